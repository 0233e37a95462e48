"""Bands and decompositions from the posterior."""

import runpy
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.tsa.api import VAR

import pyident
from pyident import BayesianSVAR, RecursiveVAR, Sign, SignRestrictedVAR, VarianceShare
from pyident.exceptions import AccuracyWarning, InputError
from pyident.svar._inference import bands as _bands
from pyident.svar._inference.bands import shortest_cover

from helpers import ROOT, simulate_var

DATA = simulate_var(3, 100)
SIGNS = {"x": {"a": "+", "b": "+"}, "y": {"a": 0, "c": "+"}}


def fit(restrictions=SIGNS, data=DATA, **options):
    settings = {"lags": 2, "horizon": 6, "n_draws": 500, "random_state": 0} | options
    return BayesianSVAR(restrictions, **settings).fit(data)


@pytest.mark.kernel
@pytest.mark.parametrize("n_variables", [1, 3, 11])
def test_recursive_output_equals_statsmodels(engine, n_variables):
    data = simulate_var(max(n_variables, 2), 150)
    model, peer = RecursiveVAR(lags=2, horizon=9).fit(data), VAR(data).fit(2)
    assert_allclose(model.irf_, peer.irf(9).orth_irfs, atol=1e-10)
    assert_allclose(model.fevd(), peer.fevd(10).decomp.swapaxes(0, 1), atol=1e-10)
    assert_allclose(model.shocks() @ model.irf_[0].T, peer.resid, atol=1e-9)
    assert_allclose(model.historical_decomposition().sum(axis=2), data[2:], atol=1e-9)
    summed = model.set_params(cumulative=["b"]).fit(data).irf_
    assert_allclose(summed[:, 1], peer.irf(9).orth_cum_effects[:, 1], atol=1e-10)
    alone = model.set_params(cumulative=False).fit(data.iloc[:, :n_variables])
    assert_allclose(alone.fevd().sum(axis=2), 1)


def test_historical_decompositions_add_up_and_convolve_responses_with_shocks(engine):
    exog = np.random.default_rng(0).standard_normal((100, 1))
    model = BayesianSVAR(SIGNS, lags=2, horizon=97, trend="ct", n_draws=20, random_state=0)
    parts = model.fit(DATA, exog=exog).historical_decomposition()
    assert parts.shape == (len(model.irf_), 98, 3, 4)
    assert_allclose(parts.sum(axis=3), np.broadcast_to(DATA[2:], parts.shape[:3]), atol=1e-9)
    for i, j in np.ndindex(3, 2):
        expected = np.convolve(model.irf_[7, :, i, j], model.shocks()[7, :, j])[:98]
        assert_allclose(parts[7, :, i, j], expected, atol=1e-9)


def test_pointwise_and_joint_bands_hold_their_weight():
    model = fit(n_draws=4000)
    pointwise, joint = model.credible_band(0.68), model.credible_band(0.68, "joint")
    inside = (pointwise.lower <= model.irf_) & (model.irf_ <= pointwise.upper)
    shares = np.tensordot(model.weights_, inside, 1)
    assert_allclose(np.delete(shares, 1), 0.68, atol=0.003)
    assert 0.68 <= model.weights_ @ joint.contains(model.irf_) < 0.71
    fresh = fit(n_draws=4000, random_state=1)
    assert fresh.weights_ @ joint.contains(fresh.irf_) == pytest.approx(0.68, abs=0.035)
    one = model.credible_band(0.68, "joint", variable="b", shock="x")
    assert 0.68 <= model.weights_ @ one.contains(model.irf_[:, :, 1, 0]) < 0.69
    assert (one.upper < joint.upper[:, 1, 0]).all()


@pytest.mark.parametrize("restrictions", ["recursive", {"x": {"a": "+"}, "y": {"b": "+"}}])
def test_the_hpd_region_ranks_by_the_density_of_the_responses(restrictions):
    data = DATA[["a", "b"]][:20]
    model = fit(restrictions, data, lags=1, horizon=1, trend="n", n_draws=100)
    X, y = data.to_numpy()[:-1], data.to_numpy()[1:]
    mean = np.linalg.lstsq(X, y)[0]
    wishart = stats.invwishart(19, (y - X @ mean).T @ (y - X @ mean))
    is_free = np.ones((2, 2, 2), dtype=bool)
    is_free[0, 0, 1] = restrictions != "recursive"

    def parameters(responses):
        sigma, B = responses[0] @ responses[0].T, np.linalg.solve(responses[0].T, responses[1].T)
        q = np.linalg.solve(np.linalg.cholesky(sigma), responses[0][:, 0])
        return (
            sigma,
            B,
            np.r_[sigma[np.tril_indices(2)], B.ravel(), np.arctan(q[1] / q[0])][: is_free.sum()],
        )

    densities = []
    for draw in model.irf_:
        steps = 1e-7 * np.eye(8)[is_free.ravel()].reshape(-1, 2, 2, 2)
        jacobian = [parameters(draw + step)[2] - parameters(draw - step)[2] for step in steps]
        sigma, B, _ = parameters(draw)
        normal = stats.matrix_normal(mean, np.linalg.inv(X.T @ X), sigma)
        densities.append(wishart.logpdf(sigma) + normal.logpdf(B) + np.linalg.slogdet(jacobian)[1])
    region = model.hpd_region(0.68, "b", 0)
    assert_array_equal(region.draws, model.irf_[np.sort(np.argsort(densities)[32:]), :, 1, 0])
    assert_array_equal(
        model.credible_band(0.68, "hpd", variable=1, shock=0).upper, region.draws.max(0)
    )
    assert region.band.epsilon == pyident.regions.iso_draw_curve(68, 2).balanced
    assert len(region.plot(n_lines=30).lines) >= 32


