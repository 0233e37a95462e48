"""Estimates, standard errors and first-stage diagnostics."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyident._guards.limits import DATA_MAGNITUDE
from pyident._inputs.arguments import check_choice, check_flag, check_integer, check_number
from pyident._statistics.clusters import describe_few_clusters
from pyident._statistics.covariance import COVARIANCES, Covariance, positive_part
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.iv._estimation.clusters import cluster_scores, count_nested_effects, effective_counts
from pyident.iv._estimation.data import Sample
from pyident.iv._estimation.heteroskedasticity import describe_heteroskedasticity
from pyident.iv._estimation.jackknife import Jackknife, JackknifeSums
from pyident.iv._estimation.k_class import KClass
from pyident.iv._estimation.many_instruments import describe_2sls_bias, liml_std_error, ujive
from pyident.iv._estimation.reduction import Reduction
from pyident.iv._estimation.scores import KClassScores, ScoreSums
from pyident.iv._estimation.spectrum import Spectrum

_ROWS_PER_INSTRUMENT = 8  # with fewer residual degrees of freedom, tests take F critical values
MOST_WILD_CLUSTERS = 50
_NOT_POSITIVE = (
    "The multiway clustered covariance had a negative variance, so its negative eigenvalues were "
    "set to 0 (Cameron, Gelbach and Miller, 2011). Cluster in fewer dimensions."
)
_ONE_ROW_OUT = (
    "The jackknife leaves out one row at a time. If errors are correlated among rows that share an "
    "instrument, some bias from many instruments remains. If rows are assigned to instruments "
    'independently, as cases are to judges, use cov_type="robust".'
)


@dataclass(frozen=True)
class Settings:
    method: str | float
    cov_type: str
    fit_intercept: bool
    fuller_alpha: float
    has_frequency_weights: bool
    use_t: bool | None
    bandwidth: int | None
    drops_missing: bool

    @classmethod
    def read(cls, model: Any) -> "Settings":
        method: str | float = (
            check_choice(model.method, "method", ("liml", "2sls", "fuller", "ujive", "ols"))
            if isinstance(model.method, str)
            else check_number(model.method, "method", minimum=-DATA_MAGNITUDE)
        )
        cov_type = check_choice(model.cov_type, "cov_type", tuple(COVARIANCES))
        if model.bandwidth is not None and cov_type != "hac":
            raise InputError('bandwidth is for cov_type="hac". Set that, or leave it None.')
        weight_type = check_choice(model.weight_type, "weight_type", ("analytic", "frequency"))
        lags = model.bandwidth
        return cls(
            method=0.0 if method == "ols" else method,
            cov_type="robust" if (method, cov_type) == ("ujive", "classical") else cov_type,
            fit_intercept=check_flag(model.fit_intercept, "fit_intercept"),
            fuller_alpha=check_number(model.fuller_alpha, "fuller_alpha", minimum=0),
            has_frequency_weights=weight_type == "frequency",
            use_t=None if model.use_t is None else check_flag(model.use_t, "use_t"),
            bandwidth=None if lags is None else check_integer(lags, "bandwidth", minimum=0),
            drops_missing=check_choice(model.missing, "missing", ("raise", "drop")) == "drop",
        )

    def kappa(self, lowest_eigenvalue: float, degrees_of_freedom: float) -> float:
        if self.method in ("liml", "fuller"):
            excess = lowest_eigenvalue - (self.fuller_alpha if self.method == "fuller" else 0.0)
            return float(1 + excess / degrees_of_freedom)
        return 1.0 if self.method in ("2sls", "ujive") else float(self.method)

    def count_observations(self, sample: Sample) -> float:
        weights = sample.design.weights
        if weights is None:
            return sample.design.n_rows
        return (
            float(weights.sum()) if self.has_frequency_weights else int(np.count_nonzero(weights))
        )


@dataclass(frozen=True)
class KClassFit:
    """Coefficients run over X, the controls and then the intercept. A dropped one is 0."""

    kappa: float | None
    rho: float
    spectrum: Spectrum | None
    coefficients: Floats
    covariance: Floats
    first_stage_f: Floats
    effective_f: Floats | None
    errors: Covariance
    wald_degrees: float | None
    cautions: tuple[str, ...] = ()
    moments: tuple[Floats, Floats] | None = None  # for the Anderson-Rubin and Hansen tests
    reduced_form: Floats | None = None  # the covariance of `Reduction.orthonormal`'s top rows
    cluster_scores: Floats | None = None
    jackknife: JackknifeSums | None = None
    many_instrument_errors: Floats | None = None


def estimate(
    reduction: Reduction, triangle: Floats, sample: Sample, settings: Settings
) -> KClassFit:
    """``triangle`` factorises all the columns, the dropped ones too."""
    errors = COVARIANCES[settings.cov_type](
        sample.dependence, sample.design.weights, settings.bandwidth
    )
    # When y is fitted exactly, the eigenproblem is 0/0 and every kappa gives the same estimate.
    spectrum = None if reduction.dependent[-1] else Spectrum.of(reduction)
    lowest, second = spectrum.eigenvalues[:2] if spectrum else (0.0, np.nan)
    fit = KClass.fit(reduction, settings.kappa(lowest, reduction.degrees_of_freedom))
    k, m = reduction.rank_of_instruments, reduction.n_endogenous
    unexplained = np.sum(reduction.unexplained[:, :m] ** 2, axis=0)
    first_stage_f = _strength(reduction, k * unexplained / reduction.degrees_of_freedom)
    found = KClassFit(
        fit.kappa,
        float(np.sqrt(second)),
        spectrum,
        fit.coefficients,
        fit.classical_covariance(),
        first_stage_f,
        first_stage_f,
        errors,
        errors.t_degrees(settings.use_t, fit.degrees_of_freedom),
    )
    # As is usual, a kappa that tends to 1 counts as 1. A fixed one below 1 must not.
    projection = 1.0 if isinstance(settings.method, str) else min(fit.kappa, 1.0)
    if errors.is_robust:
        scores = KClassScores(sample, fit, projection, settings.has_frequency_weights)
        found = _with_sandwich(found, scores, triangle, sample)
    elif spectrum:
        if settings.use_t is not False and _ROWS_PER_INSTRUMENT * k > reduction.degrees_of_freedom:
            found = replace(
                found, spectrum=replace(spectrum, residual_degrees=reduction.degrees_of_freedom)
            )
        if settings.method == "liml" and m == 1:
            error = liml_std_error(reduction, fit.coefficients[-1], second)
            found = replace(found, many_instrument_errors=np.array([error]))
        doubts = describe_heteroskedasticity(
            sample, fit, projection, settings.has_frequency_weights
        )
        found = replace(found, cautions=tuple(doubts))
    if sample.jackknife is not None and spectrum:
        found = _with_jackknife(found, sample.jackknife, reduction, sample, settings)
    elif settings.method in ("2sls", 1) and spectrum:
        std_errors = np.sqrt(np.abs(np.diag(found.covariance)[-m:]))
        doubts = describe_2sls_bias(reduction, found.coefficients[-m:], std_errors)
        found = replace(found, cautions=(*found.cautions, *doubts))
    return _in_public_order(found, reduction, len(sample.names["controls"]))


def _strength(reduction: Reduction, noise: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.sum(reduction.explained[:, :-1] ** 2, axis=0) / np.abs(noise))


def _with_sandwich(
    found: KClassFit, scores: KClassScores, triangle: Floats, sample: Sample
) -> KClassFit:
    fit, errors, design, cautions = scores.fit, found.errors, sample.design, list[str]()
    reduction, k, m, by_cluster = fit.reduction, scores.k, scores.m, None
    if errors.cov_type == "hac":
        cautions += errors.adapt(scores.along_loadings())
    sums, size = errors.meat(scores), errors.corrected_size(reduction.n_obs)
    n_controls, n_nested = len(sample.names["controls"]), 0
    for labels, count in zip(errors.groups, errors.counts, strict=True):
        n_nested += count_nested_effects(design, n_controls, triangle, labels.codes)
        effective = effective_counts(design, scores.loadings(), labels.codes)
        where = f"{labels.where}: " * (len(errors.groups) > 1)
        cautions += [where + text for text in _few_clusters(sample, effective, count)]
    if errors.groups and sample.absorbed is not None:
        n_nested += sample.absorbed.count_nested(errors.groups, design.weights)
    are_few = len(errors.counts) == 1 and errors.counts[0] <= MOST_WILD_CLUSTERS
    if found.spectrum and are_few and sample.n_instruments is None:
        by_cluster = cluster_scores(design, reduction, errors.groups[0].codes)
    covariance = fit.sandwich(sums.meat)
    if len(errors.groups) > 1:
        sums = ScoreSums(*map(positive_part, vars(sums).values()))
        if (np.diag(covariance) <= 0).any():
            covariance = fit.sandwich(sums.meat)
            cautions.append(_NOT_POSITIVE)
    covariance *= size / (fit.degrees_of_freedom + n_nested)
    if found.spectrum and (np.diag(covariance) < 1e-14 * np.diag(found.covariance))[-m:].any():
        raise InputError(
            f'Under cov_type="{errors.cov_type}" a standard error is 0: the instruments vary '
            "in too few rows or clusters for its variance to be estimated."
        )
    found = replace(found, covariance=covariance, cautions=tuple(cautions))
    correction, scales = size / (reduction.degrees_of_freedom + n_nested), reduction.orthonormal[1]
    if sample.jackknife is not None and sample.n_instruments is not None:
        strength = _strength(reduction, correction * sample.jackknife.noise)
        return replace(found, effective_f=strength if errors.is_independent else None)
    reduced_form = correction * sums.reduced_form
    traces = np.einsum("akbk->ab", reduced_form.reshape(m + 1, k, m + 1, k))
    return replace(
        found,
        effective_f=_strength(reduction, np.diag(scales.T @ traces @ scales)[:m]),
        moments=(sums.moments, sums.hansen),
        reduced_form=reduced_form,
        cluster_scores=by_cluster,
    )


def _with_jackknife(
    found: KClassFit, jackknife: Jackknife, reduction: Reduction, sample: Sample, settings: Settings
) -> KClassFit:
    errors, m, cautions = found.errors, reduction.n_endogenous, list(found.cautions)
    if settings.method == "ujive":
        coefficients, covariance, more = ujive(jackknife, sample, reduction, errors)
        own = np.sqrt(np.abs(np.diag(covariance)[-m:]))
        found = replace(
            found,
            coefficients=coefficients,
            covariance=covariance,
            many_instrument_errors=own,
            kappa=None,
        )
        cautions += more
    elif settings.method == 0:
        return found
    elif settings.method == "2sls" or errors.is_robust:
        cautions.append(
            f"With {reduction.rank_of_instruments:,} instruments this estimator is biased towards "
            'least squares, or inconsistent under heteroskedasticity. Use method="ujive".'
        )
    if not errors.is_independent:
        cautions.append(_ONE_ROW_OUT)
    sums = jackknife.sums(errors) if m == 1 and jackknife.n_used else None
    return replace(found, jackknife=sums, cautions=tuple(cautions))


def _in_public_order(found: KClassFit, reduction: Reduction, n_controls: int) -> KClassFit:
    """The design has the ones and the controls first."""
    m = reduction.n_endogenous
    places = np.concatenate(
        [m + (reduction.kept[: reduction.n_controls] - 1) % (n_controls + 1), range(m)]
    )
    coefficients = np.zeros(m + n_controls + 1)
    coefficients[places] = found.coefficients
    full = np.full((len(coefficients),) * 2, np.nan)
    full[np.ix_(places, places)] = (found.covariance + found.covariance.T) / 2
    return replace(found, coefficients=coefficients, covariance=full)


def _few_clusters(sample: Sample, effective: list[float], n_clusters: int) -> list[str]:
    found = describe_few_clusters(n_clusters, effective, sample.names["endogenous"])
    advice = (
        "Standard errors and Wald tests may then overstate precision, and the other tests have "
        "little power. Cluster at a finer level, if the design allows it."
    )
    return [f"{found} {advice}"] if found else []
