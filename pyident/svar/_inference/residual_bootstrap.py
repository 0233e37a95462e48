"""The residual bootstrap of a VAR."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyident._kernels.chunks import slices
from pyident._kernels.plan import BOOTSTRAP_BLOCK
from pyident._parallel.blocks import Task
from pyident._persistence.stored import StoredPart
from pyident._statistics.least_squares import (
    are_collinear,
    factorise,
)
from pyident._typing import Booleans, Floats, Report
from pyident.exceptions import SamplingError
from pyident.svar._reduced_form.least_squares import included_in
from pyident.svar._reduced_form.stability import roots
from pyident.svar._structural.normalization import Normalization, apply_normalization
from pyident.svar._structural.structures import Structures


@dataclass(frozen=True)
class FittedSample(StoredPart):
    """A sample with its least-squares fit. The regressors are the lags, and then all others."""

    regressors: Floats
    coefficients: Floats
    residuals: Floats
    cholesky: Floats
    lags: int
    cumulative: Booleans
    horizon: int
    shift: Floats  # with a constant, taking this from the series changes no slope, and saves digits
    included: Booleans | None = None  # each excluded period has a dummy, among the last regressors
    normalization: Normalization = ()
    instrument: Floats | None = None  # NaN where it has no value
    dates: Sequence[str] | None = None

    @classmethod
    def of(cls, model: Any, horizon: int) -> "FittedSample":
        """Return that of a fitted estimator."""
        trends = [model.intercept_, model.trend_coef_][: len(model.trend_.strip("n"))]
        coefficients = np.vstack([*model.coef_.mT, *trends, model.exog_coef_.T])
        values = model._regressors @ coefficients + model.residuals_
        fit = model._regressors, coefficients, model.residuals_, model._cholesky
        shift = values.mean(axis=0) * bool(trends)
        sample = cls(
            *fit, model.lags_, model._cumulative, horizon, shift, None, model._normalization
        )
        return replace(sample, dates=model.dates_).leaving_out(included_in(model))

    def leaving_out(self, included: Booleans) -> "FittedSample":
        """The errors of excluded periods stay in every resampled series, for the lags' sake."""
        if included.all():
            return self
        dummies = np.equal.outer(np.arange(len(included)), np.flatnonzero(~included))
        return replace(
            self,
            regressors=np.hstack([self.regressors, dummies]),
            coefficients=np.vstack([self.coefficients, self.residuals[~included]]),
            residuals=self.residuals * included[:, None],
            included=included,
        )

    @property
    def kept(self) -> Booleans | slice:
        return slice(None) if self.included is None else self.included

    @property
    def slopes(self) -> Floats:
        return self.coefficients[: self.lags * len(self.cholesky)]

    def responses(self) -> Floats:
        return np.asarray(self.responses_of(self.coefficients[None], self.cholesky[None], 1)[0])

    def draws(self, n: int, seed: int, n_threads: int, report: Report | None = None) -> Floats:
        """Return the responses of ``n`` refits. ``report`` is told the number of blocks done."""
        drawn = self.task(seed).run(range(-(-n // BOOTSTRAP_BLOCK)), n_threads, report)
        coefficients, cholesky = (part[:n] for part in drawn)
        if not np.isfinite(cholesky).all():
            raise self.failure()
        return self.responses_of(coefficients, cholesky, n_threads)

    def resamples(self, count: int, rng: np.random.Generator) -> Iterator["FittedSample"]:
        """Yield samples such as `draws` refits, each whole enough to be resampled in turn."""
        (n_periods, n), errors = self.residuals.shape, self.errors()
        n_lagged = self.lags * n
        for some in slices(count, 32):
            size = some.stop - some.start
            values = errors[rng.integers(len(errors), size=(size, n_periods))]
            regressors = np.tile(self.regressors, (size, 1, 1))
            for t in range(n_periods):
                if t:
                    regressors[:, t, n:n_lagged] = regressors[:, t - 1, : n_lagged - n]
                    regressors[:, t, :n] = values[:, t - 1]
                values[:, t] += regressors[:, t] @ self.coefficients
            yield from map(self._refit, regressors, values)

    def _refit(self, regressors: Floats, values: Floats) -> "FittedSample":
        (n_periods, k), triangle = regressors.shape, factorise(np.hstack([regressors, values]))
        if are_collinear(triangle).any():
            raise self.failure()
        coefficients = np.asarray(np.linalg.solve(triangle[:k, :k], triangle[:k, k:]), dtype=float)
        return replace(
            self,
            regressors=regressors,
            coefficients=coefficients,
            residuals=values - regressors @ coefficients,
            cholesky=np.ascontiguousarray(triangle[k:, k:].T) / np.sqrt(n_periods - k),
        )

    def failure(self) -> SamplingError:
        n_periods, n = self.residuals.shape
        root = np.abs(roots(self.coefficients[: self.lags * n].reshape(self.lags, n, n).mT)).max()
        if root <= 1 + 5 / n_periods:
            return SamplingError(
                "Some resampled series were collinear. Use fewer lags or a longer sample."
            )
        return SamplingError(
            f"The estimated VAR is explosive, with a root of {root:.4g}, so resampled series blow "
            "up. Look for an outlier near the end of the sample, or difference the series."
        )

    def errors(self) -> Floats:
        (n_periods, k), residuals = self.regressors.shape, self.residuals[self.kept]
        centred = residuals - residuals.mean(axis=0)
        return np.asarray(centred * np.sqrt(len(residuals) / (n_periods - k)))

    def beside_instrument(self, residuals: Floats, rows: Booleans | slice = slice(None)) -> Floats:
        if self.instrument is None:
            return residuals
        return np.column_stack([residuals, standardised(self.instrument)[rows]])

    def responses_of(self, coefficients: Floats, cholesky: Floats, n_threads: int = 1) -> Floats:
        forms = Structures.recursive(coefficients, cholesky, self.lags, self.cumulative, n_threads)
        return apply_normalization(self.normalization, forms.responses(self.horizon))

    def task(self, seed: int) -> Task:
        n_lagged, shift = self.lags * len(self.shift), self.shift
        others, slopes = self.regressors[:, n_lagged:], self.coefficients[:n_lagged]
        drift = others @ self.coefficients[n_lagged:] + np.tile(shift, self.lags) @ slopes - shift
        arguments = {
            "coefficients": slopes,
            "initial": self.regressors[0, :n_lagged].reshape(self.lags, -1)[::-1] - shift,
            "drift": drift,
            "others": np.linalg.qr(others).Q,
            "residuals": self.beside_instrument(self.errors(), self.kept),
            "seed": seed,
        }
        return Task("bootstrap_forms", arguments)


def standardised(instrument: Floats) -> Floats:
    """Return an instrument with mean 0 and a largest value of ±1, and with 0 in its gaps."""
    centred = np.nan_to_num(instrument - np.nanmean(instrument))
    return np.asarray(centred / np.abs(centred).max())
