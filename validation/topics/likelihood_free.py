"""Credible and confidence sets of approximate Bayesian computation."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from sklearn.linear_model import LinearRegression

from pyident import CalibratedABC, datasets
from validation.study import Floats, Judged, Outcome, Rng, Study, Table, Topic

LEVEL, TOLERANCE = 0.95, 0.1
FLAT, BETA = stats.uniform(), stats.beta(2, 2)


def noisy_sum(theta: Floats, rng: Rng, noise: float = 0.05) -> Floats:
    return np.asarray(theta.sum(axis=1) + noise * rng.standard_normal(len(theta)))


def abc(simulator: Any, prior: Any, rng: Rng, **options: Any) -> CalibratedABC:
    model = CalibratedABC(simulator, prior, n_simulations=40_000, random_state=rng, n_jobs=1)
    model.set_params(**options)
    return model


def at_the_edge(rng: Rng, prior: Any, noise: float = 0.05) -> Outcome:
    simulator, observed = partial(noisy_sum, noise=noise), rng.normal(0.8, noise)
    plain = abc(simulator, [prior] * 2, rng, acceptance_rate=0.01).fit(observed)
    model = abc(simulator, [prior] * 2, rng).fit(observed)
    return {
        "Plain": 0.8 in plain.credible_set(),
        "Marginal": 0.8 in model.credible_set(),
        "Joint": 0.8 in model.credible_set(kind="joint"),
        "Confidence": 0.8 in model.confidence_set(),
    }


def identified(rng: Rng) -> Outcome:
    def simulator(theta: Floats, rng: Rng) -> Floats:
        return np.asarray(theta[:, 0] + 0.1 * rng.standard_exponential(len(theta)))

    model = abc(simulator, BETA, rng, n_simulations=5000, acceptance_rate=0.05)
    model.fit(0.3 + 0.1 * rng.standard_exponential())
    return {"Confidence": 0.3 in model.confidence_set(n_restarts=4)}


def several_statistics(rng: Rng, make: Any, truth: Any) -> Outcome:
    design = make(truth=truth, random_state=rng)
    target = design.target if callable(design.target) else lambda theta: theta[:, 0]
    value = float(target(design.truth[None])[0])
    model = abc(design.simulator, design.prior, rng, acceptance_rate=0.01).fit(design.observed)
    return {
        "Plain": value in model.credible_set(design.target),
        **both_methods(model, design.target, value),
    }


def both_methods(model: CalibratedABC, target: Any, value: float) -> Outcome:
    outcome = {}
    for method in ("calibrated", "projection"):
        found = model.confidence_set(
            parameter=target, method=method, n_simulations=399, n_restarts=4
        )
        ends = np.ravel(found.intervals)
        stretch = abs(2 * value - ends[0] - ends[-1]) / np.ptp(ends) if found.length else 1e9
        outcome[method.capitalize()] = Judged(value in found, found.length, stretch)
    return outcome


def with_noise(mean: Any, theta: Floats, rng: Rng) -> Floats:
    means = mean(theta)
    return np.asarray(means + 0.05 * rng.standard_normal(means.shape))


def twenty_means(theta: Floats) -> Floats:
    angles = np.linspace(0, 2, 10)
    return np.hstack([theta @ [np.cos(angles), np.sin(angles)], np.zeros((len(theta), 10))])


def upper_bounds(theta: Floats) -> Floats:
    return np.asarray(theta[:, :1] + theta[:, 1:])


def wave(theta: Floats) -> Floats:
    return np.asarray(theta[:, :1] * np.sin(3 * np.arange(1, 9) * theta[:, 1:]))


def skewed_sample(theta: Floats, rng: Rng) -> Floats:
    sample = theta[:, :1] + (0.1 + theta[:, 1:]) * rng.standard_exponential((len(theta), 20))
    return np.column_stack([sample.mean(axis=1), sample.std(axis=1), sample[:, :10].min(axis=1)])


def first_parameter(rng: Rng, simulator: Any, truth: Any) -> Outcome:
    # The confidence set does not rest on the fit, which only suggests where to start.
    prior = [stats.uniform(-1, 3)] + [FLAT] * (len(truth) - 1)
    model = abc(simulator, prior, rng, n_simulations=20_000, acceptance_rate=0.01)
    model.fit(simulator(np.array([truth], dtype=float), rng)[0])
    return both_methods(model, 0, truth[0])


def twenty_statistics(rng: Rng, **options: Any) -> Outcome:
    simulator, theta = partial(with_noise, twenty_means), rng.random((1, 2))
    model = abc(simulator, [FLAT] * 2, rng, **options).fit(simulator(theta, rng)[0])
    return credible(model, theta[0, 0])


def on_a_ridge(rng: Rng, **options: Any) -> Outcome:
    theta = rng.random((1, 2))
    model = abc(noisy_sum, [FLAT] * 2, rng, n_simulations=10_000, **options)
    return credible(model.fit(noisy_sum(theta, rng)), theta[0, 0])


def scale_of_a_sample(rng: Rng, **options: Any) -> Outcome:
    theta = rng.random((1, 2))
    model = abc(skewed_sample, [FLAT] * 2, rng, n_simulations=20_000, **options)
    return credible(model.fit(skewed_sample(theta, rng)[0]), theta[0, 1], 1)


def credible(model: CalibratedABC, value: float, parameter: int = 0) -> Outcome:
    return {"Marginal": value in model.credible_set(parameter=parameter)}


def from_the_prior(rng: Rng, kernel: str, **options: Any) -> Outcome:
    theta = rng.beta(2, 2, (1, 2))
    blur = {
        "uniform": rng.uniform(-1, 1),
        "epanechnikov": 2 * rng.beta(2, 2) - 1,
        "gaussian": rng.standard_normal(),
    }
    options = {"epsilon": TOLERANCE, "kernel": kernel, "n_simulations": 10_000, **options}
    model = abc(noisy_sum, [BETA] * 2, rng, **options)
    model.fit(noisy_sum(theta, rng) + TOLERANCE * blur[kernel])
    return {"Marginal": theta[0, 0] in model.credible_set()}


_UNEVEN = "No tolerance calibrates under an uneven prior."
_CREDIBLE = "Plain", "Marginal", "Joint"
_PLAIN = "A credible set follows the prior inside the identified set."

ONE_STATISTIC = Table(
    "One statistic",
    """The statistic is a + b + N(0, 0.05²), with a and b in [0, 1] and 40,000 simulations. The
    truth is a = 0.8 and b = 0, so a is at the upper end of its identified set. Plain is the
    marginal credible set of the nearest 1%. Marginal and Joint are the two kinds of
    `credible_set` with `epsilon="auto"`. Only one end of the confidence set can miss, so it should
    cover 97.5%.""",
    LEVEL,
    [
        Study(
            "Flat prior",
            "",
            partial(at_the_edge, prior=FLAT),
            200,
            _CREDIBLE[:2],
            "Calibration is for the joint set. The marginal density still falls towards the edge.",
        ),
        Study(
            "Flat prior, much noise",
            "The noise is 0.3, and so larger than the tolerance, against the paper's theory.",
            partial(at_the_edge, prior=FLAT, noise=0.3),
            200,
            _CREDIBLE[:2],
        ),
        Study("Beta(2, 2) prior", "", partial(at_the_edge, prior=BETA), 200, _CREDIBLE, _UNEVEN),
        Study(
            "Point identified",
            "Another model, where both ends can miss: θ = 0.3 plus exponential noise, under a "
            "Beta(2, 2) prior.",
            identified,
            500,
        ),
    ],
)
SEVERAL = Table(
    "Several statistics",
    """Flat priors, and the two methods of `confidence_set`, with `n_simulations=399` and
    `n_restarts=4`. The first two designs are from `pyident.datasets`. In the first three the truth
    is at an end of its identified set, where only one end of a set can miss. Unless a design says
    otherwise, each statistic has normal noise of 0.05.""",
    LEVEL,
    [
        Study(
            "Missing data",
            "80% respond, with a mean of 0.6. That of the others is 0.",
            partial(several_statistics, make=datasets.make_missing_data, truth=(0.8, 0.6, 0)),
            200,
            ["Plain"],
            _PLAIN,
        ),
        Study(
            "Entry game",
            "The effects are −0.8 and −1, and the first firm wins every contested market.",
            partial(several_statistics, make=datasets.make_entry_game, truth=(-0.8, -1, 1)),
            200,
            ["Plain"],
            _PLAIN,
        ),
        Study(
            "Four bounds that all bind",
            "The statistics are a + b₁, …, a + b₄, and each b is 0, its least value.",
            partial(
                first_parameter,
                simulator=partial(with_noise, upper_bounds),
                truth=(0.5, 0, 0, 0, 0),
            ),
            200,
        ),
        Study(
            "Twenty statistics",
            "Ten are linear in two identified parameters, and ten are noise.",
            partial(first_parameter, simulator=partial(with_noise, twenty_means), truth=(0.5, 0.5)),
            200,
        ),
        Study(
            "Weakly identified nuisance",
            "Eight points on a wave of unknown frequency. The target is its amplitude, 0.03.",
            partial(first_parameter, simulator=partial(with_noise, wave), truth=(0.03, 0.5)),
            200,
        ),
        Study(
            "Small skewed sample",
            "The location of 20 exponential draws of unknown scale, from their mean, their "
            "standard deviation and the least of ten.",
            partial(first_parameter, simulator=skewed_sample, truth=(0.5, 0.5)),
            200,
        ),
    ],
)
FROM_THE_PRIOR = Table(
    "Truth drawn from the prior",
    """The sum again, with a and b drawn from their Beta(2, 2) priors, 10,000 simulations and
    ε = 0.1. The observed statistic is blurred by the kernel, which makes the approximate posterior
    the exact one. So this tests the samplers, the weights and the highest-density set.""",
    LEVEL,
    [
        Study("Uniform kernel", "", partial(from_the_prior, kernel="uniform"), 1000),
        Study("Epanechnikov kernel", "", partial(from_the_prior, kernel="epanechnikov"), 1000),
        Study("Gaussian kernel", "", partial(from_the_prior, kernel="gaussian"), 1000),
        Study(
            "Sequential sampler",
            "The uniform kernel, with up to a million simulations.",
            partial(from_the_prior, kernel="uniform", sampler="smc", n_simulations=10**6),
            200,
        ),
    ],
)
SHARPENED = Table(
    "Adjustment, learned summaries and a budget",
    """The truth is drawn from the flat prior, and nothing is blurred. So the exact posterior covers
    95%, and one that is too wide covers more. The models are those above: the sum with 10,000
    simulations, the skewed sample's scale with 20,000, and the twenty statistics with 40,000.""",
    LEVEL,
    [
        Study(
            "Sum, adjusted",
            "The nearest 20%.",
            partial(on_a_ridge, adjust="linear", acceptance_rate=0.2),
            1000,
        ),
        Study("Sum, on a budget", "", partial(on_a_ridge, sampler="smc"), 200),
        Study(
            "Skewed sample, adjusted",
            "The nearest 5%.",
            partial(scale_of_a_sample, adjust="linear", acceptance_rate=0.05),
            1000,
        ),
        Study(
            "Skewed sample, adjusted on a budget",
            "",
            partial(scale_of_a_sample, adjust="linear", sampler="smc"),
            200,
        ),
        Study(
            "Twenty statistics, adjusted",
            "The nearest 1%.",
            partial(twenty_statistics, adjust="linear"),
            1000,
        ),
        Study(
            "Twenty statistics, learned and adjusted",
            "By `LinearRegression`, on a budget.",
            partial(
                twenty_statistics, adjust="linear", sampler="smc", summaries=LinearRegression()
            ),
            200,
        ),
    ],
)
TOPIC = Topic("Likelihood-free inference", [ONE_STATISTIC, SEVERAL, FROM_THE_PRIOR, SHARPENED])
