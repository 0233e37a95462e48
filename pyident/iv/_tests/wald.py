"""The Wald test, on chi-square or F critical values. It needs strong instruments."""

import math

import numpy as np
from scipy import special

from pyident._display.wording import listed, quoted
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.iv._tests.chi_square import chi2_critical_value, chi2_pvalue
from pyident.iv._tests.fitted_model import FittedModel
from pyident.sets import IntervalSet


def test(model: FittedModel, beta: Floats, parameter: int | None) -> tuple[float, float]:
    chosen = list(range(len(beta))) if parameter is None else [parameter]
    errors = _std_errors(model, chosen)
    t_ratios = (model.coef[chosen] - beta) / errors
    correlations = model.cov[np.ix_(chosen, chosen)] / errors / errors[:, None]
    if np.linalg.eigvalsh(correlations)[0] < 1e-12:
        cause = 'The instruments are too weak for a Wald test. Use method="ar".'
        if model.n_clusters is not None and model.n_clusters <= len(beta):
            cause = "That takes more clusters than coefficients."
        raise InputError(
            "The covariance of these estimates is singular, so they cannot be tested at "
            f"once. {cause}"
        )
    statistic = float(t_ratios @ np.linalg.solve(correlations, t_ratios))
    if model.wald_degrees is None:
        return statistic, chi2_pvalue(statistic, len(beta))
    return statistic, float(special.fdtrc(len(beta), model.wald_degrees, statistic / len(beta)))


def confidence_set(model: FittedModel, level: float, parameter: int) -> IntervalSet:
    critical = math.sqrt(chi2_critical_value(level, 1))
    if model.wald_degrees is not None:
        critical = -float(special.stdtrit(model.wald_degrees, (1 - level) / 2))
    radius = critical * _std_errors(model, [parameter])[0]
    return IntervalSet([(model.coef[parameter] - radius, model.coef[parameter] + radius)])


def _std_errors(model: FittedModel, positions: list[int]) -> Floats:
    model.check_residuals()
    errors: Floats = np.sqrt(np.diag(model.cov)[positions])
    lost = [model.names[j] for j, error in zip(positions, errors, strict=True) if not error > 0]
    if lost:
        raise InputError(f"{listed(map(quoted, lost))} has no standard error to test with.")
    return errors
