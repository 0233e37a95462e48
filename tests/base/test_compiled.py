"""Users' compiled functions, from C, numba and Cython."""

import ctypes
import importlib.util
import pickle
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import LowLevelCallable, stats
from sklearn.base import clone

import pyident
from pyident import CalibratedABC, learn_band
from pyident.compiled import ROW_SIGNATURE, ROWS_SIGNATURE, normal, normals, uniform
from pyident.exceptions import AccuracyWarning, DataWarning, InputError, SamplingError

from helpers import FLAT, noisy_sum

pytestmark = pytest.mark.kernel

SOURCE = """
#include <math.h>
#include <unistd.h>
#include "numpy/random/bitgen.h"

struct stream {
  bitgen_t bits;
  double (*normal)(void*);
  void (*uniforms)(void*, double*, intptr_t);
  void (*normals)(void*, double*, intptr_t);
};
#define ROW(name) int name(double* in, double* out, struct stream* s, double* data)
#define NOISY_SUM in[0] + in[1] + (data ? *data : 0.05) * s->normal(s)

ROW(noisy_sum) { out[0] = NOISY_SUM; return 1; }
ROW(fails) { out[0] = NOISY_SUM; return in[0] < *data; }
ROW(forgets) { if (in[0] < *data) out[0] = NOISY_SUM; return 1; }
ROW(overruns) { out[0] = NOISY_SUM; if (in[0] > *data) out[1] = 0; return 1; }
ROW(writes_many) { for (int i = 0; i < 3000; ++i) out[i] = NOISY_SUM; return 1; }
ROW(has_gaps) { out[0] = in[0] < 0.25 ? NAN : NOISY_SUM; return 1; }
ROW(two_sums) { out[0] = NOISY_SUM; out[1] = NOISY_SUM - in[2]; return 1; }
ROW(no_noise) { out[0] = in[0] + in[1]; return 1; }
ROW(slow) { usleep(1000); out[0] = NOISY_SUM; return 1; }
ROW(bits) {
  out[0] = s->bits.next_uint64(s->bits.state) % 1000003 / 1000003.0;
  out[1] = s->bits.next_uint32(s->bits.state) / 4294967296.0;
  s->uniforms(s, out + 2, 300);
  return 1;
}
ROW(propose) { for (int i = 0; i < 2; ++i) out[i] = 4 * s->bits.next_double(s) - 2; return 1; }
ROW(accept_disc) { out[0] = in[0] * in[0] + in[1] * in[1] <= 1; return 1; }
"""


def compile_c(source, target, *flags):
    subprocess.run(["cc", "-shared", "-fPIC", *flags, source, "-o", target], check=True)
    return str(target)


@pytest.fixture(scope="module")
def c_function(tmp_path_factory):
    folder = tmp_path_factory.mktemp("c")
    (folder / "user.c").write_text(SOURCE)
    library = ctypes.CDLL(compile_c(folder / "user.c", folder / "user.so", "-I", np.get_include()))
    kept = []

    def get(name, data=None):
        function = getattr(library, name)
        function.argtypes = [ctypes.POINTER(ctypes.c_double)] * 2 + [ctypes.c_void_p] * 2
        if data is None:
            return function
        kept.append(ctypes.c_double(data))
        return LowLevelCallable(function, ctypes.c_void_p(ctypes.addressof(kept[-1])))

    return get


def abc(simulator, **options):
    return CalibratedABC(simulator, FLAT, **{"n_simulations": 20_000, "random_state": 0} | options)


def test_the_noise_is_normal_and_scaled_by_the_user_data(c_function):
    theta, statistics = abc(c_function("noisy_sum", 2.0)).simulate()
    noise = statistics[:, 0] - theta.sum(axis=1)
    assert stats.kstest(noise, stats.norm(0, 2).cdf).pvalue > 0.001
    assert len(set(noise)) == len(noise)
    assert np.abs(np.corrcoef(noise, theta.T)[0, 1:]).max() < 0.025


def test_the_stream_serves_numpys_interface(c_function):
    draws = abc(c_function("bits"), n_simulations=2000).simulate().statistics
    for sample in (draws[:, 0], draws[:, 1], draws[:, 2:].ravel()):
        assert stats.kstest(sample, "uniform").pvalue > 0.001


