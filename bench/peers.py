"""The analyses of analyses.py, done with other libraries. Each is imported on first use."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from helpers import with_ones


class Peer(NamedTuple):
    name: str
    run: Callable[[int], Any]  # it is given n_jobs


def var_band(Y: np.ndarray, n_draws: int) -> Peer:
    """statsmodels draws normal errors where we resample. These errors are normal."""

    def run(_: int) -> Any:
        from statsmodels.tsa.api import VAR

        return VAR(Y).fit(4).irf_errband_mc(orth=True, repl=n_draws, steps=20)[1]

    return Peer("statsmodels", run)


def ranges(draws: np.ndarray) -> Peer:
    return Peer("NumPy", lambda _: (draws.min(axis=0), draws.max(axis=0))[1])


def factorisations(counts: np.ndarray, n_topics: int, n_starts: int) -> Peer:
    def loss(seed: int) -> float:
        from sklearn.decomposition import NMF

        model = NMF(n_topics, solver="mu", beta_loss=1, init="random", random_state=seed)
        with warnings.catch_warnings(action="ignore"):
            fitted = model.fit_transform(counts.astype(float)) @ model.components_
        return special.kl_div(counts, np.maximum(fitted, 1e-12)).sum()

    return Peer("scikit-learn", lambda _: min(map(loss, range(n_starts))))


def clr_set(data: dict[str, np.ndarray]) -> Peer:
    def run(_: int) -> Any:
        from ivmodels import KClass
        from ivmodels.tests import inverse_conditional_likelihood_ratio_test

        KClass("liml").fit(**data)
        return inverse_conditional_likelihood_ratio_test(**data).boundaries

    return Peer("ivmodels", run)


def robust_wald_set(data: dict[str, np.ndarray]) -> Peer:
    def run(_: int) -> Any:
        from linearmodels import IVLIML

        model = IVLIML(data["y"], with_ones(data["C"]), data["X"], data["Z"])
        return model.fit(cov_type="robust").conf_int().iloc[-1]

    return Peer("linearmodels", run)


def median_regression(x: np.ndarray, y: np.ndarray, *, preprocess: bool = True) -> np.ndarray:
    """Either method of pyqreg2, without the standard errors that its fit adds."""
    from pyqreg import QuantReg

    model = QuantReg(y, x)
    return (
        model.fit_preproc_ipm(0.5, np.random.default_rng(0)) if preprocess else model.fit_ipm(0.5)
    )


def median_bounds(X: np.ndarray, y: np.ndarray, n_draws: int) -> Peer:
    """pyqreg2 fits both ends for each draw, and NumPy finds the bounds and a normal band."""
    x, preprocess = np.asfortranarray(with_ones(X)), len(X) > 2000

    def ends(w: np.ndarray) -> Any:
        lower, upper = (
            x @ median_regression(x * w[:, None], end * w, preprocess=preprocess) for end in y.T
        )
        z = np.linalg.solve(x.T * w @ x, x.T * w)
        middle, half = z @ (lower + upper) / 2, np.abs(z) @ (upper - lower) / 2
        return middle - half, middle + half

    def run(_: int) -> Any:
        weights = np.random.default_rng(0).exponential(size=(n_draws, len(x)))
        errors = np.std([ends(w) for w in weights], axis=0)
        return ends(np.ones(len(x))) + stats.norm.ppf([[0.05], [0.95]]) * errors

    return Peer("pyqreg2", run)


def regression_forest(X: np.ndarray, y: np.ndarray) -> Peer:
    def run(n_jobs: int) -> Any:
        from econml.grf import RegressionForest

        return RegressionForest(100, n_jobs=n_jobs, random_state=0).fit(X, y).predict(X[:500])

    return Peer("econml", run)


def causal_forest(X: np.ndarray, y: np.ndarray, W: np.ndarray) -> Peer:
    def run(n_jobs: int) -> Any:
        from econml.grf import CausalForest

        return CausalForest(100, n_jobs=n_jobs, random_state=0).fit(X, W, y).predict(X[:500])

    return Peer("econml", run)
