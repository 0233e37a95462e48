"""Calls from several threads at once, and after a fork."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import threadpoolctl
import workloads

import pyident
from pyident._cached import cached_property
from pyident._parallel import blas as _blas
from pyident._parallel.threads import map_in_order

from helpers import run_python, simulate_brackets, simulate_iv

pytestmark = pytest.mark.usefixtures("_two_blas_threads")


@pytest.fixture
def _switch_often():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


@pytest.mark.usefixtures("_switch_often")
@pytest.mark.filterwarnings("ignore::pyident.exceptions.AccuracyWarning")
def test_fits_on_several_threads_agree_and_leave_blas_as_it_was():
    names, before = [name for name in workloads.JOBS for _ in "ab"], threadpoolctl.threadpool_info()
    with ThreadPoolExecutor(5) as pool:
        results = list(pool.map(lambda name: workloads.JOBS[name](1), names))
    assert threadpoolctl.threadpool_info() == before
    for name, *found in zip(workloads.JOBS, results[::2], results[1::2], strict=True):
        for result in found:
            workloads.assert_same(result, workloads.expected(name))


@pytest.mark.usefixtures("_switch_often")
def test_threads_can_share_fitted_estimators_that_remember_their_last_answer():
    def questions():
        X, y, exact = simulate_brackets()
        boot = pyident.IntervalRegressor().fit(X, y).bootstrap(40, random_state=0)
        svar = pyident.BayesianSVAR(workloads.SIGNS, horizon=2, n_draws=50, random_state=0)
        svar.fit(workloads.Y)
        iv = pyident.IVRegressor().fit(**simulate_iv())
        forest = pyident.HonestForestRegressor(40, random_state=0).fit(X, exact)
        return [
            *(lambda j=j: boot.test(1.9, coefficients=f"x{j % 2}").statistic for j in range(8)),
            *(lambda n=n: svar.robust(3 + n % 3).lower for n in range(12)),
            *(lambda m=m: iv.confidence_set(method=m).intervals for m in ("ilr", "clr", "lm") * 2),
            *[lambda: forest.predict(X, return_std=True)] * 3,
        ]

    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(lambda ask: ask(), questions()))
    workloads.assert_same(together, [ask() for ask in questions()])


def test_an_engine_chosen_on_one_thread_is_not_seen_on_another():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()  # without the GIL, a new thread inherits its starter's context
        with pyident.config_context(engine="reference"):
            assert pool.submit(pyident.get_config).result()["engine"] == "native"
            ours = map_in_order(lambda _: pyident.get_config()["engine"], range(3), 2)
            assert list(ours) == ["reference"] * 3


class Library:
    """Stands for a BLAS whose limit is kept in ``place``."""

    def __init__(self, place):
        self.place = place

    @property
    def num_threads(self):
        return getattr(self.place, "limit", 4)

    def set_num_threads(self, limit):
        self.place.limit = limit


@pytest.mark.parametrize("place", [SimpleNamespace, threading.local, None])
def test_blas_has_one_thread_until_the_last_of_overlapping_calls_ends(place, monkeypatch):
    libraries = [Library(place())] if place else _blas._select("blas").lib_controllers
    monkeypatch.setattr(_blas._select("blas"), "lib_controllers", libraries)

    def limits():
        return {library.num_threads for library in libraries}

    usual, second = limits(), _blas.one_blas_thread()
    with ThreadPoolExecutor(1) as other:
        with _blas.one_blas_thread():
            other.submit(second.__enter__).result()
            assert limits() == {1}
        assert other.submit(limits).result() == {1}
        other.submit(second.__exit__, None, None, None).result()
        assert limits() == other.submit(limits).result() == usual


def test_instances_compute_a_cached_property_side_by_side():
    barrier = threading.Barrier(2, timeout=30)

    class Waiter:
        @cached_property
        def place(self):
            return barrier.wait()

    waiters = Waiter(), Waiter()
    with ThreadPoolExecutor(2) as pool:
        places = list(pool.map(lambda waiter: waiter.place, waiters))
    assert sorted(places) == [0, 1]
    assert [waiter.place for waiter in waiters] == places


def test_the_child_of_a_fork_repeats_every_job_though_a_thread_held_our_lock():
    code = """
import os, signal, threading, workloads
from pyident._parallel import blas as _blas

expected = {name: workloads.run(name) for name in workloads.JOBS}
is_inside, may_leave = threading.Event(), threading.Event()

def hold():
    with _blas.one_blas_thread(), _blas._holders[os.getpid()].lock:
        is_inside.set()
        may_leave.wait()

threading.Thread(target=hold).start()
is_inside.wait()
if (child := os.fork()) == 0:
    signal.alarm(200)
    for name, result in expected.items():
        workloads.assert_same(workloads.run(name), result)
    os._exit(7)
may_leave.set()
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""
    assert run_python(code, OPENBLAS_NUM_THREADS="2").stdout == "7\n"


def test_an_error_on_one_of_our_threads_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        np.fromiter(map_in_order(lambda i: 1 / (i - 5), range(100), 3), float)


@pytest.mark.parametrize("is_quick", [True, False])
def test_only_quick_items_stay_on_the_calling_thread(is_quick):
    second_has_begun = threading.Event()

    def work(i):
        if i == 1:
            second_has_begun.set()
        if i == 0 and not is_quick:
            assert second_has_begun.wait(60)
        return i, threading.get_ident()

    order, threads = zip(*map_in_order(work, range(9), 2, 60 if is_quick else 0.001), strict=True)
    assert order == tuple(range(9))
    assert [thread == threading.get_ident() for thread in threads[1:]] == [is_quick] * 8
