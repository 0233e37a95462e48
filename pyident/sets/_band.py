"""A product of intervals."""

from collections.abc import Hashable, Iterable, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyident._display.summary import Summary
from pyident._display.table import label_text
from pyident._display.wording import counted, quoted, suggestion
from pyident._inputs.arguments import (
    check_integer,
    check_number,
    check_probability,
    is_among,
    is_several,
)
from pyident._inputs.arrays import as_floats
from pyident._inputs.frames import in_order, pandas_index
from pyident._kernels.chunks import row_chunks
from pyident._persistence.stored import Stored
from pyident._results.estimates import Estimates
from pyident._results.figures import plot_band
from pyident._results.tables import tables_of
from pyident._typing import Booleans, Floats
from pyident.exceptions import InputError, InputTypeError


class Band(Stored):
    """An interval for each entry of an array.

    Parameters
    ----------
    lower, upper : array-like
        The ends of the intervals, which may be infinite.
    axes : mapping, optional
        The name and the labels of each axis, in order.
    n_draws, epsilon, delta : optional
        For a band around independent draws: with probability at least ``1 - delta``, at most a
        share ``epsilon`` of their distribution lies outside it. None for any other band.

    Attributes
    ----------
    lower, upper : ndarray
    axes : dict of str to tuple
    n_draws, epsilon, delta
    """

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        axes: Mapping[str, Iterable[Hashable]] | None = None,
        *,
        n_draws: int | None = None,
        epsilon: float | None = None,
        delta: float | None = None,
    ) -> None:
        indexes = pandas_index(lower), pandas_index(upper)
        if all(index is not None for index in indexes) and not indexes[0].equals(indexes[1]):
            raise InputError("The indexes of lower and upper differ. Align them.")
        self.lower: Floats = as_floats(lower, "lower").copy()
        self.upper: Floats = as_floats(upper, "upper").copy()
        if self.lower.shape != self.upper.shape:
            raise InputError(f"lower has shape {self.shape}, but upper has {self.upper.shape}.")
        if not (ordered := self.lower <= self.upper).all():
            at = tuple(np.argwhere(~ordered)[0].tolist())
            raise InputError(f"At {at}, lower is {self.lower[at]} and upper is {self.upper[at]}.")

        if axes is None:
            names = ["coordinate"] if self.lower.ndim == 1 else []
            names = names or [f"axis_{i}" for i in range(self.lower.ndim)]
            axes = dict(zip(names, map(range, self.shape), strict=True))
        if not isinstance(axes, Mapping) or not all(map(np.iterable, axes.values())):
            raise InputTypeError(
                f"axes must be a dict from names to lists of labels, not {axes!r}."
            )
        self.axes = {name: tuple(labels) for name, labels in axes.items()}
        if (lengths := tuple(map(len, self.axes.values()))) != self.shape:
            raise InputError(f"The axes have {lengths} labels, but the shape is {self.shape}.")

        if any(part is not None for part in (n_draws, epsilon, delta)):
            n_draws = check_integer(n_draws, "n_draws", minimum=1)
            epsilon = check_number(epsilon, "epsilon")
            epsilon = 1.0 if epsilon == 1 else check_probability(epsilon, "epsilon")
            delta = check_probability(delta, "delta")
        self.n_draws, self.epsilon, self.delta = n_draws, epsilon, delta

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of ``lower`` and ``upper``."""
        return self.lower.shape

    @property
    def guarantee(self) -> str | None:
        """What the draws promise, as a sentence. None if the band was not sampled."""
        if self.n_draws is None or self.epsilon is None or self.delta is None:
            return None
        draws = counted(self.n_draws, "independent draw")
        if self.epsilon == 1:
            return f"With only {draws}, nothing is guaranteed about what this band misses."
        # Each figure is rounded to the side on which the sentence stays true.
        miss = Context(3, ROUND_CEILING).create_decimal(repr(self.epsilon))
        risk = Context(3, ROUND_CEILING).create_decimal(repr(self.delta))
        confidence = Context(28, ROUND_FLOOR).subtract(Decimal(1), risk)
        return (
            f"With probability at least {confidence:%}, this band around {draws} misses at most "
            f"{miss:%} of the distribution that they were drawn from."
        )

    def contains(self, x: ArrayLike, *, rtol: float = 1e-12) -> bool | Booleans:
        """Tell whether ``x`` lies within every interval.

        Parameters
        ----------
        x : array-like
            One point with the band's shape, or many along leading axes. If it has the labels of the
            band's last axis, they are matched whatever their order.
        rtol : float
            The allowance for rounding, as a share of the larger finite end of each interval.

        Returns
        -------
        A bool for one point, and an array of them for many.
        """
        points = in_order(x, [(), *self.axes.values()][-1], "x")
        if points.shape == () and self.shape == (1,):
            points = points[None]
        n_leading = points.ndim - self.lower.ndim
        if n_leading < 0 or points.shape[n_leading:] != self.shape:
            raise InputError(f"The shape of x must end in {self.shape}, but is {points.shape}.")
        ends = np.abs([self.lower, self.upper])
        slack = check_number(rtol, "rtol", minimum=0) * np.where(np.isinf(ends), 0, ends).max(0)
        result = np.empty(points.shape[:n_leading], dtype=bool)
        for rows in row_chunks(points) if n_leading else [...]:
            if np.isnan(some := points[rows]).any():
                raise InputError(
                    "x has a missing value (NaN), which is neither inside nor outside."
                )
            inside = (some >= self.lower - slack) & (some <= self.upper + slack)
            result[rows] = np.all(inside, axis=tuple(range(n_leading, points.ndim)))
        return np.asarray(result) if n_leading else bool(result)

    def __contains__(self, x: ArrayLike) -> bool:
        inside = self.contains(x)
        if not isinstance(inside, bool):
            raise InputError("`in` takes one point. For many, call contains().")
        return inside

    def sel(self, **labels: Any) -> "Band":
        """Select by label, as in ``band.sel(variable="prices", horizon=range(9))``.

        One label drops its axis, and a list or range keeps it. The guarantee still holds.
        """
        lower, upper, axes = self.lower, self.upper, dict(self.axes)
        for name, wanted in labels.items():
            if name not in axes:
                raise InputError(f"There is no axis {quoted(name)}. {suggestion(name, axes)}")
            known, axis = axes[name], list(axes).index(name)
            is_many = is_several(wanted) and not is_among(wanted, known)
            chosen = [_as_known(label, known) for label in (wanted if is_many else [wanted])]
            for label in chosen:
                if not is_among(label, known):
                    hint = suggestion(label, known)
                    raise InputError(f"There is no {name} {quoted(label)}. {hint}")
            positions = [known.index(label) for label in chosen]
            at = positions if is_many else positions[0]
            lower, upper = np.take(lower, at, axis), np.take(upper, at, axis)
            if is_many:
                axes[name] = tuple(known[i] for i in positions)
            else:
                del axes[name]
        return Band(
            lower, upper, axes, n_draws=self.n_draws, epsilon=self.epsilon, delta=self.delta
        )

    def to_frame(self) -> Any:
        """Return a pandas frame with columns ``lower`` and ``upper``, indexed by the axes."""
        return self._estimates().to_frame()

    def plot(self, ax: Any = None, *, fill: bool = True, **style: Any) -> Any:
        """Draw the band along its first axis. Further axes are the rows and columns of a grid.

        Parameters
        ----------
        ax : matplotlib axes, or a grid of them, optional
            Where to draw. Pass what another band's plot returned to overlay the two.
        fill : bool
            Whether to shade between the ends.
        **style
            Line properties, such as ``color``, ``linestyle`` and ``label``. The default colour is
            one that the axes do not yet have.

        Returns
        -------
        The axes: one for a band with one axis, and otherwise a two-dimensional array.
        """
        return plot_band(self.axes, self._ends, ax, fill, style)

    def summary(self) -> Summary:
        """Return the band as tables, with its guarantee. Long axes are thinned."""
        shape = " by ".join(f"{name} ({len(labels)})" for name, labels in self.axes.items())
        return Summary(
            f"Band over {shape}" if shape else "Band",
            tables=tables_of(self._estimates()),
            notes=[self.guarantee] if self.guarantee else [],
        )

    @property
    def _ends(self) -> Floats:
        return np.array([self.lower, self.upper])

    def _estimates(self, level: float | None = None) -> Estimates:
        return Estimates(self.axes, bounds=self._ends, notes=[*filter(None, [self.guarantee])])

    def __repr__(self) -> str:
        # The guarantee stays on one line, so that it can be copied as a sentence.
        summary = self.summary()
        return "\n\n".join([str(Summary(summary.title, tables=summary.tables)), *summary.notes])

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def _as_known(label: Any, known: tuple[Hashable, ...]) -> Any:
    """Match a float as it is printed, so that 0.15 finds the 0.15000000000000002 of linspace."""
    if not isinstance(label, float) or is_among(label, known):
        return label
    floats = (x for x in known if isinstance(x, float))
    return next((x for x in floats if label_text(x) == label_text(label)), label)
