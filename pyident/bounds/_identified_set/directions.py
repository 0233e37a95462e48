"""The directions in which a support function is wanted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyident import _core
from pyident._display.wording import listed, quoted
from pyident._inputs.arguments import check_number, position_of
from pyident._inputs.arrays import as_floats
from pyident._inputs.frames import pandas_index
from pyident._inputs.magnitudes import check_moderate
from pyident._typing import Floats
from pyident.bounds._identified_set.problem import Problem
from pyident.exceptions import InputError


def find_coefficient(problem: Problem, key: Any) -> int:
    names, dropped = problem.sample.names, problem.sample.dropped
    if isinstance(key, str) and key in dropped and key not in names:
        raise InputError(f"{quoted(key)} was dropped as collinear, and has no coefficient.")
    return position_of(key, names, "coefficient")


def find_coefficients(problem: Problem, keys: Any) -> list[int]:
    if keys is None:
        return list(range(len(problem.sample.names)))
    keys = list(keys) if np.iterable(keys) and not isinstance(keys, str) else [keys]
    positions = [find_coefficient(problem, key) for key in keys]
    if not positions or len(set(positions)) < len(positions):
        raise InputError("coefficients must name one or more coefficients, each once.")
    return positions


def combination(problem: Problem, weights: Any) -> tuple[Floats, str]:
    """Read a coefficient's name, a mapping from names to weights, or a weight for each."""
    names = problem.sample.names
    if (labels := pandas_index(weights)) is not None and (labels.dtype.kind not in "iu"):
        weights = dict(weights)
    if isinstance(weights, Mapping) or not np.iterable(weights) or isinstance(weights, str):
        direction = np.zeros(len(names))
        for key, weight in weights.items() if isinstance(weights, Mapping) else [(weights, 1)]:
            j = find_coefficient(problem, key)
            direction[j] += check_number(weight, f"The weight of {quoted(key)}")
    else:
        direction = as_floats(weights, "weights")
        if direction.shape != (len(names),) or not np.isfinite(direction).all():
            raise InputError(
                f"weights needs a finite number for each of {listed(map(quoted, names))}."
            )
    check_moderate(direction, "weights")
    terms = [
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):.4g} '}{name}"
        for name, weight in zip(names, direction, strict=True)
        if weight
    ]
    return direction, " ".join(terms).removeprefix("+ ") if 0 < len(terms) <= 4 else "contrast"


def prediction_rows(problem: Problem, X: Any, argument: str, owner: str) -> Floats:
    values = problem.layout.read(X, argument, owner)[problem.sample.kept]
    return np.column_stack([np.ones(values.shape[1]), values.T])


def gap(problem: Problem, first: Any, second: Any) -> Floats:
    groups = [
        prediction_rows(problem, X, name, "the model")
        for X, name in ((first, "first"), (second, "second"))
    ]
    if not all(map(len, groups)):
        raise InputError("A gap needs at least one row in each group.")
    means = [np.ascontiguousarray(group.T).mean(axis=1) for group in groups]
    difference = means[0] - means[1]
    return np.where(np.abs(difference) > 1e-14 * np.abs(means[0]), difference, 0.0)


def spread_over(problem: Problem, positions: list[int]) -> Floats:
    """Return the axes of some coefficients, and directions between them.

    Those are spread evenly after the regressors are made orthonormal, so units do not matter.
    Each direction stands for its opposite too.
    """
    dim = len(positions)
    if dim <= 2:
        angles = np.pi * (np.arange(48) + 0.5) / 48
        unit = np.column_stack([np.cos(angles), np.sin(angles)])[: 48 * (dim - 1), :dim]
    else:
        unit = _core.normals(0, 0, 128 * dim).reshape(128, dim)
    triangle = np.linalg.qr(problem.moment_map[positions].T, mode="r")
    triangle *= np.sign(np.diag(triangle))[:, None]
    directions = np.vstack([np.eye(dim), np.linalg.solve(triangle, unit.T).T])
    return np.asarray(directions / np.linalg.norm(directions @ triangle.T, axis=1, keepdims=True))
