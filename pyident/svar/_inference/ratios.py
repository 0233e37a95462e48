"""What goes wrong with a normalised posterior when the normalising response can be 0."""

from collections.abc import Sequence

import numpy as np

from pyident._display.wording import percent
from pyident._typing import Floats
from pyident.svar._samplers.posterior import PosteriorSampler
from pyident.svar._structural.normalization import (
    Normalization,
    UnitEffect,
    how_to_bound,
    reaches_zero,
)


def without_mean(
    normalization: Normalization, responses: Floats, sampler: PosteriorSampler
) -> list[UnitEffect]:
    """``responses`` are not yet normalised."""
    scheme, cumulative = sampler.scheme, sampler.model.cumulative

    def is_safe(effect: UnitEffect) -> bool:
        if scheme.names:
            return scheme.keeps_from_zero(effect, cumulative)
        return effect.horizon == 0 and effect.variable == effect.shock

    return [x for x in normalization if not is_safe(x) and reaches_zero(responses[x.at])]


def describe_meanless(effect: UnitEffect) -> str:
    return (
        f"The normalised responses have no posterior mean, since {effect.response} can be 0, or "
        "nearly so. Medians and credible bands are valid, but their tails are heavy, and tables "
        f"give the mean as NaN. {how_to_bound(effect)}"
    )


def describe_unbounded_sets(
    normalization: Normalization, ends: Floats, near_zero: Sequence[int]
) -> list[str]:
    """Sampled ends are never infinite, so ``near_zero`` has the shocks that are in doubt."""
    found = []
    for effect in normalization:
        if share := np.isinf(ends[..., effect.shock]).any(axis=(1, 2, 3)).mean():
            fault = f"is unbounded in {percent(share)} of the reduced forms"
        elif effect.shock in near_zero:
            fault = "can be unbounded, which a band from sampled rotations does not show"
        else:
            continue
        found.append(
            f"The normalised identified set {fault}, since {effect.response} can be 0 (Read, "
            f"2022). {how_to_bound(effect)}"
        )
    return found
