"""joblib's settings that keep work in this process."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import LinearRegression

from pyident import BestLinearApproximation, CalibratedABC, learn_band
from pyident._parallel import threads as _threads
from pyident._parallel.threads import count_threads, interruptibly
from pyident._parallel.workers import Workers, remote
from pyident.likelihood_free._model import simulator as _simulator

from helpers import FLAT

SHARED = [
    {"backend": "threading", "n_jobs": 3},
    {"require": "sharedmem"},
    {"require": "sharedmem", "n_jobs": 3},
    {"require": "sharedmem", "backend": "loky", "n_jobs": 2},
    {"prefer": "threads", "n_jobs": 3},
    {"backend": "sequential"},
]
BUFFER = np.empty(8192)


def buffered(values):
    own = BUFFER[: len(values)]
    own[:] = values
    time.sleep(0.001)
    return own


def simulator(theta, rng):
    return buffered(theta.sum(axis=1) + 0.05 * rng.standard_normal(len(theta)))


def results():
    model = CalibratedABC(simulator, FLAT, epsilon=0.1, n_simulations=5000, random_state=0)
    band = learn_band(lambda m, rng: buffered(rng.random(m)), lambda x: x < 0.1, random_state=0)
    return np.concatenate([model.fit(0.8).draws_, band.lower, band.upper], axis=None)


@pytest.mark.parametrize("config", [*SHARED, {"prefer": "processes"}], ids=str)
def test_functions_that_reuse_a_global_buffer_give_the_serial_result(config):
    with joblib.parallel_config(**config):
        found = results()
    assert_array_equal(found, results())


@pytest.mark.parametrize("config", SHARED, ids=str)
def test_a_slow_simulator_stays_on_the_calling_thread_if_memory_is_shared(config, monkeypatch):
    def slow(theta, rng):
        time.sleep(0.02)
        return rng.random(len(theta)) + threading.get_ident() % 2**30 + os.getpid()

    monkeypatch.setattr(_simulator, "_SECONDS_WORTH_WORKERS", 0.01)
    with joblib.parallel_config(**config):
        table = CalibratedABC(slow, FLAT, n_simulations=160, n_jobs=2).simulate()
    assert (np.floor(table.statistics) == threading.get_ident() % 2**30 + os.getpid()).all()


class Buffered(LinearRegression):
    def fit(self, X, y, sample_weight=None):
        own = buffered(sample_weight) if sample_weight is not None else None
        time.sleep(0.01)
        return super().fit(X, y, own)


@pytest.mark.parametrize("config", [{}, SHARED[0]], ids=str)
def test_regressors_that_reuse_a_global_buffer_give_the_serial_bootstrap(config):
    def band(n_jobs):
        model = BestLinearApproximation(Buffered(), Buffered(), n_jobs=n_jobs).fit(X, ends)
        return model.bootstrap(40, random_state=0).confidence_band(0.8).lower

    X, noise = np.random.default_rng(0).normal(size=(2, 100, 1))
    ends = X + noise + [0, 1]
    with joblib.parallel_config(**config):
        found = band(3)
    assert_array_equal(found, band(1))


def test_the_threads_of_a_worker_take_turns_and_keep_their_own_results():
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(partial(remote.call_alone, buffered), [[i] for i in range(9)]))
    assert_array_equal(np.ravel(found), range(9))


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        (partial(joblib.parallel_config, backend="sequential"), 1),
        (partial(joblib.parallel_config, n_jobs=1), 1),
        (partial(joblib.parallel_config, n_jobs=3), 3),
        (partial(joblib.parallel_config, n_jobs=-3), 6),
        (partial(joblib.parallel_config, n_jobs=99), 8),
        (partial(joblib.parallel_config, require="sharedmem"), 8),
        (partial(joblib.parallel_config, prefer="threads", n_jobs=3), 3),
        (partial(joblib.parallel_backend, "sequential"), 1),
        (partial(joblib.parallel_backend, "threading", n_jobs=3), 3),
    ],
)
def test_joblib_limits_the_threads_unless_n_jobs_is_given(config, expected, monkeypatch):
    monkeypatch.setattr(_threads, "_usable_cores", lambda: 8)
    with config():
        assert count_threads(-1) == interruptibly(lambda: count_threads(-1)) == expected
        assert count_threads(5) == 5
    assert count_threads(-1) == 8


def test_shared_memory_keeps_our_own_work_on_threads():
    with joblib.parallel_config(backend="loky", require="sharedmem"):
        assert set(Workers(os.getpid, 2).map([()] * 4)) == {os.getpid()}
