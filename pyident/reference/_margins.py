"""By how much rotations meet each check of a plan. See svar/margins.hpp."""

import numpy as np

from pyident._kernels.plan import BOUND, CORRELATION, LARGEST, LEAST, RATIO, SHARE, SIGN, Plan
from pyident._typing import Floats, Integers
from pyident.reference._plan import rivals_of, rough_chance


class Margins:
    """``products`` are chains by columns by the rows of ``table``."""

    def __init__(self, plan: Plan, table: Floats) -> None:
        self._plan, self._table, self._lengths = plan, table, np.linalg.norm(table, axis=2)

    def __call__(self, products: Floats, indices: Integers) -> Floats:
        checks, margins = self._plan.checks[indices], np.empty((len(products), len(indices)))
        is_linear = (checks[:, 0] == SIGN) | (checks[:, 0] == BOUND)
        columns, rows, b = *checks[is_linear, 1:3].T, self._plan.bounds[indices[is_linear]].T
        margins[:, is_linear] = (b[0] * products[:, columns, rows] - b[1]) / self._lengths[:, rows]
        for i in np.flatnonzero(~is_linear):
            margins[:, i] = self._curved(products, indices[i])
        return margins

    def surprise(self, products: Floats) -> Floats:
        total, checks = np.zeros(len(products)), self._plan.checks
        for kind, column, first, _, length, _ in checks[checks[:, 0] >= LARGEST]:
            variances = np.sum(products[:, :, first : first + length] ** 2, axis=2)
            total -= np.log(rough_chance(kind, column, variances))
        return total

    def _curved(self, products: Floats, index: int) -> Floats:
        (kind, j, first, second, length, _), b = self._plan.checks[index], self._plan.bounds[index]
        x, y = products[:, :, first : first + length], products[:, :, second : second + length]
        if kind == RATIO:
            factors = b.reshape(2, 2)
            lengths = np.linalg.norm(factors @ self._table[:, [first, second]], axis=2)
            sides = products[:, j, [first, second]] @ factors.T / lengths
            return np.asarray(np.maximum(sides.min(axis=1), -sides.max(axis=1)))
        if kind == CORRELATION:
            return np.asarray(b[0] * x[:, j, 0] / np.linalg.norm(y[:, j], axis=1) - b[1])
        if kind == SHARE:
            total = np.sum(self._lengths[:, first : first + length] ** 2, axis=1)
            share = np.sum(x[:, j] ** 2, axis=1) / total
            return np.asarray(np.minimum(share - b[0] if b[0] else np.inf, b[1] - share))
        sizes = np.abs(np.sum(x * y[:, :, ::-1], axis=2))
        own, rivals = sizes[:, j], rivals_of(kind, j, sizes)
        return np.asarray((own - rivals if kind < LEAST else rivals - own) / (own + rivals))
