"""Bands that allow for smoothing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pyident import RandomCoefficientDensity, RandomCoefficientDensityCV
from pyident.datasets import make_random_coefficients
from pyident.exceptions import InputError
from pyident.random_coef import _undersmoothing

B, DATA = np.linspace(-3, 3, 13), make_random_coefficients(600, 2, n_features=3, random_state=0)
QUICK = {"n_estimators": 80, "random_state": 0}


def ends(model, x=None, b=B):
    band = model.confidence_band(level=0.95, b=b, x=x)
    return np.array([band.lower, band.upper])


def two_modes(n):
    rng = np.random.default_rng(0)
    w = 2 * rng.standard_normal(n)
    return None, rng.standard_normal(n) + rng.normal(rng.choice([-2, 2], n)) * w, w


def test_with_many_rows_only_the_default_band_holds_two_modes():
    model, truth = (
        RandomCoefficientDensity().fit(*two_modes(20_000)),
        stats.norm.pdf([B - 2, B + 2]),
    )
    default, conventional = ends(model), ends(model.set_params(band="conventional"))
    shares = [
        np.mean((lower <= truth.mean(axis=0)) & (truth.mean(axis=0) <= upper))
        for lower, upper in (default, conventional)
    ]
    assert shares[0] > 0.9 > 0.8 > shares[1]


def test_without_controls_the_band_spans_those_of_its_own_sieve_and_a_larger(monkeypatch):
    monkeypatch.setattr(_undersmoothing, "_ROWS_PER_CHUNK", 300)
    sample = two_modes(1000)
    both = np.array(
        [
            ends(RandomCoefficientDensity((3, size), band="conventional").fit(*sample))
            for size in (5, 9)
        ]
    )
    expected = [both[:, 0].min(axis=0), both[:, 1].max(axis=0)]
    assert_allclose(ends(RandomCoefficientDensity().fit(*sample)), expected, atol=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        RandomCoefficientDensity(**QUICK),
        RandomCoefficientDensity(method="crossfit", n_splits=6, **QUICK),
        RandomCoefficientDensityCV((3, 5), (1.0,), **QUICK),
    ],
    ids=["local", "crossfit", "chosen"],
)
def test_the_kind_of_band_reaches_frames_and_plots_and_leaves_the_estimate(model):
    x, frames = DATA.test_point, []
    for kind in "conventional", "undersmoothed":
        model.set_params(band=kind).fit(DATA.X, DATA.y, DATA.W)
        frames.append(frame := model.to_frame(x))
        assert_allclose(frame[["lower", "upper"]].T, ends(model, x, frame.index.to_numpy()))
    assert_array_equal(frames[0]["density"], frames[1]["density"])
    assert np.all(frames[1]["lower"] <= frames[0]["lower"])
    assert np.any(frames[1]["upper"] > frames[0]["upper"])
    axes = model.plot(X=x)
    heights = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert heights.max() == pytest.approx(ends(model, x, axes.lines[1].get_xdata()).max())


def test_the_band_follows_the_units_of_y_w_and_the_controls():
    model = RandomCoefficientDensity(**QUICK)
    expected = ends(model.fit(DATA.X, DATA.y, DATA.W), DATA.test_point)
    model.fit(1e8 * DATA.X, 1e-4 * DATA.y, 1e4 * DATA.W)
    assert_allclose(1e-8 * ends(model, 1e8 * DATA.test_point, 1e-8 * B), expected, atol=1e-6)


def test_a_band_that_cannot_be_given_is_explained():
    with pytest.raises(InputError, match=r"band.*undersmoothed"):
        RandomCoefficientDensity(band="robust").fit(*two_modes(200))
    model = RandomCoefficientDensity(method="crossfit", n_splits=2, band="conventional", **QUICK)
    with pytest.raises(InputError, match="Fit it again"):
        ends(model.fit(DATA.X, DATA.y, DATA.W).set_params(band="undersmoothed"), DATA.test_point)
