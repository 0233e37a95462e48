"""The ends of the identified set for one shock, by optimisation."""

import numpy as np
from scipy import linalg

from pyident import _core
from pyident._config import kernel
from pyident._typing import Floats
from pyident._wording import listed, quoted
from pyident.exceptions import InputError
from pyident.svar._cones import split_lengths
from pyident.svar._identification import Identification


def exact_ends(problem: Identification, n_threads: int) -> tuple[Floats, Floats]:
    """Minimise and maximise each response over the unit vectors of every cone of the region."""
    if len(problem.shocks) > 1:
        raise InputError(
            f"exact_band() needs one restricted shock, and this model has {len(problem.shocks)}: "
            f"{listed(map(quoted, problem.names))}. Use the sampled band_, which states how much "
            "it may miss."
        )
    (shock,) = problem.shocks
    zeros = shock.region.zeros
    subspace = linalg.null_space(zeros) if len(zeros) else np.eye(zeros.shape[1])
    directions, lengths = split_lengths(problem.responses_to(shock) @ subspace)
    moving = np.flatnonzero(lengths)
    objectives = np.concatenate([-directions[moving], directions[moving]])

    maxima = np.full(len(objectives), -np.inf)
    for signs in shock.region.cones():
        try:
            found = kernel(_core.cone_maxima)(signs @ subspace, objectives, n_threads)
        except ValueError as error:
            raise InputError(
                f"The exact band is out of reach for these restrictions. {error} Use band_."
            ) from error
        maxima = np.maximum(maxima, found)

    lower, upper = np.zeros((2, len(lengths)))
    lower[moving] -= maxima[: len(moving)] * lengths[moving]
    upper[moving] += maxima[len(moving) :] * lengths[moving]
    # Where the set is a point, rounding can put its two ends in either order.
    return np.minimum(lower, upper).reshape(problem.shape), upper.reshape(problem.shape)
