"""Whether the series' units drive a posterior, through the importance weights for zeros.

The weights of Arias, Rubio-Ramírez and Waggoner (2018) measure lengths across series, so a series
in small units counts for most. The same draws can be weighted again with each series standardised.
"""

from dataclasses import fields, replace

import numpy as np

from pyident._display.progress import Progress
from pyident._display.wording import percent, quoted
from pyident._statistics.weighted import quantiles
from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, SamplingError, _silenced, _warn
from pyident.svar._identification.scheme import Scheme
from pyident.svar._samplers.posterior import Outcome, PosteriorDraws, PosteriorSampler
from pyident.svar._samplers.slice_posterior import SlicePosterior
from pyident.svar._structural.structures import Structures

# Series in like units, such as logarithms, have residuals whose spreads differ by up to this.
_LIKE_UNITS = 25.0
_MATERIAL = 0.05  # a change in a median variance share
_DRAWS_TO_COMPARE, _TRIES_TO_COMPARE = 1000, 10**6


def check_units(sampler: PosteriorSampler, source: Outcome | SlicePosterior, horizon: int) -> None:
    model, spreads = sampler.model, sampler.posterior.spreads
    if (
        not sampler.scheme.zeros
        or np.ptp(model.metric)
        or spreads.max() < _LIKE_UNITS * spreads.min()
    ):
        return
    try:
        (weights, cholesky, columns, coefficients), standardised = (
            source.reweighed(1 / spreads, _DRAWS_TO_COMPARE)
            if isinstance(source, SlicePosterior)
            else _reweighed(sampler, source, 1 / spreads)
        )
    except SamplingError:
        return
    if np.count_nonzero(standardised) < 50:
        return
    size = len(standardised)
    draws = Structures(coefficients, cholesky, columns, model.lags, model.cumulative, 1)
    shares = draws.variance_shares(draws.responses(horizon))[:size, [0, horizon]]
    given, other = (quantiles(shares, w, [0.5])[0] for w in (weights[:size], standardised))
    at = tuple(map(int, np.unravel_index(np.abs(given - other).argmax(), given.shape)))
    if abs(given[at] - other[at]) > _MATERIAL:
        large, small = (quoted(model.variables[i]) for i in spreads.argsort()[[-1, 0]].tolist())
        shock = sampler.scheme.names[at[2]]
        _warn(
            "The units of the series drive this posterior, through the weights for zero "
            f"restrictions. The residuals of {large} are {spreads.max() / spreads.min():,.0f} "
            f"times as large as those of {small}. The median share of "
            f"{quoted(shock)} in the variance of {quoted(model.variables[at[1]])} "
            f"at horizon {horizon * at[0]} is about {percent(given[at])}, and "
            f"{percent(other[at])} with weights that are free of units. Set standardize=True, or "
            "put the series in like units.",
            AccuracyWarning,
        )


def _reweighed(
    sampler: PosteriorSampler, outcome: Outcome, metric: Floats
) -> tuple[PosteriorDraws, Floats]:
    """Draws from a mixture cannot be made again, so plain ones stand in for them."""
    if type(sampler) is not PosteriorSampler:
        sampler = PosteriorSampler(*(getattr(sampler, x.name) for x in fields(PosteriorSampler)))
        with _silenced():
            outcome = sampler.joint(_DRAWS_TO_COMPARE, _TRIES_TO_COMPARE, 8, Progress(False, ""))
    size = min(len(outcome.draws.weights), _DRAWS_TO_COMPARE)
    scheme = Scheme(sampler.scheme.shocks, replace(sampler.model, metric=metric))
    n_tries = outcome.n_tries * size // len(outcome.draws.weights)
    draws = PosteriorDraws(*(part[:size] for part in outcome.draws))
    return draws, replace(sampler, scheme=scheme).leading_weights(n_tries)[:size]
