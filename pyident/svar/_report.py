"""The summary of a fitted VAR."""

from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from pyident._summary import Summary
from pyident._typing import Booleans
from pyident._wording import counted, listed, percent
from pyident.svar._stability import roots

if TYPE_CHECKING:
    from pyident.svar._sign_restricted import SignRestrictedVAR

_TRENDS = {"n": "no constant", "c": "a constant", "ct": "a constant, a linear trend"}


def summarise(model: "SignRestrictedVAR", cumulative: Booleans) -> Summary:
    sample = counted(len(model.residuals_), "observation")
    if model.dates_:
        sample += f", {model.dates_[0]} to {model.dates_[-1]}"
    terms = [counted(model.lags_, "lag"), _TRENDS[model.trend_], *map(str, model.exog_names_)]
    summed = listed(compress(model.variable_names_, cumulative))
    responses = "to shocks of one standard deviation"
    facts = [
        ("Sample", sample),
        ("Regressors", listed(terms)),
        ("Largest root", f"{np.abs(roots(model.coef_)).max():.4f}"),
        ("Restrictions", "\n".join(map(repr, model.restrictions_))),
        ("Responses", f"{responses}; cumulative for {summed}" if summed else responses),
    ]
    band = model.band_.summary()
    caveat = "The set is evaluated at the estimates, and shows no sampling uncertainty."
    if model.acceptance_rate_ is not None:
        rate = percent(model.acceptance_rate_)
        facts.append(("Rotations", f"{model.n_draws_:,}, acceptance rate {rate}"))
        remedy = ", and exact_band() gives its ends" if len(model.shock_names_) == 1 else ""
        caveat = (
            "That is a share of the admissible rotations, not a distance: the identified set can "
            f"reach further than the band{remedy}. {caveat}"
        )
    title = "Identified set of a sign-restricted VAR"
    return Summary(title, facts, band.tables, [*band.notes, caveat])
