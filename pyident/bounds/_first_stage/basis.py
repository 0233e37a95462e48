"""The series basis, evaluated at the rows of one first-stage regression."""

import numpy as np
from scipy import special

from pyident import _core
from pyident._cached import cached_property
from pyident._config import kernel
from pyident._typing import Booleans, Floats, Integers
from pyident.bounds._data.sample import Sample
from pyident.bounds._data.span import find_span, sum_by

SOLVED, UNBOUNDED, FAILED = range(3)


class BasisMatrix:
    """The basis, made orthonormal on the rows. Each row is a record, or a share of its weight.

    ``reaches`` marks the cells at which the regression can be evaluated.
    """

    def __init__(self, sample: Sample, records: Integers, shares: Floats | float = 1.0) -> None:
        self.cells = sample.cells[records]
        self.n_observations = len(sample.weights)
        self._sample, self._records, self._shares = sample, records, shares
        by_cell = sum_by(self.cells, sample.record_weights[records] * shares, sample.n_cells)
        self.at_cells, self.reaches = sample.basis, by_cell > 0
        if self.reaches.any() and not self.reaches.all():
            terms, present = sample.basis[1:], self.reaches
            span = find_span(terms[:, present], by_cell[present], least_spread=1.0)
            self.at_cells = span.coordinates(terms)
            self.reaches = span.reaches(terms) & ~self._outside_support(
                by_cell, sample.cell_weights
            )
        self.at_rows = np.take(self.at_cells, self.cells, axis=1)

    @cached_property
    def squares(self) -> Floats:
        """The sum of the squared weights of the observations in each row."""
        by_record = sum_by(self._sample.records, self._sample.weights**2)
        return np.asarray(by_record[self._records] * self._shares)

    def _outside_support(self, own: Floats, everyone: Floats) -> Booleans:
        """Find the cells outside the rows' support, where a fit would be mere extrapolation.

        Those have more leverage than any row. If the support were the same, they would hold
        about as large a share of the other observations as one row is of these.
        """
        leverages = np.sum(self.at_cells**2, axis=0)
        outside = leverages > leverages[own > 0].max() * (1 + 1e-9)
        share = everyone[outside].sum() / max(1 - own.sum(), own.sum())
        return np.asarray(outside & (share * own.sum() ** 2 / self.squares.sum() > 10))

    def values(self, coefficients: Floats) -> Floats:
        flat = coefficients.reshape(-1, len(self.at_cells)) @ self.at_cells
        return flat.reshape(*coefficients.shape[:-1], -1)

    def logit(self, happens: Booleans, weights: Floats) -> tuple[Floats, Booleans]:
        """Return an event's probability in each cell, and where separation makes that zero."""
        coefficients, statuses, steps = kernel(_core.binary_fits)(
            self.at_rows,
            np.where(happens, 0.0, 1.0)[None],
            weights[None],
            np.zeros(1),
            None,
            False,
            1,
        )
        never = (statuses[0, 0] == UNBOUNDED) & (self.values(steps)[0, 0] < -1e-3)
        return special.expit(self.values(coefficients)[0, 0]), never
