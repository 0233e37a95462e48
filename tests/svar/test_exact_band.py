import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.tsa.api import VAR

from pyident import Ratio, Sign, SignRestrictedVAR, Zero, _core, reference

from helpers import simulate_var, three, uhlig

pytestmark = pytest.mark.kernel


def ends(band, variable, horizons):
    return band.sel(variable=variable, horizon=horizons, shock="monetary").to_frame()


def test_the_three_variable_model_matches_the_checked_values(engine):
    model, data = three(n_draws=100)
    band = model.fit(data).exact_band()
    prices = [[-0.138802, 0], [-0.311540, -0.002624], [-0.309333, -0.116043]]
    gdp = [[-0.451835, 0], [-0.740595, 0.096045], [-0.497909, 0.212001]]
    assert_allclose(ends(band, "prices", [0, 4, 16]), prices, rtol=0, atol=6e-7)
    assert_allclose(ends(band, "gdp", [0, 4, 16]), gdp, rtol=0, atol=6e-7)


def test_uhligs_model_matches_the_checked_values(engine):
    model, data = uhlig(n_draws=100)
    gdp = [[-0.317009, 0.473672], [-0.298936, 0.398182], [-0.377623, 0.369652]]
    assert_allclose(ends(model.fit(data).exact_band(), "gdp", [0, 12, 60]), gdp, rtol=0, atol=6e-7)


def unit(rows):
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def random_signs(rng, kind):
    n, count = rng.integers(1, 7), rng.integers(1, 13)
    if kind == "degenerate":
        # Small whole numbers put many signs through one ray, and repeat some.
        signs = rng.integers(-1, 2, (count, n)).astype(float)
        signs[:, 0] = 1
    elif kind == "converging":
        # Responses at long horizons turn towards one direction.
        signs = rng.uniform(0.2, 0.9, n) ** np.arange(count)[:, None] @ rng.standard_normal((n, n))
    else:
        signs = rng.standard_normal((count, n))
        signs *= np.sign(signs[:, :1])
    return unit(signs)


@pytest.mark.parametrize("kind", ["generic", "degenerate", "converging"])
def test_maxima_equal_those_from_enumerating_active_sets(kind):
    rng = np.random.default_rng(0)
    n_negative = 0
    for _ in range(150):
        signs = random_signs(rng, kind)
        polar = -(rng.exponential(size=(10, len(signs))) ** 3) @ signs
        objectives = unit(
            np.vstack([rng.standard_normal((10, signs.shape[1])), polar, signs, -signs])
        )
        expected = reference.cone_maxima(signs, objectives, 1)
        assert_allclose(_core.cone_maxima(signs, objectives, 2), expected, rtol=0, atol=1e-8)
        n_negative += np.sum(expected < -1e-6)
    assert n_negative > 300


def test_on_the_positive_orthant_the_maxima_have_a_closed_form():
    objectives = unit(np.random.default_rng(0).standard_normal((3000, 9)) - 1)
    expected = np.linalg.norm(np.maximum(objectives, 0), axis=1)
    expected = np.where(expected > 0, expected, objectives.max(axis=1))
    assert_allclose(_core.cone_maxima(np.eye(9), objectives, 2), expected, rtol=0, atol=1e-14)


def test_a_large_model_matches_a_convex_solver_and_no_local_search_beats_it():
    data = simulate_var(10).cumsum()
    signs = [Sign("s", j, "+", range(12), cumulative=False) for j in range(6)]
    model = SignRestrictedVAR(signs, lags=2, horizon=11, cumulative=True, n_draws=200)
    band = model.set_params(random_state=0).fit(data).exact_band()
    theta = VAR(data).fit(2).orth_ma_rep(11)
    rows, sums = theta[:, :6].reshape(-1, 10), theta.cumsum(axis=0)
    projected = [optimize.nnls(-rows.T, c)[1] for c in sums.reshape(-1, 10)]
    assert_allclose(band.upper.ravel(), projected, atol=1e-9)

    # The least of c @ q on the sphere is 1 over the longest q with c @ q = 1.
    c, shortest = sums[11, 0], np.inf
    for q in np.random.default_rng(0).standard_normal((20, 10)):
        for _ in range(4):
            q = optimize.linprog(-q, -rows, np.zeros(72), [c], [1], bounds=(None, None)).x
        shortest = min(shortest, 1 / np.linalg.norm(q))
    assert band.lower[11, 0, 0] == pytest.approx(shortest, rel=1e-6)


CASES = {
    "half space": [Sign("s", "a", "+")],
    "signs": [Sign("s", "a", "+", range(2)), Sign("s", "b", "-"), Sign("s", "c", "+", 1)],
    "zero": [Zero("s", "b", 1), Sign("s", "a", "+"), Sign("s", "c", "-")],
    "zero alone": [Zero("s", "b")],
    "point": [Zero("s", "a"), Zero("s", "b", "long_run"), Sign("s", "c", "+")],
    "free ratio": [Ratio("s", "a", "b", 0.5, 2.0)],
    "two cones": [Sign("s", "c", "+"), Ratio("s", "a", "b", lower=1), Ratio("s", 2, 0, -1, 1, 2)],
}


@pytest.mark.parametrize("restrictions", CASES.values(), ids=CASES)
def test_many_draws_come_close_to_the_exact_band_from_inside(engine, restrictions):
    model = SignRestrictedVAR(restrictions, horizon=6, n_draws=500_000, random_state=0)
    exact, sampled = model.fit(simulate_var()).exact_band(), model.band_
    assert exact.contains([sampled.lower, sampled.upper]).all()
    assert_allclose([sampled.lower, sampled.upper], [exact.lower, exact.upper], atol=0.01)
    assert exact.guarantee is None


def test_several_shocks_point_to_the_sampled_band():
    model = SignRestrictedVAR({"s": {"a": "+"}, "t": {"b": "+"}}).fit(simulate_var())
    with pytest.raises(ValueError, match=r"needs one restricted shock.*band_"):
        model.exact_band()


@pytest.mark.kernel
def test_maxima_under_bounds_are_those_of_a_search_through_every_face():
    rng = np.random.default_rng(0)
    for n, n_rows in rng.integers(2, 6, (300, 2)):
        offsets = rng.uniform(-0.8, 0.8, n_rows) * (np.arange(n_rows) % 2 == 0)
        rows = np.vstack([np.c_[rng.standard_normal((n_rows, n)), offsets], np.eye(n + 1)[-1]])
        goals = np.vstack([rng.standard_normal((4, n)), rows[:-1, :-1], -rows[:-1, :-1]])
        rows, goals = (x / np.linalg.norm(x, axis=1, keepdims=True) for x in (rows, goals))
        found, expected = (
            np.sum(module.sphere_maximisers(rows, goals, True, 1) * goals, axis=1)
            for module in (_core, reference)
        )
        assert_allclose(found, expected, atol=1e-8)
