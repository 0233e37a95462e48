import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pyident import _core
from pyident._config import kernel

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("n_rows", [1, 7, 4099, 120_001])
@pytest.mark.parametrize("n_statistics", [1, 3])
def test_nearby_draws_are_the_finite_rows_within_the_radius(engine, n_rows, n_statistics):
    rng = np.random.default_rng(0)
    theta, statistics = rng.random((n_rows, 2)), rng.standard_normal((n_rows, n_statistics))
    statistics[2::11, -1], statistics[5::13, 0] = np.nan, -np.inf
    observed, weights = rng.random(n_statistics), 1 + rng.random(n_statistics)
    gaps = (statistics - observed) * weights
    expected = gaps[:, 0] if n_statistics == 1 else np.linalg.norm(gaps, axis=1)
    for radius in (1.5, np.inf):
        near, offsets, n_invalid = kernel(_core.nearby_draws)(
            theta, statistics, observed, weights, radius, 2
        )
        wanted = np.isfinite(expected) & (np.abs(expected) <= radius)
        assert_array_equal(near, theta[wanted])
        assert_allclose(offsets, expected[wanted], rtol=1e-14)
        assert n_invalid == np.sum(~np.isfinite(expected))


@pytest.mark.parametrize("edges", [[0.0], [-1, 0, 1e-300, 2e-300, 0.5], np.linspace(-1, 1, 9001)])
@pytest.mark.parametrize("is_flat", [True, False])
def test_cells_hold_their_lower_edge_and_not_their_upper(engine, edges, is_flat):
    rng, edges = np.random.default_rng(0), np.array(edges, dtype=float)
    offsets = np.concatenate([rng.standard_normal(100_003), edges, np.nextafter(edges, -2)])
    values = np.zeros(len(offsets)) if is_flat else rng.standard_normal(len(offsets))
    counts, least, greatest = kernel(_core.cell_tallies)(
        offsets, None if is_flat else values, edges, 2
    )
    limits = [-np.inf, *edges, np.inf]
    for cell in range(0, len(edges) + 1, 1 + len(edges) // 100):
        inside = values[(limits[cell] <= offsets) & (offsets < limits[cell + 1])]
        assert counts[:, cell].sum() == len(inside)
        assert least[:, cell].min() == inside.min(initial=np.inf)
        assert greatest[:, cell].max() == inside.max(initial=-np.inf)


def test_prior_draws_have_their_distributions_and_depend_on_the_block_alone(engine):
    def draw(first_block, n_rows, n_threads):
        prior = np.array([1, 0, 2]), np.array([-1.0, 0, 5]), np.array([3.0, 1, 0.1])
        return kernel(_core.prior_draws)(*prior, 7, first_block, 1000, n_rows, n_threads)[:, ::2]

    draws = draw(0, 100_003, 2)
    assert stats.kstest(draws[:, 0], stats.uniform(-1, 3).cdf).pvalue > 0.001
    assert stats.kstest(draws[:, 1], stats.norm(5, 0.1).cdf).pvalue > 0.001
    assert abs(np.corrcoef(draws.T)[0, 1]) < 0.012
    assert_array_equal(draw(98, 2003, 1), draws[98_000:])
