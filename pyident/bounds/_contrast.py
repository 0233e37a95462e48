"""A linear combination of the coefficients, across quantiles or thresholds."""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np

from pyident._display.plotting import plain
from pyident._display.summary import Summary
from pyident._inputs.magnitudes import as_moderate
from pyident._persistence.stored import Stored
from pyident._results.estimates import Estimates
from pyident._results.figures import plot_estimates
from pyident._typing import Floats
from pyident.bounds._inference.draws import Draws
from pyident.bounds._report import inference_notes, inference_table, interval_kind, to_band
from pyident.exceptions import InputError
from pyident.sets import Band, TestResult

Cover = Literal["set", "parameter"]
TestMethod = Literal["directed", "kolmogorov", "cramer-von-mises"]


class Contrast(Stored):
    """Bounds on one linear combination of the coefficients.

    ``contrast`` and ``gap`` return one: those of an estimator with the bounds alone, and those of
    a `Bootstrap` with inference too. ``later - earlier`` is the change between two independent
    samples.

    Attributes
    ----------
    name : str
    band : Band
        The estimated bounds, with an axis if the estimator's ``at`` is a list.
    """

    _takes_cover: ClassVar = True

    def __init__(self, name: str, band: Band, draws: Draws | None, samples: frozenset[str]) -> None:
        self.name, self.band = name, band
        self._stored_draws, self._samples = draws, samples

    @property
    def _draws(self) -> Draws:
        if self._stored_draws is None:
            raise InputError(
                "This contrast has no bootstrap draws. Take it from model.bootstrap(), not from "
                "the model."
            )
        return self._stored_draws

    def __sub__(self, other: "Contrast") -> "Contrast":
        if not isinstance(other, Contrast):
            return NotImplemented
        if self.band.axes != other.band.axes:
            raise InputError("The two contrasts must have the same `at`, in the same order.")
        if self._samples & other._samples:
            raise InputError(
                "These contrasts come from the same data, so they are not independent. Take one "
                "contrast with the difference of their weights, which also gives tighter bounds."
            )
        ends = self.band.lower - other.band.upper, self.band.upper - other.band.lower
        has_draws = self._stored_draws is not None or other._stored_draws is not None
        is_same = self.name == other.name
        return Contrast(
            f"change in {self.name}" if is_same else f"{self.name} less {other.name}",
            Band(*ends, self.band.axes),
            self._draws.minus(other._draws) if has_draws else None,
            self._samples | other._samples,
        )

    def confidence_band(
        self, level: float = 0.95, cover: Cover = "set", uniform: bool = False
    ) -> Band:
        """Return intervals as `Bootstrap.confidence_band` does. ``uniform`` is over ``at``."""
        return to_band(self._draws.limits(level, cover, uniform), self.band.axes)

    def test(self, null: Any = 0.0, method: TestMethod = "directed") -> TestResult:
        """Test a value, one for each ``at``, or a `Band`, at every ``at`` at once.

        "directed" tests that the null lies within the bounds. "kolmogorov" and "cramer-von-mises"
        test that the bounds equal it.
        """
        return self._draws.test(null_ends(null, self.band.shape).reshape(-1, 2, 1), method)

    def plot(
        self,
        ax: Any = None,
        *,
        level: Any = 0.95,
        cover: Cover = "set",
        uniform: bool = True,
        **style: Any,
    ) -> Any:
        """Shade the bounds, dash a confidence band around them, and return the axes.

        Unlike that of `confidence_band`, the band is uniform by default, since a curve is read
        whole. It is left out if ``level`` is None or there are no draws. ``style`` holds line
        properties, such as ``color`` and ``label``.
        """
        axes = plot_estimates(
            partial(self._estimates, uniform=uniform, cover=cover), ax, level, style
        )
        axes.set(ylabel=plain(self.name), **{} if self.band.axes else {"xticks": [], "xlabel": ""})
        return axes

    def summary(self, level: float = 0.95) -> Summary:
        """Return the bounds as a table, with pointwise intervals if there are draws."""
        title = f"Bounds on {self.name}"
        if self._stored_draws is None:
            return Summary(title, tables=self.band.summary().tables)
        ((axis, labels),) = self.band.axes.items() or [("", ("",))]
        table = inference_table("", axis, labels, self._draws, level, np.s_[:, 0])
        return Summary(
            title, tables=[table], notes=inference_notes(self._draws, [self.name], level)
        )

    def to_frame(self, level: float = 0.95, *, cover: Cover = "set") -> Any:
        """Return the bounds as a pandas frame, with pointwise intervals if there are draws."""
        return self._estimates(level, cover=cover).to_frame()

    def _estimates(
        self, level: float | None, uniform: bool = False, cover: Cover = "set"
    ) -> Estimates:
        axes = self.band.axes or {"coefficient": (self.name,)}
        found = Estimates(
            axes, bounds=self.band._ends.reshape(2, -1), kind=interval_kind(cover, uniform)
        )
        if level is None or self._stored_draws is None:
            return found
        ends = self.confidence_band(level, cover, uniform)._ends.reshape(2, -1)
        return replace(found, interval=ends, level=level)

    def __repr__(self) -> str:
        return repr(Summary(f"Bounds on {self.name}", tables=self.band.summary().tables))


def null_ends(null: Any, shape: tuple[int, ...]) -> Floats:
    """Return a band's or a point's support values along the axes, with the two ends last."""
    is_band = isinstance(null, Band)
    ends = (null.lower, null.upper) if is_band else (as_moderate(null, "null"),) * 2
    try:
        return np.stack(
            [np.broadcast_to(-ends[0], shape), np.broadcast_to(ends[1], shape)], axis=-1
        )
    except ValueError:
        raise InputError(f"null has shape {ends[0].shape}, which does not fit {shape}.") from None
