"""Bounds against pyqreg2's interior point solver, and against blocked NumPy."""

import time
from statistics import median

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyqreg import QuantReg

from pyident import IntervalRegressor, _core, config_context
from pyident.bounds._span import find_span

from helpers import cps_brackets, run_python, simulate_brackets, with_ones


def pyqreg(x, y):
    """The faster of its two methods here, without the standard errors that its fit adds."""
    return QuantReg(y, x).fit_preproc_ipm(0.5, np.random.default_rng(0))


def test_bootstrap_of_median_bounds(compare):
    X, y = cps_brackets()
    x, n_draws = np.asfortranarray(with_ones(X)), 40
    model = IntervalRegressor("quantile", n_jobs=1, random_state=0).fit(X, y)
    weights = np.random.default_rng(0).exponential(size=(n_draws, len(x)))

    design, at = np.linalg.qr(x)[0].T * np.sqrt(len(x)), np.array([0.5])
    ours = _core.quantile_fits(design, y.T[:1], weights[:1], at, None, 1)[0][0, 0] @ design
    theirs = x @ pyqreg(x * weights[0, :, None], y[:, 0] * weights[0])
    assert_allclose(*(weights[0] @ np.abs(y[:, 0] - fit) for fit in (ours, theirs)), rtol=1e-8)

    def afresh():
        return [pyqreg(x * w[:, None], end * w) for w in weights for end in y.T]

    compare("CPS median bounds, 40 draws", lambda: model.bootstrap(n_draws), afresh, target=20)


def test_one_cold_median_regression(compare):
    X, y = cps_brackets()
    x, y = np.asfortranarray(with_ones(X)), y[:, 0].copy()
    ones, model = np.ones((1, len(y))), IntervalRegressor("quantile", n_jobs=1)

    def solve():
        span = find_span(x.T[1:], ones[0])
        fit, _ = _core.quantile_fits(span.coordinates(x.T[1:]), y[None], ones, [0.5], None, 1)
        return span.to_coefficients() @ fit[0, 0]

    losses = [np.abs(y - x @ b).sum() for b in (solve(), model.fit(X, y).band_.lower, pyqreg(x, y))]
    assert_allclose(losses, losses[0], rtol=1e-8)
    compare("CPS median, cold solve", solve, lambda: pyqreg(x, y), target=3, rounds=31)


def test_a_whole_fit_against_that_solver_alone(compare):
    X, y = cps_brackets()
    x, y, model = (
        np.asfortranarray(with_ones(X)),
        y[:, 0].copy(),
        IntervalRegressor("quantile", n_jobs=1),
    )
    compare(
        "CPS median, whole fit", lambda: model.fit(X, y), lambda: pyqreg(x, y), target=1, rounds=31
    )


def test_support_function(compare):
    X, y, _ = simulate_brackets(100_000, 3)
    model = IntervalRegressor(n_jobs=1).fit(X, y)
    rows = np.random.default_rng(0).standard_normal((1000, 3))

    def blocked_numpy():
        with config_context(engine="reference"):
            return model.predict_interval(rows)

    assert_allclose(model.predict_interval(rows), blocked_numpy())
    compare(
        "support function", lambda: model.predict_interval(rows), blocked_numpy, target=4, rounds=15
    )


JOB = """
from pathlib import Path
from pyident import IntervalRegressor
from helpers import simulate_brackets

def kibibytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field))

X, y, _ = simulate_brackets({n}, 3)
Path("/proc/self/clear_refs").write_text("5")
before = kibibytes("VmRSS")
IntervalRegressor("{functional}", n_jobs=1).fit(X, y).bootstrap(50)
print(kibibytes("VmHWM") - before)
"""


@pytest.mark.parametrize("functional", ["mean", "quantile"])
def test_ten_times_the_rows(functional, growth):
    sizes, model = (100_000, 1_000_000), IntervalRegressor(functional, n_jobs=1, random_state=0)
    samples = [simulate_brackets(n, 3)[:2] for n in sizes]

    def seconds(sample):
        start = time.perf_counter()
        model.fit(*sample).bootstrap(50)
        return time.perf_counter() - start

    times = [[seconds(sample) for sample in samples] for _ in range(5)]
    growth(f"{functional} bounds, time", median(large / small for small, large in times), most=13)
    # Without this, the C library keeps the smaller job's freed arrays and returns the larger's.
    jobs = (JOB.format(n=n, functional=functional) for n in sizes)
    small, large = (int(run_python(job, MALLOC_MMAP_THRESHOLD_="65536").stdout) for job in jobs)
    growth(f"{functional} bounds, memory", large / small, most=10)
