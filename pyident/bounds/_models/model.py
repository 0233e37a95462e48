"""The interface of a model: its bounding functions, for any bootstrap weights."""

from abc import ABC, abstractmethod
from typing import NamedTuple, TypeAlias

import numpy as np

from pyident._typing import Floats, Integers
from pyident.bounds._data.sample import Sample
from pyident.bounds._data.settings import Settings
from pyident.bounds._first_stage.regressions import FirstStage, Fit

Pair: TypeAlias = tuple[Floats, Floats]  # lower and upper


class Regression(NamedTuple):
    """What cross-validation needs of a first stage."""

    stage: FirstStage
    records: Integers
    outcomes: Floats


class Model(ABC):
    """Arrays run over draws, then ``at`` in increasing order, and last over points.

    A model bounds one or two functions. Each bound may have several valid candidates, on an axis
    before the last. These are intersection bounds: the tightest go to ``combine``.
    """

    crossing_cause = "the assumptions"

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.sample, self.settings = sample, settings
        self.at = np.sort(settings.at)

    @property
    def n_candidates(self) -> int:
        return 1

    @property
    def is_fixed(self) -> bool:
        """Whether the bounding functions are the same for any weights."""
        return False

    @property
    def point_weights(self) -> Floats:
        return self.sample.cell_weights

    @abstractmethod
    def fit(self, weights: Floats, estimate: list[Fit] | None) -> list[Fit]:
        """Fit the first stages to each row of weights on the records."""

    @abstractmethod
    def candidates(self, fits: list[Fit], weights: Floats) -> list[Pair]: ...

    def combine(self, fits: list[Fit], tightest: list[Pair]) -> Pair:
        """Return the bounding functions in each cell."""
        return tightest[0]

    @abstractmethod
    def why_infinite(self) -> str: ...

    def cautions(self, estimate: list[Fit]) -> list[str]:
        return []

    def rearranged(self, values: Floats) -> Floats:
        """Sort along ``at`` (Chernozhukov, Fernández-Val and Galichon 2010), in place."""
        if self.settings.rearrange and len(self.at) > 1:
            draws, points = np.nonzero((values[:, 1:] < values[:, :-1]).any(axis=1))
            values[draws, :, points] = np.sort(values[draws, :, points])
        return values
