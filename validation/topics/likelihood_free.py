"""Credible and confidence sets of approximate Bayesian computation."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from pyident import CalibratedABC, datasets
from validation.study import Floats, Outcome, Rng, Study, Table, Topic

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
        "Confidence": value in model.confidence_set(design.target, n_simulations=199, n_restarts=4),
    }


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
    """The designs of `pyident.datasets`, with flat priors and the truth at an end of its identified
    set. The confidence set has `n_simulations=199` and `n_restarts=4`. It is a projection, and so
    is conservative.""",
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
TOPIC = Topic("Likelihood-free inference", [ONE_STATISTIC, SEVERAL, FROM_THE_PRIOR])
