"""The posterior against formulas, checked values and a plain implementation."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from statsmodels.tsa.api import VAR

from pyident import BayesianSVAR, Contribution, ShockSign, Sign, Zero
from pyident.exceptions import AccuracyWarning, InputError, RestrictionError, SamplingError
from pyident.svar import Minnesota, NormalInverseWishart

from helpers import bayesian_uhlig, lagged, optimism, simulate_var

DATA = simulate_var(3, 90)


def stacked(model):
    return np.concatenate(
        [model.coef_.mT.reshape(len(model.irf_), -1, 3), model.intercept_[:, None]], 1
    )


def assert_normal_inverse_wishart(model, mean, covariance, scale, degrees):
    size, sigma = len(model.irf_), scale / (degrees - 4)
    draws = stacked(model).reshape(size, -1)
    whitened = np.linalg.solve(
        np.linalg.cholesky(np.kron(covariance, sigma)), (draws - mean.ravel()).T
    )
    assert np.abs(whitened.mean(axis=1)).max() < 4 / np.sqrt(size)
    assert np.abs(np.cov(whitened) - np.eye(len(whitened))).max() < 6.5 / np.sqrt(size)
    for a in (np.eye(3)[0], np.eye(3)[2], np.array([1, -2, 1])):
        chi_square = a @ scale @ a / (model.sigma_ @ a @ a)
        assert stats.kstest(chi_square, stats.chi2(degrees - 2).cdf).pvalue > 0.001


@pytest.mark.kernel
def test_the_diffuse_posterior_is_centred_on_least_squares(engine):
    model = BayesianSVAR("recursive", lags=2, horizon=3, n_draws=20_000, random_state=0).fit(DATA)
    X, y = lagged(DATA, 2)
    mean = np.linalg.lstsq(X, y)[0]
    errors = y - X @ mean
    assert_normal_inverse_wishart(model, mean, np.linalg.inv(X.T @ X), errors.T @ errors, 88)
    assert_allclose(model.irf_[:, 0], np.linalg.cholesky(model.sigma_), atol=1e-12)
    assert_allclose(model.irf_[:, 1], model.coef_[:, 0] @ model.irf_[:, 0], atol=1e-12)
    assert (model.shock_names_, model.ess_, model.acceptance_rate_) == (list("abc"), 20_000, 1)


def conjugate_update(X, y, mean, precision, scale, degrees):
    covariance = np.linalg.inv(precision + X.T @ X)
    centre = covariance @ (precision @ mean + X.T @ y)
    scale = scale + y.T @ y + mean.T @ precision @ mean - centre.T @ (precision + X.T @ X) @ centre
    return centre, covariance, scale, degrees + len(y)


def test_a_given_prior_is_updated_by_the_textbook_formulas():
    rng = np.random.default_rng(0)
    mean, covariance = rng.normal(0, 0.2, (7, 3)), np.cov(rng.normal(0, 0.1, (7, 20)))
    scale = np.cov(rng.normal(0, 3, (3, 10)))
    prior = NormalInverseWishart(mean, covariance, scale, 12.5)
    model = BayesianSVAR(
        "recursive", lags=2, horizon=0, prior=prior, n_draws=20_000, random_state=0
    )
    expected = conjugate_update(*lagged(DATA, 2), mean, np.linalg.inv(covariance), scale, 12.5)
    assert_normal_inverse_wishart(model.fit(DATA), *expected)


@pytest.mark.parametrize("dummies", [{}, {"sum_of_coefficients": 0.5, "single_unit_root": 2}])
def test_the_minnesota_prior_is_as_documented(dummies):
    X, y = lagged(DATA, 2)
    variances = np.array(
        [np.linalg.lstsq(X[:, [j, 3 + j, 6]], y[:, j])[1][0] / 85 for j in range(3)]
    )
    precision = np.diag([*variances / 0.1**2, *variances * 2**4 / 0.1**2, 0])
    if dummies:
        level = DATA.to_numpy()[:2].mean(axis=0)
        X = np.vstack(
            [X, np.c_[np.diag(level), np.diag(level), [0] * 3] / 0.5, np.r_[level, level, 1] / 2]
        )
        y = np.vstack([y, np.diag(level) / 0.5, level / 2])
    expected = conjugate_update(X, y, np.eye(7, 3) * [1, 0, 0.5], precision, np.diag(variances), 5)
    prior = Minnesota(0.1, decay=2, persistence=[1, 0, 0.5], **dummies)
    model = BayesianSVAR(
        "recursive", lags=2, horizon=0, prior=prior, n_draws=20_000, random_state=0
    )
    assert_normal_inverse_wishart(model.fit(DATA), *expected)


def test_minnesota_allows_more_coefficients_than_observations_and_diffuse_says_so():
    model = BayesianSVAR({"s": {"a": "+"}}, lags=30, n_draws=50)
    with pytest.raises(InputError, match=r"than the 91 coefficients.*minnesota"):
        model.fit(DATA)
    assert np.isfinite(model.set_params(prior="minnesota").fit(DATA).irf_).all()


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (
            NormalInverseWishart(np.zeros((3, 7)), 1, 1, 5),
            r"shape \(7, 3\), but has shape \(3, 7\)",
        ),
        (NormalInverseWishart(0, np.eye(6), 1, 5), "since the model has 7 regressors"),
        (NormalInverseWishart(0, 1, np.ones((3, 3)), 5), "positive definite"),
        (NormalInverseWishart(0, -1, 1, 5), "positive definite"),
        (Minnesota(0), "tightness must be positive"),
        (Minnesota(persistence=[1, 1]), "or 3 of them"),
        ("flat", "prior must be"),
    ],
)
def test_a_bad_prior_is_explained(prior, message):
    with pytest.raises(InputError, match=message):
        BayesianSVAR("recursive", lags=2, prior=prior).fit(DATA)


@pytest.mark.kernel
@pytest.mark.parametrize("lags", [1, 4])
def test_stable_draws_are_exactly_those_with_every_root_inside(engine, lags):
    walks = np.random.default_rng(0).standard_normal((120, 3)).cumsum(axis=0) * [1, 1e6, 1e-6]
    model = BayesianSVAR("recursive", lags=lags, trend="n", horizon=0, n_draws=1500, random_state=0)
    every = model.fit(walks).coef_
    companions = np.tile(np.eye(3 * lags, k=-3), (1500, 1, 1))
    companions[:, :3] = np.concatenate(list(every.swapaxes(0, 1)), axis=2)
    expected = every[np.abs(np.linalg.eigvals(companions)).max(axis=1) < 1]
    assert 100 < len(expected) < 1400
    assert_array_equal(model.set_params(stable=True).fit(walks).coef_[: len(expected)], expected)


def test_uhligs_posterior_has_the_checked_quantiles():
    model, data = bayesian_uhlig(n_draws=20_000, random_state=0, horizon=12)
    frame = model.fit(data).to_frame(level=0.68).loc[12, "gdp", "monetary"]
    assert_allclose(frame[["lower", "median", "upper"]], [-0.02, 0.13, 0.25], atol=0.012)
    assert (model.irf_[:, :6, [1, 2, 4]] <= 0).all()
    assert (model.irf_[:, :6, 5] >= 0).all()


def test_optimisms_posterior_has_the_checked_variance_shares(engine):
    model, data = optimism(n_draws=20_000, random_state=0)
    shares = model.fit(data).to_frame("fevd").loc[40]["median"]
    # The checked values have about 1,900 effective draws, and so standard errors up to 0.008.
    assert_allclose(shares, [0.10, 0.28, 0.16, 0.19, 0.19], atol=0.02)
    assert np.median(model.fevd()[:, 40, 1]) == pytest.approx(0.16, abs=0.02)
    assert (model.irf_[:, 0, 0] == 0).all()
    assert 10_000 <= model.ess_ == pytest.approx(1 / np.sum(model.weights_**2), abs=1e-6)


def test_the_volcker_narrative_holds_and_agrees_with_a_plain_implementation():
    story = (
        ShockSign("monetary", "1979-10", "+"),
        Contribution("monetary", "fed_funds", "1979-10", kind="overwhelming"),
    )
    model, data = bayesian_uhlig(*story, n_draws=2000, horizon=5, random_state=0)
    model.fit(data)
    at, (X, y) = model.dates_.index("1979-10"), lagged(data, 12, constant=False)
    shock = model.shocks()[:, at, 0]
    surprise = y[at, 5] - model.coef_[:, :, 5].reshape(-1, 72) @ X[at]
    own = model.irf_[:, 0, 5, 0] * shock
    assert (shock > 0).all()
    assert (np.abs(own) >= np.abs(surprise - own)).all()

    rng, mean = np.random.default_rng(0), np.linalg.lstsq(X, y)[0]
    root, errors = np.linalg.cholesky(np.linalg.inv(X.T @ X)), y - X @ mean
    kept, weights = [], []
    for sigma in stats.invwishart(len(y), errors.T @ errors).rvs(2000, random_state=rng):
        L = np.linalg.cholesky(sigma)
        B = mean + root @ rng.standard_normal((72, 6)) @ L.T
        Q, R = np.linalg.qr(rng.standard_normal((100, 6, 6)))
        impact = L @ (Q * np.sign(np.diagonal(R, 0, 1, 2))[:, None])
        impact *= np.sign(impact[:, 5:, :1])
        path = [impact[:, :, 0]]
        for h in range(1, 6):
            path.append(np.hstack(path[::-1]) @ B[: 6 * h])
        path = np.stack(path, axis=1)
        passes = (path[:, :, [1, 2, 4, 5]] * [-1, -1, -1, 1] >= 0).all(axis=(1, 2))
        for M, response in zip(impact[passes], path[passes], strict=True):
            parts = M[5] * np.linalg.solve(M, y[at] - X[at] @ B)
            if parts[0] > np.abs(parts[1:]).sum():
                trials = M[5] * rng.standard_normal((4000, 6))
                weights.append(
                    1 / max(np.mean(trials[:, 0] > np.abs(trials[:, 1:]).sum(axis=1)), 1e-4)
                )
                kept.append(response)
    weights = np.array(weights) / np.sum(weights)
    expected = np.tensordot(weights, kept, 1)
    error = np.std(kept, axis=0) * np.sqrt(np.sum(weights**2) + 1 / 2000)
    assert (
        np.abs((np.tensordot(model.weights_, model.irf_[..., 0], 1) - expected) / error).max() < 4
    )
    assert np.abs((model.irf_[..., 0].mean(axis=0) - expected) / error).max() > 6  # weights matter


def test_six_variables_and_a_zero_do_not_collapse():
    model, data = bayesian_uhlig(Zero("monetary", "gdp"), horizon=12, random_state=0)
    model.fit(data)
    assert 1000 <= model.ess_ < 1002
    assert len(np.unique(model.irf_[:, 12, 0, 0])) == len(model.irf_) < 3000
    assert model.weights_.max() < 0.005


MIXED = [
    Sign("x", "a", "+", range(2)),
    Zero("y", "a"),
    Sign("y", "b", "+"),
    Zero("z", "b", 1),
    ShockSign("z", "1970Q1", "-"),
]


@pytest.mark.parametrize("posterior", ["joint", "conditional"])
def test_neither_threads_nor_the_order_of_restrictions_change_a_draw(posterior):
    options = {
        "lags": 2,
        "horizon": 3,
        "n_draws": 3000,
        "posterior": posterior,
        "max_rotations": 2000,
    }
    one = BayesianSVAR(MIXED, n_jobs=1, random_state=0, **options).fit(DATA)
    other = BayesianSVAR(MIXED[::-1], n_jobs=3, random_state=0, **options).fit(DATA)
    assert other.shock_names_ == ["z", "y", "x"]
    assert_array_equal(one.irf_, other.irf_[..., ::-1])
    assert_array_equal(one.weights_, other.weights_)
    assert (one.n_tries_, one.acceptance_rate_) == (other.n_tries_, other.acceptance_rate_)


def test_the_weights_make_the_order_of_drawing_columns_irrelevant():
    """Columns are drawn in the order of their zeros' variables, which reversing turns round."""
    signs = {"x": {"a": 0, "b": "+"}, "y": {"c": 0, "b": "+"}}
    data = DATA.assign(c=DATA.c + DATA.a)
    model = BayesianSVAR(signs, lags=1, horizon=0, n_draws=20_000, random_state=0)
    fits = [clone(model).fit(frame) for frame in (data, data[["c", "b", "a"]])]
    sizes = [np.abs(fit.irf_[:, 0, fit.variable_names_.index("c"), 0]) for fit in fits]
    error = sizes[0].std() * np.sqrt(2 / 20_000)
    assert abs(fits[0].weights_ @ sizes[0] - fits[1].weights_ @ sizes[1]) < 3 * error
    assert abs(sizes[0].mean() - sizes[1].mean()) > 10 * error