@pytest.mark.parametrize("options", [{}, {"acceptance_rate": 0.01}, {"epsilon": 0.01}])
def test_threads_and_the_fused_loop_change_nothing(c_function, options):
    model = abc(c_function("has_gaps"), n_simulations=700_001, **options)
    with pytest.warns(DataWarning, match="left out"):
        fits = [
            clone(model).set_params(n_jobs=1).fit(0.8),
            clone(model).set_params(n_jobs=3).fit(0.8),
            model.fit(0.8, table=model.simulate()),
        ]
    for other in fits[1:]:
        assert_array_equal(other.draws_, fits[0].draws_)
        assert (other.n_invalid_, other.epsilon_) == (fits[0].n_invalid_, fits[0].epsilon_)


@pytest.mark.filterwarnings("ignore::pyident.exceptions.AccuracyWarning")
@pytest.mark.parametrize("max_draws", [300, 10**6])
@pytest.mark.parametrize("third", [stats.uniform(-1, 2), stats.norm()], ids=["flat", "normal"])
def test_the_fused_loop_calibrates_as_a_table_does(c_function, third, max_draws):
    model = abc(c_function("noisy_sum"), n_simulations=1_500_001, max_draws=max_draws, n_jobs=2)
    fused = clone(model.set_params(prior=[*FLAT, third])).fit(0.8)
    table = model.simulate()
    with pyident.config_context(engine="reference"):
        model.fit(0.8, table=table)
    assert_allclose(*(fit.calibration_path_.to_frame().astype(float) for fit in (fused, model)))
    assert_array_equal(fused.draws_, model.draws_)
    assert_allclose(fused.distances_, model.distances_)


def test_the_fused_loop_measures_several_statistics(c_function):
    model = abc(c_function("two_sums"), n_simulations=700_001, epsilon=0.1, scale=[1, 2])
    theta, statistics = model.set_params(prior=[*FLAT, stats.norm()]).simulate()
    is_near = np.hypot(statistics[:, 0] - 0.8, (statistics[:, 1] - 0.6) / 2) <= 0.1
    assert_array_equal(model.fit([0.8, 0.6]).draws_, theta[is_near])


def test_it_serves_smc_and_confidence_sets(c_function):
    model = abc(c_function("noisy_sum"), n_simulations=10**6, epsilon=0.01, sampler="smc").fit(0.6)
    assert model.draws_.sum(axis=1).std() == pytest.approx(0.05, rel=0.1)
    assert_allclose(model.confidence_set().intervals, [(0, 0.698)], atol=0.015)


@pytest.mark.parametrize("name", ["fails", "forgets", "overruns"])
@pytest.mark.parametrize("limit", [0.999, 0.999_998])
def test_a_failure_names_the_first_row_at_fault(c_function, name, limit):
    theta = abc(noisy_sum, n_simulations=2_000_000).simulate().parameters
    with pytest.raises(SamplingError, match="exactly 1 value and return 1") as caught:
        abc(c_function(name, limit), n_simulations=2_000_000).fit(0.8)
    assert_array_equal(caught.value.parameters, theta[theta[:, 0] > limit][:1])


def test_a_wrong_signature_or_width_or_no_noise_is_reported(c_function):
    with pytest.raises(TypeError, match=r"This one has double \(double\)"):
        abc(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs)).fit(0.8)
    with pytest.raises(InputError, match="wrote 3,000 statistics, but observed has 1"):
        abc(c_function("writes_many")).fit(0.8)
    with pytest.warns(AccuracyWarning, match="never drew from its stream"):
        abc(c_function("no_noise")).fit(0.8)


def test_a_signal_stops_a_slow_function(c_function):
    def interrupt(*_):
        raise TimeoutError

    previous, start = signal.signal(signal.SIGALRM, interrupt), time.monotonic()
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    try:
        with pytest.raises(TimeoutError):
            abc(c_function("slow"), n_simulations=10**6).fit(0.8)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert time.monotonic() - start < 5  # a block alone takes eight seconds


