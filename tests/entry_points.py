"""Every public way into the library, each with small arguments that it accepts."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import PolynomialFeatures

import pyident as pi
from pyident import datasets, forest, iv, likelihood_free, regions, special, svar

from helpers import FLAT, noisy_sum, simulate_brackets, simulate_iv, simulate_var


@dataclass(frozen=True)
class Entry:
    """``call`` reaches the public ``target``. Its keywords are the arguments and the options."""

    name: str
    target: Callable
    call: Callable
    arguments: dict
    options: tuple = ()  # further keywords, which are left at their defaults

    @property
    def arrays(self):
        return {k: v for k, v in self.arguments.items() if isinstance(v, np.ndarray)}

    def __call__(self, **changes):
        return self.call(**{**self.arguments, **changes})


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return tuple(p.name for p in parameters if p.kind != p.VAR_KEYWORD and p.name != "self")


def calls(function, /, **arguments):
    return Entry(function.__name__, function, function, arguments, keywords(function))


def applies(ufunc, **arguments):
    return Entry(ufunc.__name__, ufunc, lambda **given: ufunc(*given.values()), arguments)


def fits(model, variant="", method="fit", **arguments):
    parameters = tuple(model.get_params(deep=False))

    def call(**given):
        changes = {name: given.pop(name) for name in parameters if name in given}
        return getattr(type(model)(**clone(model).get_params(deep=False) | changes), method)(
            **given
        )

    name = f"{type(model).__name__}{variant and f'({variant})'}.{method}"
    return Entry(name, getattr(type(model), method), call, arguments, parameters)


def asks(kind, make, **methods):
    """Entries for methods of the one object of class ``kind`` that ``make`` returns."""
    make = cache(make)
    return [
        Entry(
            f"{kind.__name__}.{name}",
            getattr(kind, name),
            lambda name=name, **given: getattr(make(), name)(**given),
            arguments,
            keywords(getattr(kind, name)),
        )
        for name, arguments in methods.items()
    ]


def restricts(kind, **arguments):
    def call(**given):
        model = pi.SignRestrictedVAR([SIGNS, kind(**given)], **SMALL_VAR, **FEW_ROTATIONS)
        return model.fit(SERIES)

    return Entry(kind.__name__, kind, call, arguments, keywords(kind))


def believes(kind, setting="prior", **arguments):
    def call(**given):
        model = pi.BayesianSVAR(SIGNS, n_draws=20, **{setting: kind(**given)}, **SMALL_VAR)
        return model.fit(SERIES)

    return Entry(kind.__name__, kind, call, arguments, keywords(kind))


rng = np.random.default_rng(0)
N = 120
SEEDED = {"random_state": 0, "n_jobs": 1}

SERIES, EXOG = simulate_var(n_rows=60).to_numpy(), rng.standard_normal((60, 2))
SIGNS = {"s": {0: "+", 1: "-"}}
SMALL_VAR = {"lags": 1, "horizon": 2, **SEEDED}
FEW_ROTATIONS = {"n_draws": 50, "max_tries": 20_000}
SIGN_VAR = fits(pi.SignRestrictedVAR(SIGNS, **SMALL_VAR, **FEW_ROTATIONS), Y=SERIES, exog=EXOG)
BAYES_VAR = fits(pi.BayesianSVAR(SIGNS, n_draws=20, **SMALL_VAR), Y=SERIES, exog=EXOG)
RECURSIVE_VAR = fits(pi.RecursiveVAR(**SMALL_VAR), Y=SERIES, exog=EXOG)
PROXY = SERIES[:, 0] + EXOG[:, 0] / 4 + np.sin(np.arange(60))
PROXY_VAR = fits(pi.ProxyVAR(**SMALL_VAR), Y=SERIES, instrument=PROXY, exog=EXOG)
FORECAST = {"steps": 2, "conditions": {0: [2.0]}, "exog": EXOG[:2]}

IV_DATA = simulate_iv(N, k=3, strength=0.8)
WEIGHTS, GROUPS = rng.integers(1, 4, N).astype(float), np.arange(N) // 3.0
IV = fits(pi.IVRegressor(n_jobs=1), **IV_DATA, sample_weight=WEIGHTS)
NEW_IV_ROWS = {name: IV_DATA[name][:9] for name in "XC"}

X, BRACKETS, OUTCOME = simulate_brackets(N)
X = 3 * X
TREATED = (rng.uniform(size=N) < 0.5).astype(float)
SELECTED = np.where(rng.uniform(size=N) < 0.15, np.nan, OUTCOME)
BRACKETED_X = np.column_stack([np.floor(X[:, 0]), np.floor(X[:, 0]) + 1, X[:, 1]])
DOSE = 2 * rng.standard_normal(N)
RESPONSE = OUTCOME + (1 + rng.standard_normal(N)) * DOSE
NEW_ROWS = {"X": X[:9], "y": OUTCOME[:9]}
INTERVALS = fits(pi.IntervalRegressor(**SEEDED), X=X, y=BRACKETS, sample_weight=WEIGHTS)

TREES = {"n_estimators": 40, **SEEDED}
FOREST = fits(pi.HonestForestRegressor(**TREES), X=X, y=OUTCOME)
CAUSAL_FOREST = fits(pi.CausalForest(**TREES), X=X, y=RESPONSE, W=DOSE)
DENSITY = fits(pi.RandomCoefficientDensity((2, 3), **TREES), X=X, y=RESPONSE, W=DOSE)
SLOPES, POINTS = np.linspace(-2, 4, 5), {"X": X[:4]}

SIMULATIONS = {"n_simulations": 2000, "acceptance_rate": 0.1, **SEEDED}
ABC = fits(pi.CalibratedABC(noisy_sum, FLAT, **SIMULATIONS), observed=np.array([1.0]))
THETA = rng.uniform(size=(400, 2))
COUNTS = 1.0 + rng.poisson(rng.gamma(1, 3, (9, 2)) @ rng.gamma(1, 2, (2, 7)))
CORNERS = {"center": np.array([1.0, 2.0]), "generators": rng.standard_normal((4, 2))}
SIMULATED = {"k": 3, "rho": np.array([1.0, 4.0]), "n_simulations": 200, **SEEDED}
RADII = np.array([0.5, 2.0, 30.0])


def fit_table(observed, parameters, statistics):
    model = pi.CalibratedABC(None, [stats.norm()] * 2, acceptance_rate=0.3, **SEEDED)
    return model.fit(observed, table=likelihood_free.SimulationTable(parameters, statistics))


def three_sums(theta, rng):
    return theta @ [[1, 1, 0], [1, -1, 0]] + 0.2 * rng.standard_normal((len(theta), 3))


SUMS = {"observed": np.array([1.0, 0.1, 0.1])}
ADJUSTED_ABC = fits(
    pi.CalibratedABC(three_sums, FLAT, adjust="linear", **SIMULATIONS), "adjusted", **SUMS
)
BUDGET = {"n_simulations": 2400, "sampler": "smc", "summaries": LinearRegression(), **SEEDED}
BUDGET_ABC = fits(pi.CalibratedABC(three_sums, FLAT, **BUDGET), "budget", **SUMS)


def weigh_models(**given):
    models = dict.fromkeys("ab", ABC())
    return likelihood_free.model_probabilities(**{"models": models} | given)


def band_around(draws, **options):
    def propose(size, rng):
        return np.zeros((size, 1))

    def accept(theta):
        return np.arange(len(theta)) < len(TRIPLES)

    return pi.learn_band(propose, accept, lambda theta: draws, **options)


TRIPLES = rng.standard_normal((20, 3))
CANONICAL = calls(
    iv.CanonicalForm,
    D=3 * rng.standard_normal((3, 2)),
    covariance=np.array([[2.0, 1.0], [1.0, 3.0]]),
    instrument_root=np.triu(np.ones((3, 3))),
)
HYPOTHESIS = 2.0, [1.0, 0.0], [1.0, 0.0, 0.0]

VAR_FITS = [
    SIGN_VAR,
    BAYES_VAR,
    RECURSIVE_VAR,
    PROXY_VAR,
    fits(
        pi.BayesianSVAR("recursive", prior="minnesota", n_draws=20, **SMALL_VAR),
        "minnesota",
        Y=SERIES,
    ),
]
IV_FITS = [
    IV,
    fits(pi.IVRegressor(cov_type="cluster", n_jobs=1), "cluster", **IV.arguments, groups=GROUPS),
    fits(
        pi.IVRegressor(cov_type="robust", n_jobs=1),
        "absorbed",
        **IV.arguments,
        fixed_effects=GROUPS // 4,
    ),
    fits(pi.IVRegressor("ujive", n_jobs=1), "ujive", **IV.arguments),
    fits(pi.IVRegressor(n_jobs=1), method="partial_fit", **IV_DATA),
]
MONOTONE = fits(
    pi.TreatmentBounds(
        y_range=(-9, 9),
        assume="monotone_response",
        target="treated",
        monotone_instrument=1,
        **SEEDED,
    ),
    "monotone",
    X=np.c_[X[:, 0], np.arange(N) % 2],
    y=OUTCOME,
    W=TREATED,
    frequency_weight=WEIGHTS,
)
LEE = fits(
    pi.LeeBounds(cells=2, **SEEDED),
    X=X,
    y=SELECTED,
    W=TREATED,
    sample_weight=WEIGHTS,
    groups=GROUPS,
)
LEE_QUANTILES = fits(
    pi.LeeBounds("quantile", [0.31, 0.62], **SEEDED),
    "quantile",
    X=None,
    y=SELECTED,
    W=TREATED,
    frequency_weight=WEIGHTS,
)
BOUNDS_FITS = [
    INTERVALS,
    fits(
        pi.IntervalRegressor("quantile", [0.31, 0.62], basis=PolynomialFeatures(2), **SEEDED),
        "quantile",
        **INTERVALS.arguments,
    ),
    fits(
        pi.IntervalRegressor("distribution", 0.0, **SEEDED), "distribution", **INTERVALS.arguments
    ),
    fits(
        pi.IntervalRegressor(**SEEDED),
        "instruments",
        X=X,
        y=BRACKETS,
        Z=X + rng.standard_normal(X.shape),
        groups=GROUPS,
    ),
    fits(pi.SelectionBounds(**SEEDED), X=X, y=SELECTED, sample_weight=WEIGHTS),
    fits(
        pi.TreatmentBounds(y_range=(-9, 9), **SEEDED),
        X=X,
        y=OUTCOME,
        W=TREATED,
        sample_weight=WEIGHTS,
    ),
    fits(
        pi.IntervalCovariateBounds(y_range=(-9, 9), **SEEDED),
        X=BRACKETED_X,
        y=OUTCOME,
        sample_weight=WEIGHTS,
    ),
    fits(
        pi.BestLinearApproximation(LinearRegression(), LinearRegression(), **SEEDED),
        **INTERVALS.arguments,
    ),
]
SURVEY_FOREST = fits(
    pi.CausalForest(**TREES | {"n_estimators": 120}),
    "survey",
    **CAUSAL_FOREST.arguments,
    sample_weight=WEIGHTS,
    groups=GROUPS,
    propensity=np.full(N, DOSE.mean()),
)
TREE_FITS = [
    FOREST,
    CAUSAL_FOREST,
    SURVEY_FOREST,
    DENSITY,
    fits(
        pi.RandomCoefficientDensity((2, 2), method="crossfit", n_splits=2, **TREES),
        "crossfit",
        **DENSITY.arguments,
    ),
    fits(
        pi.RandomCoefficientDensityCV((2, 3), (1.0,), n_intercept_basis=2, **TREES),
        **DENSITY.arguments,
    ),
]
OTHER_FITS = [
    ABC,
    ADJUSTED_ABC,
    BUDGET_ABC,
    Entry(
        "SimulationTable",
        likelihood_free.SimulationTable,
        fit_table,
        {
            "observed": np.array([1.0, 0.0]),
            "parameters": THETA,
            "statistics": 4 * THETA @ [[1, 1], [1, -1]],
        },
    ),
    fits(pi.BandLearner(n_jobs=1), X=X),
    fits(pi.BandLearner(n_jobs=1), method="partial_fit", X=X),
    fits(
        pi.FactorizationRange(2, lambda B, Theta: (Theta**2).mean(), 2, tol=1e-5, **SEEDED),
        counts=COUNTS,
        weights=WEIGHTS[:7],
    ),
]

FUNCTIONS = [
    restricts(pi.Sign, shock="s", variable=2, sign="+"),
    restricts(pi.Zero, shock="s", variable=2),
    restricts(pi.Ratio, shock="s", numerator=2, denominator=0, upper=1.0),
    restricts(pi.Coefficient, shock="s", variable=2, sign="+"),
    restricts(pi.VarianceShare, shock="s", variable=2, lower=0.1),
    restricts(pi.ShockSign, shock="s", date=10, sign="+"),
    restricts(pi.Contribution, shock="s", variable=2, start=10),
    restricts(pi.Bound, shock="s", variable=2, upper=0.5),
    restricts(pi.Correlation, shock="s", series=PROXY, lower=0.1),
    believes(svar.Pandemic, "volatility", start=50),
    believes(svar.Minnesota, persistence=np.ones(3)),
    believes(
        svar.NormalInverseWishart,
        mean=np.eye(4, 3),
        covariance=4 * np.eye(4),
        scale=np.ones(3),
        degrees=5,
    ),
    calls(pi.Band, lower=-np.abs(X[:4]), upper=np.abs(X[4:8]), n_draws=9, epsilon=0.1, delta=0.1),
    calls(pi.IntervalSet, intervals=np.array([[0.0, 1.0], [3.0, 7.0]])),
    calls(pi.ConvexSet, **CORNERS, rays=np.array([[1.0, 0.0]])),
    calls(
        pi.ConvexSet.from_halfspaces, normals=np.array([[1.0, 0], [0, 2], [-1, -1]]), offsets=RADII
    ),
    Entry(
        "learn_band",
        pi.learn_band,
        band_around,
        {"draws": TRIPLES, "n_draws": 20, "max_tries": 9000, **SEEDED},
        keywords(pi.learn_band)[3:],
    ),
    calls(regions.required_draws, epsilon=0.1, delta=0.1, dim=3),
    calls(regions.minimum_draws, epsilon=0.1, delta=0.1),
    calls(regions.half_line_draws, epsilon=0.1, delta=0.1),
    calls(regions.guaranteed_epsilon, n_draws=100, delta=0.1, dim=3),
    calls(regions.iso_draw_curve, n_draws=100, dim=3),
    CANONICAL,
    calls(iv.risk, **SIMULATED),
    calls(iv.coverage, **SIMULATED),
    calls(iv.norm_squared, z=X[:4], method="bayes", prior=RADII),
    calls(likelihood_free.one_at_a_time, function=noisy_sum),
    calls(special.hermite_basis, x=SLOPES, size=4),
    calls(datasets.make_gaussian_sum, truth=np.array([0.25, 0.5]), random_state=0),
    calls(datasets.make_missing_data, truth=np.array([0.75, 0.5, 0.25]), random_state=0),
    calls(datasets.make_entry_game, truth=np.array([-1.0, -1.0, 0.5]), random_state=0),
    calls(datasets.make_random_coefficients, n_samples=9, random_state=0),
]

READ = {"summary": {}, "to_frame": {}}
METHODS = [
    *asks(
        pi.SignRestrictedVAR,
        SIGN_VAR,
        confidence_band={"n_draws": 19},
        check_coverage={"n": 3},
        sample={"n": 3},
        **READ,
    ),
    *asks(
        pi.BayesianSVAR,
        BAYES_VAR,
        credible_band={},
        hpd_region={},
        historical_decomposition={},
        robust={"n_draws": 5},
        prior_informativeness={},
        structural_coefficients={},
        forecast=FORECAST,
        **READ,
    ),
    *asks(svar.Forecast, lambda: BAYES_VAR().forecast(**FORECAST), credible_band={}, **READ),
    *asks(
        pi.ProxyVAR,
        PROXY_VAR,
        bootstrap={"n": 9},
        check_coverage={"n": 3},
        confidence_band={},
        confidence_set={},
        **READ,
    ),
    *asks(
        svar.ProxyBootstrap,
        lambda: PROXY_VAR().bootstrap(60),
        check_coverage={"n": 3},
        confidence_band={},
        **READ,
    ),
    *asks(svar.RobustPosterior, lambda: BAYES_VAR().robust(), credible_band={}, **READ),
    *asks(pi.RecursiveVAR, RECURSIVE_VAR, bootstrap={"n": 9}, historical_decomposition={}, **READ),
    *asks(
        svar.VARBootstrap,
        lambda: RECURSIVE_VAR().bootstrap(60),
        check_coverage={"n": 3},
        wald_region={"variable": 0, "shock": 0},
        **READ,
        confidence_band={},
    ),
    *asks(
        svar.WaldRegion,
        lambda: RECURSIVE_VAR().bootstrap(60).wald_region(0.9, 0, 0),
        contains={"responses": TRIPLES},
    ),
    *asks(
        pi.IVRegressor,
        IV,
        predict=NEW_IV_ROWS,
        score={**NEW_IV_ROWS, "y": IV_DATA["y"][:9], "sample_weight": WEIGHTS[:9]},
        residuals={**NEW_IV_ROWS, "y": IV_DATA["y"][:9]},
        first_stage={},
        effective_f_critical_values={},
        test={"null": np.ones(1)},
        confidence_set={},
        check_coverage={"n": 3, "random_state": 0},
        canonical_form={"covariance": CANONICAL.arguments["covariance"]},
        credible_set={"prior": RADII},
        bayes_test={"null": SLOPES, "prior": RADII},
        **READ,
    ),
    Entry(
        "IVRegressor.from_formula",
        pi.IVRegressor.from_formula,
        pi.IVRegressor.from_formula,
        {"formula": "a ~ 1 | b ~ c", "data": pd.DataFrame(IV_DATA["Z"], columns=list("abc"))},
        ("formula", "data", "cluster", "weights"),
    ),
    *asks(iv.ReducedForm, lambda: IV().first_stage(), **READ),
    *asks(
        iv.CanonicalForm,
        CANONICAL,
        direction={"beta": SLOPES},
        parameters={"beta": 1.0, "first_stage": RADII},
        test={},
        confidence_set={},
        posterior={"prior": RADII},
        neyman_pearson_test={"null": HYPOTHESIS, "alternative": (3.0, *HYPOTHESIS[1:])},
    ),
    *asks(
        iv.Posterior,
        lambda: CANONICAL().posterior(RADII),
        expected_loss={},
        density={"beta": SLOPES},
        credible_set={},
        bayes_set={"length_cost": 0.1},
        test={"null": SLOPES, "alternative": RADII},
    ),
    *asks(
        pi.IntervalRegressor,
        INTERVALS,
        predict=POINTS,
        predict_interval=POINTS,
        score={**NEW_ROWS, "sample_weight": WEIGHTS[:9]},
        contrast={"weights": RADII},
        gap={"first": X[:4], "second": X[4:9]},
        bootstrap={"n": 20},
        **READ,
    ),
    *asks(
        pi.bounds.Bootstrap,
        lambda: INTERVALS().bootstrap(40),
        confidence_band={},
        confidence_set={"parameter": [1, 2]},
        test={"null": RADII[:2], "parameter": [1, 2]},
        check_coverage={"n": 2},
        contrast={"weights": RADII},
        gap={"first": X[:4], "second": X[4:9]},
        **READ,
    ),
    *asks(pi.TreatmentBounds, MONOTONE, average_effect={}),
    *asks(
        pi.bounds.Bootstrap,
        lambda: MONOTONE().bootstrap(40),
        average_effect={},
        bias_corrected_band={},
    ),
    *asks(pi.LeeBounds, LEE, bootstrap={"n": 20}, **READ),
    *asks(
        pi.bounds.LeeBootstrap,
        lambda: LEE_QUANTILES().bootstrap(40),
        confidence_band={},
        test={"null": RADII[:2]},
        check_coverage={"n": 2},
        **READ,
    ),
    *asks(
        pi.bounds.Contrast,
        lambda: INTERVALS().bootstrap(40).contrast(1),
        confidence_band={},
        test={"null": np.array(2.0)},
        **READ,
    ),
    *asks(
        pi.HonestForestRegressor,
        FOREST,
        predict={**POINTS, "return_std": True},
        score={**NEW_ROWS, "sample_weight": WEIGHTS[:9]},
        average={"values": BRACKETS, **POINTS},
        weights=POINTS,
        oob_predict={},
        summary={},
        to_frame=POINTS,
    ),
    *asks(
        pi.CausalForest,
        CAUSAL_FOREST,
        predict={**POINTS, "return_std": True},
        score={**NEW_ROWS, "W": DOSE[:9]},
    ),
    *asks(
        pi.CausalForest,
        SURVEY_FOREST,
        oob_predict={"return_std": True},
        average_effect={},
        best_linear_projection={"A": X},
        rank_weighted_effect={"priority": X[:, 0]},
    ),
    *asks(
        forest.Effect,
        lambda: SURVEY_FOREST().best_linear_projection(X),
        confidence_set={},
        test={},
        **READ,
    ),
    *asks(forest.RankWeightedEffect, lambda: SURVEY_FOREST().rank_weighted_effect(DOSE), curve={}),
    *asks(
        pi.RandomCoefficientDensity,
        DENSITY,
        predict=POINTS,
        mean_slope=POINTS,
        share_positive=POINTS,
        slope_density={"b": SLOPES, **POINTS},
        slope_cdf={"b": SLOPES, **POINTS},
        slope_quantiles={"q": np.array([0.25, 0.5]), **POINTS},
        density={"b0": SLOPES, "b1": SLOPES, **POINTS},
        marginal_density={"b0": SLOPES, "b1": SLOPES},
        marginal_slope_density={"b": SLOPES},
        confidence_band={"b": SLOPES, "x": X[:1]},
        summary={},
        to_frame={"x": X[:1]},
        score={**NEW_ROWS, "W": DOSE[:9]},
    ),
    *asks(
        pi.CalibratedABC,
        ABC,
        credible_set={},
        confidence_set={"n_simulations": 39, "n_restarts": 2},
        sample={"n": 5},
        **READ,
    ),
    Entry(
        "model_probabilities",
        likelihood_free.model_probabilities,
        weigh_models,
        {},
        keywords(likelihood_free.model_probabilities),
    ),
    *asks(pi.BandLearner, lambda: pi.BandLearner().fit(X[:9]), predict={"X": X}, summary={}),
    *asks(pi.FactorizationRange, next(e for e in OTHER_FITS if "Factor" in e.name), summary={}),
    *asks(pi.CoverageCheck, lambda: IV().check_coverage(n=3, random_state=0), **READ),
    *asks(pi.Summary, lambda: IV().summary(), to_latex={}),
    Entry(
        "compare",
        pi.compare,
        lambda **given: pi.compare(**{"fits": [BAYES_VAR()]} | given),
        {},
        keywords(pi.compare),
    ),
    *asks(
        pi.Band,
        lambda: pi.Band([-1, -2], [2, np.inf]),
        contains={"x": X[:9]},
        sel={"coordinate": np.array([1.0, 0.0])},
    ),
    *asks(pi.IntervalSet, lambda: pi.IntervalSet([(0, 2)]), contains={"x": SLOPES}),
    *asks(
        pi.ConvexSet,
        lambda: pi.ConvexSet(**CORNERS),
        contains={"x": X[:4]},
        support={"directions": X[:4]},
    ),
    Entry(
        "ConvexSet.project",
        pi.ConvexSet.project,
        lambda key: pi.ConvexSet(**CORNERS).project(key),
        {"key": 0},
        ("key",),
    ),
    *asks(
        datasets.RandomCoefficientData,
        lambda: datasets.make_random_coefficients(9, random_state=0),
        mean_slope={"X": TRIPLES},
        slope_density={"b": SLOPES, "X": TRIPLES},
        density={"b0": SLOPES, "b1": SLOPES, "X": TRIPLES},
    ),
]

ENTRIES = [*VAR_FITS, *IV_FITS, *BOUNDS_FITS, *TREE_FITS, *OTHER_FITS, *FUNCTIONS, *METHODS]
ENTRIES += [MONOTONE, LEE, LEE_QUANTILES]
NAMED = {entry.name: entry for entry in ENTRIES}

UFUNCS = [
    applies(special.hermite_function, n=np.arange(5), x=SLOPES),
    applies(special.log_sphere_integral, k=np.array([2.0, 3, 40]), t=RADII),
    applies(special.log_sphere_integral_derivative, k=np.array([2.0, 3, 40]), t=RADII),
    applies(special.log_stiefel_integral, k=np.array([2.0, 3, 40]), s1=RADII, s2=RADII / 2),
]
