"""Coefficients, variance shares, narratives and tables of signs, against plain rejection."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pyident import (
    BayesianSVAR,
    Coefficient,
    Contribution,
    Ratio,
    ShockSign,
    Sign,
    SignRestrictedVAR,
    VarianceShare,
    Zero,
)
from pyident.exceptions import InputError, SamplingError

from helpers import simulate_var

DATA = simulate_var(3, 100)
AT = 38  # 1970Q1 among the residuals of two lags


def plain_rotations(model, size):
    """Uniform rotations, as whole responses and shocks."""
    n = len(model.sigma_)
    Q, R = np.linalg.qr(np.random.default_rng(0).standard_normal((size, n, n)))
    responses = [np.linalg.cholesky(model.sigma_) @ (Q * np.sign(np.diagonal(R, 0, 1, 2))[:, None])]
    for h in range(1, 3):
        responses.append(sum(model.coef_[i] @ responses[h - 1 - i] for i in range(h)))
    equations = np.linalg.inv(responses[0])
    return np.stack(responses, axis=1), equations, model.residuals_[AT : AT + 3] @ equations.mT


def contributions(responses, shocks):
    return np.abs((responses[:, ::-1, 1] * shocks).sum(axis=1))


def share(responses):
    return (responses[:, :, 1, 0] ** 2).sum(axis=1) / (responses[:, :, 1] ** 2).sum(axis=(1, 2))


KINDS = {
    "coefficient": (
        [Coefficient("s", "b", "-"), Coefficient("s", "c", "+")],
        lambda r, a, e: (a[:, 0, 1] <= 0) & (a[:, 0, 2] >= 0),
    ),
    "share": (
        [VarianceShare("s", "b", 0.3, 0.6, 2)],
        lambda r, a, e: np.abs(share(r) - 0.45) <= 0.15,
    ),
    "shock sign": ([ShockSign("s", "1970Q2", "-")], lambda r, a, e: e[:, 1, 0] <= 0),
    "largest": (
        [Contribution("s", "b", "1970Q1", "1970Q3")],
        lambda r, a, e: contributions(r, e).argmax(axis=1) == 0,
    ),
    "overwhelming, with a ratio": (
        [
            Contribution("s", "b", "1970Q1", "1970Q3", "overwhelming"),
            Ratio("s", "c", "b", upper=0.5),
        ],
        lambda r, a, e: (
            (2 * contributions(r, e)[:, 0] >= contributions(r, e).sum(axis=1))
            & (r[:, 0, 2, 0] / r[:, 0, 1, 0] <= 0.5)
        ),
    ),
}


@pytest.mark.kernel
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_gives_the_draws_of_plain_rejection(engine, kind):
    restrictions, holds = KINDS[kind]
    options = {"lags": 2, "horizon": 2, "n_draws": 4000, "random_state": 0}
    model = SignRestrictedVAR([Sign("s", "a", "+"), *restrictions], **options).fit(DATA)
    responses, equations, shocks = plain_rotations(model, 40_000)
    passed = (responses[:, 0, 0, 0] >= 0) & holds(responses, equations, shocks)
    draws = model.sample(4000)
    for i in range(3):
        assert stats.ks_2samp(draws[:, 0, i, 0], responses[passed, 0, i, 0]).pvalue > 0.001
    assert model.acceptance_rate_ == pytest.approx(2 * passed.mean(), rel=0.08)
    assert_allclose(
        [model.band_.lower, model.band_.upper], [draws.min(0), draws.max(0)], atol=1e-12
    )
    if kind in ("coefficient", "shock sign"):
        exact = model.exact_band()
        assert exact.contains(draws).all()
        assert_allclose([exact.lower, exact.upper], [draws.min(0), draws.max(0)], atol=0.08)
    else:
        with pytest.raises(InputError, match="cannot impose"):
            model.exact_band()


@pytest.mark.kernel
def test_every_posterior_draw_meets_every_kind(engine):
    restrictions = [r for kind in ("share", "shock sign", "coefficient") for r in KINDS[kind][0]]
    restrictions += [
        Contribution("t", "b", "1970Q1", "1970Q3"),
        Zero("t", "a", 1),
        Sign("u", "c", "+", "long_run"),
    ]
    model = BayesianSVAR(restrictions, lags=2, horizon=2, n_draws=100, random_state=0).fit(DATA)
    r, a, e = model.irf_, np.linalg.inv(model.irf_[:, 0]), model.shocks()[:, AT : AT + 3]
    assert all(KINDS[kind][1](r, a, e).all() for kind in ("share", "shock sign", "coefficient"))
    assert (contributions(r, e).argmax(axis=1) == 1).all()
    assert_allclose((model.coef_[:, 0] @ r[:, 0])[:, 0, 1], 0, atol=1e-12)
    assert (np.linalg.solve(np.eye(3) - model.coef_.sum(axis=1), r[:, 0])[:, 2, 2] >= 0).all()


TABLE = {"w": "+++ ", "x": "+-+ ", "y": "++- ", "z": "+-- "}


@pytest.mark.kernel
@pytest.mark.parametrize("estimator", [SignRestrictedVAR, BayesianSVAR])
def test_matching_columns_to_shocks_keeps_the_distribution_and_gains_a_factorial(engine, estimator):
    signs = {s: {j: x for j, x in enumerate(row) if x != " "} for s, row in TABLE.items()}
    restrictions, data = (
        [signs, Sign("x", 3, "+", 1)],
        simulate_var(4, 20_000 if estimator is BayesianSVAR else 200).to_numpy(),
    )
    options = {"lags": 2, "horizon": 2, "n_draws": 3000, "random_state": 0}
    model = estimator(restrictions, **options).fit(data)
    draws = model.irf_ if estimator is BayesianSVAR else model.sample(3000)

    # Names that hide nothing from plain rejection: each shock's signs, said through a sum of one.
    hidden = [
        Ratio(s, j, 0, **{"lower" if x == "+" else "upper": 0})
        for s in signs
        for j, x in signs[s].items()
        if j
    ]
    hidden += [Sign(s, 0, "+") for s in signs] + restrictions[1:]
    plain = SignRestrictedVAR(hidden, **options).fit(data)
    expected = plain.sample(3000)
    for i, j in np.ndindex(4, 4):
        assert stats.ks_2samp(draws[:, 0, i, j], expected[:, 0, i, j]).pvalue > 1e-4
    assert model.acceptance_rate_ / plain.acceptance_rate_ == pytest.approx(
        math.factorial(4), rel=0.1
    )
    assert abs(np.corrcoef(draws[1:, 0, 0, 0], draws[:-1, 0, 0, 0])[0, 1]) < 0.07


def test_a_failure_names_the_new_kinds_too():
    model = SignRestrictedVAR([VarianceShare(s, "a", 0.6) for s in "xy"], max_tries=10_000)
    with pytest.raises(SamplingError, match=r"VarianceShare.*rejected 100%"):
        model.fit(DATA)


def narrative_band(date, data=DATA):
    restrictions = [Sign("s", 0, "+"), ShockSign("s", date, "+")]
    return SignRestrictedVAR(restrictions, lags=2, horizon=0, n_draws=0).fit(data).band_.upper


@pytest.mark.parametrize(
    "date",
    [
        "1970q1",
        "1970-02",
        "1970-03-31",
        pd.Period("1970Q1"),
        pd.Timestamp("1970-01-01"),
        datetime.date(1970, 2, 2),
        np.datetime64("1970-01"),
        40,
    ],
    ids=str,
)
def test_dates_come_in_many_forms(date):
    expected = narrative_band(40, DATA.to_numpy())
    assert not np.array_equal(expected, narrative_band(41, DATA.to_numpy()))
    for data in (DATA, DATA.to_timestamp(how="end"), DATA.set_axis(DATA.index.astype(str))):
        assert_array_equal(narrative_band(date, data), expected)


@pytest.mark.parametrize(
    ("date", "data", "message"),
    [
        ("2020Q1", DATA, "not in the sample, which runs from 1960Q1 to 1984Q4"),
        ("1960Q2", DATA, "within the first 2 rows.*first shock is at 1960Q3"),
        ("1970", DATA, "covers several rows"),
        ("spring", DATA, "cannot be read as a date"),
        ("1970Q1", DATA.to_numpy(), "Y has no dates"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_date_is_explained(date, data, message):
    with pytest.raises(InputError, match=message):
        narrative_band(date, data)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Contribution("s", "a", "1971Q1", "1970Q1"), "ends before it starts"),
        (lambda: Contribution("s", "a", "1970Q1", kind="most"), "kind must be"),
        (lambda: VarianceShare("s", "a", 50), "write 0.5"),
        (lambda: VarianceShare("s", "a", 0, 1), "restricts nothing"),
        (lambda: Coefficient("s", "a", "positive"), "sign must be"),
        (lambda: Coefficient("s", "d", "+"), 'no variable "d"'),
    ],
)
def test_a_bad_restriction_is_explained(make, message):
    with pytest.raises(InputError, match=message):
        BayesianSVAR([make()]).fit(DATA)


@pytest.mark.parametrize("frequency", ["Q-MAR", "Q-NOV", "Y-JUN", "W"])
def test_fiscal_and_weekly_periods_go_by_their_own_names_and_spans(frequency):
    index = pd.period_range("1900-01-03", periods=100, freq=frequency)
    period, expected = index[40], narrative_band(40, DATA.to_numpy())
    for date in (period, str(period), str(period).lower(), str(period.end_time.date())):
        assert_array_equal(narrative_band(date, DATA.set_axis(index)), expected)


def test_the_conditional_posterior_obeys_max_tries():
    impossible = [VarianceShare(shock, "a", 0.6) for shock in "xy"]
    with pytest.raises(SamplingError, match="in 1,000 tries"):
        BayesianSVAR(impossible, posterior="conditional", max_tries=1000).fit(DATA)
