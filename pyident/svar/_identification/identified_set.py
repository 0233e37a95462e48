"""The identified set at one reduced form, as cones for the columns of a rotation."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pyident._display.wording import counted, listed, quoted
from pyident._inputs.arguments import position_of
from pyident._kernels.plan import BOUND, RATIO
from pyident._typing import Booleans, Column, Floats
from pyident.exceptions import InputError, RestrictionError
from pyident.svar._identification.cones import (
    ConeUnion,
    Constraint,
    constraints_in,
    find_conflict,
    split_lengths,
)
from pyident.svar._identification.restrictions import (
    LONG_RUN,
    Bound,
    Restriction,
    Sign,
    Zero,
)
from pyident.svar._identification.scheme import Scheme, VARLayout, items_of
from pyident.svar._structural.combinations import weights_of
from pyident.svar._structural.normalization import Normalization, UnitEffect
from pyident.svar._structural.structures import Structures


@dataclass(frozen=True, eq=False)
class Shock:
    name: Hashable
    constraints: Sequence[Constraint]  # in the order given
    region: ConeUnion
    column: Column


class IdentifiedSet:
    """The items of each shock, evaluated at the estimate.

    Attributes
    ----------
    names : the shocks in the order first named
    shocks : the shocks in the order in which their columns are drawn
    positions : where each name is in ``shocks``
    items : each shock's restrictions, of which ``shocks`` has the linear ones
    responses : the reported responses as rows, by horizon and then by variable
    """

    def __init__(
        self,
        restrictions: Sequence[Restriction],
        model: VARLayout,
        estimate: Structures,
        horizon: int,
        normalization: Normalization = (),
    ) -> None:
        n = len(model.variables)
        self.model, self.estimate, self.normalization = model, estimate, normalization
        self.responses = estimate.responses(horizon).reshape(-1, n)
        self.items = items_of(restrictions, model)
        self.names = list(self.items)
        self.shape = (horizon + 1, n, len(self.names))
        check_shock_count(self.names, n)

        listing = [
            r._at(h) if isinstance(r, Sign | Zero | Bound) else r
            for r in restrictions
            for h in r._horizons() or [0]
        ]
        shocks = []
        for name, items in self.items.items():
            scheme = Scheme({name: [item for item in items if item.kind <= BOUND]}, model)
            table = scheme.table(estimate.cholesky, estimate.coefficients)[0]
            if not (np.abs(table) < 1e300).all():
                raise InputError("The VAR is explosive, and its restricted responses overflow.")
            own = sorted(
                constraints_in(scheme, table), key=lambda c: listing.index(c.item.restriction)
            )
            shocks.append(_shock(name, own, n))
        # Most zeros first, as the sampler requires, and then most signs, so that tries fail early.
        # The order in which restrictions were listed plays no part.
        self.shocks = sorted(
            shocks, key=lambda s: (-len(s.region.zeros), -len(s.column[1]), str(s.name))
        )
        self.positions = [self.shocks.index(shock) for shock in shocks]
        for position, shock in enumerate(self.shocks):
            earlier = [other.name for other in self.shocks[:position]]
            check_zero_count(
                shock.name, _zeros(shock.constraints), len(shock.region.zeros), earlier, n
            )
        for effect in normalization:
            rows = self.responses_to(shocks[effect.shock])
            effect.check_moves(rows[self.row_of(effect)].any())

    @classmethod
    def at(
        cls,
        restrictions: Sequence[Restriction],
        names: Sequence[Hashable],
        slopes: Floats,
        cholesky: Floats,
        residuals: Floats,
        cumulative: Booleans,
        periods: Mapping[Hashable, int],
        horizon: int,
        normalization: Normalization = (),
        outside: Mapping[Hashable, Floats] | None = None,
    ) -> "IdentifiedSet":
        """Return the set at a least-squares fit. ``slopes`` are the lags' rows of B."""
        # With regressors of 0, a plan takes the residuals as they are.
        data = np.hstack([np.zeros((len(residuals), len(slopes))), residuals])
        lags = len(slopes) // len(names)
        model = VARLayout(names, lags, cumulative, periods, data, np.ones(len(names)))
        estimate = Structures.recursive(slopes[None], cholesky[None], lags, cumulative, 1)
        return cls(
            restrictions,
            model.extended(restrictions, outside or {}),
            estimate,
            horizon,
            normalization,
        )

    def row_of(self, effect: UnitEffect) -> int:
        return effect.horizon * self.shape[1] + effect.variable

    @property
    def columns(self) -> list[Column]:
        return [shock.column for shock in self.shocks]

    def responses_to(self, shock: Shock) -> Floats:
        """Return ``responses``, with exact zeros in the rows that the shock's zeros rule out."""
        if len(shock.region.zeros) == 0:
            return self.responses
        moves = shock.region.within(split_lengths(self.responses)[0]).any(axis=1, keepdims=True)
        return np.where(moves, self.responses, 0.0)


