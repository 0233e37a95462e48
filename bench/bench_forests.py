"""The forests against grf and econml: speed, and accuracy over several designs."""

import shutil
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from measuring import seconds
from scipy.special import expit
from tables import times

from pyident import CausalForest, HonestForestRegressor
from pyident.datasets import make_random_coefficients

DATA = make_random_coefficients(10_000, random_state=0)
POINTS = make_random_coefficients(1000, random_state=1).X
TREES = {"n_estimators": 500, "random_state": 0}
GRF_SCRIPT = Path(__file__).with_name("causal_forest.R")


@pytest.fixture
def grf(tmp_path):
    """R times itself, so that its start and its reading of the files do not count."""
    if not shutil.which("Rscript") or subprocess.call(["Rscript", "-e", "library(grf)"]):
        pytest.skip("It needs R with the package grf.")

    def run(X, y, W, points, *design):
        tables = [np.column_stack([y, W, X]), points, *design]
        files = [tmp_path / str(number) for number in range(len(tables))]
        for file, table in zip(files, tables, strict=True):
            np.savetxt(file, table)
        taken, *slopes = map(
            float, subprocess.check_output(["Rscript", GRF_SCRIPT, *files]).split()
        )
        return taken, np.array(slopes)

    return run


def against_econml(compare, workload, ours, theirs, truth):
    """Return the squared errors of both."""

    def error(predicted):
        return np.mean((predicted.reshape(truth.shape) - truth) ** 2)

    def check(*results):
        assert max(map(error, results)) < 0.2 * truth.var()

    results = compare(workload, ours, {"econml": theirs}, check, must=12, n_jobs=-1)
    return [error(results[side]) for side in ("ours", "econml")]


@pytest.mark.headline
def test_causal_forest(compare):
    from econml import grf

    X, y, W = DATA.X, DATA.y, DATA.W
    against_econml(
        compare,
        "Causal forest, 10,000 rows, 500 trees",
        lambda n_jobs: CausalForest(n_jobs=n_jobs, **TREES).fit(X, y, W=W).predict(POINTS),
        lambda n_jobs: grf.CausalForest(n_jobs=n_jobs, **TREES).fit(X, W, y).predict(POINTS),
        DATA.mean_slope(POINTS),
    )


def test_causal_forest_against_grf(figure, grf):
    def predict(data):
        return CausalForest(**TREES).fit(data.X, data.y, W=data.W).predict(POINTS)

    ratios = []
    for seed in (0, 2, 3, 4, 5):  # the points have seed 1
        data = make_random_coefficients(10_000, random_state=seed)
        ratios.append(grf(data.X, data.y, data.W, POINTS)[0] / seconds(partial(predict, data)))
    what = "Causal forest against R's grf, 5 samples: speed on all threads"
    figure(what, times(np.median(ratios)))


def test_causal_forest_on_a_survey_against_grf(figure, grf):
    def predict(X, data, groups, weights):
        forest = CausalForest(**TREES).fit(X, data.y, data.W, sample_weight=weights, groups=groups)
        return forest.predict(POINTS)

    ratios, errors = [], []
    for seed in (0, 2, 3, 4, 5):
        data, rng = make_random_coefficients(10_000, random_state=seed), np.random.default_rng(seed)
        X = np.where(rng.random(data.X.shape) < 0.1, np.nan, data.X)
        design = rng.integers(200, size=len(X)), rng.uniform(0.5, 2, len(X))
        taken, slopes = grf(X, data.y, data.W, POINTS, np.column_stack(design))
        ratios.append(taken / seconds(ours := partial(predict, X, data, *design)))
        errors.append(np.mean(([ours(), slopes] - data.mean_slope(POINTS)) ** 2, axis=1))
    what = "The same with 200 clusters, weights, and gaps in a tenth of every feature"
    figure(what, times(np.median(ratios)))
    figure(
        "Its root mean squared error", "{:.3f}; grf's is {:.3f}".format(*np.mean(errors, 0) ** 0.5)
    )


