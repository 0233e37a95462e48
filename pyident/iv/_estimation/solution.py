"""From a prepared sample to estimates under the user's own names."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyident._guards.limits import DATA_MAGNITUDE
from pyident._parallel.linalg import at_length
from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, InputError, _warn
from pyident.iv._estimation.categories import without_base_levels
from pyident.iv._estimation.data import Sample
from pyident.iv._estimation.estimates import KClassFit, Settings, estimate
from pyident.iv._estimation.fixed_effects import FixedEffects
from pyident.iv._estimation.reduction import Reduction, reduce, warn_of_repairs
from pyident.iv._estimation.triangle import triangular_factor

_UNCONVERGED = (
    "The fixed effects did not converge, so every result may be inaccurate. Their levels are very "
    "badly connected. Absorb fewer or coarser effects."
)


class Solution(NamedTuple):
    reduction: Reduction
    estimates: KClassFit
    names: list[Hashable]
    instrument_names: list[Hashable]
    dropped: list[Hashable]
    effects: FixedEffects | None


def factorise_sample(sample: Sample) -> Floats:
    triangle = triangular_factor(sample.design)
    if triangle is None:
        sample.check_values()
        raise InputError("The data are too large for their squares to be finite. Rescale them.")
    # The triangle shows which data are moderate, which saves a pass over them.
    sizes = np.abs(triangle).max(axis=0) / abs(triangle[0, 0])
    if not np.all((sizes > DATA_MAGNITUDE**-0.5) & (sizes < DATA_MAGNITUDE**0.5)):
        sample.check_values()
    return triangle


def solve(
    triangle: Floats,
    n_obs: float,
    sample: Sample,
    settings: Settings,
    already_dropped: Sequence[Hashable],
) -> Solution:
    reduction, dropped = _reduce(triangle, n_obs, sample, settings)
    estimates = at_length(len(triangle) ** 3, estimate, reduction, triangle, sample, settings)
    if sample.absorbed is not None and not sample.absorbed.has_converged:
        estimates = replace(estimates, cautions=(_UNCONVERGED, *estimates.cautions))
    names, known = sample.names, set(already_dropped)
    unexpected = dropped | {
        "instruments": without_base_levels(dropped["instruments"], sample, triangle)
    }
    news = {role: [x for x in own if x not in known] for role, own in unexpected.items()}
    if settings.method == "ujive":  # it drops whole categories as a matter of course
        is_void = dict(
            zip(names["controls"], np.count_nonzero(triangle[:, 1:], axis=0) == 0, strict=False)
        )
        news = {"controls": [x for x in news["controls"] if sample.effects or not is_void[x]]}
    outcomes = [*names["endogenous"], sample.outcome_name]
    warn_of_repairs(reduction, news, outcomes, bool(sample.effects))
    for caution in estimates.cautions:
        _warn(caution, AccuracyWarning)
    used = (
        reduction.kept[reduction.n_controls :][: reduction.n_instruments]
        - 1
        - len(names["controls"])
    )
    instruments = sample.all_instruments or [names["instruments"][j] for j in used]
    effects = _fixed_effects(estimates.coefficients, sample) if sample.effects else None
    return Solution(
        reduction,
        _without_dummies(estimates, sample) if sample.effects else estimates,
        names["endogenous"] + names["controls"][sample.n_dummies :],
        list(instruments),
        dropped["instruments"] + dropped["controls"],
        effects,
    )


def _reduce(
    triangle: Floats, n_obs: float, sample: Sample, settings: Settings
) -> tuple[Reduction, dict[str, list[Hashable]]]:
    has_ones = sample.absorbed is None and (settings.fit_intercept or bool(sample.effects))
    rounded = sample.design.rounded_columns()
    reduction, dropped = reduce(
        triangle, sample.names, has_ones, n_obs, rounded, bool(sample.effects)
    )
    dummies = set(sample.names["controls"][: sample.n_dummies])
    dropped["controls"] = [x for x in dropped["controls"] if x not in dummies]
    if sample.absorbed is not None:
        reduction = replace(reduction, n_absorbed=sample.absorbed.absorber.rank)
    if sample.n_instruments is not None:
        reduction = replace(reduction, n_unlisted=sample.n_instruments - reduction.n_instruments)
        dropped["instruments"] = []
    if reduction.degrees_of_freedom < 1 and (sample.effects or sample.jackknife):
        raise InputError(
            f"The fixed effects, controls and instruments leave no degrees of freedom of "
            f"{n_obs:,g} observations. Use fewer."
        )
    return reduction, dropped


def _fixed_effects(coefficients: Floats, sample: Sample) -> FixedEffects:
    m, sizes = len(sample.names["endogenous"]), [len(x.levels) for x in sample.effects]
    if sample.absorbed is not None:
        skipped = np.zeros(len(sample.names["instruments"]))
        residual = np.concatenate([-coefficients[m:-1], skipped, -coefficients[:m], [1.0]])
        values = [own @ residual for own in sample.absorbed.effects]
    else:
        dummies = np.split(
            coefficients[m : m + sample.n_dummies], np.cumsum(np.subtract(sizes, 1))[:-1]
        )
        values = [np.append(0.0, own) for own in dummies]
        values[0] += coefficients[-1]
    return FixedEffects(
        [x.name for x in sample.effects], [x.levels for x in sample.effects], values
    )


def _without_dummies(estimates: KClassFit, sample: Sample) -> KClassFit:
    m = len(sample.names["endogenous"])
    kept = np.delete(np.arange(len(estimates.coefficients)), np.s_[m : m + sample.n_dummies])
    coefficients = np.append(estimates.coefficients[kept[:-1]], 0.0)
    return replace(
        estimates, coefficients=coefficients, covariance=estimates.covariance[np.ix_(kept, kept)]
    )
