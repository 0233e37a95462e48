"""One interface to SciPy's distributions, which differ in how they lay out a draw."""

from typing import Any

import numpy as np
from scipy import linalg, special, stats

from pyident._typing import Floats


class Law:
    """A distribution whose draws are rows, and whose support is a box.

    Attributes
    ----------
    n_constraints : int
        The number of equations that every draw satisfies.
    total : float or None
        What every draw adds up to, if that is the one equation.
    can_complete : bool
        Whether `complete` restores the equations.
    is_sparse : bool
        Whether draws are shares, whose density has a pole at 0.
    """

    n_constraints, can_complete, is_sparse = 0, True, False
    total: float | None = None

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution

    @property
    def is_discrete(self) -> bool:
        given = self.distribution
        if hasattr(given, "sample"):  # SciPy's newer classes have both a pdf and a pmf
            return any("Discrete" in kind.__name__ for kind in type(given).__mro__)
        return hasattr(given, "logpmf") and not hasattr(getattr(given, "dist", None), "logpdf")

    def support(self, size: int) -> tuple[Any, Any]:
        if size > 1 or not hasattr(self.distribution, "support"):
            return -np.inf, np.inf
        lower, upper = np.ravel(self.distribution.support())
        return lower, upper

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        return np.asarray(self._draw(size, rng), dtype=float).reshape(size, -1)

    def log_density(self, x: Floats) -> Floats:
        """Return the log density, up to a constant, at rows that are within `support`."""
        with np.errstate(all="ignore"):
            return np.reshape(self._log_density(x), len(x))

    def complete(self, x: Floats) -> None:
        """Set the columns that the others determine, by an affine map."""

    def restore(self, x: Floats) -> None:
        """Put rows back on the equations, after a move along differences of draws."""
        self.complete(x)

    def n_scores(self, size: int) -> int:
        """Return how many standard normals `from_scores` takes, or 0 if there is no such map."""
        has_quantiles = any(hasattr(self.distribution, name) for name in ("ppf", "icdf"))
        return int(size == 1 and has_quantiles)

    def from_scores(self, scores: Floats) -> Floats:
        """Turn rows of independent standard normals into draws."""
        given = self.distribution
        quantile = given.ppf if hasattr(given, "ppf") else given.icdf
        return np.asarray(quantile(_shares_below(scores[:, 0])), dtype=float).reshape(-1, 1)

    def _draw(self, size: int, rng: np.random.Generator) -> Any:
        if hasattr(self.distribution, "rvs"):
            return self.distribution.rvs(size=size, random_state=rng)
        return self.distribution.sample(size, rng=rng)

    def _log_density(self, x: Floats) -> Any:
        density = getattr(self.distribution, "logpmf" if self.is_discrete else "logpdf")
        return density(x if x.shape[1] > 1 else x[:, 0])


def _shares_below(scores: Floats) -> Floats:
    return np.asarray(np.clip(special.ndtr(scores), 1e-300, 1 - 2e-16))


class _FixedSum(Law):
    n_constraints = 1
    total: float

    def support(self, size: int) -> tuple[Any, Any]:
        return 0.0, self.total

    def complete(self, x: Floats) -> None:
        x[:, -1] = self.total - x[:, :-1].sum(axis=1)


class _Dirichlet(_FixedSum):
    total = 1.0

    def __init__(self, distribution: Any) -> None:
        super().__init__(distribution)
        self.is_sparse = bool(distribution.alpha.min() < 1)

    def n_scores(self, size: int) -> int:
        return size

    def from_scores(self, scores: Floats) -> Floats:
        gammas = special.gammaincinv(self.distribution.alpha, _shares_below(scores))
        gammas = np.maximum(gammas, 1e-300)
        return np.asarray(gammas / gammas.sum(axis=1, keepdims=True))

    def _draw(self, size: int, rng: np.random.Generator) -> Any:
        if not self.is_sparse:
            return super()._draw(size, rng)
        # NumPy rounds small shares to 0. Gamma(α) is Gamma(α + 1) U^(1/α), which suits logs.
        alpha, shape = self.distribution.alpha, (size, len(self.distribution.alpha))
        logs = np.log(rng.standard_gamma(alpha + 1, shape)) - rng.exponential(size=shape) / alpha
        return special.softmax(logs, axis=1)

    def _log_density(self, x: Floats) -> Any:
        # Under a small concentration, shares underflow to 0, where the density has a pole.
        return special.xlogy(self.distribution.alpha - 1, np.maximum(x, 1e-300)).sum(axis=1)


class _Multinomial(_FixedSum):
    def __init__(self, distribution: Any) -> None:
        super().__init__(distribution)
        self.total = float(np.asarray(distribution.n).item())

    def _log_density(self, x: Floats) -> Any:
        return self.distribution.logpmf(np.rint(x).astype(np.int64))


class _DirichletMultinomial(_Multinomial):
    def _draw(self, size: int, rng: np.random.Generator) -> Any:
        return rng.multinomial(int(self.total), rng.dirichlet(self.distribution.alpha, size))


class _Hypergeometric(_Multinomial):
    def support(self, size: int) -> tuple[Any, Any]:
        stocks = self.distribution.m
        return np.maximum(self.total - (stocks.sum() - stocks), 0), np.minimum(stocks, self.total)


