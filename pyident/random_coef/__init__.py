"""The density of a treatment's effect, given controls, after Martin (2022)."""

from pyident._persistence.stored import publish as _publish
from pyident.random_coef._density import RandomCoefficientDensity
from pyident.random_coef._selection import RandomCoefficientDensityCV

__all__ = ["RandomCoefficientDensity", "RandomCoefficientDensityCV"]
_publish(globals())
