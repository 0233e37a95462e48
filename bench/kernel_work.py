"""A job for each hot kernel, and the work in it that no implementation could avoid.

Random draws, comparisons and divisions are not counted unless they are the kernel's whole purpose.
So a share of the limit is a floor on how well the kernel uses the machine.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import pyident
from pyident import _core, datasets, iv, special
from pyident.svar._samplers.posterior import take_forms

import helpers

ARITHMETIC, READING, WRITING = "multiply-adds", "bytes read", "bytes written"
ONE = {"n_jobs": 1, "random_state": 0}
rng = np.random.default_rng(0)


class Work(NamedTuple):
    job: str
    kind: str
    amount: float
    run: Callable[[], Any]  # only its time inside the kernel is counted


def rotation_bands() -> Work:
    model, data = helpers.uhlig(n_draws=200_000, **ONE)
    return Work("`uhlig`: the responses", ARITHMETIC, 200_000 * 61 * 6 * 6, lambda: model.fit(data))


def posterior_draws() -> Work:
    model, data = helpers.bayesian_uhlig(n_draws=2000, **ONE)
    n, k = 6, 72
    each = n * k * (k + 1) / 2 + k * n * (n + 1) / 2
    return Work("`uhlig`: accepted coefficients", ARITHMETIC, 2000 * each, lambda: model.fit(data))


def rotate_forms() -> Work:
    """Each try also takes two products to reach unit length."""
    model, data = helpers.bayesian_uhlig(n_draws=10, **ONE)
    sampler = model.fit(data)._fitted_sampler()
    cholesky, coefficients = take_forms(sampler.each_form(), 20)
    task = sampler.rotations(2000, 10**6)

    def rotate() -> Any:
        return task.run_here(range(20), cholesky=cholesky, coefficients=coefficients)

    counts, _, tries, _ = rotate()
    amount = 6 * (3 * tries.sum() + 23 * counts.sum())
    return Work("`uhlig`: one sign a try, and all if it passes", ARITHMETIC, amount, rotate)


def cone_maxima() -> Work:
    model, data = helpers.uhlig(n_draws=0, **ONE)
    model.fit(data)
    job = "`uhlig`: one check of each end"
    return Work(job, ARITHMETIC, 20 * 732 * 24 * 6, lambda: [model.exact_band() for _ in range(20)])


def decompositions() -> Work:
    """Each period has its residual, its shock, and a step of the shock's part and the baseline."""
    model, data = helpers.bayesian_uhlig(n_draws=500, **ONE)
    model.fit(data)
    amount = len(model.weights_) * len(model.dates_) * (2 * 6 + 1) * 72
    return Work("`uhlig`: the history", ARITHMETIC, amount, model.historical_decomposition)


def filter_paths() -> Work:
    model, data = helpers.bayesian_uhlig(n_draws=2000, **ONE)
    each = 36 * np.minimum(np.arange(61), 12).sum()
    return Work("`uhlig`: the responses", ARITHMETIC, 2000 * each, lambda: model.fit(data))


def bootstrap_forms() -> Work:
    model, (n, k, length) = pyident.RecursiveVAR(**ONE).fit(helpers.simulate_var(6)), (6, 24, 236)
    each = length * n * (3 * k + (n + 1) / 2) + (k + n) ** 3 / 6
    return Work(
        "6 series, 4 lags",
        ARITHMETIC,
        4000 * each,
        lambda: model.bootstrap(4000, method="percentile"),
    )


def column_ranges() -> Work:
    draws, model = rng.random((400_000, 84)), pyident.BandLearner(n_jobs=1)
    return Work("400,000 × 84", READING, draws.nbytes, lambda: model.fit(draws))


def factorise_counts() -> Work:
    counts = rng.poisson(0.1, (9000, 148))
    model = pyident.FactorizationRange(40, lambda B, _: 0.0, 1, max_iter=20, **ONE)
    amount = 20 * 3 * 40 * np.count_nonzero(counts)
    return Work("9,000 × 148, 40 topics", ARITHMETIC, amount, lambda: model.fit(counts))


def gram_blocks() -> Work:
    data, model = helpers.simulate_iv(50_000, 235), pyident.IVRegressor(n_jobs=1)
    return Work("50,000 × 240", ARITHMETIC, 50_000 * 240 * 241 / 2, lambda: model.fit(**data))


def log_sphere_integral() -> Work:
    t, job = rng.uniform(0, 20, 10**6), "A million series of 44 terms"
    return Work(job, ARITHMETIC, 44 * len(t), lambda: special.log_sphere_integral(30, t))


def canonical_sums() -> Work:
    """Each of two maxima takes three slopes, of two series each, and one value."""

    def simulate() -> Any:
        return iv.coverage(10, 2.0, n_simulations=10**5, **ONE)

    return Work("ILR coverage: 14 series a draw", ARITHMETIC, 10**5 * 14 * 44, simulate)


def support_sums() -> Work:
    model = pyident.IntervalRegressor(**ONE).fit(*helpers.simulate_brackets(100_000, 3)[:2])
    rows, job = rng.standard_normal((1000, 3)), "100,000 × 4, 1,000 directions"
    return Work(job, ARITHMETIC, 100_000 * 1000 * 4, lambda: model.predict_interval(rows))


