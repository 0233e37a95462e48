"""The outcome of a hypothesis test."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from pyident._persistence.stored import Stored


@dataclass(frozen=True, repr=False)
class TestResult(Stored):
    """The outcome of a test. It unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic, pvalue : float
    name : str
        Which test it was.
    """

    __test__: ClassVar[bool] = False  # or pytest would collect it from users' test modules

    statistic: float
    pvalue: float
    name: str = "Test"

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __repr__(self) -> str:
        return f"{self.name}: statistic {self.statistic:.6g}, p-value {self.pvalue:.4g}"
