"""The ufuncs follow NumPy's rules, by which NaN gives NaN and a wrong type is a TypeError."""

import warnings

import numpy as np
from entry_points import UFUNCS
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from searching import DTYPES, EXTREMES, LAYOUTS, cast, for_each, one_of, searches

NUMERIC_LAYOUTS = {name: layout for name, layout in LAYOUTS.items() if name != "objects"}


@for_each(UFUNCS)
@searches(20)
def test_any_dtype_layout_and_broadcast_gives_the_values_of_single_floats(entry, data, folder):
    arrays = {}
    for axis, (name, array) in enumerate(entry.arrays.items()):
        dtype = data.draw(st.sampled_from([x for x in DTYPES if x not in ("g", "?")]))
        typed = cast(array, dtype).reshape(-1, *[1] * axis)
        arrays[name] = one_of(data, NUMERIC_LAYOUTS)(typed, folder)
    singly = np.vectorize(lambda *values: entry.target(*map(float, values)))
    assert_allclose(entry(**arrays), singly(*arrays.values()), rtol=1e-13, atol=1e-15)


@for_each(UFUNCS)
@searches(40)
def test_extreme_values_give_nan_only_from_nan_or_with_numpy_s_warning(entry, data, folder):
    order, *others = entry.arrays.values()
    values = [
        data.draw(st.sampled_from([*array.tolist(), *EXTREMES])) for array in (order, *others)
    ]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = entry.target(*values)
    if not np.isnan(values).any():
        is_invalid = any("invalid value" in str(warning.message) for warning in caught)
        assert np.isnan(result) == is_invalid
        assert not (is_invalid and values[0] in order)
