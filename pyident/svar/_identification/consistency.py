"""Faults that restrictions have under every reduced form, and so are found before sampling."""

from collections.abc import Hashable, Mapping

import numpy as np

from pyident._display.wording import counted, listed, quoted
from pyident._kernels import plan as codes
from pyident._kernels.cones import NEGLIGIBLE
from pyident._typing import Floats
from pyident.exceptions import RestrictionError
from pyident.svar._identification.cones import split_lengths
from pyident.svar._identification.identified_set import check_shock_count, check_zero_count
from pyident.svar._identification.scheme import Item, Scheme, VARLayout


def consistent_scheme(shocks: Mapping[Hashable, list[Item]], model: VARLayout) -> Scheme:
    """Return the scheme, without zeros that a shock's other zeros imply."""
    check_shock_count(list(shocks), len(model.variables))
    for items in shocks.values():
        _check_opposites([item for item in items if item.kind == codes.SIGN])
    has_zeros = any(item.is_zero for items in shocks.values() for item in items)
    return _with_independent_zeros(shocks, model) if has_zeros else Scheme(shocks, model)


def _with_independent_zeros(shocks: Mapping[Hashable, list[Item]], model: VARLayout) -> Scheme:
    """What holds at a random reduced form holds at almost all, so one such form is tried."""
    n, rng = len(model.variables), np.random.default_rng(0)
    cholesky = np.eye(n) + np.tril(rng.uniform(-0.5, 0.5, (n, n)), -1) / np.sqrt(n)
    coefficients = np.zeros((model.data.shape[1] - n, n))
    # Near a rotation, rows at distant horizons still differ from each other.
    n_lagged = model.lags * n
    coefficients[:n_lagged] = rng.uniform(-0.05, 0.05, (n_lagged, n)) / np.sqrt(n_lagged)
    coefficients[:n] += 0.9 * np.linalg.qr(rng.standard_normal((n, n))).Q

    scheme = Scheme(shocks, model, matches=False)
    table = split_lengths(scheme.table(cholesky[None], coefficients[None])[0])[0]
    kept, bases = {}, {}
    for name, j in zip(scheme.names, scheme.positions, strict=True):
        basis, kept[name] = np.empty((0, n)), [item for item in shocks[name] if not item.is_zero]
        for (column, item), (_, row) in zip(scheme.zeros, scheme.plan.zeros, strict=True):
            if column == j and len(wider := _extended(basis, table[row])) > len(basis):
                basis = wider
                kept[name].append(item)
        bases[name] = basis
        signs = [
            (item, item.bounds[0] * table[check[2]])
            for (column, item), check in zip(scheme.checks, scheme.plan.checks, strict=True)
            if column == j and item.kind == codes.SIGN
        ]
        if len(basis) < n:
            _check_signs(signs, basis, [item for item in kept[name] if item.is_zero])

    scheme = Scheme(kept, model)
    in_order = [scheme.names[i] for i in np.argsort(scheme.positions)]
    columns = np.empty((0, n))
    for j, name in enumerate(in_order):
        zeros = [item.restriction for item in kept[name] if item.is_zero]
        check_zero_count(name, zeros, len(zeros), in_order[:j], n)
        span = columns
        for axis in bases[name]:
            span = _extended(span, axis)
        if len(span) < j + len(zeros):
            raise RestrictionError(
                f"Since shocks are uncorrelated, the zeros on {listed(map(quoted, in_order[:j]))} "
                f"already imply {counted(j + len(zeros) - len(span), 'zero')} on {quoted(name)}. "
                f"Drop that many of {listed(zeros)}.",
                zeros,
            )
        columns = np.vstack([columns, _extended(span, rng.standard_normal(n))[-1]])
    return scheme


def _extended(basis: Floats, row: Floats) -> Floats:
    for _ in range(2):
        row = row - basis.T @ (basis @ row)
    length = np.linalg.norm(row)
    return np.vstack([basis, row / length]) if length > NEGLIGIBLE else basis


def _check_opposites(signs: list[Item]) -> None:
    seen: dict[object, Item] = {}
    for item in signs:
        if seen.setdefault(item.rows, item) is not item:
            raise _contradiction([seen[item.rows], item])


def _check_signs(signs: list[tuple[Item, Floats]], basis: Floats, zeros: list[Item]) -> None:
    for item, row in signs if zeros else ():
        if len(_extended(basis, row)) == len(basis):
            raise _contradiction([*([z for z in zeros if z.rows == item.rows] or zeros), item])


def _contradiction(items: list[Item]) -> RestrictionError:
    conflict = [item.restriction for item in items]
    return RestrictionError(
        f"{listed(conflict)} contradict each other or leave no room. Drop one of them.", conflict
    )