class _NormalInverseGamma(Law):
    def support(self, size: int) -> tuple[Any, Any]:
        return [-np.inf, 0.0], np.inf

    def _draw(self, size: int, rng: np.random.Generator) -> Any:
        return np.column_stack(super()._draw(size, rng))

    def _log_density(self, x: Floats) -> Any:
        return self.distribution.logpdf(*x.T)


class _Elliptical(Law):
    """A multivariate normal or t, whose scale matrix may be singular."""

    def __init__(self, distribution: Any) -> None:
        super().__init__(distribution)
        is_normal = hasattr(distribution, "cov_object")
        self._centre = distribution.mean if is_normal else distribution.loc
        self._scale = distribution.cov if is_normal else distribution.shape
        self._rank = int((distribution.cov_object if is_normal else distribution.shape_info).rank)
        self.n_constraints = distribution.dim - self._rank

    def n_scores(self, size: int) -> int:
        return self._rank + int(np.isfinite(getattr(self.distribution, "df", np.inf)))

    def from_scores(self, scores: Floats) -> Floats:
        variances, axes = np.linalg.eigh(self._scale)
        kept = slice(self.n_constraints, None)
        x = scores[:, : self._rank] @ (axes[:, kept] * np.sqrt(variances[kept])).T
        if scores.shape[1] > self._rank:
            df = self.distribution.df
            x *= np.sqrt(df / stats.chi2.ppf(_shares_below(scores[:, -1:]), df))
        return np.asarray(self._centre + x)

    def complete(self, x: Floats) -> None:
        if self.n_constraints:
            axes = np.linalg.eigh(self._scale)[1][:, self.n_constraints :]
            free = linalg.qr(axes.T, pivoting=True)[2][: self._rank]
            x[:] = self._centre + (x - self._centre)[:, free] @ np.linalg.solve(
                axes[free].T, axes.T
            )


class _Matrix(Law):
    def _log_density(self, x: Floats) -> Any:
        return self.distribution.logpdf(x.reshape(-1, *self.distribution.dims))


class _Wishart(Law):
    def __init__(self, distribution: Any) -> None:
        super().__init__(distribution)
        self._dim = distribution.dim
        self.n_constraints = self._dim * (self._dim - 1) // 2

    def support(self, size: int) -> tuple[Any, Any]:
        return np.where(np.eye(self._dim), 0.0, -np.inf).ravel(), np.inf

    def complete(self, x: Floats) -> None:
        rows, columns = np.triu_indices(self._dim, 1)
        x[:, columns * self._dim + rows] = x[:, rows * self._dim + columns]

    def _log_density(self, x: Floats) -> Any:
        # SciPy takes one matrix at a time, and raises at one that is not positive definite.
        roots, axes = np.linalg.eigh(x.reshape(-1, self._dim, self._dim))
        return np.where(roots[:, 0] > 0, self._terms(roots, axes).sum(axis=1), -np.inf)

    def _terms(self, roots: Floats, axes: Floats) -> Any:
        along = np.sum(axes * (np.linalg.inv(self.distribution.scale) @ axes), axis=1)
        return ((self.distribution.df - self._dim - 1) * np.log(roots) - along * roots) / 2


class _InverseWishart(_Wishart):
    def _terms(self, roots: Floats, axes: Floats) -> Any:
        along = np.sum(axes * (self.distribution.scale @ axes), axis=1)
        return -((self.distribution.df + self._dim + 1) * np.log(roots) + along / roots) / 2


class _Sphere(Law):
    n_constraints, can_complete = 1, False

    def restore(self, x: Floats) -> None:
        x /= np.linalg.norm(x, axis=1, keepdims=True)

    def _log_density(self, x: Floats) -> Any:
        has_density = hasattr(self.distribution, "logpdf")  # the uniform direction has none
        return self.distribution.logpdf(x) if has_density else np.zeros(len(x))


class _ContingencyTable(Law):
    can_complete = False

    def __init__(self, distribution: Any) -> None:
        super().__init__(distribution)
        self._shape = distribution.mean().shape
        self.n_constraints = sum(self._shape) - 1

    def support(self, size: int) -> tuple[Any, Any]:
        return 0.0, np.inf

    def _log_density(self, x: Floats) -> Any:
        return self.distribution.logpmf(x.reshape(-1, *self._shape))


# By name, since SciPy's frozen classes are private.
_LAWS: dict[str, type[Law]] = {
    "dirichlet_frozen": _Dirichlet,
    "multinomial_frozen": _Multinomial,
    "dirichlet_multinomial_frozen": _DirichletMultinomial,
    "multivariate_hypergeom_frozen": _Hypergeometric,
    "normal_inverse_gamma_frozen": _NormalInverseGamma,
    "multivariate_normal_frozen": _Elliptical,
    "multivariate_t_frozen": _Elliptical,
    "matrix_normal_frozen": _Matrix,
    "matrix_t_frozen": _Matrix,
    "wishart_frozen": _Wishart,
    "invwishart_frozen": _InverseWishart,
    "vonmises_fisher_frozen": _Sphere,
    "uniform_direction_frozen": _Sphere,
    "random_table_frozen": _ContingencyTable,
}


def law_type(distribution: Any) -> type[Law] | None:
    """Return None for what cannot be drawn from, or has no density."""
    if known := _LAWS.get(type(distribution).__name__):
        return known
    can_draw = hasattr(distribution, "rvs") or hasattr(distribution, "sample")
    has_density = hasattr(distribution, "logpdf") or hasattr(distribution, "logpmf")
    return Law if can_draw and has_density else None
