"""A sample made of some of another's rows."""

from dataclasses import replace

import numpy as np

from pyident._typing import Booleans, Floats, Integers
from pyident.bounds._data.sample import Sample, number_records
from pyident.bounds._data.span import find_span, sum_by


def draw_clusters(units: Integers, rng: np.random.Generator) -> tuple[Integers, Integers]:
    """Draw clusters with replacement, and return their rows and each row's new cluster."""
    sizes, by_unit = np.bincount(units), np.argsort(units, kind="stable")
    chosen = rng.integers(len(sizes), size=len(sizes))
    new = np.repeat(np.arange(len(sizes)), sizes[chosen])
    offsets = np.cumsum(sizes)[chosen] - np.cumsum(sizes[chosen])
    return by_unit[np.arange(len(new)) + offsets[new]], new


def resample(
    sample: Sample,
    rows: Integers,
    units: Integers,
    outcomes: tuple[Floats, Floats, Booleans] | None = None,
) -> Sample | None:
    """``outcomes`` replaces the two ends and what is observed. None means collinear regressors."""
    old = sample.records[rows]
    lower, upper, observed = outcomes or (
        sample.lower[old],
        sample.upper[old],
        sample.observed[old],
    )
    levels, weights = sample.levels[old], sample.weights[rows] / sample.weights[rows].sum()
    kept, cells = np.unique(sample.cells[old], return_inverse=True)
    records, firsts = number_records(cells, levels, sample.level_names, (lower, upper, observed))
    cell_weights = sum_by(cells, weights)

    matrices = [m[1:, kept] for m in (sample.regressors, sample.instruments, sample.basis)]
    spans = [find_span(matrix, cell_weights, least_spread=1.0) for matrix in matrices]
    regressors, instruments, basis = (
        s.coordinates(m) for s, m in zip(spans, matrices, strict=True)
    )
    if min(len(regressors), len(instruments)) < len(sample.regressors):
        return None
    return replace(
        sample,
        weights=weights,
        units=units,
        records=records,
        record_weights=sum_by(records, weights),
        cells=cells[firsts],
        lower=lower[firsts],
        upper=upper[firsts],
        levels=levels[firsts],
        observed=observed[firsts],
        cell_weights=cell_weights,
        regressors=regressors,
        instruments=instruments,
        basis=basis,
        ends=sample.ends[:, kept],
        features=None if sample.features is None else sample.features[:, kept],
        to_coefficients=sample.to_coefficients @ spans[0].to_coefficients(),
        n_units=int(units.max()) + 1,
    )
