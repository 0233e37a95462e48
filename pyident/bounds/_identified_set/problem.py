"""A fitted model as plain data, and the working objects that are made from it."""

from dataclasses import dataclass, replace
from hashlib import sha256

import numpy as np

from pyident._cached import cached_property
from pyident._persistence.stored import StoredPart
from pyident._typing import Booleans, Floats
from pyident.bounds._data.columns import Layout
from pyident.bounds._data.sample import Sample
from pyident.bounds._data.settings import Settings
from pyident.bounds._first_stage.regressions import Fit
from pyident.bounds._identified_set.intersection import closed, tightest
from pyident.bounds._identified_set.response import effect_sign, with_sign
from pyident.bounds._identified_set.support_function import Segments, moment_maps
from pyident.bounds._models.any_regressors import RegressorModel
from pyident.bounds._models.model import Model, Pair
from pyident.bounds._models.monotone import MonotoneModel
from pyident.bounds._models.outcomes import OutcomeModel

_MODELS: dict[str, type[Model]] = {"covariate": MonotoneModel, "regressors": RegressorModel}


@dataclass
class Problem(StoredPart):
    """The attributes that are cached describe the estimate, as a single draw."""

    sample: Sample
    settings: Settings
    layout: Layout
    stored_fits: list[Fit] | None = None

    def afresh(self) -> "Problem":
        """Return a copy that has the first stage, and none of what is cached, which is large."""
        return replace(self, stored_fits=self.fits)

    @cached_property
    def model(self) -> Model:
        return _MODELS.get(self.settings.model, OutcomeModel)(self.sample, self.settings)

    @cached_property
    def fits(self) -> list[Fit]:
        return self.stored_fits or self.model.fit(self.sample.record_weights[None], None)

    @cached_property
    def candidates(self) -> list[Pair]:
        return self.model.candidates(self.fits, self.sample.record_weights[None])

    @cached_property
    def tightest(self) -> list[Pair]:
        """The bounds on each function, which may cross."""
        return [tightest(pair) for pair in self.candidates]

    @cached_property
    def bounds(self) -> Pair:
        return self.combine(self.fits, self.tightest)

    @cached_property
    def _sign_binds(self) -> Booleans | bool:
        """Where the estimate breaks the sign of a monotone response.

        Intersection bounds can be too tight by chance where the truth is 0. Draws that were cut at
        0 in each cell could then never undo that on average.
        """
        if self.model.n_candidates == 1 or not (sign := effect_sign(self.settings)):
            return True
        near = self.model.combine(self.fits, [closed(pair) for pair in self.tightest])[sign < 0]
        return np.asarray(sign * near < 0)

    @cached_property
    def segments(self) -> Segments:
        return Segments.between(
            self.bounds, self.sample.instruments, self.sample.cell_weights[None]
        )

    @cached_property
    def moment_map(self) -> Floats:
        return np.asarray(moment_maps(self.sample, self.target_weights)[0])

    @cached_property
    def target_weights(self) -> Floats:
        return self.of_target(self.sample.record_weights[None], self.sample.cell_weights[None])

    def of_target(self, by_record: Floats, by_cell: Floats) -> Floats:
        """Return each cell's weight in the population over which the function is approximated."""
        return self.sample.treated_weights(by_record) if self.settings.is_on_treated else by_cell

    @cached_property
    def rounding(self) -> Floats:
        """For each ``at``, a difference in the bounding functions that rounding could make."""
        sizes = sum(np.abs(np.where(np.isfinite(end[0]), end[0], 0)) for end in self.bounds)
        return np.asarray(1e-12 * (sizes @ self.sample.cell_weights))

    @property
    def identity(self) -> frozenset[str]:
        """A hash that all fits to the same outcomes share."""
        seen = np.where(self.sample.observed, self.sample.upper, 0.0)[self.sample.records]
        return frozenset([sha256(seen.tobytes()).hexdigest()])

    def combine(self, fits: list[Fit], bounds: list[Pair]) -> Pair:
        """Return the bounding functions, with ``at`` in the user's order."""
        effect = self.model.combine(fits, [closed(pair) for pair in bounds])
        lower, upper = with_sign(effect, self.sample, self.settings, self._sign_binds)
        if np.all(np.diff(self.settings.at) > 0):
            return lower, upper
        ranks = np.argsort(np.argsort(self.settings.at))
        return lower[:, ranks], upper[:, ranks]
