"""Average effects, projections, calibration and rank-weighted effects."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from pyident import CausalForest, compare
from pyident.exceptions import AccuracyWarning, InputError

from helpers import read_data

rng = np.random.default_rng(1)
N = 2000
X, GROUPS, WEIGHTS = rng.uniform(size=(N, 3)), np.arange(N) % 50, rng.uniform(0.5, 2, N)
CHANCES, EFFECTS = 0.2 + 0.6 * X[:, 0], 4 * X[:, 0]
W = 1.0 * (rng.random(N) < CHANCES)
Y = 2 * X[:, 0] + EFFECTS * W + rng.standard_normal(N)


def fit(w=W, y=Y, **given):
    return CausalForest(200, random_state=0).fit(X, y, w, **given)


@pytest.fixture(scope="module")
def plain():
    return fit()


def scores_of(model):
    """Robins, Rotnitzky and Zhao (1994), from the two arms' means."""
    effects, e, mean = model.oob_predict(), model.propensity_, model._centred.fitted[:, 0]
    untreated = mean - e * effects
    return effects + W * (Y - untreated - effects) / e - (1 - W) * (Y - untreated) / (1 - e)


@pytest.mark.parametrize(
    ("target", "weights"),
    [
        ("all", None),
        ("treated", CHANCES),
        ("control", 1 - CHANCES),
        ("overlap", CHANCES * (1 - CHANCES)),
    ],
)
def test_each_target_is_found_in_any_units_of_the_treatment(plain, target, weights):
    found, other = plain.average_effect(target), fit(3 + 2 * W).average_effect(target)
    assert abs(found.estimate - np.average(EFFECTS, weights=weights)) < 3 * found.std_error < 0.21
    assert_allclose([found.estimate, found.std_error], [2 * other.estimate, 2 * other.std_error])


def test_a_continuous_treatment_has_an_average_partial_effect():
    w = X[:, 0] + (0.5 + X[:, 0]) * rng.standard_normal(N)
    model = fit(w, X[:, 0] + EFFECTS * w + rng.standard_normal(N))
    for target, weights in ("all", None), ("overlap", (0.5 + X[:, 0]) ** 2):
        found = model.average_effect(target)
        assert (
            abs(found.estimate - np.average(EFFECTS, weights=weights)) < 3 * found.std_error < 0.2
        )
    with pytest.raises(InputError, match="needs a binary treatment"):
        model.average_effect("treated")


def test_the_projection_is_least_squares_on_the_scores_with_hc3_errors(plain):
    A = pd.DataFrame({"x": X[:, 0], "kind": np.where(X[:, 1] > 0.5, "b", "a")})
    found = plain.best_linear_projection(A)
    design = np.column_stack([np.ones(N), X[:, 0], X[:, 1] > 0.5])
    expected = sm.OLS(scores_of(plain), design).fit(cov_type="HC3")
    assert found.names == ["intercept", "x", "kind[b]"]
    assert_allclose([found.estimate, found.std_error], [expected.params, expected.bse], rtol=1e-3)
    assert 4 in found.confidence_set(0.99, parameter="x")
    assert_allclose(plain.best_linear_projection().estimate, plain.average_effect().estimate)


def test_clustered_errors_are_those_of_leaving_each_cluster_out():
    model = fit(sample_weight=WEIGHTS, groups=GROUPS, propensity=CHANCES)
    scores, design = scores_of(model), sm.add_constant(X[:, 0])

    def solve(rows):
        return sm.WLS(scores[rows], design[rows], WEIGHTS[rows]).fit().params

    moves = np.array([solve(g != GROUPS) for g in range(50)]) - solve(GROUPS >= 0)
    found = model.best_linear_projection(X[:, 0])
    assert_allclose(found.estimate, solve(GROUPS >= 0))
    assert_allclose(found.cov, moves.T @ moves * 49 / 50)


