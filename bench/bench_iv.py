"""LIML with its CLR set against ivmodels, and the sphere integral against SciPy."""

import numpy as np
import pytest
from ivmodels import KClass
from ivmodels.tests import inverse_conditional_likelihood_ratio_test
from numpy.testing import assert_allclose
from scipy import special

from pyident import IVRegressor
from pyident.special import log_sphere_integral

import helpers


def ours(data):
    model = IVRegressor().fit(**data)
    return model.coef_[0], model.confidence_set(0.95, "clr").intervals


def theirs(data):
    estimate = KClass("liml").fit(**data).coef_[0]
    return estimate, inverse_conditional_likelihood_ratio_test(**data).boundaries


def assert_same(data):
    for found, expected in zip(ours(data), theirs(data), strict=True):
        assert_allclose(found, expected, atol=1e-5)


@pytest.fixture(scope="module")
def census():
    """The size of Angrist and Krueger's (1991) sample, with dense normal columns."""
    rng, n = np.random.default_rng(0), 329_509
    Z, C, error = (
        rng.standard_normal((n, 180)),
        rng.standard_normal((n, 60)),
        rng.standard_normal(n),
    )
    x = 0.003 * Z.sum(axis=1) + C[:, 0] + 0.5 * error + rng.standard_normal(n)
    return {"X": x[:, None], "y": 0.1 * x + C[:, 1] + error, "Z": Z, "C": C}


def test_many_instruments(compare, extra_memory, census):
    workload = "LIML and CLR set, 329,509 rows, 180 instruments"
    extra_memory(workload, lambda: ours(census), sum(a.nbytes for a in census.values()), target=0.1)
    assert_same(census)
    compare(
        f"{workload}, against ivmodels",
        lambda: ours(census),
        lambda: theirs(census),
        target=20,
        rounds=3,
        blas_threads=None,
    )


@pytest.mark.parametrize("container", ["arrays", "frames"])
def test_card(compare, container):
    frames = helpers.card()
    arrays = {name: values.to_numpy(float) for name, values in frames.items()}
    assert_same(arrays)
    # ivmodels is faster here with one BLAS thread than with all, and always gets arrays.
    compare(
        f"LIML and CLR set, Card's data as {container}, against ivmodels",
        lambda: ours(arrays if container == "arrays" else frames),
        lambda: theirs(arrays),
        target=20,
        rounds=50,
    )


def test_sphere_integral(compare):
    t = np.random.default_rng(0).uniform(0, 60, 1_000_000)

    def by_scipy():
        return np.log(special.hyp0f1(15.0, t * t / 4))

    assert_allclose(log_sphere_integral(30, t), by_scipy(), atol=1e-12)
    compare(
        "log_sphere_integral, a million points, against hyp0f1",
        lambda: log_sphere_integral(30, t),
        by_scipy,
        target=10,
    )
