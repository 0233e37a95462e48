"""Rejection sampling against ELFI, on two uniform parameters with T = a + b + 0.05 ε."""

import logging
from functools import cache
from timeit import repeat

import numpy as np
import pytest
from scipy import stats

from pyident import CalibratedABC
from pyident.compiled import ROW_SIGNATURE, ROWS_SIGNATURE, normal, normals

from helpers import run_python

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


@pytest.mark.parametrize(
    ("simulator", "n_jobs", "label", "target"),
    [
        (vectorised, 1, "NumPy", 3),
        (by_rows, -1, "numba, many rows a call", 15),
        (by_row, -1, "numba, one row a call", 15),
    ],
)
@pytest.mark.parametrize("n_draws", [5000, 250_000])
def test_against_elfi(compare, simulator, n_jobs, label, target, n_draws):
    options = {"n_simulations": N_SIMULATIONS, "n_jobs": n_jobs, "random_state": 0}
    batch = best_batch(n_draws)
    theirs = run_elfi(n_draws, batch)
    rate = n_draws / N_SIMULATIONS
    ours = CalibratedABC(simulator, PRIOR, acceptance_rate=rate, **options).fit(OBSERVED)
    assert ours.epsilon_ == pytest.approx(theirs.threshold, rel=0.08)
    assert stats.ks_2samp(ours.draws_[:, 0], theirs.samples["a"]).pvalue > 0.001

    model = CalibratedABC(simulator, PRIOR, max_draws=n_draws, **options)
    assert model.fit(OBSERVED).calibrated_
    compare(
        f"ABC, {label}, calibrated, {n_draws:,} kept, against ELFI in batches of {batch:,}",
        lambda: model.fit(OBSERVED),
        lambda: run_elfi(n_draws, batch),
        target=target,
        rounds=15,
    )


PEAK = """
from pathlib import Path
from scipy import stats
from pyident import CalibratedABC

def kibibytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field))

def simulator(theta, rng):
    return theta[:, 0] + theta[:, 1] + 0.05 * rng.standard_normal(len(theta))

model = CalibratedABC(simulator, [stats.uniform()] * 2, random_state=0, **{options})
Path("/proc/self/clear_refs").write_text("5")
before = kibibytes("VmRSS")
model.fit(0.8)
print(kibibytes("VmHWM") - before, len(model.draws_))
"""


@pytest.mark.parametrize("calibrates", [True, False])
def test_memory(remark, calibrates):
    peaks = []
    for n in (N_SIMULATIONS, 10 * N_SIMULATIONS):
        options = {"n_simulations": n} | ({} if calibrates else {"acceptance_rate": 250_000 / n})
        peak, n_draws = map(int, run_python(PEAK.format(options=options)).stdout.split())
        assert n_draws == 250_000
        peaks.append(peak / 1024)
    ratio = peaks[1] / peaks[0]
    remark(
        f"ABC, {'calibrated' if calibrates else 'nearest'}, 250,000 kept: {peaks[0]:.0f} MiB, and "
        f"{ratio:.2f}× that for ten times the simulations (at most 1.2×"
        f"{'' if ratio <= 1.2 else ', missed'})"
    )
