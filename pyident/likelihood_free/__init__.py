"""Inference from simulations alone, for parameters that the data may only bound."""

from pyident._persistence.stored import publish as _publish
from pyident.likelihood_free._abc import CalibratedABC
from pyident.likelihood_free._model.simulator import one_at_a_time
from pyident.likelihood_free._model.table import SimulationTable
from pyident.likelihood_free._model_choice import ModelProbabilities, model_probabilities
from pyident.likelihood_free._samplers.calibration import CalibrationPath

__all__ = [
    "CalibratedABC",
    "CalibrationPath",
    "ModelProbabilities",
    "SimulationTable",
    "model_probabilities",
    "one_at_a_time",
]
_publish(globals())
