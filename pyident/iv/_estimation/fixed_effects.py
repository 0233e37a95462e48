"""Absorbed fixed effects: what they cost in degrees of freedom and leverage, and their values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyident._display.wording import counted, listed, quoted
from pyident._inputs.labels import Labels, renumbered
from pyident._persistence.stored import StoredPart
from pyident._statistics.absorption import Absorber, count_effects
from pyident._statistics.groups import is_nested, sum_products
from pyident._typing import Floats, Integers
from pyident.exceptions import DataWarning, InputError, _warn
from pyident.iv._estimation.blocked_matrix import BlockedMatrix

_NEGLIGIBLE_SHARE = 1e-3


@dataclass(frozen=True)
class Absorbed:
    """``effects`` are those of each column of the design after the ones."""

    absorber: Absorber
    effects: list[Floats]
    has_converged: bool

    def count_nested(self, groups: Sequence[Labels], weights: Floats | None) -> int:
        """Return the degrees of freedom, beside the constant, of effects nested in clusters."""
        codes = self.absorber.codes
        others = [x for x in codes if not any(is_nested(x, labels.codes) for labels in groups)]
        if len(others) == len(codes):
            return 0
        return max(self.absorber.rank - (count_effects(others, weights) if others else 1), 0)

    def cluster_share(
        self, design: BlockedMatrix, instruments: Floats, clusters: Integers
    ) -> float:
        """Return the share of the variance of clusters' scores that absorbing leaves.

        ``instruments`` makes them orthonormal. Effects within one cluster take nothing.
        """
        weights, share, k = design.weights, 1.0, instruments.shape[1]
        heaviest = np.bincount(clusters, weights).max()
        for codes, totals in zip(self.absorber.codes, self.absorber.totals, strict=True):
            if heaviest < _NEGLIGIBLE_SHARE * totals.min() or is_nested(codes, clusters):
                continue
            used, cells = renumbered(clusters * len(totals) + codes)
            columns = [design.times(instruments), np.broadcast_to(1.0, (len(cells), 1))]
            terms = [(j, k, 1) for j in range(k)]
            sums = sum_products(columns, terms, cells, len(used), weights, design.n_threads)
            share *= (
                1 - np.vecdot(sums, sums) @ (1 / np.maximum(totals, 1e-300)[used % len(totals)]) / k
            )
        return max(float(share), 0.05)


@dataclass(frozen=True)
class FixedEffects(StoredPart):
    """Only sums of them are identified. A level that the fit has dropped is NaN or absent."""

    names: list[str]
    levels: list[NDArray[Any]]
    values: list[Floats]

    def total(self, given: Sequence[Labels]) -> Floats:
        if len(given) != len(self.names):
            raise InputError(
                f"The fit absorbed {listed(map(quoted, self.names))}, but here there "
                f"{'is' if len(given) == 1 else 'are'} {counted(len(given), 'fixed effect')}. "
                "Pass fixed_effects as in fit."
            )
        total = np.zeros(given[0].n_rows)
        for labels, levels, values in zip(given, self.levels, self.values, strict=True):
            known = dict(zip(levels.tolist(), values.tolist(), strict=True))
            own = [known.get(level, np.nan) for level in labels.levels.tolist()]
            total += np.append(own, np.nan)[labels.codes]
        if (unknown := np.isnan(total)).any():
            _warn(
                f"The result is NaN in {counted(int(unknown.sum()), 'row')}, from row "
                f"{unknown.argmax()} on, for which the fit has no fixed effect: the level is "
                "new or missing, or was a singleton.",
                DataWarning,
            )
        return total
