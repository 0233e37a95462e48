"""A fitted estimator or result of every kind, with the questions that its pickle must answer.

``python -P tests/stored_objects.py`` adds the missing ones to the folder of the current format.
"""

import pickle
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import PolynomialFeatures

import pyident as pi
from pyident import datasets, likelihood_free, regions, svar
from pyident._persistence.stored import FORMAT_VERSION

FOLDER = Path(__file__).parent / "compatibility"
SEED = {"random_state": 0}
GRID = np.linspace(-1, 3, 5)


def table(n_rows=90):
    """Arithmetic sequences modulo 1, which no change in NumPy's generators can alter."""
    names, roots = ["a", "b", "c", "u", "v"], np.sqrt([2, 3, 5, 7, 11])
    steps = np.arange(1.0, n_rows + 1)[:, None] ** 2
    data = pd.DataFrame(stats.norm.ppf(steps * roots % 1), columns=names)
    data["kind"] = np.array(["p", "q", "r"])[np.arange(n_rows) % 3]
    data["dose"] = data.b + data.c + data.v
    return data.assign(y=1 + data.a + data.dose + data.u + data.v / 2)


DATA = table()
X, NEW = DATA[["a", "kind"]], DATA[["a", "kind"]][:4]
BRACKETS = np.floor(DATA[["y"]].to_numpy()) + np.array([0, 1])
SERIES = DATA[["a", "dose", "y"]].set_axis(pd.period_range("1990Q1", periods=90, freq="Q"))
VAR = {"lags": 1, "horizon": 2, **SEED}
SIGNS = {"s": {"a": "+", "y": "-"}}
TREES = {"n_estimators": 20, **SEED}


def simulator(theta, rng):
    return theta.sum(axis=1) + 0.1 * rng.standard_normal(len(theta))


def concentration(B, Theta):
    return (Theta**2).mean()


@cache
def bayesian():
    prior = svar.Minnesota()
    return pi.BayesianSVAR(SIGNS, prior=prior, n_draws=30, **VAR).fit(SERIES, exog=DATA.b.values)


def narrative():
    restrictions = [
        pi.Sign("s", "y", "+", range(2)),
        pi.Zero("t", "a"),
        pi.Coefficient("t", "dose", "+"),
        pi.Ratio("s", "a", "y", upper=5),
        pi.VarianceShare("s", "y", lower=0.01),
        pi.ShockSign("s", "2000Q1", "+"),
        pi.Contribution("s", "y", "2001Q1"),
    ]
    prior = svar.NormalInverseWishart(np.zeros((4, 3)), np.eye(4), np.ones(3), 5)
    return pi.BayesianSVAR(restrictions, prior=prior, n_draws=10, **VAR).fit(SERIES)


@cache
def policy_round():
    restrictions = [
        pi.Sign("s", {"y": 1, "a": -1}, "+"),
        pi.Bound("s", "y", lower=0.5),
        pi.Correlation("s", DATA.u.to_numpy(), lower=0.1),
    ]
    options = {"prior": "hierarchical", "volatility": svar.Pandemic("2010Q1"), **VAR}
    model = pi.BayesianSVAR(restrictions, n_draws=10, normalize={"s": ("y", 0.25)}, **options)
    return model.fit(SERIES.mask(np.arange(270).reshape(90, 3) == 269), exclude="1995Q1")


@cache
def proxy():
    return pi.ProxyVAR(**VAR).fit(SERIES, instrument=SERIES.a[20:] + DATA.u[20:].to_numpy())


@cache
def recursive():
    return pi.RecursiveVAR(**VAR).fit(SERIES)


def instrumented(method="fit", cov_type="classical", **more):
    fit = getattr(pi.IVRegressor(cov_type=cov_type), method)
    return fit(DATA[["dose"]], DATA.y, Z=DATA[["b", "c"]], C=X, **more)


