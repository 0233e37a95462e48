import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from pyident.exceptions import AccuracyWarning, SamplingError
from pyident.regions import learn_band


def square(m, rng):
    return rng.uniform(-1, 1, (m, 2))


def positive(theta):
    return (theta > 0).all(axis=1)


def test_the_band_keeps_its_promise_and_no_more():
    # Accepted draws are uniform on the unit square, so the mass inside a band is its area.
    bands = [
        learn_band(square, positive, epsilon=0.05, delta=0.2, random_state=seed)
        for seed in range(1000)
    ]
    failures = sum(1 - np.prod(band.upper - band.lower) > 0.05 for band in bands)
    assert 160 < failures < stats.binom.ppf(0.999, 1000, 0.2)


def test_the_band_is_that_of_the_first_accepted_draws_and_sized_by_the_functional():
    seen = []

    def functional(theta):
        seen.append(np.outer(theta.sum(axis=1), np.arange(25)))
        return seen[-1]

    band = learn_band(square, positive, functional, random_state=0)
    assert (band.n_draws, band.epsilon, band.delta) == (6781, 0.01, 0.01)
    assert_array_equal(band.upper, np.concatenate(seen)[:6781].max(axis=0))


def test_a_seed_fixes_the_band():
    first, again, other = (learn_band(square, positive, random_state=s).lower for s in (1, 1, 2))
    assert_array_equal(first, again)
    assert (first != other).all()


def test_a_functional_may_return_a_number_or_a_frame():
    assert learn_band(square, positive, lambda theta: theta[:, 0]).shape == (1,)
    band = learn_band(square, positive, lambda theta: pd.DataFrame(theta, columns=["u", "v"]))
    assert band.axes == {"coordinate": ("u", "v")}


def test_running_out_of_tries_weakens_the_guarantee_with_a_warning():
    with pytest.warns(AccuracyWarning, match="in 1,000 tries. At this acceptance rate, 2"):
        band = learn_band(square, positive, max_tries=1000, random_state=0)
    assert stats.binom.cdf(3, band.n_draws, band.epsilon) == pytest.approx(0.01)


def test_an_empty_region_is_an_error():
    with pytest.raises(SamplingError, match="No proposal passed accept in 10,000,000 tries"):
        learn_band(square, lambda theta: theta[:, 0] > 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((lambda m, rng: np.ones((2, m)), positive), r"propose\(256, rng\) must return a row"),
        ((square, lambda theta: theta > 0), "accept must return one bool for each"),
        ((square, lambda theta: theta[:, 0]), "returned float64"),
        ((square, positive, lambda theta: theta[:1]), "result of functional must have a row"),
        ((square, positive, lambda theta: theta * np.nan), "result of functional has NaN"),
        ((square, None), "accept must be a function"),
    ],
)
def test_a_function_that_breaks_its_contract_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        learn_band(*arguments)


def test_proposals_that_repeat_in_every_block_are_warned_of():
    with pytest.warns(AccuracyWarning, match="never drew from the generator"):
        learn_band(lambda m, rng: square(m, np.random.default_rng(0)), positive)
