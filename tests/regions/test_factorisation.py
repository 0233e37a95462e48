import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special
from sklearn.base import clone
from sklearn.decomposition import NMF

from pyident import FactorizationRange
from pyident.exceptions import AccuracyWarning, DataWarning, InputError
from pyident.regions import guaranteed_epsilon

COUNTS = np.random.default_rng(0).poisson(
    np.random.default_rng(1).gamma(0.3, 3, (41, 3)) @ np.random.default_rng(2).gamma(1, 2, (3, 23))
)


def concentration(B, Theta):
    return (Theta**2).sum(axis=0).mean()


def fit(counts=COUNTS, n_components=3, functional=concentration, weights=None, **options):
    options = {"n_restarts": 6, "random_state": 0} | options
    return FactorizationRange(n_components, functional, **options).fit(counts, weights=weights)


@pytest.mark.kernel
@pytest.mark.parametrize("n_components", [3, 9, 20])
@pytest.mark.parametrize("weights", [None, np.linspace(1, 9, 23)])
def test_the_factors_are_probabilities_at_a_stationary_point_of_the_papers_loss(
    engine, n_components, weights
):
    model = fit(n_components=n_components, weights=weights, n_restarts=1, tol=1e-8)
    B, Theta, P = model.topics_, model.shares_, COUNTS / COUNTS.sum(axis=0)
    w = COUNTS.sum(axis=0) if weights is None else weights
    assert_allclose([B.sum(axis=0).min(), B.sum(axis=0).max(), *Theta.sum(axis=0)], 1)
    assert model.losses_.min() == pytest.approx(np.sum(w * special.kl_div(P, B @ Theta)))
    slopes = w / w.sum() * (1 - P / (B @ Theta))
    assert np.abs(B * (slopes @ Theta.T)).max() < 1e-5
    assert np.abs(Theta * (B.T @ slopes)).max() < 1e-5
    assert (B.T @ slopes).min() > -1e-3  # no share is stuck at 0 while it should grow


def test_the_least_loss_is_that_of_scikit_learn():
    peer = NMF(
        3, solver="mu", beta_loss=1, init="nndsvda", tol=1e-9, max_iter=20_000, random_state=0
    )
    loss = special.kl_div(COUNTS, peer.fit_transform(COUNTS.astype(float)) @ peer.components_).sum()
    assert fit(tol=1e-10).losses_.min() == pytest.approx(loss, rel=1e-3)


def test_the_band_lies_in_a_known_identified_set_and_states_its_guarantee():
    """Documents mix two terms 1:3, 1:1 and 3:1, so topics can be any pair that brackets those."""
    counts = np.array([[100, 200, 300], [300, 200, 100]])
    model = fit(counts, 2, lambda B, Theta: np.sort(B[0]), n_restarts=120, tol=1e-14)
    assert model.losses_.max() < 1e-6
    assert_allclose([model.band_.upper[0], model.band_.lower[1]], [0.25, 0.75], atol=0.02)
    assert model.band_.lower[0] < 0.05 < 0.95 < model.band_.upper[1]
    assert (model.band_.n_draws, model.band_.epsilon) == (120, guaranteed_epsilon(120, 0.01, 2))


def test_threads_and_formats_change_nothing():
    expected = fit(n_jobs=1)
    for counts in (sparse.coo_matrix(COUNTS), sparse.csc_array(COUNTS), pd.DataFrame(COUNTS)):
        assert_array_equal(fit(counts, n_jobs=3).values_, expected.values_)
    assert_array_equal(clone(expected).fit(1e-8 * COUNTS).n_iter_, expected.n_iter_)
    assert str(pickle.loads(pickle.dumps(expected)).summary()) == str(expected.summary())
    assert len(expected.plot().collections[0].get_offsets()) == 6


def test_bad_input_is_explained():
    with pytest.raises(InputError, match=r"-1.0 in row 1, column 0"):
        fit([[1, 2], [-1, 3]], 1)
    with pytest.raises(InputError, match="Column 1 of counts is a document with no terms"):
        fit([[1, 0], [2, 0]], 1)
    with pytest.raises(InputError, match="n_components must be at most 23"):
        fit(n_components=24)
    with pytest.raises(InputError, match="23 positive numbers"):
        fit(weights=np.ones(41))
    with pytest.raises(InputError, match="functional has NaN"):
        fit(functional=lambda B, Theta: np.nan)
    with pytest.warns(AccuracyWarning, match="6 of 6 starts had not converged"):
        fit(max_iter=15)


def test_weights_given_by_position_are_not_ignored_in_silence():
    model = FactorizationRange(2, concentration, 2, tol=1e-4, random_state=0)
    with pytest.warns(DataWarning, match="weights="):
        model.fit(COUNTS, np.ones(COUNTS.shape[1]))


def test_a_labelled_functional_names_the_band():
    def sums(B, Theta):
        return pd.Series({"topics": B.sum(), "shares": Theta.sum()})

    frame = FactorizationRange(3, sums, 2, random_state=0).fit(COUNTS).to_frame()
    assert_allclose(frame.loc[["topics", "shares"], "upper"], [3, COUNTS.shape[1]])


def test_labelled_weights_follow_their_documents():
    counts = pd.DataFrame(COUNTS).add_prefix("document ")
    model = FactorizationRange(3, concentration, 2, random_state=0)
    expected = model.fit(counts).losses_
    assert_allclose(model.fit(counts, weights=counts.sum()[::-1]).losses_, expected)
