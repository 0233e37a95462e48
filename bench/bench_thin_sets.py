"""Slice sampling of large, tightly restricted VARs. Times include the search for starts."""

from statistics import median

import numpy as np
import pytest
from measuring import on_reference, peak_memory, seconds
from tables import duration, times

from pyident import BayesianSVAR

import helpers

pytestmark = pytest.mark.filterwarnings("ignore:The data reject")


def fitter(name, *, rankings=True, **options):
    restrictions, data = helpers.large_var(name, rankings=rankings)
    model = BayesianSVAR(restrictions, lags=5, prior="minnesota", random_state=0)
    return lambda n_jobs=-1: model.set_params(n_jobs=n_jobs, **options).fit(data)


def assert_same_medians(ours, theirs):
    gaps = np.median(ours.irf_[:, 0], axis=0) - np.median(theirs.irf_[:, 0], axis=0)
    assert (np.abs(gaps) < 8 * ours.irf_[:, 0].std(axis=0) / np.sqrt(theirs.ess_)).all()


@pytest.mark.headline
def test_against_rejection(compare):
    ours, theirs = (
        fitter("us15", rankings=False, n_draws=5000, sampler=s) for s in ("auto", "rejection")
    )
    name, peer = "`us15`, 39 signs, 5,000 effective draws", {"our rejection": theirs}
    compare(name, ours, peer, assert_same_medians, must=50, aim=200, n_jobs=-1)


def test_against_the_twin(compare):
    ours, theirs = (fitter("us15", rankings=False, horizon=0) for _ in range(2))
    name, twin = "`us15`, 39 signs, slice sampling", {"reference": on_reference(theirs)}
    compare(name, ours, twin, assert_same_medians, must=10, aim=30)


@pytest.mark.headline
def test_against_a_recursive_model(figure):
    ours, plain = fitter("us35"), fitter("us35", restrictions="recursive")
    assert ours().ess_ >= 1000
    pairs = [(seconds(ours), seconds(plain)) for _ in range(5)]
    ratio = median(a / b for a, b in pairs)
    measured = f"{duration(median(a for a, _ in pairs))}, {times(ratio)} the recursive model's"
    figure("`us35`, 105 restrictions, 1,000 effective draws", measured, "at most 30×", ratio <= 30)


@pytest.mark.parametrize(("name", "n_draws"), [("us15", 5000), ("us35", 1000)])
def test_memory(figure, name, n_draws):
    fit, found = fitter(name, n_draws=n_draws), []
    peak = peak_memory(lambda: found.append(fit()))
    ratio = peak / sum(x.nbytes for x in (found[0].irf_, found[0].coef_, found[0].sigma_))
    what = f"`{name}`, slice sampling: peak memory over the draws that are kept"
    figure(what, times(ratio), "at most 2×", ratio <= 2)
