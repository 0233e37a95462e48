"""Which restriction rejects most."""

from collections import Counter

import numpy as np

from pyident._display.wording import percent
from pyident._kernels.random import block_generator
from pyident.reference._rotations import propose_column
from pyident.svar._identification.identified_set import Identification
from pyident.svar._identification.restrictions import Ratio, Restriction, Zero

_BATCH, _N_BATCHES = 16_384, 16


def blame(problem: Identification, seed: int) -> str:
    """Name the restriction that rejects the largest share of the tries that reach it.

    The sampler judges restrictions in groups and out of order, so it cannot say. This replays a
    sample of tries through them one at a time, each shock's in the order given.
    """
    reached: Counter[Restriction] = Counter()
    passed: Counter[Restriction] = Counter()
    for batch in range(_N_BATCHES):
        rng = block_generator(seed, batch)
        earlier = np.empty((0, problem.responses.shape[1], _BATCH))
        for shock in problem.shocks:
            q = propose_column(rng, earlier, shock.region.zeros)
            alive = np.ones((2, q.shape[1]), dtype=bool)  # as drawn, and negated
            inequalities = {c.restriction: c.rows for c in shock.conditions if c.kind is not Zero}
            for restriction, rows in inequalities.items():
                values = rows @ q
                reached[restriction] += int(alive.any(axis=0).sum())
                if isinstance(restriction, Ratio):
                    alive &= values[0] * values[1] >= 0
                else:
                    alive &= np.concatenate([values >= 0, values <= 0])
                passed[restriction] += int(alive.any(axis=0).sum())
            q /= np.linalg.norm(q, axis=0)
            earlier = np.concatenate([earlier, q[None]])[:, :, alive.any(axis=0)]

    # The extra pass keeps a restriction that few tries reach from winning by chance.
    culprit = min(+reached, key=lambda r: (passed[r] + 1) / (reached[r] + 1), default=None)
    if culprit is None or passed[culprit] == reached[culprit]:
        return "No restriction rejects many. Raise max_tries."
    share = percent(1 - passed[culprit] / reached[culprit])
    return f"{culprit} rejected {share} of those that reached it. Relax it, or raise max_tries."
