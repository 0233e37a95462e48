"""The sets and test results that estimators return."""

from pyident._persistence.stored import publish as _publish
from pyident.sets._band import Band
from pyident.sets._convex_set import ConvexSet
from pyident.sets._interval_set import IntervalSet
from pyident.sets._test_result import TestResult

__all__ = ["Band", "ConvexSet", "IntervalSet", "TestResult"]
_publish(globals())
