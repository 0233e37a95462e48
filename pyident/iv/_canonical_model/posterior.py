"""Bayes rules for the coefficient: sections 5.2, 7.4 and 8.3 of Chamberlain (2007)."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike
from scipy import optimize, special

from pyident._display.wording import counted
from pyident._inputs.arguments import check_number, check_positive, check_probability
from pyident._inputs.arrays import as_floats
from pyident._persistence.stored import Stored
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.iv._canonical_model.priors import RhoPrior
from pyident.iv._estimation.spectrum import Spectrum
from pyident.sets import IntervalSet
from pyident.sets._interval_set import WHOLE_LINE

_QUARTER = math.pi / 2


class _Form(Protocol):
    """What a posterior needs of the `CanonicalForm` that makes it."""

    D: Floats
    eigenvalues: Floats
    phi: Floats
    beta: float

    def direction(self, beta: ArrayLike) -> Floats: ...
    def _spectrum(self) -> Spectrum: ...


@dataclass(frozen=True)
class BayesTestResult(Stored):
    """The outcome of `Posterior.test`.

    Attributes
    ----------
    bayes_factor, log_bayes_factor : float
        The likelihood of the null over that of the alternative, each averaged over its prior.
    null_probability : float
        The posterior probability of the null.
    reject : bool
        Whether rejecting has the smaller expected loss.
    """

    bayes_factor: float
    log_bayes_factor: float
    null_probability: float
    reject: bool

    def __str__(self) -> str:
        return (
            f"Bayes test: Bayes factor {self.bayes_factor:.4g} for the null, whose posterior "
            f"probability is {self.null_probability:.4g}"
        )


class Posterior(Stored):
    """The posterior of φ, with φ uniform on the circle and ω uniform on the sphere.

    Its density falls with the angle between φ and the maximum likelihood estimate.

    Parameters
    ----------
    form : CanonicalForm
    prior : optional
        The prior on ρ: a number; an array of equally likely numbers; a dict from numbers to their
        weights; or a continuous ``scipy.stats`` distribution, frozen or of the newer kind such as
        ``Uniform(a=0, b=9)``. The paper gives no default. Ours is flat on ρ ≥ 0.

    Attributes
    ----------
    phi, beta
        The Bayes estimate under the loss ``1 − (φ'a)²``. By Theorem 5.1 no prior on ρ moves it.
    """

    def __init__(self, form: _Form, prior: Any = None) -> None:
        RhoPrior(prior, len(form.D))
        self.form, self.prior, self.phi, self.beta = form, prior, form.phi, form.beta

    def __repr__(self) -> str:
        return (
            f"Posterior with {counted(len(self.form.D), 'instrument')}, at beta = {self.beta:.6g}"
        )

    def expected_loss(self, beta: float | None = None) -> float:
        """Return the posterior mean of ``1 − (φ'a)²`` for an estimate, by default `beta`."""
        _, density = self._curve().on(0.0, _QUARTER)
        loss = density * Chebyshev.interpolate(lambda angle: np.sin(angle) ** 2, 24, density.domain)
        own = _integral(loss) / _integral(density)
        away = 0.0 if beta is None else math.sin(self._angles(check_number(beta, "beta"))) ** 2
        return own * (1 - away) + (1 - own) * away

    def density(self, beta: ArrayLike) -> float | Floats:
        """Return the density of the φ of ``beta``, with respect to length along the circle."""
        curve, angles = self._curve(), self._angles(beta)
        logs = curve.log_likelihood(angles.ravel()).reshape(angles.shape)
        values: Floats = np.exp(logs - curve.log_integral(0.0, _QUARTER)) / 4
        return values if angles.ndim else float(values)

    def credible_set(self, level: float = 0.95) -> IntervalSet:
        """Return the shortest arc of φ with posterior probability ``level``, as values of β."""
        level = check_probability(level, "level")
        _, density = self._curve().on(0.0, _QUARTER)
        mass = density.integ(lbnd=0.0)
        last = density.domain[1]
        return self._within(optimize.brentq(mass - level * mass(last), 0, last, xtol=1e-14 * last))

    def bayes_set(self, length_cost: float) -> IntervalSet:
        """Return the set that minimises P(missing φ) + ``length_cost`` × length on the circle.

        This is the loss (7.5), and the set is where `density` is at least ``length_cost``.
        """
        if (cost := check_number(length_cost, "length_cost", minimum=0)) == 0:
            return WHOLE_LINE
        curve = self._curve()
        floor = math.log(4 * cost) + curve.log_integral(0.0, _QUARTER)

        def surplus(angle: float) -> float:
            return float(curve.log_likelihood(np.array([angle]))[0] - floor)

        if surplus(0.0) < 0 or surplus(_QUARTER) >= 0:
            return IntervalSet() if surplus(0.0) < 0 else WHOLE_LINE
        return self._within(optimize.brentq(surplus, 0.0, _QUARTER, xtol=1e-15))

    def test(
        self,
        null: Any = 0.0,
        *,
        alternative: Any = None,
        null_probability: float = 0.5,
        loss_ratio: float = 1.0,
    ) -> BayesTestResult:
        """Return the Bayes test (8.3), which replaces the uniform prior on φ by one in two parts.

        Parameters
        ----------
        null, alternative : number, list or array, tuple, or IntervalSet
            A value of β; equally likely values, such as draws from a prior; or a range
            ``(lower, upper)`` or set, on which φ is uniform. The default alternative is uniform on
            all that the null leaves.
        null_probability : float
            The prior probability of the null.
        loss_ratio : float
            The loss from accepting a false null over that from rejecting a true one. The test
            rejects when the posterior odds of the null are at most this.
        """
        log_prior_odds = special.logit(check_probability(null_probability, "null_probability"))
        check_positive(loss_ratio, "loss_ratio")
        first = _read_hypothesis(null, "null")
        if alternative is None:
            edges = (
                [end for pair in first for end in pair] if isinstance(first, IntervalSet) else []
            )
            gaps = np.reshape([-math.inf, *edges, math.inf], (-1, 2))
            alternative = IntervalSet(gaps[gaps[:, 0] < gaps[:, 1]])
            if alternative.is_empty:
                raise InputError("null is the whole line, which leaves no alternative to test.")
        second = _read_hypothesis(alternative, "alternative")

        curve = self._curve()
        log_factor = self._log_average(curve, first) - self._log_average(curve, second)
        log_odds = log_factor + log_prior_odds
        factor = math.exp(log_factor) if log_factor < 709 else math.inf
        reject = bool(log_odds <= math.log(loss_ratio))
        return BayesTestResult(factor, log_factor, float(special.expit(log_odds)), reject)

    def _curve(self) -> "_Curve":
        return _Curve(self.form.eigenvalues, RhoPrior(self.prior, len(self.form.D)))

    def _angles(self, beta: ArrayLike) -> Floats:
        """Return the angle from the estimate to the φ of each β. It rises with β."""
        phi = self.form.direction(beta)
        return np.asarray(
            np.arctan2(phi[..., 1], phi[..., 0]) - math.atan2(self.phi[1], self.phi[0])
        )

    def _within(self, angle: float) -> IntervalSet:
        top, bottom = self.form.eigenvalues
        if top == bottom:
            raise InputError("The two eigenvalues of D'D are equal, so the posterior is flat.")
        return self.form._spectrum().within((top - bottom) * math.sin(angle) ** 2, 0)

    def _log_average(self, curve: "_Curve", hypothesis: IntervalSet | Floats) -> float:
        if not isinstance(hypothesis, IntervalSet):
            logs = curve.log_likelihood(self._angles(hypothesis))
            return float(special.logsumexp(logs) - math.log(len(logs)))
        # The likelihood is even and has period π, so each arc folds into the first quarter.
        arcs = self._angles(hypothesis.intervals)
        if np.sum(np.diff(arcs)) < 1e-10:
            return float(curve.log_likelihood(arcs[0])[0])
        pieces: list[float] = []
        for first, last in arcs:
            cuts = _QUARTER * np.arange(-2, 3)
            edges = np.unique([first, *cuts[(first < cuts) & (cuts < last)], last])
            folded = np.abs(edges - np.pi * np.round(edges / np.pi))
            pieces += [
                curve.log_integral(*sorted(folded[i : i + 2])) for i in range(len(edges) - 1)
            ]
        return float(special.logsumexp(pieces) - math.log(np.sum(arcs[:, 1] - arcs[:, 0])))


class _Curve:
    """The likelihood with ρ and ω integrated out, against the angle from the estimate."""

    def __init__(self, eigenvalues: Floats, prior: RhoPrior) -> None:
        (self._top, self._bottom), self._prior = eigenvalues, prior

    def log_likelihood(self, angles: Floats) -> Floats:
        squares = self._top * np.cos(angles) ** 2 + self._bottom * np.sin(angles) ** 2
        return self._prior.log_marginal(np.sqrt(squares))

    def on(self, first: float, last: float) -> tuple[float, Chebyshev]:
        """Return the log likelihood at ``first``, and a polynomial for the ratio to it.

        The polynomial's domain stops short of ``last`` if the ratio falls below exp(−40) before.
        """
        ends = first + (last - first) * 0.7 ** np.arange(80)
        logs = self.log_likelihood(np.append(ends, first))
        peak = float(logs[-1])
        last = ends[logs[:-1] < peak - 40].min(initial=last)
        return peak, Chebyshev.interpolate(
            lambda angles: np.exp(self.log_likelihood(angles) - peak), 96, [first, last]
        )

    def log_integral(self, first: float, last: float) -> float:
        if last - first < 1e-14:
            return -math.inf
        peak, ratio = self.on(first, last)
        return peak + math.log(_integral(ratio))


def _integral(polynomial: Chebyshev) -> float:
    first, last = polynomial.domain
    return float(polynomial.integ(lbnd=first)(last))


def _read_hypothesis(hypothesis: Any, name: str) -> IntervalSet | Floats:
    if isinstance(hypothesis, tuple):
        hypothesis = IntervalSet([hypothesis])
    if isinstance(hypothesis, IntervalSet):
        if hypothesis.length == 0:
            raise InputError(f"{name} holds no range of values. For single values, pass numbers.")
        return hypothesis
    values = np.atleast_1d(as_floats(hypothesis, name))
    if values.ndim != 1 or values.size == 0 or not np.isfinite(values).all():
        raise InputError(
            f"{name} must be finite numbers, a range (lower, upper) or an IntervalSet."
        )
    return values
