"""The joint density of the intercept and the slope."""

from collections.abc import Iterator

import numpy as np

from pyident._kernels.chunks import slices
from pyident._typing import Floats
from pyident.random_coef._curves import grid_for, projection_shifts
from pyident.random_coef._fit import Fit
from pyident.special import hermite_basis

_VALUES_PER_CHUNK = 2**20


def joint_density(fit: Fit, b0: Floats, b1: Floats, points: Floats, proper: bool) -> Floats:
    """Return the density at each pair (b0, b1), with a row for each point."""
    return np.vstack([np.empty((0, len(b0))), *_in_chunks(fit, b0, b1, points, proper)])


def marginal_density(fit: Fit, b0: Floats, b1: Floats, proper: bool) -> Floats:
    """Average over the rows of the fit, each with the density that leaves it out: section 6."""
    return fit.average(_in_chunks(fit, b0, b1, None, proper))


def _in_chunks(
    fit: Fit, b0: Floats, b1: Floats, points: Floats | None, proper: bool
) -> Iterator[Floats]:
    demeaned, sieve = fit.demeaned, fit.sieve
    line, spread = demeaned.means.line(points), demeaned.spreads.at(points)
    grids = fit.shape.coefficients(sieve, points).reshape(-1, *sieve.sizes)
    # The sieve's intercept is the line's height at the pivot, which is a shear of (b0, b1).
    pivots = spread.pivot + demeaned.orthogonalizes * line.centre
    (y_origin, w_origin), (y_unit, w_unit) = demeaned.origins, demeaned.units
    levels, slope_units = line.at(pivots), spread.slope_unit
    areas = y_unit * demeaned.slope_unit * spread.intercept * slope_units
    step = _VALUES_PER_CHUNK // (len(b0) * max(sieve.sizes)) + 1
    for some in slices(len(grids), step):
        rows = some, None
        heights = (b0 + (w_origin + w_unit * pivots[rows]) * b1 - y_origin) / y_unit
        first = (heights - levels[rows]) / spread.intercept[rows]
        second = (b1 / demeaned.slope_unit - line.slope[rows]) / slope_units[rows]
        own = grids[some]
        values = np.vecdot(
            hermite_basis(first, sieve.sizes[0]) @ own, hermite_basis(second, sieve.sizes[1])
        )
        if proper:
            values = np.maximum(values - _projection_shifts(own)[:, None], 0)
        yield values / areas[rows]


def _projection_shifts(grids: Floats) -> Floats:
    axes = [grid_for(size, 201) for size in grids.shape[1:]]
    first, second = map(hermite_basis, axes, grids.shape[1:])
    cell = float(np.prod([axis[1] - axis[0] for axis in axes]))
    return np.concatenate(
        [projection_shifts((first @ grid @ second.T).reshape(1, -1), cell) for grid in grids]
    )
