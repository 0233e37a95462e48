"""The whole of fit, and exact_band, against NumPy. Each first checks that both sides agree."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from svar_baselines import oil_band, one_shock_band

import pyident
from pyident import _core

import helpers

N_DRAWS = 2_000_000


@cache
def workload(name, n_draws=N_DRAWS, n_jobs=1):
    return getattr(helpers, name)(n_draws=n_draws, n_jobs=n_jobs, random_state=0)


def fit(*arguments):
    model, data = workload(*arguments)
    return model.fit(data)


def fit_in_worker(name):
    fit(name)
    return pyident.get_config()["simd"]


def assert_similar(band, ends, tolerance):
    """Compare two sampled bands, as shares of the width."""
    gaps = (np.reshape(ends, (2, *band.shape)) - [band.lower, band.upper]) / (
        band.upper - band.lower
    )
    assert np.abs(gaps).mean() < tolerance


@pytest.mark.parametrize("name", ["three", "uhlig"])
@pytest.mark.parametrize(("simd", "target"), [("avx512", 8), ("avx2", 4), ("baseline", 1)])
def test_one_shock(compare, monkeypatch, name, simd, target):
    if simd not in _core.supported_simd:
        pytest.skip(f"This CPU has no {simd}.")
    model = fit(name, 100_000)
    problem = model._problem()
    signs = problem.columns[0][1]
    assert_similar(model.band_, one_shock_band(signs, problem.responses, 100_000), 0.01)

    # A process chooses its instruction set once, so each gets a process of its own.
    monkeypatch.setenv("PYIDENT_SIMD", simd)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(fit_in_worker, name).result() == simd
        compare(
            f"{name}, 2,000,000 draws, {simd}, against batched NumPy",
            lambda: pool.submit(fit_in_worker, name).result(),
            lambda: one_shock_band(signs, problem.responses, N_DRAWS),
            target=target,
            rounds=7 if name == "three" else 3,
        )


@pytest.mark.parametrize("name", ["three", "uhlig"])
def test_two_threads(compare, name):
    assert (fit(name, N_DRAWS, 2).band_.lower == fit(name).band_.lower).all()
    compare(
        f"{name}, 2,000,000 draws, two threads against one",
        lambda: fit(name, N_DRAWS, 2),
        lambda: fit(name),
        target=1.7,
        rounds=150 if name == "three" else 50,
    )


def test_three_shocks(compare):
    model = fit("oil", 1000)
    signs = np.array([[int(sign + "1") for sign in row] for row in helpers.OIL_SIGNS.values()])
    arguments = signs, helpers.OIL_ELASTICITY, model._problem().responses
    assert_similar(model.band_, oil_band(*arguments, 1000), 0.03)
    compare(
        "oil, 10,000 draws, against batched numpy.linalg.qr",
        lambda: fit("oil", 10_000),
        lambda: oil_band(*arguments, 10_000),
        target=30,
        rounds=1,
    )


def test_exact_band(compare):
    model = fit("uhlig", 100)

    def enumerate_active_sets():
        with pyident.config_context(engine="reference"):
            return model.exact_band()

    assert_allclose(model.exact_band().to_frame(), enumerate_active_sets().to_frame(), atol=1e-10)
    compare(
        "uhlig, exact_band, against enumerating active sets",
        model.exact_band,
        enumerate_active_sets,
        target=100,
    )
