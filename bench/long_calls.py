"""Calls that take a second or so, far above the usual sizes, for measuring the wait on Ctrl-C.

Each function does its set-up and yields the calls by name.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import stats
from sklearn.preprocessing import SplineTransformer

import pyident
from pyident import Sign, datasets, iv, special

from helpers import FLAT, noisy_sum, simulate_brackets, simulate_iv, simulate_var

Calls = Iterator[tuple[str, Callable[[], Any]]]

SEED = {"random_state": 0}


def svar() -> Calls:
    Y = simulate_var(6, 400)
    signs = [Sign("s", name, sign, range(2)) for name, sign in zip("abc", "+--", strict=True)]
    model = pyident.SignRestrictedVAR(signs, horizon=40, n_draws=3 * 10**6, **SEED)
    yield "SignRestrictedVAR.fit", lambda: model.fit(Y)
    yield "SignRestrictedVAR.sample", lambda: model.sample(200_000)
    wide = pyident.SignRestrictedVAR(signs, lags=12, horizon=200, n_draws=0).fit(simulate_var(12))
    yield "SignRestrictedVAR.confidence_band", wide.confidence_band
    bayes = pyident.BayesianSVAR(signs, horizon=40, n_draws=100_000, **SEED)
    yield "BayesianSVAR.fit", lambda: bayes.fit(Y)
    for kind in ("pointwise", "joint", "hpd"):
        yield f"BayesianSVAR.credible_band, {kind}", lambda k=kind: bayes.credible_band(kind=k)
    yield "BayesianSVAR.summary", bayes.summary
    yield "BayesianSVAR.fevd", bayes.fevd
    yield "BayesianSVAR.shocks", bayes.shocks
    sizes = itertools.count(2000)  # a result of the same size is remembered
    yield "BayesianSVAR.robust", lambda: bayes.robust(next(sizes)).credible_band()
    bayes.set_params(n_draws=10_000).fit(Y)
    yield "BayesianSVAR.historical_decomposition", bayes.historical_decomposition
    found = []
    yield (
        "RecursiveVAR.bootstrap",
        lambda: found.append(pyident.RecursiveVAR().fit(Y).bootstrap(50_000)),
    )
    yield "VARBootstrap.confidence_band", found[0].confidence_band
    yield "VARBootstrap.wald_region", found[0].wald_region


def regions() -> Calls:
    rng = np.random.default_rng(0)
    draws, learner = rng.random((10**6, 100)), pyident.BandLearner()
    yield "BandLearner", lambda: learner.fit(draws).predict(draws)
    counts = rng.poisson(0.3, (20_000, 1000))
    model = pyident.FactorizationRange(40, lambda B, Theta: 0.0, 2, max_iter=8, **SEED)
    yield "FactorizationRange.fit", lambda: model.fit(counts)
    disc = (lambda m, rng: rng.random((m, 2))), (lambda x: x[:, 0] < 0.1)
    yield "learn_band", lambda: pyident.learn_band(*disc, n_draws=3 * 10**6)


def instruments() -> Calls:
    data = simulate_iv(500_000, 100)
    for cov_type in ("classical", "robust", "cluster"):
        groups = {"groups": np.arange(500_000) % 999} if cov_type == "cluster" else {}
        model = pyident.IVRegressor(cov_type=cov_type)
        yield f"IVRegressor, {cov_type}", lambda m=model, g=groups: m.fit(**data, **g).summary()
    weak = pyident.IVRegressor().fit(**simulate_iv(strength=0.05))
    yield "IVRegressor.credible_set", weak.credible_set
    yield "iv.risk", lambda: iv.risk(10, 3.0, n_simulations=10**8)


def bounds() -> Calls:
    X, y, exact = simulate_brackets(10**6, 4)
    for functional, at in (("mean", None), ("quantile", [0.25, 0.5]), ("distribution", 1.0)):
        model = pyident.IntervalRegressor(functional, at, **SEED)
        yield f"IntervalRegressor.fit, {functional}", lambda m=model: m.fit(X, y)
        yield f"IntervalRegressor.bootstrap, {functional}", lambda m=model: m.bootstrap(4)
    yield "IntervalRegressor.predict_interval", lambda: model.predict_interval(X[:1000])
    yield "ConvexSet.outline", lambda: model.identified_set_.project(1, 2).outline()
    yield "ConvexSet.contains", lambda: model.identified_set_.contains(np.ones(5))
    seen = np.where(np.arange(50_000) % 5, exact[:50_000], np.nan)
    model = pyident.SelectionBounds(basis=SplineTransformer(), y_range=(-9, 9))
    yield "SelectionBounds.fit", lambda: model.fit(X[:50_000], seen)
    draws = pyident.IntervalRegressor(**SEED).fit(X[:2000], y[:2000]).bootstrap(2000)
    yield "Bootstrap.confidence_set", draws.confidence_set
    yield "Bootstrap.test", draws.test


def likelihood_free() -> Calls:
    model = pyident.CalibratedABC(noisy_sum, FLAT, n_simulations=2 * 10**7, epsilon=0.1, **SEED)
    yield "CalibratedABC.fit", lambda: model.fit(0.6)
    for kind in ("marginal", "joint"):
        yield f"CalibratedABC.credible_set, {kind}", lambda k=kind: model.credible_set(kind=k)
    yield "CalibratedABC.confidence_set", lambda: model.confidence_set(n_simulations=50_000)
    model.set_params(sampler="smc", n_particles=200_000, prior=[stats.beta(2, 2)] * 2)
    yield "CalibratedABC.fit, SMC", lambda: model.fit(0.6)


def random_coefficients() -> Calls:
    data = datasets.make_random_coefficients(200_000, **SEED)
    forest = pyident.HonestForestRegressor(20, **SEED)
    yield "HonestForestRegressor.fit", lambda: forest.fit(data.X, data.y)
    yield "HonestForestRegressor.predict", lambda: forest.predict(data.X, return_std=True)
    yield "HonestForestRegressor.weights", lambda: forest.weights(data.X[:500])
    X, y, W, b = data.X[:20_000], data.y[:20_000], data.W[:20_000], np.linspace(-5, 5, 101)
    model = pyident.RandomCoefficientDensityCV(n_estimators=80, **SEED)
    yield "RandomCoefficientDensityCV.fit", lambda: model.fit(X, y, W)
    yield "slope_quantiles", lambda: model.slope_quantiles([0.1, 0.9], X)
    yield "marginal_slope_density", lambda: model.marginal_slope_density(b, proper=True)
    yield "density", lambda: model.density(b[:, None], b, X[:200], proper=True)
    yield "confidence_band", lambda: model.confidence_band(b, X[0])
    plain = pyident.RandomCoefficientDensity((3, 9), **SEED)
    yield "RandomCoefficientDensity.fit, no controls", lambda: plain.fit(None, data.y, data.W)


def special_functions() -> Calls:
    x = np.random.default_rng(0).uniform(0, 40, 2 * 10**6)
    yield "hermite_function", lambda: special.hermite_function(1000, x)
    yield "hermite_basis", lambda: special.hermite_basis(x, 100)
    yield "log_stiefel_integral", lambda: special.log_stiefel_integral(30, x[:200_000], 9.0)


GROUPS: dict[str, Callable[[], Calls]] = {
    "VARs": svar,
    "Regions": regions,
    "Instruments": instruments,
    "Bounds": bounds,
    "Likelihood-free": likelihood_free,
    "Forests and densities": random_coefficients,
    "Special functions": special_functions,
}
