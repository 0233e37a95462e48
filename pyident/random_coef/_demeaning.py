"""From the data to residuals whose coefficients have mean zero: section 3.2."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyident._display.wording import percent
from pyident._inputs.arguments import check_choice
from pyident._inputs.treatment import Treated, check_varies
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.random_coef._forests import ForestSettings
from pyident.random_coef._means import Means, fit_means
from pyident.random_coef._spread import Spreads, fit_spreads


@dataclass(frozen=True)
class Demeaned(StoredPart):
    """What every choice of sieve shares. Inside, y and w have mean 0 and variance 1."""

    origins: Floats  # of y and W
    units: Floats
    means: Means
    spreads: Spreads
    orthogonalizes: bool
    frequency: float  # the median t of the measure under which fits are scored

    def standardise(self, y: Floats, w: Floats) -> Floats:
        return np.asarray((np.column_stack([y, w]) - self.origins) / self.units).T

    def residuals(
        self, points: Floats | None, y: Floats, w: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return the sieve's w and e, and the frequency for scoring, given standardised data."""
        line, spread = self.means.line(points), self.spreads.at(points)
        scaled = spread.standardise(w - self.orthogonalizes * line.centre, y - line.at(w))
        return *scaled, self.frequency * spread.intercept

    @property
    def slope_unit(self) -> float:
        return float(self.units[0] / self.units[1])


def demean(
    data: Treated, orthogonalize: Any, forests: ForestSettings
) -> tuple[Demeaned, Floats, Floats]:
    """Return also the sieve's w and e at each row, out of bag."""
    check_choice(orthogonalize, "orthogonalize", ("auto", True, False))
    check_varies(data.w)
    pair = np.column_stack([data.y, data.w])
    origins, sizes = pair.mean(axis=0), np.ptp(pair, axis=0)
    if sizes[0] <= 1e-13 * abs(origins[0]):
        raise InputError("y is constant, so its coefficients have no density.")
    units = ((pair - origins) / sizes).std(axis=0) * sizes
    y, w = ((pair - origins) / units).T
    known = None if data.propensity is None else (data.propensity - origins[1]) / units[1]
    means = fit_means(data.features, y, w, forests, known=known)
    orthogonalizes = len(np.unique(w)) == 2 if orthogonalize == "auto" else bool(orthogonalize)
    line = means.line(None)
    own_w, errors = w - orthogonalizes * line.centre, y - line.at(w)
    # This depends on the data alone, so every candidate is scored under the same measure.
    frequency = 1 / max(np.quantile(np.abs(y - w * np.mean(w * y)), 0.5), 0.01)
    spreads = fit_spreads(data.features, own_w, errors, forests)
    demeaned = Demeaned(origins, units, means, spreads, orthogonalizes, float(frequency))
    return demeaned, *spreads.at(None).standardise(own_w, errors)


def weak_identification(demeaned: Demeaned, w: Floats) -> str | None:
    """Say why W varies too little to tell the slope's density from the intercept's, if it does."""
    spread, left = demeaned.spreads.at(None), float(demeaned.means.residuals[:, 1].var())
    slope_to_intercept_variance = left * np.median(spread.slope / spread.intercept) ** 2
    if left < 0.1:
        return (
            f"W varies too little to identify much. The controls leave only {percent(left)} of its "
            "variance, and where they determine it, not even the mean slope is identified."
        )
    if (n_values := len(np.unique(w))) <= 3:
        reason = f"It takes only {n_values} values"
    elif slope_to_intercept_variance < 0.2:
        reason = "The spread of y hardly changes with it, as is also so if all slopes are equal"
    else:
        return None
    return (
        f"W varies too little to identify much of the density. {reason}. The mean slope is "
        "unaffected, but the density's width and shape owe much to the basis."
    )
