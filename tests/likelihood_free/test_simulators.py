"""The kinds of simulator, their failures, and the estimator's conventions."""

import os
import pickle
import runpy
import time

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from pyident import CalibratedABC, datasets
from pyident.exceptions import AccuracyWarning, DataWarning, InputError, SamplingError
from pyident.likelihood_free import one_at_a_time
from pyident.likelihood_free._model import simulator as _simulator

from helpers import FLAT, ROOT, noisy_sum


def abc(simulator=noisy_sum, prior=FLAT, **options):
    return CalibratedABC(simulator, prior, **{"n_simulations": 5000, "random_state": 0} | options)


@pytest.mark.parametrize(
    "options", [{}, {"acceptance_rate": 0.01}, {"epsilon": 0.05, "sampler": "smc"}]
)
def test_a_seed_gives_the_same_draws_for_any_n_jobs(options):
    prior = [stats.uniform(), stats.beta(1, 1)]
    fits = [abc(prior=prior, n_simulations=400_001, n_jobs=n, **options).fit(0.8) for n in (1, 3)]
    assert_array_equal(fits[0].draws_, fits[1].draws_)
    assert fits[0].confidence_set() == fits[1].confidence_set()
    assert fits[0].set_params(random_state=1).fit(0.8).draws_[0, 0] != fits[1].draws_[0, 0]


def test_one_at_a_time_equals_the_vectorised_simulator():
    single = one_at_a_time(lambda theta, rng: theta[0] + theta[1] + 0.05 * rng.standard_normal())
    assert_array_equal(abc(single).fit(0.8).draws_, abc().fit(0.8).draws_)


def test_slow_simulators_and_chosen_backends_use_workers_and_change_nothing(monkeypatch):
    def slow(theta, rng):
        time.sleep(0.02)
        return np.column_stack([rng.random(len(theta)), np.full(len(theta), os.getpid())])

    def run(n_jobs):
        noise, processes = abc(slow, n_simulations=200, n_jobs=n_jobs).simulate().statistics.T
        return noise, set(processes) - {os.getpid()}

    monkeypatch.setattr(_simulator, "_SECONDS_WORTH_WORKERS", 0.05)
    (serial, none), (automatic, workers) = run(1), run(2)
    with joblib.parallel_config(backend="loky", n_jobs=2):
        chosen, chosen_workers = run(1)
        with pytest.raises(ZeroDivisionError, match="block of 64") as caught:
            abc(lambda theta, rng: 1 / (len(theta) == 7) * noisy_sum(theta, rng)).fit(0.8)
    assert (bool(none), bool(workers), bool(chosen_workers)) == (False, True, True)
    assert_array_equal([automatic, chosen], [serial, serial])
    assert caught.value.parameters.shape == (64, 2)


def test_a_table_serves_new_data_without_a_simulator():
    named = dict(zip("ab", FLAT, strict=True))
    table = pickle.loads(pickle.dumps(abc(n_simulations=300_000).simulate()))
    frame = pd.DataFrame(table.parameters, columns=["a", "b"])[["b", "a"]]
    for observed in (0.8, 1.1):
        expected = abc(n_simulations=300_000).fit(observed).draws_
        for given in (table, (frame, table.statistics[:, 0])):
            assert_array_equal(abc(None, named).fit(observed, table=given).draws_, expected)
    with pytest.raises(TypeError, match="Without one"):
        abc(None).fit(0.8, table=table).confidence_set()
    with pytest.raises(InputError, match="prior cannot draw"):
        abc().fit(0.8, table=(table.parameters + 0.5, table.statistics))
    with pytest.raises(InputError, match="2 columns, but observed has 1"):
        abc().fit(0.8, table=(table.parameters, table.parameters))


def test_an_error_arrives_with_the_block_that_caused_it():
    def fragile(theta, rng):
        if (theta[:, 0] > 0.999).any():
            raise KeyError("no equilibrium")
        return noisy_sum(theta, rng)

    with pytest.raises(KeyError, match="no equilibrium") as caught:
        abc(fragile).fit(0.8)
    assert caught.value.parameters[:, 0].max() > 0.999
    assert "parameter vectors" in caught.value.__notes__[0]


@pytest.mark.parametrize("shape", [(), (1, 7), (7, 2), (7, 1, 1), (6,)])
def test_a_wrong_shape_is_refused_at_the_first_call(shape):
    calls = []
    with pytest.raises(InputError, match=r"returned shape.*one_at_a_time"):
        abc(lambda theta, rng: calls.append(1) or np.zeros(shape)).fit(0.8)
    assert len(calls) == 1


def test_a_simulator_may_overwrite_its_input_and_reuse_its_output():
    buffer = np.empty(8192)

    def untidy(theta, rng):
        buffer[: len(theta)] = noisy_sum(theta, rng)
        theta[:] = 0
        return buffer[: len(theta)]

    assert_array_equal(abc(untidy).fit(0.8).draws_, abc().fit(0.8).draws_)


