"""The whole of fit, and exact_band, against NumPy."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from statistics import median

import numpy as np
import pytest
from measuring import SIMD_NAMES, new_process, on_reference, seconds
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR
from svar_baselines import oil_band, one_shock_band
from tables import times

from pyident import RecursiveVAR, _core

import helpers

N_DRAWS = 2_000_000


@cache
def workload(name):
    return getattr(helpers, name)(random_state=0)


def fit(name, n_draws, n_jobs):
    model, data = workload(name)
    return model.set_params(n_draws=n_draws, n_jobs=n_jobs).fit(data)


def ends(name, n_draws, n_jobs):
    band = fit(name, n_draws, n_jobs).band_
    return np.array([band.lower, band.upper])


def assert_similar(ours, theirs):
    """Compare two sampled bands, as shares of the width."""
    assert np.abs((np.reshape(theirs, ours.shape) - ours) / (ours[1] - ours[0])).mean() < 0.015


@pytest.mark.parametrize(("simd", "must"), [("avx512", 8), ("avx2", 4), ("baseline", 1)])
@pytest.mark.parametrize("name", [pytest.param("three", marks=pytest.mark.headline), "uhlig"])
def test_one_shock(compare, name, simd, must):
    if simd not in _core.supported_simd:
        pytest.skip(f"This CPU has no {simd}.")
    problem = fit(name, 100, 1)._problem()
    signs = problem.columns[0][1]
    with new_process(PYIDENT_SIMD=simd) as call:
        compare(
            f"`{name}`, 2,000,000 draws, {SIMD_NAMES[simd]}",
            lambda n_jobs: call(ends, name, N_DRAWS, n_jobs),
            {
                "reference": on_reference(lambda n_jobs: ends(name, N_DRAWS, n_jobs)),
                "NumPy": lambda _: one_shock_band(signs, problem.responses, N_DRAWS),
            },
            assert_similar,
            must=must,
            aim=15 * (simd == "avx512"),
            memory_of=lambda: ends(name, N_DRAWS, -1),
        )


def seconds_on_one_thread(name):
    return seconds(lambda: fit(name, N_DRAWS, 1))


@pytest.mark.parametrize(("name", "n_rounds"), [("three", 60), ("uhlig", 15)])
def test_two_threads(figure, name, n_rounds):
    """Two processes that share nothing show what the second core was worth in the same rounds."""
    assert (ends(name, N_DRAWS, 2) == ends(name, N_DRAWS, 1)).all()
    threads, processes = [], []
    with new_process() as call, ThreadPoolExecutor(1) as aside:
        call(seconds_on_one_thread, name)
        for _ in range(n_rounds):
            alone = seconds_on_one_thread(name)
            threads.append(alone / seconds(lambda: fit(name, N_DRAWS, 2)))
            other = aside.submit(call, seconds_on_one_thread, name)
            processes.append(alone / seconds_on_one_thread(name) + alone / other.result())
    what, ratio = f"`{name}`, 2,000,000 draws, two threads against one", median(threads)
    measured = f"{times(ratio)}; two separate processes get {times(median(processes))}"
    figure(what, measured, "1.7×", ratio >= 1.7)


def test_three_shocks(compare):
    signs = np.array([[int(sign + "1") for sign in row] for row in helpers.OIL_SIGNS.values()])
    arguments = signs, helpers.OIL_ELASTICITY, fit("oil", 10, 1)._problem().responses
    compare(
        "`oil`, 10,000 draws",
        lambda n_jobs: ends("oil", 10_000, n_jobs),
        {
            "reference": on_reference(lambda n_jobs: ends("oil", 10_000, n_jobs)),
            "NumPy's `qr`": lambda _: oil_band(*arguments, 10_000),
        },
        assert_similar,
        must=30,
    )


def test_exact_band(compare):
    model = fit("uhlig", 100, 1)

    def exact(n_jobs):
        return model.set_params(n_jobs=n_jobs).exact_band()

    def check(ours, theirs):
        assert_allclose(ours.to_frame(), theirs.to_frame(), atol=1e-10)

    compare("`uhlig`, `exact_band()`", exact, {"reference": on_reference(exact)}, check, must=100)


@pytest.mark.headline
def test_the_default_bootstrap(compare):
    data = workload("uhlig")[1]
    model = RecursiveVAR(lags=12, trend="n", horizon=60, random_state=0)

    def ours(n_jobs):
        band = model.set_params(n_jobs=n_jobs).fit(data).bootstrap(2000).confidence_band(0.9)
        return band.upper - band.lower

    def theirs(_):
        fitted = VAR(data.to_numpy()).fit(12, trend="n")
        lower, upper = fitted.irf_errband_mc(orth=True, repl=200, steps=60, signif=0.1)
        return upper - lower

    def check(widths, plain):
        assert 0.5 < np.median(widths[1:] / plain[1:]) < 4

    compare(
        "`uhlig`'s reduced form: 2,000 studentised draws, against 200 plain ones",
        ours,
        {"statsmodels": theirs},
        check,
    )
