import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pyident.sets import Band

LOWER = np.arange(12.0).reshape(3, 2, 2)
AXES = {"horizon": range(3), "variable": ["gdp", "a<b> $x$"], "shock": ["supply", "demand"]}
BAND = Band(LOWER, LOWER + 1, AXES, n_draws=1500, epsilon=0.05, delta=0.01)


def test_a_point_is_inside_only_if_every_coordinate_is():
    outside = LOWER.copy()
    outside[2, 1, 0] -= 1e-6
    assert BAND.contains(LOWER) is True
    assert outside not in BAND
    assert_array_equal(BAND.contains([LOWER + 1, outside]), [True, False])


def test_rounding_is_allowed_for_unless_turned_off():
    band, just_over = Band([0.0], [1e8]), np.nextafter(1e8, np.inf)
    assert band.contains(just_over)
    assert not band.contains(just_over, rtol=0)


def test_an_infinite_end_does_not_loosen_the_other():
    assert_array_equal(Band([0.0], [np.inf]).contains([[1e300], [-1e-9]]), [True, False])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BAND.contains(np.zeros((2, 2))), r"must end in \(3, 2, 2\)"),
        (lambda: BAND.contains(LOWER * np.nan), "missing value"),
        (lambda: Band([1, 3], [2, 2]), "lower is 3.0 and upper is 2.0"),
        (lambda: Band([1], [2, 2]), "shape"),
        (lambda: Band([1], [2], {"x": "ab"}), "labels"),
        (lambda: BAND.sel(variable="gpd"), 'Did you mean "gdp"'),
        (lambda: BAND.sel(shocks="supply"), 'Did you mean "shock"'),
        (lambda: BAND.plot(plt.gca()), "needs 2 by 2 axes"),
    ],
)
def test_misuse_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_selection_drops_single_labels_and_keeps_lists():
    part = BAND.sel(shock="demand", horizon=[2, 0])
    assert part.axes == {"horizon": (2, 0), "variable": tuple(AXES["variable"])}
    assert_array_equal(part.lower, [[9, 11], [1, 3]])
    assert part.epsilon == 0.05
    assert BAND.sel(horizon=1, variable="gdp", shock="demand").upper == 6


def test_the_frame_is_indexed_by_the_axes():
    frame = BAND.to_frame()
    assert frame.index.names == list(AXES)
    assert frame.loc[(1, "gdp", "demand")].to_dict() == {"lower": 5, "upper": 6}


def test_a_sampled_band_prints_its_guarantee():
    assert str(BAND).endswith(
        "With probability at least 99%, this band around 1,500 independent draws misses at most 5% "
        "of the distribution that they were drawn from."
    )
    assert Band([0], [1]).guarantee is None


def test_the_guarantee_is_never_rounded_in_its_own_favour():
    sentence = Band([0], [1], n_draws=9, epsilon=0.123401, delta=1e-7).guarantee
    assert "at least 99.99999%" in sentence
    assert "at most 12.4%" in sentence


def test_the_table_shows_each_interval_under_its_labels():
    demand = str(BAND).split("shock: demand")[1].splitlines()
    assert demand[3].split() == ["1", "[5.00,", "6.00]", "[", "7.00,", "8.00]"]


def test_labels_are_plain_text_in_html():
    assert "a&lt;b&gt; <span>$</span>x" in BAND._repr_html_()


def test_the_plot_is_a_labelled_grid_of_the_ends():
    grid = BAND.plot()
    assert grid.shape == (2, 2)
    assert [axes.get_title() for axes in grid[0]] == ["supply shock", "demand shock"]
    assert grid[1, 0].get_ylabel() == r"a<b> \$x\$"
    assert_array_equal(
        [line.get_ydata() for line in grid[1, 0].lines[-2:]], [[2, 6, 10], [3, 7, 11]]
    )
    assert BAND.plot(grid, fill=False)[0, 0] is grid[0, 0]


def test_named_coordinates_with_infinite_ends_plot_as_intervals():
    axes = Band([-np.inf, 1], [2, 3], {"coefficient": ["age", "female"]}).plot()
    assert [label.get_text() for label in axes.get_xticklabels()] == ["age", "female"]
    assert np.isfinite(axes.get_ylim()).all()


def test_a_band_survives_pickling():
    assert repr(pickle.loads(pickle.dumps(BAND))) == repr(BAND)


def test_labelled_points_are_matched_by_label():
    band = Band([0, 10], [1, 11], {"coordinate": ["a", "b"]})
    assert pd.Series({"b": 10.5, "a": 0.5}) in band
    assert_array_equal(band.contains(pd.DataFrame({"b": [10.5, 0.5], "a": [0.5, 10.5]})), [1, 0])
    assert band.sel(coordinate=pd.Index(["b"])).upper == 11
    with pytest.raises(ValueError, match="indexes of lower and upper differ"):
        Band(pd.Series({"a": 0, "b": 1}), pd.Series({"b": 2, "a": 5}))


def test_a_label_is_found_as_it_is_printed():
    quantiles = 0.05 * np.arange(1, 20)
    assert 0.15 not in quantiles
    band = Band(np.arange(19), np.arange(19) + 1, {"quantile": quantiles.tolist()})
    assert band.sel(quantile=0.15).lower == 2
    with pytest.raises(ValueError, match="no quantile"):
        band.sel(quantile=0.151)
