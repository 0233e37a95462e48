"""Rejection sampling against ELFI, on two uniform parameters with T = a + b + 0.05 ε."""

import logging
from functools import cache, partial
from statistics import median
from timeit import repeat

import numpy as np
import pytest
from measuring import new_process, on_reference, peak_memory, seconds
from scipy import stats
from tables import times

from pyident import CalibratedABC
from pyident.compiled import ROW_SIGNATURE, ROWS_SIGNATURE, normal, normals

elfi, numba = (
    pytest.importorskip(name, reason="Install the bench-abc extra.") for name in ("elfi", "numba")
)

N_SIMULATIONS, OBSERVED = 5_000_000, 0.8
PRIOR = {"a": stats.uniform(), "b": stats.uniform()}


def vectorised(theta, rng):
    return theta[:, 0] + theta[:, 1] + 0.05 * rng.standard_normal(len(theta))


@numba.cfunc(ROW_SIGNATURE)
def by_row(theta, statistics, stream, user_data):
    statistics[0] = theta[0] + theta[1] + 0.05 * normal(stream)
    return 1


@numba.cfunc(ROWS_SIGNATURE)
def by_rows(n_rows, theta, statistics, stream, user_data):
    normals(stream, statistics, n_rows)
    for i in range(n_rows):
        statistics[i] = theta[2 * i] + theta[2 * i + 1] + 0.05 * statistics[i]
    return 1


def run_elfi(n_draws, batch_size):
    """Keep the nearest draws, in one process. ELFI does not calibrate."""
    logging.getLogger("elfi").setLevel(logging.ERROR)
    model = elfi.ElfiModel()
    a, b = (elfi.Prior("uniform", 0, 1, model=model, name=name) for name in "ab")

    def simulate(a, b, batch_size=1, random_state=None):
        return a + b + 0.05 * random_state.standard_normal(batch_size)

    simulated = elfi.Simulator(simulate, a, b, observed=np.array([OBSERVED]))
    distance = elfi.Discrepancy(lambda t, observed: np.abs(t - observed[0]), simulated)
    sampler = elfi.Rejection(distance, batch_size=batch_size, seed=0)
    return sampler.sample(n_draws, n_sim=N_SIMULATIONS, bar=False)


@cache
def best_batch(n_draws):
    sizes = (10_000, 25_000, 100_000, 250_000, 1_000_000)
    return min(
        sizes, key=lambda size: min(repeat(lambda: run_elfi(n_draws, size), number=1, repeat=2))
    )


@pytest.mark.parametrize("n_draws", [5000, 250_000])
@pytest.mark.parametrize(
    ("simulator", "n_jobs", "label", "must"),
    [
        (vectorised, 1, "NumPy", 3),
        (by_rows, -1, "numba, many rows a call", 15),
        (by_row, -1, "numba, one row a call", 15),
    ],
)
def test_against_elfi(compare, simulator, n_jobs, label, must, n_draws):
    options, batch = {"n_simulations": N_SIMULATIONS, "random_state": 0}, best_batch(n_draws)

    def calibrate(n_jobs):
        model = CalibratedABC(simulator, PRIOR, max_draws=n_draws, n_jobs=n_jobs, **options)
        return model.fit(OBSERVED)

    def check(ours, theirs):
        assert ours.calibrated_
        if isinstance(theirs, CalibratedABC):
            assert ours.epsilon_ == pytest.approx(theirs.epsilon_, rel=0.1)
            return
        rate = n_draws / N_SIMULATIONS
        nearest = CalibratedABC(simulator, PRIOR, acceptance_rate=rate, **options).fit(OBSERVED)
        assert nearest.epsilon_ == pytest.approx(theirs.threshold, rel=0.08)
        assert stats.ks_2samp(nearest.draws_[:, 0], theirs.samples["a"]).pvalue > 0.001

    baselines = {"reference": on_reference(calibrate), "ELFI": lambda _: run_elfi(n_draws, batch)}
    workload = f"ABC, {label}, {n_draws:,} kept"
    compare(workload, calibrate, baselines, check, must=must, n_jobs=n_jobs)


def twenty_statistics(theta, rng):
    statistics = 0.05 * rng.standard_normal((len(theta), 20))
    statistics[:, :10] += np.tile(theta, 5)
    return statistics


@pytest.mark.parametrize(
    ("label", "simulator", "observed", "options"),
    [
        ("one statistic", vectorised, OBSERVED, {"acceptance_rate": 0.01}),
        ("twenty statistics", twenty_statistics, [0.5] * 10 + [0] * 10, {"acceptance_rate": 0.01}),
        ("on a budget", twenty_statistics, [0.5] * 10 + [0] * 10, {"sampler": "smc"}),
    ],
)
def test_the_cost_of_adjustment(figure, label, simulator, observed, options):
    def fit(adjust):
        model = CalibratedABC(simulator, PRIOR, adjust=adjust, random_state=0, n_jobs=1, **options)
        return model.fit(observed)

    fit("linear")
    ratio = median(seconds(partial(fit, "linear")) / seconds(partial(fit, None)) for _ in range(9))
    what = f"ABC with adjustment over ABC without, a million simulations, {label}: time"
    figure(what, times(ratio), "at most 1.25×", ratio <= 1.25)


def memory_of_fit(n_simulations, calibrates):
    options = {} if calibrates else {"acceptance_rate": 250_000 / n_simulations}
    model = CalibratedABC(vectorised, PRIOR, n_simulations=n_simulations, random_state=0, **options)
    peak = peak_memory(lambda: model.fit(OBSERVED))
    assert len(model.draws_) == 250_000
    return peak


@pytest.mark.parametrize("calibrates", [True, False])
def test_memory(figure, calibrates):
    peaks = []
    for n in (N_SIMULATIONS, 10 * N_SIMULATIONS):
        with new_process() as call:
            peaks.append(call(memory_of_fit, n, calibrates))
    kind, ratio = "calibrated" if calibrates else "at a given rate", peaks[1] / peaks[0]
    what = f"ABC {kind}, ten times the simulations, 250,000 kept: memory"
    figure(what, times(ratio), "at most 1.2×", ratio <= 1.2)
