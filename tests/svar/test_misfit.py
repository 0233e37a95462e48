"""A posterior warns when the data reject its likelihood, and seldom otherwise."""

import re

import numpy as np
import pytest

from pyident import BayesianSVAR
from pyident.exceptions import AccuracyWarning

from helpers import KnownVAR, read_data


def notes(data, exog=None, **options):
    model = BayesianSVAR("recursive", horizon=0, n_draws=2, n_jobs=1, **options).fit(
        data, exog=exog
    )
    return " ".join(note for note in model.summary().notes if note.startswith("The data reject"))


@pytest.mark.parametrize(
    ("n_rows", "options"), [(100, {}), (30, {}), (40, {"lags": 12, "prior": "minnesota"})]
)
def test_a_true_model_is_seldom_rejected(n_rows, options):
    assert (
        np.mean([bool(notes(KnownVAR(0.9).sample(n_rows, i), **options)) for i in range(100)])
        < 0.05
    )


def test_the_pandemic_is_named_and_dummies_clear_the_warning():
    data = read_data("us_macro.csv", index_col=0).loc["1990Q1":]
    data.iloc[:, :2] = 100 * np.log(data.iloc[:, :2])
    with pytest.warns(AccuracyWarning, match="The data reject"):
        found = notes(data)
    assert "an outlier at 2020Q2" in found
    dummies = np.equal.outer(data.index.to_numpy(), re.findall(r"\d{4}Q\d", found)).astype(float)
    assert "outlier" not in notes(data, dummies)


def test_volatility_that_moves_is_warned_of():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((400, 2)) * np.repeat(rng.choice([1.0, 2.0], 20), 20)[:, None]
    with pytest.warns(AccuracyWarning, match="constant volatility.*RecursiveVAR.bootstrap"):
        notes(data, lags=1)
