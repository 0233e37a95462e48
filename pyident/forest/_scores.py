"""Doubly robust scores: for each row, an unbiased and noisy reading of its effect."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyident._display.wording import percent
from pyident._inputs.sampling import Sampling
from pyident._inputs.treatment import is_binary
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, _warn

# Estimated propensities are clipped to the first. Beyond the second, their inverses are unstable.
_LEAST_PROPENSITY, _LOW_PROPENSITY = 0.01, 0.05
_LOW_IN_TAILS = 0.35  # of the arm's share


@dataclass(frozen=True)
class Centred(StoredPart):
    observed: Floats  # y and W
    fitted: Floats  # their means given X
    is_modelled: bool  # whether that of W is more than its overall mean
    is_known: bool


@dataclass(frozen=True)
class DoublyRobustScores:
    centred: Centred
    effects: Floats  # out of bag
    sampling: Sampling
    smooth: Callable[[Floats], Floats]  # the out-of-bag mean given X
    facts: list[tuple[str, str]]

    @property
    def residuals(self) -> Floats:
        """Of y and of W, in rows."""
        if not self.centred.is_modelled:
            _warn(
                "Without local centring the propensity is taken to be constant, which is right "
                "only in a simple experiment. If this is one, give fit its propensity.",
                AccuracyWarning,
            )
        return np.asarray((self.centred.observed - self.centred.fitted).T)

    @property
    def is_binary(self) -> bool:
        return is_binary(self.centred.observed[:, 1])

    def arms(self, needs: tuple[int, ...] = (0, 1)) -> tuple[Floats, Floats, float]:
        """Return a binary W and its propensity on the scale of 0 to 1, and the step that is.

        ``needs`` has the arms by whose probabilities the caller divides.
        """
        w = self.centred.observed[:, 1]
        step = float(np.ptp(w))
        propensity = (self.centred.fitted[:, 1] - w.min()) / step
        treated = (w - w.min()) / step
        own = [(1 - propensity, 1 - treated.mean()), (propensity, treated.mean())]
        if not self.centred.is_known:
            low = [own[arm][0] < min(_LOW_PROPENSITY, own[arm][1] / 4) for arm in needs]
            self._check_overlap(np.any(low, axis=0), "The estimated propensity is near 0 or 1")
            least = [min(_LEAST_PROPENSITY, share / 10) for _, share in own]
            propensity = np.clip(propensity, least[1], 1 - least[0])
        return treated, propensity, step

    def values(self) -> Floats:
        y, w = self.residuals
        if self.is_binary:
            treated, propensity, step = self.arms()
            weights = (treated - propensity) / (propensity * (1 - propensity) * step)
        else:
            relative = self.smooth(w**2) / (overall := self.sampling.mean(w**2))
            self._check_overlap(relative < _LOW_PROPENSITY, "W hardly varies given X")
            weights = w / (np.maximum(relative, _LEAST_PROPENSITY) * overall)
        return np.asarray(self.effects + weights * (y - self.effects * w))

    def check_tails(self) -> None:
        """Warn for what rests on the ends of X, where a forest flattens propensities."""
        if self.is_binary and not self.centred.is_known:
            w, fitted = self.centred.observed[:, 1], self.centred.fitted[:, 1]
            distances = np.array([fitted - w.min(), w.max() - fitted])
            relative = np.min(distances / distances.mean(axis=1, keepdims=True), axis=0)
            if (share := float(self.sampling.mean(relative < _LOW_IN_TAILS))) > 0.1:
                _warn(
                    f"Overlap is weak for {percent(round(share, 2))} of the rows. If those lie at "
                    "an end of the priority or of a regressor, a 95% interval may cover only 90%. "
                    "Give fit the propensity, if it is known or has a good model.",
                    AccuracyWarning,
                )

    def _check_overlap(self, is_low: np.ndarray, fault: str) -> None:
        if (share := float(self.sampling.mean(is_low))) > 0.01:
            _warn(
                f"{fault} for {percent(round(share, 2))} of the rows, so overlap is poor and the "
                'interval may cover too little. average_effect("overlap") does not need it.',
                AccuracyWarning,
            )