def test_regression_forest_with_nine_outputs(compare, figure):
    from econml import grf

    def means(X):
        return np.cos(DATA.mean_slope(X)[:, None] / 2 + np.arange(9))

    X, y = DATA.X, means(DATA.X) + np.random.default_rng(0).standard_normal((10_000, 9))
    ours, theirs = against_econml(
        compare,
        "Regression forest, the same with 9 outputs",
        lambda n_jobs: HonestForestRegressor(n_jobs=n_jobs, **TREES).fit(X, y).predict(POINTS),
        lambda n_jobs: grf.RegressionForest(n_jobs=n_jobs, **TREES).fit(X, y).predict(POINTS),
        means(POINTS),
    )
    figure("Regression forest, squared error", f"{ours:.4f}; econml's is {theirs:.4f}")


def binary_treatment(untreated, effect, draw, propensity=lambda X: 0.5):
    """The first two give the mean outcome at X, and ``draw`` an outcome with a given mean."""

    def sample(rng, n):
        X = rng.standard_normal((n, 5))
        W = rng.random(n) < propensity(X)
        return X, draw(rng, untreated(X) + effect(X) * W), 1.0 * W, effect(X)

    return sample


def random_slopes(rng, n):
    data = make_random_coefficients(n, random_state=rng)
    return data.X, data.y, data.W, data.mean_slope(data.X)


def normal(rng, means):
    return rng.normal(means)


def level(X):
    return np.exp(X[:, 0])


def confounded(X):
    return 0.1 + 0.8 * expit(X[:, 0])


def risk(X, intercept):
    return expit(intercept + 1.2 * X[:, 0])


DESIGNS = {
    "Random slopes": random_slopes,
    "Step": binary_treatment(lambda X: X[:, 1], lambda X: 1.0 * (X[:, 0] > 0), normal),
    "Confounded": binary_treatment(
        lambda X: 2 * X[:, 0], lambda X: 1 + 0.5 * X[:, 1], normal, confounded
    ),
    "No effect": binary_treatment(lambda X: 2 * X[:, 0], lambda X: 0 * X[:, 0], normal, confounded),
    "Skewed": binary_treatment(
        level, lambda X: 0.2 * level(X), lambda rng, m: m * rng.lognormal(-0.245, 0.7, len(m))
    ),
    "Counts": binary_treatment(
        level, lambda X: 0.3 * level(X), lambda rng, m: 1.0 * rng.poisson(m)
    ),
    "Rare binary": binary_treatment(
        lambda X: risk(X, -3.5),
        lambda X: risk(X, -2.7) - risk(X, -3.5),
        lambda rng, m: 1.0 * (rng.random(len(m)) < m),
    ),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_accuracy_of_causal_forests(design, record, grf):
    from econml.dml import CausalForestDML
    from econml.grf import RegressionForest

    def econml(X, y, W, points):
        centring = {f"model_{part}": RegressionForest(100, random_state=0) for part in "yt"}
        return CausalForestDML(**centring, **TREES).fit(y, W, X=X).effect(points)

    forests = {
        "pyident": lambda X, y, W, points: CausalForest(**TREES).fit(X, y, W).predict(points),
        "grf": lambda *data: grf(*data)[1],
        "econml": econml,
    }
    errors, truths = {name: [] for name in forests}, []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        (*data, _), (points, _, _, truth) = DESIGNS[design](rng, 4000), DESIGNS[design](rng, 1000)
        truths.append(truth.mean())
        for name, predict in forests.items():
            errors[name].append(predict(*data, points) - truth)
    cells = {"Design": design, "Mean effect": f"{np.mean(truths):z.3f}"}
    for name, found in errors.items():
        cells[name] = f"{np.sqrt(np.mean(np.square(found))):.3f} ({np.mean(found):+z.3f})"
    record("forest-accuracy", cells)
