import os
import sys

import pytest

os.environ["MPLBACKEND"] = "Agg"

import pyident


@pytest.fixture(params=["native", "reference"])
def engine(request):
    with pyident.config_context(engine=request.param):
        yield request.param


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
