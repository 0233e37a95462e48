"""Few clusters, many instruments, heteroskedasticity, and check_coverage."""

import pickle
import warnings
from itertools import product

import numpy as np
import pytest
import statsmodels.api as sm
from monte_carlo import LEVEL, assert_coverage, simulate
from numpy.testing import assert_allclose

from pyident import IVRegressor
from pyident.exceptions import AccuracyWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore:The effective number of clusters")


def sample(rng, n=200, k=2, n_clusters=0, power=0, strength=0.5):
    draws, groups = rng.standard_normal((n, k + 3)), np.arange(n) % (n_clusters or n)
    draws += bool(n_clusters) * rng.standard_normal((n, k + 3))[groups]
    Z, C, (u, v) = draws[:, :k], draws[:, k : k + 1], draws[:, -2:].T * np.abs(draws[:, 0]) ** power
    X = (strength * Z[:, 0] + u + v)[:, None] + C
    return {"X": X, "y": X[:, 0] + u, "Z": Z, "C": C} | ({"groups": groups} if n_clusters else {})


def test_the_wild_bootstrap_is_that_of_regressions_by_hand():
    data, weights = sample(np.random.default_rng(0), n_clusters=8), np.linspace(1, 3, 200)
    root, groups = np.sqrt(weights), data["groups"]
    C = sm.add_constant(data["C"]) * root[:, None]
    Z = sm.OLS(data["Z"] * root[:, None], C).fit().resid

    def statistic(errors):
        scores = [
            Z[own].T @ (errors[own] - C[own] @ np.linalg.lstsq(C[~own], errors[~own])[0])
            for own in (groups == g for g in range(8))
        ]
        return errors @ Z @ np.linalg.solve(np.transpose(scores) @ scores, Z.T @ errors)

    errors = sm.OLS((data["y"] - 1.3 * data["X"][:, 0]) * root, C).fit().resid
    draws = np.array([statistic(errors * np.array(w)[groups]) for w in product((1, -1), repeat=8)])
    result = IVRegressor(cov_type="cluster").fit(**data, sample_weight=weights).test(1.3)
    assert result.name == "Wild bootstrap Anderson-Rubin test"
    assert_allclose(list(result), [draws[0] / 2, np.mean(draws >= draws[0] * (1 - 1e-9))])


@pytest.mark.parametrize(("n_clusters", "k", "strength"), [(10, 2, 2), (6, 1, 0.1), (20, 12, 2)])
def test_the_wild_set_inverts_its_test_whatever_the_order_of_the_rows(n_clusters, k, strength):
    data = sample(np.random.default_rng(1), k=k, n_clusters=n_clusters, strength=strength)
    model = IVRegressor(cov_type="cluster").fit(**data)
    found, grid = model.confidence_set(0.9), np.linspace(-2, 4, 61)
    assert found.contains(grid).tolist() == [model.test(b).pvalue > 0.1 for b in grid]
    turned = {name: value[::-1] for name, value in data.items()} | {"groups": -data["groups"][::-1]}
    assert_allclose(model.fit(**turned).confidence_set(0.9).intervals, found.intervals, atol=1e-6)


def test_the_default_holds_its_level_with_ten_clusters():
    def replicate(rng):
        model = IVRegressor(cov_type="cluster", n_jobs=1).fit(**sample(rng, n_clusters=10))
        return {"wild": model.test(1.0).pvalue > 1 - LEVEL}

    assert_coverage(simulate(replicate))


def test_many_clusters_keep_the_chi_square_test():
    rng, model = np.random.default_rng(0), IVRegressor(cov_type="cluster")
    assert model.fit(**sample(rng, n_clusters=40)).test().name.startswith("Conditional")
    assert "Wild" in model.test(method="wild").name
    with pytest.raises(InputError, match="at most 50 clusters"):
        model.fit(**sample(rng, n_clusters=60)).test(method="wild")


def test_with_many_instruments_the_default_is_the_exact_f_test():
    data = sample(np.random.default_rng(0), n=100, k=30)
    errors, C = data["y"] - 1.2 * data["X"][:, 0], sm.add_constant(data["C"])
    expected = (
        sm.OLS(errors, np.hstack([C, data["Z"]])).fit().compare_f_test(sm.OLS(errors, C).fit())
    )
    model = IVRegressor().fit(**data)
    assert_allclose(list(model.test(1.2)), expected[:2])
    for method in "ar", "clr", "ilr":
        with warnings.catch_warnings(action="ignore"):
            ends = [
                x for x in np.ravel(model.confidence_set(0.9, method).intervals) if np.isfinite(x)
            ]
            assert_allclose([model.test(x, method).pvalue for x in ends], 0.1, rtol=1e-6)
    with pytest.warns(AccuracyWarning, match='or method="ar"'):
        model.test(1.2, "clr")
    with pytest.warns(AccuracyWarning, match="reject too often"):
        assert model.set_params(use_t=False).fit(**data).test(1.2, "ar").pvalue != expected[1]


def test_heteroskedasticity_that_matters_is_warned_of_and_robust_errors_clear_it():
    rng = np.random.default_rng(0)
    data = sample(rng, n=2000, k=1, power=1)
    with pytest.warns(AccuracyWarning, match=r'is [23]\.\d times the classical.*cov_type="robust"'):
        IVRegressor().fit(**data)
    IVRegressor(cov_type="robust").fit(**data)
    for _ in range(200):
        IVRegressor().fit(**sample(rng, n=60, k=5, strength=0))


@pytest.mark.filterwarnings("ignore:The errors are heteroskedastic")
def test_check_coverage_tells_classical_from_robust_errors():
    data = sample(np.random.default_rng(0), n=500, power=1)
    models = [IVRegressor(cov_type=kind).fit(**data) for kind in ("classical", "robust")]
    bad, good = (model.check_coverage(0.95, 200, random_state=0) for model in models)
    assert bad.coverage < 0.85
    assert good.coverage == pytest.approx(0.95, abs=0.046)
    with pytest.raises(InputError, match="needs the data of fit"):
        pickle.loads(pickle.dumps(models[0])).check_coverage()
    counted = IVRegressor(weight_type="frequency").fit(**data, sample_weight=np.full(500, 2))
    with pytest.raises(InputError, match="Repeat the rows"):
        counted.check_coverage()
    data["y"][0] += 1
    with pytest.raises(InputError, match="have changed since"):
        models[0].check_coverage()


def test_the_default_interval_of_a_control_warns_of_weak_instruments():
    model = IVRegressor().fit(**sample(np.random.default_rng(0), strength=0))
    with pytest.warns(AccuracyWarning, match="instruments are weak"):
        found = model.confidence_set(parameter=1)
    assert found == model.confidence_set(method="wald", parameter=1)
