"""The choice of the sieve by cross-validation: section 6."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np

from pyident._display.progress import reports_progress
from pyident._inputs.arguments import check_number, is_several
from pyident._inputs.sampling import Sampling
from pyident._inputs.treatment import read_treated
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._typing import Floats, ProgressMode, RandomState
from pyident.exceptions import InputError
from pyident.random_coef._bands import read_band
from pyident.random_coef._base import Density
from pyident.random_coef._demeaning import demean
from pyident.random_coef._density import read_sigma, read_sizes
from pyident.random_coef._fit import Fit, check_enough_rows
from pyident.random_coef._forests import ForestSettings
from pyident.random_coef._local import Local, fit_local
from pyident.random_coef._sieve import Sieve


@reports_progress
class RandomCoefficientDensityCV(Density):
    """The local `RandomCoefficientDensity`, with the number of slope functions and σ_t chosen.

    Each row is scored, as in `score`, by the density that the trees which did not see it give. So
    the forests are grown once, and nothing is refitted. Densities with the same fit can differ a
    lot, so the choice follows the one-standard-error rule: the fewest functions that score within
    that of the best. The other parameters and attributes are those of `RandomCoefficientDensity`.

    Parameters
    ----------
    n_slope_basis, sigma_t : sequence
        The candidates.
    n_intercept_basis : int

    Attributes
    ----------
    n_basis_ : (int, int)
    sigma_t_ : float
    cv_results_ : dict of ndarray
        For each candidate: ``n_slope_basis``, ``sigma_t``, ``mean_score``, and the ``std_error`` of
        that score's difference from the best.
    """

    def __init__(
        self,
        n_slope_basis: Sequence[int] = (3, 5, 7, 9),
        sigma_t: Sequence[float] = (0.5, 1.0, 2.0),
        *,
        n_intercept_basis: int = 3,
        ridge: float = 0.01,
        orthogonalize: bool | Literal["auto"] = "auto",
        band: Literal["undersmoothed", "conventional"] = "undersmoothed",
        n_estimators: int = 500,
        min_samples_leaf: int | None = None,
        treatment: Any = None,
        random_state: RandomState = None,
        n_jobs: int | None = -1,
        progress: ProgressMode = "auto",
    ) -> None:
        self.n_slope_basis = n_slope_basis
        self.sigma_t = sigma_t
        self.n_intercept_basis = n_intercept_basis
        self.ridge = ridge
        self.orthogonalize = orthogonalize
        self.band = band
        self.n_estimators = n_estimators
        self.min_samples_leaf = min_samples_leaf
        self.treatment = treatment
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(
        self,
        X: Any,
        y: Any,
        W: Any = None,
        *,
        sample_weight: Any = None,
        groups: Any = None,
        propensity: Any = None,
    ) -> Self:
        """Score every candidate, and keep the one chosen."""
        sizes, sigmas = self._candidates()
        forests = ForestSettings.read(self)
        ridge = check_number(self.ridge, "ridge", minimum=0)
        read_band(self.band)
        data = read_treated(X, y, W, self.treatment, sample_weight, groups, propensity)
        forests = forests.on(data.sampling)
        check_enough_rows(data, sizes[-1], False)
        with one_blas_thread():
            demeaned, w, errors = demean(data, self.orthogonalize, forests)
            n_threads = count_threads(self.n_jobs)
            grid = [[Sieve(k, sigma, ridge, n_threads) for k in sizes] for sigma in sigmas]
            shape = fit_local(grid[0][0], data.features, w, errors, forests)
            frequencies = demeaned.frequency * demeaned.spreads.at(None).intercept
            sieves = [sieve for row in grid for sieve in row]
            results = _compare(sieves, _held_out_scores(shape, grid, frequencies), data.sampling)
            chosen = sieves[_one_standard_error_rule(results)]
            self._keep(Fit(demeaned, chosen, shape), data, w)
        self.n_basis_, self.sigma_t_, self.cv_results_ = chosen.sizes, chosen.sigma_t, results
        return self

    def _candidates(self) -> tuple[list[tuple[int, int]], list[float]]:
        sizes = sorted(
            {read_sizes((self.n_intercept_basis, k)) for k in _listed(self.n_slope_basis)}
        )
        sigmas = sorted(set(map(read_sigma, _listed(self.sigma_t))))
        if not (sizes and sigmas):
            raise InputError("n_slope_basis and sigma_t must each hold at least one candidate.")
        return sizes, sigmas


def _listed(candidates: Any) -> list[Any]:
    return list(candidates) if is_several(candidates) else [candidates]


def _held_out_scores(shape: Local, grid: list[list[Sieve]], frequency: Floats) -> Floats:
    """The sieves in a row of the grid are nested, so the largest one's moments serve them all."""
    common, scores = grid[0][-1].moments(shape.w, shape.errors, frequency), []
    for row in grid:
        means = shape.means(row[-1], None)
        for sieve in row:
            own = sieve.among(row[-1])
            scores.append(
                -sieve.losses(common.take(own, axis=1), sieve.solve(means.take(own, axis=1)))
            )
    return np.array(scores)


def _compare(sieves: list[Sieve], scores: Floats, sampling: Sampling) -> dict[str, Any]:
    means = sampling.mean(scores.T)
    return {
        "n_slope_basis": np.array([sieve.sizes[1] for sieve in sieves]),
        "sigma_t": np.array([sieve.sigma_t for sieve in sieves]),
        "mean_score": means,
        "std_error": np.array(
            [sampling.std_error(gaps) for gaps in scores - scores[means.argmax()]]
        ),
    }


def _one_standard_error_rule(results: dict[str, Any]) -> int:
    scores, sizes = results["mean_score"], results["n_slope_basis"]
    fewest = sizes[scores + results["std_error"] >= scores.max()].min()
    return int(np.argmax(np.where(sizes == fewest, scores, -np.inf)))
