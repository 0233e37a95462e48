"""LIML with its CLR set against ivmodels, and the sphere integral against SciPy."""

import numpy as np
import peers
import pytest
from measuring import on_reference, peak_memory
from numpy.testing import assert_allclose
from scipy import special

from pyident import IVRegressor
from pyident.special import log_sphere_integral

import helpers


def against_ivmodels(compare, workload, data, arrays, n_jobs):
    def ours(n_jobs):
        return IVRegressor(n_jobs=n_jobs).fit(**data).confidence_set(0.95, "clr").intervals

    def check(ours, theirs):
        assert_allclose(ours, theirs, atol=1e-5)

    baselines = {"reference": on_reference(ours), "ivmodels": peers.clr_set(arrays).run}
    compare(f"LIML and its CLR set, {workload}", ours, baselines, check, must=20, n_jobs=n_jobs)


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


@pytest.mark.headline
def test_many_instruments(compare, figure, census):
    share = peak_memory(lambda: IVRegressor().fit(**census).confidence_set())
    share /= sum(array.nbytes for array in census.values())
    figure("LIML on 329,509 rows, memory over its input's", f"{share:.1%}", "10%", share < 0.1)
    against_ivmodels(compare, "329,509 rows, 180 instruments", census, census, -1)


@pytest.mark.parametrize("container", ["arrays", "frames"])
def test_card(compare, container):
    """ivmodels always gets arrays."""
    frames = helpers.card()
    arrays = {name: values.to_numpy(float) for name, values in frames.items()}
    data = arrays if container == "arrays" else frames
    against_ivmodels(compare, f"Card's data as {container}", data, arrays, 1)


def test_sphere_integral(compare):
    t = np.random.default_rng(0).uniform(0, 60, 1_000_000)
    compare(
        "`log_sphere_integral`, a million points",
        lambda _: log_sphere_integral(30, t),
        {"SciPy": lambda _: np.log(special.hyp0f1(15.0, t * t / 4))},
        lambda ours, theirs: assert_allclose(ours, theirs, atol=1e-12),
        must=10,
    )
