"""Fixed effects nested in clusters, and clusters that are few or lopsided."""

import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from pyident import IntervalRegressor, IVRegressor
from pyident.exceptions import AccuracyWarning, InputError

from helpers import read_data, simulate_iv


def panel():
    rng, unit = np.random.default_rng(0), np.arange(600) // 3
    data = pd.DataFrame(rng.standard_normal((600, 4)), columns=["z", "z2", "c", "e"])
    data = data.assign(
        unit=unit, year=np.arange(600) % 3, state=unit // 4, w=rng.uniform(1, 2, 600)
    )
    data["x"] = data.z + 0.3 * data.z2 + data.e + rng.standard_normal(600) + np.sin(unit)
    return data.assign(y=data.x + data.e + np.cos(unit) + data.year)


@cache
def by_pyfixest(effects, cluster, weights):
    import pyfixest

    peer = pyfixest.feols(f"y ~ c | {effects} | x ~ z", panel(), {"CRV1": cluster}, weights=weights)
    peer.IV_Diag()
    return peer


@pytest.mark.filterwarnings("ignore:Dropped from the controls", "ignore::DeprecationWarning")
@pytest.mark.parametrize("form", ["categories", "dense", "sparse"])
@pytest.mark.parametrize(
    ("effects", "cluster", "weights"),
    [
        (["unit"], "unit", None),
        (["unit", "year"], "unit", "w"),
        (["year", "unit"], "state", None),
        (["state", "unit"], "state", None),
        (["year"], "unit", None),
        (["state"], "unit", None),
    ],
)
def test_errors_and_tests_are_those_of_pyfixest(effects, cluster, weights, form):
    data, peer = panel(), by_pyfixest(" + ".join(effects), cluster, weights)
    C = data[["c", *effects]].astype(dict.fromkeys(effects, "category"))
    if form != "categories":
        C = pd.get_dummies(C, drop_first=form == "dense").to_numpy(float)
    model = IVRegressor("2sls", cov_type="cluster").fit(
        data[["x"]],
        data.y,
        data[["z"]],
        sparse.csr_array(C) if form == "sparse" else C,
        groups=data[cluster],
        sample_weight=weights and data[weights],
    )
    assert_allclose(model.std_errors_[:2], peer.se()[["x", "c"]], rtol=1e-7)
    assert_allclose(model.confidence_set(0.95, "wald").intervals[0], peer.confint().loc["x"], 1e-7)
    assert_allclose(model.test(0, parameter=1).pvalue, peer.pvalue()["c"], rtol=1e-6)
    assert_allclose(model.effective_f_, peer._eff_F, rtol=1e-7)


def test_a_dummy_for_one_cluster_is_no_fixed_effect():
    from linearmodels import IV2SLS

    data = panel().assign(one=1.0, marked=lambda d: 1.0 * (d.unit == 5))
    model = IVRegressor("2sls", cov_type="cluster")
    model.fit(data[["x"]], data.y, data[["z"]], data[["marked"]], groups=data.unit)
    peer = IV2SLS(data.y, data[["one", "marked"]], data.x, data.z)
    errors = peer.fit(cov_type="clustered", clusters=data.unit, debiased=True).std_errors
    assert_allclose(model.std_errors_[0], errors["x"])


def test_a_joint_wald_test_takes_the_f_distribution_and_use_t_chooses():
    data, groups = simulate_iv(m=2, strength=1), np.arange(400) % 25
    statistic, pvalue = (
        IVRegressor(cov_type="cluster").fit(**data, groups=groups).test([1, 1], "wald")
    )
    assert_allclose(pvalue, stats.f.sf(statistic / 2, 2, 24))
    normal = IVRegressor(cov_type="cluster", use_t=False).fit(**data, groups=groups)
    assert_allclose(normal.test([1, 1], "wald").pvalue, stats.chi2.sf(statistic, 2))
    statistic, pvalue = IVRegressor(use_t=True).fit(**data).test(1, "wald")
    assert_allclose(pvalue, 2 * stats.t.sf(statistic**0.5, 395))


def clustered(rng, groups, is_treated=None):
    z, u, v = rng.standard_normal((3, len(groups))) + rng.standard_normal((3, 200))[:, groups]
    z = z if is_treated is None else 3.0 * is_treated
    return (2 * z + u + v)[:, None], 2 * z + 2 * u + v, z


