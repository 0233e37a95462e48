"""The sampler draws uniformly from the rotations that meet the restrictions."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats
from statsmodels.tsa.api import VAR

from pyident import Ratio, Sign, SignRestrictedVAR, Zero
from pyident._parallel.blocks import Task

from helpers import oil, simulate_var, three, uhlig

pytestmark = pytest.mark.kernel

Y = simulate_var(4)
THETA = VAR(Y).fit(2).orth_ma_rep(3)
ROTATIONS = stats.ortho_group.rvs(4, size=300_000, random_state=0)


def fit(restrictions, data=Y, **options):
    options = {"lags": 2, "horizon": 3, "n_draws": 20_000, "random_state": 0, **options}
    return SignRestrictedVAR(restrictions, **options).fit(data)


def columns_of(model, n):
    """Draws by variables by shocks."""
    return np.linalg.solve(THETA[0], model.sample(n)[:, 0])


def assert_same_distribution(ours, theirs):
    """Compare each entry and each product of two entries, with a Bonferroni correction."""

    def features(draws):
        flat = draws.reshape(len(draws), -1).round(10)
        i, j = np.triu_indices(flat.shape[1], 1)
        return np.hstack([flat, flat[:, i] * flat[:, j]])

    p = stats.ks_2samp(features(ours), features(theirs[:20_000]), method="asymp").pvalue
    assert p.min() > 1e-3 / len(p)


def holds(restriction, responses):
    """Judge responses of shape (draws, horizons, variables) to the restriction's shock."""
    column = list(Y.columns).index
    if isinstance(restriction, Ratio):
        at = responses[:, restriction.horizon]
        ratio = at[:, column(restriction.numerator)] / at[:, column(restriction.denominator)]
        return (ratio >= (restriction.lower or -np.inf)) & (ratio <= (restriction.upper or np.inf))
    values = responses[:, np.atleast_1d(restriction.horizons), column(restriction.variable)]
    return (values * int(restriction.sign + "1") >= 0).all(axis=1)


CASES = {
    "one sign": [Sign(0, "b", "-")],
    "one shock": [
        Sign(0, "a", "+", range(2)),
        Sign(0, "b", "-", 1),
        Sign(0, "c", "+"),
        Sign(0, "d", "+", 1),
    ],
    "free ratio": [Ratio(0, "a", "b", -0.5, 2.0, horizon=1)],
    "unsigned denominator": [Sign(0, "c", "+"), Ratio(0, "a", "b", upper=-0.3)],
    "signed denominator": [Sign(0, "b", "-"), Ratio(0, "a", "b", lower=0.3)],
    "two shocks": [Sign(0, "a", "+"), Sign(1, "a", "+"), Sign(1, "b", "+"), Sign(0, "b", "+")],
    "ratio on a later shock": [Sign(0, "a", "+", range(2)), Ratio(1, "c", "d", 0.2, 3.0)],
    "all shocks": [*(Sign(j, "a", "+") for j in range(4)), Sign(3, "b", "-"), Sign(1, "c", "+")],
}


@pytest.mark.parametrize("restrictions", CASES.values(), ids=CASES)
def test_draws_match_plain_rejection_from_ortho_group(engine, restrictions):
    model = fit(restrictions, n_draws=100_000)
    passed = np.ones(len(ROTATIONS), dtype=bool)
    for r in restrictions:
        passed &= holds(r, np.einsum("hvk,dk->dhv", THETA, ROTATIONS[:, :, r.shock]))
    assert passed.sum() > 1500
    assert_same_distribution(columns_of(model, 20_000), ROTATIONS[passed][:, :, model.shock_names_])

    # Negation doubles the rate once for each shock that has a sign.
    gain = 2 ** len({r.shock for r in restrictions if isinstance(r, Sign)})
    error = np.hypot(passed.sum() ** -0.5, 100_000**-0.5)
    assert model.acceptance_rate_ == pytest.approx(gain * passed.mean(), rel=4 * error)

    draws = model.sample(20_000)
    assert all(holds(r, draws[..., model.shock_names_.index(r.shock)]).all() for r in restrictions)


def test_with_zeros_each_column_is_uniform_in_what_the_earlier_ones_leave(engine):
    model = fit(
        [Sign("t", "a", "+"), Zero("t", "d", 1), Zero("s", "b", [0, 2]), Sign("s", "c", "-")]
    )
    rng = np.random.default_rng(1)
    plain = []
    for _ in range(4000):
        s = linalg.null_space(THETA[[0, 2], 1]) @ rng.standard_normal(2)
        t = linalg.null_space(np.array([THETA[1, 3], s])) @ rng.standard_normal(2)
        s, t = s * -np.sign(THETA[0, 2] @ s), t * np.sign(THETA[0, 0] @ t)
        plain.append(np.column_stack([t, s]) / np.linalg.norm([t, s], axis=1))
    assert_same_distribution(columns_of(model, 20_000), np.array(plain))


