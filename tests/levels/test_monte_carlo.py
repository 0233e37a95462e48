"""The judge of coverage passes the right level, and fails intervals that are 25% too short."""

import numpy as np
import pytest
from monte_carlo import LEVEL, allowed_range, assert_coverage
from scipy import stats

Z = stats.norm.ppf((1 + LEVEL) / 2)


def test_400_replications_tell_short_intervals_from_right_ones():
    least, most = np.round(400 * allowed_range(np.zeros(400), LEVEL))
    assert stats.binom.cdf(least - 1, 400, LEVEL) + stats.binom.sf(most, 400, LEVEL) < 2e-4
    assert stats.binom.cdf(least - 1, 400, 2 * stats.norm.cdf(0.75 * Z) - 1) > 0.99


@pytest.mark.parametrize("shape", [(400,), (100, 10)])
def test_only_a_conservative_method_may_cover_too_often_and_none_too_seldom(shape):
    errors = np.abs(np.random.default_rng(0).standard_normal(shape))
    assert_coverage({"right": errors < Z, "long": errors < 2 * Z}, conservative=["long"])
    with pytest.raises(AssertionError, match="long"):
        assert_coverage({"long": errors < 1.5 * Z})
    with pytest.raises(AssertionError, match="short"):
        assert_coverage({"short": errors < 0.75 * Z}, conservative=["short"])
