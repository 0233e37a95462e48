"""The summaries of fitted VARs."""

from itertools import compress
from typing import Any

import numpy as np

from pyident._display.summary import Summary
from pyident._display.table import Cell, number
from pyident._display.wording import counted, listed, percent
from pyident._results.estimates import Estimates
from pyident._results.tables import legend, tables_of
from pyident._typing import Booleans
from pyident.svar._identification.restrictions import Zero
from pyident.svar._reduced_form.stability import roots

_TRENDS = {"n": "no constant", "c": "a constant", "ct": "a constant, a linear trend"}


def describe_var(model: Any, n_periods: int, cumulative: Booleans) -> list[tuple[str, str]]:
    sample = counted(n_periods, "observation")
    if model.dates_:
        sample += f", {model.dates_[0]} to {model.dates_[-1]}"
    terms = [counted(model.lags_, "lag"), _TRENDS[model.trend_], *map(str, model.exog_names_)]
    facts = [("Sample", sample), ("Regressors", listed(terms))]
    if model.coef_.ndim == 3:
        facts.append(("Largest root", f"{np.abs(roots(model.coef_)).max():.4f}"))
    restrictions = "\n".join(map(repr, getattr(model, "restrictions_", ())))
    summed = listed(compress(model.variable_names_, cumulative))
    responses = "to shocks of one standard deviation"
    return [
        *facts,
        ("Restrictions", restrictions or "recursive, in the order of the columns"),
        ("Responses", f"{responses}; cumulative for {summed}" if summed else responses),
    ]


def facts_to_compare(model: Any, n_periods: int) -> dict[str, Cell | str]:
    return {"Observations": number(n_periods, ","), "Lags": number(model.lags_, ",")}


def summarise(model: Any, found: Estimates, has_exact_band: bool) -> Summary:
    facts = describe_var(model, len(model.residuals_), model._cumulative)
    caveat = "The identified set is evaluated at the estimates, and shows no sampling uncertainty."
    if model.acceptance_rate_ is not None:
        rate = percent(model.acceptance_rate_)
        facts.append(("Rotations", f"{model.n_draws_:,}, acceptance rate {rate}"))
        remedy = ", and exact_band() gives its ends" if has_exact_band else ""
        caveat = (
            "That is a share of the admissible rotations, not a distance: the identified set can "
            f"reach further than the band{remedy}. {caveat}"
        )
    notes = [legend(found)] * (found.interval is not None) + [*found.notes, caveat]
    return Summary("Identified set of a sign-restricted VAR", facts, tables_of(found), notes)


def summarise_posterior(model: Any, found: Estimates) -> Summary:
    draws = f"{len(model.weights_):,}, effective size {model.ess_:,.0f}"
    explosive = min(float(model.weights_ @ model._structures().are_explosive()), 1.0)
    facts = [
        *describe_var(model, len(model._values), model._cumulative),
        ("Posterior", model._method),
        ("Draws", f"{draws}, acceptance rate {percent(model.acceptance_rate_)}"),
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


def _has_weights_in_units(model: Any) -> bool:
    has_zeros = any(isinstance(r, Zero) or getattr(r, "sign", 1) == 0 for r in model.restrictions_)
    return has_zeros and bool(np.ptp(model.weights_) and not np.ptp(model._metric))
