"""The integral over the sphere."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pyident._typing import Floats


def log_sphere_integral(k: int, t: ArrayLike) -> Floats:
    """Return log 0F1(; k/2; t²/4), from the scaled Bessel function unless that underflows."""
    size = np.abs(np.asarray(t, dtype=float))
    order = k / 2 - 1
    # SciPy gives NaN beyond about 1e9, where the first two terms of Hankel's expansion suffice.
    far = np.maximum(size, 1e8)
    hankel = np.exp((1 - 4 * order**2) / (8 * far)) / np.sqrt(2 * np.pi * far)
    scaled = np.where(size > 1e8, hankel, special.ive(order, size))
    by_bessel = (scaled > 1e-290) & (size**2 > 8 * k)

    result = np.empty(size.shape)
    large = size[by_bessel]
    result[by_bessel] = (
        special.gammaln(k / 2) + order * np.log(2 / large) + np.log(scaled[by_bessel]) + large
    )
    result[~by_bessel] = _log_series(k / 2, size[~by_bessel] ** 2 / 4)
    return result


def _log_series(c: float, x: Floats) -> Floats:
    """Sum the power series from its last term back, in logarithms."""
    peak = (np.sqrt(c * c + 4 * x.max(initial=0.0)) - c) / 2
    with np.errstate(divide="ignore"):
        log_x = np.log(x)
    total = np.zeros_like(x)
    for j in range(int(peak + 10 * np.sqrt(peak)) + 20, 0, -1):
        total = np.logaddexp(0.0, total + log_x - np.log((c + j - 1) * j))
    return total
