"""Bands for impulse responses, in repeated samples from one VAR."""

from functools import cache, partial
from typing import Any

import numpy as np

from pyident import BayesianSVAR, RecursiveVAR, SignRestrictedVAR
from validation.study import Floats, Outcome, Rng, Study, Table, Topic, covers
from validation.topics import _vars

LEVEL, HORIZON = 0.9, 8
VARS = {
    "Root 0.6": _vars.two_variables(0.6),
    "Root 0.95": _vars.two_variables(0.95),
    "Volatile spells": _vars.two_variables(0.6, has_volatile_spells=True),
    "Zero and signs": _vars.THREE_VARIABLES,
    "Two shocks": _vars.two_variables(0.6),
}
SIGNS = {"Zero and signs": [[0], [1], [-1]], "Two shocks": [[1, 1], [-1, 1]]}


def options(rng: Rng) -> dict[str, Any]:
    return {"lags": 1, "horizon": HORIZON, "n_jobs": 1, "random_state": rng}


def true_path(name: str) -> Floats:
    return _vars.responses(VARS[name].coef, VARS[name].cholesky, HORIZON)[:, 1, 0]


def recursive(rng: Rng, name: str, n_rows: int) -> Outcome:
    data, path = VARS[name].sample(rng, n_rows), true_path(name)
    bootstrap = RecursiveVAR(**options(rng)).fit(data).bootstrap(500)
    posterior = BayesianSVAR("recursive", **options(rng)).fit(data)
    band = partial(posterior.credible_band, LEVEL, variable=1, shock=0)
    percentile = bootstrap.confidence_band(LEVEL).sel(variable="y1", shock="y0")
    return {
        "Percentile": covers(percentile, path),
        "Wald": path in bootstrap.wald_region(LEVEL, 1, 0),
        "Pointwise": covers(band("pointwise"), path),
        "Joint": covers(band("joint"), path).all(),
        "HPD": covers(band("hpd"), path).all(),
    }


def nested(rng: Rng, name: str, n_rows: int) -> Outcome:
    bootstrap = RecursiveVAR(**options(rng)).fit(VARS[name].sample(rng, n_rows)).bootstrap(200)
    return {
        "Wald": true_path(name) in bootstrap.wald_region(LEVEL, 1, 0),
        "Nested Wald": true_path(name) in bootstrap.wald_region(LEVEL, 1, 0, n_nested=49),
    }


@cache
def identification(name: str) -> tuple[Any, Floats, Floats]:
    signs = np.array(SIGNS.get(name, [[1], [-1]]), dtype=float)
    return _vars.as_restrictions(signs), *VARS[name].identified_set(signs, HORIZON)


def delta_method(rng: Rng, name: str, n_rows: int) -> Outcome:
    restrictions, lower, upper = identification(name)
    model = SignRestrictedVAR(restrictions, n_draws=0, **options(rng))
    band = model.fit(VARS[name].sample(rng, n_rows)).confidence_band(LEVEL)
    return {"`confidence_band`": covers(band, lower, upper)[1:]}


def robust(rng: Rng, name: str, n_rows: int) -> Outcome:
    restrictions, lower, upper = identification(name)
    model = BayesianSVAR(restrictions, n_draws=200, **options(rng))
    model.fit(VARS[name].sample(rng, n_rows))
    return {
        "Robust": covers(model.credible_band(LEVEL, "robust"), lower, upper)[1:],
        "Pointwise": covers(model.credible_band(LEVEL), lower, upper)[1:],
    }


def study(
    function: Any, name: str, n_rows: int, count: int, design: str = "", **known: Any
) -> Study:
    replicate = partial(function, name=name, n_rows=n_rows)
    return Study(f"{name}, {n_rows} rows", design, replicate, count, **known)


def persistent(*methods: str) -> dict[str, Any]:
    return {"failing": methods, "why": "Least squares understates a root near 1."}


_SPELLS = (
    "The root is 0.6. In spells of 20 periods, the shocks' variance is 0.25 or, in a fifth, 4."
)
_FEW_SPELLS = "So 400 rows hold about four volatile spells, which is far from a large sample."
_ZERO = "Three variables, and a shock with one zero and two signs on impact."
_ALL = "Percentile", "Wald", "Pointwise", "Joint", "HPD"
_PRIOR: dict[str, Any] = {
    "failing": ["Pointwise"],
    "why": "The pointwise band follows the prior on the rotation, and is no confidence set for the "
    "identified set at any sample size, here or below.",
}

RECURSIVE = Table(
    "Recursive VARs",
    """The design is y[t] = A y[t − 1] + L e[t], with A = [[root, 0], [0.3, 0.4]], L = [[1, 0],
    [−0.3, 0.8]] and normal shocks. The truth is the second variable's response to the first shock,
    at horizons 0 to 8.

    Percentile and Wald are from `RecursiveVAR.bootstrap(500)`. The others are the credible bands of
    `BayesianSVAR("recursive")` with 1,000 draws. Wald, joint and HPD must hold the whole path.""",
    LEVEL,
    [
        study(recursive, "Root 0.6", 100, 1000),
        study(recursive, "Root 0.6", 400, 1000),
        study(recursive, "Root 0.95", 100, 1000, **persistent(*_ALL)),
        study(recursive, "Root 0.95", 400, 1000, **persistent(*_ALL)),
        study(
            recursive,
            "Volatile spells",
            400,
            500,
            _SPELLS,
            failing=_ALL,
            why="The bootstrap and the likelihood both take the variance to be constant.",
        ),
    ],
)
NESTED = Table(
    "The nested bootstrap",
    "The same path, in the Wald region of 200 draws without and with `n_nested=49`.",
    LEVEL,
    [
        study(nested, "Root 0.6", 100, 300),
        study(nested, "Root 0.95", 100, 300, **persistent("Wald", "Nested Wald")),
        study(nested, "Root 0.95", 400, 300, **persistent("Wald", "Nested Wald")),
    ],
)
DELTA_METHOD = Table(
    "The delta method",
    """`SignRestrictedVAR.confidence_band`, for a shock that raises the first variable and lowers
    the second on impact. The truth is each response's whole identified set, found on a grid of
    angles, for every variable at horizons 1 to 8.""",
    LEVEL,
    [
        study(delta_method, "Root 0.6", 100, 1000),
        study(delta_method, "Root 0.6", 400, 1000),
        study(delta_method, "Root 0.95", 100, 500, **persistent("`confidence_band`")),
        study(delta_method, "Root 0.95", 400, 500, **persistent("`confidence_band`")),
        study(delta_method, "Volatile spells", 400, 500, f"{_SPELLS} {_FEW_SPELLS}"),
        study(delta_method, "Volatile spells", 4000, 200),
        study(delta_method, "Zero and signs", 400, 500, _ZERO),
    ],
)
ROBUST = Table(
    "Credible bands as confidence bands",
    "The same identified sets, in the bands of `BayesianSVAR` with 200 draws.",
    LEVEL,
    [
        study(robust, "Root 0.6", 100, 200, **_PRIOR),
        study(robust, "Root 0.6", 400, 200, failing=["Pointwise"]),
        study(robust, "Root 0.95", 100, 200, **persistent("Robust", "Pointwise")),
        study(robust, "Zero and signs", 400, 200, _ZERO, failing=["Pointwise"]),
        study(
            robust,
            "Two shocks",
            400,
            200,
            "A second shock raises both variables, so the ends of each set are sampled.",
            failing=["Pointwise"],
        ),
    ],
)
TOPIC = Topic("VARs in repeated samples", [RECURSIVE, NESTED, DELTA_METHOD, ROBUST])
