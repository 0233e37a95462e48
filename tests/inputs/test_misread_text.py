"""Text that is no category: amounts with units, dates, and a header among the rows."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sheets import for_each_model, sample

import pyident as pi
from pyident._inputs.series import read_series
from pyident.exceptions import DataWarning, InputError

N = 240
Y = np.random.default_rng(0).normal(size=(N, 2))
MONTHS = pd.date_range("1984", periods=N, freq="MS")


def fit(cells, make=pd.DataFrame):
    X = make({"v": np.resize(cells, N).tolist()})
    return pi.IntervalRegressor().fit(X, Y[:, 0])


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    "form",
    [
        "{} yrs",
        "{}k",
        "USD {}",
        "{} kg",
        "{}.5kg",
        "${}M",
        "{} EUR",
        "R$ {},50",
        "{} years old",
        "{} m2",
        "{}°C",
        "{} visits",
        "₹{}",
        "{} km/h",
        "{}.1*",
        "~{}",
        "{}歳",
    ],
)
def test_amounts_with_a_unit_are_refused_by_name(form, make):
    with pytest.raises(InputError, match='"v" of X is text that looks like numbers with a unit'):
        fit([form.format(i) for i in range(18, 70)], make)


def test_one_top_code_does_not_make_amounts_categories():
    with pytest.raises(InputError, match="with a unit"):
        fit([f"{age} yrs" for age in range(18, 89)] + ["89 or older"])


def test_a_handful_of_amounts_are_categories_with_a_warning():
    with pytest.warns(DataWarning, match="'0 kg', and is used as 8 categories"):
        fit([f"{i} kg" for i in range(8)])


@pytest.mark.parametrize(
    "levels",
    [
        ["1st", "2nd", "3rd", *(f"{i}th" for i in range(4, 20))],
        [f"{i}th grade" for i in range(4, 17)],
        [f"{i}-{i + 4}" for i in range(15, 85, 5)],
        [f"{i} to {i + 4} years" for i in range(15, 85, 5)],
        [f"{i}s" for i in range(1880, 2020, 10)],
        [f"{i} cohort" for i in range(1980, 2000)],
        [f"{i}{letter}" for i in range(1, 13) for letter in "AB"],
        [f"{i}{half}" for i in range(1, 13) for half in ("am", "pm")],
        *([form.format(i) for i in range(1, 30)] for form in ("Q{}", "group {}", "A{}", "RS{}")),
        [f"{i} star" for i in range(1, 6)],
        ["10 mg", "20 mg", "40 mg"],
        ["none", "1 child", "2 children", "3 or more"],
        ["< 1 year", "1 year", *(f"{i} years" for i in range(2, 10)), "10+ years"],
    ],
    ids=lambda levels: levels[-1],
)
def test_categories_with_digits_get_an_indicator_each(levels):
    assert len(fit(levels).coef_names_) == len(levels)


@pytest.mark.parametrize(
    "form", ["%d.%m.%Y", "%d.%m.%y", "%d. %m. %Y", "%d %m %Y", "%m.%Y", "%Y%m%d", "%Y%m", "%d%m%Y"]
)
def test_dates_in_digits_and_dots_are_called_dates(form):
    dates = MONTHS.strftime(form)
    with pytest.raises(InputError, match=r'"date" of Y is text that looks like dates.*to_datetime'):
        pi.RecursiveVAR().fit(pd.DataFrame(Y).assign(date=dates))
    for cells in (dates, dates[:30]):
        with pytest.raises(InputError, match='"v" of X is text that looks like dates'):
            fit(cells)


@pytest.mark.parametrize("form", ["%Y.%m.%d", "%Y. %m. %d."])
def test_dotted_dates_that_start_with_the_year_are_read(form):
    model = pi.RecursiveVAR(lags=1).fit(pd.DataFrame(Y).assign(date=MONTHS.strftime(form)))
    assert model.dates_[0] == MONTHS[1].strftime(form)


@for_each_model()
@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv], ids=["pandas", "polars"])
@pytest.mark.parametrize("title", [["Table 1"], ["Survey data", "", "Source: the census"]])
def test_a_title_above_the_header_is_named_as_the_cause(model, read, title):
    data = sample(model.file)
    top = "".join(line + "," * (data.shape[1] - 1) + "\n" for line in title)
    with pytest.raises(InputError, match=r"header seems to be among the rows.*skiprows"):
        model(read(io.BytesIO((top + data.to_csv(index=False)).encode())))


@pytest.mark.parametrize("text", ["Title\ndate,a,b\n", "date,a,b\n,percent,2012=100\n"])
def test_a_title_without_commas_or_a_row_of_units_is_named_as_the_cause(text):
    text += pd.DataFrame(Y, MONTHS).to_csv(header=False)
    with pytest.raises(InputError, match="header seems to be among the rows"):
        pi.RecursiveVAR().fit(pd.read_csv(io.StringIO(text)))


def test_a_first_value_in_words_is_not_taken_for_a_header():
    with pytest.raises(InputError, match=r"looks like numbers, such as 'about 1\.5'"):
        fit(["about 1.5", *map(str, range(1, N))])


@pytest.mark.parametrize("form", ["%d %b %Y", "%B %d, %Y", "%b-%Y", "%d%b%Y"])
def test_dates_that_name_their_month_are_read(form):
    data = pd.DataFrame(Y, MONTHS.strftime(form))
    assert_array_equal(read_series(data, None, intercept=True).dates, MONTHS.to_numpy())


def test_a_row_of_totals_is_named_as_the_cause():
    data = pd.DataFrame(Y, [*MONTHS.astype(str)[:-1], "Total"])
    with pytest.raises(InputError, match="Row 239 of Y has 'Total' in place of a date"):
        pi.RecursiveVAR().fit(data)
