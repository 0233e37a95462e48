import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

from pyident import SignRestrictedVAR
from pyident.exceptions import DataWarning

from helpers import read_data, simulate_var, uhlig

Y = simulate_var()
EXOG = pd.DataFrame(np.random.default_rng(1).standard_normal((240, 2)), Y.index, ["u", "v"])


def fit(data, exog=None, **options):
    model = SignRestrictedVAR({"s": {0: "+"}}, n_draws=10, random_state=0, **options)
    return model.fit(data, exog=exog)


@pytest.mark.parametrize("exog", [None, EXOG], ids=["plain", "exog"])
@pytest.mark.parametrize("trend", ["n", "c", "ct"])
def test_estimates_equal_those_of_statsmodels(trend, exog):
    ours, theirs = fit(Y, exog, lags=3, trend=trend), VAR(Y, exog).fit(3, trend=trend)
    assert_allclose(ours.coef_, theirs.coefs, atol=1e-10)
    assert_allclose(ours.sigma_, theirs.sigma_u, atol=1e-10)
    assert_allclose(ours.residuals_, theirs.resid, atol=1e-10)
    assert_allclose(ours.intercept_, theirs.params.loc["const"] if "c" in trend else 0, atol=1e-10)
    assert_allclose(ours.trend_coef_, theirs.params.loc["trend"] if "t" in trend else 0, atol=1e-10)
    if exog is not None:
        assert_allclose(ours.exog_coef_, theirs.params.loc[["u", "v"]].T, atol=1e-10)


def test_estimates_equal_those_of_statsmodels_on_trending_real_data():
    _, data = uhlig()
    ours, theirs = fit(data, lags=12, trend="n"), VAR(data.to_numpy()).fit(12, trend="n")
    assert_allclose(ours.coef_, theirs.coefs, atol=1e-8)
    assert_allclose(ours.sigma_, theirs.sigma_u, atol=1e-9)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize("max_lags", [None, 5])
@pytest.mark.parametrize("name", ["oil.csv", "optimism.csv", "monetary.csv", "us_macro.csv"])
def test_the_chosen_lag_length_is_that_of_statsmodels(name, max_lags, criterion):
    data = read_data(name, index_col=0).to_numpy()
    ours, theirs = (
        fit(data, lags=criterion, max_lags=max_lags),
        VAR(data).fit(max_lags, ic=criterion),
    )
    assert ours.lags_ == theirs.k_ar
    assert_allclose(ours.sigma_, theirs.sigma_u, rtol=1e-7)


@pytest.mark.parametrize("data", [Y, Y.to_numpy()], ids=["frame", "array"])
def test_a_fitted_statsmodels_var_stands_in_for_the_data(data):
    theirs = VAR(data, np.asarray(EXOG)).fit(2, trend="ct")
    ours = fit(theirs)
    assert (ours.lags_, ours.trend_, ours.variable_names_) == (2, "ct", theirs.names)
    assert_allclose(ours.coef_, theirs.coefs, atol=1e-10)
    assert_allclose(ours.sigma_, theirs.sigma_u, atol=1e-10)


@pytest.mark.filterwarnings("ignore:A date index")
def test_a_var_that_was_fitted_to_backward_dates_is_refitted_with_a_warning():
    with pytest.warns(DataWarning, match="backwards"):
        assert_allclose(fit(VAR(Y.iloc[::-1]).fit(2)).coef_, VAR(Y).fit(2).coefs)


def test_the_fewest_rows_that_the_error_asks_for_are_enough():
    with pytest.raises(
        ValueError, match=r"too few rows: 19, where 4 lags of 3 variables need .* 20"
    ):
        fit(Y[:19])
    assert np.linalg.matrix_rank(fit(Y[:20]).sigma_) == 3


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (Y.assign(d=3.0), {}, 'Column "d" of Y is constant'),
        (Y.assign(d=Y.a - 2 * Y.c), {}, 'collinear: "d" is .* of "a" and "c"'),
        (Y.assign(d=1e8 * Y.b + 1e9), {}, '"d" is .* of the constant and "b"'),
        (Y.assign(d=np.arange(240)), {}, '"d" is .* the constant and its own past'),
        (Y.assign(d=Y.a.shift()).dropna(), {"lags": 1}, 'collinear: "d" is .* of "a"'),
        (Y, {"exog": np.ones(240)}, 'exog column "x0" is .* of the constant'),
        (Y, {"exog": np.zeros(240)}, 'exog column "x0": it is 0 in the rows'),
        (Y, {"lags": "aic", "exog": np.arange(240) == 8}, "0 in the rows that max_lags=15"),
        (Y[:0], {}, "too few rows: 0"),
        (Y, {"lags": "aic", "max_lags": 100}, "set max_lags to 59 or less"),
        (Y, {"lags": "hqic"}, 'lags must be "aic" or "bic"'),
        (Y, {"lags": 0}, "lags must be at least 1"),
        (Y, {"trend": "t"}, 'trend must be "n", "c" or "ct"'),
        (Y * 1e200, {}, "Rescale it"),
        (VAR(Y), {}, r"result of VAR\(data\).fit"),
        (VAR(Y).fit(1), {"exog": EXOG}, "Leave exog out"),
    ],
)
def test_a_regression_that_cannot_be_run_says_why(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(data, **options)


@pytest.mark.parametrize("store", [lambda f: f.round(4), lambda f: f.astype("float32")])
def test_an_identity_that_rounding_has_blurred_gets_a_warning(store):
    with pytest.warns(DataWarning, match='nearly collinear: the residuals of "a" and "c" .* "d"'):
        fit(store(Y.assign(d=Y.a + Y.c)))


def test_exogenous_regressors_in_the_place_of_y_get_a_warning():
    with pytest.warns(DataWarning, match="exog="):
        SignRestrictedVAR({"s": {0: "+"}}, n_draws=10).fit(Y, EXOG)
