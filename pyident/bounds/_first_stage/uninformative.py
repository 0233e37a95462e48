"""Where a quantile bound is uninformative: so many outcomes are at a limit of y that it is too.

A regression that is linear in its basis can pass over such a region, or spill beyond it. So the
share of those outcomes is also compared with what the quantile allows, in standard errors: in each
cell, in the leaves of a small tree, and in the region that a logit proposes.
"""

from dataclasses import dataclass

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from pyident._typing import Booleans, Floats, Integers
from pyident.bounds._data.span import sum_by
from pyident.bounds._first_stage.basis import BasisMatrix

_LEAST_ROWS = 10


@dataclass(frozen=True)
class Evidence:
    """Masks by quantile and cell: strong evidence of that, weak evidence, and evidence against."""

    proven: Booleans
    suspect: Booleans
    cleared: Booleans
    missed_by_logit: Booleans  # suspect on evidence from outside the logit's region


def find_uninformative(
    design: BasisMatrix, is_at_limit: Booleans, weights: Floats, tails: Floats
) -> Evidence:
    """``tails`` is the largest share at the limit that each quantile allows."""
    n_cells = len(design.reaches)
    if not is_at_limit.any():
        nowhere = np.zeros((len(tails), n_cells), dtype=bool)
        return Evidence(nowhere, nowhere, nowhere, nowhere)
    sums = [
        sum_by(design.cells, x, n_cells) for x in (weights * is_at_limit, weights, design.squares)
    ]

    def excess(groups: Integers, tail: float) -> Floats:
        at_limit, total, squares = (sum_by(groups, x)[groups] for x in sums)
        errors = np.sqrt(tail * (1 - tail) * squares + 1e-300)
        return np.where(total**2 > _LEAST_ROWS * squares, (at_limit - tail * total) / errors, 0.0)

    chances, leaves = design.logit(is_at_limit, weights)[0], _leaves(design, *sums)
    masks = []
    for tail in tails:
        region = chances > tail + 1e-6
        by_logit = np.where(region, excess(region.astype(np.int64), tail), 0)
        by_cell, by_leaf = excess(np.arange(n_cells), tail), excess(leaves, tail)
        # Cells and leaves are multiple tests, so their critical values are higher.
        cleared, strongest = by_cell < -3, np.max([by_logit, by_cell - 1, by_leaf - 2], axis=0)
        missed = ~region & (np.maximum(by_cell - 1, excess(2 * leaves + region, tail) - 2) > 1)
        found = np.array([strongest > 3, strongest > 1, missed]) & ~cleared
        masks.append([found[0], found[1], cleared, found[2]])
    return Evidence(*np.swapaxes(masks, 0, 1))


def _leaves(design: BasisMatrix, at_limit: Floats, total: Floats, squares: Floats) -> Integers:
    present = np.flatnonzero(total)
    n_rows = total.sum() ** 2 / squares.sum()
    if len(present) <= len(design.at_cells) or len(design.at_cells) == 1 or n_rows < 200:
        return np.arange(len(total))
    present = present[:: len(present) // 5000 + 1]
    tree = DecisionTreeRegressor(
        max_leaf_nodes=16, min_weight_fraction_leaf=max(0.02, 50 / n_rows), random_state=0
    )
    tree.fit(design.at_cells[1:, present].T, at_limit[present] / total[present], total[present])
    return np.asarray(tree.apply(design.at_cells[1:].T), dtype=np.int64)
