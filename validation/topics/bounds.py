"""Intervals, bands, sets and tests for best linear approximations."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from sklearn.preprocessing import PolynomialFeatures

from pyident import (
    Band,
    BestLinearApproximation,
    ConvexSet,
    IntervalRegressor,
    SelectionBounds,
    TreatmentBounds,
)
from validation.study import Judged, Outcome, Rng, Study, Table, Topic, judge
from validation.topics import _attrition, _bounded, _curved, _monotone
from validation.topics._bounded import BINARY, LINE, Design, brackets, selection, treatment

LEVEL = 0.9
TESTS = {"Directed": "directed", "Kolmogorov": "kolmogorov", "CvM": "cramer-von-mises"}
_TRIMMING_METHODS = "Set", "Lower end", "Upper end"


def accepts(result: Any) -> bool:
    return bool(result.pvalue > 1 - LEVEL + 1e-9)


def one(judged: Judged, position: int) -> Judged:
    """Keep one coefficient, at the first ``at``."""
    return Judged(*(np.ravel(part)[position] for part in judged))


def coefficients(rng: Rng, design: Design, **options: Any) -> Outcome:
    draws, (lower, upper) = design.bootstrap(rng, **options), design.ends(np.eye(2))
    regions = draws.confidence_set(LEVEL)
    pairs = zip(regions if isinstance(regions, list) else [regions], design.outlines, strict=True)
    sets = [ConvexSet(*parts) for parts in zip(*design.segments, strict=True)]
    return {
        "Set": one(judge(draws.confidence_band(LEVEL), lower, upper), 1),
        "Parameter": one(judge(draws.confidence_band(LEVEL, "parameter"), upper), 1),
        "Uniform": judge(draws.confidence_band(LEVEL, uniform=True), lower, upper, jointly=True),
        "Region": all(region.contains(outline).all() for region, outline in pairs),
    } | {label: accepts(draws.test(sets, method)) for label, method in TESTS.items()}


def judge_contrast(contrast: Any, lower: Any, upper: Any) -> Outcome:
    truth = Band(lower.reshape(contrast.band.shape), upper.reshape(contrast.band.shape))
    return {
        "Set": one(judge(contrast.confidence_band(LEVEL), lower, upper), 0),
        "Parameter": one(judge(contrast.confidence_band(LEVEL, "parameter"), upper), 0),
        "Uniform": judge(contrast.confidence_band(LEVEL, uniform=True), lower, upper, jointly=True),
    } | {label: accepts(contrast.test(truth, method)) for label, method in TESTS.items()}


def combination(rng: Rng, design: Design) -> Outcome:
    lower, upper = design.ends([[1, 0.5]])
    return judge_contrast(design.bootstrap(rng).contrast([1, 0.5]), lower[:, 0], upper[:, 0])


def change(rng: Rng, design: Design) -> Outcome:
    first, second = (design.bootstrap(rng).gap([[1]], [[0]]) for _ in range(2))
    widths = np.ptp(design.ends([[0, 1]]), axis=0)[:, 0]
    return judge_contrast(second - first, -widths, widths)


def assumptions(rng: Rng, missing: float) -> Outcome:
    X = rng.integers(0, [2, 3], (900, 2))
    y = np.where(rng.uniform(size=900) < missing, np.nan, X[:, 0] + rng.standard_normal(900))
    model = SelectionBounds("quantile" if missing else "mean", exclusion=1, n_jobs=1).fit(X, y)
    return {
        "`test_assumptions`": accepts(model.bootstrap(199, random_state=rng).test_assumptions())
    }


def trimming(rng: Rng, design: _attrition.Attrition) -> Outcome:
    draws, (lower, upper) = design.fit(rng).bootstrap(199), design.truth
    shorter = draws.confidence_band(LEVEL, "parameter")
    return {
        "Set": one(judge(draws.confidence_band(LEVEL), lower, upper), 0),
        "Lower end": one(judge(shorter, lower), 0),
        "Upper end": one(judge(shorter, upper), 0),
        "Uniform": judge(draws.confidence_band(LEVEL, uniform=True), lower, upper, jointly=True),
        "Directed": accepts(draws.test(Band(*np.reshape([lower, upper], (2, *draws.band.shape))))),
    }


def trimming_study(name: str, text: str, design: _attrition.Attrition) -> Study:
    replicate, count = partial(trimming, design=design), 300 if design.n_noise else 1000
    if why := _attrition.FAILURES.get(name):
        return Study(name, text, replicate, count, [*_TRIMMING_METHODS, "Uniform", "Directed"], why)
    return Study(name, text, replicate, count, floors=dict.fromkeys(_TRIMMING_METHODS, LEVEL))


def average_effect(rng: Rng, design: _monotone.Schooling) -> Outcome:
    draws, (lower, upper) = design.fit(rng).bootstrap(199), design.truth
    effect = draws.average_effect()
    shorter = effect.confidence_band(LEVEL, "parameter")
    return {
        "Set": judge(effect.confidence_band(LEVEL), lower, upper),
        "Lower end": judge(shorter, lower),
        "Upper end": judge(shorter, upper),
        "Coefficients": judge(
            draws.confidence_band(LEVEL, uniform=True), *design.coefficients, jointly=True
        ),
    }


def inward_bias(rng: Rng, design: _monotone.Schooling) -> Outcome:
    model, width = design.fit(rng), np.ptp(design.truth)
    bands = {
        "Plain": model.average_effect(bias_correction=False),
        "Corrected": model.average_effect(),
    }
    return {name: float(band.upper - band.lower) / width for name, band in bands.items()}


def first_stage(rng: Rng, design: _curved.Curved) -> Outcome:
    seed = int(rng.integers(2**62))
    draws = design.fit(np.random.default_rng(seed)).bootstrap(99)
    with warnings.catch_warnings(action="ignore"):
        linear = design.fit(np.random.default_rng(seed), basis="linear").bootstrap(99)
        band = linear.confidence_band(LEVEL)
    return {
        "Set": one(judge(draws.confidence_band(LEVEL), *design.truth), 1),
        "Uniform": judge(draws.confidence_band(LEVEL, uniform=True), *design.truth, jointly=True),
        "Linear basis": one(judge(band, *design.truth), 1),
    }


def first_stages(designs: dict[str, tuple[str, _curved.Curved]]) -> list[Study]:
    return [
        Study(
            name,
            text,
            partial(first_stage, design=design),
            200,
            ["Linear basis"],
            floors={"Set": 0.86},
        )
        for name, (text, design) in designs.items()
    ]


def checked(rng: Rng, design: _curved.Curved, basis: str) -> Outcome:
    draws = [design.fit(rng, basis=basis).bootstrap(99) for _ in range(15)]
    hits = [judge(d.confidence_band(LEVEL), *design.truth).hit for d in draws]
    found = draws[0].check_coverage(LEVEL, 60)
    return {
        "True coverage": np.mean(hits),
        "Reported coverage": found.coverage,
        "Share that report less than 0.75": found.coverage < 0.75,
    }


def check(name: str, text: str, design: _curved.Curved, basis: str) -> Study:
    return Study(name, text, partial(checked, design=design, basis=basis), 12)


def study(name: str, text: str, design: Design, count: int = 300, why: str = "") -> Study:
    failing = ["Set", "Parameter", "Uniform", "Region", *TESTS] if why else []
    return Study(name, text, partial(coefficients, design=design), count, failing, why)


_QUANTILES = selection(SelectionBounds(at=[0.4, 0.5, 0.6]), [0.2])
_MIDDLE = brackets(np.arange(3.0), 3)

BRACKETS = Table(
    "Bracketed outcomes",
    """Every design has an intercept and one slope, and 199 bootstrap draws. Set and Parameter are
    `confidence_band` for the slope at the first `at`: it must hold the whole identified interval,
    or a true value at its upper end. Uniform must hold every interval at once, and Region, which is
    `confidence_set`, every convex set. The three tests are of the true sets.

    Unless noted, these are means for 500 rows, with y = x + noise in brackets of width 1 and x
    uniform on [−1, 1].""",
    LEVEL,
    [
        study("Continuous x", "", brackets(LINE, 1), 1000),
        study("Nearly a point", "The width is 0.002.", brackets(LINE, 0.002), 1000),
        study("Binary x", "", brackets(BINARY, 1), 1000),
        study(
            "Jittered x",
            "x is 0, 1 or 2, so a third of it is at its mean. The width is 3.",
            _MIDDLE,
        ),
        Study(
            "Jitter off",
            "The same with `jitter=False`. The bootstrap is not consistent at this kink of the "
            "support function, but errs outwards.",
            partial(coefficients, design=_MIDDLE, jitter=False),
            300,
        ),
        study("Survey weights", "Rows are sampled by their errors.", _bounded.weighted()),
        study(
            "Instrument", "x is endogenous, with one instrument in `Z`.", _bounded.instrumented()
        ),
        study("500 clusters", "Each has three rows.", brackets(LINE, 1, n_clusters=500)),
        study(
            "10 clusters",
            "Each has 150 rows.",
            brackets(LINE, 1, n_clusters=10),
            why="The bootstrap needs many clusters.",
        ),
        study(
            "Own regressors",
            "`BestLinearApproximation` with two linear regressions.",
            brackets(LINE, 1, BestLinearApproximation(_bounded.Line(), _bounded.Line())),
            200,
        ),
        study(
            "Median, quadratic basis",
            "The width is 4x².",
            _bounded.curved(PolynomialFeatures(2)),
        ),
        Study(
            "Median, default basis",
            "The same with the basis that the data choose.",
            partial(coefficients, design=_bounded.curved(None)),
            300,
            floors={"Set": 0.86},
        ),
        study(
            "Median, stiff basis",
            'The same with `basis="linear"`.',
            _bounded.curved("linear"),
            why="The first stage cannot follow the bounds.",
        ),
        study(
            "Median, coarse brackets",
            "x is binary, and y lies between whole numbers. One median is 0.05 from an edge.",
            _bounded.coarse(IntervalRegressor("quantile")),
            why="The theory needs the ends of y to have densities.",
        ),
        study(
            "Probit, coarse brackets",
            "The same data, for the index of P(y ≤ 0.5).",
            _bounded.coarse(IntervalRegressor("distribution", 0.5, link="probit")),
        ),
    ],
)
OTHER_MODELS = Table(
    "Selection, treatments and bracketed regressors",
    """The columns are as above, with 1,000 rows. Under selection, x is binary and y = x + a normal
    error is missing at random, 20% of the time unless noted. For a treatment, the potential
    outcomes are U and U + x for a uniform U, with `y_range=(0, 2)`.""",
    LEVEL,
    [
        study("Three quantiles", "They are 0.4, 0.5 and 0.6.", _QUANTILES),
        study(
            "Median restriction",
            "The quantile 0.7, with 30% missing.",
            selection(SelectionBounds(at=0.7, assume="median"), [0.3]),
        ),
        study("Dominance", "The median.", selection(SelectionBounds(assume="dominance"), [0.2])),
        study(
            "Two thresholds",
            "The logit index of P(y ≤ 0) and P(y ≤ 1).",
            selection(SelectionBounds("distribution", [0, 1]), [0.2]),
        ),
        study(
            "Exclusion",
            "The median, with 40% or 5% missing according to an excluded variable.",
            selection(SelectionBounds(exclusion=1), [0.4, 0.05]),
        ),
        study(
            "Exclusion, tie",
            "Both values give the same bounds, where inference is conservative by design.",
            selection(SelectionBounds(exclusion=1), [0.2, 0.2]),
        ),
        study(
            "Average effect", "Half are treated.", treatment(TreatmentBounds(y_range=(0, 2)), [0.5])
        ),
        study(
            "Median effect",
            "15% or 85% are treated, according to an excluded variable.",
            treatment(TreatmentBounds("quantile", 0.5, y_range=(0, 2), exclusion=1), [0.15, 0.85]),
            300,
        ),
        study(
            "Effect on a probability",
            "That of y ≤ 1.5, with half treated.",
            treatment(TreatmentBounds("distribution", 1.5, y_range=(0, 2)), [0.5]),
        ),
        study(
            "Bracketed regressor",
            "The mean of y rises with v, which is uniform over four brackets.",
            _bounded.bracketed_regressor("mean"),
        ),
        study("Bracketed regressor, median", "", _bounded.bracketed_regressor("quantile")),
    ],
)
CONTRASTS = Table(
    "Contrasts",
    "The methods of a `Contrast`, in two of the designs above.",
    LEVEL,
    [
        Study(
            "Continuous x",
            "The intercept plus half the slope.",
            partial(combination, design=brackets(LINE, 1)),
            1000,
        ),
        Study("Three quantiles", "The same.", partial(combination, design=_QUANTILES), 300),
        Study(
            "Change in a gap",
            "The gap between x = 1 and x = 0 at three quantiles, less that in another sample.",
            partial(change, design=_QUANTILES),
            300,
        ),
    ],
)
ASSUMPTIONS = Table(
    "The test of the assumptions",
    "There are 900 rows, and a valid excluded variable with three values.",
    LEVEL,
    [
        Study(
            "Bounds that touch",
            "A mean, with nothing missing.",
            partial(assumptions, missing=0),
            300,
        ),
        Study(
            "Bounds with room",
            "A median, with 10% missing.",
            partial(assumptions, missing=0.1),
            200,
        ),
    ],
)
TUNING = Table(
    "Bounds that are not linear",
    """The default first stage was chosen on these designs. Set and Uniform are as above, for the
    slope of x and for all coefficients, with 99 draws. The last column is Set with
    `basis="linear"`, which cannot follow the bounds (†). Unless noted, x is uniform on [−1, 1].
    Under selection y = x + 0.3 cos 2x + noise, and in brackets its median is x.""",
    LEVEL,
    first_stages(_curved.TUNING),
)
CONFIRMING = Table(
    "Bounds that are not linear, in new designs",
    "The same columns, in designs that had no part in the choice of the default.",
    LEVEL,
    first_stages(_curved.CONFIRMING),
)
_BENT = _curved.widths(500, 1, _curved.uniform, lambda X: X[0] ** 2)
_STRAIGHT = _curved.widths(500, 1, _curved.uniform, lambda X: 0.5 + 0 * X[0])
_LOGIT = _curved.TUNING["Missing at the ends, logit"][1]
CHECKS = Table(
    "Checking the coverage of bounds",
    """Each replication calls `check_coverage(0.9, 60)` on one sample. The true coverage is from 15
    samples of the design itself. Both are averages over the intercept and the slope.""",
    None,
    [
        check("Curved, linear", "A median of 500 rows, in brackets of width 2x².", _BENT, "linear"),
        check("Curved, auto", "", _BENT, "auto"),
        check("Straight, linear", "The width is 1, so a line is right.", _STRAIGHT, "linear"),
        check("Logit, linear", "This is *Missing at the ends, logit*.", _LOGIT, "linear"),
        check("Logit, auto", "", _LOGIT, "auto"),
        check(
            "Unnamed clusters",
            "Rows come in clusters of 20, and `groups` is not passed. The check cannot see that.",
            _curved.widths(
                500, 1, _curved.uniform, lambda X: 0.5 + 0 * X[0], cluster_size=20, is_named=False
            ),
            "linear",
        ),
    ],
)
TRIMMING = Table(
    "Lee bounds",
    """Set is `confidence_band`, which must hold the sharp bounds. The next two are the
    Imbens–Manski interval, `cover="parameter"`, for a true effect at either end. Directed is `test`
    of the true bounds. There are 199 draws. Unless noted, half of 1,000 rows are treated, y is a
    standard normal z, and 60% of the controls and 80% of the treated are observed.""",
    LEVEL,
    [trimming_study(name, *described) for name, described in _attrition.DESIGNS.items()],
)
AVERAGES = Table(
    "Average effects under monotonicity",
    """`bootstrap(199).average_effect()` of `TreatmentBounds`, judged as Lee bounds are. The last
    column is the uniform band for the coefficients. Unless noted there are 1,000 rows, x is 0 or 1,
    and y is between 0 and 1. The chance of treatment and both potential outcomes rise with x and
    with an instrument v that has four values.""",
    LEVEL,
    [
        Study(name, text, partial(average_effect, design=design), 300, floors={"Set": LEVEL})
        for name, (text, design) in _monotone.DESIGNS.items()
    ],
)
CORRECTION = Table(
    "The bias of intersection bounds",
    """The estimated width of `average_effect()` over the true width, without the correction and
    with it, in designs of the last table.""",
    None,
    [
        Study(name, "", partial(inward_bias, design=_monotone.DESIGNS[name][1]), 200)
        for name in ("Instrument", "Instrument, ties", "Instrument, ties, 200 rows")
    ],
)
TOPIC = Topic(
    "Bounds",
    [
        BRACKETS,
        OTHER_MODELS,
        TUNING,
        CONFIRMING,
        CHECKS,
        CONTRASTS,
        ASSUMPTIONS,
        TRIMMING,
        AVERAGES,
        CORRECTION,
    ],
)
