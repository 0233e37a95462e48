"""Bars for steps that cannot report, and forecasts for slow samplers."""

import inspect
import threading
import time

import pytest
from signatures import public_objects

from pyident import BayesianSVAR, Sign, SignRestrictedVAR, learn_band
from pyident._display import progress as _progress
from pyident._display.progress import Progress, reports_progress

from helpers import simulate_var


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setattr(_progress, "_someone_is_watching", lambda: True)
    monkeypatch.setattr(_progress, "_DELAY", 0.05)
    monkeypatch.setattr(_progress, "_TICK", 0.01)
    yield
    for thread in threading.enumerate():
        if thread.name == _progress.__name__:
            thread.join(30)


def test_a_step_that_never_reports_still_gets_a_bar(terminal, capsys):
    @reports_progress
    def wait_for_a_bar():
        deadline = time.monotonic() + 30
        while "working" not in capsys.readouterr().err:
            assert time.monotonic() < deadline
            time.sleep(0.01)

    wait_for_a_bar()


def test_short_stages_of_one_call_share_its_clock(terminal, capsys):
    with Progress("auto", "fit"):
        time.sleep(0.06)
        with Progress("auto", "rows") as stage:
            stage.show(3, 10)
    assert "30%" in capsys.readouterr().err


def test_progress_false_shows_nothing(terminal, capsys):
    with Progress(False, "fit"), Progress("auto", "rows") as stage:
        time.sleep(0.1)
        stage.show(3, 10)
    assert capsys.readouterr().err == ""


def test_every_method_of_every_estimator_is_a_stage():
    estimators = [item for item in public_objects().values() if hasattr(item, "fit")]
    for estimator in estimators:
        for name, method in inspect.getmembers(estimator, inspect.isfunction):
            if method.__module__.startswith("pyident.") and not name.startswith("_"):
                assert method.__code__.co_name == "staged", f"{estimator.__name__}.{name}"


def test_a_forecast_is_made_once_from_the_rate_so_far(monkeypatch, capsys):
    now = time.monotonic()
    monkeypatch.setattr(_progress.time, "monotonic", lambda: now)
    with Progress("auto", "draws") as stage:
        now += 6
        stage.show(500, 1000)
        assert capsys.readouterr().err == ""
        stage.show(10, 1010)
        stage.show(11, 1010)
    assert capsys.readouterr().err.count("the rest will take about 10 minutes") == 1


SIGNS = [Sign("s", name, "+", range(3)) for name in "abc"]


@pytest.mark.parametrize(
    "sample",
    [
        lambda: SignRestrictedVAR(SIGNS, lags=1).fit(simulate_var()),
        lambda: BayesianSVAR(SIGNS[:1]).fit(simulate_var()),
        lambda: BayesianSVAR(SIGNS[:1], posterior="conditional").fit(simulate_var()),
        lambda: learn_band(lambda m, rng: rng.random(m), lambda x: x < 0.5),
    ],
)
def test_each_sampler_makes_a_forecast_without_a_terminal(sample, monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_TO_JUDGE_THE_RATE", 0)
    monkeypatch.setattr(_progress, "_WORTH_A_FORECAST", 0)
    sample()
    assert "At this rate" in capsys.readouterr().err
