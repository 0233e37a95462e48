"""The simulation that checks a bootstrap on a process fitted to the user's data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

from pyident import (
    BestLinearApproximation,
    IntervalCovariateBounds,
    IntervalRegressor,
    SelectionBounds,
    TreatmentBounds,
)
from pyident.bounds._inference.population import find_groups, true_support
from pyident.bounds._inference.process import Process
from pyident.exceptions import InputError

RNG, N = np.random.default_rng(0), 1200
X, ERRORS = RNG.uniform(-1, 1, (N, 1)), RNG.standard_normal(N)
CURVED = (X[:, 0] + ERRORS / 2)[:, None] + X**2 * [-1, 1]
B, V = RNG.integers(0, 2, (2, N))
SEEN = RNG.uniform(size=N) < 0.7 + 0.2 * V
MISSING = np.where(SEEN, B + ERRORS, np.nan)
RANGE = {"y_range": (-5, 6)}


def process_of(model):
    sample = model._fitted.sample
    return Process.fitted_to(sample, find_groups(sample), np.random.default_rng(0))


def test_it_tells_a_rigid_basis_from_one_that_holds():
    rigid, chosen = (
        IntervalRegressor("quantile", basis=basis, random_state=0, n_jobs=1)
        .fit(X[:400], CURVED[:400])
        .bootstrap(49)
        .check_coverage(0.8, 40)
        for basis in ("linear", "auto")
    )
    assert rigid.coverages[1] < 0.2
    assert chosen.coverage > 0.8 - 3 * np.sqrt(0.16 / 40)
    assert "cover less than they claim" in str(rigid.summary())
    assert "chosen again" in str(chosen.summary())


def test_a_seed_gives_one_answer_on_any_number_of_threads():
    first, second = (
        IntervalRegressor("quantile", [0.4, 0.6], n_jobs=n_jobs)
        .fit(X[:200], CURVED[:200])
        .bootstrap(20)
        .check_coverage(0.8, 9, uniform=True, random_state=1)
        for n_jobs in (1, 3)
    )
    assert first.lengths.shape == (2, 2)
    assert np.array_equal(first.lengths, second.lengths)
    assert np.all(first.coverages == second.coverage)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (
            IntervalRegressor(),
            {"X": B[:, None], "y": CURVED, "sample_weight": 1 + CURVED[:, 0] ** 2},
        ),
        (IntervalRegressor(), {"X": (B + V)[:, None], "y": CURVED, "Z": V[:, None]}),
        (SelectionBounds(at=[0.6, 0.4]), {"X": B[:, None], "y": MISSING}),
        (SelectionBounds(at=0.7, assume="median"), {"X": B[:, None], "y": MISSING}),
        (SelectionBounds(assume=(0.4, 0.5), selection="negative"), {"X": None, "y": MISSING}),
        (SelectionBounds("mean", assume="dominance", **RANGE), {"X": B[:, None], "y": MISSING}),
        (SelectionBounds("distribution", 0.5, exclusion=1), {"X": np.c_[B, V], "y": MISSING}),
        (TreatmentBounds(assume="dominance", **RANGE), {"X": B[:, None], "y": ERRORS, "W": SEEN}),
        (TreatmentBounds("distribution", 0), {"X": B[:, None], "y": ERRORS, "W": SEEN}),
        (IntervalCovariateBounds(**RANGE), {"X": (B + V)[:, None] + [0, 1], "y": B + V + ERRORS}),
    ],
)
def test_in_full_cells_the_true_set_of_the_process_is_the_estimate(model, data):
    """Each cell is then its own donor, and the first stage is saturated."""
    model.fit(**data)
    support = true_support(process_of(model), model._fitted.settings)
    assert_allclose(-support[:, 0].squeeze(), model.band_.lower.squeeze(), atol=0.02)
    assert_allclose(support[:, 1].squeeze(), model.band_.upper.squeeze(), atol=0.02)
    assert model.bootstrap(19, random_state=0).check_coverage(0.8, 2).n_failed == 0


def test_samples_keep_the_clusters_and_their_correlation():
    groups = np.arange(N) // 6
    y = (ERRORS + np.random.default_rng(1).standard_normal(N)[groups])[:, None] + [0, 1]
    drawn = process_of(IntervalRegressor().fit(X, y, groups=groups)).draw(np.random.default_rng(0))
    assert np.array_equal(drawn.units, groups)
    by_cluster = drawn.lower[drawn.records].reshape(-1, 6)
    assert_allclose(np.corrcoef(by_cluster.T)[np.triu_indices(6, 1)].mean(), 0.5, atol=0.12)


def test_regressors_of_the_users_own_have_no_truth_to_check():
    model = BestLinearApproximation(LinearRegression(), LinearRegression()).fit(X, CURVED)
    with pytest.raises(InputError, match="what the bounds are of"):
        model.bootstrap(20).check_coverage()