def long_run_restrictions(restrictions: Sequence[Restriction]) -> list[Restriction]:
    return [restriction for restriction in restrictions if LONG_RUN in restriction._horizons()]


def check_variables(restrictions: Sequence[Restriction], variables: Sequence[Hashable]) -> None:
    for r in restrictions:
        rows = np.zeros((len(r._variables()), len(variables)))
        for row, name in zip(rows, r._variables(), strict=True):
            if (weights := weights_of(name, variables, f"In {r}: ")) is None:
                row[position_of(name, variables, "variable", f"In {r}: ")] = 1.0
            else:
                row[:] = weights / np.linalg.norm(weights)
        if len(rows) == 2 and min(np.abs(rows[0] + way * rows[1]).max() for way in (1, -1)) < 1e-14:
            raise RestrictionError(f"{r} divides a response by itself.", [r])


def check_shock_count(names: Sequence[Hashable], n: int) -> None:
    if len(names) > n:
        raise RestrictionError(
            f"{counted(len(names), 'shock')} are named, {listed(map(quoted, names))}, "
            f"but a VAR of {counted(n, 'variable')} has no more than that many."
        )


def _zeros(constraints: Sequence[Constraint]) -> list[Restriction]:
    return [constraint.item.restriction for constraint in constraints if constraint.item.is_zero]


def _shock(name: Hashable, constraints: list[Constraint], n: int) -> Shock:
    in_standard_order = sorted(constraints, key=lambda c: c.rows.round(6).tolist())
    region = ConeUnion(in_standard_order, n)
    if len(region.zeros) == n:
        check_zero_count(name, _zeros(constraints), n, [], n)
    suspects = _clash_within_a_horizon(constraints, n)
    cones = [] if suspects else list(islice(region.cones(), 2))
    if not cones or (len(region.bounds) and region.is_empty()):
        found = find_conflict(suspects or constraints, n)
        conflict = list(dict.fromkeys(constraint.item.restriction for constraint in found))
        fault = (
            "contradict each other or leave no room: given the estimated VAR, no shock meets them "
            "all with any slack. Drop or relax one of them."
            if len(conflict) > 1
            else "leaves no room: in the estimated VAR no shock has such a response. Relax it."
            if isinstance(conflict[0], Bound)
            else "leaves no room: in the estimated VAR that response is always 0. Drop it."
        )
        raise RestrictionError(f"{listed(conflict, most=20)} {fault}", conflict)
    # Where the signs settle which way every ratio's denominator points, ratios are signs too.
    column = region.column if cones[1:] else (region.zeros, cones[0], np.empty((0, n)))
    return Shock(name, constraints, region, column)


def _clash_within_a_horizon(constraints: list[Constraint], n: int) -> list[Constraint]:
    """Try each horizon's ratios alone first, since a search through all can take very long."""
    ratios = {c.item: c.item.rows[0][::2] for c in constraints if c.item.kind == RATIO}
    horizons = dict.fromkeys(ratios.values())
    for horizon in horizons if len(horizons) > 1 else ():
        part = [c for c in constraints if ratios.get(c.item, horizon) == horizon]
        if next(ConeUnion(part, n).cones(), None) is None:
            return part
    return []


def check_zero_count(
    name: Hashable, zeros: Sequence[Restriction], n_zeros: int, earlier: Sequence[Hashable], n: int
) -> None:
    """The j-th column drawn must be orthogonal to j − 1 others, so it has room for n − j zeros."""
    most = n - 1 - len(earlier)
    if n_zeros <= most:
        return
    others = f", beside {listed(map(quoted, earlier))}," if earlier else ""
    raise RestrictionError(
        f"Too many zeros: the shock {quoted(name)} has {n_zeros} independent ones, and in a "
        f"VAR of {counted(n, 'variable')}{others} it can have at most {most}. "
        f"Drop some of {listed(zeros)}.",
        zeros,
    )
