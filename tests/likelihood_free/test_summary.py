"""What the summary says of the tolerance."""

import pickle
import warnings

import pytest

from pyident import CalibratedABC

from helpers import FLAT, noisy_sum

ORIGINS = {
    "given": {"epsilon": 0.1},
    "calibrated": {},
    "set by acceptance_rate=0.02": {"acceptance_rate": 0.02},
    "missed the target of 1e-09": {"epsilon": 1e-9, "sampler": "smc", "n_particles": 200},
}


def fit(**options):
    with warnings.catch_warnings(action="ignore"):
        return CalibratedABC(noisy_sum, FLAT, n_simulations=50_000, random_state=0, **options).fit(
            1
        )


def as_released(model):
    del model._asked, model._n_constraints
    loaded = CalibratedABC.__new__(CalibratedABC)
    loaded.__setstate__(model.__getstate__() | {"_format_version": 1})
    return loaded


@pytest.mark.parametrize("restore", [lambda model: model, as_released], ids=["new", "released"])
@pytest.mark.parametrize("origin", ORIGINS)
def test_the_summary_names_the_origin_of_the_tolerance_whatever_is_set_later(origin, restore):
    model = restore(fit(**ORIGINS[origin]))
    before = str(model.summary())
    assert f"({origin})" in before
    model.set_params(epsilon=5.0, acceptance_rate=0.5, sampler="rejection")
    assert str(pickle.loads(pickle.dumps(model)).summary()) == before


def test_a_tolerance_that_smc_reached_is_given():
    assert "0.1 (given)" in str(fit(epsilon=0.1, sampler="smc").summary())


def test_an_old_pickle_whose_parameters_were_changed_claims_no_origin():
    model = as_released(fit(epsilon=0.1).set_params(epsilon=0.2))
    assert "0.1 (origin not recorded)" in str(model.summary())
