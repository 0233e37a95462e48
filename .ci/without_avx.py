"""Runs the installed extension modules on an emulated CPU, which stops at any AVX instruction."""

import numpy as np
from numpy.testing import assert_allclose

import pyident

assert pyident.get_config()["simd"] == "baseline"
assert_allclose(pyident.special.log_sphere_integral(3, 2.0), np.log(np.sinh(2.0) / 2))
assert_allclose(pyident.special.hermite_function(0, 0.0), np.pi**-0.25)

Y = np.random.default_rng(0).normal(size=(100, 2))
model = pyident.SignRestrictedVAR({"shock": {0: "+"}}, lags=1, horizon=2, random_state=0).fit(Y)
assert_allclose(model.band_.upper, model.exact_band().upper, atol=1e-2)
pyident.show_config()
