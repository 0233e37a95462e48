import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyident.exceptions import InputError
from pyident.special import hermite_basis, hermite_function

pytestmark = pytest.mark.kernel

ORDERS = [0, 1, 2, 7, 50, 333, 1000]
POINTS = [0, 1e-9, -0.3, 2.5, -11.1, 29.9, 30.1, 37.7, -44.7, 46, 52.5, 60]


def exact(n, x):
    with mpmath.workdps(60):
        norm = mpmath.sqrt(2**n * mpmath.factorial(n) * mpmath.sqrt(mpmath.pi))
        return float(mpmath.hermite(n, x) * mpmath.exp(-(mpmath.mpf(x) ** 2) / 2) / norm)


EXPECTED = np.array([[exact(n, x) for n in ORDERS] for x in POINTS])
IN_TAIL = np.abs(POINTS)[:, None] > np.sqrt(2 * np.array(ORDERS) + 1)


def test_values_match_mpmath_and_tails_do_so_relatively(engine):
    for values in hermite_basis(POINTS, 1001)[:, ORDERS], hermite_function(ORDERS, np.c_[POINTS]):
        assert_allclose(values, EXPECTED, rtol=0, atol=1e-12)
        assert_allclose(values[IN_TAIL], EXPECTED[IN_TAIL], rtol=1e-12, atol=1e-305)


def test_the_functions_are_orthonormal(engine):
    x, step = np.linspace(-20, 20, 2001, retstep=True)
    basis = hermite_basis(x, 80)
    assert_allclose(step * basis.T @ basis, np.eye(80), atol=1e-12)


def test_the_ufunc_handles_extremes_and_refuses_other_orders():
    assert_array_equal(hermite_function(900, [np.inf, -1e300, 1e5, np.nan]), [0, 0, 0, np.nan])
    for order in -1, 0.5, 2e6:
        with pytest.warns(RuntimeWarning, match="invalid"):
            assert np.isnan(hermite_function([order, 3], 1.0)).tolist() == [True, False]


@pytest.mark.parametrize("n_points", [250_003, 250_008])  # whole cache lines go past the cache
def test_a_large_basis_with_a_few_far_points_equals_the_functions(n_points):
    x = np.random.default_rng(0).normal(size=n_points)
    x[::1001] = 35
    basis = hermite_basis(x, 17, n_jobs=2)
    assert basis.flags.writeable
    expected = hermite_function(range(17), x[:, None])
    # Near a root, an error is small only beside the values at other orders.
    assert (np.abs(basis - expected) <= 1e-12 * np.abs(expected).max(axis=1, keepdims=True)).all()


def test_a_basis_has_the_shape_of_x_and_then_its_orders():
    x = np.random.default_rng(0).normal(size=(300, 101))
    assert_allclose(hermite_basis(x.T, 19, n_jobs=2), hermite_function(range(19), x.T[..., None]))
    assert hermite_basis([], 3).shape == (0, 3)
    with pytest.raises(InputError, match="size must be at least 1"):
        hermite_basis(x, 0)
