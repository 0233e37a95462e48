"""Absorbed effects against indicators, pyfixest and a sparse direct solver."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyfixest
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pyident import IVRegressor, config_context
from pyident._statistics import laplacian
from pyident.exceptions import AccuracyWarning, DataWarning, InputError
from pyident.iv._estimation import jackknife

from helpers import panel, read_data

DATA = panel()


def fit(data=DATA, effects=("firm", "year"), method="2sls", groups=None, weights=None, **options):
    return IVRegressor(method, **options).fit(
        data[["educ"]],
        data.y,
        data[["z1", "z2"]],
        data[["age"]],
        fixed_effects=data[list(effects)],
        groups=None if groups is None else data[groups],
        sample_weight=None if weights is None else data[weights],
    )


@pytest.mark.kernel
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("effects", [["firm"], ["firm", "year"], ["year", "region", "firm"]])
@pytest.mark.parametrize(
    ("options", "vcov"),
    [
        ({}, "iid"),
        ({"cov_type": "robust"}, "hetero"),
        ({"cov_type": "cluster", "groups": "firm"}, {"CRV1": "firm"}),
        ({"cov_type": "cluster", "groups": "state"}, {"CRV1": "state"}),
        ({"cov_type": "cluster", "groups": "other"}, {"CRV1": "other"}),
        ({"cov_type": "cluster", "groups": ["state", "other"]}, {"CRV1": "state+other"}),
    ],
)
@pytest.mark.filterwarnings(
    "ignore:The errors are heteroskedastic", "ignore::DeprecationWarning", "ignore::FutureWarning"
)
def test_estimates_and_errors_are_those_of_pyfixest(effects, options, vcov, weights):
    data = DATA.assign(other=np.arange(len(DATA)) % 41)
    formula = f"y ~ age | {' + '.join(effects)} | educ ~ z1 + z2"
    theirs = pyfixest.feols(formula, data, vcov, weights=weights)
    for engine in "native", "reference":
        with config_context(engine=engine):
            ours = fit(data, effects, weights=weights, **options)
        assert_allclose(ours.coef_, theirs.coef()[["educ", "age"]], rtol=1e-6)
        assert_allclose(ours.std_errors_, theirs.se()[["educ", "age"]], rtol=1e-6)
        if "groups" in options:
            found = ours.confidence_set(method="wald").intervals[0]
            assert_allclose(found, theirs.confint().loc["educ"], 1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cov_type": "robust"},
        {"cov_type": "hac"},
        {"cov_type": "cluster", "groups": "state"},
        {"cov_type": "cluster", "groups": "few"},
    ],
)
@pytest.mark.filterwarnings("ignore:The errors are heteroskedastic")
def test_every_test_and_set_is_as_with_indicators(options, monkeypatch):
    monkeypatch.setattr(jackknife, "_PROBED_TERMS", 0)  # only the jackknife AR test needs those
    data = DATA.assign(few=DATA.firm % 25, year=DATA.year.map("y{}".format)).rename(
        columns={"year": "wave"}
    )
    absorbed = fit(data, ["firm", "wave"], "liml", weights="w", **options)
    groups, controls = (
        options.get("groups"),
        data[["age", "firm", "wave"]].astype({"firm": "category"}),
    )
    plain = IVRegressor(cov_type=options.get("cov_type", "classical"))
    plain.fit(
        data[["educ"]],
        data.y,
        data[["z1", "z2"]],
        controls,
        sample_weight=data.w,
        groups=data.get(groups),
    )
    assert_allclose(absorbed.cov_, plain.cov_[:2, :2], rtol=1e-8)
    for name in "kappa_", "first_stage_f_", "effective_f_":
        assert getattr(absorbed, name) == pytest.approx(getattr(plain, name), rel=1e-8)
    assert_allclose(absorbed.first_stage().cov_, plain.first_stage().cov_, rtol=1e-8)
    assert_allclose(
        tuple(absorbed.overidentification_test()), tuple(plain.overidentification_test())
    )
    for method in None, "clr", "ar", "lm", "jackknife_lm":
        ends = [np.ravel(m.confidence_set(0.99, method).intervals) for m in (absorbed, plain)]
        assert_allclose(*ends, rtol=1e-3)  # the leverage of two effects is approximate
    fitted = absorbed.predict(data[["educ"]], data[["age"]], fixed_effects=data[["firm", "wave"]])
    assert_allclose(fitted, plain.predict(data[["educ"]], controls), atol=1e-8)


def test_effects_that_cross_small_clusters_are_allowed_for_as_indicators_are():
    data = DATA[:600].assign(pair=np.arange(600) // 2, other=np.arange(600) % 201)
    absorbed = fit(data, ["pair"], groups="other", cov_type="cluster")
    controls = data[["age", "pair"]].astype({"pair": "category"})
    plain = IVRegressor("2sls", cov_type="cluster")
    plain.fit(data[["educ"]], data.y, data[["z1", "z2"]], controls, groups=data.other)
    assert absorbed.test(0, "ar").statistic == pytest.approx(
        plain.test(0, "ar").statistic, rel=0.05
    )


def workers_and_firms(n_firms, reach, seed=0):
    """Firms lie along a line, and a few of each one's workers move to one within reach."""
    rng = np.random.default_rng(seed)
    worker = np.repeat(np.arange(6 * n_firms), 2)
    firm = worker // 6
    firm[1::12] = np.minimum(firm[1::12] + 1, n_firms - 1)
    firm[3::12] = (firm[3::12] + rng.integers(reach, size=n_firms)).clip(max=n_firms - 1)
    data = panel(len(firm), seed=seed).assign(worker=worker, firm=firm)
    return data.assign(y=data.y + 30 * np.sin(firm / n_firms * 7), z1=data.z1 + firm / 100)


