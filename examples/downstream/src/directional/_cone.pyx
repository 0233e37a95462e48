"""Binds cone.hpp."""

import numpy as np

from libcpp.vector cimport vector


cdef extern from "cone.hpp" nogil:
    vector[vector[double]] box "directional::cone_box"(vector[vector[double]], long) except +


def cone_box(vector[vector[double]] normals, long n_draws=1_000_000):
    """Return the least and greatest coordinates of sampled unit q with ``normals @ q >= 0``."""
    cdef vector[vector[double]] corners
    with nogil:
        corners = box(normals, n_draws)
    return np.array(corners)
