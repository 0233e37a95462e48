"""The importance weights, against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from pyident import BayesianSVAR, Coefficient, Contribution, ShockSign, Zero
from pyident.exceptions import RestrictionError

from helpers import simulate_var

pytestmark = pytest.mark.kernel

N, LAGS = 4, 2
DATA = simulate_var(N, 120) * [1, 3, 0.5, 2]


def zero_rows(restrictions, name, B, impact):
    """The rows whose product with the shock's column of Q must vanish, if impact is L."""
    responses = [impact]
    for h in range(1, 6):
        responses.append(
            sum(B[i * N : i * N + N].T @ responses[h - 1 - i] for i in range(min(h, LAGS)))
        )
    rows = []
    for r in (r for r in restrictions if r.shock == name):
        if isinstance(r, Coefficient):
            rows.append(np.linalg.inv(impact)[:, r.variable])
        elif r.horizons == "long_run":
            rows.append(np.linalg.solve(np.eye(N) - B[:N].T - B[N : 2 * N].T, impact)[r.variable])
        else:
            rows.append(
                sum(responses[0 if r.cumulative else r.horizons : r.horizons + 1])[r.variable]
            )
    return np.reshape(rows, (-1, N))


def jacobian(function, x):
    return (
        np.array([function(x + step) - function(x - step) for step in 1e-6 * np.eye(len(x))]).T
        / 2e-6
    )


def numerical_weight(restrictions, order, B, impact):
    """|det A0|^-(2n + m + 1) over the volume element, as in Arias, Rubio-Ramírez and Waggoner."""
    rng = np.random.default_rng(0)
    fillers = rng.standard_normal((N, N, N))

    def unpack(x):
        A0, plus = x[: N * N].reshape(N, N), x[N * N :].reshape(-1, N)
        return plus @ np.linalg.inv(A0), np.linalg.inv(A0).T

    def zeros(x):
        B, impact = unpack(x)
        return np.concatenate(
            [zero_rows(restrictions, name, B, impact)[:, j] for j, name in enumerate(order)]
        )

    def to_spheres(x):
        B, impact = unpack(x)
        L = np.linalg.cholesky(impact @ impact.T)
        Q, parts = np.linalg.solve(L, impact), [B.ravel(), (L @ L.T).ravel()]
        for j, name in enumerate([*order, *[None] * (N - len(order))]):
            fixed = np.vstack([Q[:, :j].T, zero_rows(restrictions, name, B, L)])
            basis, R = np.linalg.qr(np.vstack([fixed, fillers[j, len(fixed) :]]).T)
            parts.append((basis * np.sign(np.diag(R)))[:, len(fixed) :].T @ Q[:, j])
        return np.concatenate(parts)

    A0 = np.linalg.inv(impact).T
    x = np.concatenate([A0.ravel(), (B @ A0).ravel()])
    tangents = jacobian(to_spheres, x) @ linalg.null_space(jacobian(zeros, x))
    log_volume = np.log(linalg.svdvals(tangents)).sum()
    return -(2 * N + len(B) + 1) * np.linalg.slogdet(A0)[1] - log_volume


CASES = {
    "impact": [Zero("x", 0)],
    "two shocks": [Zero("x", 0), Zero("x", 2), Zero("y", 1)],
    "later": [Zero("x", 0, 1), Zero("x", 1, 4), Zero("y", 2, 3, cumulative=True)],
    "long run": [Zero("x", 0, "long_run"), Zero("x", 0), Zero("y", 3, "long_run")],
    "equations": [Coefficient("x", 1, 0), Zero("x", 2, 2), Coefficient("y", 3, 0)],
}


@pytest.mark.parametrize("case", CASES)
def test_the_weight_for_zeros_is_that_of_a_numerical_jacobian(engine, case):
    restrictions = CASES[case]
    model = BayesianSVAR(restrictions, lags=LAGS, horizon=0, n_draws=20, random_state=0).fit(DATA)
    expected = []
    for i in range(5):
        L, named = np.linalg.cholesky(model.sigma_[i]), model.irf_[i, 0]
        impact = np.hstack([named, L @ linalg.null_space(np.linalg.solve(L, named).T)])
        B = np.vstack([*model.coef_[i].mT, model.intercept_[i]])
        for j, name in enumerate(model.shock_names_):
            assert_allclose(zero_rows(restrictions, name, B, impact)[:, j], 0, atol=1e-10)
        expected.append(numerical_weight(restrictions, model.shock_names_, B, impact))
    assert np.ptp(expected) > 0.1
    assert np.ptp(np.log(model.weights_[:5]) - expected) < 1e-5


def test_implied_zeros_are_dropped_within_a_shock_and_refused_between_shocks():
    def fit(*restrictions):
        return BayesianSVAR(restrictions, lags=1, n_draws=30, random_state=0).fit(DATA)

    twice = fit(Zero("x", 0, (0, 1)), Zero("x", 0, 1, cumulative=True))
    assert_allclose(twice.weights_, fit(Zero("x", 0, (0, 1))).weights_)
    with pytest.raises(RestrictionError, match="already imply 1 zero"):
        fit(*(Zero("x", j) for j in (1, 2, 3)), Coefficient("y", 0, 0))


@pytest.mark.parametrize("n_dates", [1, 2])
def test_the_narrative_weight_is_unbiased_for_the_inverse_probability(engine, n_dates):
    """With two shocks, |a e| > |b f| has the probability (2/π) arctan |a/b|."""
    story = [Contribution("x", "a", date) for date in ("1970Q1", "1975Q3")[:n_dates]]
    story.append(ShockSign("x", "1970Q1", "+"))
    model = BayesianSVAR(story, lags=1, horizon=0, n_draws=600, random_state=0).fit(
        DATA[["a", "b"]]
    )
    own = model.irf_[:, 0, 0, 0] ** 2
    chance = (2 / np.pi * np.arctan(np.sqrt(own / (model.sigma_[:, 0, 0] - own)))) ** n_dates
    ratios = model.weights_ * chance / np.mean(model.weights_ * chance)
    assert ratios.std() < np.sqrt(n_dates / 64)
    is_rare = chance < np.quantile(chance, 0.3)
    assert ratios[is_rare].mean() == pytest.approx(1, abs=0.03)
    assert chance[is_rare].mean() < 0.7 * chance.mean()
