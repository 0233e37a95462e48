"""Credible bands when the truth is drawn from the prior, where their level is exact."""

from functools import partial
from typing import Any

import numpy as np

from pyident import BayesianSVAR, Bound, Contribution, ShockSign, Sign, Zero
from pyident.svar import NormalInverseWishart
from validation.study import Floats, Outcome, Rng, Study, Table, Topic, covers
from validation.topics import _hierarchies, _vars

LEVEL, N_ROWS, DEGREES, VARIANCE, DATE = 0.9, 12, 6, 0.03, 5
SIGNS = [Sign("s", 0, "+", range(2)), Sign("s", 1, "-")]
NARRATIVE = [*SIGNS, ShockSign("s", DATE, "+"), Contribution("s", 1, DATE)]


def draw_cholesky(rng: Rng, n: int = 2) -> Floats:
    normals = rng.standard_normal((DEGREES, n))
    return np.asarray(np.linalg.cholesky(np.linalg.inv(normals.T @ normals)))


def draw_coef(rng: Rng, root: Floats) -> Floats:
    return np.asarray(np.sqrt(VARIANCE) * root @ rng.standard_normal(root.shape))


def draw_under_signs(rng: Rng, n_rotations: int = 1) -> tuple[Floats, Floats]:
    while True:
        cholesky = draw_cholesky(rng)
        coef = draw_coef(rng, cholesky)
        impacts = cholesky @ _vars.uniform_rotations(rng, n_rotations, 2)
        first = impacts[..., 0]
        passes = (first[:, 0] > 0) & (first[:, 1] < 0) & (first @ coef[0] > 0)
        if passes.any():
            return coef, impacts[passes.argmax()]


def judge(model: BayesianSVAR, truth: Floats, free: Any = ...) -> Outcome:
    return {
        "Pointwise": covers(model.credible_band(LEVEL), truth)[free],
        "Joint": covers(model.credible_band(LEVEL, "joint"), truth).all(),
        "HPD": covers(model.credible_band(LEVEL, "hpd"), truth).all(),
    }


def fit(restrictions: Any, coef: Floats, errors: Floats, rng: Rng, **options: Any) -> BayesianSVAR:
    errors[0] = 1.0  # the first row is taken as given, so it must not tell of the parameters
    prior = NormalInverseWishart(0, VARIANCE, 1, DEGREES)
    model = BayesianSVAR(restrictions, lags=1, trend="n", prior=prior, random_state=rng, n_jobs=1)
    model.set_params(**{"horizon": 2, **options})
    return model.fit(_vars.propagate(coef, errors))


def recursive(rng: Rng, n: int, horizon: int) -> Outcome:
    cholesky = draw_cholesky(rng, n)
    coef, errors = draw_coef(rng, cholesky), rng.standard_normal((N_ROWS, n)) @ cholesky.T
    truth = _vars.responses(coef, cholesky, horizon)
    return judge(fit("recursive", coef, errors, rng, horizon=horizon), truth, truth != 0)


def signs(rng: Rng, posterior: str, **options: Any) -> Outcome:
    coef, impact = draw_under_signs(rng, 1 if posterior == "joint" else 1000)
    errors = rng.standard_normal((N_ROWS, 2)) @ impact.T
    model = fit(SIGNS, coef, errors, rng, posterior=posterior, max_rotations=1000, **options)
    return judge(model, _vars.responses(coef, impact[:, :1], 2))


def bounded(rng: Rng, **options: Any) -> Outcome:
    while True:
        coef, impact = draw_under_signs(rng)
        if impact[0, 0] > 0.2 and impact[0, 0] + 2 * impact[1, 0] < 0:
            break
    restrictions = [*SIGNS, Bound("s", 0, lower=0.2), Sign("s", {0: 1, 1: 2}, "-")]
    errors = rng.standard_normal((N_ROWS, 2)) @ impact.T
    model = fit(restrictions, coef, errors, rng, normalize=(0, 0.25), **options)
    truth = _vars.responses(coef, 0.25 * (impact[:, :1] / impact[0, 0]), 2)
    return judge(model, truth, np.arange(6).reshape(3, 2, 1) > 0)


def zero(rng: Rng, **options: Any) -> Outcome:
    # The inverse of the impact matrix has the density |det|^(ν − 2) exp(−Σ entries² / 2). The zero
    # makes it triangular, and its three entries are then independent.
    first, second = np.sqrt(rng.chisquare(DEGREES - 1, 2))
    impact = np.tril(np.linalg.inv([[first, 0], [rng.standard_normal(), second]]))
    coef, errors = draw_coef(rng, impact), rng.standard_normal((N_ROWS, 2)) @ impact.T
    model = fit([Zero("s", 0), Sign("s", 1, "+")], coef, errors, rng, **options)
    free = np.arange(6).reshape(3, 2, 1) > 0
    return judge(model, _vars.responses(coef, impact[:, 1:], 2), free)


