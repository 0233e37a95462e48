"""The compiled restrictions take linear combinations, and covariances with an outside series."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pyident import BayesianSVAR, Coefficient, ShockSign, Sign, Zero
from pyident._display.progress import Progress
from pyident.svar._identification.identified_set import IdentifiedSet
from pyident.svar._identification.scheme import Scheme, items_of
from pyident.svar._samplers.rejection import Sampler
from pyident.svar._structural.structures import Structures

from helpers import simulate_var

pytestmark = pytest.mark.kernel
DATA = np.asarray(simulate_var(3, 90))
WEIGHTS = np.array([1.0, -2.0, 0.5])


def sampler_for(restrictions, **changes):
    model = BayesianSVAR({"s": {0: "+"}}, lags=2, n_draws=2, random_state=0).fit(DATA)
    sampler = model._fitted_sampler()
    layout = replace(sampler.model, **changes)
    return replace(sampler, model=layout, scheme=Scheme(items_of(restrictions, layout), layout))


def posterior(sampler, size=2000):
    weights, cholesky, columns, slopes = sampler.joint(size, None, 8, Progress(False, "")).draws
    return weights, Structures(slopes, cholesky, columns, 2, np.zeros(3, bool), 1)


def test_both_kernels_impose_a_sign_and_a_zero_on_a_combination(engine):
    restrictions = [Sign("s", "mix", "+", [0, 2]), Zero("s", "mix", 1)]
    sampler = sampler_for(restrictions, combinations={"mix": WEIGHTS})
    _, draws = posterior(sampler, 100)
    one = Structures.recursive(draws.coefficients[:1], draws.cholesky[:1], 2, draws.cumulative, 1)
    at_one = Sampler(IdentifiedSet(restrictions, sampler.model, one, 2), 0, None, 1, False)
    for responses in draws.responses(2), at_one.draws(100):
        mixed = responses[..., 0] @ WEIGHTS
        assert (mixed[:, [0, 2]] > 0).all()
        assert_allclose(mixed[:, 1], 0, atol=1e-12)


@pytest.mark.parametrize(
    "zero",
    [
        lambda v: Zero("s", v, 2),
        lambda v: Zero("s", v, "long_run"),
        lambda v: Coefficient("s", v, 0),
    ],
)
def test_a_multiple_of_a_variable_has_the_importance_weights_of_that_variable(engine, zero):
    combinations = {"twice": np.array([0.0, 2.0, 0.0])}
    plain, mixed = (
        posterior(sampler_for([zero(v), Sign("s", 0, "+")], combinations=combinations), 50)[0]
        for v in (1, "twice")
    )
    assert np.ptp(plain) > 0
    assert_allclose(mixed, plain, rtol=1e-8)


def test_a_weighted_sum_of_periods_restricts_the_covariance_with_a_series(engine):
    data = sampler_for([]).model.data
    series = np.random.default_rng(0).standard_normal(len(data))
    series -= series.mean()
    changes = {"data": np.vstack([data, series @ data]), "periods": {"proxy": len(data)}}
    restrictions = [Sign("s", 0, "+"), ShockSign("s", "proxy", "-")]
    _, draws = posterior(sampler_for(restrictions, **changes), 300)
    assert (draws.shocks(data[:, :-3], data[:, -3:])[..., 0] @ series < 0).all()
    assert (draws.impact[:, 0] > 0).all()
