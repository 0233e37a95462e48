import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.api import VAR

from pyident import Ratio, Sign, SignRestrictedVAR, Zero
from pyident.exceptions import AccuracyWarning, RestrictionError, SamplingError
from pyident.svar._reduced_form.stability import UNIT_ROOT_DISTANCES

from helpers import simulate_var

Y = simulate_var()


def fit(restrictions, data=Y, **options):
    options = {"lags": 2, "n_draws": 2000, "random_state": 0, **options}
    return SignRestrictedVAR(restrictions, **options).fit(data)


def test_the_shorthand_and_positions_mean_the_same_as_named_objects():
    spelled = fit([Sign("s", "a", "+"), Sign("s", "c", "-"), Zero("s", "b")])
    assert_array_equal(fit({"s": {0: "+", 1: 0, -1: "-"}}).band_.lower, spelled.band_.lower)


def test_the_order_of_restrictions_only_orders_the_shocks():
    restrictions = [
        Sign("s", "a", "+", range(2)),
        Ratio("s", "b", "c", upper=1),
        Zero("t", "a"),
        Sign("t", "b", "-"),
        Sign("u", "c", "+"),
        Sign("u", "b", "+"),
    ]
    forward, backward = fit(restrictions), fit(restrictions[::-1])
    assert backward.shock_names_ == ["u", "t", "s"]
    assert_array_equal(forward.band_.upper, backward.band_.upper[..., ::-1])


def test_a_restricted_zero_is_exactly_zero():
    model = fit([Zero("s", "b", 3), Sign("s", "a", "+")])
    for values in (model.band_.lower, model.exact_band().upper, model.sample(5)):
        assert not values[..., 3, 1, 0].any()


def test_a_restriction_may_lie_beyond_the_reported_horizon():
    restrictions = [Sign("s", "a", "+", [0, 5])]
    short, long = fit(restrictions, horizon=2), fit(restrictions, horizon=5)
    assert_array_equal(short.band_.lower, long.band_.lower[:3])


def test_a_long_run_zero_gives_the_blanchard_quah_solution():
    restrictions = [Zero("demand", "a", "long_run"), Sign("demand", "b", "+", "long_run")]
    model = fit([Sign("supply", "a", "+", "long_run"), *restrictions], Y[["a", "b"]])
    var = VAR(Y[["a", "b"]]).fit(2)
    total = var.long_run_effects()
    impact = np.linalg.solve(total, np.linalg.cholesky(total @ var.sigma_u.to_numpy() @ total.T))
    assert_allclose(
        [model.band_.lower, model.band_.upper], [var.ma_rep(20) @ impact] * 2, atol=1e-10
    )


def test_cumulative_variables_are_reported_and_restricted_in_sums():
    summed = fit([Sign("s", "a", "+", range(8)), Sign("s", "b", "-", 2)], cumulative=["a"])
    plain = fit([Sign("s", "a", "+", range(8), cumulative=True), Sign("s", "b", "-", 2)])
    expected = plain.sample(500)
    assert (expected[:, :8, 0] < 0).any()
    expected[:, :, 0] = expected[:, :, 0].cumsum(axis=1)
    assert (expected[:, :8, 0] > 0).all()
    assert_allclose(summed.sample(500), expected, atol=1e-13)


def test_a_restriction_can_stay_on_the_differences_of_a_cumulative_variable():
    draws = fit([Sign("s", "a", "-", 3, cumulative=False)], cumulative=True).sample(500)
    assert (draws[:, 3, 0] < draws[:, 2, 0]).all()


HARMLESS = [Sign("s", "c", "+", range(2))]
CONFLICTS = {
    "opposite signs": [Sign("s", "a", "+", 2), Sign("s", 0, "-", 2)],
    "sign and zero": [Sign("s", "a", "+"), Zero("s", "a")],
    "signs and ratio": [Sign("s", "a", "+"), Sign("s", "b", "-"), Ratio("s", "a", "b", lower=1)],
    "two ratios": [Ratio("s", "a", "b", upper=1), Ratio("s", "a", "b", lower=2)],
    "touching ratios": [Ratio("s", "a", "b", upper=1), Ratio("s", "a", "b", lower=1)],
    "zero denominator": [Zero("s", "b"), Ratio("s", "a", "b", lower=1)],
    "sum of parts": [
        Sign("s", "a", "+"),
        Sign("s", "a", "+", 1),
        Sign("s", "a", "-", 1, cumulative=True),
    ],
}


@pytest.mark.parametrize("conflict", CONFLICTS.values(), ids=CONFLICTS)
def test_a_conflict_names_the_restrictions_at_fault_and_no_others(conflict):
    with pytest.raises(RestrictionError, match="contradict each other or leave no room") as caught:
        fit([Sign("t", "a", "+"), conflict[0], *HARMLESS, *conflict[1:]])
    assert list(caught.value.restrictions) == conflict
    assert all(repr(restriction) in str(caught.value) for restriction in conflict)


def test_a_conflict_that_comes_from_the_dynamics_is_found():
    # The responses oscillate, so none keeps one sign for long.
    with pytest.raises(RestrictionError) as caught:
        fit([Sign("s", "a", "+", range(40))])
    horizons = [restriction.horizons for restriction in caught.value.restrictions]
    rows = VAR(Y).fit(2).orth_ma_rep(40)[horizons, 0]
    weights = np.linalg.svd(rows)[0][:, -1]
    assert len(horizons) == 4
    assert (weights > 0).all() or (weights < 0).all()


