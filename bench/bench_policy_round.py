"""Hierarchical priors, changing volatility and forecasts."""

import contextlib
import io
import time
import warnings
from statistics import median

import numpy as np
import pytest
from measuring import on_reference, peak_memory, seconds
from numpy.testing import assert_allclose
from tables import duration, times
from threadpoolctl import threadpool_limits

from pyident import BayesianSVAR
from pyident._statistics.chains import Places, diagnose
from pyident.svar import Minnesota, Pandemic

import helpers

pytestmark = pytest.mark.filterwarnings("ignore:The data reject")
FIXED = Minnesota(sum_of_coefficients=1, single_unit_root=1)


@pytest.mark.parametrize(
    ("name", "volatility"),
    [
        ("the hierarchical prior", "constant"),
        ("with `Pandemic` for the last 15 months", Pandemic("2006-09")),
        ("with `Pandemic` for the last 75", Pandemic("2001-09")),
    ],
)
def test_cost_of_a_hierarchy(figure, name, volatility):
    def fit(**options):
        model, data = helpers.bayesian_uhlig(n_draws=10_000, random_state=0, n_jobs=1, **options)
        return lambda: model.fit(data)

    fixed, free = fit(prior=FIXED), fit(prior="hierarchical", volatility=volatility)
    assert free().ess_ >= 10_000
    pairs = [(seconds(free), seconds(fixed)) for _ in range(7)]
    ratio = median(a / b for a, b in pairs)
    measured = f"{duration(median(a for a, _ in pairs))}, {times(ratio)} the fixed prior's"
    figure(f"`uhlig`, 10,000 effective draws, {name}", measured, "at most 20×", ratio <= 20)


def test_against_covbayesvar(figure):
    """The peer is not charged for its search for the mode, or for a burn-in."""
    peer = pytest.importorskip("covbayesvar.large_bvar")
    data = helpers.read_data("lenza_primiceri.csv", index_col=0)
    first = data.index.get_loc("2020-03") + 1
    options = {"sur": 0, "noc": 0, "Fcast": 0, "MCMCfcast": 0, "Ndrawsdiscard": 0}

    def theirs(n_draws):
        start = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            found = peer.bvarGLP_covid(data.to_numpy(), 13, Tcovid=first, Ndraws=n_draws, **options)
        return time.perf_counter() - start, found["mcmc"]

    model = BayesianSVAR("recursive", lags=13, horizon=0, n_draws=10_000, random_state=0, n_jobs=1)
    model.set_params(prior=Minnesota("auto"), volatility=Pandemic("2020-03"))
    with threadpool_limits(1):
        (set_up, _), (whole, chain) = theirs(2), theirs(10_000)
        ours = median(seconds(lambda: model.fit(data)) for _ in range(3)) / model.ess_
    draws = np.column_stack([chain["lambda"], chain["eta"]])
    medians = np.median([*model.hyperparameters_.values()], axis=1)
    assert_allclose(np.median(draws, axis=0)[1:], medians[1:], rtol=0.15)
    size = diagnose(draws, np.ones(len(draws)), Places.of(np.arange(len(draws)), 1), 1)[0]
    ratio = (whole - set_up) / size / ours
    measured = f"{duration(ours)}; covbayesvar takes {times(ratio)} as long"
    figure("`lenza_primiceri`, an effective draw, one thread", measured, "100×", ratio >= 100)


@pytest.mark.parametrize("conditions", [None, {"fed_funds": [4.0] * 12}], ids=["free", "held"])
def test_forecast(compare, conditions):
    model, data = helpers.bayesian_uhlig(n_draws=10_000, horizon=0, random_state=0)
    model.fit(data)

    def forecast(n_jobs):
        return model.set_params(n_jobs=n_jobs).forecast(36, conditions=conditions).draws

    def check(ours, theirs):
        gaps = np.abs(np.median(ours, axis=0) - np.median(theirs, axis=0))
        assert (gaps <= 0.08 * ours.std(axis=0) + 1e-9).all()

    name = "`uhlig`, 10,000 forecasts of 36 months" + ", 12 conditions" * bool(conditions)
    compare(name, forecast, {"reference": on_reference(forecast)}, check, must=5)


def test_memory(figure):
    model, data = helpers.bayesian_uhlig(prior="hierarchical", n_draws=20_000, random_state=0)
    peak = peak_memory(lambda: model.fit(data))
    kept = model.irf_.nbytes + model.coef_.nbytes + model.sigma_.nbytes
    figure("`uhlig`, hierarchical: peak memory over the draws that are kept", times(peak / kept))
    found = []
    peak = peak_memory(lambda: found.append(model.forecast(120, conditions={5: [4.0] * 24})))
    kept = found[0].draws.nbytes + found[0].shocks.nbytes
    figure("`uhlig`, forecasts: peak memory over the paths", times(peak / kept))
