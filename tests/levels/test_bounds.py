"""The bootstrap of bounds covers an identified set that is known in closed form."""

import numpy as np
import pytest
from monte_carlo import LEVEL, assert_coverage, covers, simulate

from pyident import IntervalRegressor

N_ROWS = 300


@pytest.mark.parametrize(
    ("width", "count"), [(1.0, 250), (0.002, 150)], ids=["wide", "nearly a point"]
)
def test_every_band_and_set_holds_its_level(width, count):
    """With a binary x, the intercept and the mean at x = 1 each range over the mean bracket."""
    means = np.array([[a, 1 + b] for a in (-width / 2, width / 2) for b in (-width / 2, width / 2)])
    corners = np.c_[means[:, 0], means[:, 1] - means[:, 0]]
    lower, upper = corners.min(axis=0), corners.max(axis=0)

    def replicate(rng):
        x, widths = np.arange(N_ROWS) % 2, width * rng.uniform(0.5, 1.5, N_ROWS)
        start = x + rng.standard_normal(N_ROWS) - widths * rng.uniform(size=N_ROWS)
        model = IntervalRegressor(n_jobs=1).fit(x[:, None], np.c_[start, start + widths])
        draws = model.bootstrap(99, random_state=rng)
        return {
            "set": covers(draws.confidence_band(LEVEL), lower, upper),
            # The level binds at the ends of the identified interval.
            "parameter": covers(
                draws.confidence_band(LEVEL, "parameter"), np.array([lower, upper])
            ),
            "uniform": covers(draws.confidence_band(LEVEL, uniform=True), lower, upper).all(),
            "region": draws.confidence_set(LEVEL).contains(corners).all(),
        }

    assert_coverage(simulate(replicate, count))


def test_the_default_basis_holds_its_level_where_the_bounds_are_curved():
    """Between x ± x², the slope ranges over 1 ± 3 E|x|³, and the intercept over ± E[x²]."""

    def replicate(rng):
        x = rng.uniform(-1, 1, N_ROWS)
        y = (x + rng.standard_normal(N_ROWS) / 2)[:, None] + np.outer(x**2, [-1, 1])
        draws = (
            IntervalRegressor("quantile", n_jobs=1)
            .fit(x[:, None], y)
            .bootstrap(49, random_state=rng)
        )
        return {"set": covers(draws.confidence_band(LEVEL), [-1 / 3, 0.25], [1 / 3, 1.75])}

    assert_coverage(simulate(replicate, 150))