def test_weighted_draws_promise_nothing():
    region = fit().hpd_region()
    assert region.band.guarantee is None
    with pytest.raises(InputError, match="unequal weights"):
        region.iso_draw_curve()


@pytest.mark.parametrize("level", [0.3, 0.7, 0.99])
def test_the_shortest_cover_is_that_of_brute_force(level):
    rng = np.random.default_rng(0)
    lower = rng.standard_normal((10, 200)).round(1)
    upper = lower + rng.exponential(size=lower.shape).round(1)
    subsets = np.array(list(combinations(range(10), int(np.ceil(10 * level - 1e-9)))))
    ends = shortest_cover(lower, upper, level)
    assert_allclose(ends[1] - ends[0], (upper[subsets].max(1) - lower[subsets].min(1)).min(0))
    assert (((ends[0] <= lower) & (upper <= ends[1])).mean(axis=0) >= level).all()


def test_in_a_huge_sample_the_robust_band_is_the_identified_set_and_the_usual_one_is_not():
    data, signs = (
        simulate_var(3, 40_000).to_numpy(),
        [Sign("s", 0, "+", range(2)), Sign("s", 1, "-")],
    )
    exact = SignRestrictedVAR(signs, lags=2, horizon=2, n_draws=0).fit(data).band_
    model = fit(signs, data, horizon=2, n_draws=200, level=0.68)
    band = model.credible_band(kind="robust")
    assert_allclose([band.lower, band.upper], [exact.lower, exact.upper], atol=0.015)
    assert model.robust().n_rotations is None
    assert model.plausibility() == 1
    assert 0.25 < model.prior_informativeness().mean() < 0.6

    # A share that restricts nearly nothing takes the same sets through sampling.
    sampled = fit(
        [*signs, VarianceShare("s", 2, upper=0.999_999)], data, horizon=2, n_draws=200
    ).robust()
    assert sampled.n_rotations == 662
    gaps = np.array([sampled.lower - model.robust().lower, model.robust().upper - sampled.upper])
    assert gaps.min() > -1e-9
    assert gaps.mean() < 0.015


def test_plausibility_is_the_posterior_probability_of_a_set_that_is_not_empty(engine):
    """In one variable, a response that stays positive needs a positive coefficient."""
    y = np.random.default_rng(3).standard_normal((60, 1))
    X, signs = y[:-1, 0], [Sign("s", 0, "+", range(2))]
    slope, (squares,) = np.linalg.lstsq(X[:, None], y[1:, 0])[:2]
    expected = stats.t(59, slope[0], np.sqrt(squares / 59 / (X @ X))).sf(0)
    model = fit(signs, y, lags=1, horizon=1, trend="n", n_draws=300)
    assert model.plausibility() == pytest.approx(expected, rel=3 / np.sqrt(300))
    assert expected < 0.5


def test_robust_sets_of_several_shocks_do_not_depend_on_threads_and_keep_their_zeros():
    one, other = (fit(n_jobs=n).robust(40) for n in (1, 3))
    assert_array_equal(one.upper, other.upper)
    assert one.credible_band().upper[0, 0, 1] == 0 < one.credible_band().upper[0, 2, 1]
    assert "662 admissible rotations" in str(one)


def test_the_median_target_is_the_nearest_draw():
    model = fit({"x": {"a": "+"}}, n_draws=501)
    gaps = (model.irf_ - np.median(model.irf_, axis=0)) / model.irf_.std(axis=0)
    assert model.median_target() == (gaps**2).sum(axis=(1, 2, 3)).argmin()


def test_tables_and_plots_are_labelled():
    model = fit(n_draws=100)
    parts = model.to_frame("historical_decomposition")["mean"]
    assert parts["1970Q1", "b"].sum() == pytest.approx(DATA.b["1970Q1"])
    assert list(parts["1970Q1", "b"].index) == ["x", "y", "other shocks", "baseline"]
    assert model.to_frame("shocks").index.names == ["date", "shock"]
    assert model.plot().shape == model.plot_fevd().shape == model.robust(20).plot().shape == (3, 2)
    assert model.plot_shocks()[1, 0].get_ylabel() == "y"
    assert model.plot_historical_decomposition(variable="c").get_ylabel() == "c"


@pytest.mark.parametrize(
    "name",
    [
        "bayesian_monetary_policy",
        pytest.param("policy_round", marks=pytest.mark.slow),
        pytest.param("topic_concentration", marks=pytest.mark.slow),
    ],
)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert (tmp_path / f"{name}.png").exists()


def test_a_joint_band_holds_new_draws_as_often_as_it_says():
    # A box holds a share of independent uniform coordinates that is its volume.
    rng, weights = np.random.default_rng(0), np.ones(1000)
    boxes = [_bands.joint_ends(rng.uniform(size=(1000, 40)), weights, 0.68) for _ in range(20)]
    assert 0.68 <= np.diff(boxes, axis=1).prod(axis=2).mean() < 0.75
    with pytest.warns(AccuracyWarning, match="joint band of only about"):
        _bands.joint_ends(rng.uniform(size=(1000, 400)), weights, 0.68)
