"""Ctrl-C, and errors in users' functions. How soon a call stops is measured in bench/."""

import os
import signal
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
import workloads
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import FunctionTransformer

import pyident
from pyident import _core, datasets
from pyident._parallel.threads import map_in_order
from pyident.special import hermite_function

from helpers import FLAT, noisy_sum, simulate_brackets


@contextmanager
def interrupted(after=0.15):
    """Python drops an interrupt that lands in a finaliser. Only then is Ctrl-C pressed again."""
    timers, report = [], sys.unraisablehook

    def press(delay):
        timers.append(threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)))
        timers[-1].start()

    def on_dropped(error):
        press(0.02) if error.exc_type is KeyboardInterrupt else report(error)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.unraisablehook = on_dropped
    try:
        with pytest.raises(KeyboardInterrupt):  # noqa: PT012
            press(after)
            yield
    finally:
        sys.unraisablehook = report
        timers[-1].cancel()
        signal.signal(signal.SIGINT, previous)


def wait_for_threads(before):
    """A thread that the interrupt caught as it was starting cannot be joined."""
    deadline = time.monotonic() + 30
    while set(threading.enumerate()) - before and time.monotonic() < deadline:
        time.sleep(0.01)
    return set(threading.enumerate()) <= before


@pytest.mark.parametrize("name", workloads.JOBS)
def test_ctrl_c_stops_a_long_job_and_the_next_is_unharmed(name):
    expected, threads = workloads.expected(name), set(threading.enumerate())
    with interrupted():
        workloads.run(name, 1000)
    assert wait_for_threads(threads)
    workloads.assert_same(workloads.run(name), expected)


def endless_block(n_threads):
    none = np.empty((0, 3))
    columns, sizes = [(none, np.eye(3), none)], (2**50, 2**60, 1, 0, n_threads, n_threads)
    _core.rotation_bands(columns, np.eye(3), 0, *sizes, None)


def test_ctrl_c_reaches_into_a_block():
    with interrupted():
        endless_block(2)


def test_ctrl_c_stops_kernels_on_other_python_threads():
    threads = set(threading.enumerate())
    with interrupted():
        list(map_in_order(endless_block, [1] * 9, 2))
    assert wait_for_threads(threads)


@pytest.mark.parametrize("dtype", [np.float64, np.float32], ids=["whole", "buffered"])
def test_ctrl_c_stops_a_ufunc_before_its_end(dtype):
    values = np.full(10**6, np.nan)
    with interrupted():
        hermite_function(20_000, np.ones(len(values), dtype), out=values)
    assert np.isfinite(values[0])
    assert np.isnan(values[-1])
    assert hermite_function(0, 0.0) == pytest.approx(np.pi**-0.25)


def test_ctrl_c_does_not_wait_for_users_code_on_other_threads():
    release, finished = threading.Event(), []
    with interrupted():
        list(map_in_order(lambda _: finished.append(release.wait(60)), range(9), 2))
    assert not finished
    release.set()


def test_ctrl_c_in_a_search_for_neighbours_harms_nothing():
    options = {"n_simulations": 200_000, "epsilon": 0.1, "n_jobs": 2, "random_state": 0}
    model = pyident.CalibratedABC(noisy_sum, FLAT, **options).fit(0.6)
    expected, threads = model.credible_set(kind="joint"), set(threading.enumerate())
    for after in (0.03, 0.05, 0.07):
        with interrupted(after):
            while True:
                model.credible_set(kind="joint")
        assert wait_for_threads(threads)
    assert model.credible_set(kind="joint") == expected


DATA = datasets.make_random_coefficients(600, random_state=0)
TREATED = DATA.X, DATA.y, DATA.W
COUNTS = np.random.default_rng(0).poisson(5, (30, 12))
REFITS = {
    "SignRestrictedVAR": ([workloads.SIGNS], [workloads.Y], {"n_draws": 10**13}),
    "BayesianSVAR": ([workloads.SIGNS], [workloads.Y], {"n_draws": 2 * 10**6, "horizon": 0}),
    "CalibratedABC": ([noisy_sum, FLAT], [0.6], {"n_simulations": 10**12}),
    "FactorizationRange": ([2, lambda B, _: B[0], 5], [COUNTS], {"n_restarts": 10**6}),
    "HonestForestRegressor": ([], TREATED[:2], {"n_estimators": 10**5}),
    "CausalForest": ([], TREATED, {"n_estimators": 10**5}),
    "RandomCoefficientDensity": ([], TREATED, {"n_estimators": 10**5}),
    "RandomCoefficientDensityCV": ([], TREATED, {"n_estimators": 10**5}),
}


@pytest.mark.parametrize("name", REFITS)
@pytest.mark.filterwarnings("ignore::pyident.exceptions.AccuracyWarning")
def test_an_interrupted_fit_leaves_the_last_result_whole(name):
    arguments, data, longer = REFITS[name]
    model = getattr(pyident, name)(*arguments, random_state=0).fit(*data).set_params(**longer)
    before = dict(vars(model))
    with interrupted():
        model.fit(*data)
    assert vars(model).keys() == before.keys()
    assert all(value is before[key] for key, value in vars(model).items())


class Boom(Exception):
    pass


def fails_later(function, n_calls):
    calls = iter(range(n_calls))

    def wrapped(*arguments, **options):
        time.sleep(0.001)
        if next(calls, None) is None:
            raise Boom
        return function(*arguments, **options)

    return wrapped


def failing_regressor(n_calls):
    fit = fails_later(LinearRegression.fit, n_calls)

    class Regressor(LinearRegression):
        def fit(self, X, y, sample_weight=None):
            return fit(self, X, y, sample_weight)

    return Regressor()


X, Y, _ = simulate_brackets()
DISC = {"propose": lambda m, rng: rng.random((m, 2)), "accept": lambda x: x[:, 0] < 0.5}
USERS_CODE = {
    "propose": lambda: pyident.learn_band(fails_later(DISC["propose"], 1), DISC["accept"]),
    "accept": lambda: pyident.learn_band(DISC["propose"], fails_later(DISC["accept"], 1)),
    "functional": lambda: pyident.learn_band(**DISC, functional=fails_later(np.sin, 1)),
    "topics": lambda: pyident.FactorizationRange(2, fails_later(lambda B, _: B, 3)).fit(COUNTS),
    "simulator": lambda: pyident.CalibratedABC(fails_later(noisy_sum, 5), FLAT).fit(0.6),
    "basis": lambda: pyident.IntervalRegressor(
        basis=FunctionTransformer(fails_later(np.sin, 0))
    ).fit(X, Y),
    "regressor": lambda: (
        pyident.BestLinearApproximation(failing_regressor(9), LinearRegression(), n_jobs=3)
        .fit(X, Y)
        .bootstrap(99)
    ),
    "learner": lambda: pyident.RandomCoefficientDensity(
        method="crossfit", learner=failing_regressor(3), n_estimators=80
    ).fit(*TREATED),
}


@pytest.mark.parametrize("name", USERS_CODE)
def test_an_error_in_users_code_reaches_the_caller_as_it_is(name):
    with pytest.raises(Boom):
        USERS_CODE[name]()
