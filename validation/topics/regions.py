"""The guarantee of bands that are learned from draws."""

from functools import cache, partial
from typing import Any

import numpy as np
from scipy import optimize, signal, stats

from pyident import BandLearner, BayesianSVAR, FactorizationRange, RecursiveVAR, SignRestrictedVAR
from pyident.regions import half_line_draws, learn_band, required_draws
from pyident.svar import NormalInverseWishart
from validation.study import Floats, Outcome, Rng, Study, Table, Topic, covers
from validation.topics import _vars

EPSILON = DELTA = 0.1
BOUNDS: tuple[Any, ...] = ("exact", "paper")
ONE_SHOCK = np.array([[1.0], [-1], [np.nan]])
TWO_SHOCKS = np.array([[1.0, 1], [-1, 1], [np.nan, np.nan]])


def cube(rng: Rng, dim: int, distance: float = 0.0) -> Outcome:
    outcome = {}
    for bound in BOUNDS:
        count = required_draws(EPSILON, DELTA, dim, bound=bound, distance=distance)
        band = BandLearner(n_jobs=1).fit(rng.uniform(0, 1 - distance, (count, dim))).band_
        outcome[f"`{bound}`"] = 1 - np.prod(band.upper - band.lower) <= EPSILON
    return outcome


def chain(rng: Rng) -> Outcome:
    outcome = {}
    for bound in BOUNDS:
        steps = rng.standard_normal(required_draws(EPSILON, DELTA, 1, bound=bound))
        steps[1:] *= np.sqrt(1 - 0.9**2)
        band = BandLearner(n_jobs=1).fit(signal.lfilter([1], [1, -0.9], steps)[:, None]).band_
        outcome[f"`{bound}`"] = stats.norm.cdf([band.lower[0], -band.upper[0]]).sum() <= EPSILON
    return outcome


def disc(rng: Rng) -> Outcome:
    outcome, x = {}, np.linspace(-1, 1, 2001)
    height = np.sqrt(1 - x**2)
    for bound in BOUNDS:
        band = learn_band(
            lambda m, rng: rng.uniform(-2, 2, (m, 2)),
            lambda theta: (theta**2).sum(axis=1) <= 1,
            **_accuracy(bound, rng),
        )
        (left, low), (right, high) = band.lower, band.upper
        slices = (np.minimum(high, height) - np.maximum(low, -height)).clip(0)
        outcome[f"`{bound}`"] = slices @ ((left <= x) & (x <= right)) >= 0.9 * 2 * height.sum()
    return outcome


def half_line(rng: Rng) -> Outcome:
    counts = {bound: half_line_draws(EPSILON, DELTA, bound=bound) for bound in BOUNDS}
    return {f"`{bound}`": rng.uniform(size=n).min() <= EPSILON for bound, n in counts.items()}


def admissible_responses(data: Floats, signs: Floats, rng: Rng, n_tries: int) -> Floats:
    coef, cholesky, _ = _vars.least_squares(data)
    impacts = cholesky @ _vars.uniform_rotations(rng, n_tries, 3)[..., : signs.shape[1]]
    impacts *= np.sign(impacts[:, :1])
    return _vars.responses(coef, impacts[~(impacts * signs < 0).any(axis=(1, 2))], 1)


@cache
def one_sample() -> Floats:
    return _vars.THREE_VARIABLES.sample(np.random.default_rng(0), 200)


@cache
def rotation_pool(n_shocks: int) -> Floats:
    signs = ONE_SHOCK if n_shocks == 1 else TWO_SHOCKS
    return admissible_responses(one_sample(), signs, np.random.default_rng(1), 150_000)[:20_000]


def rotations(rng: Rng, signs: Floats) -> Outcome:
    outcome, pool = {}, rotation_pool(signs.shape[1])
    for bound in BOUNDS:
        options = _accuracy(bound, rng)
        model = SignRestrictedVAR(_vars.as_restrictions(signs), lags=1, horizon=1, **options)
        inside = covers(model.fit(one_sample()).band_, pool).all(axis=(1, 2, 3))
        outcome[f"`{bound}`"] = inside.mean() >= 1 - EPSILON
    return outcome


