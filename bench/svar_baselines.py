"""Batched NumPy samplers, with buffers reused and tries along the contiguous axis.

They are handed the reduced form, so unlike ours their times leave it out.
"""

import numpy as np

BATCH = 8192


def one_shock_band(signs, responses, n_draws):
    """Draw normal vectors; take one product for the signs, and one for the responses."""
    rng = np.random.Generator(np.random.SFC64(0))
    normals, values = np.empty((signs.shape[1], BATCH)), np.empty((len(signs), BATCH))
    scratch = np.empty(len(responses) * BATCH)
    lower, upper = np.full(len(responses), np.inf), np.full(len(responses), -np.inf)
    while n_draws > 0:
        np.matmul(signs, rng.standard_normal(out=normals), out=values)
        as_drawn = values.min(axis=0) >= 0
        kept = np.flatnonzero(as_drawn | (values.max(axis=0) <= 0))[:n_draws]
        q = normals.take(kept, axis=1)
        q *= np.where(as_drawn[kept], 1.0, -1.0) / np.sqrt(np.einsum("nt,nt->t", q, q))
        out = scratch[: len(responses) * len(kept)].reshape(len(responses), -1)
        np.matmul(responses, q, out=out)
        np.minimum(lower, out.min(axis=1), out=lower)
        np.maximum(upper, out.max(axis=1), out=upper)
        n_draws -= len(kept)
    return lower, upper


def oil_band(signs, elasticity, responses, n_draws):
    """Factorise normal matrices, and negate each column to fit its first sign."""
    rng = np.random.Generator(np.random.SFC64(0))
    impact = responses[:3]
    lower, upper = np.full((len(responses), 3), np.inf), np.full((len(responses), 3), -np.inf)
    while n_draws > 0:
        q = np.linalg.qr(rng.standard_normal((BATCH, 3, 3))).Q.T  # shocks, variables, tries
        signed = impact @ q * signs[:, :, None]
        flips = np.sign(signed[:, :1])
        signed *= flips
        passed = signed.min(axis=(0, 1)) >= 0
        passed &= (signed[1:, 0] <= elasticity * signed[1:, 2]).all(axis=0)
        kept = np.flatnonzero(passed)[:n_draws]
        if len(kept):
            values = responses @ (q[:, :, kept] * flips[:, :, kept])
            np.minimum(lower, values.min(axis=2).T, out=lower)
            np.maximum(upper, values.max(axis=2).T, out=upper)
            n_draws -= len(kept)
    return lower, upper
