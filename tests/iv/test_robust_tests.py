"""HAC errors, and the tests and diagnostics that allow for any kind of errors."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS
from numpy.testing import assert_allclose
from scipy import optimize, signal, sparse, stats

from pyident import IVRegressor, compare
from pyident.exceptions import AccuracyWarning, InputError
from pyident.iv._tests.tf import critical_value

from helpers import panel, read_data

DATA = panel(600, 60).drop(columns="year")
YOGO = (
    "consumption_growth ~ 1 | real_rate ~ "
    "z_dividend_price + z_nominal_rate + z_inflation + z_consumption_growth"
)


def simulate(n=300, k=4, m=1, strength=0.2, seed=0):
    rng = np.random.default_rng(seed)
    Z, u, V = rng.standard_normal((n, k)), rng.standard_normal(n), rng.standard_normal((n, m))
    u *= np.hypot(Z[:, 0], 0.5)
    X = Z @ (strength * rng.standard_normal((k, m))) + V + u[:, None] / 2
    return X, X.sum(axis=1) + u, Z


@pytest.mark.parametrize("bandwidth", [0, 6, None])
def test_hac_errors_are_those_of_linearmodels(bandwidth):
    data = panel(40_000).drop(columns="year")
    model = IVRegressor.from_formula(
        "y ~ age | educ ~ z1 + z2",
        data,
        method="2sls",
        cov_type="hac",
        bandwidth=bandwidth,
        weights="w",
    )
    assert model.bandwidth_ == (15 if bandwidth is None else bandwidth)
    peer = IV2SLS.from_formula("y ~ 1 + age + [educ ~ z1 + z2]", data, weights=data.w)
    peer = peer.fit(cov_type="kernel", bandwidth=model.bandwidth_, debiased=True)
    assert_allclose(model.std_errors_, peer.std_errors[["educ", "age"]], rtol=1e-9)


def test_the_default_bandwidth_grows_with_persistence_and_a_short_one_is_warned_of():
    u, v, z = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).standard_normal((3, 20_000)))
    data, model = ((z + u + v)[:, None], u, z), IVRegressor(cov_type="hac")
    assert model.fit(*data).bandwidth_ == pytest.approx(20 * 0.81 / (1 - 0.81**2), rel=0.15)
    with pytest.warns(AccuracyWarning, match="autocorrelation of 0.8.*default"):
        model.set_params(bandwidth=4).fit(*data)


def test_hac_lags_span_the_rows_that_are_dropped():
    gaps, options = DATA.index % 7 < 2, {"cov_type": "hac", "bandwidth": 3, "weights": "w"}
    dropped, idle = (
        IVRegressor.from_formula("y ~ age | educ ~ z1", data, **options)
        for data in (DATA.assign(y=DATA.y.mask(gaps)), DATA.assign(w=DATA.w.mask(gaps, 0)))
    )
    assert_allclose(dropped.cov_, idle.cov_)


@pytest.mark.parametrize("where", ["index", "column"])
def test_hac_refuses_dates_that_are_out_of_order(where):
    data = DATA.assign(date=pd.period_range("1900Q1", periods=600, freq="Q").astype(str))
    data = data.set_index("date") if where == "index" else data
    IVRegressor.from_formula("y ~ 1 | educ ~ z1", data, cov_type="hac")
    data = data.iloc[[0, 2, 1, *range(3, 600)]]
    with pytest.raises(InputError, match=r"order of time.*1900Q2 \(row 2\) follows 1900Q3"):
        IVRegressor.from_formula("y ~ 1 | educ ~ z1", data, cov_type="hac")
    with pytest.raises(InputError, match="order of time"):
        IVRegressor(cov_type="hac").fit(data.filter(["date", "educ"]), data.y, data.z1)


def test_yogo_has_the_published_effective_f_and_critical_values():
    data = read_data("yogo_eis.csv")
    liml, tsls = (
        IVRegressor.from_formula(YOGO, data, method=m, cov_type="hac", bandwidth=6)
        for m in ("liml", "2sls")
    )
    assert (liml.n_obs_, round(liml.effective_f_, 3), round(liml.coef_[0], 6)) == (
        206,
        7.942,
        0.029314,
    )
    # As printed in Pflueger and Wang (2015)
    assert_allclose(
        [*tsls.effective_f_critical_values().values()], [25.848, 15.486, 9.817, 7.744], atol=0.01
    )
    assert_allclose(
        [*liml.effective_f_critical_values().values()], [15.245, 9.684, 6.569, 5.408], atol=0.01
    )


def test_the_default_set_does_not_collapse_on_yogos_data():
    model = IVRegressor.from_formula(YOGO, read_data("yogo_eis.csv"), cov_type="robust")
    found = model.confidence_set()
    assert model.coef_[0] in found
    assert found.length > 2 * model.confidence_set(method="ar").length


def test_with_one_instrument_the_critical_values_are_the_published_ones():
    model = IVRegressor.from_formula("y ~ age | educ ~ z1", DATA, method="2sls", cov_type="robust")
    assert_allclose(
        [*model.effective_f_critical_values().values()], [37.418, 23.109, 15.062, 12.039], atol=0.01
    )


def test_a_default_set_that_is_nearly_empty_is_warned_of():
    X, y, Z = simulate(120, 20, strength=0.5)

    def invalid_by(shift):
        return IVRegressor().fit(X, (y - X[:, 0]) / np.hypot(Z[:, 0], 0.5) + shift * Z[:, 1], Z)

    shift = optimize.brentq(
        lambda s: (m := invalid_by(s)).test(m.coef_[0], "ar").pvalue - 0.051, 0, 3
    )
    with pytest.warns(AccuracyWarning, match='nearly empty.*method="clr"'):
        invalid_by(shift).confidence_set()
    assert "nearly empty" in str(invalid_by(shift).summary())


def test_k_and_the_likelihood_ratio_follow_their_definitions():
    X, y, Z = simulate()
    model, x, e = (
        IVRegressor(cov_type="robust", fit_intercept=False).fit(X, y, Z),
        X[:, 0],
        y - 0.3 * X[:, 0],
    )
    omega, cross, own = ((Z.T * w) @ Z for w in (e * e, x * e, x * x))
    g, inverse = Z.T @ e, np.linalg.inv(omega)
    D = Z.T @ x - cross @ inverse @ g
    ar, k = g @ inverse @ g, (g @ inverse @ D) ** 2 / (D @ inverse @ D)
    r = D @ inverse @ D / np.trace(inverse @ (own - cross @ inverse @ cross)) * 4
    assert_allclose(tuple(model.test(0.3, "lm")), [k, stats.chi2.sf(k, 1)])

    def ratio(k, ar):
        return (ar - r + np.sqrt((ar + r) ** 2 - 4 * (ar - k) * r)) / 2

    a, b = np.random.default_rng(0).chisquare([1, 3], (10**6, 2)).T
    found = model.test(0.3)
    assert (found.name, found.statistic) == (
        "Conditional likelihood ratio test",
        pytest.approx(ratio(k, ar)),
    )
    assert found.pvalue == pytest.approx(np.mean(ratio(a, a + b) > ratio(k, ar)), abs=1e-3)


def test_under_classical_errors_they_tend_to_the_classical_tests():
    rng = np.random.default_rng(0)
    Z, (u, v) = rng.standard_normal((200_000, 6)), rng.standard_normal((2, 200_000))
    X = Z[:, :2] / 100 + np.column_stack([u + v, u - v + rng.standard_normal(200_000)])
    robust, plain = (IVRegressor(cov_type=c).fit(X[:, :1], u, Z) for c in ("robust", "classical"))
    for method in "clr", "lm":
        assert_allclose(tuple(robust.test(0.2, method)), tuple(plain.test(0.2, method)), rtol=0.05)
    robust, plain = (IVRegressor(cov_type=c).fit(X, u, Z) for c in ("robust", "classical"))
    assert_allclose(
        tuple(robust.test([0.2, 0], "lm")), tuple(plain.test([0.2, 0], "lm")), rtol=0.05
    )


@pytest.mark.parametrize(
    ("method", "m"), [("clr", 1), ("lm", 1), ("ar", 2), ("jackknife_ar", 1), ("jackknife_lm", 1)]
)
@pytest.mark.parametrize("strength", [0.02, 0.15, 30])
def test_a_set_is_the_inversion_of_its_test(method, m, strength):
    for seed in range(3 - m):
        model = IVRegressor(cov_type="robust").fit(*simulate(m=m, strength=strength, seed=seed))
        found = model.confidence_set(0.9, method)
        ends = [x for x in np.ravel(found.intervals) if np.isfinite(x)]
        assert_allclose([model.test(x, method).pvalue for x in ends], 0.1, rtol=1e-4)
        for beta in model.coef_[0] + model.std_errors_[0] * np.sinh(np.linspace(-7, 7, 90 // m)):
            assert (beta in found) == (model.test(beta, method).pvalue > 0.1)


@pytest.mark.parametrize(
    ("m", "strength", "degrees"), [(2, 0.02, 5), (2, 1, 4), (3, 0.1, 5), (3, 1, 3)]
)
def test_the_subvector_statistic_is_the_least_of_the_joint_one(m, strength, degrees):
    model = IVRegressor(cov_type="robust").fit(*simulate(k=5, m=m, strength=strength))

    def joint(angles):
        return 5 * model.test([0.8, *np.tan(angles)], "ar").statistic

    starts = np.random.default_rng(0).uniform(-1.5, 1.5, (8, m - 1))
    least = min(optimize.minimize(joint, x, method="Nelder-Mead", tol=1e-7).fun for x in starts)
    assert_allclose(tuple(model.test(0.8)), [least / degrees, stats.chi2.sf(least, degrees)], 1e-4)


@pytest.mark.kernel
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_rows_that_are_mostly_zeros_give_what_dense_ones_do(engine, form):
    rng = np.random.default_rng(0)
    Z, C = (
        np.eye(41)[rng.integers(41, size=2000), 1:],
        np.column_stack([np.eye(5)[rng.integers(5, size=2000), 1:], rng.normal(50, 1, 2000)]),
    )
    X, y, w = (
        Z[:, :9].sum(axis=1, keepdims=True) + rng.normal(size=(2000, 1)),
        rng.normal(size=2000),
        rng.random(2000),
    )
    ours, mixed = (
        IVRegressor(cov_type="robust").fit(X, y, given, form(C), sample_weight=w)
        for given in (form(Z), Z @ np.linalg.qr(rng.standard_normal((40, 40))).Q)
    )
    assert_allclose(ours.cov_, mixed.cov_, rtol=1e-7)
    for read in (
        lambda m: [*m.test(0.1), *m.overidentification_test(), m.effective_f_],
        lambda m: [*m.effective_f_critical_values().values()],
    ):
        assert_allclose(read(ours), read(mixed), rtol=1e-7)


@pytest.mark.parametrize(
    ("f", "alpha", "expected"),
    [
        (4, 0.05, 18.656),
        (9, 0.05, 3.65),
        (10, 0.05, 3.43),
        (104.7, 0.05, 1.96),
        (500, 0.05, 1.96),
        (300, 0.01, 2.726),
        (3.8, 0.05, np.inf),
    ],
)
def test_tf_has_the_published_critical_values(f, alpha, expected):
    assert critical_value(f, alpha) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("alpha", [0.4, 0.32, 0.1, 0.05, 0.01, 0.001, 1e-5])
def test_tf_is_exact_in_its_worst_case_and_never_above_its_level(alpha):
    noise, step = np.linspace(-7, 7, 8001, retstep=True)
    sizes = {}
    for mean in 0.05, 0.5, 1.5, 3, 6, 10, 15, 30:
        f = mean + noise
        critical = np.array([critical_value(x, alpha) for x in f**2])
        for rho in 1 - 1e-9, 0.9, 0.5:
            # |t| > c is a quadratic in the Anderson-Rubin statistic, which is normal given f.
            a = np.where(np.isinf(critical), -1, f**2 / critical**2 - 1) / f**2
            root = np.sqrt((rho**2 / f**2 + a).clip(0))
            ends = np.sort([(-rho / f - root) / a, (-rho / f + root) / a], axis=0)
            inside = np.diff(stats.norm.cdf((ends - rho * noise) / np.sqrt(1 - rho**2)), axis=0)[0]
            sizes[mean, rho] = np.where(a > 0, 1 - inside, inside) @ stats.norm.pdf(noise) * step
    assert max(sizes.values()) < 1.02 * alpha
    assert sizes[0.5, 1 - 1e-9] == pytest.approx(alpha, rel=0.02)


def test_the_tf_interval_widens_walds():
    model = IVRegressor.from_formula("y ~ age | educ ~ z1", DATA, cov_type="robust")
    (lower, upper), radius = (
        model.confidence_set(method="tf").intervals[0],
        critical_value(model.effective_f_, 0.05),
    )
    assert_allclose(
        [lower, upper], model.coef_[0] + np.array([-1, 1]) * radius * model.std_errors_[0]
    )
    assert model.test(upper, "tf").pvalue == pytest.approx(0.05)
    with pytest.raises(InputError, match="one instrument"):
        IVRegressor(cov_type="robust").fit(*simulate()).confidence_set(method="tf")


@pytest.mark.parametrize(
    ("options", "theirs"),
    [
        ({}, {}),
        ({"cov_type": "robust"}, {"cov_type": "HC1"}),
        ({"cluster": "firm"}, {"cov_type": "cluster", "cov_kwds": {"groups": DATA.firm}}),
        (
            {"cov_type": "hac", "bandwidth": 4},
            {"cov_type": "HAC", "cov_kwds": {"maxlags": 4, "use_correction": True}},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:The errors are heteroskedastic")
def test_the_first_stage_the_reduced_form_and_least_squares_are_those_of_statsmodels(
    options, theirs
):
    model = IVRegressor.from_formula("y ~ age | educ ~ z1 + z2", DATA, weights="w", **options)
    stored = pickle.loads(pickle.dumps(model))
    fits = {"educ": stored.first_stage(), "y": stored.reduced_form(), "OLS": model.ols()}
    for name, ours in fits.items():
        regressors = sm.add_constant(DATA[list(dict.fromkeys([*ours.coef_names_, "age"]))])
        peer = sm.WLS(DATA.get(name, DATA.y), regressors, DATA.w).fit(**theirs)
        assert_allclose(ours.coef_, peer.params[ours.coef_names_])
        assert_allclose(ours.std_errors_, peer.bse[ours.coef_names_])
    table = str(compare({"IV": model, **fits}))
    assert all(f"{fit.coef_[0]:.2f}"[:-1] in table for fit in fits.values())
    assert model.method == "liml"
    with pytest.raises(InputError, match="needs the data of fit"):
        stored.ols()
