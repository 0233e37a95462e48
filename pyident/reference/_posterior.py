"""Accept-reject over rotations and reduced forms, in batches. Tries run along the first axis."""

from typing import NamedTuple

import numpy as np

from pyident._kernels.chunks import slices
from pyident._kernels.hierarchy import MIXTURE_BLOCK, Regression
from pyident._kernels.plan import BOUND, CORRELATION, LARGEST, POSTERIOR_BLOCK, SIGN, Plan, tabulate
from pyident._kernels.random import block_generator
from pyident._typing import Booleans, Floats, Integers, Report
from pyident.reference._hierarchy import components
from pyident.reference._plan import passes
from pyident.reference._var_paths import filter_paths, stable_forms
from pyident.reference._weights import narrative_weight, zero_weights

_BATCH = 4096


class _Tries:
    """The tries that are still alive. ``table`` has one entry for each, or one for all."""

    def __init__(self, plan: Plan, size: int, table: Floats, verdicts: Integers) -> None:
        self.plan, self.table, self.verdicts = plan, table, verdicts
        self.is_shared = len(table) < size or size == 1
        self.numbers, self.columns = np.arange(size), np.empty((size, 0, len(plan.metric)))
        self._pending = list(range(len(plan.checks)))
        self._oriented = set(range(plan.first_matched, plan.first_matched + len(plan.patterns)))

    def keep(self, passed: Booleans, check: int) -> None:
        self.verdicts[check] += len(passed), len(passed) - np.count_nonzero(passed)
        if not passed.all():
            self.numbers, self.columns = self.numbers[passed], self.columns[passed]
            self.table = self.table if self.is_shared else self.table[passed]

    def rotate(self, rng: np.random.Generator) -> None:
        plan = self.plan
        n_columns = len(plan.metric) if plan.has_contribution else plan.n_named
        while (j := self.columns.shape[1]) < n_columns:
            if j == plan.first_matched and len(plan.patterns):
                self._match(rng)
            else:
                self._add_column(rng, self.table[:, plan.zeros[plan.zeros[:, 0] == j, 1]])
            self.check()

    def check(self) -> None:
        """Run every check whose rows and columns exist."""
        plan, (_, n_columns, n) = self.plan, self.columns.shape
        for index in list(self._pending):
            kind, j, first, second = plan.checks[index, :4]
            has_columns = n_columns == n if kind >= LARGEST else j < n_columns
            if has_columns and max(first, second) < self.table.shape[1]:
                self._pending.remove(index)
                passed = passes(plan, index, self.table, self.columns)
                if kind == SIGN and j not in self._oriented:
                    self.columns[:, j] *= np.where(passed, 1.0, -1.0)[:, None]
                    passed[:] = True
                if kind in (SIGN, BOUND, CORRELATION):
                    self._oriented.add(j)
                self.keep(passed, index)

    def _add_column(self, rng: np.random.Generator, zeros: Floats) -> None:
        basis = self.columns
        for row in [*zeros.swapaxes(0, 1), rng.standard_normal(basis.shape[::2])]:
            row = np.broadcast_to(row, basis.shape[::2])
            for _ in range(2 if basis.shape[1] else 0):
                row = row - np.einsum("tj,tjn->tn", np.einsum("tjn,tn->tj", basis, row), basis)
            unit = row / np.linalg.norm(row, axis=1, keepdims=True)
            basis = np.concatenate([basis, unit[:, None]], axis=1)
        self.columns = np.concatenate([self.columns, basis[:, -1:]], axis=1)

    def _match(self, rng: np.random.Generator) -> None:
        patterns, n = self.plan.patterns, len(self.plan.metric)
        labels = np.empty((len(self.numbers), 0), dtype=int)
        for _ in patterns:
            self._add_column(rng, self.table[:, :0])
            impact = np.sign(np.einsum("...in,...n->...i", self.table[:, :n], self.columns[:, -1]))
            agreement = impact @ patterns.T / np.abs(patterns).sum(axis=1)
            label = np.abs(agreement).argmax(axis=1)[:, None]
            best = np.take_along_axis(agreement, label, axis=1)
            self.columns[:, -1] *= np.sign(best)
            passed = (np.abs(best[:, 0]) == 1) & (labels != label).all(axis=1)
            labels = np.hstack([labels, label])[passed]
            self.keep(passed, len(self.plan.checks))
        matched = self.columns[:, self.plan.first_matched :]
        matched[:] = np.take_along_axis(matched, labels.argsort(axis=1)[:, :, None], axis=1)


def posterior_draws(
    plan: Plan,
    posterior: tuple[Floats, Floats, Floats, float],
    stable_only: bool,
    seed: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
    room: Floats | None = None,
    regression: Regression | None = None,
    weights: Floats | None = None,
    scales: Floats | None = None,
    n_tries: int = 0,
) -> tuple[Integers, Floats, Integers]:
    """Return each block's count, each draw's weight, L, columns and B, and the verdicts.

    The draws lie at the head of ``room``, if there is one that is large enough.
    """
    verdicts, blocks = np.zeros((len(plan.checks) + 2, 2), dtype=np.int64), list[Floats]()
    for block in range(first_block, first_block + n_blocks):
        if report is not None:
            report(len(blocks))
        rng = block_generator(seed, block)
        if regression is None or weights is None or scales is None:
            source = _Source(*posterior, np.zeros(POSTERIOR_BLOCK, dtype=int), None)
            blocks.append(_posterior_block(plan, source, stable_only, rng, verdicts)[:, :-1])
            continue
        parts = components(regression, weights[len(blocks)], posterior)
        numbers = np.repeat(np.arange(MIXTURE_BLOCK), n_tries)
        sources = [
            _Source(*parts, numbers[some], scales[len(blocks)])
            for some in slices(len(numbers), POSTERIOR_BLOCK)
        ]
        blocks.append(
            np.vstack([_posterior_block(plan, x, stable_only, rng, verdicts) for x in sources])
        )
    counts = np.array([len(block) for block in blocks])
    out = room[: counts.sum()] if room is not None and len(room) >= counts.sum() else None
    return counts, np.concatenate(blocks, out=out), verdicts[None]


