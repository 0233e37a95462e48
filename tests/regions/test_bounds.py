import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pyident.exceptions import AccuracyWarning
from pyident.regions import (
    guaranteed_epsilon,
    half_line_draws,
    iso_draw_curve,
    minimum_draws,
    required_draws,
)

CHECKED = [
    (0.1, 0.1, 17, 1982, 413),
    (0.01, 0.01, 25, 42_586, 6781),
    (0.05, 0.05, 1, 148, 93),
    (0.05, 0.05, 366, 140_420, 15_518),
]


@pytest.mark.parametrize(("epsilon", "delta", "dim", "paper", "exact"), CHECKED)
def test_sufficient_draws_match_the_checked_values(epsilon, delta, dim, paper, exact):
    assert required_draws(epsilon, delta, dim, bound="paper") == paper
    assert required_draws(epsilon, delta, dim) == exact


def test_necessary_draws_match_the_checked_values():
    assert (minimum_draws(0.1, 0.1), minimum_draws(0.01, 0.01)) == (21, 456)


@pytest.mark.parametrize(
    ("epsilon", "delta", "dim"), [(1e-7, 1e-30, 3), (0.9, 0.9, 1), (0.5, 0.2, 40)]
)
def test_the_exact_bound_is_the_first_count_whose_binomial_tail_is_small(epsilon, delta, dim):
    def tail(n):
        p = mpmath.mpf(epsilon)
        return sum(mpmath.binomial(n, k) * p**k * (1 - p) ** (n - k) for k in range(2 * dim))

    n = required_draws(epsilon, delta, dim)
    with mpmath.workdps(50):
        assert tail(n) <= delta < tail(n - 1)


@pytest.mark.parametrize("bound", ["exact", "paper"])
@pytest.mark.parametrize(("epsilon", "delta", "dim"), [row[:3] for row in CHECKED])
def test_guaranteed_epsilon_inverts_required_draws(epsilon, delta, dim, bound):
    n = required_draws(epsilon, delta, dim, bound=bound)
    enough, short = (guaranteed_epsilon(m, delta, dim, bound=bound) for m in (n, n - 1))
    assert enough <= epsilon < short


@pytest.mark.parametrize("bound", ["exact", "paper"])
def test_too_few_draws_guarantee_nothing(bound):
    assert guaranteed_epsilon(9, 0.05, 5, bound=bound) == 1
    curve = iso_draw_curve(9, 5, bound=bound)
    assert (curve.balanced, curve.epsilon.size) == (1, 0)


@pytest.mark.parametrize(("n_draws", "dim", "value"), [(1360, 17, 0.137722), (120, 1, 0.058784)])
def test_the_papers_iso_draw_curves_balance_at_the_checked_values(n_draws, dim, value):
    assert iso_draw_curve(n_draws, dim, bound="paper").balanced == pytest.approx(value, abs=5e-7)


def test_every_point_of_an_iso_draw_curve_takes_the_same_draws():
    epsilon, delta = iso_draw_curve(1360, 17, bound="paper")
    assert_allclose(34 / epsilon * np.log(34 / delta), 1360)
    epsilon, delta = iso_draw_curve(1360, 17).to_frame().T.to_numpy()
    assert_allclose(stats.binom.cdf(33, 1360, epsilon), delta)


def test_iso_draw_curves_share_axes():
    axes = iso_draw_curve(500, 2).plot()
    assert iso_draw_curve(900, 2).plot(axes) is axes
    assert axes.get_legend_handles_labels()[1] == [
        f"{n} draws, d = 2 (exact bound)" for n in (500, 900)
    ]


def test_the_promise_holds_under_a_nearby_distribution_only_with_its_distance():
    # P is uniform on (0, 1). Q moves the 5% of it in the middle to a point that P never reaches.
    def failure_rate(n):
        draws = np.random.default_rng(0).uniform(size=(20_000, n))
        return np.mean(0.05 + 1 - np.ptp(draws, axis=1) > 0.1)

    assert failure_rate(required_draws(0.1, 0.1, 1, distance=0.05)) == pytest.approx(0.1, abs=0.008)
    assert failure_rate(required_draws(0.1, 0.1, 1)) > 0.4


def test_the_printed_half_line_bound_breaks_its_promise_and_the_exact_one_keeps_it():
    def failure_rate(n):
        draws = np.random.default_rng(0).uniform(size=(20_000, n))
        return np.mean(np.where(draws >= 0.5, draws, 1).min(axis=1) - 0.5 > 0.05)

    with pytest.warns(AccuracyWarning, match="too small"):
        printed = half_line_draws(0.05, 0.05, bound="paper")
    assert printed == 30 < minimum_draws(0.05, 0.05)
    assert failure_rate(printed) == pytest.approx(0.95**30, abs=0.01)
    assert failure_rate(half_line_draws(0.05, 0.05)) == pytest.approx(0.05, abs=0.006)


def test_distance_raises_both_half_line_bounds():
    assert half_line_draws(0.1, 0.05, distance=0.05) == 59  # 0.95 ** 59 < 0.05 < 0.95 ** 58
    with pytest.warns(AccuracyWarning):
        assert half_line_draws(0.1, 0.05, distance=0.05, bound="paper") == 20  # ln(20) / 0.15


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: required_draws(5, 0.1, 1), "epsilon must lie .* For 5%, write 0.05"),
        (lambda: required_draws(0.1, 0, 1), "delta must lie"),
        (lambda: required_draws(0.1, np.nan, 1), "delta must be finite"),
        (lambda: required_draws(0.1, 0.1, 0), "dim must be at least 1"),
        (lambda: required_draws(0.1, 0.1, 1.5), "dim must be a whole number"),
        (lambda: required_draws(0.1, 0.1, 1, bound="sharp"), 'bound must be "exact" or "paper"'),
        (lambda: required_draws(0.1, 0.1, 1, distance=0.1), "distance must be below epsilon"),
        (lambda: required_draws(1e-300, 0.1, 1), "Raise epsilon"),
        (lambda: guaranteed_epsilon(0, 0.1, 1), "n_draws must be at least 1"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
