"""The rank-weighted average treatment effect, and its curve.

With rows in order of priority, the targeting operator characteristic TOC(q) is the mean effect in
the first share q, less that of all. Its area is Σ F(b) (m − m'), over the boundaries b between runs
of equal priority whose mean scores are m and m'. F(b) is −b log b, or b (1 − b) / 2 for Qini, which
weighs the curve by q. Standard errors are from the influence function, which counts the ranks too.
"""

from typing import Any

import numpy as np

from pyident._display.plotting import GREY
from pyident._inputs.arguments import check_choice, check_probability
from pyident._inputs.per_row import read_numbers
from pyident._inputs.sampling import Sampling
from pyident._results.estimates import Estimates
from pyident._results.figures import plot_estimates
from pyident._statistics.student import t_intervals
from pyident._typing import Floats, Integers
from pyident.exceptions import AccuracyWarning, InputError, _warn
from pyident.forest._averages import check_rows_of_fit, facts_of, jackknife_regression
from pyident.forest._effect import Effect
from pyident.forest._scores import DoublyRobustScores

_SHARES = np.arange(1, 21) / 20


class RankWeightedEffect(Effect):
    """An `Effect` that is the area under the targeting operator characteristic, the TOC curve.

    At each share q, the curve is the average effect among the q of highest priority, less that
    among all. It is above 0 if the priority finds those who gain most.
    """

    _curve: Floats  # its values and standard errors

    def curve(self, level: float = 0.95) -> Any:
        """Return the curve and its pointwise confidence band, as a pandas frame."""
        return self._points(level).to_frame()

    def plot(self, ax: Any = None, *, level: Any = 0.95, **style: Any) -> Any:
        """Draw the curve and its band, and return the axes."""
        axes = plot_estimates(self._points, ax, level, style)
        axes.axhline(0, color=GREY, linewidth=0.8, zorder=0)
        axes.set(xlabel="Share treated, by priority", ylabel="Their effect, less the average")
        return axes

    def _points(self, level: float) -> Estimates:
        level, (values, errors) = check_probability(level, "level"), self._curve
        ends = t_intervals(values, errors, level, self._degrees[0])
        return Estimates({"share": _SHARES.tolist()}, values, errors, None, ends, level)


def rank_weighted_effect(
    scores: DoublyRobustScores, priority: Any, weighting: Any
) -> RankWeightedEffect:
    is_qini = check_choice(weighting, "weighting", ("autoc", "qini")) == "qini"
    priority, sampling = read_numbers(priority, "priority").values, scores.sampling
    check_rows_of_fit(len(priority), len(scores.effects), "priority")
    runs = np.unique(-priority, return_inverse=True)[1]
    if not runs.any():
        raise InputError("priority is constant, so it ranks nobody first.")
    if np.ptp(scores.effects) and abs(np.corrcoef(priority, scores.effects)[0, 1]) > 0.9999:
        _warn(
            "priority is this forest's own prediction, so it depends on the outcomes that judge it "
            "and the interval is not valid. Fit it to other rows, or use calibration_test.",
            AccuracyWarning,
        )
    scores.check_tails()
    values = scores.values()
    values -= sampling.mean(values)
    sizes = np.bincount(runs, shares := sampling.shares(len(values))).astype(float)
    means, name = np.bincount(runs, shares * values) / sizes, "Qini" if is_qini else "AUTOC"
    terms, ones = _area_terms(values, runs, sizes, means, is_qini), np.ones((len(values), 1))
    result = RankWeightedEffect(
        "Rank-weighted average treatment effect",
        [name],
        jackknife_regression(terms, ones, ones, sampling, [name]),
        facts_of(scores),
        is_scalar=True,
    )
    result._curve = _curve(values, runs, sizes, means, sampling)
    return result


def _area_terms(
    values: Floats, runs: Integers, sizes: Floats, means: Floats, is_qini: bool
) -> Floats:
    """Return the area plus each row's influence on it."""
    b, steps = np.cumsum(sizes)[:-1], -np.diff(means)
    areas, slopes = (b * (1 - b) / 2, 0.5 - b) if is_qini else (-b * np.log(b), -np.log(b) - 1)
    # A run of next to no weight has lost its step in the area to rounding.
    edges = np.append(slopes, slopes[-1])
    within = np.where(sizes > 1e-9, np.diff(areas, prepend=0, append=0) / sizes, edges)
    ranks = np.append(np.cumsum((slopes * steps)[::-1])[::-1], 0) - slopes * steps @ b
    return np.asarray(areas @ steps + (values - means[runs]) * within[runs] + ranks[runs])


def _curve(
    values: Floats, runs: Integers, sizes: Floats, means: Floats, sampling: Sampling
) -> Floats:
    ends, totals = (np.append(0, np.cumsum(x)) for x in (sizes, sizes * means))
    found, count = np.zeros((2, len(_SHARES))), sampling.n_clusters or len(values)
    for i, q in enumerate(_SHARES[:-1]):
        below, total, above = np.interp([q - 0.025, q, q + 0.025], ends, totals)
        marginal, included = (above - below) / 0.05, np.clip((q - ends[:-1]) / sizes, 0, 1)[runs]
        error = sampling.std_error(included * (values - marginal) / q - values)
        found[:, i] = total / q, error * np.sqrt(count / (count - 1))
    return found
