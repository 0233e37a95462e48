"""The level and the power of IV tests with fixed effects, dependent errors and many instruments."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import signal

from pyident import IVRegressor
from validation.study import Floats, Outcome, Rng, Study, Table

LEVEL = 0.95
NAMES = {
    None: "Default",
    "clr": "CLR",
    "lm": "K",
    "ar": "AR",
    "tf": "tF",
    "jackknife_lm": "Jackknife LM",
    "jackknife_ar": "Jackknife AR",
    "wald": "Wald",
}
Design = Callable[[Rng], IVRegressor]


def fit(
    Z: Any, fitted: Floats, u: Floats, v: Floats, options: dict[str, Any], **more: Any
) -> IVRegressor:
    """The true coefficient is 0."""
    x = fitted + 0.8 * u + 0.6 * v
    return IVRegressor(n_jobs=1, **options).fit(x[:, None], u, Z, **more)


def independent(
    rng: Rng, k: int, strength: float, n: int = 500, *, is_skewed: bool = False
) -> IVRegressor:
    Z = rng.standard_normal((n, k))
    u, v = (
        (rng.exponential(size=(2, n)) - 1 if is_skewed else rng.standard_normal((2, n)))
        * np.hypot(Z[:, 0], 1)
        / 2**0.5
    )
    return fit(Z, Z.sum(axis=1) * np.sqrt(strength / n / k), u, v, {"cov_type": "robust"})


def persistent(rng: Rng, n: int, root: float, k: int = 4, **options: Any) -> IVRegressor:
    noise = rng.standard_normal((k + 2, n + 100)) * np.sqrt(1 - root**2)
    u, v, *Z = signal.lfilter([1], [1, -root], noise)[:, 100:]
    strength = 30 * (1 + root**2) / (1 - root**2)
    return fit(
        np.transpose(Z),
        np.sum(Z, axis=0) * np.sqrt(strength / n / k),
        u,
        v,
        {"cov_type": "hac"} | options,
    )


def panel(rng: Rng, n_firms: int, n_years: int, ways: int, k: int = 3) -> IVRegressor:
    """Everything wanders within a firm. With two ways, firms also load on shocks to each year."""
    firm, year = np.divmod(np.arange(n_firms * n_years), n_years)
    draws = signal.lfilter([1], [1, -0.7], rng.standard_normal((k + 2, n_firms, n_years)))
    if ways == 2:
        draws += rng.standard_normal((n_firms, 1)) * rng.standard_normal((k + 2, 1, n_years)) / 2
    (u, v, *Z), effects = draws.reshape(k + 2, -1), np.column_stack([firm, year])
    weights, options = (
        rng.lognormal(0, 0.5, n_firms)[firm],
        {"cov_type": "cluster" if ways else "robust"},
    )
    more = {
        "fixed_effects": effects,
        "groups": effects[:, :ways] if ways else None,
        "sample_weight": weights,
    }
    return fit(np.transpose(Z), np.sum(Z, axis=0) * np.sqrt(60 / len(u) / k), u, v, options, **more)


def judges(
    rng: Rng, n_judges: int, cases: int, strength: float, per_court: int, method: str = "ujive"
) -> IVRegressor:
    """Caseloads are uneven, and errors are larger where they are small."""
    loads = rng.integers(2, 2 * cases - 1, n_judges)
    judge = np.repeat(np.arange(n_judges), loads)
    u, v = rng.standard_normal((2, len(judge))) * np.sqrt(cases / loads)[judge]
    leniency = rng.standard_normal(n_judges) * np.sqrt(strength * np.sqrt(n_judges) / len(judge))
    options = {"method": method, "cov_type": "robust"}
    return fit(
        np.eye(n_judges)[judge], leniency[judge], u, v, options, fixed_effects=judge // per_court
    )


def outcome(rng: Rng, design: Design, methods: list[Any], null: float) -> Outcome:
    """Whether each test accepts the truth, or rejects a ``null`` that is false."""
    model = design(rng)
    return {NAMES[m]: (model.test(null, m).pvalue > 1 - LEVEL) == (null == 0) for m in methods}


_ROBUST = [None, "clr", "lm", "ar", "wald"]
_MANY = ["jackknife_lm", "jackknife_ar", "wald"]
# Each has a name, a text, a design, the tests, and the false null for their power.
_DESIGNS: list[tuple[str, str, Design, list[Any], float]] = [
    (
        "One weak instrument",
        "μ² = 8, with 500 heteroskedastic rows.",
        partial(independent, k=1, strength=8),
        [None, "tf", "wald"],
        1.0,
    ),
    (
        "Eight weak instruments",
        "The same with μ² = 16.",
        partial(independent, k=8, strength=16),
        _ROBUST,
        -1.0,
    ),
    (
        "Skewed, 100 rows",
        "Four instruments, μ² = 16 and exponential errors.",
        partial(independent, k=4, strength=16, n=100, is_skewed=True),
        _ROBUST,
        -1.0,
    ),
    (
        "Forty instruments",
        "μ² = 40.",
        partial(independent, k=40, strength=40),
        [*_ROBUST[:-1], *_MANY],
        -0.7,
    ),
    (
        "HAC, root 0.5",
        "200 periods of four instruments and errors that are all AR(1).",
        partial(persistent, n=200, root=0.5),
        _ROBUST,
        -0.7,
    ),
    ("HAC, root 0.8", "The same.", partial(persistent, n=200, root=0.8), _ROBUST, -0.7),
    (
        "HAC, root 0.9",
        "The same with 500 periods and one instrument.",
        partial(persistent, n=500, root=0.9, k=1),
        _ROBUST,
        -0.7,
    ),
    (
        "Panel, 200 firms",
        "Four years, both effects absorbed, weights, clustered by firm.",
        partial(panel, n_firms=200, n_years=4, ways=1),
        _ROBUST,
        -0.4,
    ),
    (
        "Panel, 35 firms",
        "Twelve years.",
        partial(panel, n_firms=35, n_years=12, ways=1),
        _ROBUST,
        -0.4,
    ),
    (
        "Panel, 15 firms",
        "300 years, so that the bootstrap works on absorbed columns.",
        partial(panel, n_firms=15, n_years=300, ways=1),
        _ROBUST,
        -0.7,
    ),
    (
        "Two-way clusters",
        "60 firms and 30 years, clustered by both.",
        partial(panel, n_firms=60, n_years=30, ways=2),
        _ROBUST,
        -0.7,
    ),
    (
        "100 judges",
        "UJIVE, with 8 cases a judge and 5 judges a court. μ² is 8 √100.",
        partial(judges, n_judges=100, cases=8, strength=8, per_court=5),
        _MANY,
        0.7,
    ),
    (
        "100 weak judges",
        "The same with μ² = √100.",
        partial(judges, n_judges=100, cases=8, strength=1, per_court=5),
        _MANY,
        0.7,
    ),
    (
        "Small courts",
        "150 judges with 3 cases each, two to a court. μ² is 15 √150.",
        partial(judges, n_judges=150, cases=3, strength=15, per_court=2),
        _MANY,
        0.7,
    ),
]
TABLES = [
    Table(
        "Applied designs",
        """How often `test` accepts the true coefficient. The structural and first-stage errors have
        the correlation 0.8. HAC errors have the default bandwidth.""",
        LEVEL,
        [
            Study(
                name,
                text,
                partial(outcome, design=design, methods=methods, null=0.0),
                1000,
                ["Wald"],
                "It needs strong instruments.",
            )
            for name, text, design, methods, _ in _DESIGNS
        ],
    ),
    Table(
        "Power in the applied designs",
        "The percentage of 400 samples of those designs in which a 5% test rejects a false value.",
        None,
        [
            Study(
                name,
                f"The value is {null:g} from the truth.",
                partial(outcome, design=design, methods=methods[:-1], null=null),
                400,
            )
            for name, _, design, methods, null in _DESIGNS
        ],
        is_power=True,
    ),
]