def test_recursive_zeros_give_the_cholesky_responses(engine):
    restrictions = [Sign(j, j, "+") for j in range(4)]
    restrictions += [Zero(j, i) for j in range(4) for i in range(j)]
    model = fit(restrictions)
    assert_allclose([model.band_.lower, model.band_.upper], [THETA, THETA], atol=1e-11)
    assert model.acceptance_rate_ == 1


def test_an_earlier_column_inside_a_later_ones_zeros_takes_no_room(engine):
    # The first column is the last axis, and the second's zero is a row of zeros with a 1 there.
    model = fit([Zero("s", i) for i in range(3)], n_draws=1)
    columns = [model._problem().columns[0], (np.eye(4)[3:], np.empty((0, 4)), np.empty((0, 4)))]
    sizes = {"block_size": 20_000, "max_tries": 20_000, "limit": 20_000}
    _, draws = Task("rotation_draws", {"columns": columns, "seed": 0, **sizes}).run(range(1))
    assert_allclose(draws[:, 1].T @ draws[:, 1] / 20_000, np.diag([1, 1, 1, 0]) / 3, atol=0.01)


def test_a_full_set_of_shocks_factorises_sigma(engine):
    model = fit({j: {j: "+"} for j in range(4)})
    impact = model.sample(100_000)[:, 0]
    assert np.abs(impact @ impact.mT - model.sigma_).max() < 1e-12


@pytest.mark.parametrize("n", [1, 7, 8, 9, 1000, 40_001])
def test_the_band_is_the_range_of_exactly_the_first_n_draws(engine, n):
    model = fit([*CASES["two shocks"], Zero(1, "c")], n_draws=n)
    draws = model.sample(n)
    assert model.n_draws_ == n
    assert_allclose(model.band_.lower, draws.min(axis=0), rtol=0, atol=1e-14)
    assert_allclose(model.band_.upper, draws.max(axis=0), rtol=0, atol=1e-14)
    assert model.band_.contains(draws).all()


@pytest.mark.parametrize("case", ["one shock", "all shocks"])
def test_a_seed_gives_identical_results_on_1_2_and_7_threads(case):
    models = [fit(CASES[case], n_draws=300_000, n_jobs=n_jobs) for n_jobs in (1, 2, 7)]
    for model in models[1:]:
        assert_array_equal(model.band_.lower, models[0].band_.lower)
        assert_array_equal(model.band_.upper, models[0].band_.upper)
        assert_array_equal(model.sample(100_000), models[0].sample(100_000))
        assert model.acceptance_rate_ == models[0].acceptance_rate_


@pytest.mark.slow
def test_the_band_keeps_its_promise():
    signs = CASES["one shock"]
    admissible = np.einsum("hvk,dk->dhv", THETA, ROTATIONS.mT.reshape(-1, 4))
    admissible = admissible[np.all([holds(r, admissible) for r in signs], axis=0)][:20_000, :1]
    missed = []
    for seed in range(300):
        band = fit(signs, horizon=0, n_draws=None, epsilon=0.1, delta=0.3, random_state=seed).band_
        missed.append(1 - band.contains(admissible[..., None]).mean())
    assert 0 < np.mean(np.array(missed) > 0.1) <= 0.3
    assert np.mean(missed) > 0.05


def test_memory_does_not_grow_with_the_number_of_draws():
    def peak(n_draws):
        tracemalloc.start()
        fit(CASES["one sign"], horizon=40, n_draws=n_draws)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(5_000_000) < peak(1000) + 3 * 2**20


@pytest.mark.parametrize(
    ("make", "options", "rate", "digits"),
    [
        (three, {"n_draws": 500_000}, 0.160, 0.001),
        (oil, {"n_draws": 5000}, 0.00019, 0.000015),
        (oil, {"n_draws": 100_000, "ratios": False}, 0.032, 0.001),
    ],
)
def test_acceptance_rates_match_the_checked_values(make, options, rate, digits):
    model, data = make(random_state=0, **options)
    assert model.fit(data).acceptance_rate_ == pytest.approx(rate, abs=digits)


def test_the_acceptance_rate_of_uhligs_model_is_that_of_a_plain_count():
    model, data = uhlig(n_draws=500_000, random_state=0)
    theta = VAR(data.to_numpy()).fit(12, trend="n").orth_ma_rep(5)
    signs = (theta[:, [1, 2, 4, 5]] * np.array([[-1], [-1], [-1], [1]])).reshape(-1, 6)
    # Scrambled Sobol' points count more exactly than random ones.
    rates = []
    for seed in range(16):
        values = signs @ stats.norm.ppf(stats.qmc.Sobol(6, seed=seed).random(2**17).T)
        rates.append(np.mean((values >= 0).all(axis=0) | (values <= 0).all(axis=0)))
    plain = np.mean(rates)  # 0.0598
    error = np.hypot(stats.sem(rates), np.sqrt(plain * (1 - plain) / model.fit(data).n_tries_))
    assert 4 * error < 0.01 * plain
    assert model.acceptance_rate_ == pytest.approx(plain, abs=4 * error)
