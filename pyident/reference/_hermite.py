"""Hermite functions, and the integrals of the sieve that is made from them."""

from collections.abc import Sequence

import numpy as np

from pyident._typing import Floats


def hermite_bases(x: Floats, size: int, n_threads: int) -> Floats:
    """Return a row for each of the orders 0 to size - 1, by their recurrence."""
    is_far = not np.abs(x).max(initial=0.0) <= 30
    x = np.clip(x, -1e4, 1e4) if is_far else x
    # Far out the first underflows, so the Gaussian factor and a power of two are kept apart.
    bases, powers = np.empty((size, len(x))), np.zeros(len(x), dtype=int)
    before, now = np.zeros_like(x), np.pi**-0.25 * np.exp(0 * x if is_far else -x * x / 2)
    for k in range(size):
        if is_far:
            shift = np.maximum(np.frexp(now)[1], 0)
            before, now, powers = np.ldexp(before, -shift), np.ldexp(now, -shift), powers + shift
        bases[k] = now * np.exp(powers * np.log(2) - x * x / 2) if is_far else now
        before, now = now, np.sqrt(2 / (k + 1)) * x * now - np.sqrt(k / (k + 1)) * before
    return bases


def sieve_integrals(
    w: Floats,
    y: Floats | None,
    sizes: Sequence[int],
    locations: Floats,
    spread: float,
    n_threads: int,
) -> Floats:
    """Return the integrals of random_coef/jobs.hpp, by the rule of random_coef/integrals.hpp."""
    (a, b), (c, d) = np.tril_indices(sizes[0]), np.tril_indices(sizes[1])
    is_even = ((a + b)[:, None] + c + d) % 2 == 0
    turns = (-1j) ** (np.add.outer(range(sizes[0]), range(sizes[1])) % 4)
    parts = []
    for first in range(0, max(len(w), 1), 256):
        own_w = w[first : first + 256, None]
        own_y = 0 * own_w if y is None else y[first : first + 256, None]
        t, weights = _rule(
            np.abs(own_w), np.abs(own_y), sizes, locations[first : first + 256, None], spread
        )
        left, right = (
            hermite_bases(np.clip(x, -30, 30).ravel(), size, 1).T.reshape(*t.shape, size)
            for x, size in zip((t, t * own_w), sizes, strict=True)
        )
        if y is None:
            pairs = (weights[..., None] * left[..., a] * left[..., b]).mT
            parts.append((pairs @ (right[..., c] * right[..., d]))[:, is_even])
        else:
            waves = (weights * np.exp(1j * t * own_y))[..., None]
            parts.append((turns * ((waves * left).mT @ right)).real.reshape(-1, turns.size))
    return np.vstack(parts)


def _rule(
    w: Floats, y: Floats, sizes: Sequence[int], location: Floats, spread: float
) -> tuple[Floats, Floats]:
    reaches, step = np.sqrt(2 * np.array(sizes)) + 5.5, 0.4 * min(1, spread)
    unit = 4 / step / (1.5 * (y + reaches[0] + reaches[1] * w))
    taper = 200 / min(1, spread)
    most = np.minimum(reaches[0], np.exp(location + 7.5 * spread))
    last = 1 / np.maximum(np.maximum(w / reaches[1], y / (1.6 * taper)), 1 / most)
    least = np.exp(location - 7.5 * spread) / unit
    start = least + np.log(-np.expm1(-least))
    u = start + step * np.arange(np.max(last / unit - start, initial=0.0) / step + 1)
    t = unit * np.logaddexp(0, u)
    exponent = -(((np.log(t) - location) / spread) ** 2) / 2 - np.minimum(t * y / taper, 9) ** 8
    density = np.exp(exponent) / (np.sqrt(2 * np.pi) * spread * t)
    return t, (t <= last) * step * unit * np.exp(-np.logaddexp(0, -u)) * density
