"""SignRestrictedVAR as an estimator."""

import pickle
import runpy

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from pyident import Ratio, Sign, SignRestrictedVAR, Zero

from helpers import ROOT, simulate_var, three

Y = simulate_var(4)
RESTRICTIONS = [Sign("s", "a", "+", range(2)), Sign("s", "b", "-"), Zero("s", "c", "long_run")]


def make(restrictions=RESTRICTIONS, **options):
    return SignRestrictedVAR(restrictions, **{"horizon": 5, "random_state": 0, **options})


def test_the_number_of_draws_follows_from_epsilon_delta_and_the_size_of_the_band():
    model = make({"s": {0: "+"}}, horizon=60, epsilon=0.05, delta=0.05).fit(simulate_var(6))
    assert (model.n_draws_, model.band_.epsilon, model.band_.delta) == (15_518, 0.05, 0.05)
    assert model.set_params(bound="paper").fit(simulate_var(6)).n_draws_ == 140_420


def test_a_given_number_of_draws_reports_the_guarantee_that_it_earns():
    model = make({"s": {0: "+"}}, horizon=4, n_draws=6781).fit(simulate_var(5))
    assert model.band_.epsilon == pytest.approx(0.01, rel=2e-4)


@pytest.mark.parametrize("shocks", [1, 2])
def test_rescaling_columns_rescales_the_answer(shocks):
    scale = np.array([1e8, 1e-8, 1e-8, 1.0])
    second = [Sign("t", "d", "+"), Zero("t", "a", 1)] if shocks == 2 else []
    plain = make([*RESTRICTIONS, Ratio("s", "b", "a", lower=-2), *second]).fit(Y)
    scaled = make([*RESTRICTIONS, Ratio("s", "b", "a", lower=-2e-16), *second]).fit(Y * scale)
    assert_allclose(scaled.band_.lower / scale[:, None], plain.band_.lower, atol=1e-9)
    if shocks == 1:
        upper = scaled.exact_band().upper
        assert_allclose(upper / scale[:, None], plain.exact_band().upper, atol=1e-9)


def test_a_pickled_model_gives_the_same_answers_and_holds_nothing_compiled():
    model = make(random_state=None).fit(Y)
    stored = pickle.dumps(model)
    loaded = pickle.loads(stored)
    assert b"pyident._core" not in stored
    assert str(loaded.summary()) == str(model.summary())
    assert_array_equal(loaded.sample(3), model.sample(3))
    assert_array_equal(loaded.exact_band().lower, model.exact_band().lower)


def test_a_clone_is_unfitted_and_has_the_same_parameters():
    model = make().fit(Y)
    assert clone(model).get_params() == model.get_params()
    for method in ("exact_band", "sample", "summary", "plot"):
        with pytest.raises(NotFittedError):
            getattr(clone(model), method)()


def test_a_pipeline_routes_exog_by_default():
    exog = np.random.default_rng(0).standard_normal(240)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(FunctionTransformer(np.tanh), make()).fit(Y, exog=exog)
    assert_array_equal(pipeline[-1].band_.lower, make().fit(np.tanh(Y), exog=exog).band_.lower)


def test_changing_parameters_or_failing_to_refit_leaves_the_results_alone():
    model = make().fit(Y)
    draws = model.sample(4)
    with pytest.raises(ValueError, match="no variable"):
        model.set_params(restrictions={"t": {"z": "+"}}, horizon=2).fit(2 * Y)
    assert_array_equal(model.sample(4), draws)


def test_samples_continue_one_sequence_unless_given_their_own_seed():
    model = make().fit(Y)
    assert model.sample(0).shape == (0, 6, 4, 1)
    assert_allclose(model.sample(50_000)[:10], model.sample(10), atol=1e-15)
    assert not np.allclose(model.sample(10, random_state=1), model.sample(10))
    with pytest.raises(ValueError, match="more than this machine has"):
        model.sample(10**14)


def test_an_explosive_var_is_refused_where_its_responses_overflow():
    data = Y.assign(d=Y.d + 1.08 ** np.arange(240))
    with pytest.raises(ValueError, match="overflow at horizon"):
        make({"s": {"a": "+"}}, horizon=10_000).fit(data)


def test_the_summary_gives_the_sample_the_bands_and_the_guarantee():
    model, data = three(random_state=0)
    text = " ".join(str(model.fit(data).summary()).split())
    assert "97 observations, 1983Q4 to 2007Q4" in text
    assert 'Sign("monetary", "rate", "+", horizons=0)' in text
    assert f"{model.band_.lower[4, 1, 0]:.4f}" in text
    assert model.band_.guarantee in text
    assert "<table>" in model.summary()._repr_html_()


def test_the_plot_is_a_grid_of_variables_by_shocks():
    assert make({"s": {"a": "+"}, "t": {"b": "+"}}).fit(Y).plot().shape == (4, 2)


def test_the_example_prints_the_guarantee_and_saves_its_figure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "monetary_policy.py"), run_name="__main__")
    assert "With probability at least 99%" in capsys.readouterr().out
    assert (tmp_path / "monetary_policy.png").stat().st_size > 10_000
