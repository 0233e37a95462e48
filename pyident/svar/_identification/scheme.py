"""The one compiled form of the restrictions.

Each restriction becomes items, and the items of all shocks a `Scheme`. The kernel that draws
reduced forms takes its plan. That for one reduced form takes its rows, evaluated there.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pyident import _core
from pyident._config import kernel
from pyident._display.wording import listed, percent, quoted
from pyident._inputs.arguments import is_among, position_of
from pyident._kernels import plan as codes
from pyident._kernels.plan import Plan
from pyident._statistics.least_squares import factorise
from pyident._typing import Booleans, Floats, Integers
from pyident.exceptions import InputError
from pyident.svar._identification.restrictions import (
    CONTRIBUTIONS,
    LONG_RUN,
    Bound,
    Coefficient,
    Contribution,
    Correlation,
    Horizon,
    Ratio,
    Restriction,
    ShockSign,
    Sign,
    VarianceShare,
    Zero,
)
from pyident.svar._structural.combinations import weights_of
from pyident.svar._structural.normalization import UnitEffect

Row = tuple[int, int, int]  # source, variable, time
ZERO = -1


@dataclass(frozen=True)
class VARLayout:
    """What a plan must know of the VAR.

    ``data`` has the regressors and values of each period, and ``periods`` names rows. Shocks are
    linear in them, so further rows give their moments with an outside series. ``outside`` has
    those rows: that of the covariance, and then those whose squares sum to the shock's variance.
    ``combinations`` names weights on the variables.
    """

    variables: Sequence[Hashable]
    lags: int
    cumulative: Booleans
    periods: Mapping[Hashable, int]
    data: Floats
    metric: Floats
    combinations: Mapping[Hashable, Floats] = field(default_factory=dict)
    outside: Mapping[Hashable, range] = field(default_factory=dict)

    def extended(
        self, restrictions: Sequence[Restriction], outside: Mapping[Hashable, Floats]
    ) -> "VARLayout":
        """Add the restrictions' combinations, and outside series that have NaN in their gaps."""
        combinations = {
            variable: weights
            for r in restrictions
            for variable in r._variables()
            if (weights := weights_of(variable, self.variables, f"In {r}: ")) is not None
        }
        # Their order decides that of the checks, which must not depend on how they were listed.
        combinations = dict(sorted(combinations.items(), key=lambda pair: pair[1].tolist()))
        data, rows = self.data, {}
        for key, series in sorted(outside.items(), key=lambda pair: pair[1].tobytes()):
            moments = _moments_with(series, self.data)
            data, rows[key] = np.vstack([data, moments]), range(len(data), len(data) + len(moments))
        return replace(self, data=data, combinations=combinations, outside=rows)


def _moments_with(series: Floats, data: Floats) -> Floats:
    is_seen = ~np.isnan(series)
    series, data = (x[is_seen] - x[is_seen].mean(axis=0) for x in (series, data))
    varies = data.any(axis=0)
    triangle = factorise(data[:, varies])
    moments = np.zeros((1 + len(triangle), data.shape[1]))
    moments[0], moments[1:, varies] = series @ data / np.linalg.norm(series), triangle
    return moments


class Item(NamedTuple):
    """A restriction at one horizon. The order of items is that in which they are checked."""

    kind: int
    rows: tuple[Row, ...]
    more_rows: tuple[Row, ...]
    bounds: tuple[float, ...]
    restriction: Restriction

    @property
    def key(self) -> tuple[object, ...]:
        source, _, time = self.rows[-1]
        return self.kind >= codes.LARGEST, source == codes.SHOCK, time, *self[:4]

    @property
    def length(self) -> int:
        return max(len(self.rows), len(self.more_rows))

    @property
    def offsets(self) -> tuple[float, ...]:
        """For a linear item, the value at which each of its rows binds."""
        return self.bounds[1:] if self.kind == codes.BOUND else (0.0,) * (1 + len(self.more_rows))

    @property
    def is_zero(self) -> bool:
        return self.kind == ZERO


