"""IVRegressor as an estimator."""

import pickle
import runpy

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from pyident import IVRegressor

from helpers import ROOT, card, simulate_iv

DATA = simulate_iv()
TOO_WIDE = "The check's data have more columns than rows, which is refused."
IRRELEVANT = "The check's two columns are exactly uncorrelated, so nothing is identified."
CANNOT_APPLY = {
    "check_sample_weights_pandas_series": IRRELEVANT,
    "check_sample_weights_not_an_array": IRRELEVANT,
    "check_sample_weight_equivalence_on_dense_data": TOO_WIDE,
    "check_sample_weight_equivalence_on_sparse_data": TOO_WIDE,
}


# The checks pass only X, so every column but the first is an instrument.
@pytest.mark.filterwarnings("ignore::pyident.exceptions.DataWarning")
@parametrize_with_checks(
    [IVRegressor(instruments=slice(1, None), cov_type=kind) for kind in ("classical", "robust")],
    expected_failed_checks=lambda estimator: CANNOT_APPLY,
)
def test_scikit_learn_checks_pass(estimator, check):
    check(estimator)


@pytest.mark.skipif(
    tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 8),
    reason="Before 1.8, scikit-learn routes nothing to a pipeline's default scorer.",
)
def test_a_pipeline_under_cross_validate_gets_z_c_and_groups_by_default():
    groups = np.arange(400) % 50
    pipeline = make_pipeline(StandardScaler(), IVRegressor(cov_type="cluster"))
    params = {"Z": DATA["Z"], "C": DATA["C"], "groups": groups}
    with sklearn.config_context(enable_metadata_routing=True):
        result = cross_validate(
            pipeline,
            DATA["X"],
            DATA["y"],
            params=params,
            cv=GroupKFold(3),
            return_estimator=True,
            return_indices=True,
            error_score="raise",
        )
    folds = zip(result["estimator"], result["test_score"], *result["indices"].values(), strict=True)
    for fitted, score, train, test in folds:
        direct = IVRegressor(cov_type="cluster").fit(
            **{k: v[train] for k, v in (DATA | params).items()}
        )
        assert_allclose(fitted[-1].std_errors_[0], direct.std_errors_[0] * fitted[0].scale_[0])
        assert score == pytest.approx(
            direct.score(DATA["X"][test], DATA["y"][test], C=DATA["C"][test])
        )


def test_columns_of_x_can_stand_for_z_and_c():
    data = card()
    frame = data["Z"].join(data["X"]).join(data["C"])
    named = IVRegressor(instruments=["nearc2", "nearc4"], controls=slice(3, None)).fit(
        frame, data["y"]
    )
    passed = IVRegressor().fit(**data)
    assert str(named.summary()) == str(passed.summary())
    assert_allclose(named.predict(frame), passed.predict(data["X"], data["C"]))
    assert_allclose(named.predict(frame.to_numpy()), named.predict(frame))
    with pytest.raises(ValueError, match="feature names of X"):
        named.predict(frame[frame.columns[::-1]])
    with pytest.raises(ValueError, match="C was passed"):
        passed.predict(data["X"])


@pytest.mark.parametrize("cov_type", ["classical", "robust"])
def test_a_pickle_is_small_plain_and_whole(cov_type):
    model = IVRegressor(cov_type=cov_type).fit(**card())
    stored = pickle.dumps(model)
    assert len(stored) < 20_000
    assert b"pyident.iv._" not in stored
    assert str(pickle.loads(stored).summary()) == str(model.summary())


def test_changing_parameters_after_fit_leaves_the_results_alone():
    model = IVRegressor().fit(**DATA)
    before = str(model.summary())
    assert str(model.set_params(cov_type="robust", method="2sls").summary()) == before


@pytest.mark.parametrize("method", ["confidence_set", "credible_set", "summary"])
def test_a_level_in_percent_is_refused(method):
    with pytest.raises(ValueError, match=r"For 95%, write 0\.95"):
        getattr(IVRegressor().fit(**DATA), method)(level=95)


def test_the_summary_shows_estimates_beside_the_robust_sets():
    text = " ".join(str(IVRegressor().fit(**card()).summary()).split())
    assert "educ 0.1640 0.0555 [0.0622, 0.3361]" in text
    assert "Lagrange multiplier [-0.5513, -0.2197] ∪ [0.0609, 0.3396]" in text
    assert "Instruments nearc2 and nearc4" in text


def test_the_plotted_curves_cross_the_line_at_the_ends_of_their_sets():
    model = IVRegressor().fit(**card())
    axes = model.plot(level=0.9)
    for line, method in zip(axes.lines, ["ilr", "clr", "ar", "wald"], strict=False):
        betas, pvalues = line.get_data()
        inside = betas[np.array(pvalues) >= 0.1 - 1e-9]
        assert_allclose([inside[[0, -1]]], model.confidence_set(0.9, method).intervals)
    assert axes.get_xlabel() == "Coefficient on educ"


def test_the_example_prints_its_sets_and_saves_its_figure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "returns_to_schooling.py"), run_name="__main__")
    assert "[0.0622, 0.3361]" in capsys.readouterr().out
    assert (tmp_path / "returns_to_schooling.png").stat().st_size > 10_000