class _Source(NamedTuple):
    """One posterior, or with ``scales`` a stack of them and the number of that of each try."""

    mean: Floats
    root: Floats
    scale_root: Floats
    degrees: float
    numbers: Integers
    scales: Floats | None


def _posterior_block(
    plan: Plan,
    source: _Source,
    stable_only: bool,
    rng: np.random.Generator,
    verdicts: Integers,
) -> Floats:
    """Coefficients are drawn only for tries that pass on impact, unless a zero needs them."""
    mean, root, scale_root, degrees, numbers, scales = source
    (k, n), size = mean.shape[-2:], len(numbers)

    def draw_coefficients(cholesky: Floats, own: Integers) -> Floats:
        if scales is not None:
            return np.asarray(
                mean[own] + root[own] @ rng.standard_normal((len(own), k, n)) @ cholesky.mT
            )
        noise = (root @ rng.standard_normal((k, len(cholesky) * n))).reshape(k, -1, n)
        return np.asarray(mean + noise.swapaxes(0, 1) @ cholesky.mT)

    bartlett = np.zeros((size, n, n))
    bartlett[:, *np.tril_indices(n, -1)] = rng.standard_normal((size, n * (n - 1) // 2))
    bartlett[:, range(n), range(n)] = np.sqrt(
        rng.chisquare(degrees - np.arange(n)[::-1], (size, n))
    )
    cholesky = np.tril(
        (scale_root if scales is None else scale_root[numbers]) @ np.linalg.inv(bartlett)
    )

    is_lazy = plan.n_stored == n
    coefficients = np.empty((size, k, n)) if is_lazy else draw_coefficients(cholesky, numbers)
    tries = _Tries(
        plan,
        size,
        cholesky if is_lazy else tabulate(plan, cholesky, coefficients, filter_paths),
        verdicts,
    )
    tries.rotate(rng)
    if is_lazy and len(alive := tries.numbers):
        coefficients[alive] = draw_coefficients(cholesky[alive], numbers[alive])
        tries.table = tabulate(plan, cholesky[alive], coefficients[alive], filter_paths)
        tries.check()
    if stable_only:
        forms = coefficients[tries.numbers], cholesky[tries.numbers]
        tries.keep(stable_forms(*forms, plan.lags, 1), len(plan.checks) + 1)

    cholesky, coefficients = cholesky[tries.numbers], coefficients[tries.numbers]
    weights = np.ones(len(cholesky))
    if len(plan.zeros) and len(weights):
        weights *= zero_weights(plan, cholesky, coefficients, tries.table, tries.columns)
    for i in range(len(weights) if plan.has_contribution else 0):
        spreads = np.ones(len(plan.data)) if scales is None else scales[numbers[tries.numbers[i]]]
        weights[i] *= narrative_weight(plan, tries.table[i], tries.columns[i], spreads, rng)
    parts = [
        weights,
        cholesky,
        tries.columns[:, : plan.n_named],
        coefficients,
        numbers[tries.numbers],
    ]
    return np.hstack([part.reshape(len(part), int(np.prod(part.shape[1:]))) for part in parts])


def rotate_forms(
    plan: Plan,
    cholesky: Floats,
    coefficients: Floats,
    seed: int,
    block_size: int,
    max_tries: int,
    limit: int,
    stops_early: bool,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
) -> tuple[Integers, Floats, Integers, Integers]:
    """Return each block's count of draws, its first ones, its tries, and the verdicts."""
    tables = tabulate(plan, cholesky, coefficients, filter_paths)
    counts, n_tries = np.zeros((2, n_blocks), dtype=np.int64)
    verdicts = np.zeros((len(plan.checks) + 2, 2), dtype=np.int64)
    draws = [np.empty((0, plan.n_named, len(plan.metric)))]
    for i, block in enumerate(range(first_block, first_block + n_blocks)):
        if report is not None:
            report(i)
        rng, table = block_generator(seed, block), tables[i if len(tables) > 1 else 0][None]
        most, batch = min(max_tries - block * block_size, block_size), 64
        while n_tries[i] < most and not (stops_early and counts[i] >= limit):
            size, batch = min(batch, most - int(n_tries[i])), min(4 * batch, _BATCH)
            tries = _Tries(plan, size, table, verdicts)
            tries.rotate(rng)
            draws.append(tries.columns[: max(limit - counts[i], 0), : plan.n_named])
            counts[i], n_tries[i] = counts[i] + len(tries.columns), n_tries[i] + size
    return counts, np.concatenate(draws), n_tries, verdicts[None]
