"""The choice of the first stage's basis, by cross-validating the first stage's own loss.

The basis that predicts best leaves a bias as large as its noise. The set averages the noise away
and keeps the bias, so the basis that is used is one step finer: it is undersmoothed.
"""

from dataclasses import replace

import numpy as np

from pyident._display.wording import counted
from pyident._statistics.groups import sorted_unique
from pyident._typing import Floats
from pyident.bounds._data.folds import held_out_weights, shuffled_units
from pyident.bounds._data.resampling import resample
from pyident.bounds._data.sample import Sample
from pyident.bounds._data.settings import Settings
from pyident.bounds._data.span import find_span
from pyident.bounds._first_stage.candidates import CELLS, DEGREES, LINEAR, Candidate, CandidateBases
from pyident.bounds._models.model import Regression
from pyident.bounds._models.monotone import MonotoneModel
from pyident.bounds._models.outcomes import OutcomeModel
from pyident.exceptions import InputError

_MOST_TERMS = 100
_ROWS_PER_TERM = 10
_ROWS_IN_A_CELL, _ROWS_IN_A_FULL_CELL = 8, 30
_MOST_ROWS = 10_000  # that are cross-validated
# Of its weight, what a row keeps in the fold that leaves it out, so that rare terms stay fitted.
_TRACE = 1e-7


def choose_basis(sample: Sample, settings: Settings) -> Sample:
    """Return the sample with a chosen basis, if it asks for one and has a use for it."""
    if not sample.is_automatic:
        return sample
    if len(sample.basis) == 1 or not _has_first_stage(sample, settings):
        return replace(sample, is_automatic=False, features=None)
    if len(features := np.asarray(sample.features)) >= len(sample.basis):
        features = features[find_span(features, sample.cell_weights).kept]
    sample, terms = (
        replace(sample, features=features),
        CandidateBases(features, sample.cell_weights),
    )
    if len(sample.basis) > terms.cells.max():
        return _with(sample, sample.basis, "cells, which X already spans")
    counts = _counts(sample, settings, terms)
    n_rows = counts.sum(axis=1).min(initial=len(sample.weights))
    most = min(n_rows / _ROWS_PER_TERM, _MOST_TERMS + len(sample.basis))
    if most <= len(sample.basis) + 1:
        return _with(sample, sample.basis, "linear, as the rows are too few for more")
    if counts.min(initial=n_rows) >= _ROWS_IN_A_FULL_CELL:
        cells = terms.basis(CELLS, most)
        if cells is not None and _Folds(sample, settings).allows(cells):
            return _with(sample, cells, "cells, as each has many rows")

    folds = _Folds(_thinned(sample), settings)
    best = folds.best(most, tries_cells=counts.min(initial=n_rows) >= _ROWS_IN_A_CELL)
    finer = best.finer()
    steps = [(finer, most), (best, np.inf)]
    if best == CELLS:
        steps = steps[1:]
    elif not best.paired:
        steps.insert(0, (finer._replace(paired=1), min(np.sqrt(n_rows), most)))
    for candidate, limit in steps:
        if candidate == LINEAR or (basis := terms.basis(candidate, limit)) is None:
            continue
        if _Folds(sample, settings).allows(basis):
            return _with(sample, basis, f"{terms.describe(candidate)}, by cross-validation")
    return _with(sample, sample.basis, "linear, by cross-validation")


def with_linear_basis(sample: Sample) -> Sample:
    """Undo `choose_basis`."""
    features = np.asarray(sample.features)
    return replace(sample, basis=find_span(features, sample.cell_weights).coordinates(features))


