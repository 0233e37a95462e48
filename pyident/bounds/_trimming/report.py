"""Trimming bounds in words."""

import numpy as np

from pyident._display.table import Cell, number
from pyident._display.wording import listed, percent
from pyident._inputs.treatment import Levels, describe_levels
from pyident._statistics.clusters import FEW_EFFECTIVE_CLUSTERS
from pyident._typing import Floats
from pyident.bounds._data.settings import Settings
from pyident.bounds._report import describe_rows
from pyident.bounds._trimming.trial import ARMS, Trial

TITLE = "Lee bounds on a treatment effect"
NO_ATTRITION = (
    "y has no missing values, so nothing is trimmed and both bounds are the plain difference "
    "between the arms. If rows without an outcome were dropped or filled in, restore them with y "
    "as NaN."
)


def facts(
    trial: Trial, settings: Settings, outcome: str, levels: Levels | None, cells: str
) -> list[tuple[str, str]]:
    function = settings.functional
    if function == "quantile" and not settings.has_axis:
        function = f"{settings.at[0]:g} quantile"
    rows = describe_rows(len(trial.weights), trial.n_units)
    seen, everyone = _totals_by_arm(trial)
    observed, trimmed = (
        [f"{share:.2%} of the {arm}" for share, arm in zip(shares, ARMS, strict=True) if share]
        for shares in (seen / everyone, trial.trimmed_shares().round(12))
    )
    lines = {
        "Function": f"effect on the {function} of {outcome}, among the always observed",
        **dict(describe_levels(levels)),
        "Observations": f"{rows}, {percent(round(everyone[1] / everyone.sum(), 3))} treated",
        "Observed": listed(observed[::-1]),
        "Trimmed": f"{listed(trimmed[::-1])} who are observed" if trimmed else "nothing",
        "Assumptions": "random assignment, monotone selection" + " within each cell" * bool(cells),
        "Cells": cells,
    }
    return [(name, line) for name, line in lines.items() if line]


def comparison_facts(trial: Trial) -> dict[str, Cell]:
    """For the foot of a table."""
    controls, treated = np.divide(*_totals_by_arm(trial))
    return {
        "Observed share, treated": number(treated, ".3f"),
        "Observed share, controls": number(controls, ".3f"),
        "Trimmed share": number(trial.trimmed_shares().sum(), ".3f"),
        "Cells": number(trial.n_cells, ","),
    }


def _totals_by_arm(trial: Trial) -> list[Floats]:
    """Return the weight of the observed, and of everyone."""
    weights = trial.weights * trial.observed, trial.weights
    return [trial.by_cell_and_arm(w).sum(axis=0) for w in weights]


def inference_cautions(trial: Trial, settings: Settings) -> list[str]:
    """Say why intervals may not hold their level."""
    effective = trial.effective_units()
    if effective < FEW_EFFECTIVE_CLUSTERS:
        units = "clusters" if trial.n_units < len(trial.weights) else "rows"
        return [
            f"The effective number of {units} with an observed outcome is only {effective:.1f} in "
            "one arm. They are few, or a few hold most of the weight. Intervals may be too short."
        ]
    if settings.functional == "mean" and any(map(_is_skewed, trial.residual_sums())):
        return [
            "y is too skewed for the number of observed outcomes in one arm, so intervals may be "
            'too short. Take its logarithm, or use functional="quantile".'
        ]
    n_rows = trial.by_cell_and_arm(trial.observed).sum(axis=0).min()
    at = np.array(settings.at)
    if settings.functional == "quantile" and (far := at[np.minimum(at, 1 - at) * n_rows < 5]).size:
        return [
            f"Fewer than 5 observed outcomes of one arm lie beyond the quantile "
            f"{listed((f'{q:g}' for q in far), most=5)}, so intervals there may be too short. "
            "Choose quantiles nearer the median."
        ]
    return []


def _is_skewed(sums: Floats) -> bool:
    """Judge the skewness of a mean, which is 1 if a single unit holds all of the variance."""
    return bool(abs(np.sum(sums**3)) > max(1 / 3, 2 / np.sqrt(len(sums))))
