"""Critical values for the effective F (Montiel Olea and Pflueger, 2013)."""

import numpy as np
from scipy import optimize, stats

from pyident._typing import Floats
from pyident.iv._estimation.reduction import Reduction
from pyident.iv._tests.inversion import at_angle

BIASES = 0.05, 0.1, 0.2, 0.3


def critical_values(
    reduction: Reduction, covariance: Floats, method: str | float, level: float
) -> dict[float, float]:
    """``covariance`` is that of the reduced form of orthonormal [x, y] on orthonormal instruments.

    LIML has a bound of its own on its Nagar bias. Every other estimator gets that of 2SLS.
    """
    k, residuals = reduction.n_instruments, reduction.orthonormal[0][reduction.n_instruments :]
    blocks, omega = covariance.reshape(2, k, 2, k).swapaxes(1, 2), residuals.T @ residuals
    first = blocks[0, 0]

    def bias(angle: float) -> float:
        v = at_angle(angle)
        own, cross = np.tensordot(np.outer(v, v), blocks), np.tensordot(v, blocks[:, 0], 1)
        slope = (v @ omega[0]) / max(v @ omega @ v, 1e-300) * (method == "liml")
        spread = np.linalg.eigvalsh(cross + cross.T - slope * own)[[0, -1]]
        largest = np.abs(np.trace(cross - slope * own) - spread).max()
        return float(largest / np.sqrt(max(np.trace(own) * np.trace(first), 1e-300)))

    angles = np.linspace(-np.pi / 2, np.pi / 2, 41)
    values = list(map(bias, angles))
    near = angles[np.argmax(values)] + np.array([-1, 1]) * np.pi / 40
    bound = max(*values, -optimize.minimize_scalar(lambda angle: -bias(angle), bounds=near).fun)
    shares, x = np.linalg.eigvalsh(first) / np.trace(first), bound / np.array(BIASES)
    degrees = (1 + 2 * x) / (shares @ shares + 2 * x * shares[-1])
    found = stats.ncx2.ppf(level, degrees, np.maximum(x * degrees, 1e-10)) / degrees
    return dict(zip(BIASES, found.tolist(), strict=True))