def test_the_conditional_posterior_leaves_the_reduced_form_alone_and_the_joint_does_not():
    def correlation(restrictions, **options):
        model = BayesianSVAR(
            restrictions, lags=1, horizon=0, n_draws=4000, random_state=0, **options
        )
        sigma = model.fit(DATA[:14]).sigma_
        return sigma[:, 0, 1] / np.sqrt(sigma[:, 0, 0] * sigma[:, 1, 1])

    signs, free = {"s": {"a": "+", "b": "+"}}, correlation("recursive")
    assert stats.ks_2samp(correlation(signs, posterior="conditional"), free).pvalue > 0.001
    # The signs hold for a share of rotations that is proportional to arccos(-correlation).
    tilted = np.average(free, weights=np.arccos(-free))
    assert correlation(signs).mean() == pytest.approx(tilted, abs=0.02)
    assert tilted > free.mean() + 0.04


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_standardised_weights_do_not_depend_on_units(unit):
    restrictions = [*MIXED, Zero("y", "c", "long_run")]
    model = BayesianSVAR(
        restrictions, lags=2, horizon=3, n_draws=200, standardize=True, random_state=0
    )
    plain, scaled = clone(model).fit(DATA), model.fit(DATA * [1, unit, 1])
    assert_allclose(scaled.irf_ / np.array([1, unit, 1])[:, None], plain.irf_, atol=1e-8)
    assert_allclose(scaled.weights_, plain.weights_, rtol=1e-7)
    assert_allclose(scaled.fevd(), plain.fevd(), atol=1e-8)


