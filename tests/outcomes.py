"""What a call came to: its numbers, or the library's refusal."""

import warnings
from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import DataConversionWarning

import pyident as pi
from pyident.exceptions import PyidentError, PyidentWarning


def numbers(result, name="result"):
    """Return all the public numbers in a result, as arrays by name."""
    if isinstance(result, pi.IntervalSet):
        result = np.reshape(result.intervals, (-1, 2))
    elif isinstance(result, pi.ConvexSet):
        result = result.band
    elif isinstance(result, pd.DataFrame):
        result = result.to_numpy()
    elif sparse.issparse(result):
        result = result.toarray()
    if isinstance(result, Real | np.bool_ | np.ndarray):
        return {} if np.asarray(result).dtype == object else {name: np.asarray(result, dtype=float)}
    return {
        path: values
        for key, part in _parts(result).items()
        for path, values in numbers(part, f"{name}.{key}").items()
    }


def _parts(result):
    if isinstance(result, Mapping):
        return result
    if isinstance(result, list | tuple):
        return dict(enumerate(result))
    if not type(result).__module__.startswith("pyident."):
        return {}
    parts = {key: part for key, part in vars(result).items() if not key.startswith("_")}
    if not isinstance(result, BaseEstimator):
        return {key: part for key, part in parts.items() if key not in ("axes", "prior", "names")}
    parts = {key: part for key, part in parts.items() if key.endswith("_") and "names" not in key}
    if hasattr(result, "oob_predict"):
        parts["oob_predict"] = result.oob_predict()
    if hasattr(result, "marginal_slope_density"):
        parts["density"] = result.marginal_slope_density([0.0, 1.0, 2.0])
    return parts


def outcome(call, **arguments):
    """Return the numbers of a result, or the library's error. Anything else is raised.

    A NaN counts as an answer only beside one of the library's warnings.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", PyidentWarning)
        warnings.simplefilter("ignore", DataConversionWarning)
        try:
            found = numbers(call(**arguments))
        except PyidentError as error:
            return error
    silent = [name for name, values in found.items() if np.isnan(values).any()]
    assert caught or not silent, f"NaN in {silent}"
    return found


def is_refusal(found):
    return isinstance(found, PyidentError)


def assert_same(found, expected, rtol=1e-9):
    """Both are refusals, or both are answers that agree to a share of each array's size."""
    assert is_refusal(found) == is_refusal(expected), (found, expected)
    if is_refusal(found):
        return
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        size = np.abs(values[np.isfinite(values)]).max(initial=0.0)
        assert_allclose(found[name], values, rtol=0, atol=rtol * size, err_msg=name, strict=True)
