import mpmath
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pyident.special import _elementary

pytestmark = pytest.mark.kernel

rng = np.random.default_rng(0)


def worst_ulps(values, function, x):
    with mpmath.workprec(200):
        exact = [function(mpmath.mpf(point)) for point in x.tolist()]
        return max(
            float(abs(mpmath.mpf(value) - truth) / float(np.spacing(abs(float(truth)))))
            for value, truth in zip(values.tolist(), exact, strict=True)
        )


@pytest.mark.parametrize(
    "x",
    [
        rng.uniform(0.25, 4, 8000),
        1 + rng.uniform(-1, 1, 2000) * 10.0 ** rng.uniform(-15, -1, 2000),
        np.sqrt([0.5, 2.0]).repeat(1000) * (1 + rng.uniform(-0.01, 0.01, 2000)),
        2.0 ** rng.uniform(-1074, 1023.99, 2000),
    ],
    ids=["ordinary", "near one", "at the seams", "every exponent"],
)
def test_log_is_within_2_ulp(x):
    assert worst_ulps(_elementary.log(x), mpmath.log, x) <= 2


@pytest.mark.parametrize(
    "x",
    [
        rng.uniform(-2, 2, 5000),
        rng.uniform(-708, 709.78, 5000),
        rng.uniform(-745, -708, 1000),
        10.0 ** rng.uniform(-30, 0, 1000),
    ],
    ids=["ordinary", "wide", "subnormal results", "tiny"],
)
def test_exp_is_within_2_ulp(x):
    with np.errstate(under="ignore"):
        assert worst_ulps(_elementary.exp(x), mpmath.exp, x) <= 2


@pytest.mark.parametrize(
    "x",
    [
        rng.uniform(-7, 7, 6000),
        rng.uniform(-1e6, 1e6, 3000),
        np.pi / 2 * np.concatenate([np.arange(1, 1000), rng.integers(1, 636_000, 2000)]),
        10.0 ** rng.uniform(-300, 300, 1000),
    ],
    ids=["ordinary", "wide", "near zeros", "every exponent"],
)
def test_sincos_is_within_2_ulp(x):
    with np.errstate(all="ignore"):
        sines, cosines = _elementary.sincos(x)
    assert worst_ulps(sines, mpmath.sin, x) <= 2
    assert worst_ulps(cosines, mpmath.cos, x) <= 2


def test_edge_cases_follow_ieee():
    inf, nan = np.inf, np.nan
    with np.errstate(all="ignore"):
        assert_array_equal(_elementary.log([0, -1, inf, nan, 1]), [-inf, nan, inf, nan, 0])
        assert_array_equal(
            _elementary.exp([-inf, -800, 800, inf, nan, 0]), [0, 0, inf, inf, nan, 1]
        )
        assert_array_equal(_elementary.sincos([inf, nan, 0]), [[nan, nan, 0], [nan, nan, 1]])


@pytest.mark.parametrize("length", [*range(10), 511, 513])
def test_any_length_and_stride_gives_the_same_values(length):
    x = np.linspace(0.1, 9, 1200)
    assert_array_equal(_elementary.exp(x[::-2][:length]), _elementary.exp(x)[::-2][:length])
