"""Slice sampling of a posterior, or of the rotations of given reduced forms."""

import numpy as np

from pyident._kernels.hierarchy import Regression
from pyident._kernels.plan import WEIGHTED_DRAWS, Plan, tabulate
from pyident._kernels.random import block_generator
from pyident._typing import Booleans, Floats, Report
from pyident.reference._hierarchy import components
from pyident.reference._slice_rotation import Shrinkage, SliceRotation, Standing, orthonormal
from pyident.reference._var_paths import filter_paths, stable_forms
from pyident.reference._volatility import ChainDraws
from pyident.reference._weights import narrative_weight, zero_weights

_Posterior = tuple[Floats, Floats, Floats, float]


def _table(plan: Plan, cholesky: Floats, leading: Floats) -> Floats:
    if len(plan.rows) == len(plan.metric):
        return cholesky
    missing = max(plan.lags * len(plan.metric) - leading.shape[1], 0)
    return tabulate(plan, cholesky, np.pad(leading, [(0, 0), (0, missing), (0, 0)]), filter_paths)


class _SliceForm:
    """Bartlett's triangle and the normals behind B. See svar/slice_form.hpp."""

    def __init__(
        self, plan: Plan, posterior: _Posterior, rotation: SliceRotation, shrinkage: Shrinkage
    ) -> None:
        self._plan, self._rotation, self._shrinkage = plan, rotation, shrinkage
        self._parts, self._n, self._size = posterior[:3], len(plan.metric), plan.n_leading
        self._degrees = posterior[3] - np.arange(self._n)[::-1]
        self._modes = np.sqrt(self._degrees - 1)

    def draw_afresh(self) -> None:
        draws, n = self._shrinkage.draws, self._n
        self._z, self._triangle = draws.normal(self._size, n), np.tril(draws.normal(n, n), -1)
        squares = 2 * draws.gamma(np.tile(self._degrees / 2, (len(self._z), 1)))
        self._triangle[:, range(n), range(n)] = np.sqrt(squares)

    def take_up(self, cholesky: Floats, leading: Floats) -> None:
        (mean, root, scale_root), size = self._parts, self._size
        units = np.linalg.norm(cholesky, axis=2, keepdims=True)
        inverse = np.linalg.inv(cholesky / units) / units.mT
        self._triangle = np.tril(inverse @ scale_root)
        units = np.linalg.norm(root[..., :size, :size], axis=-1, keepdims=True)
        gaps = (leading - mean[..., :size, :]) / units
        self._z = np.linalg.solve(root[..., :size, :size] / units, gaps) @ inverse.mT

    def form(self, n_more: int = 0) -> tuple[Floats, Floats]:
        """Return L and the leading rows of B, and draw that many more."""
        more = self._shrinkage.draws.normal(n_more, self._n)
        return self._build(self._parts, self._triangle, np.hstack([self._z, more]))

    def settle(self) -> None:
        self._shrinkage.density = self._judge(self._parts, self._triangle, self._z)[1]

    def change_posterior(self, trial: _Posterior) -> Booleans:
        taken = self._shrinkage.jump(self._judge(trial[:3], self._triangle, self._z))
        for part, new in zip(self._parts, trial[:3], strict=True):
            part[taken] = new[taken]
        self.settle()
        return taken

    def sweep(self) -> None:
        shrinkage, n, centre = self._shrinkage, self._n, np.diag(self._modes)
        noise = np.tril(shrinkage.draws.normal(n, n)) / np.sqrt(1 + np.eye(n))

        def judge(angle: Floats) -> Standing:
            triangle = centre + _on_ellipse(self._triangle - centre, noise, angle)
            margin, tilt = self._judge(self._parts, triangle, self._z)
            return margin, tilt + self._excess(triangle)

        shrinkage.density = shrinkage.density + self._excess(self._triangle)
        self._triangle = centre + _on_ellipse(self._triangle - centre, noise, shrinkage.move(judge))
        shrinkage.density = shrinkage.density - self._excess(self._triangle)
        if self._size:
            way = shrinkage.draws.normal(self._size, n)
            angle = shrinkage.move(
                lambda a: self._judge(self._parts, self._triangle, _on_ellipse(self._z, way, a))
            )
            self._z = _on_ellipse(self._z, way, angle)
        self.settle()

    def _excess(self, triangle: Floats) -> Floats:
        ratios = np.maximum(np.diagonal(triangle, 0, 1, 2) / self._modes, 1e-300)
        return np.asarray((np.log(ratios) + (ratios - 1) * (ratios - 3) / 2) @ self._modes**2)

    def _build(self, parts: tuple[Floats, ...], triangle: Floats, z: Floats) -> Standing:
        (mean, root, scale_root), size = parts, z.shape[1]
        cholesky = np.tril(scale_root @ np.linalg.inv(triangle))
        return cholesky, mean[..., :size, :] + root[..., :size, :size] @ z @ cholesky.mT

    def _judge(self, parts: tuple[Floats, ...], triangle: Floats, z: Floats) -> Standing:
        return self._rotation.standing(_table(self._plan, *self._build(parts, triangle, z)))


