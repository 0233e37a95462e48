"""A fitted density as plain data."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pyident._inputs.treatment import Treated
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.random_coef._crossfit import Crossfit
from pyident.random_coef._curves import Curves, grid_for
from pyident.random_coef._demeaning import Demeaned
from pyident.random_coef._local import Local
from pyident.random_coef._sieve import Sieve
from pyident.random_coef._spread import SLOPE_SPREAD
from pyident.special import hermite_basis

_ROWS_PER_FUNCTION = 5


@dataclass(frozen=True)
class Fit(StoredPart):
    demeaned: Demeaned
    sieve: Sieve
    shape: Local | Crossfit
    # Learners cannot be undersmoothed, so the band of a crossfit shape rests on this one too.
    local: Local | None = None

    def average(self, chunks: Iterable[Floats]) -> Floats:
        """Return the population's mean of values that come for a few rows of fit at a time."""
        means = self.demeaned.means
        shares, total = means.sampling.shares(len(means.residuals)), np.zeros(1)
        for chunk in chunks:
            total, shares = total + shares[: len(chunk)] @ chunk, shares[len(chunk) :]
        return total

    def curves(self, points: Floats | None) -> Curves:
        """Return the slope densities, in the user's units. Without points, each row's own."""
        coefficients = self.shape.coefficients(self.sieve, points)
        unit = self.demeaned.slope_unit
        means = self.demeaned.means.line(points).slope * unit
        units = self.demeaned.spreads.at(points).slope_unit * unit
        return Curves(self.sieve.slope_coefficients(coefficients), means, units)


def check_enough_rows(data: Treated, sizes: tuple[int, int], is_split: bool) -> None:
    needed = max(_ROWS_PER_FUNCTION * sizes[0] * sizes[1], 10) * (1 + is_split)
    if (n_clusters := data.sampling.n_clusters or 8) < 4 * (1 + is_split):
        raise InputError(
            f"There are too few clusters: {n_clusters}, of {4 * (1 + is_split)} needed."
        )
    if len(data.y) < needed:
        raise InputError(
            f"There are too few rows: {len(data.y):,} sample(s), where n_basis={sizes} needs at "
            f"least {needed:,}. Use a smaller basis."
        )


def tail_note(fit: Fit) -> list[str]:
    """Say so if the density's own mean is far from the mean slope, which it is not tied to."""
    if not isinstance(fit.shape, Local):
        return []
    sieve, z = fit.sieve, grid_for(fit.sieve.sizes[1], 201)
    pooled = sieve.solve(
        fit.shape.sampling.mean(sieve.moments(fit.shape.w, fit.shape.errors))[None]
    )
    values = hermite_basis(z, sieve.sizes[1]) @ sieve.slope_coefficients(pooled)[0]
    if abs(gap := z @ values / values.sum() / SLOPE_SPREAD) < 0.2:
        return []
    return [
        f"The density's own mean is {gap:+.2g} standard deviations from the mean slope. Some "
        "slopes probably lie in a tail beyond the basis, which describes the others."
    ]
