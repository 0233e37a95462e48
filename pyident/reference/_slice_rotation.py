"""Slice moves on rotations, for chains along the first axis. See svar/slice_rotation.hpp."""

from collections.abc import Callable

import numpy as np

from pyident._kernels.plan import LARGEST, RATIO, SHARE, Plan
from pyident._typing import Booleans, Floats, Integers
from pyident.reference._margins import Margins
from pyident.reference._volatility import ChainDraws

Standing = tuple[Floats, Floats]  # the least margin, and the log density


class Shrinkage:
    """Slice sampling on a circle. ``density`` is that of the present points."""

    def __init__(self, draws: ChainDraws, levels: Floats, patience: int) -> None:
        self.draws, self._floors, self._patience = draws, -levels, patience
        self.density, self.n_stuck, self.n_moves = np.zeros(len(levels)), np.zeros(len(levels)), 0

    def move(self, judge: Callable[[Floats], Standing]) -> Floats:
        """Return the angle to take. ``judge`` gives the standing at an angle."""
        uniforms, bar = self.draws.uniform(self._patience).T, self._bar()
        high, chosen, pending = 2 * np.pi * uniforms[0], np.zeros(len(bar)), np.ones(len(bar), bool)
        angle, low = high, high - 2 * np.pi
        for uniform in np.roll(uniforms, -1, axis=0):
            accepts = self._passes(judge(angle), bar, pending)
            chosen[accepts], pending[accepts] = angle[accepts], False
            if not pending.any():
                break
            low, high = np.where(angle < 0, angle, low), np.where(angle < 0, high, angle)
            angle = low + uniform * (high - low)
        self.n_stuck, self.n_moves = self.n_stuck + pending, self.n_moves + 1
        return chosen

    def jump(self, standing: Standing) -> Booleans:
        return self._passes(standing, self._bar(), np.ones(len(self.density), bool))

    def _bar(self) -> Floats:
        return np.asarray(self.density + np.log1p(-self.draws.uniform()))

    def _passes(self, standing: Standing, bar: Floats, pending: Booleans) -> Booleans:
        accepts = pending & (standing[0] >= self._floors) & (standing[1] >= bar)
        self.density = np.where(accepts, standing[1], self.density)
        return np.asarray(accepts)


def orthonormal(rows: Floats) -> Floats:
    """Gram-Schmidt."""
    q, r = np.linalg.qr(rows.mT)
    return np.asarray((q * np.sign(np.diagonal(r, 0, 1, 2))[:, None]).mT)


def _turned(pair: Floats, angle: Floats, way: Floats | float) -> Floats:
    """With ``way`` -1 it is a reflection."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.asarray(np.array([[cos, sin], [-way * sin, way * cos]]).transpose(2, 0, 1) @ pair)


class SliceRotation:
    """``x`` and ``q`` are chains by columns by variables."""

    def __init__(
        self, plan: Plan, x: Floats, shrinkage: Shrinkage, power: float, objectives: Floats | None
    ) -> None:
        self._plan, self.x, self._shrinkage = plan, x, shrinkage
        self._power, self._objectives = power, objectives
        self._all = np.arange(len(plan.checks))

    def standing(self, table: Floats | None = None) -> Standing:
        """Judge ``x`` under a new table, or under the last."""
        if table is not None:
            if self._objectives is not None:
                table = np.hstack([table, self._objectives[:, 1:].reshape(len(table), 2, -1)])
            self.table, self._margins = table, Margins(self._plan, table)
        self.q = self._projected()
        self._products = self.q @ self.table.mT
        return self._judge(self._all)

    def margins(self) -> Floats:
        return self._margins(self._products, self._all)

    def surprise(self) -> Floats:
        return self._margins.surprise(self._products)

    def sweep(self) -> None:
        plan, n, (kinds, columns) = self._plan, self.x.shape[1], self._plan.checks[:, :2].T
        for j in range(plan.n_named if self._objectives is None else 0):
            if ((kinds == RATIO) | (kinds >= SHARE))[columns == j].all():
                self.x[self._shrinkage.draws.uniform() < 0.5, j] *= -1
        self._shrinkage.density = self.standing()[1]
        for j in range(n if plan.has_contribution else plan.n_named):
            for k in range(j + 1, n):
                touched = np.flatnonzero((columns == j) | (columns == k) | (kinds >= LARGEST))
                self._turn([j, k], None if j in plan.zeros[:, 0] else touched)

    def _turn(self, pair: list[int], touched: Integers | None) -> None:
        """Without zeros in the pair, its products turn with it, and only some checks change."""
        shrinkage, moving = self._shrinkage, self.x if touched is None else self._products
        x, before = self.x[:, pair], moving[:, pair]

        def judge(angle: Floats, way: Floats | float = 1.0) -> Standing:
            moving[:, pair] = _turned(before, angle, way)
            return self.standing() if touched is None else self._judge(touched)

        if self._plan.n_named == self.x.shape[1]:
            angle = 2 * np.pi * shrinkage.draws.uniform()
            taken = shrinkage.jump(judge(angle, -1.0))
            x, before = (_turned(part, angle * taken, 1.0 - 2 * taken) for part in (x, before))
        angle = shrinkage.move(judge)
        self.x[:, pair], moving[:, pair] = _turned(x, angle, 1.0), _turned(before, angle, 1.0)
        if touched is None:
            self.standing()

    def _judge(self, indices: Integers) -> Standing:
        tilt = self._power * self.surprise() if self._power else np.zeros(len(self.x))
        if self._objectives is not None:
            columns = self._objectives[:, 0].astype(int)
            top, bottom = self._products[np.arange(len(tilt)), columns, -2:].T
            tilt += top / np.where(bottom == 0, 1, bottom)
        return self._margins(self._products, indices).min(axis=1, initial=1.0), tilt

    def _projected(self) -> Floats:
        q, zeros = self.x.copy(), self._plan.zeros
        for j in np.unique(zeros[:, 0]):
            rows = [q[:, :j], self.table[:, zeros[zeros[:, 0] == j, 1]], q[:, [j]]]
            new = orthonormal(np.hstack(rows))[:, -1:]
            both, cosine = new + q[:, [j]], q[:, [j]] @ new.mT
            q[:, j + 1 :] -= q[:, j + 1 :] @ new.mT / (1 + cosine) * both
            q[:, [j]] = new
        return q
