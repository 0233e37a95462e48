"""A whole analysis with each estimator, at the size of its example times ``scale``.

Each returns a few numbers, on which two engines or libraries must agree to within its tolerance.
That is loose where they make different random draws.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import peers
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

import pyident
from pyident import Sign, datasets
from pyident.exceptions import AccuracyWarning

from helpers import FLAT, noisy_sum, simulate_brackets, simulate_iv, simulate_var


class Analysis(NamedTuple):
    size: str
    model: Any
    use: Callable[[Any], Any]  # fits the model, and reads it
    tolerance: float  # as a share of the largest number
    peer: peers.Peer | None = None

    def run(self, n_jobs: int) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            return np.ravel(self.use(self.model.set_params(n_jobs=n_jobs)))

    def check(self, ours: np.ndarray, theirs: Any) -> None:
        """A peer may compute only the leading numbers."""
        theirs = np.ravel(theirs)
        ours = ours[: len(theirs)]
        assert_allclose(theirs, ours, rtol=0, atol=self.tolerance * np.abs(ours).max())


SEED = {"random_state": 0}
SIGNS = [Sign("s", name, sign, range(2)) for name, sign in zip("abc", "+--", strict=True)]
SERIES = simulate_var(4, 200)


def sign_restricted(scale: int) -> Analysis:
    def use(model: Any) -> Any:
        model.fit(SERIES)
        return [
            band.upper
            for band in (model.band_, model.exact_band(), model.confidence_band(method="delta"))
        ]

    model = pyident.SignRestrictedVAR(SIGNS, n_draws=20_000 * scale, **SEED)
    return Analysis(f"{model.n_draws:,} draws, three bands", model, use, 0.05)


def bayesian(scale: int) -> Analysis:
    def use(model: Any) -> Any:
        model.fit(SERIES).fevd()
        model.historical_decomposition()
        return [model.credible_band(kind=kind).upper for kind in ("pointwise", "joint")]

    model = pyident.BayesianSVAR(SIGNS, n_draws=1000 * scale, level=0.68, **SEED)
    return Analysis(f"{model.n_draws:,} draws, bands, decompositions", model, use, 0.15)


def robust(scale: int) -> Analysis:
    def use(model: Any) -> Any:
        return model.fit(SERIES).robust(100 * scale).mean_band().upper

    model = pyident.BayesianSVAR(SIGNS, n_draws=10, **SEED)
    return Analysis(f"{100 * scale:,} sets", model, use, 0.15)


def recursive(scale: int) -> Analysis:
    def use(model: Any) -> Any:
        return model.fit(SERIES).bootstrap(n_draws, method="percentile").confidence_band().upper

    n_draws = 2000 * scale
    peer = peers.var_band(SERIES.to_numpy(), n_draws)
    return Analysis(f"{n_draws:,} draws", pyident.RecursiveVAR(**SEED), use, 0.1, peer)


def learner(scale: int) -> Analysis:
    def use(model: Any) -> Any:
        return model.fit(draws).band_.upper

    draws = np.random.default_rng(0).standard_normal((20_000 * scale, 84))
    return Analysis(f"{len(draws):,} × 84", pyident.BandLearner(), use, 0, peers.ranges(draws))


def factorisation(scale: int) -> Analysis:
    def use(model: Any) -> Any:
        return model.fit(counts).losses_.min()

    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.full(400, 0.1), 5).T @ rng.dirichlet(np.full(5, 0.5), 100 * scale).T
    counts = rng.multinomial(500, shares.T).T
    model = pyident.FactorizationRange(5, lambda B, Theta: 0.0, 4, tol=1e-6, **SEED)
    size = f"400 × {100 * scale:,}, 4 starts"
    return Analysis(size, model, use, 0.01, peers.factorisations(counts, 5, 4))


def instrumented(scale: int, cov_type: str = "classical") -> Analysis:
    def use(model: Any) -> Any:
        model.fit(**data)
        return model.confidence_set(method="clr" if cov_type == "classical" else "wald").intervals

    data = simulate_iv(3000 * scale, 4)
    data["C"] = np.hstack([data["C"], np.random.default_rng(1).random((3000 * scale, 12))])
    peer = peers.clr_set(data) if cov_type == "classical" else peers.robust_wald_set(data)
    return Analysis(
        f"{3000 * scale:,} rows", pyident.IVRegressor(cov_type=cov_type), use, 1e-3, peer
    )


def bootstrapped(model: Any, X: Any, y: Any, n_draws: int = 199, **more: Any) -> Analysis:
    def use(model: Any) -> Any:
        band = model.fit(X, y, **more).bootstrap(n_draws).confidence_band(0.9)
        return [band.lower, band.upper]

    return Analysis(f"{len(y):,} rows, {n_draws} draws", model, use, 0.1)


def mean_bounds(scale: int) -> Analysis:
    X, y, _ = simulate_brackets(1000 * scale)
    return bootstrapped(pyident.IntervalRegressor(**SEED), X, y, 999)


def median_bounds(scale: int) -> Analysis:
    X, y, _ = simulate_brackets(1000 * scale)
    model = pyident.IntervalRegressor("quantile", basis="linear", **SEED)
    analysis = bootstrapped(model, X, y, 49)
    return analysis._replace(peer=peers.median_bounds(X, y, 49))


def selection(scale: int) -> Analysis:
    X, _, y = simulate_brackets(1000 * scale, 1)
    y[np.arange(len(y)) % 5 == 0] = np.nan
    return bootstrapped(pyident.SelectionBounds(y_range=(-9, 9), **SEED), X, y, 49)


def treatment(scale: int) -> Analysis:
    X, _, y = simulate_brackets(1000 * scale)
    model = pyident.TreatmentBounds("distribution", 1.0, **SEED)
    return bootstrapped(model, X, y, W=np.arange(len(y)) % 2)


def covariate(scale: int) -> Analysis:
    v, e = np.random.default_rng(0).uniform(0, 10, (2, 1000 * scale))
    model = pyident.IntervalCovariateBounds(y_range=(0, 11), **SEED)
    return bootstrapped(model, np.floor(v)[:, None] + [0, 1], v + e / 10, 999)


def any_regressors(scale: int) -> Analysis:
    X, y, _ = simulate_brackets(1000 * scale)
    model = pyident.BestLinearApproximation(LinearRegression(), LinearRegression(), **SEED)
    return bootstrapped(model, X, y)


def calibrated(scale: int) -> Analysis:
    def use(model: Any) -> Any:
        return [model.fit(0.6).credible_set().length, model.confidence_set().length]

    model = pyident.CalibratedABC(noisy_sum, FLAT, n_simulations=10**6 * scale, **SEED)
    return Analysis(f"{model.n_simulations:,} simulations, both sets", model, use, 0.1)


def sequential(scale: int) -> Analysis:
    def use(model: Any) -> Any:
        return model.fit(game.observed).draws_.mean(axis=0)

    game = datasets.make_entry_game(20_000, **SEED)
    sizes = {"n_particles": 2000 * scale, "n_simulations": 10**6 * scale}
    model = pyident.CalibratedABC(
        game.simulator, game.prior, sampler="smc", epsilon=0.1, **sizes, **SEED
    )
    return Analysis(f"{model.n_particles:,} particles", model, use, 0.1)


def regression_forest(scale: int) -> Analysis:
    def use(model: Any) -> Any:
        return model.fit(data.X, y).predict(data.X[:500])

    data = datasets.make_random_coefficients(1000 * scale, **SEED)
    y = data.X[:, 0] + 0.1 * data.W
    model = pyident.HonestForestRegressor(100, local_linear=False, **SEED)  # as the peer's is
    peer = peers.regression_forest(data.X, y)
    return Analysis(f"{len(y):,} rows, 100 trees", model, use, 0.3, peer)


def causal_forest(scale: int) -> Analysis:
    def use(model: Any) -> Any:
        return model.fit(data.X, y, data.W).predict(data.X[:500])

    data = datasets.make_random_coefficients(1000 * scale, **SEED)
    y = data.W * (3 + np.tanh(data.X[:, 0])) + data.X[:, 1] / 4
    model, peer = pyident.CausalForest(100, **SEED), peers.causal_forest(data.X, y, data.W)
    return Analysis(f"{len(y):,} rows, 100 trees", model, use, 0.2, peer)


def density(scale: int, kind: Any = pyident.RandomCoefficientDensity) -> Analysis:
    def use(model: Any) -> Any:
        model.fit(data.X, data.y, data.W).share_positive(data.X[:500])
        return model.marginal_slope_density(np.linspace(-5, 5, 101))

    data = datasets.make_random_coefficients(1000 * scale, **SEED)
    return Analysis(f"{len(data.y):,} rows, 100 trees", kind(n_estimators=100, **SEED), use, 0.3)


ANALYSES: dict[str, Callable[[int], Analysis]] = {
    "SignRestrictedVAR": sign_restricted,
    "BayesianSVAR": bayesian,
    "BayesianSVAR.robust": robust,
    "RecursiveVAR": recursive,
    "BandLearner": learner,
    "FactorizationRange": factorisation,
    "IVRegressor": instrumented,
    'IVRegressor(cov_type="robust")': lambda scale: instrumented(scale, "robust"),
    "IntervalRegressor": mean_bounds,
    'IntervalRegressor("quantile")': median_bounds,
    "SelectionBounds": selection,
    'TreatmentBounds("distribution")': treatment,
    "IntervalCovariateBounds": covariate,
    "BestLinearApproximation": any_regressors,
    "CalibratedABC": calibrated,
    'CalibratedABC(sampler="smc")': sequential,
    "HonestForestRegressor": regression_forest,
    "CausalForest": causal_forest,
    "RandomCoefficientDensity": density,
    "RandomCoefficientDensityCV": lambda scale: density(scale, pyident.RandomCoefficientDensityCV),
}