def exact_band(rng: Rng) -> Outcome:
    data = _vars.THREE_VARIABLES.sample(rng, 100)
    model = SignRestrictedVAR(_vars.as_restrictions(ONE_SHOCK), lags=1, horizon=1, n_draws=0)
    drawn = admissible_responses(data, ONE_SHOCK, rng, 2000)
    return {"`exact_band()`": covers(model.fit(data).exact_band(), drawn).all()}


@cache
def bootstrap_pool() -> Floats:
    data, rng = one_sample(), np.random.default_rng(2)
    coef, _, residuals = _vars.least_squares(data)
    errors = residuals[rng.integers(199, size=(20_000, 200))] * np.sqrt(199 / 195)
    errors += data[1:].mean(axis=0) - coef @ data[:-1].mean(axis=0)
    errors[:, 0] = data[0]
    return _vars.responses(*_vars.least_squares(_vars.propagate(coef, errors))[:2], 2)[..., 1, 0]


def shotgun(rng: Rng) -> Outcome:
    model = RecursiveVAR(lags=1, horizon=2, random_state=rng, n_jobs=1).fit(one_sample())
    region, pool = (
        model.bootstrap(200, method="percentile").wald_region(0.68, 1, 0),
        bootstrap_pool(),
    )
    inside = covers(region.band, pool[region.contains(pool)]).all(axis=1)
    return {"`exact`": 1 - inside.mean() <= region.band.epsilon}


@cache
def posterior() -> tuple[Floats, Floats, Any]:
    """Return the mean and precision of the lag matrix, and the distribution of Σ."""
    past, present = one_sample()[:-1], one_sample()[1:]
    precision = np.eye(3) + past.T @ past
    mean = np.asarray(np.linalg.solve(precision, past.T @ present).T, dtype=float)
    scale = np.eye(3) + present.T @ present - mean @ precision @ mean.T
    return mean, precision, stats.invwishart(6 + len(past), scale)


def log_density(responses: Floats) -> Floats:
    """That of the first two horizons, up to a constant, by a change of variables from (A, Σ)."""
    (mean, precision, covariances), cholesky = posterior(), responses[:, 0]
    inverse, logs = np.linalg.inv(cholesky), np.log(np.diagonal(cholesky, 0, 1, 2))
    gaps = inverse @ (responses[:, 1] @ inverse - mean)
    of_coef = -np.sum(gaps @ precision * gaps, axis=(1, 2)) / 2 - 3 * logs.sum(axis=1)
    jacobian = logs @ [3, 2, 1] - 3 * logs.sum(axis=1)
    return np.asarray(covariances.logpdf((cholesky @ cholesky.mT).T) + of_coef + jacobian)


@cache
def posterior_pool() -> tuple[Floats, Floats]:
    (mean, precision, covariances), rng = posterior(), np.random.default_rng(3)
    cholesky = np.linalg.cholesky(covariances.rvs(20_000, rng))
    noise = rng.standard_normal(cholesky.shape) @ np.linalg.inv(np.linalg.cholesky(precision))
    pool = _vars.responses(mean + cholesky @ noise, cholesky, 2)
    return pool[..., 1, 0], log_density(pool)


def most_probable(rng: Rng) -> Outcome:
    model = BayesianSVAR("recursive", lags=1, trend="n", horizon=2, random_state=rng, n_jobs=1)
    model.set_params(prior=NormalInverseWishart(0, 1, 1, 6), n_draws=200)
    least = log_density(model.fit(one_sample()).hpd_region(0.68).draws).min()
    band, (pool, densities) = model.hpd_region(0.68, 1, 0).band, posterior_pool()
    inside = covers(band, pool[densities >= least]).all(axis=1)
    return {"`exact`": 1 - inside.mean() <= band.epsilon}


