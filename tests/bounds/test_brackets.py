"""Survey brackets in words."""

import re
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal

from pyident import IntervalCovariateBounds, IntervalRegressor
from pyident._inputs.intervals import read_intervals
from pyident.exceptions import InputError

READ = {
    "$10,000 to $19,999": (10_000, 19_999),
    "$10,000\u2013$19,999 per year": (10_000, 19_999),
    "$10,000 but less than $15,000": (10_000, 15_000),
    "10 000 - 19 999 €": (10_000, 19_999),
    "₹1,00,000-₹2,50,000": (100_000, 250_000),
    "Between 10K and 20K": (10_000, 20_000),
    "from 2.5 to under 7.5": (2.5, 7.5),
    "Over $5k up to $10k": (5000, 10_000),
    "0-5k": (0, 5000),
    "500-1k": (500, 1000),
    "$500k-$1.5M": (500_000, 1_500_000),
    "-10--5": (-10, -5),
    "-$5 to $5": (-5, 5),
    "18-24 years old": (18, 24),
    "65+ years": (65, inf),
    "65 years and over": (65, inf),
    "10%-20%": (10, 20),
    "under 5k": (-inf, 5000),
    "Less than £5,000": (-inf, 5000),
    "<=5": (-inf, 5),
    "5 or fewer": (-inf, 5),
    "50k+": (50_000, inf),
    "$200,000 or more": (200_000, inf),
    "≥ 50": (50, inf),
    ">= 50": (50, inf),
    "(10.0, 20.0]": (10, 20),
    "(-inf, 0.0]": (-inf, 0),
    "[1e+04,2e+04)": (10_000, 20_000),
    "1,200": (1200, 1200),
    "Prefer not to say": (-inf, inf),
    "": (-inf, inf),
}
REFUSED = {
    "10-20k": "may start at 10 or at 10,000",
    "10k-20": "runs from 10,000 down to 20",
    "1.000-2.000": "decimals or for thousands",
    "1,5 to 2,5": "decimals or for thousands",
    "5m+": "millions, metres or months",
    "10-Jan": "cannot be read",
    "5-": "cannot be read",
    "about 20": "cannot be read",
    "None": "cannot be read",
    "€5 to €10": r"another unit than '\$1 to \$2'",
}


@pytest.mark.parametrize("text", READ)
def test_ends_are_read_as_they_are_written(text):
    found = read_intervals(["1 to 2", text])
    assert_allclose([found.lower[1], found.upper[1]], READ[text], rtol=1e-15)


@pytest.mark.parametrize("text", REFUSED)
def test_an_unclear_bracket_is_refused_by_name(text):
    with pytest.raises(InputError, match=f"y has '{re.escape(text)}' in row 2, .*{REFUSED[text]}"):
        read_intervals(["$1 to $2", "$1 to $2", text])


@pytest.mark.parametrize(
    "column",
    [
        list,
        partial(np.array, dtype=object),
        pd.Series,
        pd.Categorical,
        partial(pd.Series, dtype="category"),
        partial(pd.Series, dtype="string"),
        pd.DataFrame,
        pl.Series,
        partial(pl.Series, dtype=pl.Categorical),
        pl.DataFrame,
    ],
)
def test_any_column_of_text_gives_the_bounds_of_its_ends(column):
    y = column(["under 5k", None, "$10,000 to $19,999", "50k+"])
    band = IntervalRegressor(y_range=(0, 100_000)).fit(None, y).band_
    assert_allclose([band.lower, band.upper], [[60_000 / 4], [224_999 / 4]])


def test_a_value_over_a_threshold_is_not_at_it():
    assert_array_equal(read_intervals(["over 5", "5+", "(5, 6]"]).lower > 5, [True, False, True])


def test_a_regressor_in_words_is_a_bracket_if_it_is_named():
    v = np.arange(90) % 3
    frame = pd.DataFrame({"age": np.take(["0 to 1", "1 to 2", "2 to 3"], v)})
    model = IntervalCovariateBounds(y_range=(-1, 3))
    expected = model.fit(np.c_[v, v + 1], v).predict_interval(np.c_[v, v + 1])
    model.set_params(interval="age").fit(frame, v)
    assert_allclose(model.predict_interval(frame), expected)
