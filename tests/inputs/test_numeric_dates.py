"""Dates held as numbers are never fitted in silence, and series are never taken for dates."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from pyident._inputs.series import read_series
from pyident.exceptions import DataWarning, InputError

from helpers import read_data

N = 120
Y = pd.DataFrame(np.random.default_rng(0).normal(size=(N, 3)), columns=list("abc"))
MONTHS = pd.date_range("1984", periods=N, freq="MS")
CALENDARS = {
    "years": pd.date_range("1900", periods=N, freq="YS"),
    "quarters": pd.date_range("1984", periods=N, freq="QS"),
    "months": MONTHS,
    "month ends": pd.date_range("1984", periods=N, freq="ME"),
    "last weekdays": pd.date_range("1984", periods=N, freq="BME"),
    "weeks": pd.date_range("1984", periods=N, freq="W-FRI"),
    "weekdays": pd.bdate_range("1984", periods=N),
    "days": pd.date_range("1984", periods=N),
    "hours": pd.date_range("1984", periods=N, freq="h"),
}


def since(epoch, unit):
    return lambda dates: ((dates - pd.Timestamp(epoch)) / pd.Timedelta(1, unit)).to_numpy()


def written(form):
    return lambda dates: dates.strftime(form).astype(float).to_numpy()


COUNTS = {"serial": since("1899-12-30", "D")} | {
    unit: since("1970", unit) for unit in ("s", "ms", "us", "ns")
}
READABLE = COUNTS | {
    "yyyymm": written("%Y%m"),
    "yyyy.mm": written("%Y.%m"),
    "yyyymmdd": written("%Y%m%d"),
    "yyyymmddhhmm": written("%Y%m%d%H%M"),
    "fraction": lambda dates: (dates.year + (dates.month - 1) / 12).to_numpy(),
}
UNREADABLE = {
    "Stata's days": since("1960", "D")(MONTHS),
    "Stata's weekdays": since("1960", "D")(CALENDARS["weekdays"]),
    "R's days": since("1970", "D")(CALENDARS["quarters"]),
    "MATLAB's days": since("1970", "D")(MONTHS) + 719529,
    "ddmmyyyy": written("%d%m%Y")(MONTHS),
    "yymm": written("%y%m")(MONTHS),
    "mm.yyyy": written("%m.%Y")(MONTHS),
    "yyyyww": written("%G%V")(CALENDARS["weeks"]),
    "weeks as fractions": (1984 + np.arange(N) * 7 / 365.25).round(3),
    "fractions of two digits": (84 + np.arange(N) / 12).round(3),
    "ddmmyyyy at month ends": written("%d%m%Y")(CALENDARS["month ends"]),
    "float32": written("%Y.%m")(MONTHS).astype(np.float32),
    "repeated years": MONTHS.year,
    "months of the year": MONTHS.month,
}


def read(data, exog=None):
    return read_series(data, exog, intercept=True)


def assert_dated(series, dates):
    assert series.endog.names == list("abc")
    assert_array_equal(series.dates, dates.to_numpy())


@pytest.mark.parametrize("name", ["date", "obs", "Unnamed: 7x", 0])
@pytest.mark.parametrize("form", READABLE.values(), ids=READABLE)
def test_months_held_as_numbers_are_dates_under_any_name(form, name):
    numbers = pd.Series(form(MONTHS), name=name)
    assert_dated(read(pd.concat([numbers, Y], axis=1)), MONTHS)
    assert_dated(read(Y.set_axis(pd.Index(numbers))), MONTHS)


@pytest.mark.parametrize("dates", CALENDARS.values(), ids=CALENDARS)
@pytest.mark.parametrize("form", COUNTS.values(), ids=COUNTS)
class TestCounts:
    def test_under_a_name_for_dates_they_are_read(self, form, dates):
        assert_dated(read(pl.from_pandas(Y.assign(timestamp=form(dates)))), dates)
        assert_dated(read(Y.set_axis(pd.Index(form(dates), name="Date"))), dates)

    def test_under_another_name_they_are_read_or_named_as_dates(self, form, dates):
        try:
            assert_dated(read(Y.assign(v=form(dates))), dates)
        except (DataWarning, InputError) as fault:
            if '"v" of Y looks like dates' not in str(fault):
                raise


def test_local_midnight_in_unix_time_keeps_its_month():
    seconds = MONTHS.tz_localize("Europe/Berlin").as_unit("s").asi8
    assert_dated(read(Y.assign(v=seconds)), MONTHS)


@pytest.mark.parametrize("numbers", UNREADABLE.values(), ids=UNREADABLE)
def test_dates_of_unknown_epoch_or_order_are_refused_or_warned_of_by_name(numbers):
    with pytest.raises(InputError, match='"date" of Y looks like dates'):
        read(Y.assign(date=numbers))
    with pytest.warns(DataWarning, match='"v" of Y looks like dates'):
        read(Y.assign(v=numbers))


@pytest.mark.parametrize("form", READABLE.values(), ids=READABLE)
def test_numeric_dates_are_sorted_and_checked_for_gaps(form):
    data = Y.assign(v=form(MONTHS))
    with pytest.warns(DataWarning, match="run backwards"):
        assert_array_equal(read(data[::-1]).endog.to_array(), Y)
    with pytest.raises(InputError, match=r"gap .* between 1984-12.* and 1985-02"):
        read(data.drop(12))


@pytest.mark.parametrize("name", ["mdate", "v"])
def test_a_count_of_periods_is_refused(name):
    with pytest.raises(InputError, match=f'"{name}" of Y looks like dates or a count of periods'):
        read(Y.assign(**{name: 288 + np.arange(N)}))


def test_an_array_keeps_its_positions_so_its_dates_are_refused():
    with pytest.raises(InputError, match='"y0" of Y looks like dates'):
        read(np.c_[written("%Y%m")(MONTHS), Y])


@pytest.mark.parametrize(
    ("calendar", "parts"),
    [("months", ["month"]), ("quarters", ["quarter"]), ("days", ["month", "day"])],
)
def test_columns_of_years_and_their_parts_are_one_date(calendar, parts):
    dates = CALENDARS[calendar]
    assert_dated(read(Y.assign(**{k: getattr(dates, k) for k in ["year", *parts]})), dates)


@pytest.mark.parametrize(
    ("name", "form"), [("date", "serial"), ("date", "ms"), ("v", "yyyymm"), ("v", "yyyymmdd")]
)
def test_numeric_dates_in_exog_are_dates(name, form):
    series = read(Y, pd.DataFrame({name: READABLE[form](MONTHS), "x": Y.a**2}))
    assert_dated(series, MONTHS)
    assert series.exog.names == ["x"]


@pytest.mark.parametrize(
    "exog",
    [
        {"v": COUNTS["serial"](MONTHS), "x": Y.a**2},
        {"v": written("%Y%m")(MONTHS)},
        {"month": written("%y%m")(MONTHS), "x": Y.a**2},
        {"date": 288 + np.arange(N), "x": Y.a**2},
        {"date": READABLE["fraction"](MONTHS), "x": Y.a**2},
    ],
)
def test_dates_in_exog_that_may_be_meant_as_a_trend_are_used_with_a_warning(exog):
    with pytest.warns(DataWarning, match="of exog looks like dates"):
        assert read(Y, pd.DataFrame(exog)).exog.names == list(exog)


@pytest.mark.parametrize(
    "exog",
    [
        {"time": np.arange(N), "squared": np.arange(N) ** 2},
        {"year": MONTHS.year, "month": MONTHS.month},
        {"year": READABLE["fraction"](MONTHS), "x": np.arange(N) % 7},
        {"trend": COUNTS["serial"](MONTHS)},
        {"days": since("1984", "D")(MONTHS), "period": np.arange(N) // 60},
    ],
)
def test_trends_and_years_stay_regressors(exog):
    series = read(Y.set_axis(MONTHS), pd.DataFrame(exog).set_axis(MONTHS))
    assert series.exog.names == list(exog)


@pytest.mark.parametrize(
    "file",
    ["us_macro", "monetary", "oil", "optimism"],
)
@pytest.mark.parametrize("scale", [None, 1, 10, 100, 1e4, 1e9])
def test_real_series_are_not_dates_even_when_rounded(file, scale):
    data = read_data(f"{file}.csv", index_col=0).reset_index(drop=True)
    data = data if scale is None else (scale * data).round()
    for part in (data, data[:40], data[-40:]):
        assert read(part, part).endog.names == list(data)


@pytest.mark.parametrize("name", ["full_time", "ten_year", "v"])
@pytest.mark.parametrize(("start", "drift"), [(1800, 1), (30000, 0), (30000, 30), (1.5e9, 2.6e6)])
def test_series_of_the_size_of_dates_are_not_dates(name, start, drift):
    steps = np.random.default_rng(1).normal(drift, max(2, drift / 4), N)
    assert name in read(Y.assign(**{name: (start + steps.cumsum()).round()})).endog.names
