"""The forests of one fit, which all draw their seeds from one generator."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyident._guards.limits import TREES
from pyident._inputs.arguments import check_integer
from pyident._inputs.features import FeatureLayout
from pyident._inputs.sampling import PLAIN, Sampling
from pyident._inputs.treatment import Treated
from pyident._kernels.random import draw_seed
from pyident._typing import Floats, ProgressMode
from pyident.forest import CausalForest, HonestForestRegressor

# With fewer, some row would be in every tree's sample.
_LEAST_TREES = 80


@dataclass(frozen=True)
class ForestSettings:
    n_trees: int
    min_leaf: int | None  # of the forests for the sieve's coefficients
    rng: np.random.Generator
    n_jobs: int | None
    progress: ProgressMode
    sampling: Sampling = PLAIN  # of the rows that the forests are fitted to

    @classmethod
    def read(cls, estimator: Any) -> "ForestSettings":
        leaf = estimator.min_samples_leaf
        return cls(
            check_integer(estimator.n_estimators, "n_estimators", minimum=1, limit=TREES),
            None if leaf is None else check_integer(leaf, "min_samples_leaf", minimum=1),
            np.random.default_rng(draw_seed(estimator.random_state)),
            estimator.n_jobs,
            estimator.progress,
        )

    def on(self, sampling: Sampling) -> "ForestSettings":
        return replace(self, sampling=sampling)

    def regression(
        self, n_trees: int, leaf: int, features: Floats, y: Floats
    ) -> HonestForestRegressor:
        return HonestForestRegressor(**self._options(n_trees, leaf))._grow(
            features, y, sampling=self.sampling
        )

    def causal(self, n_trees: int, leaf: int, features: Floats, residuals: Floats) -> CausalForest:
        """Fit to the residuals of y and W. Overlap is judged once, on W itself."""
        forest = CausalForest(local_centering=False, **self._options(n_trees, leaf))
        layout = FeatureLayout.of_array(features)
        data = Treated(layout, features, residuals[0], residuals[1], ("y", "W"), self.sampling)
        return forest._grow(data, checks_overlap=False)

    def _options(self, n_trees: int, leaf: int) -> dict[str, Any]:
        return {
            "n_estimators": max(n_trees, _LEAST_TREES),
            "min_samples_leaf": leaf,
            "local_linear": False,
            "random_state": int(self.rng.integers(2**63)),
            "n_jobs": self.n_jobs,
            "progress": self.progress,
        }