def surveyed():
    design = {"sample_weight": np.exp(DATA.c / 2), "groups": np.arange(90) // 2}
    forest = pi.CausalForest(**TREES | {"n_estimators": 60})
    return forest.fit(
        X.assign(a=X.a.mask(X.a > 1)), DATA.y, np.where(DATA.dose > 0, "on", "off"), **design
    )


def ask_iv(model):
    sets = [model.confidence_set(method=method) for method in ("ar", "wald")]
    return [
        *sets,
        model.confidence_set(),
        model.test(1.0),
        model.predict(DATA[["dose"]][:4], C=NEW),
    ]


@cache
def intervals():
    return pi.IntervalRegressor(**SEED).fit(X, BRACKETS)


def lee():
    return pi.LeeBounds(cells=2, **SEED).fit(X, DATA.y.where(DATA.u > -1), W=DATA.b > 0)


def ask_bounds(model, rows=NEW):
    return [model.predict_interval(rows), model.bootstrap(20).std_errors]


def ask_density(model):
    band = model.confidence_band(GRID, NEW[:1])
    return [model.slope_density(GRID, NEW), model.mean_slope(NEW), band]


def abc(**options):
    prior = {"p": stats.uniform(), "q": stats.uniform()}
    return pi.CalibratedABC(simulator, prior, n_simulations=20_000, **options, **SEED).fit(0.6)


def ask_abc(model):
    return [model.credible_set("p"), model.confidence_set(n_simulations=99, n_restarts=2)]


def nothing(_):
    return []


POINTS = DATA[["a", "b"]].to_numpy()
OBJECTS = {
    "SignRestrictedVAR": (
        lambda: pi.SignRestrictedVAR(SIGNS, n_draws=500, **VAR).fit(SERIES),
        lambda m: [m.exact_band(), m.confidence_band(method="delta"), m.sample(3)],
    ),
    "BayesianSVAR": (
        bayesian,
        lambda m: [m.credible_band(kind="hpd"), m.fevd(), m.shocks()[0], m.robust(9)],
    ),
    "BayesianSVAR-narrative": (narrative, lambda m: m.historical_decomposition()[0]),
    "BayesianSVAR-hierarchical": (
        policy_round,
        lambda m: [m.hyperparameters_["tightness"], m.shocks()[0], m.forecast(1).draws[..., 0]],
    ),
    "Forecast": (
        lambda: policy_round().forecast(3, conditions={"y": [None, 1]}, shocks="s"),
        lambda f: f.credible_band(),
    ),
    "ProxyVAR": (proxy, lambda m: [m.confidence_band(), m.fevd()]),
    "ProxyBootstrap": (lambda: proxy().bootstrap(24), lambda b: b.confidence_band(0.8)),
    "RobustPosterior": (
        lambda: bayesian().robust(20),
        lambda r: [r.credible_band(), r.mean_band()],
    ),
    "ShotgunRegion": (lambda: bayesian().hpd_region(0.5), lambda r: r.iso_draw_curve()),
    "RecursiveVAR": (recursive, lambda m: [m.fevd(), m.bootstrap(8, method="percentile")]),
    "VARBootstrap": (lambda: recursive().bootstrap(24), lambda b: b.confidence_band()),
    "CoverageCheck": (
        lambda: recursive().bootstrap(24).check_coverage(0.8, 4),
        lambda c: c.to_frame(),
    ),
    "WaldRegion": (
        lambda: recursive().bootstrap(40).wald_region(0.8, 0, 0),
        lambda r: r.contains([r.estimate, 3 * r.estimate]),
    ),
    "BandLearner": (
        lambda: pi.BandLearner().fit(POINTS[:30]),
        lambda m: [m.predict(POINTS), m.partial_fit(POINTS).band_],
    ),
    "FactorizationRange": (
        lambda: pi.FactorizationRange(2, concentration, 3, **SEED).fit(
            np.abs(POINTS.reshape(9, -1))
        ),
        nothing,
    ),
    "IsoDrawCurve": (lambda: regions.iso_draw_curve(500, 2), nothing),
    "IVRegressor": (instrumented, lambda m: [*ask_iv(m), m.credible_set()]),
    "IVRegressor-cluster": (
        lambda: instrumented(cov_type="cluster", groups=np.arange(90) // 2),
        ask_iv,
    ),
    "IVRegressor-wild": (
        lambda: instrumented(cov_type="cluster", groups=np.arange(90) // 6),
        ask_iv,
    ),
    "IVRegressor-formula": (
        lambda: pi.IVRegressor.from_formula(
            "y ~ scale(a) | cell | dose ~ b + c",
            DATA.assign(cell=np.arange(90) % 9),
            method="ujive",
        ),
        lambda m: [
            m.confidence_set(),
            m.test(0, "jackknife_ar"),
            m.predict(DATA[:4].assign(cell=2)),
        ],
    ),
    "ReducedForm": (lambda: instrumented().first_stage(), lambda f: f.std_errors_),
    "IVRegressor-partial": (
        lambda: instrumented("partial_fit"),
        lambda m: m.partial_fit(DATA[["dose"]], DATA.u, Z=DATA[["b", "c"]], C=X).coef_.copy(),
    ),
    "CanonicalForm": (lambda: instrumented().canonical_form(), lambda f: f.confidence_set()),
    "Posterior": (
        lambda: instrumented().canonical_form().posterior(),
        lambda p: [p.density(GRID), p.credible_set()],
    ),
    "BayesTestResult": (lambda: instrumented().bayes_test(1.0), nothing),
    "TestResult": (lambda: instrumented().test(1.0), nothing),
    "IntervalRegressor": (intervals, ask_bounds),
    "IntervalRegressor-quantile": (
        lambda: pi.IntervalRegressor(
            "quantile", [0.31, 0.62], basis=PolynomialFeatures(2), **SEED
        ).fit(POINTS, BRACKETS),
        lambda m: ask_bounds(m, POINTS[:4]),
    ),
    "SelectionBounds": (
        lambda: pi.SelectionBounds(y_range=(-9, 9), **SEED).fit(X, DATA.y.where(DATA.u > -1)),
        ask_bounds,
    ),
    "TreatmentBounds": (
        lambda: pi.TreatmentBounds(y_range=(-9, 9), **SEED).fit(X, DATA.y, W=DATA.b > 0),
        ask_bounds,
    ),
    "TreatmentBounds-monotone": (
        lambda: pi.TreatmentBounds(
            y_range=(-9, 9),
            assume="monotone_response",
            monotone_instrument="v",
            target="treated",
            **SEED,
        ).fit(X.assign(v=DATA.u > 0), DATA.y, W=DATA.y > DATA.b),
        lambda m: m.average_effect(bias_correction=False),
    ),
    "LeeBounds": (lee, lambda m: m.bootstrap(20).std_errors),
    "LeeBootstrap": (lambda: lee().bootstrap(20), lambda b: b.confidence_band(0.8)),
    "IntervalCovariateBounds": (
        lambda: pi.IntervalCovariateBounds(y_range=(-9, 9), **SEED).fit(BRACKETS, DATA.y),
        lambda m: m.bootstrap(20).std_errors,
    ),
    "BestLinearApproximation": (
        lambda: pi.BestLinearApproximation(LinearRegression(), LinearRegression(), **SEED).fit(
            POINTS, BRACKETS
        ),
        lambda m: ask_bounds(m, POINTS[:4]),
    ),
    "Bootstrap": (
        lambda: intervals().bootstrap(20),
        lambda b: [b.confidence_band(0.8, cover="parameter"), b.contrast(1).confidence_band(0.8)],
    ),
    "Contrast": (lambda: intervals().bootstrap(20).contrast(1), lambda c: c.test(1.0)),
    "CalibratedABC": (lambda: abc(max_draws=300), ask_abc),
    "CalibratedABC-smc": (lambda: abc(sampler="smc", epsilon=0.1, n_particles=100), ask_abc),
    "CalibratedABC-adjusted": (
        lambda: abc(sampler="smc", n_particles=100, adjust="linear"),
        lambda model: model.credible_set("p"),
    ),
    "ModelProbabilities": (
        lambda: likelihood_free.model_probabilities({"a": abc(), "b": abc(epsilon=0.1)}),
        lambda found: [found["a"]],
    ),
    "CalibrationPath": (lambda: abc().calibration_path_, nothing),
    "SimulationTable": (lambda: likelihood_free.SimulationTable(POINTS, BRACKETS), nothing),
    "LikelihoodFreeDesign": (
        lambda: datasets.make_gaussian_sum(**SEED),
        lambda d: d.simulator(np.ones((1, 2)), np.random.default_rng(0)).size,
    ),
    "HonestForestRegressor": (
        lambda: pi.HonestForestRegressor(**TREES).fit(X, DATA.y),
        lambda m: [m.predict(NEW, return_std=True), m.weights(NEW)],
    ),
    "CausalForest": (
        lambda: pi.CausalForest(**TREES).fit(X, DATA.y, W=DATA.dose),
        lambda m: m.predict(NEW, return_std=True),
    ),
    "CausalForest-survey": (
        surveyed,
        lambda m: [m.predict(NEW, return_std=True), m.average_effect().estimate],
    ),
    "Effect": (lambda: surveyed().average_effect(), lambda e: e.confidence_set()),
    "RankWeightedEffect": (lambda: surveyed().rank_weighted_effect(DATA.b), lambda e: e.curve()),
    "RandomCoefficientDensity": (
        lambda: pi.RandomCoefficientDensity((2, 3), **TREES).fit(X, DATA.y, W=DATA.dose),
        ask_density,
    ),
    "RandomCoefficientDensity-crossfit": (
        lambda: pi.RandomCoefficientDensity((2, 2), method="crossfit", n_splits=6, **TREES).fit(
            X, DATA.y, W=DATA.dose
        ),
        ask_density,
    ),
    "RandomCoefficientDensityCV": (
        lambda: pi.RandomCoefficientDensityCV((2, 3), (1.0,), **TREES).fit(X, DATA.y, W=DATA.dose),
        ask_density,
    ),
    "RandomCoefficientData": (
        lambda: datasets.make_random_coefficients(9, **SEED),
        lambda d: d.slope_density(GRID, d.X),
    ),
    "Summary": (lambda: instrumented().summary(), lambda s: s.to_frame().fillna(0)),
    "Band": (lambda: pi.Band([0, 1], [2, 3], {"name": ["a", "b"]}), lambda b: b.sel(name="b")),
    "IntervalSet": (lambda: pi.IntervalSet([(0, 1), (2, np.inf)]), lambda s: s.contains(GRID)),
    "ConvexSet": (lambda: intervals().identified_set_.project(0, 1), lambda s: s.support(POINTS)),
    "ConvexSet-halfspaces": (
        lambda: pi.ConvexSet.from_halfspaces(POINTS[:9], np.ones(9)),
        lambda s: s.contains(POINTS),
    ),
}


def bootstrap_errors(model, seed):
    return model.bootstrap(20, random_state=seed).std_errors


def abc_interval(model, seed):
    found = reseeded(model, seed).confidence_set(n_simulations=99, n_restarts=2)
    return np.ravel(found.intervals)[[0, -1]]


# The answers that rest on new random draws, by the start of their names, and one such draw.
_BOUNDS = ["IntervalRegressor", "IntervalRegressor-quantile", "SelectionBounds", "TreatmentBounds"]
_RANDOM = {
    "SignRestrictedVAR": (("asked.2",), lambda m, seed: m.sample(1, random_state=seed)),
    "BayesianSVAR": (("asked.3",), lambda m, seed: reseeded(m, seed).robust(1).lower),
    "RecursiveVAR": (
        ("asked.1.draws",),
        lambda m, seed: m.bootstrap(2, method="percentile", random_state=seed).draws[0],
    ),
    **dict.fromkeys([*_BOUNDS, "BestLinearApproximation"], (("asked.1",), bootstrap_errors)),
    **dict.fromkeys(["IntervalCovariateBounds", "LeeBounds"], (("asked",), bootstrap_errors)),
    **dict.fromkeys(["CalibratedABC", "CalibratedABC-smc"], (("asked.1",), abc_interval)),
}
RANDOM = {name: prefixes for name, (prefixes, _) in _RANDOM.items()}


def reseeded(model, seed):
    """These draw from the seed of their fit, and a robust posterior is remembered."""
    model._seed, model._robust = seed, {}
    return model


def draws(name, pickled, seed):
    """Return 40 independent values of what is random in an object's answers."""
    with warnings.catch_warnings(action="ignore"):
        model = pickle.loads(pickled)
        return np.array([np.ravel(_RANDOM[name][1](model, 100 * seed + i)) for i in range(40)])


def answers(name, pickled):
    """Return every public number that an object holds, and those in its answers."""
    from outcomes import numbers

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of small samples, and of scikit-learn's version
        held = numbers(pickle.loads(pickled), "held")
        return held | numbers(OBJECTS[name][1](pickle.loads(pickled)), "asked")


def write():
    (folder := FOLDER / f"format_{FORMAT_VERSION}").mkdir(exist_ok=True)
    for name, (make, _) in OBJECTS.items():
        if not (file := folder / f"{name}.pickle").exists():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                pickled = pickle.dumps(make(), protocol=4)
            np.savez_compressed(file.with_suffix(".npz"), **answers(name, pickled))
            file.write_bytes(pickled)
        if name in RANDOM and not (drawn := file.with_suffix(".draws.npz")).exists():
            np.savez_compressed(drawn, draws=draws(name, file.read_bytes(), seed=0))


if __name__ == "__main__":
    import sys

    sys.path.insert(0, str(FOLDER.parent))
    import stored_objects  # so that the pickles name this module, and not __main__

    stored_objects.write()
