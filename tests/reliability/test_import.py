"""What `import pyident` does, and what happens without the extras."""

from helpers import run_python

REQUIRED = """
import cloudpickle, joblib, narwhals, numpy, threadpoolctl
import scipy.interpolate, scipy.optimize, scipy.signal, scipy.spatial, scipy.stats
import sklearn.base, sklearn.metrics, sklearn.multioutput, sklearn.pipeline, sklearn.preprocessing
"""


def test_the_import_starts_no_thread_changes_no_global_state_and_asks_for_no_extra():
    code = f"""
{REQUIRED}
import builtins, locale, logging, multiprocessing, os, random, signal, sys, threading, warnings

def state():
    return {{
        "threads": threading.enumerate(),
        "tasks": sorted(os.listdir("/proc/self/task")) if sys.platform == "linux" else None,
        "environment": dict(os.environ),
        "warnings": (list(warnings.filters), warnings.showwarning),
        "logging": (list(logging.root.handlers), logging.root.level),
        "signals": [signal.getsignal(number) for number in signal.Signals],
        "interpreter": (list(sys.path), sys.excepthook, sys.getrecursionlimit()),
        "locale": locale.setlocale(locale.LC_ALL),
        "start method": multiprocessing.get_start_method(allow_none=True),
        "random": (random.getstate(), numpy.random.get_state()[1].tolist()),
        "numpy": (numpy.geterr(), numpy.get_printoptions()),
        "subnormals": sys.float_info.min / len("four") > 0,
        "sklearn": sklearn.get_config(),
        "pools": threadpoolctl.threadpool_info(),
    }}

# scikit-learn loads pandas where it finds it, so what counts is who asks.
usual, asked = builtins.__import__, set()

def spy(name, globals=None, *rest, **options):
    if (globals or {{}}).get("__name__", "").startswith("pyident"):
        asked.add(name.partition(".")[0])
    return usual(name, globals, *rest, **options)

builtins.__import__ = spy
before = state()
import pyident
print([name for name, value in state().items() if value != before[name]])
print(*sorted(asked - sys.stdlib_module_names - {{"pyident"}}))
print(sorted({{"matplotlib", "dask", "distributed", "polars", "numba"}} & set(sys.modules)))
"""
    changed, asked, loaded = run_python(code, OPENBLAS_NUM_THREADS="2").stdout.splitlines()
    assert changed == "[]"
    required = {"cloudpickle", "joblib", "narwhals", "numpy", "scipy", "sklearn", "threadpoolctl"}
    assert {"numpy", "sklearn"} <= set(asked.split()) <= required
    assert loaded == "[]"


def test_without_extras_fits_work_and_a_plot_or_frame_names_what_it_needs():
    code = """
import sys

class Absent:
    def find_spec(self, name, path=None, target=None):
        if name in ("pandas", "matplotlib", "dask", "distributed", "polars", "pyarrow", "numba"):
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Absent())
import numpy as np, pyident
from pyident.compiled import *
from scipy import stats

print(normal)
rng = np.random.default_rng(0)
X, w, e = rng.standard_normal((400, 2)), *rng.standard_normal((2, 400))
y, signs = X[:, 0] + w * (1 + e), {"s": {0: "+"}}
models = [
    pyident.SignRestrictedVAR(signs).fit(X),
    pyident.BayesianSVAR(signs).fit(X),
    pyident.RecursiveVAR().fit(X),
    pyident.IVRegressor().fit(X[:, :1] + w[:, None], y, Z=X),
    pyident.IntervalRegressor().fit(X, y[:, None] + [0, 1]),
    pyident.CausalForest().fit(X, y, w),
    pyident.RandomCoefficientDensity().fit(X, y, w),
    pyident.CalibratedABC(lambda t, rng: rng.normal(t), stats.uniform(), epsilon=1).fit(0.5),
    pyident.FactorizationRange(1, lambda B, _: B[0]).fit(np.abs(X)),
]
for call in [model.plot for model in models if model.summary()] + [models[0].band_.to_frame]:
    try:
        call()
    except ImportError as error:
        print(error)
"""
    compiled_draw, *plots, frame = run_python(code).stdout.splitlines()
    assert "function normal" in compiled_draw
    assert len(plots) == 9
    assert all("needs matplotlib" in line and '"plot" extra' in line for line in plots)
    assert "needs pandas" in frame
