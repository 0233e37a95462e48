"""Inverts a test by search. The line is half a turn, along which β = centre − unit × tan θ."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import optimize

from pyident._typing import Floats
from pyident.sets import IntervalSet


def probes_around(angle: float, error: float, n_near: int = 17) -> Floats:
    """Cover half a turn, most closely within some ``error`` of tan θ from one angle."""
    near = angle + min(error * np.cos(angle) ** 2, 0.1) * np.sinh(np.linspace(-4, 4, n_near))
    return np.unique(
        [*np.linspace(-np.pi / 2, np.pi / 2, 33), *((near + np.pi / 2) % np.pi - np.pi / 2)]
    )


def roots_between(function: Callable[[float], Any], angles: Floats, values: Any) -> list[float]:
    """``values`` are the function's at those angles."""
    is_low = np.asarray(values) <= 0
    changes = np.flatnonzero(is_low[:-1] != is_low[1:])
    return [
        optimize.brentq(function, angles[i], angles[i + 1], xtol=1e-15, rtol=1e-13, disp=False)
        for i in changes
    ]


def accepted_set(
    surplus: Callable[[float], float], probes: Sequence[float] | Floats, centre: float, unit: float
) -> IntervalSet:
    """Return the values at which ``surplus`` is not positive. Each piece needs a probe."""
    angles = np.unique(probes)
    values = [surplus(angle) for angle in angles]
    roots = roots_between(surplus, angles, values)
    return set_from_angles(roots, (values[0] <= 0, values[-1] <= 0), centre, unit)


def set_from_angles(
    ends: Sequence[float], accepts_limits: tuple[bool, bool], centre: float, unit: float
) -> IntervalSet:
    """The decision changes at each of ``ends``. The limits are the angles −π/2 and π/2."""
    first, last = map(int, accepts_limits)
    tangents = [-np.inf] * first + np.tan(ends).tolist() + [np.inf] * last
    return IntervalSet(np.sort(centre - unit * np.array(tangents)).reshape(-1, 2))


def between(tangents: Floats) -> Floats:
    """Return a probe within each arc that these cut the line into."""
    edges = np.unique([-np.pi / 2, *np.arctan(tangents), np.pi / 2])
    return np.asarray((edges[:-1] + edges[1:]) / 2)


def direction(scales: Floats, beta: Floats) -> Floats:
    """Return the unit vector of y − Xβ, where ``scales`` makes [X, y] orthonormal."""
    coordinates = scales @ (np.append(-beta, 1.0) / max(np.abs(beta).max(), 1.0))
    return np.asarray(coordinates / np.hypot.reduce(coordinates))


def at_angle(angle: float) -> Floats:
    return np.array([np.sin(angle), np.cos(angle)])