def items_of(restrictions: Sequence[Restriction], model: VARLayout) -> dict[Hashable, list[Item]]:
    """Return each shock's items, without repeats, in an order that ignores how they were listed."""
    shocks: dict[Hashable, dict[object, Item]] = {}
    for restriction in restrictions:
        own = shocks.setdefault(restriction.shock, {})
        for item in _items(restriction, model):
            own.setdefault(item[:4], item)
    return {name: sorted(own.values(), key=lambda item: item.key) for name, own in shocks.items()}


def _items(r: Restriction, model: VARLayout) -> Iterator[Item]:
    where = f"In {r}: "

    def position(variable: Hashable) -> int:
        if is_among(variable, model.combinations):
            return len(model.variables) + list(model.combinations).index(variable)
        return position_of(variable, model.variables, "variable", where)

    def response(variable: Hashable, horizon: Horizon) -> Row:
        i = position(variable)
        if horizon == LONG_RUN:
            return codes.LONG_RUN, i, 0
        terms = np.flatnonzero(model.combinations[variable]) if i >= len(model.variables) else i
        is_summed = model.cumulative[terms].any() if r.cumulative is None else r.cumulative
        if horizon and r.cumulative is None and is_summed != model.cumulative[terms].all():
            raise InputError(
                f"{r} combines cumulative responses with others. Give it cumulative=True or False."
            )
        return codes.CUMULATIVE if is_summed and horizon else codes.RESPONSE, i, horizon

    def linear(row: Row, sign: object, piece: Restriction) -> Item:
        if sign == 0:
            return Item(ZERO, (row,), (), (), piece)
        return Item(codes.SIGN, (row,), (), (1.0 if sign == "+" else -1.0,), piece)

    def bounded(kind: int, row: Row, more: tuple[Row, ...], piece: Any) -> Iterator[Item]:
        """A bound that implies a sign yields that too, since samplers meet signs by negation."""
        for end, sign, way in (piece.lower, "+", 1.0), (piece.upper, "-", -1.0):
            if end is not None and way * end >= 0:
                yield linear(row, sign, piece)
            if end:
                yield Item(kind, (row,), more, (way, way * end), piece)

    if isinstance(r, Bound):
        for h in r._horizons():
            yield from bounded(codes.BOUND, response(r.variable, h), (), r._at(h))
    elif isinstance(r, Correlation):
        covariance, *spread = ((codes.SHOCK, 0, t) for t in model.outside[r.series])
        yield from bounded(codes.CORRELATION, covariance, tuple(spread), r)
    elif isinstance(r, Sign | Zero):
        for h in r._horizons():
            yield linear(response(r.variable, h), getattr(r, "sign", 0), r._at(h))
    elif isinstance(r, Coefficient):
        yield linear((codes.COEFFICIENT, position(r.variable), 0), r.sign, r)
    elif isinstance(r, ShockSign):
        yield linear((codes.SHOCK, 0, model.periods[r.date]), r.sign, r)
    elif isinstance(r, Ratio):
        # Each factor has the sign of the denominator exactly when its bound holds.
        above = (0.0, 1.0) if r.lower is None else (1.0, -r.lower)
        below = (0.0, 1.0) if r.upper is None else (-1.0, r.upper)
        top, bottom = response(r.numerator, r.horizon), response(r.denominator, r.horizon)
        yield Item(codes.RATIO, (top,), (bottom,), above + below, r)
    elif isinstance(r, VarianceShare):
        rows = tuple(response(r.variable, h) for h in range(r.horizon + 1))
        yield Item(codes.SHARE, rows, (), (r.lower or 0.0, r.upper or np.inf), r)
    else:
        assert isinstance(r, Contribution)
        dates = range(model.periods[r._dates()[0]], model.periods[r._dates()[-1]] + 1)
        kind = codes.LARGEST + CONTRIBUTIONS.index(r.kind)
        for length in range(1 if r.every_period else len(dates), len(dates) + 1):
            rows = tuple(response(r.variable, h) for h in range(length))
            yield Item(kind, rows, tuple((codes.SHOCK, 0, t) for t in dates[:length]), (), r)


