"""How the estimators of bounds read an experiment, and report it."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from pyident import IntervalRegressor, LeeBounds, SelectionBounds, TreatmentBounds, compare
from pyident.exceptions import AccuracyWarning, DataWarning, InputError

Y, W = np.array([1, 2, 3, 6, 1, 2, 3, np.nan]), np.repeat([1, 0], 4)
NAMES = np.where(W, "Job Corps", "control")


def trial():
    """Of 200 in each arm, 160 of the treated are observed and 120 of the controls."""
    w, y = np.repeat([1, 0], 200), np.random.default_rng(0).standard_normal(400)
    y[160:200] = y[320:] = np.nan
    return pd.Series(y, name="wage"), w


@pytest.mark.parametrize(
    "arms",
    [
        NAMES,
        NAMES.tolist(),
        pd.Series(NAMES),
        pl.Series(NAMES),
        pd.Series(np.where(W, "b", "a")),
        pd.Series(pd.Categorical(NAMES, ["other", "control", "Job Corps"])),
        pd.Series(pd.Categorical(W, [1, 0])),
    ],
)
@pytest.mark.parametrize(
    ("model", "ends"),
    [(LeeBounds(), [0, 5 / 3]), (TreatmentBounds(y_range=(0, 6)), [-3, 3.75])],
)
def test_a_treatment_may_be_two_categories(model, ends, arms):
    band = model.fit(None, Y, W=arms).band_
    assert_allclose([*band.lower, *band.upper], ends, atol=1e-9)


@pytest.mark.parametrize("model", [LeeBounds(), TreatmentBounds(y_range=(0, 6))])
def test_the_arms_are_named_in_the_summary_and_in_errors(model):
    named = type(model)(**model.get_params() | {"treatment": "arm"})
    named.fit(pd.DataFrame({"arm": NAMES}), Y)
    assert '"Job Corps" against "control"' in str(named.summary())
    with pytest.raises(InputError, match='has 3: "a", "b" and "c"'):
        model.fit(None, Y, W=list("abcabcab"))
    with pytest.raises(InputError, match="holds 1 and 2"):
        model.fit(None, Y, W=W + 1)


@pytest.mark.parametrize(("model", "given"), [(LeeBounds(), {"W": W}), (SelectionBounds(), {})])
def test_bounds_for_missing_outcomes_warn_if_none_is_missing(model, given):
    with pytest.warns(DataWarning, match="no missing values.* restore them"):
        model.fit(None, np.nan_to_num(Y), **given)
    assert "no missing values" in str(model.summary())


def test_an_unbounded_mean_counts_the_open_brackets_and_not_their_cells():
    y = np.arange(40.0)[:, None] + [0, 1]
    y[:2, 1] = np.nan
    with pytest.warns(AccuracyWarning, match=r"in 2 of the 40 rows of y \(5%\)"):
        IntervalRegressor().fit(np.arange(40)[:, None] % 2, y)


def test_a_comparison_has_the_shares_and_any_outcomes_that_differ():
    y, w = trial()
    fits = [LeeBounds(random_state=0).fit(None, x, W=w) for x in (y, y.rename("hours"))]
    text = " ".join(str(compare(fits)).split())
    for row in "treated 0.800", "controls 0.600", "Trimmed share 0.250", "Outcome wage hours":
        assert row in text
    assert "interval for the set" in text
    assert "Outcome" not in str(compare(fits[:1] * 2))


@pytest.mark.parametrize("model", [LeeBounds(), TreatmentBounds(y_range=(-5, 5))])
def test_tables_and_figures_take_the_imbens_manski_interval(model):
    y, w = trial()
    draws = model.set_params(random_state=0).fit(None, y, W=w).bootstrap()
    band = draws.confidence_band(cover="parameter")
    contrasts = [draws.contrast("intercept")] if hasattr(draws, "contrast") else []
    for source in model, draws, *contrasts:
        frame = source.to_frame(0.95, cover="parameter")
        assert_allclose([frame.lower, frame.upper], [band.lower, band.upper])
        assert frame.upper.item() < source.to_frame(0.95).upper.item()
        assert "95% Imbens-Manski" in str(compare([source], cover="parameter"))
    plt.close(np.ravel(model.plot(level=0.95, cover="parameter"))[0].figure)
    with pytest.raises(InputError, match="uniform=False"):
        draws.plot(cover="parameter", uniform=True)
