"""How widely the intercept and the slope vary, from the way that the residuals fan out."""

from dataclasses import dataclass

import numpy as np

from pyident._typing import Floats

# Neither coefficient is taken to make less than this share of a typical residual's variance.
_LEAST_SHARE = 0.02


@dataclass(frozen=True)
class Spread:
    """Var(e | w) = intercept² + slope² (w - pivot)².

    The intercept is that at w = pivot, where it is uncorrelated with the slope.
    """

    intercept: float
    slope: float
    pivot: float

    def variances(self, w: Floats) -> Floats:
        return self.intercept**2 + (self.slope * (w - self.pivot)) ** 2


def fit_spread(w: Floats, e: Floats) -> Spread:
    """Regress e² on 1, w and w², by iteratively reweighted least squares."""
    centre, width, size = w.mean(), w.std(), np.abs(e).mean()
    u, squares = (w - centre) / width, (e / size) ** 2
    terms, spread = np.array([np.ones_like(u), u, u * u]), Spread(1.0, 1.0, 0.0)
    for _ in range(12):
        variances = spread.variances(u)
        weighted = terms / variances**2
        # A prior worth about one row settles what a binary w leaves open. Capping the squares at
        # five standard deviations keeps an outlier from setting the scale.
        low, tilt, curve = np.linalg.solve(
            weighted @ terms.T + 0.3 * np.eye(3),
            weighted @ np.minimum(squares, 25 * variances) + 0.3 * np.array([0.8, 0, 0.8]),
        )
        curve = max(curve, _LEAST_SHARE, abs(tilt) / 6)
        pivot = -tilt / (2 * curve)
        spread = Spread(np.sqrt(max(low - curve * pivot**2, _LEAST_SHARE)), np.sqrt(curve), pivot)
    return Spread(
        float(spread.intercept * size),
        float(spread.slope * size / width),
        float(centre + spread.pivot * width),
    )
