"""Bounds against pyqreg2's interior point solver, and against blocked NumPy."""

from functools import partial
from statistics import median

import numpy as np
import pytest
from measuring import new_process, on_reference, peak_memory, seconds
from numpy.testing import assert_allclose
from peers import median_regression
from tables import times

from pyident import IntervalRegressor, LeeBounds, _core
from pyident._parallel.threads import one_blas_thread
from pyident.bounds._data.span import find_span

from helpers import cps_brackets, read_data, simulate_brackets, with_ones


@pytest.mark.headline
def test_bootstrap_of_median_bounds(compare):
    X, y = cps_brackets()
    x, n_draws = np.asfortranarray(with_ones(X)), 40
    model = IntervalRegressor("quantile", basis="linear", random_state=0).fit(X, y)
    weights = np.random.default_rng(0).exponential(size=(n_draws, len(x)))

    def check(_, theirs):
        """Our solver reaches the same loss under the first of their weights."""
        design, at = np.linalg.qr(x)[0].T * np.sqrt(len(x)), np.array([0.5])
        ours = _core.quantile_fits(design, y.T[:1], weights[:1], at, None, 1)[0][0, 0] @ design
        losses = (weights[0] @ np.abs(y[:, 0] - fit) for fit in (ours, x @ theirs[0]))
        assert_allclose(*losses, rtol=1e-8)

    def afresh(_):
        return [median_regression(x * w[:, None], end * w) for w in weights for end in y.T]

    compare(
        "CPS median bounds, 40 bootstrap draws",
        lambda n_jobs: model.set_params(n_jobs=n_jobs).bootstrap(n_draws),
        {"pyqreg2": afresh},
        check,
        must=20,
        aim=50,
    )


@pytest.mark.parametrize("part", ["cold solve", "whole `fit`"])
def test_one_median_regression(compare, part):
    X, y = cps_brackets()
    x, y, ones = np.asfortranarray(with_ones(X)), y[:, 0].copy(), np.ones((1, len(y)))

    @one_blas_thread()
    def solve(n_jobs):
        span = find_span(x.T[1:], ones[0])
        fit, _ = _core.quantile_fits(span.coordinates(x.T[1:]), y[None], ones, [0.5], None, 1)
        return span.to_coefficients() @ fit[0, 0]

    def fit(n_jobs):
        return IntervalRegressor("quantile", basis="linear", n_jobs=n_jobs).fit(X, y).band_.lower

    def check(*coefficients):
        assert_allclose(*(np.abs(y - x @ b).sum() for b in coefficients), rtol=1e-8)

    baselines = {"pyqreg2": lambda _: median_regression(x, y)}
    if part == "cold solve":
        compare(f"CPS median, {part}", solve, baselines, check, must=3)
    else:
        compare(f"CPS median, {part}", fit, {"reference": on_reference(fit)} | baselines, check)


def test_support_function(compare):
    X, y, _ = simulate_brackets(100_000, 3)
    model, rows = IntervalRegressor().fit(X, y), np.random.default_rng(0).standard_normal((1000, 3))

    def support(n_jobs):
        return model.set_params(n_jobs=n_jobs).predict_interval(rows)

    workload = "Support function, 100,000 rows, 1,000 directions"
    compare(workload, support, {"reference": on_reference(support)}, assert_allclose, must=4)


def test_bootstrap_of_lee_bounds(compare):
    data = read_data("job_corps.csv")
    model = LeeBounds(random_state=0).fit(None, data.log_wage, W=data.treated)

    def draw(n_jobs):
        return model.set_params(n_jobs=n_jobs).bootstrap(999).std_errors

    # The engines draw different weights. The ratio of two such errors has a deviation of 3%.
    check, workload = partial(assert_allclose, rtol=0.12), "Job Corps Lee bounds, 999 draws"
    compare(workload, draw, {"reference": on_reference(draw)}, check, must=10)


def job(functional, n_rows):
    X, y, _ = simulate_brackets(n_rows, 3)
    options = {"basis": "linear", "n_jobs": 1, "random_state": 0}
    return lambda: IntervalRegressor(functional, **options).fit(X, y).bootstrap(50)


def memory_of_job(functional, n_rows):
    return peak_memory(job(functional, n_rows))


@pytest.mark.parametrize("functional", ["mean", "quantile"])
def test_ten_times_the_rows(figure, functional):
    sizes, what = (100_000, 1_000_000), f"Bounds on a {functional}, ten times 100,000 rows"
    small, large = map(partial(job, functional), sizes)
    ratio = median(seconds(large) / seconds(small) for _ in range(5))
    figure(f"{what}: time", times(ratio), "at most 20×", ratio <= 20)

    peaks = []
    for size in sizes:
        # Without this, the C library keeps the smaller job's freed arrays and returns the larger's.
        with new_process(MALLOC_MMAP_THRESHOLD_="65536") as call:
            peaks.append(call(memory_of_job, functional, size))
    figure(f"{what}: memory", times(peaks[1] / peaks[0]), "at most 10×", peaks[1] <= 10 * peaks[0])
