"""Bands for impulse responses, in repeated samples from one VAR."""

from functools import cache, partial
from typing import Any

import numpy as np

from pyident import BayesianSVAR, Bound, RecursiveVAR, SignRestrictedVAR
from validation.study import Floats, Outcome, Rng, Study, Table, Topic, covers, judge
from validation.topics import _proxies, _vars

LEVEL, HORIZON = 0.9, 8
VARS = {
    "Root 0.6": _vars.two_variables(0.6),
    "Root 0.95": _vars.two_variables(0.95),
    "Volatile spells": _vars.two_variables(0.6, has_volatile_spells=True),
    "Unit root": _vars.two_variables(1.0),
    "Skewed shocks": _vars.two_variables(0.8, errors="skewed"),
    "GARCH": _vars.two_variables(0.8, errors="garch"),
    "Outlier": _vars.two_variables(0.6, errors="outlier"),
    "Six lags": _vars.THREE_VARIABLES,
    "Zero and signs": _vars.THREE_VARIABLES,
    "Two shocks": _vars.two_variables(0.6),
}
SIGNS = {"Zero and signs": [[0], [1], [-1]], "Two shocks": [[1, 1], [-1, 1]]}


def options(rng: Rng) -> dict[str, Any]:
    return {"lags": 1, "horizon": HORIZON, "n_jobs": 1, "random_state": rng}


def true_path(name: str) -> Floats:
    return _vars.responses(VARS[name].coef, VARS[name].cholesky, HORIZON)[:, 1, 0]


def fit_recursive(rng: Rng, name: str, n_rows: int) -> Any:
    model = RecursiveVAR(**options(rng)).set_params(lags=6 if name == "Six lags" else 1)
    return model.fit(VARS[name].sample(rng, n_rows))


def recursive(rng: Rng, name: str, n_rows: int) -> Outcome:
    model, path, chosen = (
        fit_recursive(rng, name, n_rows),
        true_path(name),
        {"variable": 1, "shock": 0},
    )
    default, plain = model.bootstrap(499), model.bootstrap(499, method="percentile")
    return {
        "Pointwise": judge(default.confidence_band(LEVEL, **chosen), path),
        "Joint": judge(default.confidence_band(LEVEL, "joint", **chosen), path, jointly=True),
        "Wald": path in default.wald_region(LEVEL, 1, 0),
        "Percentile": judge(plain.confidence_band(LEVEL, **chosen), path),
        "Percentile, Wald": path in plain.wald_region(LEVEL, 1, 0),
    }


def adjusted(rng: Rng, name: str, n_rows: int) -> Outcome:
    data, path = VARS[name].sample(rng, n_rows), true_path(name)
    exclude = n_rows - 10 if name == "Outlier" else None
    model = RecursiveVAR(normalize={0: (0, 0.25)}, **options(rng)).fit(data, exclude=exclude)
    sets = SignRestrictedVAR([Bound("s", 0, lower=0.5), Bound("s", 1, upper=0)], **options(rng))
    outcome = {
        "Recursive": covers(
            model.bootstrap(299).confidence_band(LEVEL, variable=1, shock=0), path / 4
        )
    }
    angles = np.linspace(-np.pi / 3, np.arctan(0.3 / 0.8), 20_001)
    impacts = VARS[name].cholesky @ np.array([np.cos(angles), np.sin(angles)])
    for key, normalize in ("Bounded set", None), ("Normalised set", (0, 1.0)):
        paths = _vars.responses(
            VARS[name].coef, impacts / (impacts[0] if normalize else 1), HORIZON
        )
        sets.set_params(n_draws=0, normalize=normalize).fit(data, exclude=exclude)
        band = sets.confidence_band(LEVEL, n_draws=299).sel(shock="s")
        outcome[key] = covers(band, paths.min(axis=2), paths.max(axis=2))[1:]
    return outcome


def posterior(rng: Rng, name: str, n_rows: int, **settings: Any) -> Outcome:
    model = BayesianSVAR("recursive", **options(rng), **settings)
    model.fit(VARS[name].sample(rng, n_rows))
    band, path = partial(model.credible_band, LEVEL, variable=1, shock=0), true_path(name)
    return {
        "Pointwise": judge(band("pointwise"), path),
        "Joint": judge(band("joint"), path, jointly=True),
        "HPD": covers(band("hpd"), path).all(),
    }


