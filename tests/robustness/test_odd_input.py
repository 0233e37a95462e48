"""Whatever is passed, the outcome is an answer or one of the library's errors."""

import copy
from functools import cache

import numpy as np
from entry_points import ENTRIES, NAMED
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from outcomes import assert_same, is_refusal, outcome
from searching import (
    CONTAINERS,
    DTYPES,
    EXTREMES,
    LAYOUTS,
    NOT_NUMBERS,
    ODD_OPTIONS,
    PLACES,
    SHAPES,
    cast,
    for_each,
    one_of,
    searches,
)

WITH_ARRAYS = [entry for entry in ENTRIES if entry.arrays]


@cache
def plain_outcome(name):
    return outcome(NAMED[name])


def outcome_without_change(entry, arrays):
    copies = copy.deepcopy(arrays)
    found = outcome(entry, **arrays)
    for name, array in arrays.items():
        assert_array_equal(np.asarray(array, float), np.asarray(copies[name], float), strict=True)
    return found


def some_arrays(entry, data):
    names = st.lists(st.sampled_from(list(entry.arrays)), min_size=1, unique=True)
    return {name: entry.arrays[name] for name in data.draw(names, "arguments")}


def test_every_entry_answers_for_its_own_arguments():
    assert not {name: found for name in NAMED if is_refusal(found := plain_outcome(name))}


@for_each(WITH_ARRAYS)
@searches(4)
def test_any_dtype_and_layout_gives_the_answer_of_plain_floats(entry, data, folder):
    plain, odd = {}, {}
    for name, array in some_arrays(entry, data).items():
        typed = cast(array, data.draw(st.sampled_from(DTYPES), name))
        plain[name], odd[name] = typed.astype(float), one_of(data, LAYOUTS)(typed, folder)
    assert_same(outcome_without_change(entry, odd), outcome(entry, **plain))


@for_each([entry for entry in WITH_ARRAYS if all(a.ndim for a in entry.arrays.values())])
@searches(3)
def test_frames_give_the_answer_of_arrays_and_sparse_ones_that_or_a_refusal(entry, data, folder):
    kind = data.draw(st.sampled_from(list(CONTAINERS)))
    contained = {name: CONTAINERS[kind](array) for name, array in some_arrays(entry, data).items()}
    found = outcome(entry, **contained)
    if not ("sparse" in kind and is_refusal(found)):
        assert_same(found, plain_outcome(entry.name))


@for_each(WITH_ARRAYS)
@searches(5)
def test_any_shape_is_refused_or_answered_alike_in_any_layout(entry, data, folder):
    reshape = one_of(data, SHAPES)
    plain = {name: np.array(reshape(array)) for name, array in some_arrays(entry, data).items()}
    lay_out = one_of(data, {name: LAYOUTS[name] for name in LAYOUTS if name != "list"})
    odd = {name: lay_out(array, folder) for name, array in plain.items()}
    assert_same(outcome_without_change(entry, odd), outcome(entry, **plain))


@for_each(WITH_ARRAYS)
@searches(6)
def test_extreme_values_are_refused_or_answered_without_nan(entry, data, folder):
    arrays = {name: array.astype(float) for name, array in some_arrays(entry, data).items()}
    for name, array in arrays.items():
        array[one_of(data, PLACES)(array)] = data.draw(st.sampled_from(EXTREMES), name)
    found = outcome_without_change(entry, arrays)
    # Bounds have a use for NaN, failed simulations are left out, and outside series may have gaps.
    may_be_missing = {"y", "statistics", "instrument", "series"}
    if any(kind in entry.name for kind in ("Forest", "Density", "Lee")):
        may_be_missing |= {"X", "x"}
    if entry.name.startswith("BayesianSVAR") and "Y" in arrays:
        arrays["Y"] = arrays["Y"][:-4]  # whose last rows may be unpublished
    if any(np.isnan(arrays[name]).any() for name in arrays.keys() - may_be_missing):
        assert is_refusal(found)


@for_each(WITH_ARRAYS)
def test_what_is_not_numbers_is_refused(entry):
    labels = {"groups", "fixed_effects", "coordinate"}  # which may be of any kind
    # None leaves an argument out, and some take a set of values or a dict from values to weights.
    for name, array in entry.arrays.items():
        for kind, spoil in NOT_NUMBERS.items():
            if name == "W" and kind.startswith("text") and len(np.unique(spoil(array))) == 2:
                continue  # the names of two arms
            found = outcome(entry, **{name: spoil(array)})
            assert is_refusal(found) or name in labels or kind in ("none", "set", "dict"), (
                name,
                kind,
            )


@for_each([entry for entry in ENTRIES if set(entry.options) - set(entry.arrays)])
@searches(6)
def test_any_option_is_refused_or_answered_and_a_numpy_scalar_as_python_s_own(entry, data, folder):
    name = data.draw(st.sampled_from([name for name in entry.options if name not in entry.arrays]))
    value = data.draw(st.sampled_from(ODD_OPTIONS))
    found = outcome(entry, **{name: value})
    if isinstance(value, np.generic):
        assert_same(found, outcome(entry, **{name: value.item()}))
