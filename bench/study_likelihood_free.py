"""The coverage of credible and confidence sets. Prints the tables of docs/likelihood-free.md.

python -P bench/study_likelihood_free.py [repetitions]
"""

import sys
import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

from pyident import CalibratedABC, datasets

REPETITIONS = int(sys.argv[1]) if sys.argv[1:] else 500
MARGIN = 0.05 * stats.norm.ppf(0.975)
PRIORS = {
    "flat": stats.uniform(),
    "Beta(2, 2)": stats.beta(2, 2),
    "N(0.5, 0.15²) on [0, 1]": stats.truncnorm(-0.5 / 0.15, 0.5 / 0.15, 0.5, 0.15),
}
# a + b = 0.8, so the identified set of a is [0, 0.8]. Only its upper end depends on the data.
TRUTHS = {"lower edge": 0.0, "centre": 0.4, "upper edge": 0.8}


def gaussian(prior, seed):
    """Every truth with the same sum gives the same data, so one sample serves all three."""
    warnings.filterwarnings("ignore", "No tolerance")
    design = datasets.make_gaussian_sum(truth=(0.4, 0.4), random_state=seed)
    options = {"n_simulations": 40_000, "random_state": 10**6 + seed, "n_jobs": 1}
    plain = CalibratedABC(design.simulator, [prior] * 2, acceptance_rate=0.01, **options)
    model = CalibratedABC(design.simulator, [prior] * 2, **options).fit(design.observed)
    sets = [
        plain.fit(design.observed).credible_set(),
        model.credible_set(),
        model.credible_set(kind="joint"),
        model.confidence_set(),
    ]
    (observed,) = design.observed
    exact = min(observed + MARGIN, 1) - max(observed - 1 - MARGIN, 0)
    covered = [[a in found for found in sets] for a in TRUTHS.values()]
    return covered, model.calibrated_, sets[-1].length / exact


def other(make, truth, ends, seed):
    design = make(truth=truth, random_state=seed)
    options = {"n_simulations": 40_000, "random_state": 10**6 + seed, "n_jobs": 1}
    model = CalibratedABC(design.simulator, design.prior, acceptance_rate=0.01, **options)
    model.fit(design.observed)
    sets = model.credible_set(design.target), model.confidence_set(design.target)
    return [[value in found for found in sets] for value in ends]


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def main():
    run = Parallel(-1)
    row("Prior", "Calibrated", "True a", "Plain", "Marginal", "Joint", "Confidence", "Length")
    for name, prior in PRIORS.items():
        results = run(delayed(gaussian)(prior, seed) for seed in range(REPETITIONS))
        covered, calibrated, lengths = (np.array(part) for part in zip(*results, strict=True))
        length = f"{lengths.mean():.3f} ({lengths.min():.2f} to {lengths.max():.2f})"
        for truth, shares in zip(TRUTHS, 100 * covered.mean(axis=0), strict=True):
            row(name, f"{calibrated.mean():.0%}", truth, *(f"{x:.1f}" for x in shares), length)

    row("Design", "True value", "Plain", "Confidence")
    for make in (datasets.make_missing_data, datasets.make_entry_game):
        design = make()
        ((lower, upper),) = design.identified_set
        ends = lower, (lower + upper) / 2, upper
        seeds = range(REPETITIONS * 2 // 5)
        covered = np.array(run(delayed(other)(make, design.truth, ends, seed) for seed in seeds))
        for truth, shares in zip(TRUTHS, 100 * covered.mean(axis=0), strict=True):
            row(make.__name__, truth, *(f"{x:.1f}" for x in shares))


if __name__ == "__main__":
    main()