@pytest.mark.parametrize("effects", [["worker", "firm"], ["year", "firm", "worker"]])
@pytest.mark.parametrize("reach", [1, 4, 1000])
def test_badly_connected_effects_are_solved_exactly(effects, reach):
    data = workers_and_firms(3000 if reach < 10 else 700, reach)
    model, codes = (
        fit(data, effects, cov_type="robust"),
        [pd.factorize(data[x])[0] for x in effects],
    )
    blocks = [sparse.csr_array((np.ones(len(data)), (data.index, own))) for own in codes]
    A = sparse.hstack(
        [x if name == "worker" else x[:, 1:] for x, name in zip(blocks, effects, strict=True)]
    )
    values = data[["y", "educ", "z1", "z2", "age"]].to_numpy()
    y, x, *rest = (values - A @ spsolve((A.T @ A).tocsc(), A.T @ values, "MMD_AT_PLUS_A")).T
    plain = IVRegressor("2sls", cov_type="robust", fit_intercept=False)
    plain.fit(x[:, None], y, np.transpose(rest[:2]), rest[2])
    assert_allclose(model.coef_, plain.coef_, rtol=1e-8)
    correction = (len(data) - 2) / (len(data) - 2 - A.shape[1])
    assert_allclose(model.cov_, plain.cov_ * correction, rtol=1e-6)


def test_effects_that_have_not_converged_are_warned_of(monkeypatch):
    monkeypatch.setattr(laplacian, "_MOST_STEPS", 5)
    monkeypatch.setattr(laplacian.Laplacian, "_sparse_inverse", lambda self: None)
    with pytest.warns(AccuracyWarning, match="did not converge"):
        model = fit(workers_and_firms(3000, 1), ["worker", "firm"], cov_type="robust")
    assert "did not converge" in str(model.summary())


