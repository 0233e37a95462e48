"""Leave-one-out fits of a first stage with many instruments and controls.

With H the projection on the instruments net of the controls, M what neither explains, and D the
diagonal of H over that of M, the matrix G = H − DM has zeros on its diagonal (Kolesár, 2013).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyident._kernels.chunks import chunks
from pyident._kernels.random import block_generator
from pyident._parallel.linalg import at_length, qr_triangle
from pyident._persistence.stored import StoredPart
from pyident._statistics.covariance import Covariance, DenseScores, positive_part
from pyident._statistics.projection import Projection
from pyident._typing import Floats
from pyident.exceptions import InputError

_EXACT_ROWS, _FEWEST_PROBES, _PROBED_TERMS = 1000, 16, 4000
_MOST_DEFLATED = 32  # instruments, each of which then takes a dense column


@dataclass(frozen=True)
class JackknifeSums(StoredPart):
    """For a residual v'[x, y], in the coordinates ``scales @ v``, where the two are orthonormal."""

    scales: Floats
    n_instruments: int
    score: Floats  # [x, y]'Gx
    score_variance: Floats
    form: Floats  # of the Anderson-Rubin statistic, less its own terms
    form_variance: Floats  # in the products 00, 01 and 11 of the coordinates
    plain_variance: Floats  # the same, for errors of one variance


