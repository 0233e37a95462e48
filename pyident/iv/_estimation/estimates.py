"""Estimates, standard errors and first-stage diagnostics."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyident._guards.limits import DATA_MAGNITUDE
from pyident._inputs.arguments import check_choice, check_flag, check_number
from pyident._statistics.clusters import describe_few_clusters
from pyident._statistics.covariance import COVARIANCES
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.iv._estimation.clusters import cluster_scores, count_nested_effects, effective_counts
from pyident.iv._estimation.data import Sample
from pyident.iv._estimation.heteroskedasticity import describe_heteroskedasticity
from pyident.iv._estimation.k_class import KClass
from pyident.iv._estimation.reduction import Reduction
from pyident.iv._estimation.scores import KClassScores
from pyident.iv._estimation.spectrum import Spectrum

_ROWS_PER_INSTRUMENT = 8  # with fewer residual degrees of freedom, tests take F critical values
MOST_WILD_CLUSTERS = 50


@dataclass(frozen=True)
class Settings:
    method: str | float
    cov_type: str
    fit_intercept: bool
    fuller_alpha: float
    weights_count_rows: bool
    use_t: bool | None

    @classmethod
    def read(cls, model: Any) -> "Settings":
        return cls(
            check_choice(model.method, "method", ("liml", "2sls", "fuller"))
            if isinstance(model.method, str)
            else check_number(model.method, "method", minimum=-DATA_MAGNITUDE),
            check_choice(model.cov_type, "cov_type", tuple(COVARIANCES)),
            check_flag(model.fit_intercept, "fit_intercept"),
            check_number(model.fuller_alpha, "fuller_alpha", minimum=0),
            check_choice(model.weight_type, "weight_type", ("analytic", "frequency"))
            == "frequency",
            None if model.use_t is None else check_flag(model.use_t, "use_t"),
        )

    def kappa(self, lowest_eigenvalue: float, degrees_of_freedom: float) -> float:
        if self.method in ("liml", "fuller"):
            excess = lowest_eigenvalue - (self.fuller_alpha if self.method == "fuller" else 0.0)
            return float(1 + excess / degrees_of_freedom)
        return 1.0 if self.method == "2sls" else float(self.method)

    def count_observations(self, sample: Sample) -> float:
        weights = sample.design.weights
        if weights is None:
            return sample.design.n_rows
        return float(weights.sum()) if self.weights_count_rows else int(np.count_nonzero(weights))


@dataclass(frozen=True)
class KClassFit:
    """Coefficients run over X, the controls and then the intercept. A dropped one is 0."""

    kappa: float
    rho: float
    spectrum: Spectrum | None
    coefficients: Floats
    covariance: Floats
    first_stage_f: Floats
    effective_f: Floats
    moments: tuple[Floats, Floats] | None  # for the Anderson-Rubin and Hansen tests
    n_clusters: int | None
    wald_degrees: float | None
    cautions: tuple[str, ...]
    cluster_scores: Floats | None


def estimate(
    reduction: Reduction, triangle: Floats, sample: Sample, settings: Settings
) -> KClassFit:
    """``triangle`` factorises all the columns, the dropped ones too."""
    groups = None if sample.groups is None else sample.groups.values
    errors = COVARIANCES[settings.cov_type](groups, sample.design.weights)
    n_controls, n_nested, cautions = len(sample.names["controls"]), 0, list[str]()
    # When y is fitted exactly, the eigenproblem is 0/0 and every kappa gives the same estimate.
    spectrum = None if reduction.dependent[-1] else Spectrum.of(reduction)
    lowest, second = spectrum.eigenvalues[:2] if spectrum else (0.0, np.nan)
    fit = KClass.fit(reduction, settings.kappa(lowest, reduction.degrees_of_freedom))
    n_obs, k, m = reduction.n_obs, reduction.n_instruments, reduction.n_endogenous
    explained = np.sum(reduction.explained[:, :m] ** 2, axis=0)
    unexplained = np.sum(reduction.unexplained[:, :m] ** 2, axis=0)
    with np.errstate(divide="ignore"):
        first_stage_f = explained / k / (unexplained / reduction.degrees_of_freedom)

    covariance, effective_f, moments = fit.classical_covariance(), first_stage_f, None
    # As is usual, a kappa that tends to 1 counts as 1. A fixed one below 1 must not.
    projection, by_cluster = 1.0 if isinstance(settings.method, str) else min(fit.kappa, 1.0), None
    if spectrum and not errors.is_robust:
        if settings.use_t is not False and _ROWS_PER_INSTRUMENT * k > reduction.degrees_of_freedom:
            spectrum = replace(spectrum, residual_degrees=reduction.degrees_of_freedom)
        cautions = describe_heteroskedasticity(sample, fit, projection, settings.weights_count_rows)
    if errors.is_robust:
        scores = KClassScores(sample.design, fit, projection, settings.weights_count_rows)
        sums, size = errors.meat(scores), errors.corrected_size(n_obs)
        if errors.clusters is not None and errors.n_clusters is not None:
            n_nested = count_nested_effects(sample.design, n_controls, triangle, errors.clusters)
            effective = effective_counts(sample.design, scores.loadings(), errors.clusters)
            cautions = _few_clusters(sample, effective, errors.n_clusters)
            if spectrum and errors.n_clusters <= MOST_WILD_CLUSTERS:
                by_cluster = cluster_scores(sample.design, reduction, errors.clusters)
        classical_variances = np.diag(covariance)
        covariance = fit.sandwich(sums.meat) * size / (n_obs - len(fit.coefficients) + n_nested)
        vanishes = np.diag(covariance) < 1e-14 * classical_variances
        if spectrum and vanishes[-m:].any():
            raise InputError(
                f'Under cov_type="{settings.cov_type}" a standard error is 0: the instruments vary '
                "in too few rows or clusters for its variance to be estimated."
            )
        scales = reduction.orthonormal[1][:m, :m]
        noise = np.einsum("ai,ab,bi->i", scales, sums.first_stage, scales)
        with np.errstate(divide="ignore"):
            effective_f = explained / (
                np.abs(noise) * size / (reduction.degrees_of_freedom + n_nested)
            )
        moments = sums.moments, sums.hansen

    # The design has the ones and the controls first.
    places = np.concatenate(
        [m + (reduction.kept[: reduction.n_controls] - 1) % (n_controls + 1), range(m)]
    )
    coefficients = np.zeros(m + n_controls + 1)
    coefficients[places] = fit.coefficients
    full = np.full((len(coefficients),) * 2, np.nan)
    full[np.ix_(places, places)] = (covariance + covariance.T) / 2
    return KClassFit(
        fit.kappa,
        float(np.sqrt(second)),
        spectrum,
        coefficients,
        full,
        first_stage_f,
        effective_f,
        moments,
        errors.n_clusters,
        errors.t_degrees(settings.use_t, n_obs - len(fit.coefficients)),
        tuple(cautions),
        by_cluster,
    )


def _few_clusters(sample: Sample, effective: list[float], n_clusters: int) -> list[str]:
    found = describe_few_clusters(n_clusters, effective, sample.names["endogenous"])
    advice = (
        "Standard errors and Wald tests may then overstate precision, and the other tests have "
        "little power. Cluster at a finer level, if the design allows it."
    )
    return [f"{found} {advice}"] if found else []
