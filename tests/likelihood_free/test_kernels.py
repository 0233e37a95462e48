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


def propose(particles, anchors, jitter, is_discrete, first_block=0, n_threads=2):
    settings = np.array(jitter, dtype=float), np.array(is_discrete)
    return kernel(_core.particle_proposals)(
        particles, np.array(anchors, dtype=float), *settings, 7, first_block, 1000, n_threads
    )


def test_jumps_follow_differences_of_anchors(engine):
    particles = np.random.default_rng(0).random((100_003, 3))
    anchors = [[0, 0, 5], [1, -2, 5], [3, -6, 5]]
    proposals, lengths, allowances = propose(particles, anchors, [0, 0, 0.1], [False] * 3)
    along, twice, noise = ((proposals - particles) / lengths[:, None]).T
    assert_allclose(along, along.round(), atol=1e-13)
    assert_allclose(twice, -2 * along, atol=1e-13)
    counts = np.bincount(along.round().astype(int) + 3)
    assert stats.chisquare(counts, np.array([1, 1, 1, 3, 1, 1, 1]) * len(along) / 9).pvalue > 0.001
    assert stats.kstest(noise, stats.norm(0, 0.1).cdf).pvalue > 0.001
    assert stats.kstest(allowances, stats.expon.cdf).pvalue > 0.001
    is_whole = lengths == 1
    assert stats.binomtest(is_whole.sum(), len(lengths), 0.25).pvalue > 0.001
    assert stats.kstest(np.log10(lengths[~is_whole]), stats.uniform(-1.5, 1.5).cdf).pvalue > 0.001
    assert_allclose(np.corrcoef([along, noise, lengths, allowances]), np.eye(4), atol=0.012)


def test_discrete_jumps_are_whole_and_go_on_when_the_anchors_agree(engine):
    anchors = [[4, 0], [4, 3e15]]
    stuck, wide = propose(np.zeros((100_003, 2)), anchors, [0, 0], [True, True])[0].T
    chances = np.diff(stats.norm(0, 0.4).cdf([-np.inf, -0.5, 0.5, np.inf]))
    counts = np.bincount(np.sign(stuck).astype(int) + 1)
    assert stats.chisquare(counts, chances * len(stuck)).pvalue > 0.001
    assert_array_equal([stuck, wide], np.round([stuck, wide]))
    assert stats.ks_2samp(wide[::2], -wide[1::2]).pvalue > 0.001


def test_proposals_depend_on_the_block_alone(engine):
    particles = np.random.default_rng(0).random((100_003, 2))
    settings = particles[:50], [0.1, 0.1], [False, True]
    whole, end = propose(particles, *settings), propose(particles[98_000:], *settings, 98, 1)
    for part, expected in zip(end, whole, strict=True):
        assert_array_equal(part, expected[98_000:])
