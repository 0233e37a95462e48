"""The canonical form of the model with one endogenous regressor."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from pyident._inputs.arguments import check_choice, check_number, check_probability
from pyident._inputs.arrays import as_floats
from pyident._inputs.magnitudes import as_moderate, check_moderate
from pyident._persistence.spellings import released_as
from pyident._persistence.stored import Stored
from pyident._statistics.least_squares import COLLINEAR, are_collinear
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.iv._canonical_model.posterior import Posterior
from pyident.iv._estimation.reduction import Reduction
from pyident.iv._estimation.spectrum import Spectrum
from pyident.iv._tests.inference import CLASSICAL, NAMES, read_beta
from pyident.iv._tests.integrated_likelihood_ratio import integrated_ratio
from pyident.sets import IntervalSet, TestResult

Method = Literal["ilr", "clr", "ar", "lm", "lr"]
_METHODS = ("ilr", "clr", "ar", "lm", "lr")


class CanonicalForm(Stored):
    """The model ``D = ρ ω φ' + noise`` of Chamberlain (2007), with standard normal noise.

    ρ ≥ 0 is the strength of the instruments, the unit k-vector ω their direction, and the unit
    2-vector φ is the coefficient β as a point on the circle: it points along ``L⁻¹ (1, β)``, where
    ``LL'`` is the covariance. `IVRegressor.canonical_form` makes one from data.

    Parameters
    ----------
    D : array of shape (k, 2)
        ``F Π L⁻¹'``, where Π holds the instruments' coefficients in the reduced forms of X and y.
    covariance : array of shape (2, 2), optional
        Of the reduced-form errors of X and y. The default is the identity.
    instrument_root : array of shape (k, k), optional
        F, for which ``F'F`` holds the instruments' cross-products net of the controls. The default
        is the identity.

    Attributes
    ----------
    D, covariance, instrument_root : ndarray
    eigenvalues : ndarray
        Those of ``D'D``, the larger first.
    rho, phi, omega
        The maximum likelihood estimates. ``phi`` is also minimax, and the Bayes estimate under any
        prior on ρ, for the loss ``1 − (φ'a)²``. Its first entry is taken to be positive.
    beta : float
        ``phi`` as a coefficient. With an estimated covariance it is LIML.
    integrated_rho : float
        The estimate of ρ once ω is integrated out, which many instruments do not inflate.

    Examples
    --------
    >>> form = CanonicalForm([[6.0, 3.0], [0.0, 0.0]])
    >>> round(form.beta, 6), round(form.rho**2, 6)
    (0.5, 45.0)
    """

    def __init__(
        self,
        D: ArrayLike,
        covariance: ArrayLike | None = None,
        instrument_root: ArrayLike | None = None,
    ) -> None:
        self.D = _read_array(D, "D", (max(len(np.atleast_2d(as_floats(D, "D"))), 1), 2))
        k = len(self.D)
        self.covariance = _read_covariance(np.eye(2) if covariance is None else covariance)
        root = np.eye(k) if instrument_root is None else instrument_root
        self.instrument_root = _read_array(root, "instrument_root", (k, k))

        left, values, right = np.linalg.svd(self.D, full_matrices=False)
        sign = -1.0 if right[0, 0] < 0 else 1.0
        self.eigenvalues: Floats = np.append(values, 0.0)[:2] ** 2
        self.rho, self.phi, self.omega = float(values[0]), sign * right[0], sign * left[:, 0]
        run, rise = self._root() @ self.phi
        self.beta = float(rise / run) if run else math.inf
        self.integrated_rho = integrated_ratio(self._spectrum(), 0.0)[1]

    def __repr__(self) -> str:
        return f"CanonicalForm(k={len(self.D)}, rho={self.rho:.6g}, beta={self.beta:.6g})"

    def direction(self, beta: ArrayLike) -> Floats:
        """Return the φ of a coefficient, or of each of an array of them, along a last axis."""
        values = check_moderate(as_floats(beta, "beta"), "beta")
        if np.isnan(values).any():
            raise InputError("beta has a missing value (NaN).")
        (a, _), (b, c) = self._root()
        angles = np.arctan((a * values - b) / c)
        return np.stack([np.cos(angles), np.sin(angles)], axis=-1)

    def parameters(self, beta: float, first_stage: ArrayLike) -> tuple[float, Floats, Floats]:
        """Return the (ρ, φ, ω) of a coefficient and the instruments' coefficients in X."""
        phi = self.direction(check_number(beta, "beta"))
        omega = self.instrument_root @ _read_array(first_stage, "first_stage", (len(self.D),))
        length = float(np.linalg.norm(omega))
        omega = omega / length if length else np.eye(len(omega))[0]
        return float(length / (self._root()[0, 0] * phi[0])), phi, omega

    @released_as(beta="null")
    def test(self, null: float = 0.0, method: Method = "ilr") -> TestResult:
        """Test a value of the coefficient, as `IVRegressor.test` does."""
        chosen = check_choice(method, "method", _METHODS)
        statistic, pvalue = CLASSICAL[chosen].test(self._spectrum(), read_beta(null, (1,)), None)
        return TestResult(statistic, pvalue, f"{NAMES[chosen]} test")

    def confidence_set(self, level: float = 0.95, method: Method = "ilr") -> IntervalSet:
        """Return the coefficients that `test` does not reject (section 7.2)."""
        chosen = check_choice(method, "method", _METHODS)
        return CLASSICAL[chosen].confidence_set(
            self._spectrum(), check_probability(level, "level"), 0
        )

    def posterior(self, prior: Any = None) -> Posterior:
        """Return the posterior of φ, for a ``prior`` on ρ and uniform ones on φ and ω."""
        return Posterior(self, prior)

    def neyman_pearson_test(self, null: Any, alternative: Any) -> TestResult:
        """Return the most powerful test of one (ρ, φ, ω) against another (section 8.2).

        The statistic is the log of the likelihood ratio, alternative over null. It is normal, so
        the p-value is exact. `parameters` makes such triples from coefficients.
        """
        under_null = self._mean(null, "null")
        under_alternative = self._mean(alternative, "alternative")
        gap = under_alternative - under_null
        distance = float(np.linalg.norm(gap))
        if distance == 0:
            raise InputError("null and alternative are the same distribution.")
        score = float(np.sum(gap * (self.D - under_null))) / distance
        statistic = distance * (score - distance / 2)
        return TestResult(statistic, float(special.ndtr(-score)), "Neyman-Pearson test")

    def _mean(self, hypothesis: Any, name: str) -> Floats:
        if not isinstance(hypothesis, tuple | list) or len(hypothesis) != 3:
            raise InputError(f"{name} must be (rho, phi, omega), as parameters() returns.")
        rho = check_number(hypothesis[0], f"rho of {name}", minimum=0)
        phi = _read_array(hypothesis[1], f"phi of {name}", (2,))
        omega = _read_array(hypothesis[2], f"omega of {name}", (len(self.D),))
        if not np.allclose([phi @ phi, omega @ omega], 1):
            raise InputError(f"phi and omega of {name} must have length 1.")
        return rho * np.outer(omega, phi)

    def _root(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.covariance), dtype=float)

    def _spectrum(self) -> Spectrum:
        root = self._root()
        return Spectrum.from_roots(self.D @ root.T, root.T, self.rho**2 + 1)


