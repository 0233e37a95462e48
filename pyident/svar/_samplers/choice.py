"""When ``sampler="auto"`` leaves rejection for slices. It goes by counts, not by the clock."""

from contextlib import suppress
from dataclasses import fields
from functools import partial
from typing import Any, Literal

from pyident._display.progress import Progress
from pyident._inputs.arguments import check_choice
from pyident.svar._samplers.conditional import by_rejection, by_slices
from pyident.svar._samplers.posterior import Outcome, PosteriorSampler, UnevenWeightsError
from pyident.svar._samplers.rejection import PILOT_DRAWS, Sampler, plan_rotations
from pyident.svar._samplers.slice_posterior import SlicePosterior
from pyident.svar._samplers.slice_rotations import SliceSampler
from pyident.svar._samplers.units import check_units

Method = Literal["auto", "rejection", "slice"]

# Acceptance rates above which rejection is never much slower. Splitting each reduced form anew
# pays off only at a lower rate for one rotation than for the hundreds of a robust band.
_JOINT, _CONDITIONAL, _ROBUST = 1 / 2000, 1 / 20_000, 1 / 1500
# Work that is quick anyway: tries times n² + 30 if each has a reduced form, and otherwise tries.
_QUICK_WORK, _QUICK_TRIES = 1e9, 3e8
_LONGEST_PILOT = 3e7


def read_method(sampler: Any) -> str:
    return check_choice(sampler, "sampler", ("auto", "rejection", "slice"))


def _wants_slices(
    sampler: PosteriorSampler | Sampler, method: str, rate: float, max_tries: int | None = None
) -> bool:
    """A ``max_tries`` that ends before the pilot would is left to rejection."""
    if method != "auto":
        return method == "slice"
    rate = max(rate, PILOT_DRAWS / _LONGEST_PILOT)
    return PILOT_DRAWS / rate < plan_rotations(1, max_tries).max_tries and sampler.is_thin(rate)


def draw_jointly(
    sampler: PosteriorSampler,
    method: str,
    n_draws: int,
    max_tries: int | None,
    bytes_per_draw: int,
    horizon: int,
    progress: Progress,
) -> Outcome:
    scheme, work = sampler.scheme, n_draws * (len(sampler.model.variables) ** 2 + 30)
    rate = min(_JOINT, work / _QUICK_WORK)

    def reject(*, is_tentative: bool) -> Outcome:
        limits = n_draws, max_tries, bytes_per_draw
        outcome = sampler.joint(*limits, progress, is_tentative=is_tentative)
        check_units(sampler, outcome, horizon)
        return outcome

    if not (scheme.names and _wants_slices(sampler, method, rate, max_tries)):
        with suppress(UnevenWeightsError):
            return reject(is_tentative=method == "auto" and scheme.plan.has_contribution)
    chains = SlicePosterior(sampler, progress)
    if method == "auto" and not chains.beats_rejection(n_draws, max_tries):
        return reject(is_tentative=False)
    outcome = chains.joint(n_draws, max_tries, bytes_per_draw, horizon)
    check_units(sampler, chains, horizon)
    return outcome


def draw_conditionally(
    sampler: PosteriorSampler,
    method: str,
    n_draws: int,
    max_tries: int | None,
    max_rotations: int,
    progress: Progress,
) -> Outcome:
    if _wants_slices(sampler, method, _CONDITIONAL, max_tries):
        return sampler.conditional(n_draws, partial(by_slices, sampler, progress))
    rotate = partial(by_rejection, sampler, max_tries, max_rotations, progress)
    return sampler.conditional(n_draws, rotate)


def slices_each_set(sampler: PosteriorSampler, method: str) -> bool:
    return _wants_slices(sampler, method, _ROBUST)


def rotation_sampler(sampler: Sampler, method: str, n_draws: int) -> Sampler:
    if _wants_slices(sampler, method, min(_JOINT, n_draws / _QUICK_TRIES), sampler.max_tries):
        chains = as_slices(sampler)
        return chains if method == "slice" or chains.beats_rejection(n_draws) else sampler
    return sampler


def as_slices(sampler: Sampler) -> SliceSampler:
    return SliceSampler(*(getattr(sampler, field.name) for field in fields(Sampler)))
