"""The likelihood ratio test with chi-square critical values, which needs strong instruments."""

from pyident._typing import Floats
from pyident.iv._estimation.spectrum import Spectrum
from pyident.iv._tests.chi_square import chi2_critical_value, chi2_pvalue
from pyident.sets import IntervalSet


def test(spectrum: Spectrum, beta: Floats, parameter: int | None) -> tuple[float, float]:
    statistic = spectrum.likelihood_ratio(beta, parameter)
    return statistic, chi2_pvalue(statistic, len(beta), spectrum.residual_degrees)


def confidence_set(spectrum: Spectrum, level: float, parameter: int) -> IntervalSet:
    return spectrum.within(chi2_critical_value(level, 1, spectrum.residual_degrees), parameter)
