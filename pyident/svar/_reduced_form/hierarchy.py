"""The reduced form under any prior and volatility. Given a state of those, it is conjugate."""

from dataclasses import replace

import numpy as np
from scipy import special

from pyident._cached import cached_property
from pyident._guards.memory import check_memory
from pyident._kernels.hierarchy import CONSTANT, PANDEMIC, STUDENT, Hierarchy, Regression
from pyident._parallel.linalg import solve_triangular
from pyident._statistics.least_squares import factorise
from pyident._typing import Floats, Integers
from pyident.exceptions import InputError
from pyident.svar._reduced_form.conjugate import Posterior, in_reverse, log_normaliser, triangle_of
from pyident.svar._reduced_form.least_squares import VARData
from pyident.svar._reduced_form.priors import (
    HYPERPRIORS,
    Prior,
    WeightedRows,
    own_autoregressions,
    prior_rows,
)
from pyident.svar._reduced_form.volatility import Volatility, pandemic_scales

# In the marginal likelihood, a flat prior counts as one with this variance, in units of Σ and of
# the regressor's mean square (Giannone, Lenza and Primiceri, 2015).
_VAGUE = 1e7


class ReducedFormModel:
    """A state is a vector as in svar/hierarchy.hpp. It is empty if nothing varies.

    Attributes
    ----------
    start : a plausible state
    """

    def __init__(self, prior: Prior, volatility: Volatility, data: VARData) -> None:
        self.prior, self.volatility, self.data = prior, volatility, data
        (n_periods, self._n), spreads = data.values.shape, None
        self._first = n_periods if volatility.first is None else volatility.first
        squares = np.zeros(n_periods)
        if volatility.kind != CONSTANT:
            is_calm = np.arange(n_periods) < (self._first or n_periods)
            calm = replace(data, included=data.included & is_calm)
            spreads, residuals = own_autoregressions(calm, is_robust=volatility.kind != PANDEMIC)
            squares = np.where(data.included, np.sum((residuals / spreads) ** 2, axis=1), self._n)
        self._rows = rows = prior_rows(prior, data, spreads, is_latent=volatility.kind >= STUDENT)
        self._free = list(rows.rows.groups)
        parameters, h = volatility.guess(squares, self._n)
        self.n_parameters = len(self._free) + len(parameters)
        self.start = np.concatenate(
            [np.log([HYPERPRIORS[x][0] for x in self._free]), parameters, h]
        )
        # The conjugate limit of a flat prior favours a small Σ, and latent variances would run off.
        n_flat = (len(rows.flat) - rows.n_absorbed) * (volatility.kind >= STUDENT)
        self._degrees = np.count_nonzero(data.included) + rows.degrees - n_flat
        if self._degrees < self._n + 1:
            raise InputError(
                f"The posterior of Σ has {self._degrees:g} degrees of freedom, and needs "
                f"{self._n + 1}. Raise the prior's degrees, or use a longer sample."
            )

    @property
    def is_conjugate(self) -> bool:
        return self.n_parameters == 0

    @cached_property
    def usual(self) -> Posterior:
        """The posterior at ``start``, which whitens the kernels' rows."""
        return Posterior.of(self._triangle, self._n, self._degrees)

    def posterior_at(self, state: Floats) -> Posterior:
        if self.is_conjugate:
            return self.usual
        posterior = Posterior.of(self._triangle_at(state), self._n, self._degrees)
        unit = np.exp(self.log_unit(state[None])[0] / 2)
        return posterior._replace(
            root=posterior.root / unit, scale_root=posterior.scale_root * unit
        )

    def leverage(self, periods: Integers) -> Floats:
        """At ``start``, where the rows of volatile periods count for less."""
        scales = np.ones(len(self.data.values))
        scales[self._first :] = np.exp(self.start[self.n_parameters :] / 2)
        return self.usual.leverage(self.data.regressors[periods] / scales[periods, None])

    def scales_at(self, states: Floats) -> Floats:
        """Return the volatility of every period, for one state or for a row of them."""
        each = np.atleast_2d(states)
        scales = np.ones((len(each), len(self.data.values)))
        scales[:, self._first :] = np.exp(
            (each[:, self.n_parameters :] - self.log_unit(each)[:, None]) / 2
        )
        return scales.reshape(*states.shape[:-1], -1)

    def weights_at(self, states: Floats) -> Floats:
        """Return those of the kernels' groups and single rows."""
        logs = np.zeros((len(states), 1)), 2 * states[:, : len(self._free)]
        return np.asarray(
            np.exp(
                self.log_unit(states)[:, None] - np.hstack([*logs, states[:, self.n_parameters :]])
            )
        )

    def mixture_at(self, states: Floats, dates: Integers) -> dict[str, Floats]:
        """Return the kernels' weights, and their scales in the rows of a plan's data."""
        scales = np.ones((len(states), len(dates)))
        if (is_period := dates < len(self.data.values)).any():
            scales[:, is_period] = self.scales_at(states)[:, dates[is_period]]
        return {"weights": self.weights_at(states), "scales": scales}

    def projections(self, states: Floats, cholesky: Floats, coefficients: Floats) -> Floats:
        """Return what turns a whitened row into its residual, in units of each draw's L."""
        k, units = coefficients.shape[1], np.linalg.norm(cholesky, axis=2, keepdims=True)
        residuals = self._triangle[:, k:] - self._triangle[:, :k] @ coefficients[:, ::-1]
        inverses = np.linalg.inv(cholesky / units).mT / units
        return np.asarray(residuals @ inverses * np.exp(self.log_unit(states) / 2)[:, None, None])

    def states_of(self, parameters: Floats) -> Floats:
        """Add the log variances, where the parameters along the last axis determine them."""
        if self.volatility.kind != PANDEMIC:
            return np.ascontiguousarray(parameters)
        own = parameters[..., -4:].reshape(-1, 4)
        periods = np.arange(len(self.start) - self.n_parameters)
        h = 2 * np.log(pandemic_scales(own, periods)).reshape(*parameters.shape[:-1], -1)
        return np.concatenate([parameters, h], axis=-1)

    def volatility_parameters(self, states: Floats) -> Floats:
        return states[:, len(self._free) : self.n_parameters]

    def hyperparameters(self, states: Floats) -> dict[str, Floats]:
        tightness = {name: np.exp(states[:, i]) for i, name in enumerate(self._free)}
        return tightness | self.volatility.named(self.volatility_parameters(states))

    @cached_property
    def hierarchy(self) -> Hierarchy:
        """The model as the kernels take it."""
        n, own, first, size = self._n, self._rows, self._first, len(self._triangle)
        what = f"The chains for {size - n:,} coefficients in each equation"
        check_memory(
            64 * size**2, what, "Use fewer lags, or a fixed prior and constant volatility."
        )
        rows = self.data.rows() * self.data.included[:, None]
        fixed = np.vstack([rows[:first], own.rows.fixed])
        posterior = _whitened(replace(own.rows, fixed=fixed), rows[first:], self._triangle, n)
        prior = Regression(0, np.zeros((1 + len(self._free), 0, 0)), np.zeros((0, 0)), 0.0)
        if self._free and own.reduced is not None:
            triangle = self._reduced_triangle(own.reduced)
            prior = _whitened(own.reduced, triangle[:0], triangle, n)._replace(degrees=own.degrees)
        densities = np.array([_gamma(*HYPERPRIORS[name]) for name in self._free]).reshape(-1, 2)
        densities[:, 0] -= [n * own.n_unseen * (name == "tightness") for name in self._free]
        return Hierarchy(
            self.volatility.kind,
            posterior._replace(degrees=self._degrees),
            prior,
            densities,
            self.volatility.prior,
            self.data.included[first:].astype(float),
        )

    def log_joint_at_start(self) -> float | None:
        """Return log p(data, parameters), or None if the prior is improper or variances latent."""
        own, n, count = self._rows, self._n, np.count_nonzero(self.data.included)
        if own.reduced is None or self.volatility.kind >= STUDENT:
            return None
        total = log_normaliser(self._triangle, n, self._degrees) - n * count / 2 * np.log(np.pi)
        if not np.diag(prior := self._reduced_triangle(own.reduced)).all():
            return None  # it is improper, to within rounding
        total -= log_normaliser(prior, n, own.degrees)
        vague = np.log(own.flat).sum() - (len(own.flat) - own.n_absorbed) / 2 * np.log(_VAGUE)
        total += n * (
            own.log_factor + vague - np.log(self.scales_at(self.start)) @ self.data.included
        )
        total -= n * own.n_unseen * self.start[:1].sum()
        return float(total + self._log_hyperprior())

    def _log_hyperprior(self) -> float:
        """At ``start``, as a density of the state's own coordinates."""
        total, x = 0.0, self.start[len(self._free) : self.n_parameters]
        for name, log in zip(self._free, self.start, strict=False):
            shape, rate = _gamma(*HYPERPRIORS[name])
            total += shape * (log + np.log(rate)) - rate * np.exp(log) - special.gammaln(shape)
        if self.volatility.kind == PANDEMIC:
            a, b = self.volatility.prior[:2]
            total += np.sum(x[:3] - 2 * np.logaddexp(0, x[:3])) - special.betaln(a, b)
            total += a * special.log_expit(x[3]) + b * special.log_expit(-x[3])
        return total

    @cached_property
    def _triangle(self) -> Floats:
        return self._triangle_at(self.start)

    def _triangle_at(self, state: Floats) -> Floats:
        rows = self.data.rows()
        rows[self._first :] *= np.exp(-state[self.n_parameters :, None] / 2)
        own = self._rows.rows.stacked(np.exp(state[: len(self._free)]))
        return triangle_of(np.vstack([rows[self.data.included], own]), self._n)

    def _reduced_triangle(self, reduced: WeightedRows) -> Floats:
        rows = reduced.stacked(np.exp(self.start[: len(self._free)]))
        return factorise(in_reverse(rows, self._n))

    def log_unit(self, states: Floats) -> Floats:
        return self.volatility.log_unit(self.volatility_parameters(states))


def _gamma(mode: float, spread: float) -> tuple[float, float]:
    """Return the shape and the rate."""
    rate = 2 / (np.hypot(mode, 2 * spread) - mode)
    return 1 + mode * rate, rate


def _whitened(groups: WeightedRows, singles: Floats, triangle: Floats, n: int) -> Regression:
    def whiten(rows: Floats) -> Floats:
        return solve_triangular(triangle, in_reverse(rows, n).T, trans="T").T if len(rows) else rows

    grams = [rows.T @ rows for rows in map(whiten, [groups.fixed, *groups.groups.values()])]
    return Regression(n, np.array(grams), np.ascontiguousarray(whiten(singles)), 0.0)
