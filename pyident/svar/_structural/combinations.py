"""Linear combinations of the variables, which can stand wherever a variable can."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyident._display.wording import quoted
from pyident._inputs.arguments import check_number, is_among, position_of
from pyident._inputs.magnitudes import check_each
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats
from pyident.exceptions import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Combination(StoredPart, Mapping[Hashable, float]):
    """A dict of weights that cannot change."""

    terms: tuple[tuple[Hashable, float], ...]

    @classmethod
    def read(cls, weights: Mapping[Hashable, Any]) -> "Combination":
        terms = [
            (key, check_number(x, f"The weight of {quoted(key)}")) for key, x in weights.items()
        ]
        if not any(weight for _, weight in terms):
            raise InputError(f"The linear combination {dict(weights)} has no weight but 0.")
        check_each(np.array([weight for _, weight in terms if weight]), "A weight")
        return cls(tuple(terms))

    def __getitem__(self, key: Hashable) -> float:
        return dict(self.terms)[key]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(dict(self.terms))

    def __len__(self) -> int:
        return len(self.terms)

    def __hash__(self) -> int:
        return hash(frozenset(self.terms))

    def __repr__(self) -> str:
        return f"{{{', '.join(f'{quoted(key)}: {weight:.12g}' for key, weight in self.terms)}}}"


def weights_of(variable: Hashable, names: Sequence[Hashable], where: str) -> Floats | None:
    """Return the weights of a combination, or of text such as "investment - gdp". Else None."""
    if isinstance(variable, Combination):
        terms = list(variable.terms)
    elif isinstance(variable, str) and not is_among(variable, names):
        first, *rest = re.split(r"\s+([-+−])\s+", variable.strip())
        if not rest:
            return None
        signs = [1.0, *(1.0 if sign == "+" else -1.0 for sign in rest[::2])]
        terms = list(zip([first, *rest[1::2]], signs, strict=True))
    else:
        return None
    weights = np.zeros(len(names))
    for name, weight in terms:
        weights[position_of(name, names, "variable", where)] += weight
    if not weights.any():
        raise InputError(f"{where}the terms of {quoted(variable)} cancel.")
    return weights