@pytest.mark.parametrize("n_firms", [150, 1500])
def test_redundant_effects_cost_no_degrees_of_freedom(n_firms):
    data = panel(9000, n_firms)
    data = data.assign(cell=data.firm // 2, again=data.firm * 7)
    one = fit(data, ["firm"], cov_type="robust")
    for effects in ["state", "firm"], ["firm", "again", "cell"]:
        assert_allclose(fit(data, effects, cov_type="robust").cov_, one.cov_, rtol=1e-9)


def test_singletons_are_dropped_until_none_is_left_and_counted():
    chain = DATA[:5].assign(firm=[900, 900, 901, 901, 0], year=[1, 2, 2, 3, 3])
    data = pd.concat([DATA, chain], ignore_index=True)
    model = fit(data, cov_type="robust")
    assert (model.n_singletons_, model.n_obs_) == (5, 3000)
    assert model.absorbed_ == {"firm": 150, "year": 8}
    assert_allclose(model.cov_, fit(cov_type="robust").cov_)
    assert "without 5 singletons" in str(model.summary())
    with pytest.warns(DataWarning, match="NaN in 5 rows, from row 3000"):
        model.predict(data[["educ"]], data[["age"]], fixed_effects=data[["firm", "year"]])


def test_frequency_weights_are_repeated_rows():
    data = panel(400, 150).assign(w=np.arange(400) % 3)
    counted = fit(data, weights="w", weight_type="frequency", cov_type="robust")
    repeated = fit(data.loc[data.index.repeat(data.w)], cov_type="robust")
    assert counted.n_obs_ == repeated.n_obs_
    assert_allclose(counted.cov_, repeated.cov_)
    assert_allclose(tuple(counted.test()), tuple(repeated.test()))


@pytest.mark.parametrize("few", [False, True])
def test_what_the_effects_determine_is_named(few):
    level = np.sin(DATA.firm) * 1e3 + DATA.year / 7
    options = {"cov_type": "cluster", "groups": "few" if few else "state"}
    data = DATA.assign(few=DATA.firm % 25)
    for name, role in ("age", "controls"), ("z2", "instruments"):
        with pytest.warns(
            DataWarning, match=f'{role}, as determined by the fixed effects.*"{name}"'
        ):
            assert fit(data.assign(**{name: level}), **options).dropped_ == [name]
    with pytest.raises(InputError, match='"educ" is determined by the fixed effects'):
        fit(data.assign(educ=level), **options)


@pytest.mark.parametrize("frame", [lambda x: x, pl.from_pandas])
def test_absorb_names_columns_of_x_whatever_they_hold(frame):
    X = frame(
        DATA[["firm", "educ", "age", "year", "z1", "z2"]].assign(
            firm=DATA.firm.map("{:04}".format),
            year=pd.to_datetime(DATA.year.astype(str), format="%Y"),
        )
    )
    model = IVRegressor(
        "2sls", absorb=["firm", "year"], controls=2, instruments=["z1", "z2"], cov_type="robust"
    )
    model, expected = (
        pickle.loads(pickle.dumps(model.fit(X, DATA.y.to_numpy()))),
        fit(cov_type="robust"),
    )
    assert_allclose(model.cov_, expected.cov_)
    residuals = model.residuals(X, DATA.y.to_numpy())
    assert np.abs(np.bincount(DATA.firm, residuals)).max() < 1e-9
    assert np.abs(np.bincount(DATA.year, residuals)).max() < 1e-8


@pytest.mark.kernel
def test_results_depend_neither_on_threads_nor_on_units():
    data = panel(150_000, 2000)
    one, more = (
        fit(data, groups="state", weights="w", cov_type="cluster", n_jobs=n) for n in (1, 3)
    )
    assert_array_equal(one.cov_, more.cov_)
    data = data.assign(y=data.y * 1e8 + 1e12, educ=data.educ / 1e8, w=data.w * 1e8)
    scaled = fit(data, groups="state", weights="w", cov_type="cluster")
    assert_allclose(scaled.std_errors_ / [1e16, 1e8], one.std_errors_, rtol=1e-8)


def test_coverage_can_be_checked_after_absorbing():
    model = fit(panel(1000, 200), groups="state", cov_type="cluster")
    assert 0.91 < model.check_coverage(0.95, 300, method="ar", random_state=0).coverage < 0.985


def test_autor_dorn_and_hanson_have_the_published_values():
    data = read_data("autor_dorn_hanson.csv")
    controls = " + ".join(data.loc[:, "second_period":"offshorability"])
    formula = f"employment_change ~ {controls} | division | import_exposure ~ instrument"
    model = IVRegressor.from_formula(formula, data, weights="weight", cov_type="robust")
    assert model.coef_[0] == pytest.approx(-0.7742267, abs=1e-7)
    assert model.std_errors_[0] * np.sqrt(1 - 17 / 1444) == pytest.approx(0.1647892, abs=1e-7)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"firm": np.arange(3000)}, {}, "each of 3,000 samples is a singleton"),
        (
            {"firm": DATA.firm.mask(DATA.index == 7)},
            {},
            '"firm" of fixed_effects has a missing value in row 7',
        ),
        ({"age": DATA.age.mask(DATA.index == 7)}, {}, '"age" of C has a missing value'),
        ({"age": DATA.age.mask(DATA.index == 7, np.inf)}, {}, '"age" of C has an infinite value'),
        (
            {"region": "n"},
            {"groups": ["firm", "region"], "cov_type": "cluster"},
            '"region" of groups holds a single cluster',
        ),
        ({}, {"absorb": "frim"}, "frim"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, options, message):
    with pytest.raises(InputError, match=message):
        fit(DATA.assign(**changes), **options)
