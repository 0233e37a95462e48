"""What a topic declares: its designs, and what is known to fail in them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Rng: TypeAlias = np.random.Generator
# For each method: whether it covered, or an array of that for several quantities.
Outcome: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class Study:
    """One row of a table. Its name and its table's title set its seeds."""

    name: str
    design: str
    replicate: Callable[[Rng], Outcome]
    replications: int
    failing: Sequence[str] = ()  # the methods that have no claim to their level here
    why: str = ""
    level: float | None = None  # if not the table's
    # The coverage that methods must reach, up to Monte Carlo error, or else the run fails.
    floors: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Table:
    title: str
    text: str
    level: float | None  # None if the outcomes are errors, and not hits or misses
    studies: Sequence[Study]
    floors: Mapping[str, float] = field(default_factory=dict)  # those that its text states
    is_power: bool = False  # whether the outcomes are rejections of a false value

    def key(self, study: Study) -> str:
        return f"{self.title}: {study.name}"


@dataclass(frozen=True)
class Topic:
    title: str
    tables: Sequence[Table]


class Judged(NamedTuple):
    """An outcome that also says how long the set was, and how long it had to be.

    ``stretch`` is the least factor by which the set, stretched about its centre, holds the truth.
    """

    hit: Any
    length: Any
    stretch: Any


def judge(band: Any, lower: Any, upper: Any = None, *, jointly: bool = False) -> Judged:
    """Judge a band as `covers` does."""
    upper, length = lower if upper is None else upper, band.upper - band.lower
    reach = np.maximum(upper - (band.lower + band.upper) / 2, (band.lower + band.upper) / 2 - lower)
    with np.errstate(invalid="ignore", divide="ignore"):
        stretch = np.nan_to_num(2 * reach / length, nan=0.0, posinf=1e9)
    hit = covers(band, lower, upper)
    return (
        Judged(hit.all(), np.mean(length), np.max(stretch))
        if jointly
        else Judged(hit, length, stretch)
    )


def covers(band: Any, lower: Any, upper: Any = None) -> Any:
    """Tell for each coordinate whether a band holds a value, or a whole range."""
    upper = lower if upper is None else upper
    rounding = 1e-9 * np.nan_to_num(band.upper - band.lower, posinf=0)
    return (band.lower <= lower + rounding) & (upper - rounding <= band.upper)