@pytest.mark.parametrize("sampler", ["rejection", "smc"])
def test_invalid_statistics_are_counted_left_out_and_reported(sampler):
    def simulator(theta, rng):
        return noisy_sum(theta, rng) + np.select(
            [theta[:, 0] < 0.1, theta[:, 0] < 0.2], [np.nan, np.inf]
        )

    model = abc(simulator, epsilon=0.1, sampler=sampler, n_particles=4000, n_simulations=80_000)
    with pytest.warns(DataWarning, match="NaN or infinite statistic, and were left out"):
        model.fit(0.8)
    assert model.draws_[:, 0].min() >= 0.2
    # T has density 0.6 / 0.8 at 0.8 among the 80% that are valid. Counting the others would give
    # 0.12. The standard error is about 0.001 for rejection, and 0.005 for SMC.
    tolerance = 0.005 if sampler == "rejection" else 0.018
    assert model.acceptance_rate_ == pytest.approx(0.2 * 0.6 / 0.8, abs=tolerance)
    if sampler == "rejection":
        assert model.n_invalid_ == np.sum(model.simulate().parameters[:, 0] < 0.2)
    with pytest.raises(SamplingError, match="All of the first"):
        model.set_params(simulator=lambda theta, rng: np.nan * noisy_sum(theta, rng)).fit(0.8)


@pytest.mark.parametrize(
    ("observed", "options", "message"),
    [
        (3, {}, "is above all 5,000"),
        (-1, {"epsilon": 10}, "is below all"),
        (3, {"epsilon": 0.1, "sampler": "smc", "n_particles": 100}, "is above all"),
        (0.8, {"epsilon": 1e-12}, "No draw was accepted"),
        (0.8, {"epsilon_range": (1e-12, 1)}, "No draw was accepted"),
    ],
)
def test_data_out_of_reach_suggest_misspecification_and_keep_the_last_fit(
    observed, options, message
):
    model = abc().fit(0.8)
    draws = model.draws_
    with pytest.raises(SamplingError, match=f"{message}.*misspecified"):
        model.set_params(**options).fit(observed)
    assert model.draws_ is draws


def test_a_simulator_that_ignores_rng_is_noticed():
    own = np.random.default_rng(0)
    with pytest.warns(AccuracyWarning, match="cannot be repeated"):
        abc(lambda theta, rng: noisy_sum(theta, own)).fit(0.8)
    with pytest.warns(AccuracyWarning, match="never drew from rng"):
        abc(lambda theta, rng: noisy_sum(theta, np.random.default_rng(1))).fit(0.8)
    assert abc(lambda theta, rng: noisy_sum(theta, rng.spawn(1)[0])).fit(0.8).calibrated_


@pytest.mark.parametrize(
    ("observed", "options", "message"),
    [
        (np.nan, {}, "observed must be finite"),
        (np.ones((5, 2)), {}, "Summarise the data"),
        (0.8, {"epsilon": -1}, "epsilon must be at least 0"),
        (0.8, {"epsilon": "best"}, 'epsilon must be "auto"'),
        (0.8, {"epsilon": 0.1, "acceptance_rate": 0.1}, "not both"),
        (0.8, {"sampler": "smc", "acceptance_rate": 0.1}, "takes no acceptance_rate"),
        (0.8, {"kernel": "box"}, "kernel must be"),
        (0.8, {"scale": [1, 2]}, "scale must be"),
        (0.8, {"acceptance_range": (0.3, 0.1)}, "smaller end first"),
        (0.8, {"step": 1e-12}, "Use a larger one"),
        (0.8, {"level": 95}, "write 0.95"),
    ],
)
def test_bad_arguments_are_named(observed, options, message):
    with pytest.raises(InputError, match=message):
        abc(**options).fit(observed)


def test_it_clones_pickles_and_ends_a_pipeline():
    design = datasets.make_gaussian_sum(random_state=0)
    model = abc(design.simulator, design.prior)
    with pytest.raises(NotFittedError):
        model.credible_set()
    data = np.full((400, 1), 0.8)
    pipeline = make_pipeline(FunctionTransformer(lambda x: x.mean(keepdims=True)), clone(model))
    copy = pickle.loads(pickle.dumps(pipeline.fit(data)[-1]))
    assert copy.credible_set("b") == model.fit(pd.Series([data.mean()])).credible_set(1)
    assert copy.confidence_set() == model.confidence_set()
    assert str(copy.summary()) == str(model.summary())


def test_plots_return_labelled_axes():
    model = abc(prior={"$a": FLAT[0], "b": stats.randint(0, 2)}, epsilon=0.3).fit(0.9)
    assert model.plot().get_xlabel() == r"\$a"
    assert model.plot(parameter="b").get_ylabel() == "posterior probability"
    assert model.plot(parameter="b", against=0).get_ylabel() == "b"


def test_the_entry_game_matches_firms_that_play_it():
    design, rng = datasets.make_entry_game(10**9, random_state=0), np.random.default_rng(0)
    profits = rng.standard_normal((400_000, 2))
    alone, together = profits >= 0, profits + design.truth[:2] >= 0
    first, second = alone[:, 0] & ~together[:, 1], alone[:, 1] & ~together[:, 0]
    wins = rng.random(len(profits)) < design.truth[2]
    outcomes = together.all(axis=1), first & (~second | wins), second & (~first | ~wins)
    assert design.observed == pytest.approx(np.mean(outcomes, axis=1), abs=0.0025)
    with pytest.raises(InputError, match=r"effect_1 in \[-2, 0\]"):
        datasets.make_entry_game(truth=(1, 0, 0))


def test_the_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "entry_game.py"))
    assert "confidence set" in capsys.readouterr().out
    assert (tmp_path / "entry_game.png").exists()
