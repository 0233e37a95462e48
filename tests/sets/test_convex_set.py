import itertools
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull

from pyident import ConvexSet
from pyident.exceptions import InputError
from pyident.sets._bodies import Zonotope

RNG = np.random.default_rng(0)
CENTER, GENERATORS = RNG.normal(size=3), RNG.normal(size=(7, 3))
CORNERS = CENTER + np.array(list(itertools.product([-1, 1], repeat=7))) @ GENERATORS
FACES = ConvexHull(CORNERS).equations


@pytest.fixture(params=["segments", "half-spaces"])
def make(request):
    """The hull of CORNERS, in either description and in any units."""

    def make(units=(1, 1, 1)):
        if request.param == "segments":
            return ConvexSet(CENTER * units, GENERATORS * units, names="abc")
        return ConvexSet.from_halfspaces(FACES[:, :3] / units, -FACES[:, 3], names="abc")

    return make


@pytest.mark.parametrize("units", [(1, 1, 1), (1e8, 1, 1e-8)])
def test_support_and_membership_are_those_of_the_hull(make, units):
    shape, rng = make(units), np.random.default_rng(1)
    directions, points = rng.normal(size=(10, 3)), CENTER + 2.5 * rng.normal(size=(25, 3))
    assert_allclose(shape.support(directions / units), (CORNERS @ directions.T).max(axis=0))
    inside = (points @ FACES[:, :3].T + FACES[:, 3] < 0).all(axis=1)
    assert 5 < inside.sum() < 20
    assert_array_equal(shape.contains(points * units), inside)
    corner = CORNERS[np.argmax(CORNERS[:, 0])]
    assert corner * units in shape
    assert (corner + np.array([1e-6, 0, 0])) * units not in shape


@pytest.mark.parametrize("units", [(1, 1, 1), (1e8, 1, 1e-8)])
def test_an_outline_is_the_hull_of_the_projected_corners(make, units):
    shadow, scale = make(units).project("c", 0), np.take(units, [2, 0])
    flat = CORNERS[:, [2, 0]]
    expected, outline = flat[ConvexHull(flat).vertices], shadow.outline() / scale
    first = np.argmin(np.linalg.norm(outline - expected[0], axis=1))
    assert_allclose(np.roll(outline, -first, axis=0), expected, atol=1e-8)
    assert (0.99 * expected[0] + 0.01 * CENTER[[2, 0]]) * scale in shadow
    assert (1.01 * expected[0] - 0.01 * CENTER[[2, 0]]) * scale not in shadow


def test_parallel_segments_make_one_edge():
    square = ConvexSet([0, 0], [[1, 0], [-2, 0], [0, 1], [0, -1], [0, 0]])
    assert_allclose(square.outline(), [[-3, -2], [3, -2], [3, 2], [-3, 2]])


def test_a_point_and_a_segment_are_sets_too():
    point, segment = ConvexSet([1, 2]), ConvexSet([1, 2], [[1, 1]])
    assert point.contains([[1, 2], [1, 2.0001]]).tolist() == [True, False]
    assert segment.contains([[1.5, 2.5], [1.5, 2.5001], [3, 4]]).tolist() == [True, False, False]
    assert_allclose(point.outline(), [[1, 2]])
    assert_allclose(segment.outline(), [[0, 1], [2, 3]])


@pytest.mark.parametrize(
    "strip",
    [
        ConvexSet([0, 0], [[1, 0]], rays=[[0, 3]]),
        ConvexSet.from_halfspaces([[1, 0], [-1, 0], [0, -1], [0, 1]], [1, 1, 0, np.inf]),
    ],
)
def test_an_unbounded_set_is_infinite_only_along_its_rays(strip):
    assert_allclose(strip.support([[1, 0], [1, -1], [1, 1e-6]]), [1, 1, np.inf])
    assert strip.contains([[1, 1e6], [1.01, 5], [0, -0.01]]).tolist() == [True, False, False]
    assert (strip.is_bounded, strip.project(0).is_bounded) == (False, True)
    with pytest.raises(InputError, match="unbounded"):
        strip.outline()
    axes = strip.plot()
    assert axes.lines[0].get_ydata().max() > axes.get_ylim()[1] > 0 > axes.get_ylim()[0]


def test_plots_show_the_set_with_its_names(make):
    shape = make()
    flat = shape.project("a", "b").plot(color="red")
    assert (flat.get_xlabel(), flat.get_ylabel()) == ("a", "b")
    assert_allclose(flat.lines[0].get_xdata().max(), CORNERS[:, 0].max())
    solid = shape.plot()
    assert solid.get_zlabel() == "c"
    assert solid.get_zlim()[0] <= CORNERS[:, 2].min() < CORNERS[:, 2].max() <= solid.get_zlim()[1]
    with pytest.raises(InputError, match="3d"):
        shape.plot(plt.subplots()[1])


def test_labelled_points_are_matched_by_name_and_pickles_load(make):
    shape = pickle.loads(pickle.dumps(make()))
    assert_allclose(shape.support(pd.Series({"c": 1, "a": 0, "b": 0})), CORNERS[:, 2].max())
    assert "Convex set in 3 dimensions" in repr(shape)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.support([1, 2]), r"shape \(3,\)"),
        (lambda s: [0, np.nan, 0] in s, "missing"),
        (lambda s: s.project("d"), 'no coordinate "d"'),
        (lambda s: s.project(0, 0), "each once"),
        (lambda s: s.outline(), "two dimensions"),
        (lambda s: ConvexSet(np.zeros(4)).plot(), "at most three"),
        (lambda s: ConvexSet.from_halfspaces([[1], [-1]], [0, -1]), "No point"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call(ConvexSet(CENTER, GENERATORS, names="abc"))


def test_one_large_coordinate_does_not_loosen_the_others():
    assert [1e10, 1.01] not in ConvexSet([1e10, 0], np.eye(2))
    box = ConvexSet.from_halfspaces([[1, 0], [-1, 0], [0, 1], [0, -1]], [1e8, 1e8, 1e-8, 1e-8])
    assert_allclose(np.abs(box.outline()), [[1e8, 1e-8]] * 4)
    assert box.contains([[0, 0.99e-8], [0, 1.01e-8]]).tolist() == [True, False]


@pytest.mark.parametrize(("n_segments", "dim"), [(300, 2), (3000, 6), (200_000, 4)])
@pytest.mark.parametrize("n_rays", [0, 500])
def test_membership_among_many_segments_is_sharp_at_the_boundary(n_segments, dim, n_rays):
    """The corner in a direction q is Σ sign(q'g) g, if no ray leans that way."""
    rng = np.random.default_rng(0)
    segments, rays = rng.standard_normal((dim, n_segments)), rng.uniform(-0.1, 0.1, (dim, n_rays))
    rays[0] = -1
    body = Zonotope(np.zeros(dim), segments, np.ones(n_segments), rays)
    corner = segments @ np.sign(np.append(1, rng.uniform(-1, 1, dim - 1)) @ segments)
    points = np.outer([0.5, 1 - 1e-7, 1, 1 + 1e-7, 2], corner)
    found = [body.contains(np.eye(dim), x, 1e-10 * n_segments) for x in points]
    assert found == [True, True, True, False, False]
    far = 100 * n_segments * np.eye(dim)[0]
    assert body.contains(np.eye(dim), -far, 1e-10 * n_segments) == (n_rays > 0)
