"""Statistics with names are matched by them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pyident import CalibratedABC
from pyident.likelihood_free import one_at_a_time

OBSERVED = pd.Series({"y": -1.0, "x": 1.0})
AROUND_ONE = [(1 - 0.1 * 1.96, 1 + 0.1 * 1.96)]


def as_frame(theta, rng):
    return pd.DataFrame(rng.normal(theta, 0.1), columns=["x", "y"])


def as_series(theta, rng):
    return pd.Series(rng.normal(theta, 0.1), ["x", "y"])


def abc(simulator=as_frame, **options):
    options = {"n_simulations": 20_000, "acceptance_rate": 0.01, "random_state": 0} | options
    return CalibratedABC(simulator, {"a": stats.norm(), "b": stats.norm()}, **options)


@pytest.mark.parametrize("simulator", [as_frame, one_at_a_time(as_series)])
@pytest.mark.parametrize("observed", [OBSERVED, OBSERVED.to_frame().T])
def test_observed_and_scale_follow_the_simulators_names(simulator, observed):
    model = abc(simulator, n_simulations=1000, acceptance_rate=0.1, scale=[1, 3])
    expected = model.fit([1, -1]).draws_
    model.set_params(scale=pd.Series({"y": 3, "x": 1})).fit(observed)
    assert_array_equal(model.draws_, expected)


def test_the_simulators_own_table_keeps_its_names():
    model = abc()
    model.fit(OBSERVED, table=model.simulate())
    assert_allclose(model.draws_.mean(axis=0), [1, -1], atol=0.1)


def test_a_table_in_another_order_than_the_simulator_gives_the_same_confidence_set():
    parameters, statistics = abc().simulate()
    table = parameters, pd.DataFrame(np.flip(statistics, axis=1), columns=["y", "x"])
    model = abc().fit(OBSERVED, table=table)
    assert_allclose(model.draws_.mean(axis=0), [1, -1], atol=0.1)
    assert_allclose(model.confidence_set(parameter="a").intervals, AROUND_ONE, atol=0.04)
