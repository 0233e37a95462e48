import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pyident import _core
from pyident._kernels.random import draw_seed

pytestmark = pytest.mark.kernel

MASK = 2**64 - 1


def mix(x):
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & MASK
    x = (x ^ x >> 27) * 0x94D049BB133111EB & MASK
    return x ^ x >> 31


def xoshiro(s):
    """xoshiro256++, as Blackman and Vigna define it."""
    while True:
        total = s[0] + s[3] & MASK
        yield ((total << 23 | total >> 41) + s[0]) & MASK
        shifted = s[1] << 17 & MASK
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = (s[3] << 45 | s[3] >> 19) & MASK


def test_uniforms_are_eight_interleaved_xoshiro_generators():
    seed, block = 2**63 + 5, 77
    words = [mix(mix(mix(seed) + 0x9E3779B97F4A7C15 * i & MASK) ^ mix(block)) for i in range(1, 33)]
    lanes = [xoshiro(words[lane::8]) for lane in range(8)]
    expected = [((next(lane) >> 12) + 0.5) / 2**52 for _ in range(200) for lane in lanes]
    assert_array_equal(_core.uniforms(seed, block, 1600), expected)


def test_normals_are_the_box_muller_transform_of_the_uniforms():
    turns, sizes = _core.uniforms(3, 4, 1024).reshape(2, 512)
    points = np.sqrt(-2 * np.log(sizes)) * np.exp(2j * np.pi * (turns - 0.5))
    assert_allclose(_core.normals(3, 4, 1024), np.r_[points.real, points.imag], rtol=0, atol=1e-14)


def test_normals_are_standard_normal_into_the_tails():
    z = _core.normals(1, 0, 4_000_000)
    edges = np.r_[-np.inf, np.linspace(-4.5, 4.5, 91), np.inf]
    expected = len(z) * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(z, edges)[0], expected).pvalue > 1e-3


def assert_independent(u, v):
    table = np.histogram2d(u.ravel(), v.ravel(), bins=16, range=[(0, 1)] * 2)[0]
    assert stats.chisquare(table.ravel()).pvalue > 1e-4


@pytest.mark.parametrize("lag", [1, 8, 512])
def test_normals_within_a_stream_are_independent(lag):
    u = stats.norm.cdf(_core.normals(2, 0, 2**19)).reshape(-1, 2, lag)
    assert_independent(u[:, 0], u[:, 1])


@pytest.mark.parametrize(
    "other", [(0, 1), (1, 0), (1, 1), (0, 2**32)], ids=["block", "seed", "both", "far block"]
)
def test_streams_with_other_keys_are_independent(other):
    assert_independent(_core.uniforms(0, 0, 200_000), _core.uniforms(*other, 200_000))


def test_the_first_draws_of_neighbouring_blocks_are_independent_and_distinct():
    u = np.array([_core.uniforms(0, block, 16) for block in range(20_000)])
    assert_independent(u[::2], u[1::2])
    assert len(np.unique(u)) == u.size


def test_correlations_among_many_blocks_are_those_of_independent_samples():
    z = np.array([_core.normals(9, block, 4096) for block in range(200)])
    scores = np.corrcoef(z)[np.triu_indices(200, 1)] * np.sqrt(4096)
    assert stats.kstest(scores, "norm").pvalue > 1e-3


def test_seed_and_block_do_not_trade_places():
    assert not np.isin(_core.uniforms(1, 2, 64), _core.uniforms(2, 1, 64)).any()


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
def test_a_generator_gives_repeatable_seeds_and_moves_on(make):
    generator = make(1)
    first = draw_seed(generator)
    assert first == draw_seed(make(1))
    assert first != draw_seed(generator)


def test_no_random_state_gives_a_new_seed_each_time():
    assert draw_seed(None) != draw_seed(None)


@pytest.mark.parametrize("bad", [-1, 1.5, "0", True])
def test_a_bad_random_state_is_refused(bad):
    with pytest.raises((TypeError, ValueError), match="random_state"):
        draw_seed(bad)
