"""The geometry of the restrictions on one shock: a subspace, and cones within it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pyident import _core
from pyident._config import kernel
from pyident._kernels.cones import NEGLIGIBLE, has_interior
from pyident._kernels.plan import BOUND, RATIO, SIGN
from pyident._typing import Column, Floats
from pyident.exceptions import InputError
from pyident.svar._identification.scheme import ZERO, Item, Scheme


class Constraint(NamedTuple):
    """A linear item of a scheme at one reduced form, as rows of unit length.

    A zero is z @ q = 0 and a sign is s @ q >= 0. A ratio has two rows, and is (a @ q)(b @ q) >= 0.
    A bound is s @ q >= offset.
    """

    item: Item
    rows: Floats
    offset: float = 0.0


def linear_rows(scheme: Scheme, table: Floats) -> list[Floats]:
    """Return the rows of each zero and then of each check, along the second last axis."""
    plan = scheme.plan
    rows = [table[..., row : row + 1, :] for row in plan.zeros[:, 1]]
    for (kind, _, first, second, _, _), b in zip(plan.checks, plan.bounds, strict=True):
        if kind == RATIO:
            rows.append(b.reshape(2, 2) @ table[..., [first, second], :])
        else:
            rows.append(b[0] * table[..., first : first + 1, :])
    return rows


def constraints_in(scheme: Scheme, table: Floats) -> list[Constraint]:
    items, rows = scheme.zeros + scheme.checks, linear_rows(scheme, table)
    if not rows:
        return []
    units, lengths = split_lengths(np.concatenate(rows))
    spans = pairwise(accumulate(map(len, rows), initial=0))
    return [
        Constraint(item, units[i:j], _offset(item, lengths[i]))
        for (_, item), (i, j) in zip(items, spans, strict=True)
    ]


def _offset(item: Item, length: float) -> float:
    """No unit vector can tell an offset beyond ±1 from any other."""
    return item.bounds[1] / max(length, abs(item.bounds[1]) / 2) if item.kind == BOUND else 0.0


def split_lengths(rows: Floats) -> tuple[Floats, Floats]:
    """Return the rows at unit length, and their lengths. A row of zeros stays as it is."""
    lengths = np.hypot.reduce(rows, axis=-1, initial=0.0)
    return rows / np.where(lengths > 0, lengths, 1.0)[..., None], lengths


class ConeUnion:
    """The unit vectors that meet some constraints. Its rows all lie in the subspace of its zeros.

    ``bounds`` cut the cones further, as b @ (q, 1) >= 0. Their rows may leave the subspace.
    """

    def __init__(self, constraints: Sequence[Constraint], n: int) -> None:
        rows = {kind: [np.empty((0, n))] for kind in (ZERO, SIGN, RATIO)}
        rows[BOUND] = [np.empty((0, n + 1))]
        for item, own, offset in constraints:
            rows[item.kind].append(np.append(own, [[-offset]], 1) if item.kind == BOUND else own)
        zeros, signs, products, self.bounds = map(np.concatenate, rows.values())

        # Gram-Schmidt, unlike an SVD, gives a basis that rounding in the data cannot turn.
        self.zeros: Floats = np.empty((0, n))
        for row in zeros:
            axis = self.within(row[None])
            if axis.any():
                self.zeros = np.concatenate([self.zeros, axis])
        self.signs = self.within(signs)
        self.products = self.within(products)

    @property
    def column(self) -> Column:
        """What the kernel for one reduced form takes."""
        return self.zeros, self.signs, self.products

    def within(self, rows: Floats) -> Floats:
        """Project unit rows on the subspace, and restore their length unless they vanish."""
        if not len(self.zeros) or not len(rows):
            return rows
        for _ in range(2):
            rows = rows - rows @ self.zeros.T @ self.zeros
        rows, lengths = split_lengths(rows)
        return np.where(lengths[:, None] > NEGLIGIBLE, rows, 0.0)

    def cones(self) -> Iterator[Floats]:
        """Yield the signs of each cone with an interior. The region is their union.

        A product is not negative when both of its factors are not, or neither is positive.
        """
        n = self.zeros.shape[1]
        pending = [(self.signs, 0)] if len(self.zeros) < n else []
        while pending:
            signs, used = pending.pop()
            if not has_interior(signs):
                continue
            if used == len(self.products):
                yield signs
                continue
            pair = self.products[used : used + 2]
            pending += [(np.concatenate([signs, side]), used + 2) for side in (-pair, pair)]

    def subspace(self) -> Floats:
        """Return an orthonormal basis of what the zeros leave, as columns."""
        return linalg.null_space(self.zeros) if len(self.zeros) else np.eye(self.zeros.shape[1])

    def polyhedra(self, subspace: Floats, more_signs: Floats | None = None) -> Iterator[Floats]:
        """Yield each cone with the bounds, in a basis of the subspace. See svar/jobs.hpp."""
        for signs in self.cones():
            signs = signs if more_signs is None else np.vstack([signs, more_signs])
            rows = np.vstack([np.pad(signs, [(0, 1), (0, 1)]), self.bounds])
            rows[len(signs), -1] = 1.0
            rows = np.hstack([rows[:, :-1] @ subspace, rows[:, -1:]])
            yield split_lengths(np.roll(rows, len(self.bounds), axis=0))[0]

    def is_empty(self) -> bool:
        if not len(self.bounds):
            return next(self.cones(), None) is None
        subspace = self.subspace()
        any_way = np.eye(subspace.shape[1])[:1]
        found = (sphere_maximisers(rows, any_way, True, 1) for rows in self.polyhedra(subspace))
        return all(np.isnan(points).any() for points in found)


def sphere_maximisers(rows: Floats, goals: Floats, needs_negative: bool, n_threads: int) -> Floats:
    with within_reach():
        return kernel(_core.sphere_maximisers)(rows, goals, needs_negative, n_threads)


@contextmanager
def within_reach() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(
            f"The exact band is out of reach for these restrictions. {error} Use band_."
        ) from error


def find_conflict(constraints: Sequence[Constraint], n: int) -> list[Constraint]:
    """Thin constraints that leave no room to a subset that has room without any one of them."""
    conflict = list(constraints)
    step = len(conflict)
    while step > 1:
        step = (step + 1) // 2
        for first in reversed(range(0, len(conflict), step)):
            rest = conflict[:first] + conflict[first + step :]
            if ConeUnion(rest, n).is_empty():
                conflict = rest
    return conflict
