"""Quantiles, joint bands and trimmed means of weighted draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyident import _core, config_context, reference
from pyident._statistics.weighted import quantiles
from pyident.svar._inference.bands import joint_ends

pytestmark = pytest.mark.kernel
rng = np.random.default_rng(0)
N, SHARES = 3001, [0, 1e-4, 0.05, 0.5, 0.84, 1]
NORMAL = rng.standard_normal((N, 19))
DRAWS = {
    "normal": NORMAL,
    "heavy": NORMAL**9 / rng.standard_normal((N, 19)),
    "tiny": 1e-300 * NORMAL,
    "far from zero": 1e12 + NORMAL,
    "sorted": np.sort(NORMAL, axis=0),
    "constant": np.ones((N, 19)),
    "tied": NORMAL.round(),
    "mostly zero": NORMAL * (NORMAL > 2),
    "infinite": np.where(np.abs(NORMAL) > 1.8, NORMAL * np.inf, NORMAL),
    "one draw": NORMAL[:1],
    "three draws": NORMAL[:3],
}


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("kind", DRAWS)
def test_quantiles_interpolate_between_the_middles_of_the_weights(kind, is_weighted):
    draws = DRAWS[kind]
    weights = rng.lognormal(size=len(draws)) if is_weighted else np.ones(len(draws))
    expected = []
    for column in draws.T:
        order = column.argsort(kind="stable")
        places = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
        expected.append(np.interp(SHARES, places, column[order]))
    found = quantiles(draws, weights, SHARES)
    assert_allclose(found.T, expected, rtol=1e-8)
    assert_array_equal(quantiles(draws, weights, SHARES, n_threads=2), found)


@pytest.mark.parametrize("level", [0.3, 0.68, 0.9])
@pytest.mark.parametrize("width", [1, 7, 60])
def test_joint_bands_are_those_of_a_full_sort_and_hold_their_weight(width, level):
    draws, weights = rng.standard_normal((N, width)).cumsum(axis=1), rng.lognormal(size=N)
    draws[:, 1:2] = 0
    lower, upper = found = joint_ends(draws, weights, level, 2)
    with config_context(engine="reference"):
        assert_array_equal(found, joint_ends(draws, weights, level))
    held = np.average(((lower <= draws) & (draws <= upper)).all(axis=1), weights=weights)
    assert level <= held < level + 0.03


@pytest.mark.parametrize("size", [1, 3])
def test_sums_leave_out_suspect_draws_where_they_are_far(size):
    draws, weights, limits = (
        rng.standard_normal((400, 70 * size)),
        rng.random(400),
        np.full((70, size), 2.5),
    )
    given = draws, weights, weights < 0.3, -limits, limits, 2
    for found, expected in zip(
        _core.sums_within(*given), reference.sums_within(*given), strict=True
    ):
        assert_allclose(found, expected, atol=1e-10)
