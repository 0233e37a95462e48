"""Real samples, as pandas and polars load them from what people and spreadsheets save."""

import io
from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sheets import MODELS, for_each_model, sample
from sklearn.base import BaseEstimator

import pyident
from pyident.exceptions import DataWarning, InputError

# These data need not suit every model. Only their reading is at issue.
pytestmark = pytest.mark.filterwarnings("ignore::pyident.exceptions.AccuracyWarning")


def saved(data, index=False, n_empty=0, **options):
    """A CSV file as a spreadsheet saves it: with a byte-order mark, CRLF and rows of commas."""
    text = data.to_csv(index=index, lineterminator="\r\n", **options)
    empty = options.get("sep", ",") * (data.shape[1] - 1 + index) + "\r\n"
    return io.BytesIO((text + n_empty * empty).encode("utf-8-sig"))


def workbook(data):
    file = io.BytesIO()
    data.to_excel(file, index=False)
    return file


def renamed(name):
    return lambda data: data.set_axis([name(j) for j in range(data.shape[1])], axis=1)


def as_decimals(data):
    floats = data.select_dtypes(float)
    return data.assign(**floats.map(lambda x: None if np.isnan(x) else Decimal(repr(x))))


def slowly(function):
    return pytest.param(function, marks=pytest.mark.slow)


CLEAN = {
    "nullable": lambda data: pd.read_csv(saved(data), dtype_backend="numpy_nullable"),
    "arrow": lambda data: pd.read_csv(saved(data), dtype_backend="pyarrow"),
    "objects": lambda data: data.astype(object),
    "integer names": renamed(lambda j: 9 - j),
    "non-ASCII names": renamed(lambda j: f"Größe {j} 収入 €"),
    "tuple names": renamed(lambda j: ("group", j)),
    "names of several kinds": renamed(lambda j: ["collect", 7, ("a", 1)][j] if j < 3 else f"v{j}"),
    "polars": lambda data: pl.read_csv(saved(data)),
    "empty last rows": lambda data: pd.read_csv(saved(data, n_empty=37)),
    "empty last rows, polars": lambda data: pl.read_csv(saved(data, n_empty=1)),
}
MORE_CLEAN = {
    "decimals": as_decimals,
    "categories": lambda data: data.astype(dict.fromkeys(text_columns(data), "category")),
    "spaces after text": lambda data: data.assign(
        **{k: data[k] + np.resize(["", " "], len(data)) for k in text_columns(data)}
    ),
    "objects with NA": lambda data: data.convert_dtypes().astype(object),
    "semicolons": lambda data: pd.read_csv(
        saved(data, sep=";", decimal=",", n_empty=2), sep=";", decimal=","
    ),
    "semicolons, polars": lambda data: pl.read_csv(
        saved(data, sep=";", decimal=","), separator=";", decimal_comma=True
    ),
    "workbook": lambda data: pd.read_excel(workbook(data)),
    "workbook, polars": lambda data: pl.read_excel(workbook(data), engine="openpyxl"),
    "empty last rows, dated": lambda data: pd.read_csv(saved(data, True, 3), index_col=0),
    "empty last rows, nullable": lambda data: pd.read_csv(
        saved(data, n_empty=2), dtype_backend="numpy_nullable"
    ),
    "empty last rows, arrow": lambda data: pd.read_csv(
        saved(data, n_empty=2), dtype_backend="pyarrow"
    ),
}
DATED = {
    "text": lambda data: pd.read_csv(saved(data, True, n_empty=2)),
    "timestamps": lambda data: data.set_axis(
        data.index.map(lambda date: pd.Period(date).start_time)
    ).reset_index(),
    "polars": lambda data: pl.read_csv(saved(data, True), try_parse_dates=True),
}


def text_columns(data):
    return data.select_dtypes(exclude=["number", bool]).columns


@cache
def loaded(file, load):
    return load(sample(file).copy())


@cache
def clean_answer(model):
    return model.answer(model(sample(model.file)))


def assert_clean(model, load):
    assert_allclose(model.answer(model(loaded(model.file, load))), clean_answer(model), rtol=1e-6)


def test_every_estimator_has_a_sample():
    public = (getattr(pyident, name) for name in pyident.__all__)
    estimators = {
        x.__name__ for x in public if isinstance(x, type) and issubclass(x, BaseEstimator)
    }
    assert {model.name for model in MODELS} == estimators


@for_each_model()
@pytest.mark.parametrize(
    "load", [*CLEAN.values(), *map(slowly, MORE_CLEAN.values())], ids=[*CLEAN, *MORE_CLEAN]
)
def test_a_frame_gives_the_clean_result(model, load):
    assert_clean(model, load)


@for_each_model(but=["CalibratedABC", "FactorizationRange"])  # simulations and terms have no dates
@pytest.mark.parametrize("load", DATED.values(), ids=DATED)
def test_a_date_column_does_what_the_index_would(model, load):
    assert_clean(model, load)


def with_cell(mark):
    return lambda column: column.astype(object).where(np.arange(len(column)) != 7, mark)


SPOILED = {
    "decimal commas": lambda column: column.map("{:.2f}".format, "ignore").str.replace(".", ","),
    "thousands": lambda column: (1000 * column).map("{:,.0f}".format, "ignore"),
    "dot": with_cell("."),
    "n/a": with_cell("n/a"),
}
READERS = {
    "pandas": lambda file: pd.read_csv(file, keep_default_na=False, na_values=[""]),
    "polars": pl.read_csv,
}


@for_each_model()
@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_text_in_place_of_numbers_or_of_a_category_is_refused_by_name(model, read):
    data = sample(model.file)
    cases = [(name, spoil) for name in model.numeric for spoil in SPOILED.values()]
    takes_gaps = "Forest" in model.name or "Density" in model.name
    marks = [".", "n/a"] + [" "] * (not takes_gaps)
    cases += [(name, with_cell(mark)) for name in model.text for mark in marks]
    for name, spoil in cases:
        frame = read(saved(data.assign(**{name: spoil(data[name])})))
        with pytest.raises(InputError, match=f'Column "{name}"'):
            model(frame)


@for_each_model()
def test_a_repeated_name_is_refused(model):
    data, name = sample(model.file), model.numeric[0]
    with pytest.raises(InputError, match=f'more than one column named "{name}"'):
        model(pd.concat([data[[name]], data], axis=1))


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_a_repeated_name_that_the_reader_changed_gets_a_warning(read):
    data = sample("oil").set_axis(["oil", "activity", "oil"], axis=1)
    with pytest.warns(DataWarning, match='a second column named "oil"'):
        pyident.RecursiveVAR().fit(read(saved(data)))


def test_semicolons_read_as_commas_get_a_warning():
    frame = pd.read_csv(saved(sample("optimism"), sep=";", decimal=","))
    with pytest.warns(DataWarning, match="read the file with the separator ';'"):
        pyident.RecursiveVAR().fit(frame)


@for_each_model(but=["CalibratedABC"])  # which has as many columns as its prior
@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
@pytest.mark.filterwarnings("error::pyident.exceptions.DataWarning")
def test_shuffled_row_numbers_get_a_warning(model, read):
    data = sample(model.file)
    frame = read(saved(data.set_axis(np.random.default_rng(0).permutation(len(data))), True, 2))
    with pytest.raises(DataWarning, match=f'"{frame.columns[0]}" of .* looks like row numbers'):
        model(frame)
