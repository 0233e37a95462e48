"""Honest forests, after Wager and Athey (2018) and Athey, Tibshirani and Wager (2019)."""

from pyident._persistence.stored import publish as _publish
from pyident.forest._causal import CausalForest
from pyident.forest._effect import Effect
from pyident.forest._ranking import RankWeightedEffect
from pyident.forest._regression import HonestForestRegressor

__all__ = ["CausalForest", "Effect", "HonestForestRegressor", "RankWeightedEffect"]
_publish(globals())
