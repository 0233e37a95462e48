import os
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pyident import SignRestrictedVAR
from pyident._display import progress as _progress
from pyident._parallel import blocks as _blocks
from pyident._parallel.blocks import Task
from pyident._parallel.threads import count_threads

from helpers import simulate_var

SIGNS = {"s": {"a": "+", "b": "-", "c": "+"}}
Y = simulate_var()


def band_task(**arguments):
    columns = [(np.empty((0, 3)), np.eye(3), np.empty((0, 3)))]
    fixed = {"seed": 1, "block_size": 5000, "max_tries": 2**60, "limit": 2**60}
    return Task(
        "rotation_bands", {"columns": columns, "responses": np.eye(3), **fixed, **arguments}
    )


def test_the_sizes_of_rounds_do_not_change_the_result(monkeypatch):
    model = SignRestrictedVAR(SIGNS, n_draws=100_000, random_state=0)
    usual, n_tries = model.fit(Y).band_, model.n_tries_
    for size in (1, 200):
        monkeypatch.setattr(_blocks, "_blocks_to_go", lambda *_, size=size: size)
        assert_array_equal(model.fit(Y).band_.lower, usual.lower)
        assert model.n_tries_ == n_tries


@pytest.mark.parametrize("n_threads", [1, 3])
def test_an_error_in_the_progress_report_stops_the_run_and_reaches_the_caller(n_threads):
    def report(n_done):
        raise ZeroDivisionError(n_done)

    with pytest.raises(ZeroDivisionError):
        band_task(block_size=2**50).run(range(8), n_threads, report)


def test_n_jobs_honours_omp_num_threads_unless_it_is_explicit(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert [count_threads(n) for n in (-1, -2, None, 7)] == [1, 1, 1, 7]
    with pytest.raises(ValueError, match="n_jobs cannot be 0"):
        count_threads(0)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_n_jobs_honours_cpu_affinity():
    cores = os.sched_getaffinity(0)
    count_threads(-1)
    os.sched_setaffinity(0, {min(cores)})
    try:
        assert count_threads(-1) == 1
    finally:
        os.sched_setaffinity(0, cores)


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (False, False), ("auto", False)])
def test_the_bar_is_shown_on_request(progress, shown, capsys):
    SignRestrictedVAR(SIGNS, progress=progress).fit(Y)
    assert ("100%" in capsys.readouterr().err) == shown


def test_the_automatic_bar_waits_two_seconds_in_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_someone_is_watching", lambda: True)
    with _progress.Progress("auto", "draws") as bar:
        bar.show(1, 10)
        assert capsys.readouterr().err == ""
        later = time.monotonic() + 2.1
        monkeypatch.setattr(_progress.time, "monotonic", lambda: later)
        bar.show(5, 10)
    assert "50%" in capsys.readouterr().err