def canonical_form(reduction: Reduction, covariance: Any) -> CanonicalForm:
    if covariance is None:
        lengths = np.linalg.norm(reduction.partialled, axis=0)
        if are_collinear(reduction.unexplained, 1e4 * COLLINEAR, lengths).any():
            raise InputError(
                "The instruments and controls fit X, y or a combination exactly, so the covariance "
                "of the reduced form is singular and there is no canonical form."
            )
        covariance = reduction.unexplained.T @ reduction.unexplained / reduction.degrees_of_freedom
    covariance = _read_covariance(covariance)
    own = slice(reduction.n_controls, -2)
    signs = np.sign(np.diag(reduction.triangle)[own, None])
    D = linalg.solve_triangular(np.linalg.cholesky(covariance), reduction.explained.T, lower=True).T
    return CanonicalForm(signs * D, covariance, signs * reduction.triangle[own, own])


def _read_array(data: Any, name: str, shape: tuple[int, ...]) -> Floats:
    values = as_moderate(data, name)
    if values.shape != shape:
        raise InputError(f"{name} must have shape {shape}, but has {values.shape}.")
    return values.copy()


def _read_covariance(data: Any) -> Floats:
    (a, b), (c, d) = covariance = _read_array(data, "covariance", (2, 2))
    scale = math.sqrt(a) * math.sqrt(d) if min(a, d) > 0 else 0.0
    if not (abs(b - c) <= 1e-10 * scale and abs(c) < scale):
        raise InputError("covariance must be symmetric and positive definite.")
    return covariance
