"""Priors on ρ, and integrals of the likelihood against them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from pyident._config import kernel
from pyident._inputs.arrays import as_floats
from pyident._inputs.frames import pandas_index
from pyident._inputs.magnitudes import check_moderate
from pyident._typing import Floats
from pyident.exceptions import DataWarning, InputError, InputTypeError, _warn
from pyident.special import log_sphere_integral

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NEGLIGIBLE = 60.0  # in logs, below the largest term


class RhoPrior:
    """A flat prior, point masses, or a continuous SciPy distribution, on ρ ≥ 0.

    With ω integrated out, a vector of length s in k dimensions has the likelihood
    exp(−ρ²/2) F(ρs), where F is the sphere integral: equations (5.7) and (7.3).
    """

    def __init__(self, prior: Any, k: int) -> None:
        self._k, self._distribution, self._atoms = k, None, None
        self._support, self._quantiles = (0.0, math.inf), np.empty(0)
        if _is_continuous(prior):
            self._read_distribution(prior)
        elif prior is not None:
            self._atoms = _read_atoms(prior)

    def log_marginal(self, lengths: Floats) -> Floats:
        """Return the log of the integral of the likelihood, for each of some nearby lengths."""
        return np.asarray(special.logsumexp(self._log_terms(lengths)[1], axis=1))

    def posterior_mean_square(self, lengths: Floats) -> Floats:
        """Return E[ρ²], for each of some nearby lengths."""
        nodes, terms = self._log_terms(lengths)
        return np.asarray(special.softmax(terms, axis=1) @ nodes**2)

    def _read_distribution(self, prior: Any) -> None:
        try:
            lower, upper = (_quantiles(prior, np.array(share)).item() for share in (0.0, 1.0))
        except (TypeError, ValueError) as error:
            raise InputTypeError(
                "prior must be frozen, with one number for each of its parameters, as in "
                "scipy.stats.gamma(2) or scipy.stats.Uniform(a=0, b=9)."
            ) from error
        if not lower >= 0:
            raise InputError(
                f"The prior on rho must lie on numbers of at least 0, but starts at {lower}. "
                "scipy.stats has halfnorm, gamma, lognorm and truncnorm, and truncate(prior, lb=0) "
                "for its newer distributions."
            )
        self._support = lower, upper
        shares = special.expit(np.arange(-34, 34, 0.5))
        quantiles = _quantiles(prior, shares)
        # A mixture's density jumps where the support of a component ends.
        for part in getattr(prior, "components", ()):
            quantiles = np.concatenate([quantiles, part.support(), _quantiles(part, shares)])
        self._distribution, self._quantiles = prior, quantiles[np.isfinite(quantiles)]

    def _log_likelihood(self, rho: Floats, lengths: Floats) -> Floats:
        return np.asarray(kernel(log_sphere_integral)(self._k, np.outer(lengths, rho)) - rho**2 / 2)

    def _log_terms(self, lengths: Floats) -> tuple[Floats, Floats]:
        if self._atoms is not None:
            nodes, log_weights = self._atoms
        else:
            edges = self._edges(np.array([lengths.min(), lengths.max()]))
            half = np.diff(edges)[:, None] / 2
            nodes = (edges[:-1, None] + half * (_NODES + 1)).ravel()
            log_weights = np.log(half * _WEIGHTS).ravel() + self._log_density(nodes)
        return nodes, self._log_likelihood(nodes, lengths) + log_weights

    def _log_density(self, rho: Floats) -> Floats:
        if self._distribution is None:
            return np.zeros_like(rho)
        with np.errstate(all="ignore"):
            values = self._distribution.logpdf(rho)
        # A node can round onto an end at which the density is infinite but holds no mass.
        return np.where(values < np.inf, values, -np.inf)

    def _edges(self, lengths: Floats) -> Floats:
        """Return the edges of quadrature panels on which the posterior densities are smooth.

        The likelihood is about 1 wide, and the prior's quantiles show where it changes quickly. The
        range is narrowed in steps, since prior and likelihood may be far apart.
        """

        def cut(lower: float, upper: float, n_panels: int) -> Floats:
            inside = self._quantiles[(self._quantiles > lower) & (self._quantiles < upper)]
            return np.union1d(np.linspace(lower, upper, n_panels + 1), inside)

        lower = self._support[0]
        upper = min(self._support[1], self._quantiles.max(initial=lengths[1] + 15))
        while True:
            edges = cut(lower, upper, 64)
            middles = (edges[:-1] + edges[1:]) / 2
            masses = self._log_likelihood(middles, lengths) + self._log_density(middles)
            masses += np.log(np.diff(edges))
            best = masses.max(axis=1, keepdims=True)
            held = np.flatnonzero((masses >= best - _NEGLIGIBLE).any(axis=0))
            width = upper - lower
            lower, upper = edges[max(held[0] - 1, 0)], edges[min(held[-1] + 2, len(middles))]
            if upper - lower > width / 2:
                return cut(lower, upper, int(np.clip(upper - lower, 48, 4096)))


def _is_continuous(prior: Any) -> bool:
    """SciPy's newer classes have ``icdf`` for ``ppf``, and a ``logpdf`` even if discrete."""
    has_quantiles = hasattr(prior, "ppf") or hasattr(prior, "icdf")
    is_discrete = any("Discrete" in kind.__name__ for kind in type(prior).__mro__)
    return hasattr(prior, "logpdf") and has_quantiles and not is_discrete


def _quantiles(prior: Any, shares: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray((prior.ppf if hasattr(prior, "ppf") else prior.icdf)(shares))


def _read_atoms(prior: Any) -> tuple[Floats, Floats]:
    """Return the values of ρ and their log probabilities."""
    try:
        values = np.atleast_1d(
            as_floats(list(prior) if isinstance(prior, Mapping) else prior, "prior")
        )
    except (InputError, InputTypeError) as error:
        raise InputTypeError(
            "prior must be None, a number, an array of numbers, a dict from numbers to weights, or "
            f"a frozen continuous scipy.stats distribution, not {prior!r}."
        ) from error
    weights = np.ones(values.shape)
    if isinstance(prior, Mapping):
        weights = as_floats(list(prior.values()), "prior")
    both = np.concatenate([values, weights], axis=None)
    if values.ndim != 1 or not (np.isfinite(both).all() and (both >= 0).all() and weights.any()):
        raise InputError("The prior on rho needs finite values and weights, none of them negative.")
    check_moderate(both, "prior")
    _warn_if_weights(prior, values)
    return values[weights > 0], np.log(weights[weights > 0] / weights.sum())


def _warn_if_weights(prior: Any, values: Floats) -> None:
    """A series such as that of ``value_counts`` has ρ in its index, and weights as its values."""
    index = pandas_index(prior)
    if index is None or index.dtype.kind not in "iuf" or list(index) == list(range(len(index))):
        return
    if index.dtype.kind == "f" or prior.name == "count" or math.isclose(values.sum(), 1):
        _warn(
            "The values of the series prior are taken as equally likely values of rho, and its "
            "index is ignored. If they are weights, pass prior.to_dict(), and otherwise "
            "prior.to_numpy().",
            DataWarning,
        )
