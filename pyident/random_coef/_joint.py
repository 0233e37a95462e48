"""The joint density of the intercept and the slope."""

import numpy as np

from pyident._typing import Floats
from pyident.random_coef._curves import grid_for, water_levels
from pyident.random_coef._fit import Fit
from pyident.special import hermite_basis


def joint_density(fit: Fit, b0: Floats, b1: Floats, points: Floats, proper: bool) -> Floats:
    """Return the density at each pair (b0, b1), with a row for each point."""
    demeaned, sieve = fit.demeaned, fit.sieve
    line, spread = demeaned.means.line(points), demeaned.spreads.at(points)
    grids = fit.shape.coefficients(sieve, points).reshape(-1, *sieve.sizes)
    # The sieve's intercept is the line's height at the pivot, which is a shear of (b0, b1).
    pivots = spread.pivot + demeaned.orthogonalizes * line.centre
    (y_origin, w_origin), (y_unit, w_unit) = demeaned.origins, demeaned.units
    axes = [grid_for(size, 201) for size in sieve.sizes]
    on_axes = [hermite_basis(axis, size) for axis, size in zip(axes, sieve.sizes, strict=True)]

    heights = (b0 + np.outer(w_origin + w_unit * pivots, b1) - y_origin) / y_unit
    firsts = (heights - line.at(pivots)[:, None]) / spread.intercept[:, None]
    seconds = (b1 / demeaned.slope_unit - line.slope[:, None]) / spread.slope_unit[:, None]
    values = np.empty_like(firsts)
    for row, grid, first, second in zip(values, grids, firsts, seconds, strict=True):
        terms = hermite_basis(first, sieve.sizes[0]) @ grid * hermite_basis(second, sieve.sizes[1])
        row[:] = terms.sum(axis=1)
        if proper:
            cell = np.prod([axis[1] - axis[0] for axis in axes])
            water = water_levels((on_axes[0] @ grid @ on_axes[1].T).reshape(1, -1), float(cell))
            np.maximum(row - water, 0, out=row)
    areas = y_unit * demeaned.slope_unit * spread.intercept * spread.slope_unit
    return np.asarray(values / areas[:, None])
