import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pyident.sets import IntervalSet, TestResult

inf = np.inf


@pytest.mark.parametrize(
    ("pairs", "text", "bounded", "length"),
    [
        ([], "empty", True, 0),
        ([(1, 2.5)], "[1, 2.5]", True, 1.5),
        ([(3, inf), (-inf, 1)], "(-inf, 1] ∪ [3, inf)", False, inf),
        ([(5, 6), (0, 2), (2, 3), (0.5, 1), (9, 9)], "[0, 3] ∪ [5, 6] ∪ [9, 9]", True, 4),
        ([(-inf, 2), (1, inf)], "(-inf, inf)", False, inf),
    ],
)
def test_pieces_are_sorted_merged_and_described(pairs, text, bounded, length):
    region = IntervalSet(pairs)
    assert (repr(region), region.is_bounded, region.length) == (text, bounded, length)
    assert region.is_empty == (not pairs)
    assert pickle.loads(pickle.dumps(region)) == IntervalSet(region.intervals)


def test_ends_are_inside_and_gaps_are_not():
    region = IntervalSet([(0, 1), (2, inf)])
    assert_array_equal(region.contains([-1, 0, 1, 1.5, 1e300]), [False, True, True, False, True])
    assert 1 in region
    assert 0 not in IntervalSet()


@pytest.mark.parametrize("pairs", [[(2, 1)], [(0, np.nan)], [(inf, inf)], [0, 1]])
def test_what_is_not_an_interval_is_refused(pairs):
    with pytest.raises(ValueError, match="interval"):
        IntervalSet(pairs)


def test_a_test_result_unpacks():
    assert tuple(TestResult(2.0, 0.1)) == (2.0, 0.1)
