"""A process like the one behind a user's series, in which a band's coverage can be measured."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pyident import _core
from pyident._config import kernel
from pyident._statistics.newey_west import choose_bandwidth
from pyident._typing import Floats, Integers
from pyident.svar._inference.block_bootstrap import correct_bias
from pyident.svar._inference.residual_bootstrap import FittedSample
from pyident.svar._reduced_form.least_squares import fit_reduced_form
from pyident.svar._reduced_form.misfit import whitened_squares
from pyident.svar._structural.structures import given_regressors

BLIND_TO = (
    "omitted variables or lags, breaks, a wrong identifying assumption, or volatility of a kind "
    "that your sample happens not to show"
)
_SHORTEST_SPELL = 5.0  # a bandwidth below this is taken for noise


class LagChoice(NamedTuple):
    lags: Any
    max_lags: Any
    trend: str

    @classmethod
    def of(cls, model: Any) -> "LagChoice":
        return cls(
            model.lags if isinstance(model.lags, str) else model.lags_, model.max_lags, model.trend_
        )


@dataclass(frozen=True)
class FittedProcess:
    """The bias-corrected VAR, driven by its own residuals.

    If their squares are autocorrelated, they come in runs of random length (Politis and Romano,
    1994), and each with a random sign, which leaves the errors themselves uncorrelated.
    """

    truth: FittedSample
    choice: LagChoice
    run_length: float

    @classmethod
    def fit(cls, sample: FittedSample, choice: LagChoice, seed: int) -> "FittedProcess":
        truth = replace(correct_bias(sample, seed, 1), residuals=sample.residuals)
        errors, units = truth.errors(), np.linalg.norm(sample.cholesky, axis=1)
        factor = np.linalg.cholesky(
            np.cov(errors / units, rowvar=False, bias=True).reshape(len(units), -1)
        )
        bandwidth = choose_bandwidth(whitened_squares(sample.residuals[sample.kept]))
        run_length = 2 * bandwidth if bandwidth > _SHORTEST_SPELL else 1.0
        return cls(replace(truth, cholesky=units[:, None] * factor), choice, run_length)

    @property
    def description(self) -> str:
        runs = (
            f"in runs of about {self.run_length:.0f} periods" if self.run_length > 1 else "singly"
        )
        return f"the bias-corrected VAR, with its residuals resampled {runs}"

    def refit(self, rng: np.random.Generator) -> FittedSample:
        """Draw a sample that starts as the data do, choose its lags as the user did, and fit it."""
        truth, n = self.truth, len(self.truth.cholesky)
        n_periods, n_lagged = len(truth.regressors), len(truth.slopes)
        given = given_regressors(truth.regressors, truth.lags, n)
        rows, signs = self._rows(rng)
        inputs = (given @ truth.coefficients + signs[:, None] * truth.errors()[rows])[
            None, :, :, None
        ]
        values, _ = kernel(_core.filter_paths)(
            truth.slopes[None], truth.lags, inputs, n_periods, np.zeros(n, dtype=bool), 1
        )
        series = np.vstack([given[0, :n_lagged].reshape(-1, n)[::-1], values[0, :, :, 0]])
        is_excluded = np.zeros(len(series), dtype=bool)
        if truth.included is not None:
            is_excluded[truth.lags :] = ~truth.included
        first = n_lagged + len(self.choice.trend.strip("n"))
        others = given[:, first : given.shape[1] - is_excluded.sum()]
        exog = np.pad(others, [(truth.lags, 0), (0, 0)], "edge") if others.size else None
        var = fit_reduced_form(
            series, exog, *self.choice, is_excluded if is_excluded.any() else None
        )
        design, instrument = var.design, None
        if truth.instrument is not None:
            drawn = signs * (truth.instrument - np.nanmean(truth.instrument))[truth.kept][rows]
            drawn = np.append(np.full(truth.lags, np.nan), drawn)[design.lags :]
            instrument = np.where(design.included, drawn, np.nan)
        return replace(
            truth,
            regressors=design.regressors,
            coefficients=var.coefficients,
            residuals=var.residuals,
            cholesky=var.cholesky,
            lags=design.lags,
            included=None,
            instrument=instrument,
        ).leaving_out(design.included)

    def _rows(self, rng: np.random.Generator) -> tuple[Integers, Floats]:
        """Return the error that each period gets, and its sign."""
        size, n_errors = len(self.truth.regressors), len(self.truth.residuals[self.truth.kept])
        periods = np.arange(size)
        starts = np.maximum.accumulate(periods * (rng.uniform(size=size) < 1 / self.run_length))
        rows = (rng.integers(n_errors, size=size)[starts] + periods - starts) % n_errors
        return rows, rng.choice([-1.0, 1.0], size) if self.run_length > 1 else np.ones(size)


def inner_draws(level: float, n_draws: int) -> int:
    """Few draws in each sample give the same coverage, on average, as many do."""
    return min(n_draws, max(199, round(10 / (1 - level)) - 1))