def factorise(n_restarts: int, bound: Any, random_state: Any) -> FactorizationRange:
    topics = np.array([[6, 1], [5, 2], [3, 3], [2, 5], [1, 6]])
    counts = topics @ np.array([[9, 7, 5, 3, 2], [1, 3, 5, 7, 8]])
    options = {"delta": DELTA, "bound": bound, "random_state": random_state, "n_jobs": 1}
    model = FactorizationRange(2, lambda B, Theta: np.sum(Theta**2), n_restarts, **options)
    return model.fit(counts)


@cache
def restart_pool() -> Floats:
    return np.asarray(factorise(10_000, "exact", 0).values_)


def restarts(rng: Rng) -> Outcome:
    bands = {bound: factorise(30, bound, rng).band_ for bound in BOUNDS}
    return {
        f"`{bound}`": 1 - covers(band, restart_pool()).mean() <= band.epsilon
        for bound, band in bands.items()
    }


def _accuracy(bound: str, rng: Rng) -> dict[str, Any]:
    return {"epsilon": EPSILON, "delta": DELTA, "bound": bound, "random_state": rng, "n_jobs": 1}


_BALANCED = optimize.brentq(lambda e: stats.binom.cdf(5, 136, e) - e, 0, 1)
_POOL = "The mass is that of 20,000 rotations drawn in NumPy, for one sample of three variables."

GUARANTEE = Table(
    "The guarantee",
    """A replication succeeds if its band misses at most a share ε of the distribution of the draws.
    That should happen with probability at least 1 − δ. Unless noted, ε = δ = 0.1. The columns are
    the two values of `bound`.""",
    1 - DELTA,
    [
        Study("Interval", "`BandLearner` on uniform draws.", partial(cube, dim=1), 2000),
        Study("Cube", "The same in ten dimensions.", partial(cube, dim=10), 2000),
        Study(
            "Another measure",
            "Draws are uniform on [0, 0.95] and mass on [0, 1], with `distance=0.05`.",
            partial(cube, dim=1, distance=0.05),
            2000,
        ),
        Study("Disc", "`learn_band` by rejection. The mass is an area.", disc, 1000),
        Study(
            "Markov chain",
            "`BandLearner` on a normal autoregression with coefficient 0.9.",
            chain,
            1000,
            ["`exact`", "`paper`"],
            "The guarantee needs independent draws.",
        ),
        Study(
            "Half-line",
            "`half_line_draws` uniform draws.",
            half_line,
            2000,
            ["`paper`"],
            "The bound printed in Appendix C of Montiel Olea and Nesbit (2019) is too small.",
        ),
        Study(
            "One shock",
            f"`SignRestrictedVAR.band_` under two impact signs, to horizon 1. {_POOL}",
            partial(rotations, signs=ONE_SHOCK),
            1000,
        ),
        Study(
            "Two shocks",
            "The same, with two signs for each shock.",
            partial(rotations, signs=TWO_SHOCKS),
            1000,
        ),
        Study(
            "Shotgun plot",
            "The band of the 136 of 200 bootstrap draws in a 68% Wald region for three responses, "
            "at the ε = δ that it states. The mass is that of a bootstrap in NumPy, inside the "
            "region.",
            shotgun,
            1000,
            level=1 - _BALANCED,
        ),
        Study(
            "Most probable models",
            "The same for a recursive `BayesianSVAR.hpd_region`. The mass is that of 20,000 "
            "posterior draws in NumPy, among those at least as probable as the last one inside.",
            most_probable,
            1000,
            level=1 - _BALANCED,
        ),
        Study(
            "Factorisations",
            "`FactorizationRange` with 30 starts and two topics, at the ε that it states. The "
            "promise is about further starts, so the mass is that of 10,000 more of its own.",
            restarts,
            500,
        ),
    ],
)
EXACT = Table(
    "The exact band",
    "It must hold the responses of every admissible rotation.",
    1.0,
    [
        Study(
            "One shock",
            "Each sample has 100 rows of three variables, and 2,000 rotations are tried in NumPy.",
            exact_band,
            500,
        )
    ],
)
TOPIC = Topic("Sampled bands", [GUARANTEE, EXACT])