def least(rng: Rng) -> Outcome:
    coef, impact = draw_under_signs(rng)
    shocks = rng.standard_normal((N_ROWS, 2))
    while True:
        first, second = shocks[DATE : DATE + 2] = rng.standard_normal((2, 2))
        parts = np.array([impact[1] * first, coef[1] @ impact * first + impact[1] * second])
        if not np.abs(parts).argmin(axis=1).any():
            break
    story = Contribution("s", 1, DATE, DATE + 1, "least", every_period=True)
    model = fit([*SIGNS, story], coef, shocks @ impact.T, rng, n_draws=300)
    return judge(model, _vars.responses(coef, impact[:, :1], 2))


def narrative(rng: Rng, **options: Any) -> Outcome:
    coef, impact = draw_under_signs(rng)
    shocks = rng.standard_normal((N_ROWS, 2))
    while shocks[DATE, 0] < 0 or np.abs(impact[1] * shocks[DATE]).argmax() != 0:
        shocks[DATE] = rng.standard_normal(2)
    model = fit(NARRATIVE, coef, shocks @ impact.T, rng, n_draws=300, **options)
    return judge(model, _vars.responses(coef, impact[:, :1], 2))


def thin(rng: Rng) -> Outcome:
    """To condition on signs that the truth has is to draw it from the prior under them."""
    cholesky = draw_cholesky(rng, 5)
    coef, impact = draw_coef(rng, cholesky), cholesky @ _vars.uniform_rotations(rng, 1, 5)[0]
    truth = _vars.responses(coef, impact[:, :4], 1)
    known = [Sign(j, i, "+" if x > 0 else "-", h) for (h, i, j), x in np.ndenumerate(truth)]
    errors = rng.standard_normal((N_ROWS, 5)) @ impact.T
    return judge(fit(known, coef, errors, rng, horizon=1, n_draws=300, sampler="slice"), truth)


FROM_THE_PRIOR = Table(
    "Truth drawn from the prior",
    """Each replication draws a VAR with one lag from `NormalInverseWishart(0, 0.03, 1, 6)` and the
    restrictions, in NumPy, and then 12 rows from that VAR. A correct posterior then holds the truth
    as often as it says, so this tests the sampler and its weights. Unless noted, there are two
    variables, horizons 0 to 2 and 1,000 effective draws.

    Joint and HPD bands must hold every response at once. The HPD band is the box around a region
    with that probability, and so holds more.""",
    LEVEL,
    [
        Study("Recursive", "", partial(recursive, n=2, horizon=2), 1000),
        Study(
            "Many responses",
            "Recursive, with three variables and horizons 0 to 20: 186 responses.",
            partial(recursive, n=3, horizon=20),
            500,
        ),
        Study(
            "Signs",
            "The first variable rises for two periods, and the second falls on impact.",
            partial(signs, posterior="joint"),
            1000,
        ),
        Study(
            "Signs, conditional",
            'The same with `posterior="conditional"`, and a prior that redraws only the rotation.',
            partial(signs, posterior="conditional"),
            500,
        ),
        Study(
            "Normalised",
            "The signs, a bound and a sign on a linear combination. The first impact is 0.25.",
            bounded,
            600,
        ),
        Study("Zero", "The first variable is still on impact, and the second rises.", zero, 1000),
        Study(
            "Narrative",
            "The signs, and a date at which the shock was positive and the largest contributor to "
            "the second variable. There are 300 effective draws.",
            narrative,
            500,
        ),
        Study("Least", "The shock contributed least, at each of two periods.", least, 500),
    ],
)
BY_SLICES = Table(
    "Slice sampling",
    """Truths are drawn from the prior as above, and fitted with `sampler="slice"`.""",
    LEVEL,
    [
        Study("Signs, slice", "", partial(signs, posterior="joint", sampler="slice"), 600),
        Study(
            "Conditional, slice",
            "",
            partial(signs, posterior="conditional", sampler="slice", n_draws=300),
            400,
        ),
        Study("Normalised, slice", "", partial(bounded, sampler="slice"), 600),
        Study("Zero, slice", "", partial(zero, sampler="slice"), 600),
        Study("Narrative, slice", "", partial(narrative, sampler="slice"), 500),
        Study(
            "A thin set",
            "Five variables, with the truth's own 40 signs for four shocks at horizons 0 and 1. "
            "The HPD band is the box of a few hundred draws, too few for 40 responses.",
            thin,
            300,
        ),
    ],
)
TOPIC = Topic("Posteriors of VARs", [FROM_THE_PRIOR, BY_SLICES, _hierarchies.TABLE])