class Jackknife:
    """Rows are multiplied by the roots of their weights, which are 0 where their leverage is 1.

    Attributes
    ----------
    fitted : H [X, y], over all rows unless ``drops_rows``, and without their weights
    """

    def __init__(
        self,
        controls: Sequence[Any],
        instruments: Sequence[Any],
        outcomes: Floats,
        weights: Floats | None,
        n_threads: int,
        *,
        drops_rows: bool,
    ) -> None:
        self.roots = np.ones(len(outcomes)) if weights is None else np.sqrt(weights)
        self._project(controls, instruments, outcomes, n_threads)
        self._keep_fit()
        if (is_alone := self._left < 1e-8).any():
            self.roots = self.roots * ~is_alone
            self._project(controls, instruments, outcomes, n_threads)
        if drops_rows:
            self._keep_fit()
        self.n_dropped, self.n_used = int(is_alone.sum()), self._whole.rank - self._controls.rank
        self._ratios = (self._net - self._left) / np.maximum(self._left, 1e-8)

    @property
    def residuals(self) -> Floats:
        return self.outcomes - self._whole(self.outcomes)

    @property
    def instruments(self) -> Floats:
        """GX."""
        x = self.outcomes[:, :-1]
        return np.asarray(self._explain(x) - self._ratios[:, None] * self.residuals[:, :-1])

    def net_of_controls(self, values: Floats) -> Floats:
        return values - self._controls(values)

    def scores(self, errors: Floats, *, corrects: bool = False) -> Floats:
        """Return each row's part in e'GX (Goldsmith-Pinkham, Hull and Kolesár, 2025).

        The second term allows for many instruments, and for effects that vary with them.
        """
        column, own = errors[:, None], self.net_of_controls(errors[:, None])
        weighted = self._ratios[:, None] * column
        back = self._explain(column) - weighted + self._whole(weighted)
        own /= np.sqrt(np.maximum(self._net, 1e-8))[:, None] if corrects else 1.0
        return np.asarray(self.instruments * own + back * self.residuals[:, :-1])

    def check_identified(self) -> None:
        if self.n_used < self.outcomes.shape[1] - 1:
            raise InputError(
                "The model is not identified by leave-one-out fits: too few instruments vary, net "
                "of the controls, once rows that they fit exactly are dropped."
            )

    def sums(self, errors: Covariance) -> JackknifeSums:
        """For one endogenous regressor."""
        self.check_identified()
        scales = qr_triangle(self.net_of_controls(self.outcomes))
        raw = self.outcomes @ np.linalg.inv(scales)
        net, left = self.net_of_controls(raw), raw - self._whole(raw)
        scores = np.hstack([self.scores(e, corrects=errors.is_independent) for e in raw.T])
        variance = errors.meat(DenseScores(scores)) * errors.corrected_size(len(raw)) / len(raw)
        own = (net * self._ratios[:, None]).T @ left
        # Cross-fitting fails among a few rows that share an instrument, so those take squares.
        share = np.minimum(2 * self._ratios, 1)[:, None]
        other = share * net / np.maximum(self._net, 1e-8)[:, None]
        other += (1 - share) * left / np.maximum(self._left, 1e-8)[:, None]
        crossed = net[:, :, None] * other[:, None]
        variances = np.column_stack(
            [crossed[:, 0, 0], crossed[:, 0, 1] + crossed[:, 1, 0], crossed[:, 1, 1]]
        )
        traces = self._traces(np.column_stack([variances, np.sign(self.roots)]))
        means = variances.sum(axis=0) / np.count_nonzero(self.roots)
        return JackknifeSums(
            scales,
            self.n_used,
            raw.T @ self.instruments[:, 0],
            positive_part(variance),
            net.T @ (net - left) - (own + own.T) / 2,
            2 * traces[:3, :3],
            2 * traces[3, 3] * np.outer(means, means),
        )

    def _project(
        self, controls: Sequence[Any], instruments: Sequence[Any], outcomes: Floats, n_threads: int
    ) -> None:
        self.__dict__.pop("_whole", None)  # so that two are never held at once
        self._controls = Projection(controls, self.roots)
        self.outcomes = outcomes * self.roots[:, None]
        self._whole = Projection([*controls, *instruments], self.roots)
        self._net, self._left = (1 - x.leverage(n_threads) for x in (self._controls, self._whole))

    def _keep_fit(self) -> None:
        self.fitted = (
            self._explain(self.outcomes) / np.where(self.roots > 0, self.roots, np.inf)[:, None]
        )
        self.rank = self._whole.rank - self._controls.rank
        self.noise = (self._net - self._left) @ self.residuals[:, :-1] ** 2

    def _explain(self, values: Floats) -> Floats:
        return self._whole(values) - self._controls(values)

    def _form(self, values: Floats) -> Floats:
        """Multiply by the symmetric A for which e'Ae is the Anderson-Rubin form."""
        net, left = self.net_of_controls(values), values - self._whole(values)
        first, second = self._ratios[:, None] * left, self._ratios[:, None] * net
        return np.asarray(
            net - left - (self.net_of_controls(first) + second - self._whole(second)) / 2
        )

    def _traces(self, diagonals: Floats) -> Floats:
        """Return Σ A[i, j]² a[i] b[j] for all columns a and b: exactly if the rows are few, and
        otherwise from fixed random signs (Hutchinson, 1989), to about 2%."""
        n_rows = len(diagonals)
        if n_rows <= _EXACT_ROWS:
            return np.asarray(diagonals.T @ self._form(np.eye(n_rows)) ** 2 @ diagonals)
        rng, basis, share = block_generator(0, 0), np.empty((n_rows, 0)), 1.0
        if self.n_used <= _MOST_DEFLATED:
            # Few instruments would need thousands of probes. But A is nearly H, whose range can be
            # summed exactly. The rest has a squared norm of about Σ D², against H's rank.
            basis = self._range(rng)
            share = min(self._ratios @ self._ratios / self.n_used, 1.0)
        count = max(int(share * _PROBED_TERMS) // self.n_used, _FEWEST_PROBES)
        total = np.zeros((diagonals.shape[1],) * 2)
        for piece in chunks(basis.shape[1], n_rows):
            total += self._probe(diagonals, basis[:, piece])
        for piece in chunks(count, n_rows):
            signs = rng.choice([-1.0, 1.0], (n_rows, piece.stop - piece.start))
            total += self._probe(diagonals, signs - basis @ (basis.T @ signs)) / count
        return (total + total.T) / 2

    def _range(self, rng: np.random.Generator) -> Floats:
        """Return an orthonormal basis of the instruments net of the controls."""
        n_rows = len(self.roots)
        columns = np.empty((n_rows, self.n_used), order="F")
        for piece in chunks(self.n_used, n_rows):
            columns[:, piece] = self._explain(rng.standard_normal(columns[:, piece].shape))
        return np.asarray(at_length(columns.size * self.n_used, np.linalg.qr, columns)[0])

    def _probe(self, diagonals: Floats, probes: Floats) -> Floats:
        """Return Σ s'A diag(b) A diag(a) s over the probes s, for all columns a and b."""
        plain = self._form(probes)
        products = [np.vecdot(plain, self._form(own[:, None] * probes)) for own in diagonals.T]
        return np.asarray(np.array(products) @ diagonals)
