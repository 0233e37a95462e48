import gc
import os
import sys

import pytest

os.environ["MPLBACKEND"] = "Agg"
# Tests run side by side on all cores, where BLAS's idle threads would spin and slow the others.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pyident
from pyident._parallel import blas


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The modules and the tests stay to the end, so the garbage collector need never visit them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture
def _two_blas_threads():
    """For tests of what pyident does about BLAS's threads."""
    usual = {library: library.num_threads for library in blas._select("blas").lib_controllers}
    blas._set_limits(dict.fromkeys(usual, 2))
    yield
    blas._set_limits(usual)


@pytest.fixture(params=["native", "reference"])
def engine(request):
    with pyident.config_context(engine=request.param):
        yield request.param


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
