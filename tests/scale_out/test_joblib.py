"""Work on joblib's own backends."""

import os
import threading

import joblib
import numpy as np
import pytest
import workloads

from pyident import learn_band
from pyident._parallel.threads import count_threads
from pyident._parallel.workers import Workers, backends
from pyident._parallel.workers.parcel import Parcel, unpack
from pyident.exceptions import AccuracyWarning

from helpers import ROOT


@pytest.fixture
def n_runs(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"), prepend=os.pathsep)
    runs, run = [], backends.Processes.run
    monkeypatch.setattr(backends.Processes, "run", lambda *given: runs.append(1) or run(*given))
    return runs.__len__


@pytest.mark.parametrize("name", workloads.JOBS)
@pytest.mark.usefixtures("_two_blas_threads")
def test_work_runs_in_processes_and_equals_the_local_result(name, n_runs):
    local = workloads.run(name)
    assert n_runs() == 0
    with joblib.parallel_config(backend="loky", n_jobs=2):
        workloads.assert_same(workloads.run(name), local)
    assert n_runs() > 0


@pytest.mark.parametrize("backend", ["threading", "sequential", "multiprocessing"])
def test_the_other_backends_give_the_local_result(backend):
    for name in ("var_bootstrap", "rejection", "learned_band"):
        with joblib.parallel_config(backend=backend, n_jobs=2):
            found = workloads.run(name)
        workloads.assert_same(found, workloads.expected(name))


def test_a_users_function_stays_on_the_calling_thread_unless_processes_are_asked_for():
    def places():
        workers = Workers(lambda: (os.getpid(), threading.get_ident()), 2, is_users=True)
        return set(workers.map([()] * 4))

    here = os.getpid(), threading.get_ident()
    assert places() == {here}
    with joblib.parallel_config(n_jobs=2):
        assert places() == {here}
    with joblib.parallel_config(backend="threading", n_jobs=2):
        assert places() == {here}
    with joblib.parallel_config(backend="loky", n_jobs=2):
        assert here not in places()


def test_a_process_uses_one_thread():
    with joblib.parallel_config(backend="loky", n_jobs=2):
        assert list(Workers(count_threads, 2).map([(-1,), (4,)])) == [1, 1]


@pytest.mark.parametrize("max_tries", [3000, 20_000, 70_001])
def test_blocks_that_ran_ahead_never_change_a_band_that_runs_out_of_tries(max_tries, monkeypatch):
    def learn():
        with pytest.warns(AccuracyWarning, match=f"in {max_tries:,} tries"):
            band = learn_band(
                lambda m, rng: rng.random(m),
                lambda x: x < 0.005,
                max_tries=max_tries,
                random_state=0,
            )
        return [*workloads.ends(band), band.n_draws]

    alone = learn()
    monkeypatch.setattr(Workers, "count", 5)
    workloads.assert_same(learn(), alone)


def test_a_parcel_keeps_the_layout_of_arrays_and_names_parts_by_content():
    columns = np.asfortranarray(np.arange(20_000.0).reshape(-1, 4))
    first, second = (Parcel.pack((tag, columns[:-1]), shares_arrays=True) for tag in "ab")
    _, copy = unpack([bytes(part) for part in first.parts])
    np.testing.assert_array_equal(copy, columns[:-1])
    assert copy.flags.f_contiguous
    assert [a == b for a, b in zip(first.keys, second.keys, strict=True)] == [False, True]
    assert Parcel.pack(("a", columns[1:]), shares_arrays=True).keys[0] != first.keys[0]
