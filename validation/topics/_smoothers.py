"""Separates a smoother's standard errors from its bias."""

import numpy as np

from validation.study import Floats, Outcome


def interval_outcome(truth: Floats, lower: Floats, upper: Floats) -> Outcome:
    return {"ends": np.array([truth, lower, upper])}


def truth_and_own_mean(outcomes: Outcome) -> Outcome:
    """Intervals that allow for sampling error alone should hold the estimator's own mean."""
    truth, lower, upper = outcomes["ends"].swapaxes(0, 1)
    targets = {"Truth": truth, "Own mean": np.mean((lower + upper) / 2, axis=0)}
    return {name: (lower <= value) & (value <= upper) for name, value in targets.items()}
