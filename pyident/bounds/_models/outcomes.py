"""Bracketed outcomes, sample selection and treatment effects: sections 3.1.1 to 3.4."""

from itertools import product

import numpy as np

from pyident._display.wording import listed, percent
from pyident._typing import Booleans, Floats
from pyident.bounds._data.sample import Sample
from pyident.bounds._data.settings import Settings
from pyident.bounds._first_stage.regressions import Fit
from pyident.bounds._models.bounding_function import BoundingFunction
from pyident.bounds._models.model import Model, Pair, Regression
from pyident.exceptions import InputError


class OutcomeModel(Model):
    """Each level of an excluded variable has regressions of its own, and gives a candidate.

    A treatment has two potential outcomes, each observed in one group and missing in the other.
    For the effect on the treated, the first is the outcome as it is seen. Its mean less that of the
    untreated outcome is that effect times the chance of treatment.
    """

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
        counts = np.bincount(sample.levels[sample.records])
        self._least_rows = max(5 * len(sample.basis), 10) if sample.level_names else 0
        self._levels = np.flatnonzero(counts >= self._least_rows)
        self._restriction = (
            "exclusion restriction" if sample.ranks is None else "monotone instrument"
        )
        if not len(self._levels):
            variable = "excluded variable" if sample.ranks is None else self._restriction
            raise InputError(
                f"No value of the {variable} has the {self._least_rows} rows that a first "
                "stage of its own needs. Merge some values, or use fewer terms."
            )
        if sample.level_names:
            self.crossing_cause = f"the {self._restriction}, with any other assumptions"
        positive, response = settings.options.get("positive"), settings.response
        # If both assumptions tighten the same end, each gives a candidate.
        compete = response and settings.restricts_selection and positive != (response > 0)
        self._kinds = list(product(self._levels, [response, 0] if compete else [response]))
        self._is_exact = settings.model != "treatment" and np.array_equal(
            sample.lower, sample.upper
        )
        self._cancels = ~sample.observed if cancels_untreated(sample, settings) else None
        if settings.is_on_treated:
            everyone = np.ones(len(sample.cells), dtype=bool)
            self._arms = [[self._bound(everyone, everyone, end, False) for end in (False, True)]]
        else:
            self._arms = [self._arm(sample.observed, bool(positive), 1)]
        if settings.model == "treatment":
            # If the treated have the higher outcomes, the untreated have the lower ones.
            self._arms.append(self._arm(~sample.observed, not positive, -1))
        self._bounds = [bound for arm in self._arms for bound in arm]

    def _arm(self, observed: Booleans, tightens_upper: bool, sign: int) -> list[BoundingFunction]:
        """Return both ends of each candidate. ``sign`` is 1 for the treated outcome."""
        sample, bounds = self.sample, []
        ends = (False,) if self._is_exact and not sample.level_names else (False, True)
        for (level, response), is_upper in product(self._kinds, ends):
            # Under a monotone response, the outcome that is seen bounds the one that is not.
            is_own = response * sign == (-1 if is_upper else 1)
            bound = self._bound(
                sample.levels == level, observed | is_own, is_upper, is_upper == tightens_upper
            )
            bound.is_tightened |= is_own
            bounds.append(bound)
        return bounds

    def _bound(
        self, chosen: Booleans, observed: Booleans, is_upper: bool, is_tightened: bool
    ) -> BoundingFunction:
        return BoundingFunction(
            self.sample,
            self.settings,
            chosen,
            observed,
            is_upper=is_upper,
            is_tightened=is_tightened,
            cancels=self._cancels,
        )

    @property
    def n_candidates(self) -> int:
        return len(self._kinds)

    @property
    def is_fixed(self) -> bool:
        return all(bound.is_fixed for bound in self._bounds)

    def fit(self, weights: Floats, estimate: list[Fit] | None) -> list[Fit]:
        return [
            bound.fit(weights, estimate[i] if estimate else None)
            for i, bound in enumerate(self._bounds)
        ]

    def regressions(self) -> list[Regression]:
        return [found for bound in self._bounds if (found := bound.regression())]

    def candidates(self, fits: list[Fit], weights: Floats) -> list[Pair]:
        values = [
            bound.predict(fit, weights) for bound, fit in zip(self._bounds, fits, strict=True)
        ]
        if len(values) == 1:
            # Exact outcomes give the ordinary regression, whose lines may cross.
            return [(values[0][:, :, None], values[0][:, :, None])]
        ends, lower, upper = list(zip(self._bounds, values, strict=True)), [], []
        limits, way = self.settings.limits, -1 if self.settings.functional == "distribution" else 1
        for pair in zip(ends[::2], ends[1::2], strict=True):
            (first, low), (second, high) = pair[::way]
            if np.isfinite(limits).any():
                low, high = low.clip(*limits, out=low), high.clip(*limits, out=high)
            low, high = self.rearranged(low), self.rearranged(high)
            # These cross by estimation error alone. An end that an assumption has tightened is the
            # smoother function and the better fitted, so it stays. Otherwise the two are sorted.
            lower.append(low if first.is_tightened else np.minimum(low, high))
            upper.append(high if second.is_tightened else np.maximum(low, high, out=high))
        n = self.n_candidates
        if self.settings.is_on_treated:
            lower, upper = (end[:1] * n + end[1:] for end in (lower, upper))
        pairs = [
            (_stack(lower[i : i + n]), _stack(upper[i : i + n])) for i in range(0, len(lower), n)
        ]
        if self.sample.ranks is not None:
            levels = [level for level, _ in self._kinds]
            for arm in pairs[self.settings.is_on_treated :]:
                for end, limit, side in zip(arm, limits, (-1, 1), strict=True):
                    valid = self.sample.bounding_levels(from_above=side == way)[levels]
                    np.copyto(end, limit, where=~valid)
        return pairs

    def combine(self, fits: list[Fit], tightest: list[Pair]) -> Pair:
        if len(tightest) == 1:
            return tightest[0]
        treated, untreated = tightest
        return treated[0] - untreated[1], treated[1] - untreated[0]

    def why_infinite(self) -> str:
        if self.settings.functional == "distribution":
            return 'There the probability may be 0 or 1. scale="probability" gives finite bounds.'
        what = "unobserved" if self.settings.model == "treatment" else "missing or open"
        cause = (
            f"Any {what} outcome leaves a mean unbounded, though not every quantile."
            if self.settings.functional == "mean"
            else f"There, so many outcomes are {what} that the quantile could be among them."
        )
        return f"{cause} If y has a floor or a ceiling, give it in y_range."

    def cautions(self, estimate: list[Fit]) -> list[str]:
        cautions, names = [], self.sample.level_names
        if skipped := [name for level, name in enumerate(names) if level not in self._levels]:
            cautions.append(
                f"The {self._restriction} is not used at {listed(f'({s})' for s in skipped)}, "
                f"with fewer than {self._least_rows} rows. Merge rare values with their neighbours."
            )
        pairs = zip(self._bounds, estimate, strict=True)
        missed = np.max([bound.share_missed_at_limit(fit) for bound, fit in pairs], axis=0)
        if missed.max() > 0.01 and not self._is_exact:
            needs = ['use basis="auto"'] * (not self.sample.is_automatic)
            needs += ["give both ends of y_range"] * bool(np.isinf(self.settings.limits).any())
            cautions.append(
                f"At quantile {listed(f'{q:g}' for q in self.at[missed > 0.01])}, too many "
                "outcomes seem to be missing or open for a bound on up to "
                f"{percent(missed.max())} of the rows. The first-stage basis is not flexible "
                "enough to show that, so the set may be too small. To fit the jump to the limit "
                f"of y, {' and '.join(needs)}."
            )
        return cautions


def cancels_untreated(sample: Sample, settings: Settings) -> bool:
    """Whether the outcomes of the untreated enter both terms of the effect in the same way."""
    return settings.is_on_treated and not sample.level_names


def _stack(candidates: list[Floats]) -> Floats:
    return np.stack(candidates, axis=2) if candidates[1:] else candidates[0][:, :, None]