class _Folds:
    """Judges bases on one sample, whose own basis is the linear one."""

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self._sample, self._settings = sample, settings
        self._linear = _regressions(sample, settings)

    def allows(self, basis: Floats) -> bool:
        """Tell whether a basis has a finite fit, at every cell that the linear one reaches."""
        found = self._on(basis)
        return found is not None and all(
            r.stage.has_finite_fit(r.outcomes, self._sample.record_weights[r.records])
            for r in found
        )

    def best(self, most: float, *, tries_cells: bool) -> Candidate:
        """Add knots while they help, and then interactions."""
        sample = self._sample
        test = held_out_weights(sample, shuffled_units(sample))
        train = sample.record_weights - (1 - _TRACE) * test
        terms = CandidateBases(np.asarray(sample.features), sample.cell_weights)
        losses = {LINEAR: _loss(self._linear, train, test)}

        def leader_after(candidate: Candidate, limit: float = most) -> Candidate:
            basis = terms.basis(candidate, limit)
            if basis is not None and (found := self._on(basis)) is not None:
                losses[candidate] = _loss(found, train, test)
            return min(losses, key=losses.__getitem__)

        best = LINEAR
        for degrees in DEGREES[1:] if terms.is_curved else ():
            # A bound that waves can gain nothing from the first step.
            if (best := leader_after(Candidate(degrees))).alone < degrees != DEGREES[1]:
                break
        if terms.has_pairs:
            best = leader_after(best._replace(paired=1))
        if terms.has_pairs and terms.is_curved:
            tensor = Candidate(max(best.alone, DEGREES[1]), DEGREES[1])
            best = leader_after(tensor, most if best.paired else min(most, _MOST_TERMS / 2))
        return leader_after(CELLS) if tries_cells else best

    def _on(self, basis: Floats) -> list[Regression] | None:
        try:
            found = _regressions(replace(self._sample, basis=basis), self._settings)
        except InputError:
            return None
        is_as_wide = len(found) == len(self._linear) and all(
            np.all(new.stage.design.reaches >= old.stage.design.reaches)
            for new, old in zip(found, self._linear, strict=True)
        )
        return found if is_as_wide else None


def _loss(regressions: list[Regression], train: Floats, test: Floats) -> float:
    """Logarithms put the regressions on one scale. Rounding makes equal spans tie."""
    total = 0.0
    for stage, records, outcomes in regressions:
        held_out = test[:, records]
        loss = stage.held_out_loss(outcomes, train[:, records], held_out)
        total += held_out.sum() * np.log(loss + 1e-300)
    return round(total, 7)


def _regressions(sample: Sample, settings: Settings) -> list[Regression]:
    """One kind of regression serves every basis, cells too, so that their losses compare."""
    kind = MonotoneModel if settings.model == "covariate" else OutcomeModel
    return kind(replace(sample, choice=""), settings).regressions()


def _has_first_stage(sample: Sample, settings: Settings) -> bool:
    """Exact data are given the ordinary regression."""
    if settings.model == "covariate":
        return not np.array_equal(*sample.ends)
    if settings.model == "outcome" and np.array_equal(sample.lower, sample.upper):
        return False
    is_assumed = settings.options["dominance"] or settings.options["restrictions"]
    is_guided = is_assumed and not sample.observed.all()
    return bool(settings.functional != "mean" or sample.level_names or is_guided)


def _counts(sample: Sample, settings: Settings, terms: CandidateBases) -> Floats:
    """Count the rows of each regression in each cell. Those of one cluster count as one.

    A quantile in a tail makes less use of them.
    """
    cells, n_cells = terms.cells[sample.cells[sample.records]], terms.cells.max() + 1
    at, counts = np.array(settings.at), []
    for regression in _regressions(sample, settings):
        is_used = np.bincount(regression.records, minlength=len(sample.cells))[sample.records] > 0
        pairs = sorted_unique(sample.units[is_used] * n_cells + cells[is_used])
        counts.append(np.bincount(pairs % n_cells, minlength=n_cells))
    share = 4 * np.min(at * (1 - at)) if settings.functional == "quantile" else 1
    return np.asarray(share * np.reshape(counts, (-1, n_cells)))


def _thinned(sample: Sample) -> Sample:
    if len(sample.cells) <= _MOST_ROWS:
        return sample
    places = shuffled_units(sample)
    rows = np.flatnonzero(places < max(sample.n_units * _MOST_ROWS // len(places), 50))
    return resample(sample, rows, places[rows]) or sample


def _with(sample: Sample, basis: Floats, name: str) -> Sample:
    return replace(sample, basis=basis, choice=f"{name} ({counted(len(basis), 'term')})")
