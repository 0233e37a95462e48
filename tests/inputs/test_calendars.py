"""Trading days, moved weeks and intraday bars have no gap. Missing periods do."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar

from pyident import RecursiveVAR
from pyident._inputs.series import read_series
from pyident.exceptions import DataWarning, InputError

HOLIDAYS = USFederalHolidayCalendar().holidays("2000", "2003")
WEEKDAYS = pd.bdate_range("2000-06", "2002-06")
TRADING = WEEKDAYS.difference(HOLIDAYS).difference(pd.date_range("2001-09-11", "2001-09-14"))
FRIDAYS = pd.date_range("2000-06", "2002-06", freq="W-FRI")
DAYS = pd.date_range("2000-06", "2002-06")
HOURS = pd.date_range("2001-03-05", "2001-04-30", freq="h", inclusive="left")


def without(dates, first, last=None):
    return dates[(dates < first) | (dates > (last or first))]


def of_each(period, which):
    return pd.DatetimeIndex(TRADING.to_series().groupby(TRADING.to_period(period)).agg(which))


def bars(*sessions, days=TRADING[190:260]):
    times = [pd.timedelta_range(f"{a}:00", f"{b}:00", freq="30min") for a, b in sessions]
    return pd.DatetimeIndex([day + t for day in days for session in times for t in session])


NEW_YORK = bars(("9:30", "16:00"))
COMPLETE = {
    "trading days": TRADING,
    "closing times": (TRADING + pd.Timedelta("16h")).tz_localize("America/New_York"),
    "London's midnights in UTC": TRADING.tz_localize("Europe/London").tz_convert("UTC"),
    "Chinese New Year": without(WEEKDAYS, "2001-01-22", "2001-01-29"),
    "Sunday to Thursday": TRADING - pd.Timedelta("1D"),
    "six days a week": DAYS[DAYS.day_of_week < 6].difference(HOLIDAYS),
    "one Saturday session": TRADING.union(pd.to_datetime(["2001-03-03"])),
    "last trading days of weeks": of_each("W", "last"),
    "first trading days of weeks": of_each("W", "first"),
    "last trading days of months": of_each("M", "last"),
    "bars": NEW_YORK,
    "two days of bars": NEW_YORK[:28],
    "bars in UTC": NEW_YORK.tz_localize("America/New_York").tz_convert("UTC"),
    "an early close": without(NEW_YORK, "2001-04-12 13:30", "2001-04-12 16:00"),
    "a lunch break": bars(("9:30", "11:30"), ("13:00", "15:00")),
    "round the clock on weekdays": HOURS[HOURS.day_of_week < 5],
}
GAPS = {
    "weeks of trading days": (without(TRADING, "2001-03-05", "2001-03-16"), "2001-03-02"),
    "a day of seven": (without(DAYS, "2001-03-03"), "2001-03-02"),
    "a weekend of seven days": (without(DAYS, "2001-03-03", "2001-03-04"), "2001-03-02"),
    "a week": (without(FRIDAYS, "2001-03-09"), "2001-03-02"),
    "a week among moved ones": (without(of_each("W", "last"), "2001-12-07"), "2001-11-30"),
    "a month": (without(of_each("M", "last"), "2001-03-30"), "2001-02-28"),
    "an hour": (without(HOURS, "2001-04-04 05:00"), "2001-04-04 04:00"),
    "a day of hours": (without(HOURS, "2001-04-04", "2001-04-04 23:00"), "2001-04-03 23:00"),
    "a bar": (without(NEW_YORK, "2001-04-04 11:00"), "2001-04-04 10:30"),
    "weeks of bars": (without(NEW_YORK, "2001-04-02", "2001-04-21"), "2001-03-30 16:00"),
}


def frame(index):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(len(index), 2)), index, ["a", "b"])


def read(data, exog=None):
    return read_series(data, exog, intercept=True)


@pytest.mark.parametrize("dates", COMPLETE.values(), ids=COMPLETE)
def test_a_market_s_calendar_gives_the_fit_by_position_with_its_dates(dates):
    data = frame(dates)
    model = RecursiveVAR(lags=2).fit(data)
    assert np.allclose(model.irf_, RecursiveVAR(lags=2).fit(data.to_numpy()).irf_)
    assert [pd.Timestamp(date) for date in model.dates_] == list(dates[2:])


@pytest.mark.parametrize(("dates", "before"), GAPS.values(), ids=GAPS)
def test_a_true_gap_is_refused_where_it_lies(dates, before):
    with pytest.raises(InputError, match=f"gap .* between {before}"):
        read(frame(dates))


def test_an_unusually_long_closure_gets_a_warning():
    with pytest.warns(DataWarning, match="8 trading days between 2001-03-02 and 2001-03-15"):
        read(frame(without(TRADING, "2001-03-05", "2001-03-14")))


def test_more_missing_days_than_any_market_has_holidays_get_a_warning():
    with pytest.warns(DataWarning, match="of all trading days"):
        read(frame(WEEKDAYS[np.arange(len(WEEKDAYS)) % 6 > 0]))


@pytest.mark.parametrize("container", [pd.DataFrame, np.asarray, pl.from_pandas])
def test_the_advice_on_missing_values_is_not_to_drop_their_rows(container):
    data = frame(range(80))
    data.iloc[50:60, 1] = np.nan
    with pytest.raises(InputError, match="shorten the sample") as caught:
        read(container(data))
    assert "drop" not in str(caught.value).casefold()


def test_a_gap_in_row_numbers_gets_a_warning():
    data = frame(range(80)).drop(range(50, 60))
    with pytest.warns(DataWarning, match="index of Y has a gap between 49 and 60"):
        read(data)
    with pytest.warns(DataWarning, match="index of exog has a gap between 49 and 60"):
        read(data.to_numpy(), data.a)


@pytest.mark.parametrize(
    "index", [np.arange(5, 45), np.arange(0, 120, 3), np.arange(40)[::-1], np.arange(40) * 7 % 40]
)
def test_rows_that_were_cut_thinned_or_sorted_have_no_gap(index):
    assert read(frame(index)).dates is None
