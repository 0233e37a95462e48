"""Regions known through the draws inside them (Montiel Olea and Nesbit, 2019, 3.2 and 3.3)."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from pyident._display.plotting import INK, line_style
from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._display.wording import counted, percent
from pyident._inputs.arguments import check_integer
from pyident._inputs.magnitudes import as_moderate
from pyident._kernels.chunks import chunks, row_chunks, take_rows
from pyident._parallel.threads import interruptibly
from pyident._persistence.stored import Stored
from pyident._results.estimates import Axes
from pyident._statistics.weighted import best_draws
from pyident._typing import Booleans, Floats
from pyident.exceptions import InputError
from pyident.regions import IsoDrawCurve, iso_draw_curve
from pyident.sets import Band
from pyident.svar._inference.bands import range_of


@reports_progress
class ShotgunRegion(Stored):
    """A joint region for impulse responses, as the draws that fall inside it.

    Attributes
    ----------
    draws : ndarray
        Whole responses, along the first axis.
    band : Band
        Their range. For equally weighted draws it states its guarantee, at ε = δ.
    level : float
    """

    def __init__(self, draws: Floats, axes: Axes, level: float, is_weighted: bool = False) -> None:
        self.draws, self.level, self._is_weighted = draws, level, is_weighted
        promise: dict[str, Any] = {}
        if not is_weighted and (balanced := self.iso_draw_curve().balanced) < 1:
            promise = {"n_draws": len(draws), "epsilon": balanced, "delta": balanced}
        lower, upper = range_of(draws, np.ones(len(draws), dtype=bool))
        self.band = Band(lower, upper, axes, **promise)

    def iso_draw_curve(self, **options: Any) -> IsoDrawCurve:
        """Return every (ε, δ) that these draws support. See `pyident.regions.iso_draw_curve`."""
        if self._is_weighted:
            raise InputError("These draws have unequal weights, so the guarantee does not apply.")
        return iso_draw_curve(len(self.draws), self.draws[0].size, **options)

    def summary(self) -> Summary:
        """Return the band of the draws inside."""
        return replace(self.band.summary(), title=repr(self).partition("\n")[0])

    def to_frame(self) -> Any:
        """Return the band of the draws inside, as a pandas frame."""
        return self.band.to_frame()

    def plot(self, ax: Any = None, *, n_lines: int = 200, **style: Any) -> Any:
        """Draw the first ``n_lines`` responses and the band of them all, and return the axes."""
        shown = self.draws[: check_integer(n_lines, "n_lines", minimum=1)]
        axes = self.band.plot(ax, fill=False, color="black")
        paths, opacity = shown.reshape(*shown.shape[:2], -1), min(0.6, 2 / np.sqrt(len(shown)))
        style = {"color": INK, "alpha": opacity} | style
        for j, panel in enumerate(np.ravel(axes)):
            panel.plot(paths[:, :, j].T, zorder=1.8, **line_style(panel, style, 0.5))
        return axes

    def __repr__(self) -> str:
        title = (
            f"{percent(self.level)} joint region, with {counted(len(self.draws), 'draw')} inside"
        )
        return f"{title}\n\n{self.band!r}"


class WaldRegion(ShotgunRegion):
    """The responses γ with (γ − γ̂)' V⁻¹ (γ − γ̂) at most ``critical_value``.

    V holds the second moments of the bootstrap draws around the estimate γ̂, and the critical value
    is the quantile of the bootstrap, or of a nested one. Studentised draws are γ̂ − t × the standard
    error. See `ShotgunRegion` for the other members.
    """

    def __init__(
        self,
        draws: Floats,
        estimate: Floats,
        axes: Axes,
        level: float,
        critical_value: float | None = None,
        ridge: float = 0.0,
    ) -> None:
        self.estimate, size = estimate, len(draws)

        def gaps(rows: slice) -> Floats:
            return (draws[rows] - estimate).reshape(-1, estimate.size)

        units = np.max([np.abs(gaps(rows)).max(axis=0) for rows in row_chunks(draws)], axis=0)
        self._is_fixed = units == 0
        if 2 * np.count_nonzero(units) > size:
            raise InputError(
                f"{counted(size, 'bootstrap draw')} are too few for the covariance of "
                f"{np.count_nonzero(units):,} responses. Draw more, or choose a variable and "
                "a shock."
            )
        units[self._is_fixed] = np.inf
        width = estimate.size
        pieces = chunks(size, width**2 // 256, least=64)
        triangle = np.zeros((width, width), order="F")
        for rows in pieces:  # the triangle of a QR factorisation has the same singular values
            triangle = lapack.dtpqrt(0, min(width, 32), triangle, gaps(rows) / units, True, True)[0]
        self._whitening = _whitening(triangle) / units[:, None] * np.sqrt(size)
        statistics = np.concatenate(
            [np.sum((gaps(rows) @ self._whitening) ** 2, axis=1) for rows in pieces]
        )
        if critical_value is None:
            inside = best_draws(-statistics, np.ones(size), level)
            # A draw helped to estimate V, and another γ did not. This leaves it out of V.
            largest = statistics[inside].max()
            critical_value = float(largest * (size - 1) / max(size - largest, 1e-300))
        elif not (inside := statistics <= critical_value).any():
            raise InputError("No bootstrap draw is inside the region. Raise level, or draw more.")
        if ridge:
            spreads = np.diag(np.sqrt(ridge) * np.linalg.norm(triangle, axis=0))
            self._whitening = (
                _whitening(np.vstack([triangle, spreads])) / units[:, None] * np.sqrt(size)
            )
        self.critical_value = critical_value
        super().__init__(take_rows(draws, inside), axes, level)

    def contains(self, responses: ArrayLike) -> bool | Booleans:
        """Tell whether responses with the shape of ``estimate``, or many, are in the ellipsoid."""
        values, shape = as_moderate(responses, "responses"), self.estimate.shape
        if values.shape[max(values.ndim - len(shape), 0) :] != shape:
            raise InputError(f"The shape of responses must end in {shape}, but is {values.shape}.")
        gaps = (values - self.estimate).reshape(
            *values.shape[: values.ndim - len(shape)], self.estimate.size
        )
        inside = np.sum((gaps @ self._whitening) ** 2, axis=-1) <= self.critical_value
        inside &= (np.abs(gaps[..., self._is_fixed]) <= 1e-12 * np.abs(self.estimate).max()).all(-1)
        return np.asarray(inside) if np.ndim(inside) else bool(inside)

    def __contains__(self, responses: ArrayLike) -> bool:
        inside = self.contains(responses)
        if not isinstance(inside, bool):
            raise InputError("`in` takes one point. For many, call contains().")
        return inside


def _whitening(root: Floats) -> Floats:
    _, sizes, directions = interruptibly(lambda: np.linalg.svd(root, full_matrices=False))
    is_real = sizes > 1e-10 * sizes[0]
    return np.asarray(directions[is_real].T / sizes[is_real])
