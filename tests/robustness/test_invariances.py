"""The order of rows and of columns, and weights that count rows."""

import re

import numpy as np
import pandas as pd
import pytest
from entry_points import BOUNDS_FITS, IV_FITS, NAMED, SERIES, SMALL_VAR, THETA
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from outcomes import assert_same, outcome
from searching import for_each, searches
from sklearn.base import clone

import pyident as pi

REGRESSIONS = [*IV_FITS, *BOUNDS_FITS]


def generator(data):
    return np.random.default_rng(data.draw(st.integers(0, 2**32), "seed"))


# A forest's random subsamples are of positions, so its rows and columns matter as a seed does.
@for_each([*REGRESSIONS, NAMED["BandLearner.fit"]])
@searches(3)
def test_the_order_of_rows_does_not_matter(entry, data, folder):
    order = generator(data).permutation(len(entry.arrays["X"]))
    shuffled = {name: array[order] for name, array in entry.arrays.items()}
    assert_same(outcome(entry, **shuffled), outcome(entry))


def test_the_order_of_stored_simulations_does_not_matter():
    entry, order = NAMED["SimulationTable"], np.random.default_rng(0).permutation(len(THETA))
    shuffled = entry(**{name: entry.arrays[name][order] for name in ("parameters", "statistics")})
    assert_array_equal(np.sort(shuffled.draws_, axis=0), np.sort(entry().draws_, axis=0))


def labelled(model):
    """The estimates, with their names in order."""
    if isinstance(model, pi.IVRegressor):
        columns = {"coef": model.coef_, "error": model.std_errors_, "f": model.first_stage_f_}
        return pd.DataFrame(columns, model.coef_names_).sort_index()
    return model.band_.to_frame().sort_index()


@for_each([*REGRESSIONS, NAMED["BandLearner.fit"]])
@searches(3)
def test_the_order_of_columns_does_not_matter(entry, data, folder):
    frames = {
        name: pd.DataFrame(array).add_prefix(name)
        for name, array in entry.arrays.items()
        if name in "XZC"
    }
    shuffled = {
        name: frame[data.draw(st.permutations(list(frame)))] for name, frame in frames.items()
    }
    options = {"interval": ["X0", "X1"]} if "Covariate" in entry.name else {}
    found, expected = (labelled(entry(**given, **options)) for given in (shuffled, frames))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-8)


@pytest.mark.parametrize("order", ["cab", "bac"])
def test_the_order_of_series_changes_no_identified_set(order):
    data = pd.DataFrame(SERIES, columns=list("abc"))
    model = pi.SignRestrictedVAR({"s": {"a": "+", "b": "-"}}, n_draws=10, **SMALL_VAR)
    models = [clone(model).fit(Y) for Y in (data[list(order)], data)]
    assert_allclose(*(m.exact_band().to_frame().sort_index() for m in models), atol=1e-10)
    # Derivatives are one-sided differences, over a thousandth of one observation's influence.
    step = 1e-3 / len(data)
    assert_allclose(*(m.confidence_band().to_frame().sort_index() for m in models), atol=step)


def test_observed_statistics_are_matched_with_simulated_ones_by_name():
    entry = NAMED["SimulationTable"]
    statistics = pd.DataFrame(entry.arrays["statistics"], columns=["sum", "gap"])
    observed = pd.Series(entry.arrays["observed"], ["sum", "gap"])
    assert_array_equal(entry(observed=observed[::-1], statistics=statistics).draws_, entry().draws_)


@pytest.mark.filterwarnings("ignore:The bounds cross", "ignore:The effective number of clusters")
@for_each([entry for entry in REGRESSIONS if not re.search("partial|ujive", entry.name)])
@searches(3)
def test_whole_weights_act_as_repeated_rows(entry, data, folder):
    counts = generator(data).integers(0, 4, len(entry.arrays["X"]))
    repeated = {name: np.repeat(array, counts, axis=0) for name, array in entry.arrays.items()}
    options = {"weight_type": "frequency"} if entry in IV_FITS else {}
    # A basis that is chosen grows with the number of rows, which survey weights do not change.
    fixed = (
        {"basis": "linear"} if "basis" in entry.options and "(quantile)" not in entry.name else {}
    )
    found = labelled(entry(sample_weight=counts, **options, **fixed))
    expected = labelled(entry(**repeated | {"sample_weight": None}, **fixed))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-7)


def test_a_document_weighs_as_much_as_its_counts():
    entry, times = NAMED["FactorizationRange.fit"], np.arange(1, 8)
    counts = entry.arrays["counts"]
    found = outcome(entry, weights=times * counts.sum(axis=0))
    assert_same(found, outcome(entry, counts=times * counts, weights=None))
