"""The sets that estimators return."""

from pyident.sets._band import Band

__all__ = ["Band"]
