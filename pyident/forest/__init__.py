"""Honest forests, after Wager and Athey (2018) and Athey, Tibshirani and Wager (2019)."""

from pyident.forest._causal import CausalForest
from pyident.forest._regression import HonestForestRegressor

__all__ = ["CausalForest", "HonestForestRegressor"]
