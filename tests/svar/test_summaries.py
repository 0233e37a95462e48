"""Tables that never hold all draws, and identified sets that are found in batches."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pyident import BayesianSVAR, Sign, Zero, config_context
from pyident._kernels import chunks
from pyident.svar._inference import robust_bayes
from pyident.svar._reduced_form.hierarchy import ReducedFormModel
from pyident.svar._reduced_form.misfit import _Whitened
from pyident.svar._reduced_form.volatility import Volatility

from helpers import simulate_var

pytestmark = pytest.mark.kernel
DATA = simulate_var(3, 70)
SIGNS = [Sign("s", "a", "+", range(3)), Sign("s", "b", "-", range(2))]


@pytest.mark.parametrize(
    "options", [{}, {"transform": "yoy"}, {"transform": {"a": 9, "b": "diff"}, "start": "1961Q2"}]
)
@pytest.mark.parametrize("restrictions", [SIGNS, "recursive"])
def test_a_table_made_a_few_periods_at_a_time_is_that_of_the_whole(
    monkeypatch, restrictions, options
):
    model = BayesianSVAR(restrictions, lags=2, n_draws=45, stable=True, random_state=0)
    model.fit(DATA, exog=np.cos(np.arange(70.0))[:, None], exclude="1970Q1")
    whole = model.historical_decomposition(**options, split_exog=True)
    monkeypatch.setattr(chunks, "_VALUES_PER_CHUNK", 1)
    for engine in "native", "reference":
        with config_context(engine=engine):
            table = model.to_frame("historical_decomposition", **options)
        assert_allclose(table["mean"], np.tensordot(model.weights_, whole, 1).ravel(), atol=1e-10)
        assert_allclose(table["median"], np.median(whole, axis=0).ravel(), atol=1e-10)


@pytest.mark.parametrize("zeros", [[], [Zero("s", "c")]])
def test_sets_that_are_found_together_are_those_found_one_by_one(monkeypatch, engine, zeros):
    signs = [*SIGNS, Sign("s", "c", "+", [3, 4])]
    model = BayesianSVAR([*signs, *zeros], lags=2, horizon=6, n_draws=20, random_state=0)
    together = model.fit(DATA).robust(30)
    monkeypatch.setattr(robust_bayes, "has_one_cone", lambda _: False)
    alone = model.fit(DATA).robust(30)
    assert together.plausibility == alone.plausibility < 1
    assert_allclose([together.lower, together.upper], [alone.lower, alone.upper], atol=1e-9)


def test_leaving_periods_out_by_an_update_is_the_refit():
    def fit(exclude):
        model = BayesianSVAR("recursive", n_draws=2).fit(DATA, exclude=exclude)
        return _Whitened.of(ReducedFormModel(None, Volatility(), model._data()), np.empty(0))

    updated = fit(None).without(np.isin(np.arange(66), [4, 8]))
    assert_allclose(updated.shares(), fit(["1962Q1", "1963Q1"]).shares())
