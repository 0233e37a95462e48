"""LIML's generalised eigenproblem, on which all tests under homoskedasticity rest."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pyident._persistence.stored import StoredPart
from pyident._typing import Floats
from pyident.iv._estimation.reduction import Reduction
from pyident.sets import IntervalSet
from pyident.sets._interval_set import WHOLE_LINE

# The least share of a combination of [X, y] that the reduced form is taken to leave unexplained.
# Identities such as experience = age − education − 6 leave none, and an infinite eigenvalue.
_LEAST_SINE = 1e-11


@dataclass(frozen=True)
class Spectrum(StoredPart):
    """Coordinates in which the residual e = [X, y] v has ‖Pe‖² = Σ λ b² and variance Σ b².

    P projects on the instruments net of the controls, v = ``to_weights @ b``, and the eigenvalues
    λ rise. LIML is the first axis. A value of every coefficient is a line in these coordinates, and
    a value of one is a hyperplane.
    """

    eigenvalues: Floats
    to_weights: Floats
    from_weights: Floats
    n_instruments: int
    n_finite: int  # how many eigenvalues are not stand-ins for infinity
    residual_degrees: float | None = None  # if tests take F critical values

    @classmethod
    def of(cls, reduction: Reduction) -> "Spectrum":
        noise = reduction.unexplained / math.sqrt(reduction.degrees_of_freedom)
        found = cls.from_roots(reduction.explained, noise, reduction.degrees_of_freedom)
        return replace(found, n_instruments=reduction.rank_of_instruments)

    @classmethod
    def from_roots(cls, signal: Floats, noise: Floats, balance: float) -> "Spectrum":
        """Solve signal'signal v = λ noise'noise v by the cosine-sine decomposition.

        That inverts neither matrix. ``balance`` is about the size of a middling eigenvalue.
        """
        k, size = signal.shape
        basis, scales = np.linalg.qr(np.vstack([signal, noise * math.sqrt(balance)]))
        top = np.vstack([basis[:k], np.zeros((max(size - k, 0), size))])
        _, cosines, axes = np.linalg.svd(top, full_matrices=False)
        cosines, axes = cosines[::-1], axes[::-1]
        cosines[: max(size - k, 0)] = 0.0
        sines = np.maximum(np.linalg.norm(basis[k:] @ axes.T, axis=0), _LEAST_SINE)
        deviations = sines / math.sqrt(balance)
        return cls(
            np.maximum.accumulate((cosines / deviations) ** 2),
            np.linalg.solve(scales, axes.T / deviations),
            deviations[:, None] * axes @ scales,
            k,
            int(np.sum(sines > 1e3 * _LEAST_SINE)),
        )

    @property
    def n_endogenous(self) -> int:
        return len(self.eigenvalues) - 1

    @property
    def n_spare(self) -> int:
        """The degree of over-identification."""
        return self.n_instruments - self.n_endogenous

    def line(self, beta: Floats) -> Floats:
        """Return the unit vector of the residual y − Xβ."""
        b = self.from_weights @ (np.append(-beta, 1.0) / max(np.abs(beta).max(), 1.0))
        return np.asarray(b / np.hypot.reduce(b))

    def normal(self, beta: float, parameter: int) -> Floats:
        """Return the unit normal of the residuals in which one coefficient is ``beta``."""
        scale = max(abs(beta), 1.0)
        normal = self.to_weights[parameter] / scale + beta / scale * self.to_weights[-1]
        return np.asarray(normal / np.hypot.reduce(normal))

    def likelihood_ratio(self, beta: Floats, parameter: int | None) -> float:
        """Return the LR statistic: the least ‖Pe‖²/σ²(e) under the null, less the least of all.

        With ``parameter`` None, ``beta`` holds every coefficient.
        """
        gaps = self.eigenvalues - self.eigenvalues[0]
        if parameter is None:
            return float(gaps @ self.line(beta) ** 2)
        return float(least_on_hyperplane(gaps, self.normal(beta[0], parameter)))

    def within(self, critical: float, parameter: int) -> IntervalSet:
        """Return the values of one coefficient at which the LR statistic is at most ``critical``.

        A diagonal matrix with one negative entry fails to be positive definite on the hyperplane
        with normal n exactly when Σ n²/diagonal ≥ 0. As n is linear in β, that is a quadratic.
        """
        diagonal = self.eigenvalues - self.eigenvalues[0] - critical
        if critical <= 0:
            return IntervalSet()
        if diagonal[1] <= 0:
            return WHOLE_LINE
        constant, slope = self.to_weights[parameter], self.to_weights[-1]
        a, b, c, discriminant = map(float, quadratic(1 / diagonal, slope, constant))
        if discriminant <= 0:
            return WHOLE_LINE if a > 0 else IntervalSet([(-b / a, -b / a)])
        q = -(b + math.copysign(math.sqrt(discriminant), b))
        if a == 0:
            return IntervalSet([(c / q, math.inf) if b > 0 else (-math.inf, c / q)])
        lower, upper = sorted([q / a, c / q])
        return IntervalSet([(lower, upper)] if a < 0 else [(-math.inf, lower), (upper, math.inf)])


def quadratic(weights: Floats, slope: Floats, constant: Floats) -> tuple[Floats, ...]:
    """Return a, b, c and b² − ac, where Σ weights (slope x + constant)² = a x² + 2b x + c.

    Lagrange's identity gives the discriminant without the cancellation that narrow sets would
    suffer. ``weights`` may have leading axes.
    """
    minors = np.outer(slope, constant) - np.outer(constant, slope)
    discriminant = -0.5 * np.sum(weights @ minors**2 * weights, axis=-1)
    return weights @ slope**2, weights @ (slope * constant), weights @ constant**2, discriminant


def least_on_hyperplane(diagonal: Floats, normal: Floats) -> Floats:
    """Return the minimum of Σ diagonal b² over unit b orthogonal to ``normal``.

    It is found as the largest eigenvalue of an inverse, in which huge entries become harmless.
    ``diagonal`` is not negative, and may have leading axes.
    """
    root = (diagonal + 1) ** -0.5
    axis = root * normal
    axis /= np.linalg.norm(axis, axis=-1, keepdims=True)
    projected = (np.eye(len(normal)) - axis[..., :, None] * axis[..., None, :]) * root[..., None, :]
    largest = np.linalg.svd(projected, compute_uv=False)[..., 0]
    return np.asarray(np.maximum(largest**-2.0 - 1, 0))
