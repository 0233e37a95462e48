"""Posterior draws, robust bands and factorisations, on one thread."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special, stats
from sklearn.decomposition import NMF

import pyident
from pyident import FactorizationRange, SignRestrictedVAR
from pyident.svar._posterior import take_forms
from pyident.svar._robust import _Exact
from pyident.svar._structural import Structures

import helpers


def on_reference(function):
    def run():
        with pyident.config_context(engine="reference"):
            return function()

    return run


@pytest.mark.parametrize("make", [helpers.bayesian_uhlig, helpers.optimism])
def test_posterior(compare, make):
    model, data = make(n_draws=10_000, n_jobs=1, random_state=0)

    def fit():
        return model.fit(data)

    ours, theirs = (run().credible_band(0.68) for run in (fit, on_reference(fit)))
    assert (np.abs(ours.upper - theirs.upper) <= 0.06 * (ours.upper - ours.lower)).all()
    compare(
        f"{make.__name__}, 10,000 effective draws, against the reference engine",
        fit,
        on_reference(fit),
        target=8,
        rounds=9,
    )


def test_rotations_for_given_draws(compare):
    impulso, xarray = (
        pytest.importorskip(name, reason="Install the bench-svar extra.")
        for name in ("impulso", "xarray")
    )
    model, data = helpers.bayesian_uhlig(n_draws=10, n_jobs=1, random_state=0)
    sampler = model.fit(data)._fitted_sampler()
    cholesky, coefficients = take_forms(sampler.each_form(), 500)
    signs = {r.variable: {"monetary": r.sign} for r in model.restrictions_}
    peer = impulso.SignRestriction(
        restrictions=signs, restriction_horizon=5, n_rotations=10_000, random_seed=0
    )
    posterior = xarray.Dataset({"B": (("chain", "draw", "var", "coeff"), coefficients.mT[None])})

    def ours():
        counts, columns, _, _ = sampler.rotations(1, 10_000).run_here(
            range(len(cholesky)), cholesky=cholesky, coefficients=coefficients
        )
        found = counts > 0
        return Structures(coefficients, cholesky[found], columns, 12, model._cumulative, 1).impact

    def theirs():
        return peer.identify(cholesky[None], list(data.columns), posterior)[0]

    assert stats.ks_2samp(ours()[:, :, 0], theirs()[:, :, 0]).pvalue.min() > 0.001
    compare("uhlig, a rotation for each of 500 draws, against impulso", ours, theirs, target=200)


def test_robust_band(compare):
    """The reference engine would take ten minutes for 1,000 draws, so it does 10."""
    model, data = helpers.bayesian_uhlig(n_draws=10, n_jobs=1, random_state=0)

    def band(n_draws):
        return model.fit(data).robust(n_draws).band(0.68)

    model.fit(data)
    sampler = model._fitted_sampler()
    forms = take_forms(sampler.each_form(), 2)
    batch = Structures.recursive(*forms[::-1], 12, model._cumulative, 1)

    def ends():
        return _Exact(sampler)(batch, batch.responses(60).reshape(2, -1, 6), 0)

    assert_allclose(ends(), on_reference(ends)(), atol=1e-9)
    compare(
        "uhlig, robust band from 1,000 draws, against the reference engine's from 10",
        lambda: band(1000),
        on_reference(lambda: band(10)),
        target=20 / 100,
        rounds=2,
    )


def test_matching(compare):
    """Five shocks with a full table of signs. The baseline states them so that none is matched."""
    data = helpers.simulate_var(5, 300).to_numpy()
    signs = np.sign(np.linalg.qr(np.random.default_rng(3).standard_normal((5, 5))).Q)
    signs *= signs[:, :1]
    table = {s: dict(enumerate(row.astype(int).tolist())) for s, row in enumerate(signs)}
    hidden = [{s: {0: "+"} for s in table}] + [
        pyident.Ratio(s, j, 0, **{"lower" if sign > 0 else "upper": 0})
        for s, row in table.items()
        for j, sign in row.items()
        if j
    ]

    def fit(restrictions):
        model = SignRestrictedVAR(restrictions, lags=2, n_draws=3000, n_jobs=1, random_state=0)
        return model.fit(data)

    assert fit(table).acceptance_rate_ / fit(hidden).acceptance_rate_ == pytest.approx(120, rel=0.1)
    compare(
        "five shocks with a full sign table, 3,000 draws, against plain compiled rejection",
        lambda: fit(table),
        lambda: fit(hidden),
        target=1,
        rounds=2,
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
def test_factorisation(compare, remark, form):
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.full(9000, 0.05), 40).T @ rng.dirichlet(np.full(40, 0.3), 148).T
    counts = rng.multinomial(1085, shares.T).T.astype(float)
    assert np.mean(counts > 0) == pytest.approx(0.1, abs=0.01)
    warnings.filterwarnings("ignore")

    def theirs(matrix):
        peer = NMF(40, solver="mu", beta_loss=1, init="random", random_state=0, max_iter=1000)
        return peer.fit_transform(matrix) @ peer.components_, peer.n_iter_

    def ours(n_steps):
        model = FactorizationRange(
            40, lambda B, Theta: 0.0, 1, max_iter=n_steps, n_jobs=1, random_state=0
        )
        return model.fit(counts).losses_[0]

    fitted, n_iter = theirs(counts)
    loss = special.kl_div(counts, fitted).sum()
    n_steps = next(n for n in range(20, 2000, 20) if ours(n) <= loss)
    remark(
        f"Factorisation: a loss of {loss:,.0f} takes us {n_steps} steps and scikit-learn {n_iter}"
    )
    matrix = form(counts)
    compare(
        f"one factorisation, 9,000 by 148, 40 topics, against NMF on {type(matrix).__name__}",
        lambda: ours(n_steps),
        lambda: theirs(matrix),
        target=3,
        rounds=2,
    )