@pytest.mark.filterwarnings("ignore:The effective number", "ignore:With only 3 clusters")
def test_three_clusters_keep_the_level_of_wald_tests_and_of_bounds():
    rng, rejected, groups = np.random.default_rng(0), [], np.arange(150) % 3
    for _ in range(400):
        z, u, v = rng.standard_normal((3, 150))
        x = (2 * z + u + v)[:, None]
        model = IVRegressor("2sls", cov_type="cluster").fit(x, x[:, 0] + u, z, groups=groups)
        draws = (
            IntervalRegressor(n_jobs=1).fit(None, u, groups=groups).bootstrap(199, random_state=rng)
        )
        rejected.append([model.test(1, "wald").pvalue < 0.05, 0 not in draws.confidence_band()])
    assert np.all(np.abs(np.mean(rejected, axis=0) - 0.05) < 0.033)


EVEN = np.arange(2000) % 100


@pytest.mark.parametrize(
    ("groups", "is_treated", "is_few"),
    [
        (EVEN, None, False),
        (EVEN, EVEN < 50, False),
        (EVEN, EVEN < 2, True),
        (np.where(np.arange(2000) < 1400, 100, EVEN), None, True),
    ],
    ids=["even", "half treated", "two treated", "one holds most rows"],
)
def test_lopsided_clusters_are_warned_of(groups, is_treated, is_few):
    X, y, z = clustered(np.random.default_rng(0), groups, is_treated)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = IVRegressor(cov_type="cluster").fit(X, y, z, groups=groups)
        draws = IntervalRegressor().fit(z[:, None], np.c_[y, y + 1], groups=groups).bootstrap(50)
    found = [w for w in caught if "effective number of clusters" in str(w.message)]
    assert [w.category for w in found] == [AccuracyWarning] * (2 * is_few)
    for result in model, draws:
        assert ("effective number" in str(result.summary())) == is_few


def test_the_effective_number_of_like_clusters_is_their_number():
    z, noise = np.tile([-1.0, 1.0], 50), np.random.default_rng(0).standard_normal((2, 100))
    with pytest.warns(AccuracyWarning, match=r"only 5\.0, of 5,"):
        IVRegressor(cov_type="cluster").fit(
            (z + noise[0])[:, None], noise[1], z, groups=np.arange(100) // 20
        )


@pytest.mark.filterwarnings("ignore:Dropped from the")
def test_instruments_that_make_the_robust_variance_singular_are_named():
    data = read_data("patent_examiners.csv.gz")[:300]
    Z = pd.get_dummies(data.examiner, prefix="examiner", drop_first=True)
    X, y, C = (
        data[["approved"]],
        data.log_later_applications,
        data[["art_unit_year"]].astype("category"),
    )
    model = IVRegressor(cov_type="robust").fit(X, y, Z, C)
    with pytest.raises(InputError, match="singular") as raised:
        model.confidence_set()
    named = re.findall(r"examiner_\d+", str(raised.value))
    assert 0 < len(named) < 0.3 * Z.shape[1]
    assert model.fit(X, y, Z.drop(columns=named + model.dropped_), C).test().pvalue > 0


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_the_summary_prints_sets_to_their_own_digits(unit):
    rng = np.random.default_rng(8)
    Z, (u, v) = rng.normal(size=(200, 4)), rng.normal(size=(2, 200))
    model = IVRegressor().fit((0.5 * v + u)[:, None], unit * (0.3 * Z.sum(axis=1) + v), Z=Z)
    line = next(row for row in str(model.summary()).splitlines() if row.startswith("Lagrange"))
    ends = np.ravel(model.confidence_set(method="lm").intervals)[1:-1]
    assert_allclose(np.array(re.findall(r"-?\d[\d.]*", line)[:4], float), ends, rtol=5e-3)


def test_a_robust_set_for_hundreds_of_instruments_ends_where_the_test_turns():
    model = IVRegressor(cov_type="robust").fit(**simulate_iv(3000, k=210, strength=0.1))
    (ends,) = model.confidence_set(0.99)
    assert_allclose([model.test(end).pvalue for end in ends], 0.01)
