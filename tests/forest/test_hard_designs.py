"""Skewed outcomes and missing overlap."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from pyident import CausalForest, RandomCoefficientDensity
from pyident.exceptions import AccuracyWarning


def risk(x, treated):
    return expit(-3 + 1.2 * x + treated)


OUTCOMES = {
    "skewed": (lambda x, w: np.exp(x) * (1 + 0.5 * w), lambda r, m: m * r.gamma(2, 0.5, len(m))),
    "count": (lambda x, w: np.exp(x) * (1 + 0.5 * w), lambda r, m: r.poisson(m)),
    "rare": (risk, lambda r, m: r.random(len(m)) < m),
}


@pytest.mark.parametrize("kind", OUTCOMES)
def test_the_default_is_unbiased_where_the_noise_grows_with_the_effect(kind):
    (mean, draw), rng, ratios = OUTCOMES[kind], np.random.default_rng(0), []
    for _ in range(6):
        X, W = rng.standard_normal((5000, 3)), rng.integers(2, size=5000)
        forest = CausalForest(100, random_state=rng).fit(X, draw(rng, mean(X[:, 0], W)), W)
        ratios.append(forest.oob_predict().mean() / np.mean(mean(X[:, 0], 1) - mean(X[:, 0], 0)))
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)


def test_uneven_precision_weights_are_warned_of():
    rng = np.random.default_rng(0)
    X, W = rng.standard_normal((2000, 3)), rng.integers(2, size=2000)
    forest = CausalForest(50, precision_weighting=True, random_state=0)
    forest.fit(X, W + rng.standard_normal(2000), W)
    with pytest.warns(AccuracyWarning, match="precision_weighting=False"):
        forest.fit(X, rng.poisson(np.exp(X[:, 0])), W)


RNG = np.random.default_rng(1)
X, (NOISE, DOSE), COIN = RNG.normal(size=(3000, 3)), RNG.normal(size=(2, 3000)), RNG.random(3000)
LEFT = X[:, 0] < 0
WITHOUT_OVERLAP = {
    "nobody": (COIN < 0.5) & ~LEFT,
    "everybody": (COIN < 0.5) | LEFT,
    "a handful": np.where(LEFT, 0.004, 0.5) > COIN,
    "a tail": (COIN < 0.5) & (X[:, 0] > -1.5),
    "a slanted edge": (COIN < 0.3) & (X[:, 0] + X[:, 1] > -0.5),
    "no dose": DOSE * ~LEFT,
    "one dose": DOSE * np.where(LEFT, 1e-3, 1),
}


@pytest.mark.parametrize("centres", [True, False])
@pytest.mark.parametrize("kind", WITHOUT_OVERLAP)
def test_a_region_without_overlap_is_warned_of_in_fit_and_only_there_in_predict(kind, centres):
    forest = CausalForest(50, local_centering=centres, random_state=0)
    with pytest.warns(AccuracyWarning, match=r'no overlap .* by "x[01]"'):
        forest.fit(X, NOISE, WITHOUT_OVERLAP[kind])
    forest.predict([[1.5, 1, 0]])
    with pytest.warns(AccuracyWarning, match="no overlap at 1 row of X, such as row 1"):
        forest.predict([[1.5, 1, 0], [-2.2, -1, 0]])
    assert "no overlap" in str(forest.summary())


def test_trimming_clears_the_warning():
    W = WITHOUT_OVERLAP["nobody"]
    effects = (
        CausalForest(50, random_state=0).fit(X[~LEFT], (NOISE + W)[~LEFT], W[~LEFT]).oob_predict()
    )
    assert effects.mean() == pytest.approx(1, abs=0.15)


def test_a_category_in_which_nobody_is_treated_is_named():
    frame = pd.DataFrame({"x": X[:, 0], "site": pd.Categorical(np.arange(3000) % 10)})
    with pytest.warns(AccuracyWarning, match='set apart most by "site"'):
        CausalForest(50, random_state=0).fit(frame, NOISE, (COIN < 0.5) & (frame.site != 3))


def test_a_handful_of_treated_rows_in_all_is_warned_of():
    with pytest.warns(AccuracyWarning, match="only 6 of 3,000 rows"):
        forest = CausalForest(50, random_state=0).fit(X, NOISE, np.arange(3000) < 6)
    with pytest.warns(AccuracyWarning, match="only 6 of 3,000 rows"):
        forest.predict(X[:1])


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, x: rng.random(len(x)) < 0.02,
        lambda rng, x: rng.random(len(x)) < expit(x),
        lambda rng, x: rng.poisson(np.exp(0.5 * x)),
        lambda rng, x: (1 + x**2) * rng.standard_normal(len(x)),
    ],
    ids=["rare", "confounded", "count", "uneven spread"],
)
def test_a_treatment_that_varies_everywhere_gets_no_warning(draw):
    rng = np.random.default_rng(2)
    for _ in range(5):
        forest = CausalForest(20, random_state=0).fit(X, NOISE, draw(rng, X[:, 0]))
        assert "overlap" not in str(forest.summary())


@pytest.mark.filterwarnings("ignore:W varies too little", "ignore:The matrix Q")
def test_a_density_warns_of_overlap_too():
    W = 3 * WITHOUT_OVERLAP["no dose"]
    with pytest.warns(AccuracyWarning, match="no overlap for about"):
        model = RandomCoefficientDensity(n_estimators=80, random_state=0).fit(
            X, NOISE + W * COIN, W
        )
    model.mean_slope([[1.5, 0, 0]])
    with pytest.warns(AccuracyWarning, match="no overlap at 1 row"):
        model.mean_slope([[-1.5, 0, 0]])


@pytest.mark.parametrize("method", ["share_positive", "slope_cdf", "slope_quantiles"])
def test_shares_from_a_treatment_that_varies_too_little_carry_the_warning(method):
    W = COIN < 0.5
    with pytest.warns(AccuracyWarning, match="varies too little"):
        model = RandomCoefficientDensity().fit(None, NOISE + 2 * W, W)
    with pytest.warns(AccuracyWarning, match="do not identify shares"):
        getattr(model, method)(*[0.5] * (method != "share_positive"))
