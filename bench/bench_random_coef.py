"""The forests against their peers, the density's accuracy, and the Hermite basis against NumPy."""

import shutil
import subprocess
from collections import defaultdict
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from measuring import on_reference, seconds
from numpy.testing import assert_allclose
from scipy.signal import find_peaks
from tables import times, verdict

from pyident import CausalForest, HonestForestRegressor, RandomCoefficientDensityCV
from pyident.datasets import make_random_coefficients
from pyident.special import hermite_basis

DATA = make_random_coefficients(10_000, random_state=0)
POINTS = make_random_coefficients(1000, random_state=1).X
TREES = {"n_estimators": 500, "random_state": 0}
GRF_SCRIPT = Path(__file__).with_name("causal_forest.R")


def against_econml(compare, workload, ours, theirs, truth):
    """Return the squared errors of both."""

    def error(predicted):
        return np.mean((predicted.reshape(truth.shape) - truth) ** 2)

    def check(*results):
        assert max(map(error, results)) < 0.2 * truth.var()

    results = compare(workload, ours, {"econml": theirs}, check, must=12, n_jobs=-1)
    return map(error, results.values())


def test_causal_forest(compare, figure):
    from econml import grf

    X, y, W = DATA.X, DATA.y, DATA.W
    ours, theirs = against_econml(
        compare,
        "Causal forest, 10,000 rows, 500 trees",
        lambda n_jobs: CausalForest(n_jobs=n_jobs, **TREES).fit(X, y, W=W).predict(POINTS),
        lambda n_jobs: grf.CausalForest(n_jobs=n_jobs, **TREES).fit(X, W, y).predict(POINTS),
        DATA.mean_slope(POINTS),
    )
    target = verdict(f"econml's {theirs:.3f}", ours <= theirs)
    figure("Causal forest, squared error", f"{ours:.3f}", f"{target}; aim 0.046", ours <= 0.046)


def test_causal_forest_against_grf(figure, tmp_path):
    """R times itself, so that its start and its reading of the files do not count."""
    if not shutil.which("Rscript") or subprocess.call(["Rscript", "-e", "library(grf)"]):
        pytest.skip("It needs R with the package grf.")

    def predict(data):
        return CausalForest(**TREES).fit(data.X, data.y, W=data.W).predict(POINTS)

    files, ratios, errors = (tmp_path / "data", tmp_path / "points"), [], []
    np.savetxt(files[1], POINTS)
    for seed in (0, 2, 3, 4, 5):  # the points have seed 1
        data = make_random_coefficients(10_000, random_state=seed)
        np.savetxt(files[0], np.column_stack([data.y, data.W, data.X]))
        printed = subprocess.check_output(["Rscript", GRF_SCRIPT, *files])
        taken, *theirs = map(float, printed.split())
        truth = data.mean_slope(POINTS)
        errors.append([np.mean((slopes - truth) ** 2) for slopes in (predict(data), theirs)])
        assert max(errors[-1]) < 0.2 * truth.var()
        ratios.append(taken / seconds(partial(predict, data)))

    what, (ours, theirs) = "Causal forest against R's grf, 5 samples", np.mean(errors, axis=0)
    figure(f"{what}: speed on all threads", times(np.median(ratios)))
    figure(f"{what}: squared error", f"{ours:.3f}", f"grf's {theirs:.3f}", ours <= theirs)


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


def test_slope_density(figure):
    grid, step = np.linspace(-9, 9, 361, retstep=True)
    errors, n_bimodal = defaultdict(list), 0
    for seed in range(20):
        data = make_random_coefficients(5000, random_state=seed)
        model = RandomCoefficientDensityCV(random_state=seed).fit(data.X, data.y, data.W)
        for sieve in ["chosen", *product((3, 5, 7, 9), (0.5, 1.0, 2.0))]:
            if sieve != "chosen":  # the forests do not depend on it, so this equals a refit
                model._state["sieve"] = (3, sieve[0]), sieve[1], model.ridge
            values, truth = (m.slope_density(grid, data.test_point)[0] for m in (model, data))
            errors[sieve].append(step * np.sum((values - truth) ** 2))
            n_bimodal += sieve == (5, 1.0) and len(find_peaks(values, prominence=0.02)[0]) == 2

    means = {sieve: np.mean(values) for sieve, values in errors.items()}
    what, ratio = (
        "Slope density, 20 samples of 5,000 rows",
        means.pop("chosen") / min(means.values()),
    )
    measured = f"{means[5, 1.0]:.4f}, with both modes in {n_bimodal}"
    figure(f"{what}: squared error", measured, "at most 0.012", means[5, 1.0] <= 0.012)
    figure(f"{what}: cross-validated over best", times(ratio), "at most 1.5×", ratio <= 1.5)


def test_hermite_basis(compare):
    x = np.random.default_rng(0).standard_normal(1_000_000)

    def basis(n_jobs):
        return hermite_basis(x, 16, n_jobs=n_jobs)

    def check(ours, theirs):
        assert_allclose(ours, theirs, atol=1e-13)

    workload = "`hermite_basis`, a million points, 16 orders"
    compare(workload, basis, {"reference": on_reference(basis)}, check, must=4)
