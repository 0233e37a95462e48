"""The Anderson-Rubin test under homoskedasticity. Its statistic is over its degrees of freedom."""

from pyident._typing import Floats
from pyident.iv._estimation.spectrum import Spectrum
from pyident.iv._tests.chi_square import chi2_critical_value, chi2_pvalue
from pyident.sets import IntervalSet


def test(spectrum: Spectrum, beta: Floats, parameter: int | None) -> tuple[float, float]:
    total = float(spectrum.eigenvalues[0] + spectrum.likelihood_ratio(beta, parameter))
    degrees = spectrum.n_spare + len(beta)
    return total / degrees, chi2_pvalue(total, degrees, spectrum.residual_degrees)


def confidence_set(spectrum: Spectrum, level: float, parameter: int) -> IntervalSet:
    critical = chi2_critical_value(level, spectrum.n_spare + 1, spectrum.residual_degrees)
    return spectrum.within(critical - float(spectrum.eigenvalues[0]), parameter)
