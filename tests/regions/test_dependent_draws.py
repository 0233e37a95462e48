"""The guarantee needs independent draws."""

import numpy as np
import pytest
from scipy import signal

from pyident import BandLearner
from pyident.exceptions import AccuracyWarning


def test_a_markov_chain_is_warned_of_until_it_is_thinned():
    chain = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).standard_normal((2, 6000))).T
    with pytest.warns(AccuracyWarning, match=r"autocorrelation of 0\.[89].*Thin"):
        BandLearner().fit(chain)
    BandLearner().fit(chain[::40])