def weighted_products() -> Work:
    x, weights = rng.random((10, 10_000)), rng.random((100, 10_000))
    amount = 100 * 10_000 * (55 + 10)
    return Work(
        "10,000 × 10", ARITHMETIC, amount, lambda: _core.weighted_products(x, x, weights, 1)
    )


def quantile_fits() -> Work:
    X, y = helpers.cps_brackets()
    model = pyident.IntervalRegressor("quantile", basis="linear", **ONE).fit(X, y)
    amount = 2 * 40 * 10 * len(np.unique(np.hstack([X, y]), axis=0))
    job = "CPS: one gradient for each fit"
    return Work(job, ARITHMETIC, amount, lambda: model.bootstrap(40))


def binary_fits() -> Work:
    x, y, weights = rng.standard_normal((10, 100_000)), *rng.random((2, 1, 100_000))
    start = _core.binary_fits(x, y, weights, [0.5], None, False, 1)[0][0]

    def step() -> Any:
        return _core.binary_fits(x, y, weights, [0.5], start, False, 1)

    return Work("100,000 × 10, one Newton step", ARITHMETIC, 100_000 * (55 + 4 * 10), step)


def grow_trees() -> Work:
    """Each row of a node is added to two sums at eight thresholds, in up to three rounds."""
    data = datasets.make_random_coefficients(10_000, random_state=0)
    rows = data.X, data.y[:, None], None, None, False

    def grow() -> Any:
        return _core.grow_trees(*rows, 2500, 2500, 5, 10, 0, 0, 8, 1, None)

    nodes = grow()[1]
    inner = nodes[nodes[:, 1] > np.concatenate([np.arange(size) for size in grow()[0]])]
    sizes = (inner[:, 3] - inner[:, 2]).astype(float)
    amount = 10 * 8 * 2 * sizes @ (1.0 + (sizes > 100) + (sizes > 1000))
    return Work("10,000 × 10: masked sums", ARITHMETIC, amount, grow)


def forest_averages() -> Work:
    """Each tree adds one leaf's mean to each point."""
    data = datasets.make_random_coefficients(10_000, random_state=0)
    forest = pyident.HonestForestRegressor(100, **ONE).fit(data.X, data.y)
    values, amount = rng.random((10_000, 64)), 100 * 64 * (10_000 + 2500)
    return Work(
        "10,000 points, 64 values", ARITHMETIC, amount, lambda: forest.average(values, data.X)
    )


def sieve_integrals() -> Work:
    """Each node of the rule in random_coef/integrals.hpp adds to each entry that is not 0."""
    w, locations = rng.standard_normal(20_000), np.zeros(20_000)

    def integrate() -> Any:
        return _core.sieve_integrals(w, None, (5, 7), locations, 1.0, 1)

    reach = np.sqrt([10, 14]) + 5.5
    unit = 10 / (1.5 * (reach[0] + reach[1] * np.abs(w)))
    ends = np.array([np.exp(-7.5 + locations), np.minimum(reach[0], reach[1] / np.abs(w))]) / unit
    n_nodes = np.diff(np.log(np.expm1(ends)), axis=0).sum() / 0.4
    return Work("Q for 5 × 7 functions", ARITHMETIC, n_nodes * integrate().shape[1], integrate)


def hermite_bases() -> Work:
    x = rng.standard_normal(10**6)
    return Work(
        "A million points, 16 orders", WRITING, 16 * x.nbytes, lambda: _core.hermite_bases(x, 16, 1)
    )


def prior_draws() -> Work:
    prior = np.ones(2, np.int64), np.zeros(2), np.ones(2)

    def draw() -> Any:
        return _core.prior_draws(*prior, 0, 0, 8192, 8 * 10**6, 1)

    return Work("Two uniform parameters", WRITING, 16 * 8e6, draw)


def nearby_draws() -> Work:
    theta, statistics = np.zeros((2 * 10**7, 1)), rng.random((2 * 10**7, 1))

    def sift() -> Any:
        return _core.nearby_draws(theta, statistics, np.zeros(1), np.ones(1), 1e-3, 1)

    return Work("One statistic", READING, statistics.nbytes, sift)


def particle_proposals() -> Work:
    particles, columns = rng.random((2 * 10**6, 3)), (np.ones(3), np.zeros(3, bool))

    def propose() -> Any:
        return _core.particle_proposals(particles, particles[:20_000], *columns, 0, 0, 4096, 1)

    return Work("Three parameters, 20,000 anchors", WRITING, 40 * len(particles), propose)


KERNELS = {
    make.__name__: make
    for make in [
        *(rotation_bands, posterior_draws, rotate_forms, cone_maxima, decompositions),
        *(filter_paths, bootstrap_forms, column_ranges, factorise_counts),
        *(gram_blocks, log_sphere_integral, canonical_sums),
        *(support_sums, weighted_products, quantile_fits, binary_fits),
        *(grow_trees, forest_averages, sieve_integrals, hermite_bases),
        *(prior_draws, nearby_draws, particle_proposals),
    ]
}