def nested(rng: Rng, name: str, n_rows: int) -> Outcome:
    bootstrap = fit_recursive(rng, name, n_rows).bootstrap(200, method="percentile")
    return {"Nested Wald": true_path(name) in bootstrap.wald_region(LEVEL, 1, 0, n_nested=49)}


def checked(rng: Rng, name: str, n_rows: int) -> Outcome:
    model = fit_recursive(rng, name, n_rows)
    return {
        label: model.bootstrap(199, method=method)
        .check_coverage(LEVEL, 50, variable=1, shock=0)
        .coverage
        for label, method in [("Pointwise", "studentized"), ("Percentile", "percentile")]
    }


@cache
def identification(name: str) -> tuple[Any, Floats, Floats]:
    signs = np.array(SIGNS.get(name, [[1], [-1]]), dtype=float)
    return _vars.as_restrictions(signs), *VARS[name].identified_set(signs, HORIZON)


def one_shock(rng: Rng, name: str, n_rows: int) -> Outcome:
    restrictions, lower, upper = identification(name)
    model = SignRestrictedVAR(restrictions, n_draws=0, **options(rng))
    model.fit(VARS[name].sample(rng, n_rows))
    bands = {
        "Default": model.confidence_band(LEVEL, n_draws=299),
        "Delta method": model.confidence_band(LEVEL, method="delta"),
    }
    return {
        key: judge(band.sel(horizon=range(1, HORIZON + 1)), lower[1:], upper[1:])
        for key, band in bands.items()
    }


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


def volatile(volatility: str, name: str, n_rows: int, count: int = 150, **known: Any) -> Study:
    replicate = partial(posterior, name=name, n_rows=n_rows, volatility=volatility, n_draws=300)
    return Study(f"{name}, {n_rows} rows, {volatility}", "", replicate, count, **known)


def persistent(*methods: str) -> dict[str, Any]:
    return {"failing": methods, "why": "Least squares understates a root near 1."}


_SPELLS = (
    "The root is 0.6. In spells of 20 periods, the shocks' variance is 0.25 or, in a fifth, 4."
)
_FEW_SPELLS = "So 400 rows hold about four volatile spells, which is far from a large sample."
_ZERO = "Three variables, and a shock with one zero and two signs on impact."
_PLAIN: dict[str, Any] = {"failing": ["Percentile", "Percentile, Wald"]}
_CREDIBLE = "Pointwise", "Joint", "HPD"
_GARCH = "The root is 0.8, and each shock is GARCH(1, 1) with coefficients 0.12 and 0.83."


def floors(pointwise: float = 0.87, path: float = 0.86) -> dict[str, Any]:
    return {"floors": {"Pointwise": pointwise, "Joint": path, "Wald": path}, **_PLAIN}


