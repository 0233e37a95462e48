"""One bounding function of an outcome that is bracketed, or seen for only some rows."""

import numpy as np
from scipy import sparse

from pyident._cached import cached_property
from pyident._typing import Booleans, Floats, Integers
from pyident.bounds._data.sample import Sample
from pyident.bounds._data.settings import Settings
from pyident.bounds._first_stage.basis import BasisMatrix
from pyident.bounds._first_stage.firth import FirthRegression
from pyident.bounds._first_stage.jumps import CensoredQuantileRegression, InvertedDistribution
from pyident.bounds._first_stage.regressions import (
    DistributionRegression,
    EmptyRegression,
    FirstStage,
    Fit,
    LeastSquares,
    QuantileRegression,
)
from pyident.bounds._models.model import Regression

# With more values than this, the steps of a quantile are small enough to be smoothed over.
_FEW_VALUES = 16


def make_first_stage(
    design: BasisMatrix, settings: Settings, *, is_upper: bool, is_chosen: bool
) -> FirstStage:
    """``is_upper`` is about the outcome. Its upper end gives the distribution's lower bound."""
    at, is_distribution = np.sort(settings.at), settings.functional == "distribution"
    unknown = settings.limits[is_upper != is_distribution]
    if not len(design.cells):
        return EmptyRegression(design, at, unknown)
    if is_distribution:
        is_biased = is_chosen and settings.scale == "index"
        kind = FirthRegression if is_biased else DistributionRegression
        return kind(design, at, unknown, link=settings.link, scale=settings.scale)
    if settings.functional == "mean":
        return LeastSquares(design, at, unknown)
    return QuantileRegression(design, at, unknown, is_upper=is_upper)


