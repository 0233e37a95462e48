"""Inference from simulations alone, for parameters that the data may only bound."""

from pyident._persistence.stored import publish as _publish
from pyident.likelihood_free._abc import CalibratedABC
from pyident.likelihood_free._calibration import CalibrationPath
from pyident.likelihood_free._simulator import one_at_a_time
from pyident.likelihood_free._table import SimulationTable

__all__ = ["CalibratedABC", "CalibrationPath", "SimulationTable", "one_at_a_time"]
_publish(globals())