def test_shocks_that_cannot_be_orthogonal_end_in_an_error_with_a_culprit():
    signs = {"a": "+", "b": "+"}
    data = Y[["a", "b"]].assign(b=Y.b - 3 * Y.a)
    with pytest.raises(SamplingError, match=r'Sign\("t", "b", "\+", horizons=0\) rejected 100%'):
        fit({"s": signs, "t": signs}, data, sampler="rejection")
    with pytest.raises(SamplingError, match=r'conflict.*: Sign\("s", .* and Sign\("t", '):
        fit({"s": signs, "t": signs}, data)


TIGHT = [Sign("s", "a", "+"), Sign("s", "b", "+"), Ratio("s", "c", "a", 1.0, 1.001)]


def test_reaching_max_tries_gives_the_rate_the_culprit_and_a_weaker_guarantee(engine):
    message = (
        r'in 1,000,001 tries.*acceptance rate, 0\.0\d+%.*Ratio\("s", "c", "a".* rejected 99\.9'
    )
    with pytest.warns(AccuracyWarning, match=message):
        model = fit(TIGHT, max_tries=1_000_001, n_draws=None, horizon=0)
    assert model.n_tries_ == 1_000_001
    assert model.band_.n_draws == round(model.acceptance_rate_ * 1_000_001)
    assert model.band_.epsilon > 0.02
    with pytest.raises(SamplingError, match="acceptance rate"):
        model.sample(1000)


def test_reaching_max_tries_with_no_draw_is_an_error():
    with pytest.raises(SamplingError, match=r"No rotation met the restrictions in 10 tries.*Ratio"):
        fit(TIGHT, max_tries=10)


def test_a_long_run_restriction_with_a_unit_root_is_refused():
    with pytest.raises(RestrictionError, match=r'Zero\("s", "a", horizons="long_run"\).*unit root'):
        fit([Zero("s", "a", "long_run")], (Y - Y.mean() + 0.5).cumsum())


def test_a_long_run_restriction_near_a_unit_root_gets_a_warning():
    with pytest.warns(AccuracyWarning, match="may be a unit root"):
        fit([Zero("s", "a", "long_run")], Y.assign(a=Y.a.ewm(alpha=0.03, adjust=False).mean())[40:])


@pytest.mark.parametrize("trend", UNIT_ROOT_DISTANCES)
def test_the_unit_root_thresholds_are_quantiles_of_the_estimated_root(trend):
    walks = np.random.default_rng(0).standard_normal((500, 10_000)).cumsum(axis=0)
    terms = np.linalg.qr(np.arange(499.0)[:, None] ** np.arange(len(trend.strip("n")))).Q
    past = walks[:-1] - terms @ (terms.T @ walks[:-1])
    distances = -499 * (past * np.diff(walks, axis=0)).sum(axis=0) / (past**2).sum(axis=0)
    assert_allclose(np.quantile(distances, [0.5, 0.95]), UNIT_ROOT_DISTANCES[trend], rtol=0.07)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [Sign("s", "A", "+")], 'There is no variable "A". Did you mean "a"'),
        (lambda: [Zero("s", 3)], "There is no variable 3"),
        (lambda: [Zero("s", name) for name in "abc"], 'Too many zeros: the shock "s" has 3'),
        (lambda: [Zero(s, v) for s in "st" for v in "ab"], 'beside "s", it can have at most 1'),
        (lambda: {s: {"a": "+"} for s in "stuv"}, "4 shocks are named"),
        (lambda: [Ratio("s", "a", 0, upper=2)], "divides a response by itself"),
        (lambda: [Ratio("s", "a", "b")], "restricts nothing"),
        (lambda: [Ratio("s", "a", "b", 2, 1)], "lower must be below upper"),
        (lambda: [Sign("s", "a", "up")], r'sign must be "\+" or "-"'),
        (lambda: [Sign("s", "a", "+", -1)], "horizons must be at least 0"),
        (lambda: [Sign("s", "a", "+", range(0))], "horizons is empty"),
        (lambda: [Zero("s", "a", "longrun")], '"long_run"'),
        (lambda: [Sign("s", ["a", "b"], "+")], "variable must be one name"),
        (lambda: {"s": {"a": "?"}}, 'restriction on "a" for the shock "s"'),
        (lambda: {"a": "+"}, "restrictions must be a list of Sign"),
        (list, "restrictions is empty"),
    ],
)
def test_a_bad_restriction_says_what_is_wrong(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(make())


def test_a_set_too_thin_to_sample_has_an_exact_band_without_draws():
    thin = [Sign("s", "a", "+"), *(Ratio("s", name, "a", -1e-6, 1e-6) for name in "bc")]
    with pytest.raises(SamplingError, match="n_draws=0 gives its exact band"):
        fit(thin, max_tries=10**6)
    model = fit(thin, n_draws=0)
    impact = np.linalg.inv(model.sigma_)[0, 0] ** -0.5
    assert_allclose([model.band_.lower[0, 0], model.band_.upper[0, 0]], impact, rtol=1e-5)
    assert "independent draws" not in str(model.summary())


def test_a_conflict_among_many_ratios_is_found_without_searching_their_cones():
    many = [Ratio("s", a, b, upper=1e3, horizon=h) for a, b in ("ab", "cd") for h in range(60)]
    clash = [Ratio("s", "e", "f", upper=0), Ratio("s", "e", "f", lower=1)]
    with pytest.raises(RestrictionError) as caught:
        fit(many + clash, simulate_var(6))
    assert list(caught.value.restrictions) == clash


@pytest.mark.parametrize("flags", [{"a": True, "b": False}, [1, 0, 0], [True, False, False]])
def test_cumulative_takes_variables_and_not_flags(flags):
    with pytest.raises(ValueError, match="not flags"):
        fit({"s": {"a": "+"}}, cumulative=flags)
