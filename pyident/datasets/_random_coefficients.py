"""Random-coefficient designs, in the spirit of those of Martin (2022)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from pyident._guards.memory import check_memory
from pyident._inputs.arguments import check_choice, check_integer
from pyident._inputs.magnitudes import as_moderate, check_sizes, sizes_of
from pyident._inputs.points import read_pair
from pyident._kernels.random import draw_seed
from pyident._persistence.stored import Stored
from pyident._typing import Floats, RandomState
from pyident.exceptions import InputError

_SKEWED = stats.gamma(4, loc=-3, scale=0.75)


@dataclass(frozen=True, repr=False)
class RandomCoefficientData(Stored):
    """A sample from ``y = B0 + B1 W``, with the truth behind it.

    Attributes
    ----------
    X, y, W : ndarray
    intercepts, slopes : ndarray
        Each row's B0 and B1.
    design : 1, 2 or "skewed"
    """

    X: Floats
    y: Floats
    W: Floats
    intercepts: Floats
    slopes: Floats
    design: int | str

    @property
    def test_point(self) -> Floats:
        """One row, with 0.3 for the second control and 0 for the others."""
        return 0.3 * np.eye(1, self.X.shape[1], 1)

    def mean_slope(self, X: ArrayLike) -> Floats:
        """Return the true E[B1 | X]."""
        x = _points(X)
        return _location(x) + (3 * _second_share(x, self.design) - 1.5)

    def slope_density(self, b: ArrayLike, X: ArrayLike) -> Floats:
        """Return the true density of B1, with a row for each row of X and a column for each b."""
        x = _points(X)
        a = as_moderate(b, "b").ravel() - _location(x)[:, None]
        if self.design == "skewed":
            return np.asarray(_SKEWED.pdf(a))
        share = _second_share(x, self.design)[:, None]
        return np.asarray(
            (1 - share) * stats.norm.pdf(a, -1.5) + share * stats.norm.pdf(a, 1.5, 0.5**0.5)
        )

    def density(self, b0: ArrayLike, b1: ArrayLike, X: ArrayLike) -> Floats:
        """Return the true joint density. After an axis for X, b0 and b1 are broadcast together."""
        first, second = read_pair(b0, b1)
        intercept = stats.norm.pdf(first.ravel() - np.sin(_points(X)[:, :1]))
        return np.asarray(intercept * self.slope_density(second, X)).reshape(
            len(intercept), *first.shape
        )

    def __repr__(self) -> str:
        return f"<RandomCoefficientData: design {self.design}, {len(self.y):,} rows>"


def make_random_coefficients(
    n_samples: int = 1000,
    design: Any = 1,
    *,
    n_features: int = 10,
    random_state: RandomState = None,
) -> RandomCoefficientData:
    """Simulate a treatment whose effect differs between people with the same controls.

    With X, V and A0 standard normal, ``W = 1 + X3 + (1 + X3²) V``, ``B0 = sin X1 + A0`` and
    ``B1 = X2 + X3 / 2 + X2 X3 / 4 + A1``. X1 is the first column.

    Parameters
    ----------
    n_samples : int
    design : 1, 2 or "skewed"
        In design 1, A1 is an equal mixture of N(−1.5, 1) and N(1.5, 0.5), given by variances.
        In design 2 the second component has the weight Φ(X2). In "skewed", A1 is a gamma variable
        with shape 4, mean 0 and standard deviation 1.5.
    n_features : int
        At least 3. The others are noise.
    random_state : int, Generator, RandomState or None
    """
    n = check_integer(n_samples, "n_samples", minimum=1)
    design = check_choice(design, "design", (1, 2, "skewed"))
    rng = np.random.default_rng(draw_seed(random_state))
    n_features = check_integer(n_features, "n_features", minimum=3)
    check_memory(n * (n_features + 8), f"{n:,} rows of {n_features:,} features", "Ask for fewer.")
    X = rng.standard_normal((n, n_features))
    W = 1 + X[:, 2] + (1 + X[:, 2] ** 2) * rng.standard_normal(n)
    is_second, normal = rng.uniform(size=n) < _second_share(X, design), rng.standard_normal(n)
    mixture = np.where(is_second, 1.5 + 0.5**0.5 * normal, normal - 1.5)
    slopes = _location(X) + (_SKEWED.rvs(n, random_state=rng) if design == "skewed" else mixture)
    intercepts = np.sin(X[:, 0]) + rng.standard_normal(n)
    return RandomCoefficientData(X, intercepts + slopes * W, W, intercepts, slopes, design)


def _points(X: ArrayLike) -> Floats:
    x = np.atleast_2d(as_moderate(X, "X"))
    if x.ndim > 2 or x.shape[1] < 3:
        raise InputError(f"X must have three or more columns, but has shape {x.shape}.")
    check_sizes(sizes_of(x.T), [f"x{j}" for j in range(x.shape[1])], "X", is_new=True)
    return x


def _location(x: Floats) -> Floats:
    return np.asarray(x[:, 1] + 0.5 * x[:, 2] + 0.25 * x[:, 1] * x[:, 2])


def _second_share(x: Floats, design: int | str) -> Floats:
    return np.asarray(special.ndtr(x[:, 1])) if design == 2 else np.full(len(x), 0.5)
