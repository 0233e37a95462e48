"""VARs with one lag in plain NumPy: samples, estimates, responses and identified sets."""

from dataclasses import dataclass

import numpy as np

from validation.study import Floats, Rng


def propagate(coef: Floats, errors: Floats) -> Floats:
    """Run y[t] = coef y[t − 1] + errors[t], along the second last axis."""
    values = errors.copy()
    for t in range(1, values.shape[-2]):
        values[..., t, :] += values[..., t - 1, :] @ coef.T
    return values


def responses(coef: Floats, impact: Floats, horizon: int) -> Floats:
    """Both matrices may have leading axes, after which comes that of the horizons."""
    return np.stack([np.linalg.matrix_power(coef, h) @ impact for h in range(horizon + 1)], axis=-3)


def least_squares(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the lag matrix, the Cholesky factor and the residuals of a fit with a constant."""
    past, present = (
        x - x.mean(axis=-2, keepdims=True) for x in (values[..., :-1, :], values[..., 1:, :])
    )
    slopes = np.linalg.solve(past.mT @ past, past.mT @ present)
    residuals, (length, n) = present - past @ slopes, past.shape[-2:]
    return slopes.mT, np.linalg.cholesky(residuals.mT @ residuals / (length - n - 1)), residuals


def uniform_rotations(rng: Rng, count: int, n: int) -> Floats:
    q, r = np.linalg.qr(rng.standard_normal((count, n, n)))
    return np.asarray(q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None])


@dataclass(frozen=True)
class KnownVAR:
    coef: Floats
    cholesky: Floats
    has_volatile_spells: bool = False
    errors: str = "normal"

    def sample(self, rng: Rng, n_rows: int) -> Floats:
        shocks = rng.standard_normal((n_rows + 100, len(self.coef)))
        if self.has_volatile_spells:  # each variance is 0.25 or 4, with mean 1
            spells = np.where(rng.uniform(size=len(shocks) // 20 + 1) < 0.2, 2.0, 0.5)
            shocks *= np.repeat(spells, 20)[: len(shocks), None]
        if self.errors == "skewed":
            shocks = rng.exponential(size=shocks.shape) - 1
        elif self.errors == "garch":
            variances = np.ones(len(self.coef))
            for row in shocks:
                row *= np.sqrt(variances)
                variances = 0.05 + 0.12 * row**2 + 0.83 * variances
        elif self.errors == "outlier":
            shocks[-10] = 12 * np.sign(shocks[-10])
        return propagate(self.coef, shocks @ self.cholesky.T)[100:]

    def identified_set(self, signs: Floats, horizon: int) -> tuple[Floats, Floats]:
        """``signs`` has a column of impact signs for each shock, and 0 is a zero on variable 0.

        The rotations must be those of a plane, which is searched on a grid of angles.
        """
        angles = np.linspace(-np.pi, np.pi, 200_001)
        cos, sin = np.cos(angles), np.sin(angles)
        plane = np.dstack([[[cos, -way * sin], [sin, way * cos]] for way in (1, -1)])
        impacts = self.cholesky[:, -2:] @ plane.transpose(2, 0, 1)[..., : signs.shape[1]]
        impacts = impacts[(impacts * signs >= 0).all(axis=(1, 2))]
        paths = responses(self.coef, impacts, horizon)
        return paths.min(axis=0), paths.max(axis=0)


def two_variables(
    root: float, *, has_volatile_spells: bool = False, errors: str = "normal"
) -> KnownVAR:
    coef, cholesky = np.array([[root, 0], [0.3, 0.4]]), np.array([[1, 0], [-0.3, 0.8]])
    return KnownVAR(coef, cholesky, has_volatile_spells, errors)


THREE_VARIABLES = KnownVAR(
    np.array([[0.6, 0.1, -0.2], [0.3, 0.4, 0], [0, 0.2, 0.5]]),
    np.array([[1, 0, 0], [-0.3, 0.8, 0], [0.2, 0.4, 0.7]]),
)


def as_restrictions(signs: Floats) -> dict[str, dict[int, str | int]]:
    """NaN leaves a response free."""
    symbols: dict[float, str | int] = {1: "+", -1: "-", 0: 0}
    return {
        f"shock {j}": {i: symbols[sign] for i, sign in enumerate(column) if not np.isnan(sign)}
        for j, column in enumerate(signs.T)
    }