class BoundingFunction:
    """The regression of the lower or the upper end of y, on some of the records.

    At worst, an outcome that is not observed is at the floor or the ceiling: equation (3.3) of
    Chandrasekhar et al. (2019). An assumption moves it, or a share of it, to what a *guide*
    regression on the observed outcomes predicts: their section 5.2.1.

    ``cancels`` marks records whose outcomes drop out of an effect, and so count as a constant.
    """

    def __init__(
        self,
        sample: Sample,
        settings: Settings,
        chosen: Booleans,
        observed: Booleans,
        *,
        is_upper: bool,
        is_tightened: bool,
        cancels: Booleans | None = None,
    ) -> None:
        self._sample, self._settings, self._is_upper = sample, settings, is_upper
        self._seen = np.flatnonzero(chosen & observed)
        self._unseen = np.flatnonzero(chosen & ~observed)
        self._values = (sample.upper if is_upper else sample.lower)[self._seen]
        self._limit = settings.ceiling if is_upper else settings.floor
        self._own_values = self._values
        if cancels is not None:
            constant = np.clip(0, settings.floor, settings.ceiling)
            self._own_values = np.where(cancels[self._seen], constant, self._values)

        # Each unseen record becomes a row for each of these shares, and the last is at the limit.
        self._guide_at, shares = np.empty(0), np.ones(1)
        if is_tightened and len(self._unseen) and settings.options["dominance"]:
            # For a mean, the guide's prediction. Otherwise only the observed outcomes are used.
            shares = np.ones(int(settings.functional == "mean"))
            self._guide_at = np.zeros(len(shares))
        elif is_tightened and len(self._unseen) and settings.options["restrictions"]:
            self._guide_at, shares = quantile_steps(settings.options["restrictions"], is_upper)
        self._n_steps = len(shares)
        self.is_tightened = bool(len(self._guide_at) or not len(shares))
        self._records = np.concatenate([self._seen, np.tile(self._unseen, len(shares))])
        self._shares = np.append(np.ones(len(self._seen)), np.repeat(shares, len(self._unseen)))
        # A mean's support function is linear in the outcomes, so it can do the averaging itself.
        # That fails if bounds are compared with each other, as those of two assumptions are.
        self._is_direct = settings.functional == "mean" and not (
            sample.has_basis
            or sample.level_names
            or (settings.response and settings.restricts_selection)
        )

    @property
    def is_fixed(self) -> bool:
        """Whether each cell's value is that of its one record, which no weights can change."""
        return self._is_direct and self._has_a_record_a_cell and not len(self._guide_at)

    def fit(self, weights: Floats, estimate: Fit | None) -> Fit:
        fit: Fit = {}
        if len(self._guide_at):
            guide_weights = np.take(weights, self._seen, axis=1)
            fit["guide"] = self._guide.fit(
                self._values[None], guide_weights, estimate and estimate["guide"]
            )
        if not self._is_direct:
            fit |= self._stage.fit(self._outcomes(fit), self._weights(weights), estimate)
        fit["failed"] = fit.get("failed", False) | fit.get("guide", {}).get("failed", False)
        return fit

    def predict(self, fit: Fit, weights: Floats) -> Floats:
        if not self._is_direct:
            return self._stage.predict(fit)
        if self._has_a_record_a_cell:
            values = np.empty((len(weights), 1, len(self._records)))
            values[:, 0, self._cells] = self._outcomes(fit)
            return values
        weights = self._weights(weights)
        totals = self._to_cells @ (weights * self._outcomes(fit)).T
        return np.ascontiguousarray((totals / (self._to_cells @ weights.T)).T)[:, None]

    def regression(self) -> Regression | None:
        """Return the regression whose outcomes do not depend on the basis, if there is one."""
        if len(self._guide_at):
            return Regression(self._guide, self._seen, self._values) if len(self._seen) else None
        if self._is_direct or not len(self._records):
            return None
        return Regression(self._stage, self._records, self._outcomes({})[0])

    def share_missed_at_limit(self, estimate: Fit) -> Floats:
        """Return the share of rows, by quantile, that seem at the limit but are fitted off it."""
        if not np.any(estimate.get("suspect", False)):
            return np.zeros(len(self._settings.at))
        fitted = self._stage.predict(estimate)[0]
        is_off = np.isfinite(fitted)
        if np.isfinite(self._limit) and len(self._values):
            inside = (self._limit - fitted) * (1 if self._is_upper else -1)
            is_off = inside > 0.25 * np.abs(self._limit - np.median(self._values))
        return np.asarray((estimate["suspect"] & is_off) @ self._sample.cell_weights)

    def _weights(self, weights: Floats) -> Floats:
        if not self._has_every_record:
            weights = np.take(weights, self._records, axis=1)
        return weights * self._shares if self._n_steps > 1 else weights

    def _outcomes(self, fit: Fit) -> Floats:
        n_guided = len(self._guide_at)
        at_limit = np.full((self._n_steps - n_guided) * len(self._unseen), self._limit)
        if not n_guided:
            return (
                np.append(self._own_values, at_limit)[None]
                if len(at_limit)
                else self._own_values[None]
            )
        steps = np.searchsorted(self._guide.at, self._guide_at)
        guided = self._guide.predict(fit["guide"])[:, steps][..., self._sample.cells[self._unseen]]
        guided = np.clip(guided, self._settings.floor, self._settings.ceiling)
        guided = guided.reshape(len(guided), -1)
        if self._settings.functional == "distribution" and np.isfinite(self._values).any():
            # A quantile that is at a threshold must not fall on the wrong side of it.
            guided = _round_onto(guided, np.unique(self._values[np.isfinite(self._values)]))
        parts = self._own_values, guided, at_limit
        return np.hstack([np.broadcast_to(p, (len(guided), p.shape[-1])) for p in parts])

    @cached_property
    def _stage(self) -> FirstStage:
        design = BasisMatrix(self._sample, self._records, self._shares)
        # A term for each cell needs no help. While bases are compared, all are treated alike.
        is_saturated = self._sample.choice and len(design.at_cells) >= design.reaches.sum()
        is_chosen = self._sample.is_automatic and not is_saturated
        stage = make_first_stage(
            design, self._settings, is_upper=self._is_upper, is_chosen=is_chosen
        )
        if not (is_chosen and type(stage) is QuantileRegression):
            return stage
        arguments, has_unseen = (design, stage.at, self._limit), self._n_steps * len(self._unseen)
        values = np.unique(np.append(self._values, [self._limit] * bool(has_unseen)))
        if 1 < len(values) <= _FEW_VALUES and not len(self._guide_at):
            return InvertedDistribution(*arguments, is_upper=self._is_upper, values=values)
        if np.isfinite(self._limit) and self._limit in values:
            return CensoredQuantileRegression(*arguments, is_upper=self._is_upper)
        return stage

    @cached_property
    def _guide(self) -> FirstStage:
        design, at = BasisMatrix(self._sample, self._seen), np.unique(self._guide_at)
        if not len(self._seen):
            return EmptyRegression(design, at, self._limit)
        if self._settings.options["dominance"]:
            return LeastSquares(design, at, self._limit)
        return QuantileRegression(design, at, self._limit, is_upper=self._is_upper)

    @cached_property
    def _has_every_record(self) -> bool:
        return len(self._seen) == len(self._sample.cells)

    @property
    def _has_a_record_a_cell(self) -> bool:
        return len(self._records) == self._sample.n_cells

    @cached_property
    def _cells(self) -> Integers | slice:
        cells = self._sample.cells[self._records]
        return slice(None) if np.all(np.diff(cells) > 0) else cells

    @cached_property
    def _to_cells(self) -> sparse.csc_array:
        n = len(self._records)
        entries = np.ones(n), self._sample.cells[self._records], np.arange(n + 1)
        return sparse.csc_array(entries, shape=(self._sample.n_cells, n))


def _round_onto(values: Floats, onto: Floats) -> Floats:
    """Undo the rounding of values that should equal one of ``onto``, which is sorted."""
    tolerance = 1e-11 * np.abs(onto).max()
    nearest = onto[np.searchsorted(onto, values - tolerance).clip(max=len(onto) - 1)]
    return np.where(np.abs(values - nearest) <= tolerance, nearest, values)


def quantile_steps(
    restrictions: tuple[tuple[float, float], ...], is_upper: bool
) -> tuple[Floats, Floats]:
    """Return the observed quantile that bounds each step, and each step's share of the unseen.

    A pair (a, b) puts a share b of them at or below the observed a-quantile. For the lower end it
    puts 1 - b at or above it, which is the same with both counted from the top.
    """
    sign = 1 if is_upper else -1
    observed, missing = np.transpose(restrictions)
    tops = np.unique(sign * missing)
    quantiles = [sign * np.min(sign * observed[sign * missing >= top]) for top in tops]
    return np.array(quantiles), np.diff(tops, prepend=min(sign, 0), append=max(sign, 0))
