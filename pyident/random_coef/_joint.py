"""The joint density of the intercept and the slope."""

import numpy as np

from pyident._typing import Floats
from pyident.random_coef._curves import grid_for, water_levels
from pyident.random_coef._fit import Fit
from pyident.special import hermite_basis


def joint_density(fit: Fit, b0: Floats, b1: Floats, points: Floats, proper: bool) -> Floats:
    """Return the density at each pair (b0, b1), with a row for each point."""
    demeaned, sieve = fit.demeaned, fit.sieve
    line = demeaned.means.line(points)
    grids = fit.shape.coefficients(sieve, points).reshape(-1, *sieve.sizes)
    # The sieve's intercept is the line's height at the pivot, which is a shear of (b0, b1).
    pivots = sieve.spread.pivot + demeaned.orthogonalizes * line.centre
    (y_origin, w_origin), (y_unit, w_unit) = demeaned.origins, demeaned.units
    axes = [grid_for(size, 201) for size in sieve.sizes]
    on_axes = [hermite_basis(axis, size) for axis, size in zip(axes, sieve.sizes, strict=True)]

    values = np.empty((len(points), len(b0)))
    for row, grid, pivot, level, slope in zip(
        values, grids, pivots, line.at(pivots), line.slope, strict=True
    ):
        heights = (b0 + b1 * (w_origin + w_unit * pivot) - y_origin) / y_unit
        first = hermite_basis((heights - level) / sieve.intercept_unit, sieve.sizes[0])
        second = hermite_basis(
            (b1 / demeaned.slope_unit - slope) / sieve.slope_unit, sieve.sizes[1]
        )
        row[:] = np.sum(first @ grid * second, axis=1)
        if proper:
            cell = np.prod([axis[1] - axis[0] for axis in axes])
            water = water_levels((on_axes[0] @ grid @ on_axes[1].T).reshape(1, -1), float(cell))
            np.maximum(row - water, 0, out=row)
    return np.asarray(
        values / (y_unit * sieve.intercept_unit * demeaned.slope_unit * sieve.slope_unit)
    )
