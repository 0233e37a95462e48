"""Dates match the rows of several inputs, and find the row of a narrative."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import pyident as pi
from pyident._inputs.series import read_series
from pyident.exceptions import InputError
from pyident.svar import ShockSign
from pyident.svar._identification.dates import locate_dates

VALUES = np.random.default_rng(0).normal(size=(60, 4))
MONTHS = pd.date_range("1984", periods=60, freq="MS", name="date")
HOLDERS = {
    "pandas index": lambda data: data,
    "pandas column": lambda data: data.reset_index(),
    "polars column": lambda data: pl.from_pandas(data.reset_index()),
    "polars text": lambda data: pl.from_pandas(data.reset_index().astype({"date": str})),
}
for_each_holder = pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)


def frame(dates=MONTHS, names="ab"):
    columns = {name: VALUES[:, "abxz".index(name)] for name in names}
    return pd.DataFrame(columns, dates.rename("date"))


def read(data, exog=None):
    return read_series(data, exog, intercept=True)


@for_each_holder
@pytest.mark.parametrize("other", HOLDERS.values(), ids=HOLDERS)
@pytest.mark.parametrize("dates", [MONTHS[::-1], MONTHS.shift(1)], ids=["backwards", "shifted"])
def test_exog_with_other_dates_is_refused(hold, other, dates):
    with pytest.raises(InputError, match="of Y and exog differ"):
        read(hold(frame()), other(frame(dates, "x")))


@pytest.mark.parametrize("dates", [MONTHS, MONTHS.to_period(), MONTHS + pd.offsets.MonthEnd()])
def test_a_month_matches_by_its_name_its_first_day_or_its_last(dates):
    series = read(HOLDERS["polars column"](frame()), frame(dates, "x"))
    assert_array_equal(series.exog.to_array()[:, 0], VALUES[:, 2])


def test_years_in_exog_are_a_regressor_and_must_match():
    Y = pl.DataFrame({"year": range(1950, 2010), "a": VALUES[:, 0], "b": VALUES[:, 1]})
    exog = pl.DataFrame({"year": range(1950, 2010), "x": VALUES[:, 2]})
    assert read(Y, exog).exog.names == ["year", "x"]
    with pytest.raises(InputError, match="row 0 is 1950 in one and 2009 in the other"):
        read(Y, exog.reverse())
    later = exog.with_columns(pl.col("year") + 1)
    with pytest.raises(InputError, match="row 0 is 1950 in one and 1951 in the other"):
        read(Y, later)
    assert read(Y, later.rename({"year": "fiscal_year"})).exog.names == ["fiscal_year", "x"]


def test_hours_in_two_time_zones_match_by_their_instants():
    hours = pd.date_range("2020-10-24", periods=60, freq="h", tz="Europe/Paris")
    Y = HOLDERS["polars column"](frame(hours))
    assert read(Y, frame(hours.tz_convert("UTC"), "x")).exog.names == ["x"]
    with pytest.raises(InputError, match="differ"):
        read(Y, frame(hours.tz_convert("UTC").shift(2), "x"))


FITS = {
    "iv": lambda X, y: pi.IVRegressor().fit(X, y, VALUES[:, 3] + VALUES[:, 2]),
    "bounds": lambda X, y: pi.IntervalRegressor().fit(X, y),
    "forest": lambda X, y: pi.HonestForestRegressor(20).fit(X, y),
    "causal": lambda X, y: pi.CausalForest(20).fit(X, VALUES[:, 1], W=y),
}


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
@pytest.mark.filterwarnings("ignore::pyident.exceptions.AccuracyWarning")
def test_a_date_column_of_regressors_must_match_the_index_of_another_input(fit):
    X, y = HOLDERS["polars column"](frame(names="x")), frame().a
    fit(X, y)
    with pytest.raises(InputError, match=r"dates of X and \w differ: row 0"):
        fit(X, y[::-1])


@pytest.mark.parametrize("holder", ["pandas column", "polars column"])
def test_the_date_columns_of_regressors_and_instruments_must_match(holder):
    X, Z = HOLDERS[holder](frame(names="x")), HOLDERS[holder](frame(MONTHS[::-1], "z"))
    with pytest.raises(InputError, match="dates of X and Z differ"):
        pi.IVRegressor().fit(X, VALUES[:, 0], Z)


def row_of(date, data):
    return locate_dates([ShockSign("s", date, "+")], read(data), 0)[date]


# The clocks go back at 03:00 on the 25th, so that rows 26 and 27 are both at 02:00.
HOURS = pd.date_range("2020-10-24", periods=60, freq="h", tz="Europe/Paris")


@for_each_holder
@pytest.mark.parametrize(
    ("date", "row"),
    [
        ("2020-10-24 09:00", 9),
        ("2020-10-24 9:00", 9),
        ("2020-10-25T09:00", 34),
        (pd.Timestamp("2020-10-24 09:00"), 9),
        (pd.Timestamp("2020-10-24 09:00", tz="Europe/Paris"), 9),
        (pd.Timestamp("2020-10-24 09:00", tz="America/New_York"), 15),
        ("2020-10-24T09:00Z", 11),
        ("2020-10-25 02:00+02:00", 26),
        ("2020-10-25 02:00+01:00", 27),
    ],
    ids=str,
)
def test_a_narrative_s_time_is_local_unless_it_has_a_zone(hold, date, row):
    assert row_of(date, hold(frame(HOURS))) == row


def test_an_hour_that_comes_twice_needs_its_offset():
    with pytest.raises(InputError, match=r"comes twice.*02:00:00\+02:00"):
        row_of("2020-10-25 02:00", frame(HOURS))


@for_each_holder
def test_a_narrative_s_day_is_that_of_the_data_s_time_zone(hold):
    days = hold(frame(pd.date_range("2020-03-01", periods=60, tz="Asia/Tokyo")))
    assert row_of("2020-03-10", days) == 9
    assert row_of(pd.Timestamp("2020-03-10 16:00", tz="America/New_York"), days) == 10


def test_a_narrative_names_a_trading_day_but_not_a_holiday():
    data = frame(pd.bdate_range("2020-06-29", periods=61).drop("2020-07-03"))
    assert row_of("2020-07-06", data) == 4
    with pytest.raises(InputError, match="date of no single row"):
        row_of("2020-07-03", data)
