"""The conditional density of random coefficients, on a given sieve."""

from typing import Any, Literal, Self

import numpy as np

from pyident._display.progress import reports_progress
from pyident._guards.limits import SIEVE_SIZE
from pyident._inputs.arguments import check_choice, check_integer, check_number
from pyident._inputs.treatment import read_treated
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._typing import ProgressMode, RandomState
from pyident.exceptions import InputError, InputTypeError
from pyident.random_coef._bands import read_band
from pyident.random_coef._base import Density
from pyident.random_coef._crossfit import Crossfit, fit_crossfit
from pyident.random_coef._demeaning import demean
from pyident.random_coef._fit import Fit, check_enough_rows
from pyident.random_coef._forests import ForestSettings
from pyident.random_coef._local import Local, fit_local
from pyident.random_coef._sieve import Sieve


@reports_progress
class RandomCoefficientDensity(Density):
    """The distribution of a treatment's effect among people with the same controls.

    The model is ``y = B0 + B1 W``, where (B0, B1) is random and independent of W given X. Their
    density is ``Σ c_jk(x) q_j(a0) q_k(a1)``, where q are the Hermite functions and (a0, a1) is
    (b0, b1) less its mean at x, in units that are set from the data (Martin 2022). The coefficients
    c(x) match the characteristic function of y given X and W, at lognormal frequencies.

    Parameters
    ----------
    n_basis : (int, int)
        The number of Hermite functions for the intercept, and for the slope.
    sigma_t : float
        The standard deviation of the logarithm of the frequencies, from 0.1 to 4.
    method : {"local", "crossfit"}
        "local" solves for c(x) under the weights of one honest forest on X. "crossfit" is the
        paper's estimator, which learns regressions on X and W over repeated splits of the sample.
        Without controls there is nothing to learn, and the two are the same.
    learner : scikit-learn regressor, optional
        For those regressions, in place of honest forests. The mean slope is always a forest's.
    n_splits : int
        For "crossfit". Splits come in pairs that swap the halves, so an odd number is rounded up.
    ridge : float
        Pulls the density towards a normal one, in the directions that the data say little about.
        It is a share of the mean eigenvalue of the normal equations, and the paper has 0.
    orthogonalize : bool or "auto"
        Whether the sieve sees W less its mean given X. "auto" does that for a binary W.
    band : {"undersmoothed", "conventional"}
        The kind of every confidence band. "conventional" allows for sampling error alone, and so is
        for a smoothed density. "undersmoothed" widens it to hold the band of a second estimate with
        less bias, from a larger sieve and bias-corrected forests. The estimate itself is the same.
    n_estimators : int
        Trees in each main forest. Those that centre or serve one split have a fifth, and no
        forest has under 80.
    min_samples_leaf : int, optional
        Of the forests for c(x). Smaller leaves let the shape change faster with x, at the price of
        noise. The default is 1.5 √n for "local" and 5 for "crossfit".
    treatment : column of X, optional
        To use in place of ``W``.
    random_state : int, Generator, RandomState or None
    n_jobs : int or None
        Threads. -1 is every core that the process may use.
    progress : bool or "auto"

    Attributes
    ----------
    mean_importances_, shape_importances_ : ndarray
        Each column's share of the first splits in the forests for the mean slope, and for c(x).
        They sum to 1 even if nothing matters, unless there are too few rows for any split. The
        latter is None for a learner without importances.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> w, responds = 3 * rng.standard_normal(5000), rng.uniform(size=5000) < 0.7
    >>> y = rng.standard_normal(5000) + rng.normal(np.where(responds, 2, -2), 0.7) * w
    >>> RandomCoefficientDensity((3, 7)).fit(None, y, W=w).share_positive().round(1)
    array([0.7])
    """

    def __init__(
        self,
        n_basis: tuple[int, int] = (3, 5),
        sigma_t: float = 1.0,
        *,
        method: Literal["local", "crossfit"] = "local",
        learner: Any = None,
        n_splits: int = 10,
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
        self.n_basis = n_basis
        self.sigma_t = sigma_t
        self.method = method
        self.learner = learner
        self.n_splits = n_splits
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
        """Estimate the density. ``X`` holds the controls, and is None if there are none.

        The inputs are those of `pyident.CausalForest.fit`.
        """
        sizes, sigma_t = read_sizes(self.n_basis), read_sigma(self.sigma_t)
        n_splits, forests = self._count_splits(), ForestSettings.read(self)
        ridge = check_number(self.ridge, "ridge", minimum=0)
        undersmooths = read_band(self.band) == "undersmoothed"
        data = read_treated(X, y, W, self.treatment, sample_weight, groups, propensity)
        forests = forests.on(data.sampling)
        is_split = bool(n_splits and data.features.shape[1])
        check_enough_rows(data, sizes, is_split)
        with one_blas_thread():
            demeaned, w, errors = demean(data, self.orthogonalize, forests)
            sieve = Sieve(sizes, sigma_t, ridge, count_threads(self.n_jobs))
            shape: Local | Crossfit
            if is_split:
                shape = fit_crossfit(sieve, demeaned, data, self.learner, n_splits, forests)
            else:
                shape = fit_local(sieve, data.features, w, errors, forests)
            needs_local = is_split and undersmooths
            local = fit_local(sieve, data.features, w, errors, forests) if needs_local else None
            self._keep(Fit(demeaned, sieve, shape, local), data, w)
        return self

    def _count_splits(self) -> int:
        learner = self.learner
        if check_choice(self.method, "method", ("local", "crossfit")) == "local":
            if learner is not None:
                raise InputError('A learner is used only by method="crossfit". Set that too.')
            return 0
        if learner is not None and (isinstance(learner, type) or not hasattr(learner, "predict")):
            raise InputTypeError(f"learner must be a scikit-learn regressor, not {learner!r}.")
        return (check_integer(self.n_splits, "n_splits", minimum=1, maximum=10_000) + 1) // 2 * 2


def read_sizes(n_basis: Any) -> tuple[int, int]:
    if not np.iterable(n_basis) or len(list(n_basis)) != 2:
        raise InputError(
            f"n_basis must be a pair, for the intercept and the slope, not {n_basis!r}."
        )
    first, second = (
        check_integer(size, "n_basis", minimum=1, limit=SIEVE_SIZE) for size in n_basis
    )
    return first, second


def read_sigma(sigma_t: Any) -> float:
    if not 0.1 <= check_number(sigma_t, "sigma_t") <= 4:
        raise InputError(f"sigma_t must be from 0.1 to 4, but is {sigma_t}.")
    return float(sigma_t)
