import importlib.util
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import eval_hermite, factorial, i0, i1

import pyident
from pyident import special

pytestmark = pytest.mark.kernel

# Enough points for several chunks, and a last vector that is not full.
X, Y = np.random.default_rng(0).uniform(-40, 40, size=(2, 1101))


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    """The module calls.pyx, compiled as C with none of pyident's or NumPy's headers."""
    folder = tmp_path_factory.mktemp("calls")
    source, site = Path(__file__).with_name("calls.pyx"), Path(pyident.__file__).parents[1]
    command = [sys.executable, "-m", "cython", "-3", "-I", site, source, "-o", "calls.c"]
    subprocess.run(command, cwd=folder, check=True)
    command = ["cc", "-shared", "-fPIC", "-I", sysconfig.get_paths()["include"]]
    command += ["-undefined", "dynamic_lookup"] * (sys.platform == "darwin")
    subprocess.run([*command, "calls.c", "-o", "calls.so"], cwd=folder, check=True)
    spec = importlib.util.spec_from_file_location("calls", folder / "calls.so")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def hermite(n, x):
    return eval_hermite(n, x) * np.exp(-(x**2) / 2) / np.sqrt(2.0**n * factorial(n) * np.pi**0.5)


def test_each_form_matches_scipy_and_is_the_ufunc_to_the_bit(calls):
    exact = [hermite(5, X), np.log(i0(X)), i1(X) / i0(X), np.log((i0(X + Y) + i0(X - Y)) / 2)]
    ufuncs = [
        special.hermite_function(5, X),
        special.log_sphere_integral(2, X),
        special.log_sphere_integral_derivative(2, X),
        special.log_stiefel_integral(2, X, Y),
    ]
    assert_array_equal(calls.in_place(5, 2, X, Y), ufuncs)
    for form in calls.one_by_one, calls.in_place:
        assert_allclose(form(5, 2, X, Y), exact, rtol=1e-10, atol=1e-15)
        assert np.isnan(form(-1, 0.5, X, Y)).all()


def test_a_basis_is_laid_out_by_orders(calls):
    orders, out = np.arange(7), np.zeros((7, len(X)))
    calls.basis(0.7, 0, out[0])
    calls.bases(X, -1, out)
    assert not out.any()
    calls.bases(X, 7, out)
    assert_allclose(out, hermite(orders[:, None], X), atol=1e-14)
    calls.basis(0.7, 7, out[0])
    assert_allclose(out[0, :7], hermite(orders, 0.7), atol=1e-14)