def _on_ellipse(point: Floats, way: Floats, angle: Floats) -> Floats:
    return np.asarray(np.cos(angle)[:, None, None] * point + np.sin(angle)[:, None, None] * way)


def _by_chain(array: Floats) -> Floats:
    return array.reshape(array.shape[0] * array.shape[1], array.shape[2])


def _flat(*parts: Floats) -> Floats:
    return np.hstack([part.reshape(len(part), part[0].size) for part in parts])


@np.errstate(over="ignore", invalid="ignore", divide="ignore")  # such trials are rejected
def slice_chains(
    plan: Plan,
    starts: Floats,
    levels: Floats,
    is_fresh: bool,
    narrative_power: float,
    n_sweeps: int,
    patience: int,
    keeps: int,
    stable_only: bool,
    seed: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
    posterior: _Posterior | None = None,
    regression: Regression | None = None,
    weights: Floats | None = None,
    scales: Floats | None = None,
    trial_weights: Floats | None = None,
    objectives: Floats | None = None,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return each chain's state, named columns, margins, record and facts. See svar/plan.hpp."""
    n, count = len(plan.metric), levels.size
    draws = ChainDraws(seed, range(first_block, first_block + n_blocks))
    cholesky, x, leading = np.split(starts.reshape(count, -1, n), [n, 2 * n], axis=1)
    shrinkage, x = Shrinkage(draws, levels.ravel(), patience), draws.normal(n, n) if is_fresh else x
    objectives = None if objectives is None else _by_chain(objectives)
    rotation = SliceRotation(plan, orthonormal(x), shrinkage, narrative_power, objectives)
    form, has_changed = None, np.zeros(count, bool)
    if posterior is None:
        rotation.standing(_table(plan, cholesky, leading))
    else:
        own = posterior
        if regression is not None and weights is not None:
            own = components(regression, _by_chain(weights), posterior)
        form = _SliceForm(plan, own, rotation, shrinkage)
        form.draw_afresh() if is_fresh else form.take_up(cholesky, leading)
        form.settle()
        if regression is not None and trial_weights is not None:
            trial = components(regression, _by_chain(trial_weights), posterior)
            has_changed = form.change_posterior(trial)
    for done in range(n_sweeps):
        if report is not None:
            report(n_blocks * done // n_sweeps)
        rotation.sweep()
        rotation.standing() if form is None else form.sweep()

    named, records = rotation.q[:, : plan.n_named], np.empty((count, 0))
    if form is not None:
        cholesky, coefficients = form.form((plan.data.shape[1] - n - plan.n_leading) * bool(keeps))
        leading, kept = coefficients[:, : plan.n_leading], np.ones(count)
        if keeps == WEIGHTED_DRAWS:
            spreads = np.ones((count, len(plan.data))) if scales is None else _by_chain(scales)
            if stable_only:
                kept *= stable_forms(coefficients, cholesky, plan.lags, 1)
            if len(plan.zeros):
                kept *= zero_weights(plan, cholesky, coefficients, rotation.table, rotation.q)
            for i in np.flatnonzero(kept * plan.has_contribution):
                rng = block_generator(seed + 1, first_block * starts.shape[1] + int(i))
                kept[i] *= narrative_weight(plan, rotation.table[i], rotation.q[i], spreads[i], rng)
        records = _flat(kept, cholesky, named, coefficients) if keeps else records
    stuck = shrinkage.n_stuck / max(shrinkage.n_moves, 1)
    facts = np.column_stack([stuck, has_changed, rotation.surprise()])
    return _flat(cholesky, rotation.x, leading), _flat(named), rotation.margins(), records, facts
