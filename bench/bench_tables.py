"""From the data to the tables that a paper prints."""

import warnings

import numpy as np
import pytest
from measuring import on_reference, peak_memory
from tables import megabytes

from pyident import BayesianSVAR
from pyident.exceptions import AccuracyWarning

from helpers import uhlig


def posterior(n_draws):
    model, data = uhlig()
    settings = {name: model.get_params()[name] for name in ("lags", "trend", "horizon")}
    model = BayesianSVAR(model.restrictions, n_draws=n_draws, random_state=0, **settings)

    def fit(n_jobs=-1):
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            return model.set_params(n_jobs=n_jobs).fit(data)

    return fit


@pytest.mark.headline
def test_a_whole_analysis(compare):
    fit = posterior(2000)

    def analyse(n_jobs):
        model = fit(n_jobs)
        bands = [model.credible_band(0.68, kind).to_frame() for kind in ("pointwise", "joint")]
        return *bands, model.to_frame("fevd"), model.to_frame("historical_decomposition")

    def check(ours, theirs):
        for found, expected in zip(ours, theirs, strict=True):
            assert np.abs(found - expected).mean(axis=None) < 0.1 * expected.abs().mean(axis=None)

    workload = "`uhlig`, 2,000 draws, two bands, variance shares and history as frames"
    compare(
        workload, analyse, {"reference": on_reference(analyse)}, check, must=10, aim=20, n_jobs=-1
    )


def test_the_memory_of_a_table(figure):
    model = posterior(35_000)()
    peak = peak_memory(lambda: model.to_frame("historical_decomposition"))
    whole = len(model.weights_) * 8 * model.to_frame("historical_decomposition").shape[0]
    what = "`uhlig`, the table of 35,000 draws' decomposition: peak memory"
    figure(what, f"{megabytes(peak)}; the array of all draws has {megabytes(whole)}")
