"""Posteriors with hyperparameters or changing volatility, and truths drawn from their priors."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from pyident import BayesianSVAR, Sign
from pyident.svar import Minnesota, Pandemic
from validation.study import Floats, Outcome, Rng, Study, Table, covers
from validation.topics import _vars

LEVEL, N_ROWS, STEPS, FIRST_WILD = 0.9, 30, 3, 24
SIGNS = [Sign("s", 0, "+", range(2)), Sign("s", 1, "-")]
MODES = {"tightness": (0.2, 0.4), "sum_of_coefficients": (1, 1), "single_unit_root": (1, 1)}


def draw_gamma(rng: Rng, mode: float, spread: float) -> float:
    scale = (np.hypot(mode, 2 * spread) - mode) / 2
    return float(rng.gamma(1 + mode / scale, scale))


def draw_scales(rng: Rng, volatility: str) -> tuple[dict[str, float], Floats, float]:
    """Return the parameters, each row's scale, and the scale that is reported as 1."""
    size = N_ROWS + STEPS
    if volatility == "student":
        nu = 2 + rng.gamma(2, 10)
        return {"degrees_of_freedom": nu}, np.sqrt(nu / rng.chisquare(nu, size)), 1.0
    if volatility == "stochastic":
        phi, variance = 2 * rng.beta(20, 1.5) - 1, rng.exponential(2)
        noise = np.sqrt(variance) * rng.standard_normal((size, 1))
        noise[1:] *= np.sqrt(1 - phi**2)
        h = _vars.propagate(np.array([[phi]]), noise)[:, 0]
        named = {"volatility_persistence": phi, "log_variance_std": np.sqrt(variance)}
        return named, np.exp(h / 2), np.exp(variance / 4)
    if volatility == "pandemic":
        first, decay = 1 / rng.uniform(size=3), rng.beta(3.035685, 1.508921)
        later = 1 + (first[2] - 1) * decay ** np.arange(1, size - FIRST_WILD - 2)
        named = {f"pandemic_scale_{i}": x for i, x in enumerate(first)} | {"pandemic_decay": decay}
        return named, np.concatenate([np.ones(FIRST_WILD), first, later]), 1.0
    return {}, np.ones(size), 1.0


def draw_var(rng: Rng, free: dict[str, float], has_signs: bool) -> tuple[Floats, Floats] | None:
    """Dummy observations of a first row of ones are data that come before the prior."""
    precision, degrees = np.eye(2) / free.get("tightness", 0.2) ** 2, 4
    if "single_unit_root" in free:
        precision += np.eye(2) / free["sum_of_coefficients"] ** 2 + free["single_unit_root"] ** -2
        degrees += 3
    cholesky = np.linalg.cholesky(stats.invwishart(degrees, np.eye(2)).rvs(random_state=rng))
    noise = cholesky @ rng.standard_normal((2, 2)) @ np.linalg.cholesky(np.linalg.inv(precision)).T
    coef = noise + np.eye(2) * ("single_unit_root" in free)
    if not has_signs:
        return coef, cholesky
    impact = cholesky @ _vars.uniform_rotations(rng, 1, 2)[0]
    passes = impact[0, 0] > 0 > impact[1, 0] and coef[0] @ impact[:, 0] > 0
    return (coef, impact) if passes else None


def holds(model: BayesianSVAR, draws: Floats, truth: Any) -> Any:
    share = np.tensordot(model.weights_, draws < truth, 1)
    return np.abs(share - 0.5) <= LEVEL / 2


def replicate(rng: Rng, n_free: int, volatility: str, has_signs: bool, **options: Any) -> Outcome:
    var = None
    while var is None:
        free = {name: draw_gamma(rng, *MODES[name]) for name in list(MODES)[:n_free]}
        var = draw_var(rng, free, has_signs)
        # A posterior stays exact if data are chosen by their values. These would lose all digits.
        if var is not None:
            (coef, impact), (named, scales, unit) = var, draw_scales(rng, volatility)
            errors = scales[:, None] * rng.standard_normal((len(scales), 2)) @ impact.T
            errors[0] = 1.0
            data = _vars.propagate(coef, errors)
            var = var if np.abs(data[:N_ROWS]).max() < 1e4 else None
    settings: dict[str, Any] = dict.fromkeys(free, "auto")
    model = BayesianSVAR(
        SIGNS if has_signs else "recursive",
        lags=1,
        horizon=2,
        trend="n",
        prior=Minnesota(persistence=float(n_free == 3), scale=1, **settings),
        volatility=Pandemic(FIRST_WILD) if volatility == "pandemic" else volatility,
        n_draws=300,
        random_state=rng,
        n_jobs=1,
        **options,
    ).fit(data[:N_ROWS])
    truth = unit * _vars.responses(coef, impact, 2)[..., : model.irf_.shape[-1]]
    future, drawn = data[N_ROWS:], model.hyperparameters_
    given = model.forecast(STEPS, conditions={0: future[:1, 0]}, revise_parameters=True)
    outcome = {
        "Responses": covers(model.credible_band(LEVEL), truth)[truth != 0],
        "Hyperparameters": np.array([holds(model, drawn[k], x) for k, x in (free | named).items()]),
        "Forecast": covers(model.forecast(STEPS).credible_band(LEVEL), future),
        "Conditional forecast": covers(given.credible_band(LEVEL), future).ravel()[1:],
    }
    if volatility != "constant":
        last = np.s_[FIRST_WILD - N_ROWS :]
        outcome["Volatility"] = holds(
            model, model.volatility_[:, last], scales[:N_ROWS][last] / unit
        )
    return outcome


def study(name: str, design: str, count: int, *settings: Any, **options: Any) -> Study:
    keywords = dict(zip(("n_free", "volatility", "has_signs"), settings, strict=True))
    floors = dict.fromkeys(["Responses", "Hyperparameters", "Forecast"], LEVEL)
    return Study(name, design, partial(replicate, **keywords, **options), count, floors=floors)


TABLE = Table(
    "Hyperparameters, volatility and forecasts",
    """Each replication draws the hyperparameters, the volatility and a VAR with two variables and
    one lag from their priors, and then 30 rows and three more to forecast. There are 300 effective
    draws, and every band is pointwise. The conditional forecast is given the first variable's next
    value, with `revise_parameters=True`. The volatility is that of the last six rows.""",
    LEVEL,
    [
        study("Hierarchical", "All three settings are estimated.", 600, 3, "constant", False),
        study("Tightness and signs", "The signs are as above.", 600, 1, "constant", True),
        study("Pandemic", "With signs and the tightness, as below.", 600, 1, "pandemic", True),
        study("Student", "", 400, 1, "student", True),
        study("Stochastic", "", 400, 1, "stochastic", True),
        study("Pandemic, slice", "", 200, 1, "pandemic", True, sampler="slice"),
        study("Stochastic, slice", "", 200, 1, "stochastic", True, sampler="slice"),
    ],
)
