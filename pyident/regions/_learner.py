"""The band around draws that the user already has."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._display.wording import listed, quoted
from pyident._inputs.empty_rows import without_empty_rows
from pyident._inputs.features import note_features
from pyident._inputs.frames import is_frame
from pyident._parallel.threads import count_threads
from pyident._persistence.stored import Stored
from pyident._results.estimates import Estimates
from pyident._typing import Floats, Integers
from pyident.exceptions import AccuracyWarning, InputError, _warn
from pyident.regions._bounds import Bound, guaranteed_epsilon
from pyident.regions._guarantee import at_level, state_guarantee
from pyident.regions._ranges import Axes, ranges, read_draws
from pyident.sets import Band


@reports_progress
class BandLearner(Stored, BaseEstimator):  # type: ignore[misc]
    """The tightest band around draws from inside a region, with what it guarantees.

    This is Definition 2 of Montiel Olea and Nesbit (2019): the minimum and the maximum of each
    coordinate. The guarantee holds for independent draws, and not for those of a Markov chain. It
    bounds the probability mass outside the band, not the distance to the region's extremes.

    Parameters
    ----------
    delta : float
        The probability with which the guarantee may fail.
    bound : {"exact", "paper"}
        See `required_draws`.
    n_jobs : int or None
        Threads. -1 is every core that the process may use.

    Attributes
    ----------
    band_ : Band
        Its ``epsilon`` is the most mass that it misses, with probability at least ``1 - delta``.
    n_draws_ : int

    Examples
    --------
    >>> draws = np.random.default_rng(0).uniform(size=(5000, 2))
    >>> BandLearner().fit(draws).predict([[0.5, 0.5], [0.5, 2.0]])
    array([ 1, -1])
    """

    def __init__(
        self, delta: float = 0.01, *, bound: Bound = "exact", n_jobs: int | None = -1
    ) -> None:
        self.delta = delta
        self.bound = bound
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: object = None) -> Self:
        """Learn the band of ``X``, an array or frame with a row for each draw.

        Further axes are kept, so draws of shape (m, a, b) give a band of shape (a, b).
        """
        return self._learn(X, None)

    def partial_fit(self, X: Any, y: object = None) -> Self:
        """Widen the band with more draws."""
        return self._learn(X, getattr(self, "band_", None))

    def predict(self, X: Any) -> Integers:
        """Return +1 for each row of ``X`` inside the band, and -1 for each outside."""
        check_is_fitted(self)
        points, _ = self._read(X, self.band_)
        ranges(points, "X", count_threads(self.n_jobs))
        return np.where(self.band_.contains(points, rtol=0), 1, -1)

    def summary(self, level: float | None = None) -> Summary:
        """Return the band, and the guarantee that holds with probability ``level``, or 1 − δ."""
        return self._band(level).summary()

    def to_frame(self) -> Any:
        """Return ``band_`` as a pandas frame."""
        return self._band(None).to_frame()

    def plot(self, ax: Any = None, *, level: float | None = None, **style: Any) -> Any:
        """Draw the band as `Band.plot` does. A ``level`` adds its guarantee as a title."""
        axes = (band := self._band(level)).plot(ax, **style)
        if level is not None:
            state_guarantee(axes, band)
        return axes

    def _band(self, level: float | None) -> Band:
        check_is_fitted(self)
        return at_level(self.band_, level, self.bound)

    def _estimates(self, level: float | None) -> Estimates:
        return self._band(level)._estimates()

    def _learn(self, X: Any, earlier: Band | None) -> Self:
        draws, axes = self._read(without_empty_rows(X)[0] if is_frame(X) else X, earlier)
        lower, upper = ranges(draws, "X", count_threads(self.n_jobs))
        n_draws = len(draws)
        _warn_if_autocorrelated(draws)
        if earlier is not None:
            lower, upper = np.minimum(lower, earlier.lower), np.maximum(upper, earlier.upper)
            axes = {name: list(labels) for name, labels in earlier.axes.items()}
            n_draws += self.n_draws_
        epsilon = guaranteed_epsilon(n_draws, self.delta, lower.size, bound=self.bound)
        if earlier is None:
            note_features(self, axes["coordinate"] if axes else range(len(lower)), bool(axes))
        self.band_: Band = Band(
            lower, upper, axes, n_draws=n_draws, epsilon=epsilon, delta=self.delta
        )
        self.n_draws_: int = n_draws
        return self

    def _read(self, X: Any, band: Band | None) -> tuple[Floats, Axes]:
        draws, axes = read_draws(X, "X")
        if draws.ndim < 2:
            raise InputError(
                f"X must have a row for each draw, but has shape {draws.shape}. Reshape your data "
                "with X.reshape(-1, 1) if it holds draws of one number."
            )
        if draws.size == 0:
            raise InputError(
                f"X has 0 {'feature' if len(draws) else 'draw'}(s) (shape={draws.shape}) while a "
                "minimum of 1 is required."
            )
        if band is not None and draws.shape[1:] != band.shape:
            found, expected = (" by ".join(map(str, s)) for s in (draws.shape[1:], band.shape))
            raise InputError(
                f"X has {found} features, but BandLearner is expecting {expected} features "
                "as input."
            )
        if axes and band is not None:
            names, known = tuple(axes["coordinate"]), band.axes["coordinate"]
            # After a fit to an array, the only labels that can be wrong are positions.
            if names != known and (known != tuple(range(len(known))) or set(names) == set(known)):
                raise InputError(
                    "The feature names of X must be those seen in fit, in the order that they had: "
                    f"{listed(map(quoted, known))}."
                )
        return draws, axes


def _warn_if_autocorrelated(draws: Floats) -> None:
    """Look at a few coordinates of the first draws, where a Markov chain would show."""
    some = draws[:2000].reshape(min(len(draws), 2000), -1)[:, :8]
    some = some / np.maximum(np.abs(some).max(axis=0), 1e-300)
    some = some - some.mean(axis=0)
    squares = np.maximum(np.sum(some**2, axis=0), 1e-20)
    # Rows that come in groups are correlated too, but differ as much at lag 1 as at lag 3.
    near, far = (np.sum((some[lag:] - some[:-lag]) ** 2, axis=0) for lag in (1, 3))
    correlation = np.max(np.sum(some[1:] * some[:-1], axis=0) / squares * (near < 0.65 * far))
    if correlation > max(0.3, 3.9 / np.sqrt(len(some))):
        _warn(
            f"Successive rows of X have an autocorrelation of {correlation:.2f}, and the guarantee "
            "needs independent draws. Thin a Markov chain until they are. If independent draws "
            "were only sorted, shuffle them.",
            AccuracyWarning,
        )