def for_sets(floor: float = 0.87, **more: Any) -> dict[str, Any]:
    return {"floors": {"Default": floor}, "failing": ["Delta method"], **more}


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

    The first three columns are from `RecursiveVAR.bootstrap(499)`, and the others from its
    `method="percentile"`. Joint and Wald must hold the whole path. The default's settings were
    chosen on the roots 0.6, 0.95 and 1 with 100 rows, and on the volatile spells. The other designs
    confirm them. The run fails below a floor, which is 87 pointwise and 86 for a path
    unless noted.""",
    LEVEL,
    [
        study(
            recursive,
            "Root 0.6",
            100,
            1000,
            **floors(),
            why="The percentile method repeats the bias of least squares, and takes the "
            "variance to be constant, here and below.",
        ),
        study(recursive, "Root 0.6", 400, 500, **floors()),
        study(recursive, "Root 0.95", 100, 1000, **floors()),
        study(recursive, "Root 0.95", 400, 500, **floors()),
        study(recursive, "Unit root", 100, 500, **floors()),
        study(
            recursive,
            "Volatile spells",
            400,
            1000,
            f"{_SPELLS} {_FEW_SPELLS}",
            **floors(0.84, 0.82),
        ),
        study(recursive, "GARCH", 300, 500, _GARCH, **floors(0.84, 0.82)),
        study(
            recursive,
            "Skewed shocks",
            100,
            500,
            "The root is 0.8, and the shocks exponential.",
            **floors(),
        ),
        study(recursive, "Root 0.6", 40, 500, **floors()),
        study(
            recursive, "Six lags", 120, 300, "Three variables, and five lags too many.", **floors()
        ),
    ],
    floors()["floors"],
)
NESTED = Table(
    "The nested bootstrap",
    "The same path, in the Wald region of 200 percentile draws with `n_nested=49`.",
    LEVEL,
    [
        study(nested, "Root 0.6", 100, 300),
        study(nested, "Root 0.95", 100, 300, **persistent("Nested Wald")),
    ],
)
CHECKED = Table(
    "What check_coverage reports for VARs",
    """The mean of `check_coverage` for the same path, each from 50 samples of the process that was
    fitted to one sample. Compare the true coverage in the first table.""",
    LEVEL,
    [
        study(checked, "Root 0.6", 400, 20),
        study(checked, "Root 0.95", 100, 20, failing=["Percentile"], why="It should be low."),
        study(checked, "Volatile spells", 400, 20, failing=["Percentile"], why="It should be low."),
    ],
)
ONE_SHOCK = Table(
    "One sign-restricted shock",
    """`SignRestrictedVAR.confidence_band` with 299 draws, for a shock that raises the first
    variable and lowers the second on impact. The truth is each response's whole identified set,
    found on a grid of angles, for every variable at horizons 1 to 8.
    The floor is 87 unless noted.""",
    LEVEL,
    [
        study(
            one_shock,
            "Root 0.6",
            100,
            500,
            **for_sets(why="The delta method needs a long sample, here and below."),
        ),
        study(one_shock, "Root 0.6", 400, 500, **for_sets()),
        study(one_shock, "Root 0.95", 100, 500, **for_sets()),
        study(one_shock, "Root 0.95", 400, 500, **for_sets()),
        study(one_shock, "Volatile spells", 400, 500, **for_sets(0.84)),
        study(one_shock, "GARCH", 300, 300, **for_sets(0.84)),
        study(one_shock, "Skewed shocks", 100, 300, **for_sets()),
        study(one_shock, "Zero and signs", 400, 300, _ZERO, **for_sets()),
    ],
    for_sets()["floors"],
)
ADJUSTED = Table(
    "Normalisation, bounds and excluded periods",
    """The default bands, with 299 draws. The recursive shock moves the first variable by 0.25. The
    set is that of a shock which raises it by at least 0.5 and lowers the second, and is then
    normalised to raise it by 1.""",
    LEVEL,
    [
        study(adjusted, "Root 0.6", 100, 400),
        study(adjusted, "Root 0.95", 100, 400),
        study(
            adjusted, "Outlier", 200, 400, "Both shocks are 12 in one period, which is excluded."
        ),
    ],
)
POSTERIOR = Table(
    "Credible bands of a recursive VAR",
    """The same path, in the bands of `BayesianSVAR("recursive")` with 1,000 draws. They claim no
    coverage at a fixed truth. The library warns where the data reject their likelihood, and should
    do so in under 5% of the samples in which that is true. The last rows name their `volatility`,
    and have 300 draws.""",
    LEVEL,
    [
        study(posterior, "Root 0.6", 100, 500),
        study(posterior, "Root 0.6", 400, 500),
        study(posterior, "Root 0.95", 100, 500, **persistent(*_CREDIBLE)),
        study(
            posterior,
            "Volatile spells",
            400,
            300,
            failing=_CREDIBLE,
            why="The likelihood takes the variance to be constant.",
        ),
        study(
            posterior,
            "Outlier",
            200,
            300,
            "Both shocks are 12 in one period.",
            failing=_CREDIBLE,
            why="The likelihood is normal.",
        ),
        volatile("stochastic", "Volatile spells", 400, 300, floors={"Pointwise": 0.84}),
        volatile("stochastic", "GARCH", 300),
        volatile("stochastic", "Root 0.6", 100),
        volatile("stochastic", "Outlier", 200),
        volatile("student", "Outlier", 200),
    ],
)
ROBUST = Table(
    "Credible bands as confidence bands",
    """The same identified sets, in the bands of `BayesianSVAR` with 200 draws. They claim no
    coverage at these sample sizes.""",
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
TOPIC = Topic(
    "VARs in repeated samples",
    [RECURSIVE, NESTED, ONE_SHOCK, ADJUSTED, _proxies.TABLE, CHECKED, POSTERIOR, ROBUST],
)