def test_calibration_finds_heterogeneity_only_where_it_is(plain):
    found = plain.calibration_test()
    assert_allclose(found.estimate, 1, atol=0.2)
    assert found.pvalue[1] < 1e-10
    assert "above 0" in str(found)
    assert fit(y=Y - EFFECTS * W + W).calibration_test().pvalue[1] > 0.05


@pytest.mark.parametrize("is_tied", [False, True])
@pytest.mark.parametrize("weighting", ["autoc", "qini"])
def test_the_rank_weighted_effect_is_its_definition_with_the_bootstrap_s_error(
    plain, weighting, is_tied
):
    priority, scores = X[:, 0].round(0 if is_tied else 9), scores_of(plain)

    def area(rows):
        tied = pd.Series(scores[rows]).groupby(priority[rows]).transform("mean").to_numpy()
        shares = np.arange(1, N + 1) / N
        curve = tied[np.argsort(-priority[rows])].cumsum() / shares / N - tied.mean()
        return np.mean(curve * (shares if weighting == "qini" else 1)), curve[N // 4 - 1]

    found = plain.rank_weighted_effect(priority, weighting)
    quarter = found.curve().loc[0.25]
    assert_allclose([found.estimate, quarter.estimate], area(np.arange(N)), rtol=3e-3)
    draws = [area(rows) for rows in np.random.default_rng(0).integers(N, size=(300, N))]
    assert_allclose([found.std_error, quarter.std_error], np.std(draws, axis=0), rtol=0.15)


def test_results_print_plot_compare_and_pickle(plain):
    ranked = pickle.loads(pickle.dumps(plain.rank_weighted_effect(X[:, 0])))
    assert "AUTOC" in str(ranked)
    assert ranked.plot().get_xlabel().startswith("Share")
    average = plain.average_effect()
    table = compare({"All": average, "Treated": plain.average_effect("treated")})
    assert f"{average.estimate:.3f}" in str(table)
    assert average.test(average.to_frame().lower.iloc[0]).pvalue == pytest.approx(0.05)


def test_what_is_not_valid_is_warned_of_or_refused(plain):
    with pytest.warns(AccuracyWarning, match="own prediction"):
        plain.rank_weighted_effect(plain.oob_predict())
    with pytest.warns(AccuracyWarning, match="taken to be constant"):
        CausalForest(50, local_centering=False).fit(X, Y, W).average_effect()
    with pytest.warns(AccuracyWarning, match="no overlap"):
        model = fit(W * (X[:, 1] > 0.3))
    with pytest.warns(AccuracyWarning, match="overlap is poor"):
        model.average_effect()
    model.average_effect("treated")
    with pytest.warns(AccuracyWarning, match="Overlap is weak"):
        fit(1.0 * (np.arange(N) * 0.618 % 1 < 0.08 + 0.84 * X[:, 0])).rank_weighted_effect(X[:, 0])
    with pytest.raises(InputError, match="constant"):
        plain.rank_weighted_effect(np.ones(N))
    with pytest.raises(InputError, match="2,000 of fit"):
        plain.best_linear_projection(X[1:])
    with pytest.raises(InputError, match=r"A1.*collinear"):
        plain.best_linear_projection(X[:, [0, 0]])


def test_the_mindset_study_gives_the_effect_of_athey_and_wager():
    """They print 0.247 ± 0.04. Over seeds, the estimate has a standard deviation of 0.003."""
    data = read_data("mindsets.csv")
    controls = data.iloc[:, 3:].astype({"race_c1": "category", "urbanicity_xc": "category"})
    weights = 1 / data.groupby("school").school.transform("size")
    model = CausalForest(random_state=0).fit(
        controls, data.achievement, data.treated, sample_weight=weights, groups=data.school
    )
    found = model.average_effect()
    assert_allclose(found.estimate, 0.247, atol=3 * 0.003)
    assert_allclose(found.confidence_set().length / 2, 0.04, atol=0.005)