def test_a_pickle_keeps_the_results_and_says_what_it_lacks(c_function):
    model = abc(c_function("noisy_sum", 0.05)).fit(0.8)
    with pytest.warns(DataWarning, match="cannot be stored"):
        copy = pickle.loads(pickle.dumps(model))
    assert copy.credible_set() == model.credible_set()
    assert copy.set_params(simulator=model.simulator).confidence_set() == model.confidence_set()


def test_learn_band_takes_compiled_functions_in_any_mix(c_function):
    compiled = c_function("propose"), c_function("accept_disc"), c_function("no_noise")
    python = (
        lambda m, rng: rng.uniform(-2, 2, (m, 2)),
        lambda theta: (theta**2).sum(axis=1) <= 1,
        lambda theta: theta.sum(axis=1),
    )
    for mix in np.ndindex(2, 2, 2):
        functions = [(compiled, python)[kind][i] for i, kind in enumerate(mix)]
        one, many = (
            learn_band(*functions, n_draws=50_000, random_state=0, n_jobs=n) for n in (1, 3)
        )
        assert 1.41 < one.upper[0] == many.upper[0] <= 2**0.5
        assert -1.41 > one.lower[0] == many.lower[0] >= -(2**0.5)
    with pytest.raises(InputError, match="1 or 0"):
        learn_band(compiled[0], compiled[2])


def test_numba_functions_of_both_forms_equal_the_c_one(c_function):
    import numba

    @numba.cfunc(ROW_SIGNATURE)
    def by_row(theta, statistics, stream, user_data):
        statistics[0] = theta[0] + theta[1] + 0.05 * normal(stream)
        return 1

    @numba.cfunc(ROWS_SIGNATURE)
    def by_rows(n_rows, theta, statistics, stream, user_data):
        normals(stream, statistics, n_rows)
        for i in range(n_rows):
            statistics[i] = theta[2 * i] + theta[2 * i + 1] + 0.05 * statistics[i]
        return 1

    expected = abc(c_function("noisy_sum"), n_simulations=300_001).fit(0.8)
    for function in (by_row, LowLevelCallable(by_row.ctypes), by_rows):
        model = abc(function, n_simulations=300_001).fit(0.8)
        assert_array_equal(model.draws_, expected.draws_)
    assert_allclose(model.confidence_set().intervals, expected.confidence_set().intervals, 1e-3)


def test_numba_takes_the_draws_that_calls_would_give():
    import numba

    def mixed(theta, statistics, stream, user_data):
        normals(stream, statistics, 3)
        for i in range(3, 10):
            statistics[i] = normal(stream) if i % 3 else uniform(stream)
        return 1

    pointers = [ctypes.POINTER(ctypes.c_double)] * 2 + [ctypes.c_void_p] * 2
    called, inlined = (
        abc(wrap(mixed), n_simulations=10_000).simulate().statistics
        for wrap in (ctypes.CFUNCTYPE(ctypes.c_int, *pointers), numba.cfunc(ROW_SIGNATURE))
    )
    assert_array_equal(inlined, called)
    assert stats.kstest(inlined[:, 3::3].ravel(), "uniform").pvalue > 0.001


def test_a_cython_function_equals_the_c_one(c_function, tmp_path):
    (tmp_path / "user.pyx").write_text(
        "from pyident.compiled.stream cimport normal\n"
        "cdef api int simulate(const double* x, double* out, void* s, void* data) noexcept nogil:\n"
        "    out[0] = x[0] + x[1] + 0.05 * normal(s)\n"
        "    return 1\n"
    )
    site = Path(pyident.__file__).parents[1]
    command = [sys.executable, "-m", "cython", "-3", "-I", site, "user.pyx"]
    subprocess.run(command, cwd=tmp_path, check=True)
    flags = ["-I", sysconfig.get_paths()["include"]]
    flags += ["-undefined", "dynamic_lookup"] * (sys.platform == "darwin")
    path = compile_c(tmp_path / "user.c", tmp_path / "user.so", *flags)
    spec = importlib.util.spec_from_file_location("user", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    model = abc(LowLevelCallable.from_cython(module, "simulate")).fit(0.8)
    assert_array_equal(model.draws_, abc(c_function("noisy_sum")).fit(0.8).draws_)
