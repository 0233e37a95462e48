"""A posterior warns when the data reject its likelihood, and seldom otherwise."""

import ast
import re

import numpy as np
import pytest

from pyident import BayesianSVAR
from pyident.exceptions import AccuracyWarning

from helpers import KnownVAR, us_macro


def notes(data, exclude=None, **options):
    model = BayesianSVAR("recursive", horizon=0, n_draws=2, n_jobs=1, random_state=0, **options)
    model.fit(data, exclude=exclude)
    return " ".join(note for note in model.summary().notes if note.startswith("The data reject"))


@pytest.mark.parametrize(
    ("n_rows", "options"), [(100, {}), (30, {}), (40, {"lags": 12, "prior": "minnesota"})]
)
def test_a_true_model_is_seldom_rejected(n_rows, options):
    assert (
        np.mean([bool(notes(KnownVAR(0.9).sample(n_rows, i), **options)) for i in range(100)])
        < 0.05
    )


@pytest.mark.parametrize(("start", "prior"), [("1959Q1", "diffuse"), ("1990Q1", "hierarchical")])
def test_the_pandemic_is_named_and_each_remedy_clears_the_warning(start, prior):
    data = us_macro().loc[start:]
    with pytest.warns(AccuracyWarning, match="The data reject"):
        found = notes(data, prior=prior)
    assert "an outlier at 2020Q2" in found
    exclude = ast.literal_eval(re.search(r"exclude=(\[.*?\])", found)[1])
    assert "outlier" not in notes(data, exclude, prior=prior)
    assert "outlier" not in notes(data, prior=prior, volatility="student")
    assert not notes(data, prior=prior, volatility="stochastic")


def test_volatility_that_moves_is_warned_of():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((400, 2)) * np.repeat(rng.choice([1.0, 2.0], 20), 20)[:, None]
    with pytest.warns(AccuracyWarning, match="constant volatility.*RecursiveVAR.bootstrap"):
        notes(data, lags=1)
    assert not notes(data, lags=1, volatility="stochastic")


def test_many_normal_series_under_a_minnesota_prior_raise_no_alarm_but_an_outlier_does():
    model = BayesianSVAR("recursive", lags=5, horizon=0, n_draws=8, prior="minnesota")
    for seed in range(5):
        steps = np.random.default_rng(seed).standard_normal((150, 35))
        model.fit(steps.cumsum(axis=0))
    steps[90] *= 4
    with pytest.warns(AccuracyWarning, match="an outlier in row 90"):
        model.fit(steps.cumsum(axis=0))
