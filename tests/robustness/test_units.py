"""Rescaling a column rescales the answer. Far enough out, the data may be refused instead."""

from functools import cache

import numpy as np
from entry_points import BOUNDS_FITS, IV_FITS, NAMED, SLOPES, TREE_FITS, VAR_FITS
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from outcomes import is_refusal, outcome
from searching import for_each, searches

# Each function below takes an entry and `unit(n)`, which draws n units. It fits the entry to data
# in those units, and converts the answers back.


def rescaled(entry, **units):
    return {name: entry.arrays[name] * unit for name, unit in units.items() if name in entry.arrays}


def var(entry, unit):
    y = unit(3)
    size = {"normalize": (0, y[0])} if "instrument" in entry.arrays else {}
    model = entry(**rescaled(entry, Y=y, exog=unit(2), instrument=unit(1)), **size)
    responses = [model.band_.lower, model.band_.upper] if hasattr(model, "band_") else model.irf_
    return responses / y[:, None], model.sigma_ / y / y[:, None]


def instrumented(entry, unit):
    x, y, c, weights = unit(1), unit(1), unit(2), unit(1)
    model = entry(**rescaled(entry, X=x, y=y, Z=unit(3), C=c, sample_weight=weights))
    slopes, ends = y / np.append(x, c), model.confidence_set().intervals
    tests = model.test(slopes[0]).pvalue, model.overidentification_test().pvalue
    return model.coef_ / slopes, model.std_errors_ / slopes, ends / slopes[0], tests


def bounds(entry, unit):
    x, y = unit(2), unit(1)
    columns = np.append(x[0], x) if "Covariate" in entry.name else x
    changes = rescaled(entry, X=columns, y=y, Z=unit(2), sample_weight=unit(1))
    if "Covariate" in entry.name or "Treatment" in entry.name:
        changes["y_range"] = -9 * y[0], 9 * y[0]
    if "distribution" in entry.name:
        y = np.ones(1)
    model, slopes = entry(**changes), y / np.append(1, x)
    bands = model.band_, model.bootstrap(20).confidence_band(0.8)
    return [[band.lower / slopes, band.upper / slopes] for band in bands]


def trees(entry, unit):
    y, w = unit(1), unit(1) if "W" in entry.arrays else 1.0
    changes = rescaled(entry, X=unit(2), y=y, W=w)
    if "propensity" in entry.arrays:
        changes["propensity"] = entry.arrays["propensity"] * w
    model, points = entry(**changes), changes["X"][:5] * 1.01
    if hasattr(model, "slope_density"):
        return model.mean_slope(points) * w / y, model.slope_density(SLOPES * y / w, points) * y / w
    return [part * w / y for part in model.predict(points, return_std=True)]


def simulations(entry, unit):
    statistics = unit(2)
    model = entry(**rescaled(entry, observed=statistics, statistics=statistics))
    return model.draws_, model.epsilon_


def draws(entry, unit):
    x = unit(2)
    band = entry(**rescaled(entry, X=x)).band_
    return band.lower / x, band.upper / x


def factors(entry, unit):
    model = entry(**rescaled(entry, counts=unit(7), weights=unit(1)))
    return model.values_, model.topics_


def convex(entry, unit):
    x, points = unit(2), np.array([[1.0, 0.5], [-9.0, 0.0], [0.0, -9.0], [0.25, -3.0]])
    shape = entry(**rescaled(entry, center=x, generators=x, rays=x, normals=1 / x))
    return shape.support(-np.abs(points) / x), shape.contains(points * x)


CONVERT = {
    **{entry.name: var for entry in VAR_FITS},
    **{entry.name: instrumented for entry in IV_FITS},
    # scikit-learn's LinearRegression, which this one holds, drops columns that are far smaller.
    **{entry.name: bounds for entry in BOUNDS_FITS if "BestLinear" not in entry.name},
    **{entry.name: trees for entry in TREE_FITS},
    "SimulationTable": simulations,
    "BandLearner.fit": draws,
    "FactorizationRange.fit": factors,
    "ConvexSet": convex,
    "from_halfspaces": convex,
}
CONVERTIBLE = [NAMED[name] for name in CONVERT]


def answers(entry, data, powers):
    def unit(size):
        return 10.0 ** np.array([data.draw(st.sampled_from(powers)) for _ in range(size)])

    return outcome(lambda: [np.array(x, float) for x in CONVERT[entry.name](entry, unit)])


@cache
def in_plain_units(name):
    return CONVERT[name](NAMED[name], np.ones)


def assert_as_in_plain_units(entry, found):
    for values, plain in zip(found.values(), in_plain_units(entry.name), strict=True):
        assert_allclose(values, plain, rtol=1e-6, atol=1e-9)


@for_each(CONVERTIBLE)
@searches(4)
def test_units_from_1e_minus_8_to_1e8_rescale_the_answer(entry, data, folder):
    found = answers(entry, data, [8, -8, 0, 3])
    assert not is_refusal(found), found
    assert_as_in_plain_units(entry, found)


@for_each(CONVERTIBLE)
@searches(6)
def test_extreme_units_rescale_the_answer_or_are_refused(entry, data, folder):
    far = data.draw(st.sampled_from([48, 25, 90, 150]))
    if not is_refusal(found := answers(entry, data, [far, -far, 0])):
        assert_as_in_plain_units(entry, found)
