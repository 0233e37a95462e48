"""What a Dask cluster on this machine costs for each piece of work that it is sent."""

import time
from functools import partial
from statistics import median

import joblib
import numpy as np
import pytest
from measuring import seconds
from tables import duration, rounded, times

from pyident import SignRestrictedVAR
from pyident._parallel.workers import _SECONDS_PER_PIECE, Workers

from helpers import local_cluster, simulate_var

N_PIECES, N_WORKERS = 400, 100


@pytest.fixture(scope="module")
def client():
    with local_cluster() as client:
        yield client


def send_pieces(result_bytes):
    """Send pieces of one block each, which take no time, and wait for all their results."""
    workers = Workers(np.zeros, 1)
    backend, parcel = workers._remote
    for _ in backend.run(parcel, iter([[(result_bytes // 8,)]] * N_PIECES)):
        pass


@pytest.mark.parametrize(("label", "size"), [("1 kB", 1000), ("1 MB", 10**6)])
def test_overhead(record, client, label, size):
    """The scheduler is in this process, so its time is counted with the caller's."""
    with joblib.parallel_config(backend="dask"):
        send_pieces(size)
        start = time.process_time()
        wall = seconds(partial(send_pieces, size)) / N_PIECES
        busy = (time.process_time() - start) / N_PIECES
    cells = {
        "Result of a piece": label,
        "Time for each, measured": duration(wall),
        "Caller's and scheduler's part, measured": duration(busy),
        f"Shortest piece that keeps {N_WORKERS} workers busy, estimated": duration(
            N_WORKERS * busy
        ),
        "Most workers kept busy by full pieces, estimated": rounded(_SECONDS_PER_PIECE / busy),
    }
    record("overhead", cells)


def test_whole_jobs(record, client):
    Y, signs = simulate_var(6), {"s": {"a": "+", "b": "-", "c": "+"}}
    for n_draws in (10**4, 10**6, 3 * 10**7):
        model = SignRestrictedVAR(signs, n_draws=n_draws, n_jobs=2, progress=False, random_state=0)

        def fit(model=model):
            return model.fit(Y).band_.upper

        def on_cluster():
            with joblib.parallel_config(backend="dask"):
                return fit()

        assert (fit() == on_cluster()).all()
        here, there = map(
            median, zip(*[(seconds(fit), seconds(on_cluster)) for _ in range(3)], strict=True)
        )
        cells = {"Two threads": duration(here), "Two workers": duration(there)}
        record("cluster-jobs", {"Draws": f"{n_draws:,}", **cells, "Ratio": times(there / here)})