class Scheme:
    """A plan, with what its columns and checks stand for.

    Attributes
    ----------
    plan : Plan
    names : the shocks in the order first named
    positions : the column of each
    dates : the rows of the model's data that the plan has
    zeros, checks : the item behind each of the plan's
    """

    def __init__(
        self, shocks: Mapping[Hashable, list[Item]], model: VARLayout, *, matches: bool = True
    ) -> None:
        self.shocks, self.names, n = shocks, list(shocks), len(model.variables)
        patterns = {name: _pattern(items, n) for name, items in shocks.items()}
        n_zeros = {name: sum(item.is_zero for item in items) for name, items in shocks.items()}
        # Most zeros first, as the sampler requires, and then most checks, so that tries fail early.
        order = sorted(
            shocks, key=lambda s: (-n_zeros[s], -len(shocks[s]), [i.key for i in shocks[s]], str(s))
        )
        first = [name for name in order if n_zeros[name]]
        self.matched = _exclusive([s for s in order if s not in first], patterns) if matches else []
        order = [*first, *self.matched, *(s for s in order if s not in first + self.matched)]
        self.positions = [order.index(name) for name in self.names]

        items = [(j, item) for j, name in enumerate(order) for item in shocks[name]]
        self.zeros = [(j, item) for j, item in items if item.is_zero]
        self.checks = [
            (j, item)
            for j, item in items
            if not item.is_zero and not (order[j] in self.matched and _pattern([item], n).any())
        ]
        matched = np.reshape([patterns[name] for name in self.matched], (-1, n))
        self.plan = self._assemble(model, matched, len(first))

    @property
    def is_conic(self) -> bool:
        """Whether the restrictions on each shock leave a union of cones."""
        return all(item.kind <= codes.RATIO for _, item in self.checks)

    @property
    def is_linear(self) -> bool:
        """Whether they leave a union of polyhedra."""
        return all(item.kind <= codes.BOUND for _, item in self.checks)

    @property
    def n_symmetries(self) -> int:
        """How many rotations accept-reject turns into one, by negating and reordering columns."""
        plan, negates = self.plan, dict[int, bool]()
        odd = plan.checks[np.isin(plan.checks[:, 0], [codes.SIGN, codes.BOUND, codes.CORRELATION])]
        is_late = np.maximum(odd[:, 2], odd[:, 3] + odd[:, 4] - 1) >= plan.n_stored
        for kind, column in odd[np.argsort(is_late, kind="stable"), :2].tolist():
            negates.setdefault(column, kind == codes.SIGN)
        count = len(self.matched)
        negates |= dict.fromkeys(range(plan.first_matched, plan.first_matched + count), True)
        return math.factorial(count) << sum(negates.values())

    def keeps_from_zero(self, effect: UnitEffect, cumulative: Booleans) -> bool:
        """Tell whether a `Bound` does, for a normalising response."""
        h, i, column = effect.horizon, effect.variable, self.positions[effect.shock]
        row = codes.CUMULATIVE if cumulative[i] and h else codes.RESPONSE, i, h
        return any(
            (j, item.kind, item.rows[0]) == (column, codes.BOUND, row) and item.bounds[1] > 0
            for j, item in self.checks
        )

    def direct(self, horizon: int, cumulative: Booleans) -> Iterator[tuple[int, int, int, float]]:
        """Yield the horizon, variable, shock and sign (or 0) of each reported response that is
        itself restricted. The impact signs of matched shocks are left out."""
        for column, item in self.zeros + self.checks:
            source, i, h = item.rows[0]
            if item.kind > codes.SIGN or h > horizon or i >= len(cumulative):
                continue
            if source == (codes.CUMULATIVE if cumulative[i] and h else codes.RESPONSE):
                yield h, i, self.positions.index(column), sum(item.bounds)

    def table(self, cholesky: Floats, coefficients: Floats) -> Floats:
        return codes.tabulate(self.plan, cholesky, coefficients, kernel(_core.filter_paths))

    def blame(self, verdicts: Integers) -> str:
        """Name what rejected the largest share of the tries that reached it."""
        patterns = f"The table of impact signs for {listed(map(quoted, self.matched))}"
        culprits = [*(item.restriction for _, item in self.checks), patterns, "stable=True"]
        return blame(culprits, verdicts)

    def _assemble(self, model: VARLayout, patterns: Floats, first_matched: int) -> Plan:
        rows: list[Row] = [(codes.RESPONSE, i, 0) for i in range(len(model.variables))]

        def place(run: tuple[Row, ...]) -> int:
            if len(run) == 1 and run[0] in rows:
                return rows.index(run[0])
            rows.extend(run)
            return len(rows) - len(run) if run else 0

        zeros = [(j, place(item.rows)) for j, item in self.zeros]
        for _, item in self.checks:
            if item.rows[0][0] == codes.COEFFICIENT:
                place(item.rows)
        n_stored, episodes = len(rows), _episodes([item for _, item in self.checks])
        checks = [
            (item.kind, j, place(item.rows), place(item.more_rows), item.length, episode)
            for (j, item), episode in zip(self.checks, episodes, strict=True)
        ]
        table = np.array(rows, dtype=np.int64)
        is_shock = table[:, 0] == codes.SHOCK
        self.dates, table[is_shock, 2] = np.unique(table[is_shock, 2], return_inverse=True)
        return Plan(
            lags=model.lags,
            n_named=len(self.names),
            rows=table,
            n_stored=n_stored,
            zeros=np.array(zeros, dtype=np.int64).reshape(-1, 2),
            checks=np.array(checks, dtype=np.int64).reshape(-1, 6),
            bounds=np.reshape(
                [(*item.bounds, 0.0, 0.0, 0.0, 0.0)[:4] for _, item in self.checks], (-1, 4)
            ),
            patterns=patterns,
            first_matched=first_matched,
            data=model.data[self.dates],
            metric=model.metric,
            combinations=np.reshape([*model.combinations.values()], (-1, len(model.variables))),
        )


