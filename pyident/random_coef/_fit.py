"""A fitted density as plain data."""

from dataclasses import dataclass
from typing import Any

from pyident._inputs.treatment import Treated
from pyident._stored import fields_of
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.random_coef._crossfit import Crossfit
from pyident.random_coef._curves import Curves
from pyident.random_coef._demeaning import Demeaned
from pyident.random_coef._local import Local
from pyident.random_coef._means import Means
from pyident.random_coef._sieve import Sieve
from pyident.random_coef._spread import Spread

_ROWS_PER_FUNCTION = 5


@dataclass(frozen=True)
class Fit:
    demeaned: Demeaned
    sieve: Sieve
    shape: Local | Crossfit

    def curves(self, points: Floats | None, coefficients: Floats | None = None) -> Curves:
        """Return the slope densities, in the user's units. Without points, each row's own."""
        if coefficients is None:
            coefficients = self.shape.coefficients(self.sieve, points)
        unit = self.demeaned.slope_unit
        means = self.demeaned.means.line(points).slope * unit
        return Curves(
            self.sieve.slope_coefficients(coefficients), means, self.sieve.slope_unit * unit
        )

    def to_state(self) -> dict[str, Any]:
        nested = {name: fields_of(getattr(self.demeaned, name)) for name in ("means", "spread")}
        return {
            "demeaned": fields_of(self.demeaned) | nested,
            "sieve": (self.sieve.sizes, self.sieve.sigma_t, self.sieve.ridge),
            "shape": fields_of(self.shape),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any], n_threads: int) -> "Fit":
        parts, (sizes, sigma_t, ridge) = state["demeaned"], state["sieve"]
        demeaned = Demeaned(
            **parts | {"means": Means(**parts["means"]), "spread": Spread(**parts["spread"])}
        )
        shape = (Crossfit if "learners" in state["shape"] else Local)(**state["shape"])
        return cls(demeaned, Sieve(sizes, sigma_t, demeaned.spread, ridge, n_threads), shape)


def check_size(data: Treated, sizes: tuple[int, int], is_split: bool) -> None:
    needed = max(_ROWS_PER_FUNCTION * sizes[0] * sizes[1], 10) * (1 + is_split)
    if len(data.y) < needed:
        raise InputError(
            f"There are too few rows: {len(data.y):,} sample(s), where n_basis={sizes} needs at "
            f"least {needed:,}. Use a smaller basis."
        )
