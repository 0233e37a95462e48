"""Long names and line breaks in tables and plots, and the digits of narrow intervals."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pyident as pi

QUESTION = "How many hours did you work\nin the week before this survey? " * 3
NAMES = [f"{QUESTION}({part}) {QUESTION}" for part in ("paid", "unpaid", "all")]
RNG = np.random.default_rng(0)
X, (NOISE, W) = pd.DataFrame(RNG.normal(size=(300, 3)), columns=NAMES), RNG.normal(size=(2, 300))
Y = pd.Series(NOISE * W + X.sum(axis=1), name=QUESTION)
SIGNS = {QUESTION: {0: "+"}, "other": {1: "+"}}
FITS = {
    "bounds": lambda: pi.IntervalRegressor().fit(X, np.c_[Y, Y + 1]),
    "bootstrap": lambda: pi.IntervalRegressor("quantile", [0.3, 0.6]).fit(X, Y).bootstrap(40),
    "set": lambda: pi.IntervalRegressor().fit(X, np.c_[Y, Y + 1]).identified_set_.project(1, 2),
    "iv": lambda: pi.IVRegressor(controls=[1, 2]).fit(X, Y, X.iloc[:, 0] + W),
    "forest": lambda: pi.CausalForest(20).fit(X, Y, W),
    "density": lambda: pi.RandomCoefficientDensity(n_estimators=9).fit(X, Y, Y.clip(0, 0) + W),
    "recursive": lambda: pi.RecursiveVAR().fit(X),
    "posterior": lambda: pi.BayesianSVAR(SIGNS, n_draws=50).fit(X),
}


@pytest.mark.filterwarnings("ignore::pyident.exceptions.AccuracyWarning")
@pytest.mark.parametrize("kind", FITS)
def test_long_names_leave_room_for_the_numbers_and_the_axes(kind):
    model = FITS[kind]()
    lines = str(model.summary()).splitlines()
    assert max(map(len, lines)) <= 100
    assert not any(line.startswith("in the week") and line.endswith("]") for line in lines)
    for plot in [name for name in dir(model) if name.startswith("plot")]:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "constrained_layout")
            getattr(model, plot)()
            plt.gcf().canvas.draw()
        assert sum(np.prod(axes.get_position().size) for axes in plt.gcf().axes) > 0.25


def test_shortened_names_stay_distinct_and_frames_keep_them_whole():
    model = FITS["bounds"]()
    labels = [label.get_text() for label in model.plot().get_xticklabels()]
    assert len(set(labels)) == 4
    assert all(f"({part})" in str(model.summary()) for part in ("paid", "unpaid", "all"))
    assert list(model.band_.to_frame().index[1:]) == NAMES


def test_a_narrow_interval_far_from_zero_keeps_its_width():
    band = pi.Band([[2000.012], [2000.013]], [[2000.034], [2000.039]])
    assert "[2000.012, 2000.034]" in str(band.summary())
