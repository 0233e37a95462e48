"""Frames and arrays as people have them, read as time series."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyident._inputs.series import read_series
from pyident.exceptions import DataWarning

from helpers import simulate_var

Y = simulate_var(n_rows=40)
STAMPS = Y.index.to_timestamp()
MONTHS = pd.period_range("1999-01", periods=40, freq="M")


def read(data, exog=None, intercept=True):
    return read_series(data, exog, intercept=intercept)


def dated(dates):
    return Y.reset_index(drop=True).assign(date=dates)


def read_only(array):
    array.setflags(write=False)
    return array


SAME_NUMBERS = {
    "list": Y.to_numpy().tolist(),
    "fortran": np.asfortranarray(Y),
    "strided": np.repeat(Y.to_numpy(), 2, axis=1)[:, ::2],
    "read-only": read_only(Y.to_numpy().copy()),
    "big-endian": Y.to_numpy().astype(">f8"),
    "object": Y.astype(object),
    "nullable": Y.astype("Float64"),
    "arrow": Y.astype("float64[pyarrow]"),
    "integer names": Y.set_axis([10, 20, 30], axis=1),
    "polars": pl.from_pandas(Y.reset_index(drop=True)),
    "empty last rows": pd.concat(
        [Y.set_axis(Y.index.astype(str)), pd.DataFrame(np.nan, [None, None], Y.columns)]
    ),
}


@pytest.mark.parametrize("data", SAME_NUMBERS.values(), ids=SAME_NUMBERS)
def test_every_container_gives_the_same_numbers(data):
    assert_array_equal(read(data).endog.to_array(), Y.to_numpy())


DATED = {
    "periods": Y,
    "period text": Y.set_axis(Y.index.astype(str)),
    "quarter starts": Y.set_axis(STAMPS),
    "quarter ends": Y.set_axis(pd.date_range("1960-03-31", periods=40, freq="QE")),
    "month text": Y.set_axis(MONTHS.astype(str)),
    "weeks": Y.set_axis(pd.date_range("2020-01-03", periods=40, freq="W-FRI")),
    "weekdays": Y.set_axis(pd.bdate_range("2020-01-01", periods=40)),
    "local days": Y.set_axis(pd.date_range("2020-03-01", periods=40, tz="Europe/Paris")),
    "local hours": Y.set_axis(pd.date_range("2020-10-24", periods=40, freq="h", tz="Europe/Paris")),
    "years": Y.set_axis(range(1960, 2000)),
    "decimal years": Y.set_axis(1960 + np.arange(40) / 4),
    "yyyymm": Y.set_axis(pd.Index(MONTHS.strftime("%Y%m"), name="date").astype(str).astype(int)),
    "year and quarter": Y.set_axis(
        pd.MultiIndex.from_arrays([Y.index.year, Y.index.quarter])
    ).rename_axis(["year", "quarter"]),
    "yyyymmdd text": Y.set_axis(STAMPS.strftime("%Y%m%d")),
    "yyyyq": Y.set_axis(10 * Y.index.year + Y.index.quarter),
    "yyyy0q": Y.set_axis(100 * Y.index.year + Y.index.quarter),
    "yyyy.q": Y.set_axis((Y.index.year + Y.index.quarter / 10).round(1)),
    "yyyy.mm": Y.set_axis((MONTHS.year + MONTHS.month / 100).round(2)),
    "mid-quarter": Y.set_axis(1960.125 + np.arange(40) / 4),
    "rounded fractions": Y.set_axis((1960 + np.arange(40) / 12).round(2)),
    "years as objects": Y.set_axis(pd.Index(range(1960, 2000), dtype=object, name="year")),
    "zoned text": Y.set_axis(STAMPS.tz_localize("Europe/Paris").astype(str)),
    "quarter and year": Y.set_axis(
        pd.MultiIndex.from_arrays(
            [Y.index.strftime("Q%q"), Y.index.year], names=["quarter", "year"]
        )
    ),
    "number column": dated(100 * MONTHS.year + MONTHS.month),
    "timestamp column": dated(STAMPS),
    "period column": dated(Y.index),
    "text column": dated(STAMPS.strftime("%Y-%m-%d")),
    "polars dates": pl.from_pandas(dated(STAMPS)).with_columns(pl.col("date").cast(pl.Date)),
    "polars text": pl.from_pandas(dated(Y.index.astype(str))),
}


def rows(data, which):
    return data[list(which)] if isinstance(data, pl.DataFrame) else data.iloc[list(which)]


@pytest.mark.parametrize("data", DATED.values(), ids=DATED)
class TestDates:
    def test_even_dates_label_the_rows(self, data):
        series = read(data)
        assert series.endog.names == ["a", "b", "c"]
        assert len(series.dates) == 40

    def test_backward_dates_are_sorted_with_a_warning(self, data):
        with pytest.warns(DataWarning, match="run backwards"):
            series = read(rows(data, range(39, -1, -1)))
        assert_array_equal(series.endog.to_array(), Y.to_numpy())

    def test_a_repeated_date_is_refused(self, data):
        with pytest.raises(ValueError, match="is repeated, in rows 20 and 21"):
            read(rows(data, [*range(21), *range(20, 40)]))

    def test_a_gap_is_refused(self, data):
        n_missing = 10 if data is DATED["weekdays"] else 1  # one weekday may be a holiday
        with pytest.raises(ValueError, match="gap"):
            read(rows(data, [*range(20), *range(20 + n_missing, 40)]))


def test_a_gap_is_named_by_the_dates_on_either_side():
    with pytest.raises(ValueError, match="between 1961Q1 and 1961Q3"):
        read(Y.drop(pd.Period("1961Q2")))


def test_exogenous_rows_are_sorted_along_with_the_series():
    order = np.random.default_rng(0).permutation(40)
    with pytest.warns(DataWarning, match="out of order") as caught:
        series = read(Y.iloc[order], order)
    assert_array_equal(series.exog.to_array()[:, 0], np.arange(40))
    assert caught[0].filename == __file__


def test_dates_that_could_be_read_two_ways_are_refused():
    with pytest.raises(ValueError, match=r"'01/01/1960'.*without guessing"):
        read(Y.set_axis(STAMPS.strftime("%d/%m/%Y")))


def test_a_missing_date_is_refused():
    with pytest.raises(ValueError, match="date in row 3 of Y is missing"):
        read(Y.set_axis(STAMPS.where(np.arange(40) != 3)))


@pytest.mark.parametrize("dtype", ["float64", "Float64", "float64[pyarrow]", "object"])
def test_a_missing_value_is_named_by_column_and_date(dtype):
    data = Y.astype(dtype)
    data.loc["1962Q3", "b"] = None
    with pytest.raises(ValueError, match=r'Column "b" of Y has a missing value \(NaN\) at 1962Q3'):
        read(data)


def test_a_dated_row_that_is_empty_at_the_end_is_missing_data():
    data = Y.copy()
    data.iloc[-1] = np.nan
    with pytest.raises(ValueError, match=r"missing value .* at 1969Q4"):
        read(data)


def test_infinite_and_masked_values_are_named_by_row():
    values = Y.to_numpy().copy()
    values[7, 2] = np.inf
    with pytest.raises(ValueError, match='"y2" of Y has an infinite value in row 7'):
        read(values)
    with pytest.raises(ValueError, match=r"missing value .* in row 7"):
        read(np.ma.masked_invalid(values))


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("cell", ["1,5", "$1,200", ".", "n/a", "3.5%", "2.5"])
def test_text_that_looks_like_numbers_is_refused_by_name(make, cell):
    exog = make({"wage": [cell, *map(str, range(39))]})
    with pytest.raises(ValueError, match='Column "wage" of exog is text that looks like numbers'):
        read(Y.to_numpy(), exog)


@pytest.mark.parametrize(
    "column",
    [
        pd.Series(list("xyzx") * 10, name="k"),
        pd.Series(list("xyzx") * 10, name="k", dtype="category"),
        pl.Series("k", list("xyzx") * 10),
        pl.Series("k", list("xyzx") * 10, dtype=pl.Categorical),
    ],
)
def test_categories_become_indicators(column):
    exog = read(Y.to_numpy(), column).exog
    assert exog.names == ["k[y]", "k[z]"]
    assert_array_equal(exog.to_array()[:4], [[0, 0], [1, 0], [0, 1], [0, 0]])
    assert read(Y.to_numpy(), column, intercept=False).exog.names == ["k[x]", "k[y]", "k[z]"]


@pytest.mark.parametrize("dtype", ["bool", "boolean", "object"])
def test_booleans_become_one_indicator(dtype):
    assert_allclose(read(Y, (Y.a > 1).astype(dtype)).exog.to_array()[:, 0], Y.a > 1)


@pytest.mark.parametrize(
    ("data", "exog", "message"),
    [
        (Y.assign(country="US"), None, '"country" of Y holds text'),
        (Y.set_axis(list("aab"), axis=1), None, 'more than one column named "a"'),
        (Y, Y.reset_index(drop=True), "indexes of Y and exog differ"),
        (Y.set_axis(Y.index.strftime("%yQ%q")), None, "'60Q1' .* without guessing"),
        (Y.set_axis(pd.RangeIndex(40, 0, -1, name="period")), None, "neither rises"),
        (Y, np.ones(39), "Y has 40 rows, but exog has 39"),
        (Y.to_numpy() * 1j, None, "Complex"),
        (np.ones((4, 4, 4)), None, r"shape \(4, 4, 4\)"),
        ([[1, 2], [3]], None, "differ in length"),
        (dated(STAMPS).assign(release=STAMPS), None, "several date columns"),
    ],
)
def test_unusable_input_is_refused_with_its_cause(data, exog, message):
    with pytest.raises(ValueError, match=message):
        read(data, exog)


def test_an_arrow_table_is_read_and_a_lazy_frame_is_refused():
    table = pl.from_pandas(dated(Y.index.astype(str)))
    assert len(read(table.to_arrow()).dates) == 40
    with pytest.raises(TypeError, match=r"collect\(\)"):
        read(table.lazy())


def test_a_column_of_row_numbers_gets_a_warning():
    with pytest.warns(DataWarning, match='"Unnamed: 0" of Y looks like row numbers'):
        read(pd.read_csv(io.StringIO(Y.reset_index(drop=True).to_csv())))


def test_input_is_not_changed():
    data = Y.iloc[::-1].copy()
    with pytest.warns(DataWarning):
        read(data)
    pd.testing.assert_frame_equal(data, Y.iloc[::-1])