def test_a_shortfall_gives_the_size_reached_and_the_culprit():
    tight = [Sign("s", "a", "+"), Contribution("s", "a", "1970Q1", "1971Q1", "overwhelming")]
    with pytest.warns(
        AccuracyWarning, match=r"effective sample size is only \d+ of the 1,000.*Contribution"
    ):
        assert BayesianSVAR(tight, lags=2, max_tries=2000, random_state=0).fit(DATA).ess_ < 1000
    impossible = {name: {"a": "+", "b": "+", "c": "+"} for name in "xyz"}
    with pytest.raises(SamplingError, match=r"No draw met the restrictions in 10,240 tries. Sign"):
        BayesianSVAR(impossible, max_tries=10_000).fit(DATA.assign(b=DATA.b - 9 * DATA.a))


@pytest.mark.parametrize(
    ("restrictions", "message"),
    [
        ([Sign("s", "a", "+", 2), Sign("s", 0, "-", range(3))], "contradict"),
        ([Zero("s", "a", (0, 1)), Sign("s", "a", "+", 1, cumulative=True)], "leave no room"),
        ([Zero("s", "a", range(3))], "Too many zeros"),
        ({name: {"a": "+"} for name in "wxyz"}, "4 shocks are named"),
    ],
)
def test_restrictions_that_no_reduced_form_can_meet_are_refused(restrictions, message):
    with pytest.raises(RestrictionError, match=message):
        BayesianSVAR(restrictions).fit(DATA)


def test_a_result_that_cannot_fit_is_refused_before_the_work():
    with pytest.raises(InputError, match="GiB, more than this machine has"):
        BayesianSVAR("recursive", n_draws=10**10).fit(DATA)


def test_it_pickles_and_takes_exogenous_regressors_and_fitted_vars():
    exog = np.random.default_rng(0).standard_normal((90, 1))
    results = VAR(DATA, exog=exog).fit(2, trend="ct")
    model = BayesianSVAR(MIXED, n_draws=4000, posterior="conditional", random_state=0).fit(results)
    copy = pickle.loads(pickle.dumps(model))
    fixed = np.stack([copy.intercept_, copy.trend_coef_, copy.exog_coef_[..., 0]], axis=1)
    assert (np.abs(fixed.mean(axis=0) - results.params[:3]) < 0.15 * results.stderr[:3]).all(
        axis=None
    )
    assert str(copy.summary()) == str(model.summary())
    assert_array_equal(copy.robust(5).lower, model.robust(5).lower)
