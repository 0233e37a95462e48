"""Every estimator against its reference engine and its fastest peer, at two sizes."""

import time
from statistics import median

import numpy as np
import pytest
from analyses import ANALYSES
from measuring import on_reference, seconds
from tables import duration, times

from pyident import CalibratedABC, datasets

from helpers import FLAT, noisy_sum

TARGETS = {"SignRestrictedVAR": (5, 10), "BayesianSVAR": (8, 15), "BayesianSVAR.robust": (8, 20)}


@pytest.fixture(scope="module")
def taken():
    return {1: {}, 10: {}}


@pytest.mark.parametrize("scale", [1, 10])
@pytest.mark.parametrize("name", ANALYSES)
def test_estimator(compare, taken, name, scale):
    analysis = ANALYSES[name](scale)
    baselines = {"reference": on_reference(analysis.run)}
    if analysis.peer:
        baselines[analysis.peer.name] = analysis.peer.run
    must, aim = TARGETS.get(name, (1, 0))
    options = {"must": must, "aim": aim, "table": "usual-size" if scale == 1 else "tenfold"}
    workload = f"`{name}`, {analysis.size}"
    results = compare(workload, analysis.run, baselines, analysis.check, n_jobs=-1, **options)
    taken[scale][name] = results["seconds"]


def test_cost_grows_in_proportion(figure, taken):
    if not (
        growth := {name: taken[10][name] / x for name, x in taken[1].items() if name in taken[10]}
    ):
        pytest.skip("No estimator was run at both sizes.")
    worst = max(growth, key=growth.get)
    what, measured = "Time at ten times the size, at most", f"{times(growth[worst])}, for `{worst}`"
    figure(what, measured, "at most 20×", growth[worst] <= 20)


def entry_game():
    game = datasets.make_entry_game(20_000, random_state=0)
    return game.simulator, game.prior, game.observed, {"acceptance_rate": 0.01}


@pytest.mark.parametrize(
    ("name", "make"),
    [("a + b + 0.05 ε", lambda: (noisy_sum, FLAT, 0.6, {})), ("entry game", entry_game)],
)
@pytest.mark.filterwarnings("ignore::pyident.exceptions.AccuracyWarning")
def test_time_outside_the_simulator(figure, name, make):
    (simulator, prior, observed, options), inside = make(), []

    def timed(theta, rng):
        start = time.perf_counter()
        statistics = simulator(theta, rng)
        inside[-1] += time.perf_counter() - start
        return statistics

    def analyse():
        inside.append(0.0)
        model = CalibratedABC(timed, prior, random_state=0, n_jobs=1, **options).fit(observed)
        return model.credible_set(), model.confidence_set()

    outside = np.array([seconds(analyse) for _ in range(7)]) - inside
    ratio = median(outside / inside)
    measured = f"{duration(median(outside))}, {times(ratio)} the simulator's own"
    what = f"`CalibratedABC` with both sets, {name}: time outside the simulator"
    figure(what, measured, "at most 1×", ratio <= 1)
