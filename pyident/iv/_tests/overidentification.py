"""Tests of the over-identifying restrictions: Basmann's, and Hansen's J."""

import numpy as np
from scipy import linalg

from pyident.exceptions import InputError
from pyident.iv._estimation.k_class import KClass
from pyident.iv._tests.chi_square import chi2_pvalue
from pyident.iv._tests.fitted_model import FittedModel
from pyident.iv._tests.robust_moments import RobustMoments
from pyident.sets import TestResult


def overidentification_test(model: FittedModel, at_2sls: bool) -> TestResult:
    m = model.reduction.n_endogenous
    if (n_spare := model.reduction.rank_of_instruments - m) == 0:
        raise InputError(
            "The model is exactly identified, so there is no over-identification to test."
        )
    if model.is_robust:
        statistic, name = _hansen_j(model.robust_moments), "Hansen's J test"
    elif at_2sls:
        beta = KClass.fit(model.reduction, 1.0).coefficients[-m:]
        ratio = model.spectrum.likelihood_ratio(beta, None)
        statistic, name = float(model.spectrum.eigenvalues[0] + ratio), "Basmann's test"
    else:
        statistic, name = float(model.spectrum.eigenvalues[0]), "Basmann's test at LIML"
    return TestResult(statistic, chi2_pvalue(statistic, n_spare), name)


def _hansen_j(moments: RobustMoments) -> float:
    """Return the J statistic of two-step GMM, with 2SLS as the first step."""
    root = np.linalg.cholesky(moments.variance_at_2sls)
    whitened = linalg.solve_triangular(root, moments.means, lower=True)
    return float(np.linalg.qr(whitened).R[-1, -1] ** 2)
