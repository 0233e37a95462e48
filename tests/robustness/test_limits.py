"""A problem past a limit, or too large for memory, is refused before anything large is made."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from entry_points import NAMED, X
from scipy import sparse
from sklearn.preprocessing import PolynomialFeatures

import pyident as pi
from pyident._guards import limits as _limits
from pyident._guards import memory as _memory
from pyident.exceptions import InputError

from helpers import FLAT, ROOT, noisy_sum

LIMITS = {name: limit for name, limit in vars(_limits).items() if isinstance(limit, _limits.Limit)}


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def categories(*n_levels, n_rows=25_000):
    return pd.DataFrame({j: pd.Categorical(np.arange(n_rows) % n) for j, n in enumerate(n_levels)})


def refusal(call):
    """Return the message, once sure that it came before 16 MB were taken."""
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as caught:
            call()
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()
    return str(caught.value)


def on_rows(name, X, **options):
    """Fit to this X, with noise for the other arrays."""
    others = {key: noise(X.shape[0]) for key in NAMED[name].arrays if key in "yWZC"}
    return NAMED[name](**dict.fromkeys(NAMED[name].arrays) | others | {"X": X}, **options)


def series(name, n_rows, n_variables, **options):
    return NAMED[name](**{"Y": noise(n_rows, n_variables), "exog": None} | options)


VARS = ["SignRestrictedVAR.fit", "BayesianSVAR(minnesota).fit", "RecursiveVAR.fit"]
FORESTS = [
    "HonestForestRegressor.fit",
    "CausalForest.fit",
    "RandomCoefficientDensity.fit",
    "RandomCoefficientDensityCV.fit",
]
REGRESSIONS = ["IVRegressor.fit", "IntervalRegressor.fit", "SelectionBounds.fit", *FORESTS]

# A limit, the entries that it holds, and how to pass it by one.
PAST = [
    ("VARIABLES", VARS, lambda name: series(name, 9, 501)),
    ("LAGS", VARS, lambda name: series(name, 9000, 3, lags=1001)),
    ("LAGS", VARS, lambda name: series(name, 9000, 3, lags="aic", max_lags=1001)),
    ("VAR_COEFFICIENTS", VARS, lambda name: series(name, 12_000, 20, lags=500)),
    ("HORIZON", [*VARS, "VarianceShare", "Ratio"], lambda name: NAMED[name](horizon=10_001)),
    ("HORIZON", ["Sign", "Zero"], lambda name: NAMED[name](horizons=range(10**12))),
    ("COLUMNS", REGRESSIONS, lambda name: on_rows(name, sparse.csr_array((30_000, 20_001)))),
    (
        "COLUMNS",
        ["IVRegressor.fit", "CausalForest.fit"],
        lambda name: on_rows(name, categories(7000, 7001, 7002)),
    ),
    (
        "LEVELS",
        ["IVRegressor.fit", "SelectionBounds.fit", "CausalForest.fit"],
        lambda name: on_rows(name, categories(10_001)),
    ),
    ("LEVELS", VARS[2:], lambda name: series(name, 25_000, 2, exog=categories(10_001))),
    (
        "BASIS_TERMS",
        ["SelectionBounds.fit"],
        lambda name: on_rows(name, noise(999, 20), basis=PolynomialFeatures(9)),
    ),
    (
        "THRESHOLDS",
        ["SelectionBounds.fit"],
        lambda name: NAMED[name](at=np.linspace(0.1, 0.9, 10_001)),
    ),
    ("BOUNDS_DRAWS", ["IntervalRegressor.bootstrap"], lambda name: NAMED[name](n=10**7 + 1)),
    ("TREES", FORESTS, lambda name: NAMED[name](n_estimators=10**6 + 1)),
    ("SIEVE_SIZE", FORESTS[2:3], lambda name: NAMED[name](n_basis=(3, 31))),
    ("SIEVE_SIZE", FORESTS[3:], lambda name: NAMED[name](n_slope_basis=(3, 31))),
    ("HERMITE_SIZE", ["hermite_basis"], lambda name: NAMED[name](size=10**6 + 1)),
]


@pytest.mark.parametrize(
    ("limit", "name", "call"),
    [
        pytest.param(limit, name, call, id=f"{limit}-{name}")
        for limit, names, call in PAST
        for name in names
    ],
)
def test_past_a_limit_the_refusal_names_it_and_the_remedy(limit, name, call):
    message = refusal(lambda: call(name))
    assert f"must be at most {LIMITS[limit].most:,}, but is" in message
    assert message.endswith(LIMITS[limit].remedy)


def test_a_limit_itself_is_accepted():
    assert NAMED["RecursiveVAR.fit"](horizon=10_000).irf_.shape == (10_001, 3, 3)


def test_every_limit_is_tested_and_stated_in_the_docs():
    assert {limit for limit, _, _ in PAST} == LIMITS.keys()
    stated = re.findall(r"\| ([\d,]+) \|$", (ROOT / "docs" / "limits.md").read_text(), re.M)
    assert stated[: len(LIMITS)] == [f"{limit.most:,}" for limit in LIMITS.values()]


def many_rows(n_rows):
    return np.broadcast_to(X[0], (n_rows, 2))


TOO_LARGE = {
    "regressors of a VAR": lambda: series("RecursiveVAR.fit", 30_000, 9, lags=1000),
    "responses": lambda: series("RecursiveVAR.fit", 400, 150, horizon=10_000),
    "indicators of a VAR": lambda: series("RecursiveVAR.fit", 25_000, 2, exog=categories(9000)),
    "rotations": lambda: NAMED["SignRestrictedVAR.sample"](n=10**8),
    "posterior draws": lambda: NAMED["BayesianSVAR.fit"](n_draws=10**8),
    "identified sets": lambda: NAMED["BayesianSVAR.robust"](n_draws=10**8),
    "bootstrap of a VAR": lambda: NAMED["RecursiveVAR.bootstrap"](n=10**8),
    "cross-products": lambda: on_rows("IVRegressor.fit", categories(9000)),
    "dense columns": lambda: on_rows("HonestForestRegressor.fit", categories(9000)),
    "basis": lambda: on_rows("SelectionBounds.fit", noise(20_000, 4), basis=PolynomialFeatures(15)),
    "bounds": lambda: on_rows(
        "SelectionBounds.fit", noise(9000, 2), at=np.linspace(0.1, 0.9, 9000)
    ),
    "bootstrap of bounds": lambda: NAMED["IntervalRegressor.bootstrap"](n=10**7),
    "trees": lambda: on_rows("CausalForest.fit", noise(9000, 2), n_estimators=10**6),
    "densities": lambda: NAMED["RandomCoefficientDensity.slope_density"](
        b=noise(10**5), X=many_rows(9000)
    ),
    "joint densities": lambda: NAMED["RandomCoefficientDensity.density"](
        b0=noise(10**5, 1), b1=noise(10**5)
    ),
    "Hermite functions": lambda: NAMED["hermite_basis"](x=noise(9000), size=10**6),
    "simulations": lambda: pi.CalibratedABC(noisy_sum, FLAT, n_simulations=10**10).simulate(),
    "kept draws": lambda: NAMED["CalibratedABC.fit"](n_simulations=10**11),
    "particles": lambda: pi.CalibratedABC(
        noisy_sum, FLAT, n_simulations=10**11, epsilon=0.1, sampler="smc", n_particles=10**9
    ).fit(1.0),
    "starts": lambda: NAMED["FactorizationRange.fit"](n_restarts=10**10),
    "simulated data": lambda: NAMED["make_random_coefficients"](n_samples=10**9),
}


@pytest.mark.parametrize("call", TOO_LARGE.values(), ids=TOO_LARGE)
def test_what_cannot_fit_in_memory_is_refused_with_its_size(call, monkeypatch):
    monkeypatch.setattr(_memory, "physical_bytes", lambda: 2**30)
    assert re.search(r"need [\d,.]+ GiB, more than .* \(1\.0 GiB\)\. \w+", refusal(call))


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"memory.max": "4096\n"}, [4096]),
        ("0::/jobs/7", {"jobs/7/memory.max": "max\n", "jobs/memory.max": "512\n"}, [512]),
        ("5:cpu:/a\n4:memory:/box/1", {"memory/memory.limit_in_bytes": "256\n"}, [256]),
        ("0::/", {}, []),
        (None, {}, []),
    ],
    ids=["container", "batch job", "first version", "no limit", "not Linux"],
)
def test_the_memory_limits_of_control_groups_are_read(tmp_path, membership, files, expected):
    for name, text in (files | ({"cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert _memory.group_limits(tmp_path / "cgroup", tmp_path) == expected
