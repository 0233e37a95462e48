"""The summaries of fitted VARs."""

from itertools import compress
from typing import Any

import numpy as np

from pyident._display.summary import Summary
from pyident._display.table import Cell, number
from pyident._display.wording import counted, listed, percent
from pyident._kernels.hierarchy import CONSTANT
from pyident._results.estimates import Estimates
from pyident._results.tables import legend, tables_of
from pyident._statistics.weighted import quantiles
from pyident.svar._identification.restrictions import Zero
from pyident.svar._reduced_form.exclusion import spans_of
from pyident.svar._reduced_form.least_squares import included_in
from pyident.svar._reduced_form.stability import roots
from pyident.svar._structural.normalization import describe_normalization, normalization_notes

_TRENDS = {"n": "no constant", "c": "a constant", "ct": "a constant, a linear trend"}


def describe_var(model: Any, identification: str = "") -> list[tuple[str, str]]:
    included = included_in(model)
    sample = counted(int(included.sum()), "observation")
    if model.dates_:
        sample += f", {model.dates_[0]} to {model.dates_[-1]}"
    labels = model.dates_ or [f"row {i + model.lags_}" for i in range(len(included))]
    if spans := spans_of(~included, labels):
        sample += f", without {listed(a if a == b else f'{a} to {b}' for a, b in spans)}"
    terms = [counted(model.lags_, "lag"), _TRENDS[model.trend_], *map(str, model.exog_names_)]
    facts = [("Sample", sample), ("Regressors", listed(terms))]
    if not hasattr(model, "weights_"):
        facts.append(("Largest root", f"{np.abs(roots(model.coef_)).max():.4f}"))
    restrictions = "\n".join(map(repr, getattr(model, "restrictions_", ())))
    summed = listed(compress(model.variable_names_, model._cumulative))
    responses = describe_normalization(model._normalization, len(model.shock_names_))
    return [
        *facts,
        ("Instrument", identification)
        if identification
        else ("Restrictions", restrictions or "recursive, in the order of the columns"),
        ("Responses", f"{responses}; cumulative for {summed}" if summed else responses),
    ]


def facts_to_compare(model: Any) -> dict[str, Cell | str]:
    facts: dict[str, Cell | str] = {
        "Observations": number(int(included_in(model).sum()), ","),
        "Lags": number(model.lags_, ","),
    }
    if (evidence := getattr(model, "log_marginal_likelihood_", None)) is not None:
        facts["Log marginal likelihood"] = number(evidence, ",.1f")
    return facts


def other_notes(model: Any, found: Estimates) -> list[str]:
    """Return the notes that the facts of `describe_var` do not repeat."""
    known = normalization_notes(model._normalization, len(model.shock_names_))
    return [note for note in found.notes if note not in known]


def summarise(model: Any, found: Estimates, has_exact_band: bool) -> Summary:
    facts = describe_var(model)
    caveat = "The identified set is evaluated at the estimates, and shows no sampling uncertainty."
    if model.sampler_ == "slice":
        facts.append(("Rotations", f"{model.n_draws_:,}, by slice sampling"))
        remedy = "exact_band()" if has_exact_band else "optimized_band()"
        caveat = (
            "The band is the range of draws from Markov chains, and has no guarantee on the share "
            f"of rotations that it misses. {remedy} reaches further. {caveat}"
        )
    elif model.acceptance_rate_ is not None:
        rate = percent(model.acceptance_rate_)
        facts.append(("Rotations", f"{model.n_draws_:,}, acceptance rate {rate}"))
        remedy = ", and exact_band() gives its ends" if has_exact_band else ""
        remedy = remedy or ", and optimized_band() seeks its ends"
        caveat = (
            "That is a share of the admissible rotations, not a distance: the identified set can "
            f"reach further than the band{remedy}. {caveat}"
        )
    notes = [legend(found)] * (found.interval is not None) + [*other_notes(model, found), caveat]
    return Summary("Identified set of a sign-restricted VAR", facts, tables_of(found), notes)


def summarise_posterior(model: Any, found: Estimates) -> Summary:
    draws = f"{len(model.weights_):,}, effective size {model.ess_:,.0f}"
    if model.hyperparameters_ or (model.sampler_ == "slice" and model.restriction_probability_):
        draws += f", R-hat {model.rhat_:.3f}"
    rate = f"acceptance rate {percent(model.acceptance_rate_)}"
    draws += ", by slice sampling" if model.sampler_ == "slice" else f", {rate}"
    explosive = min(float(model.weights_ @ model._structures().are_explosive()), 1.0)
    facts = [
        *describe_var(model),
        ("Posterior", model._method),
        *_describe_hierarchy(model),
        ("Draws", draws),
        *_describe_probability(model),
        ("Explosive draws", f"{percent(round(explosive, 12))} of the posterior"),
        ("Band", f"the median, and a pointwise {found.heading}"),
    ]
    notes = {
        "The data do not revise the uniform prior on the rotation, which narrows this band. "
        'credible_band(kind="robust") does without it.': model.restrictions_,
        "Means in tables and plots leave out explosive draws where they are far from the median. "
        "Bands keep them. stable=True rules them out.": explosive,
        "The importance weights for zero restrictions depend on the units of the series. "
        "standardize=True removes that.": _has_weights_in_units(model),
    }
    shown = [note for note, applies in notes.items() if applies]
    return Summary("Bayesian structural VAR", facts, tables_of(found), [*model._cautions, *shown])


def _describe_probability(model: Any) -> list[tuple[str, str]]:
    if not model.restrictions_ or model.restriction_probability_ is None:
        return []
    chance, error = model.restriction_probability_, model.restriction_probability_error_
    return [("Probability", f"{chance:.2g} that the restrictions hold, standard error {error:.1g}")]


def _describe_hierarchy(model: Any) -> list[tuple[str, str]]:
    facts = []
    if model._volatility.kind != CONSTANT:
        facts.append(("Volatility", model._volatility.describe(model.dates_, model.lags_)))
    lines = [
        "{}: {:.3g}, 90% within [{:.3g}, {:.3g}]".format(
            name, *quantiles(draws, model.weights_, [0.5, 0.05, 0.95])
        )
        for name, draws in model.hyperparameters_.items()
    ]
    facts += [("Hyperparameters", "\n".join(lines))] * bool(lines)
    if model.log_marginal_likelihood_ is not None:
        evidence = f"{model.log_marginal_likelihood_:,.1f} in logs, without the restrictions"
        facts.append(("Marginal likelihood", evidence))
    if (edge := model._edge) is not None:
        rows = listed(edge.dates) if edge.dates else f"the last {counted(len(edge.values), 'row')}"
        facts.append(("Ragged edge", f"{rows}: left out here, and a condition on forecasts"))
    return facts


def _has_weights_in_units(model: Any) -> bool:
    has_zeros = any(isinstance(r, Zero) or getattr(r, "sign", 1) == 0 for r in model.restrictions_)
    return has_zeros and bool(np.ptp(model.weights_) and not np.ptp(model._metric))
