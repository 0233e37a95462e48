"""From restrictions and a reduced form to conditions on the columns of a rotation."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pyident._inputs.arguments import position_of
from pyident._typing import Booleans, Column, Floats
from pyident._wording import counted, listed, quoted
from pyident.exceptions import RestrictionError
from pyident.svar._cones import Condition, Region, find_conflict, split_lengths
from pyident.svar._responses import Responses
from pyident.svar._restrictions import LONG_RUN, Horizon, Ratio, Restriction, Sign, Zero


@dataclass(frozen=True, eq=False)
class Shock:
    name: Hashable
    conditions: Sequence[Condition]  # in the order given
    region: Region
    column: Column


class Identification:
    """Everything that sampling and optimising need.

    Attributes
    ----------
    names : the shocks in the order first named
    shocks : the shocks in the order in which their columns are drawn
    positions : where each name is in ``shocks``
    responses : the reported responses as rows, by horizon and then by variable
    """

    def __init__(
        self,
        restrictions: Sequence[Restriction],
        variables: Sequence[Hashable],
        coef: Floats,
        cholesky: Floats,
        cumulative: Booleans,
        horizon: int,
    ) -> None:
        pieces = [(h, r._at(h)) for r in restrictions for h in r._horizons()]
        last = max([horizon, *(h for h, _ in pieces if h != LONG_RUN)])
        responses = Responses(coef, cholesky, cumulative, last)
        self.responses = responses.reported(horizon)
        self.names = list(dict.fromkeys(restriction.shock for restriction in restrictions))
        self.shape = (horizon + 1, len(variables), len(self.names))
        if len(self.names) > len(variables):
            raise RestrictionError(
                f"{counted(len(self.names), 'shock')} are named, "
                f"{listed(map(quoted, self.names))}, "
                f"but a VAR of {counted(len(variables), 'variable')} has no more than that many."
            )

        shocks = []
        for name in self.names:
            own = [_condition(r, h, responses, variables) for h, r in pieces if r.shock == name]
            shocks.append(_shock(name, own, len(variables)))
        # Most zeros first, as the sampler requires, and then most signs, so that tries fail early.
        # The order in which restrictions were listed plays no part.
        self.shocks = sorted(
            shocks, key=lambda s: (-len(s.region.zeros), -len(s.column[1]), str(s.name))
        )
        self.positions = [self.shocks.index(shock) for shock in shocks]
        for position, shock in enumerate(self.shocks):
            _check_zero_count(shock, self.shocks[:position], len(variables))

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
        named = (r.numerator, r.denominator) if isinstance(r, Ratio) else (r.variable,)
        positions = {position_of(name, variables, "variable", f"In {r}: ") for name in named}
        if len(positions) < len(named):
            raise RestrictionError(f"{r} divides a response by itself.", [r])


def _condition(
    restriction: Restriction, horizon: Horizon, responses: Responses, variables: Sequence[Hashable]
) -> Condition:
    def row(variable: Hashable) -> Floats:
        position = position_of(variable, variables, "variable")
        return responses.row(position, horizon, restriction.cumulative)

    if isinstance(restriction, Ratio):
        top, bottom = row(restriction.numerator), row(restriction.denominator)
        # Each of these has the sign of the denominator exactly when its bound holds.
        above = bottom if restriction.lower is None else top - restriction.lower * bottom
        below = bottom if restriction.upper is None else restriction.upper * bottom - top
        rows = [above, below]
    elif isinstance(restriction, Sign) and restriction.sign == "-":
        rows = [-row(restriction.variable)]
    else:
        rows = [row(restriction.variable)]
    return Condition(restriction, split_lengths(np.array(rows))[0])


def _shock(name: Hashable, conditions: list[Condition], n: int) -> Shock:
    in_standard_order = sorted(conditions, key=lambda c: c.rows.round(6).tolist())
    region = Region(in_standard_order, n)
    if len(region.zeros) == n:
        _check_zero_count(Shock(name, conditions, region, (region.zeros,) * 3), [], n)
    suspects = _clash_within_a_horizon(conditions, n)
    cones = [] if suspects else list(islice(region.cones(), 2))
    if not cones:
        conflict = [condition.restriction for condition in find_conflict(suspects or conditions, n)]
        fault = (
            "contradict each other or leave no room: given the estimated VAR, no shock meets them "
            "all with any slack. Drop or relax one of them."
            if len(conflict) > 1
            else "leaves no room: in the estimated VAR that response is always 0. Drop it."
        )
        raise RestrictionError(f"{listed(conflict, most=20)} {fault}", conflict)
    # Where the signs settle which way every ratio's denominator points, ratios are signs too.
    signs, products = (region.signs, region.products) if cones[1:] else (cones[0], np.empty((0, n)))
    return Shock(name, conditions, region, (region.zeros, signs, products))


def _clash_within_a_horizon(conditions: list[Condition], n: int) -> list[Condition]:
    """Try each horizon's ratios alone first, since a search through all can take very long."""
    ratios = {c: c.restriction.horizon for c in conditions if isinstance(c.restriction, Ratio)}
    horizons = dict.fromkeys(ratios.values())
    for horizon in horizons if len(horizons) > 1 else ():
        part = [c for c in conditions if ratios.get(c, horizon) == horizon]
        if next(Region(part, n).cones(), None) is None:
            return part
    return []


def _check_zero_count(shock: Shock, earlier: Sequence[Shock], n: int) -> None:
    """The j-th column drawn must be orthogonal to j − 1 others, so it has room for n − j zeros."""
    n_zeros, most = len(shock.region.zeros), n - 1 - len(earlier)
    if n_zeros <= most:
        return
    zeros = [c.restriction for c in shock.conditions if isinstance(c.restriction, Zero)]
    others = f", beside {listed(quoted(s.name) for s in earlier)}," if earlier else ""
    raise RestrictionError(
        f"Too many zeros: the shock {quoted(shock.name)} has {n_zeros} independent ones, and in a "
        f"VAR of {counted(n, 'variable')}{others} it can have at most {most}. "
        f"Drop some of {listed(zeros)}.",
        zeros,
    )
