"""An instrument for treatment or selection that is passed as Z."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pyident import SelectionBounds, TreatmentBounds
from pyident.exceptions import DataWarning

RNG = np.random.default_rng(0)
ASSIGNED, X, U = RNG.integers(2, size=2000), RNG.normal(size=(2000, 1)), RNG.random((2, 2000))
W, Y = ASSIGNED * (U[0] < 0.8), 1.0 * (U[1] < 0.5)


@pytest.mark.parametrize(
    ("X", "Z"),
    [(None, ASSIGNED), (X, np.c_[X, ASSIGNED]), (X, ASSIGNED)],
    ids=["alone", "beside X", "in place of X"],
)
def test_assignment_as_z_points_to_exclusion(X, Z):
    with pytest.warns(DataWarning, match="exclusion="):
        TreatmentBounds(y_range=(0, 1)).fit(X, Y, W, Z=Z)
    with pytest.warns(DataWarning, match="exclusion="):
        SelectionBounds("mean", y_range=(0, 1)).fit(X, np.where(W, Y, np.nan), Z=Z)


def test_too_few_instruments_point_to_it_too():
    with pytest.raises(ValueError, match="exclusion="):
        TreatmentBounds(y_range=(0, 1)).fit(np.c_[X, X**2], Y, W, Z=ASSIGNED)


def test_the_remedy_narrows_the_bounds_to_the_share_that_does_not_comply():
    band = TreatmentBounds(y_range=(0, 1), exclusion=0).fit(ASSIGNED[:, None], Y, W).band_
    assert_allclose(band.upper - band.lower, 1 - W[ASSIGNED == 1].mean())


def test_an_instrument_for_a_regressor_gets_no_warning():
    model = TreatmentBounds(y_range=(0, 1)).fit(X, Y, W, Z=X + U[:1].T)
    assert model.band_.shape == (2,)
