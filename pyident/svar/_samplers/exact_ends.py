"""The ends of the identified set for one shock, by optimisation."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from pyident import _core
from pyident._config import kernel
from pyident._display.wording import listed, quoted
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.svar._identification.cones import ConeUnion, split_lengths
from pyident.svar._identification.restrictions import Contribution, Restriction, VarianceShare


def has_exact_ends(restrictions: Sequence[Restriction]) -> bool:
    is_curved = any(isinstance(r, VarianceShare | Contribution) for r in restrictions)
    return len({r.shock for r in restrictions}) == 1 and not is_curved


def check_exact(restrictions: Sequence[Restriction], method: str, remedy: str) -> None:
    names = list(dict.fromkeys(restriction.shock for restriction in restrictions))
    if len(names) > 1:
        raise InputError(
            f"{method} needs one restricted shock, and this model has {len(names)}: "
            f"{listed(map(quoted, names))}. {remedy}"
        )
    if curved := [r for r in restrictions if isinstance(r, VarianceShare | Contribution)]:
        raise InputError(f"{method} cannot impose {listed(curved)}. {remedy}")


def region_maxima(region: ConeUnion, objectives: Floats, n_threads: int) -> Floats:
    """Maximise each row over the unit vectors of every cone. An empty region gives -inf."""
    zeros = region.zeros
    subspace = linalg.null_space(zeros) if len(zeros) else np.eye(zeros.shape[1])
    directions, lengths = split_lengths(objectives @ subspace)
    maxima = np.full(len(objectives), -np.inf)
    for signs in region.cones():
        try:
            found = kernel(_core.cone_maxima)(signs @ subspace, directions, n_threads)
        except ValueError as error:
            raise InputError(
                f"The exact band is out of reach for these restrictions. {error} Use band_."
            ) from error
        maxima = np.maximum(maxima, found * lengths)
    return maxima


def region_ends(region: ConeUnion, responses: Floats, n_threads: int) -> Floats | None:
    """Return the least and the greatest of each response, or None if the region is empty."""
    free = region.within(split_lengths(responses)[0]) if len(region.zeros) else responses
    moving = np.flatnonzero(free.any(axis=1))
    maxima = region_maxima(
        region, np.concatenate([-responses[moving], responses[moving]]), n_threads
    )
    if np.isneginf(maxima).any():
        return None
    ends = np.zeros((2, len(responses)))
    ends[0, moving] -= maxima[: len(moving)]
    ends[1, moving] += maxima[len(moving) :]
    ends[0] = ends.min(axis=0)  # where the set is a point, rounding can swap its ends
    return ends