def blame(culprits: Sequence[object], verdicts: Integers) -> str:
    """``verdicts`` counts the tries that reached each culprit, and those that it rejected."""
    reached, failed = verdicts.T
    if not failed.any():
        return "No restriction rejects many. Raise max_tries."
    # The extra pass keeps a check that few tries reach from winning by chance.
    worst = int(np.argmax(failed / (reached + 1)))
    share = percent(failed[worst] / reached[worst])
    remedy = 'Relax it, or raise max_tries. sampler="slice" reaches thin sets, and names conflicts.'
    return f"{culprits[worst]} rejected {share} of those that reached it. {remedy}"


def _pattern(items: Sequence[Item], n: int) -> Floats:
    signs = np.zeros(n)
    for item in items:
        source, variable, time = item.rows[0]
        if (item.kind, source, time) == (codes.SIGN, codes.RESPONSE, 0) and variable < n:
            signs[variable] = item.bounds[0]
    return signs


def _exclusive(names: list[Hashable], patterns: Mapping[Hashable, Floats]) -> list[Hashable]:
    """Find many shocks that no column can share: each pair has a sign alike and a sign unlike."""
    best: list[Hashable] = []
    for start in names:
        group = [start]
        for name in names:
            products = [patterns[name] * patterns[other] for other in group]
            if all(product.min() < 0 < product.max() for product in products):
                group.append(name)
        best = max(best, group, key=len)
    return best if len(best) > 1 else []


def _episodes(items: Sequence[Item]) -> list[int]:
    """Number the groups of narrative items whose dates overlap. Other items get -1."""
    dates = [
        [t for source, _, t in item.rows + item.more_rows if source == codes.SHOCK]
        * (not isinstance(item.restriction, Correlation))
        for item in items
    ]
    numbers, count, last = [-1] * len(items), -1, -1
    for own, i in sorted((own, i) for i, own in enumerate(dates) if own):
        count, last = count + (own[0] > last), max(last, own[-1])
        numbers[i] = count
    return numbers
