"""Posterior draws, robust bands and factorisations."""

import warnings
from functools import partial

import numpy as np
import pytest
from measuring import on_reference, seconds
from numpy.testing import assert_allclose
from scipy import sparse, special, stats
from sklearn.decomposition import NMF
from tables import duration, times
from threadpoolctl import threadpool_limits

import pyident
from pyident import FactorizationRange, SignRestrictedVAR
from pyident._parallel.threads import count_threads
from pyident.svar._inference.bands import equal_tails
from pyident.svar._inference.robust_bayes import _Search
from pyident.svar._samplers.posterior import take_forms
from pyident.svar._structural.structures import Structures

import helpers


@pytest.mark.parametrize(
    ("name", "make"), [("uhlig", helpers.bayesian_uhlig), ("optimism", helpers.optimism)]
)
@pytest.mark.headline
def test_posterior(compare, name, make):
    def fit(n_jobs):
        return model.set_params(n_jobs=n_jobs).fit(data).irf_, model.weights_

    def check(*results):
        ours, theirs = (equal_tails(*result, 0.68) for result in results)
        assert (np.abs(ours[1] - theirs[1]) <= 0.06 * (ours[1] - ours[0])).all()

    model, data = make(n_draws=10_000, random_state=0)
    workload = f"`{name}` posterior, 10,000 effective draws"
    compare(workload, fit, {"reference": on_reference(fit)}, check, must=8)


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

    def ours(n_jobs):
        counts, columns, _, _ = sampler.rotations(1, 10_000).run_here(
            range(len(cholesky)),
            count_threads(n_jobs),
            cholesky=cholesky,
            coefficients=coefficients,
        )
        found = counts > 0
        return Structures(coefficients, cholesky[found], columns, 12, model._cumulative, 1).impact

    def theirs(_):
        return peer.identify(cholesky[None], list(data.columns), posterior)[0]

    def check(ours, theirs):
        assert stats.ks_2samp(ours[:, :, 0], theirs[:, :, 0]).pvalue.min() > 0.001

    baselines = {"reference": on_reference(ours), "impulso": theirs}
    compare("`uhlig`, a rotation for each of 500 draws", ours, baselines, check, must=200)


def test_robust_band(figure):
    """The reference engine would take ten minutes for 1,000 draws, so it does 10."""
    model, data = helpers.bayesian_uhlig(n_draws=10, n_jobs=1, random_state=0)

    def band(n_draws):
        return model.fit(data).robust(n_draws).credible_band(0.68)

    sampler = model.fit(data)._fitted_sampler()
    search = _Search(sampler.scheme, sampler.model, 60, None)
    forms = take_forms(sampler.each_form(), 2)
    found = ([ends for ends, _ in find(0, *forms)[0]] for find in (search, on_reference(search)))
    assert_allclose(*found, atol=1e-9)
    with threadpool_limits(1):
        ours, theirs = seconds(lambda: band(1000)), seconds(on_reference(lambda: band(10)))
    measured = f"{duration(ours)}; a draw, {times(ratio := 100 * theirs / ours)} the reference"
    figure("`uhlig`, robust band from 1,000 draws, one thread", measured, "20×", ratio >= 20)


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

    def rate(restrictions, n_jobs):
        options = {"n_draws": 3000, "sampler": "rejection", "n_jobs": n_jobs, "random_state": 0}
        return SignRestrictedVAR(restrictions, lags=2, **options).fit(data).acceptance_rate_

    compare(
        "Five shocks with a full table of signs, 3,000 draws",
        lambda n_jobs: rate(table, n_jobs),
        {"ours without matching": lambda n_jobs: rate(hidden, n_jobs)},
        lambda ours, theirs: assert_allclose(ours / theirs, 120, rtol=0.1),
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
def test_factorisation(compare, form):
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.full(9000, 0.05), 40).T @ rng.dirichlet(np.full(40, 0.3), 148).T
    counts = rng.multinomial(1085, shares.T).T.astype(float)
    assert np.mean(counts > 0) == pytest.approx(0.1, abs=0.01)
    warnings.filterwarnings("ignore")

    def theirs(_):
        peer = NMF(40, solver="mu", beta_loss=1, init="random", random_state=0, max_iter=1000)
        return peer.fit_transform(matrix), peer.components_

    def ours(n_jobs, n_steps):
        model = FactorizationRange(
            40, lambda B, Theta: 0.0, 1, max_iter=n_steps, n_jobs=n_jobs, random_state=0
        )
        return model.fit(counts).losses_[0]

    def loss_of(factors):
        return special.kl_div(counts, factors[0] @ factors[1]).sum()

    def check(ours, theirs):
        assert ours <= (loss_of(theirs) if isinstance(theirs, tuple) else 1.02 * theirs)

    matrix = form(counts)
    loss = loss_of(theirs(1))
    ours = partial(ours, n_steps=next(n for n in range(20, 2000, 20) if ours(1, n) <= loss))
    compare(
        f"One factorisation, 9,000 × 148, 40 topics, {'dense' if matrix is counts else 'sparse'}",
        ours,
        {"reference": on_reference(ours), "scikit-learn": theirs},
        check,
        must=3,
    )
