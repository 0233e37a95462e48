"""Overlap: whether the treatment varies at every value of the controls.

A causal tree never makes a leaf in which it does not. So a region without overlap gets the effect
of its neighbours, with their standard error, and only a forest for W itself can find it.
"""

from typing import Any, TypeAlias

import numpy as np

from pyident._display.wording import counted, percent, quoted
from pyident._inputs.gaps import GAP
from pyident._inputs.treatment import Treated
from pyident._typing import Booleans, Floats
from pyident.exceptions import AccuracyWarning, _warn
from pyident.forest._regression import HonestForestRegressor

# The warning, and unless it is about the whole sample, a forest with the limits on its outputs.
Overlap: TypeAlias = dict[str, Any] | None

_FEW_ROWS = 30
_LEAST_PROPENSITY = 0.025
# The least share of its overall size that the variation in W may have at a point.
_LEAST_RELATIVE = 0.2
_LEAST_SPREAD = 0.05


def check_overlap(data: Treated, n_jobs: int | None) -> Overlap:
    """Warn, and return what `warn_at_points` needs. With overlap that is None."""
    values, counts = np.unique(data.w, return_counts=True)
    n_rows, n_others = len(data.w), len(data.w) - int(counts.max())
    overlap: Overlap = None
    if n_others < min(_FEW_ROWS, n_rows / 5):
        message = (
            f"There is too little overlap: W differs from {values[counts.argmax()]:g} in only "
            f"{n_others:,} of {n_rows:,} rows. Every estimate rests on those few, wherever they "
            "lie, and its standard error cannot be trusted. Use a larger sample."
        )
        overlap = {"message": message, "forest": None}
    elif data.features.size and n_rows >= 2 * _FEW_ROWS:
        common = np.argsort(-counts, kind="stable")[:4]
        overlap = _find_region(data, values[common[counts[common] >= 0.05 * n_rows]], n_jobs)
    if overlap:
        _warn(overlap["message"], AccuracyWarning)
    return overlap


def warn_at_points(overlap: Overlap, points: Floats | None) -> None:
    """None stands for the rows of fit."""
    if overlap is None:
        return
    if points is None or overlap["forest"] is None:
        _warn(overlap["message"], AccuracyWarning)
        return
    is_low = overlap["forest"]._average(points, overlap["variation"]) < overlap["limits"]
    if len(rows := np.flatnonzero(is_low.any(axis=1))):
        _warn(
            f"There is no overlap at {counted(len(rows), 'row')} of X, such as row {rows[0]}: W "
            "hardly varied among similar rows in fit. The effect is not identified there, and the "
            "result is that of other rows. Leave those rows out.",
            AccuracyWarning,
        )


def overlap_notes(overlap: Overlap) -> list[str]:
    return [overlap["message"]] if overlap else []


def _find_region(data: Treated, atoms: Floats, n_jobs: int | None) -> Overlap:
    """Estimate the propensity to differ from each mass point of W, or else the dispersion of W."""
    if len(atoms):
        variation = (data.w[:, None] != atoms).astype(float)
        limits = np.minimum(_LEAST_RELATIVE * variation.mean(axis=0), _LEAST_PROPENSITY)
    else:
        variation = np.abs(data.w - np.median(data.w))[:, None]
        variation = np.minimum(variation, np.quantile(variation, 0.9))
        limits = _LEAST_SPREAD * variation.mean(axis=0)
    # The seed is fixed, so that whether there is a warning depends on the data alone.
    forest = HonestForestRegressor(80, min_samples_leaf=10, random_state=0, n_jobs=n_jobs)
    # The two values of a binary treatment split alike, and one outcome is quicker than two.
    is_binary = len(atoms) == 2 and (variation.sum(axis=1) == 1).all()
    forest.set_params(local_linear=False, progress=False)._grow(
        data.features, variation[:, :1] if is_binary else variation
    )
    is_low = forest._average(None, variation) < limits
    # A row's own W took no part in its prediction, so it can tell a true region from noise.
    found, expected = (variation * is_low).sum(axis=0), variation.mean(axis=0) * is_low.sum(axis=0)
    errors = np.sqrt(variation.var(axis=0) * is_low.sum(axis=0))
    is_real = (found < 0.4 * expected) & (expected - found > 3 * errors)
    if (region := (is_low & is_real).any(axis=1)).mean() < 0.005:
        return None
    return {
        "message": _describe(data, region, int(forest.feature_importances_.argmax())),
        "forest": forest,
        "variation": variation,
        "limits": np.where(is_real, limits, -np.inf),
    }


def _describe(data: Treated, region: Booleans, feature: int) -> str:
    name, values = data.layout.names[data.layout.owners[feature]], data.features[region, feature]
    where = f"They are set apart most by {quoted(name)}"
    if (are_gaps := np.abs(values) == GAP).mean() > 0.5:
        where += ", which most of them lack"
    elif name not in data.layout.encoding:
        values = values[~are_gaps]
        where += f", which runs from {values.min():.3g} to {values.max():.3g} among them"
    return (
        f"There is no overlap for about {percent(region.mean())} of the rows: W hardly varies "
        f"among them, as when nobody or everybody is treated. {where}. The effect is not "
        "identified there, and the estimates are those of other rows. Trim the sample to where W "
        "varies."
    )
