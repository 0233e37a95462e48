"""Work on a Dask cluster of worker processes."""

import os
import signal
import threading
import time

import cloudpickle
import joblib
import numpy as np
import pytest
import threadpoolctl
import workloads
from numpy.testing import assert_array_equal
from sklearn.model_selection import cross_val_score

import pyident
from pyident import CalibratedABC, learn_band
from pyident._display import progress as _progress
from pyident._parallel.threads import count_threads
from pyident._parallel.workers import Workers, remote
from pyident.exceptions import InputError, PyidentWarning

from helpers import FLAT, noisy_sum, simulate_brackets

pytestmark = pytest.mark.slow


def on_cluster():
    return joblib.parallel_config(backend="dask")


def count_tasks(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def abc(simulator, **options):
    return CalibratedABC(
        simulator, FLAT, n_simulations=5000, epsilon=0.2, random_state=0, **options
    )


@pytest.mark.parametrize("name", workloads.JOBS)
@pytest.mark.usefixtures("_two_blas_threads")
def test_work_runs_on_the_cluster_and_equals_the_local_result(client, name):
    local, before = workloads.run(name), count_tasks(client)
    with on_cluster():
        workloads.assert_same(workloads.run(name), local)
    assert count_tasks(client) >= before + 2


@pytest.mark.parametrize("name", ["joint_posterior", "var_bootstrap", "treatment_bootstrap"])
def test_workers_use_the_callers_engine(client, name):
    with pyident.config_context(engine="reference"):
        local = workloads.run(name)
        with on_cluster():
            workloads.assert_same(workloads.run(name), local)


def forests(X, y):
    pyident.CausalForest(20, min_samples_leaf=500).fit(X, y[:, 0], W=np.sin(np.arange(len(X))))


def bootstrap(X, y):
    pyident.IntervalRegressor().fit(X, y).bootstrap(60).contrast("x0")


def simulations(X, y):
    model = abc(lambda theta, rng: noisy_sum(theta, rng) + 0 * X[0, 0]).fit(0.6)
    model.confidence_set(n_simulations=99, n_restarts=2)


@pytest.mark.parametrize("work", [forests, bootstrap, simulations])
def test_data_go_to_each_worker_once(client, monkeypatch, work):
    X, y, _ = simulate_brackets(4000, 40, seed=len(work.__name__))
    messages, send, submit = [], client.run, client.submit

    def spy_on_run(function, *arguments, workers=None, **options):
        messages.extend([cloudpickle.dumps(arguments)] * len(workers or "ab"))
        return send(function, *arguments, workers=workers, **options)

    def spy_on_submit(function, *arguments, **options):
        messages.append(cloudpickle.dumps((function, arguments)))
        return submit(function, *arguments, **options)

    monkeypatch.setattr(client, "run", spy_on_run)
    monkeypatch.setattr(client, "submit", spy_on_submit)
    with on_cluster():
        work(X, y)
    assert len(messages) > 10
    assert sum(len(message) > X.nbytes for message in messages) == 2


@pytest.mark.parametrize("name", ["sampled_band", "quantile_bootstrap", "rejection"])
def test_a_worker_that_is_killed_mid_run_changes_nothing(client, monkeypatch, name):
    client.wait_for_workers(2, timeout=60)
    local, before, calls = workloads.run(name, 20), set(client.run(os.getpid).values()), []

    def kill_at_the_third_report(self, done, total, spent=0.0):
        calls.append(done)
        if len(calls) == 3:
            os.kill(min(before), signal.SIGKILL)

    monkeypatch.setattr(_progress.Progress, "show", kill_at_the_third_report)
    with on_cluster():
        workloads.assert_same(workloads.run(name, 20), local)
    client.wait_for_workers(2, timeout=60)
    assert len(calls) > 3
    assert len(before - set(client.run(os.getpid).values())) == 1


def test_a_run_outlives_all_the_workers_that_began_it(client):
    with on_cluster():
        workers = Workers(lambda i: (i, os.getpid()), 1)
        first = list(workers.map([(i,) for i in range(6)]))
        # `client.restart` drops a worker for good if it takes over five seconds to come back.
        old = client.run(os.getpid)
        for pid in old.values():
            os.kill(pid, signal.SIGKILL)
        deadline = time.monotonic() + 60
        while old.keys() & client.nthreads().keys() and time.monotonic() < deadline:
            time.sleep(0.05)
        client.wait_for_workers(2, timeout=60)
        second = list(workers.map([(i,) for i in range(6)]))
    assert [i for i, _ in second] == list(range(6))
    assert not {pid for _, pid in first} & {pid for _, pid in second}


def test_a_task_uses_one_core_though_its_worker_would_allow_more(client):
    def count_all_threads():
        pools = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
        return {count_threads(-1), count_threads(8), joblib.effective_n_jobs(-1), *pools}

    def allow_more():
        os.environ["OMP_NUM_THREADS"] = "2"
        # While the thread that set a limit lives, threadpoolctl lets no other change it.
        (thread := threading.Thread(target=threadpoolctl.threadpool_limits, args=[2])).start()
        thread.join()

    client.run(allow_more)
    with on_cluster():
        assert list(Workers(count_all_threads, 2).map([()] * 4)) == [{1}] * 4
    assert client.submit(count_threads, -1).result() == 1


def test_a_fit_that_is_itself_a_task_stays_on_its_worker(client):
    X, _, y = simulate_brackets()
    forest, before = pyident.HonestForestRegressor(40, random_state=0), count_tasks(client)
    with on_cluster():
        scores = cross_val_score(forest, X, y, cv=4, n_jobs=-1)
    assert_array_equal(scores, cross_val_score(forest, X, y, cv=4))
    assert 0 < count_tasks(client) - before <= 4


def test_an_error_on_a_worker_reaches_the_caller_with_its_block(client):
    with on_cluster(), pytest.raises(ZeroDivisionError, match="block of 64") as caught:
        abc(lambda theta, rng: 1 / (len(theta) == 7) * noisy_sum(theta, rng)).fit(0.8)
    assert caught.value.parameters.shape == (64, 2)


def test_a_simulator_may_write_to_its_own_arrays(client):
    scratch = np.empty(100_000)

    def simulator(theta, rng):
        return theta.sum(axis=1) + rng.standard_normal(out=scratch[: len(theta)])

    with on_cluster():
        found = abc(simulator).fit(0.6).draws_
    assert_array_equal(found, abc(simulator).fit(0.6).draws_)


def test_a_function_that_cannot_be_sent_runs_here_with_a_warning(client):
    lock = threading.Lock()

    def simulator(theta, rng):
        with lock:
            return noisy_sum(theta, rng)

    with on_cluster(), pytest.warns(PyidentWarning, match="cannot be sent to workers.*lock"):
        found = abc(simulator).fit(0.6).draws_
    assert_array_equal(found, abc(noisy_sum).fit(0.6).draws_)


def test_compiled_functions_run_on_workers_that_can_import_them(client):
    import compiled_models as models
    import numba

    def work(simulator=models.noisy_sum):
        band = learn_band(models.propose, models.accept, n_draws=50_000, random_state=0)
        return [abc(simulator).fit(0.6).draws_, *workloads.ends(band)]

    local, before = work(), count_tasks(client)
    with on_cluster():
        workloads.assert_same(work(), local)
        assert count_tasks(client) > before
        nameless = numba.cfunc(pyident.compiled.ROW_SIGNATURE)(models.noisy_sum.__wrapped__)
        with pytest.warns(PyidentWarning, match="global of a module"):
            workloads.assert_same(work(nameless), local)


def test_a_worker_with_another_version_is_refused(client, monkeypatch):
    monkeypatch.setattr(remote, "__version__", "0.0.0")
    with on_cluster(), pytest.raises(InputError, match="same version everywhere"):
        workloads.run("var_bootstrap")


def test_an_abandoned_run_leaves_no_task_or_data_behind(client, monkeypatch):
    def interrupt(self, done, total, spent=0.0):
        if done > 10**6:
            raise KeyboardInterrupt

    monkeypatch.setattr(_progress.Progress, "show", interrupt)
    with on_cluster(), pytest.raises(KeyboardInterrupt):
        workloads.run("canonical_coverage", 10**6)

    def leftovers(dask_worker):
        remote._drop_idle(0)
        return len(dask_worker.state.tasks) + len(remote._shelf)

    deadline = time.monotonic() + 60
    while any(client.run(leftovers).values()) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(client.run(leftovers).values())
