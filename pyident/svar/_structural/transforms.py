"""Paths as differences or yearly changes, which for 100 times a logarithm are growth rates."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyident._display.wording import counted
from pyident._inputs.arguments import check_choice, check_integer, is_integer, position_of
from pyident._inputs.calendar import Calendar
from pyident._typing import Floats
from pyident.exceptions import InputError

_WORDS = {"diff": "change", "yoy": "year on year", "annualized": "annualised change"}
NAMES = tuple(_WORDS)


class Change(NamedTuple):
    """The value less that ``lag`` periods before, times ``factor``. A lag of 0 is the level."""

    lag: int = 0
    factor: float = 1.0
    words: str = ""

    @classmethod
    def read(cls, name: Any, calendar: Calendar) -> "Change":
        if name is None:
            return cls()
        if is_integer(name):
            lag = check_integer(name, "transform", minimum=1, maximum=10_000)
            return cls(lag, 1.0, f"change over {counted(lag, 'period')}")
        if check_choice(name, "transform", NAMES) == "diff":
            return cls(1, 1.0, _WORDS[name])
        if (per_year := calendar.periods_per_year()) is None:
            raise InputError(
                f'transform="{name}" needs dates that are years, quarters, months or weeks. Give Y '
                "such dates, or give the number of periods to take a change over, as transform=4."
            )
        return cls(per_year, 1.0, _WORDS[name]) if name == "yoy" else cls(1, per_year, _WORDS[name])

    def label(self, variable: Hashable) -> str:
        return f"{variable}, {self.words}" if self.words else str(variable)


def read_transform(transform: Any, names: Sequence[Hashable], calendar: Calendar) -> list[Change]:
    """Return a change for each variable, from one for all or from a dict."""
    if not isinstance(transform, Mapping):
        return [Change.read(transform, calendar)] * len(names)
    changes = [Change()] * len(names)
    for key, name in transform.items():
        changes[position_of(key, names, "variable", "In transform: ")] = Change.read(name, calendar)
    return changes


@dataclass(frozen=True)
class Window:
    """The periods from ``first`` on, which follow ``history``, and a change for each variable."""

    first: int
    history: Floats
    transform: Sequence[Change]

    @property
    def n_lost(self) -> int:
        """How many leading periods have no earlier value to compare with."""
        return max(max(change.lag for change in self.transform) - len(self.history), 0)

    def changes(self, paths: Floats) -> Floats:
        """Transform draws by periods by variables by parts, in place. The last has the past."""
        for i, (lag, factor, _) in enumerate(self.transform):
            if lag:
                own, before = paths[:, :, i], self.history[-lag:, i]
                own[:, lag:] -= own[:, :-lag].copy()
                first = own[:, lag - len(before) : lag, -1]
                first -= before[: first.shape[1]]
                own *= factor
        return paths[:, self.n_lost :]
