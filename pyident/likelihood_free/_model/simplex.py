"""Shares or counts with a fixed sum, as a constraint on the search for a confidence set."""

from dataclasses import dataclass

import numpy as np

from pyident._typing import Floats


@dataclass(frozen=True)
class Simplex:
    """Each method takes the values and bounds of these columns alone."""

    columns: slice
    total: float
    is_discrete: bool

    def tighten(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Return the range that the others' bounds leave to each. It is reversed if none."""
        return (
            np.maximum(lower, self.total - (upper.sum() - upper)),
            np.minimum(upper, self.total - (lower.sum() - lower)),
        )

    def nearest(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        """Restore the sum, moving each value in proportion to its room."""
        x = np.clip(x, lower, upper)
        gap = self.total - x.sum(axis=-1, keepdims=True)
        room = np.where(gap > 0, upper - x, x - lower)
        x += gap * (room / np.maximum(room.sum(axis=-1, keepdims=True), 1e-300))
        if not self.is_discrete:
            return np.clip(x, lower, upper)
        whole = np.floor(x)
        ranks = np.argsort(np.argsort(whole - x))  # the largest remainders are rounded up
        return np.asarray(whole + (ranks < self.total - whole.sum(axis=-1, keepdims=True)))

    def around(self, x: Floats, steps: Floats, lower: Floats, upper: Floats) -> Floats:
        """Return a row for each value, in which it has taken its step at a pivot's expense.

        The pivot's own row is ``x``. So its slope is 0, and the others' slopes are relative to it.
        """
        above, below = upper - x, x - lower
        pivot = np.argmax(below * (above + 1e-3 * (upper - lower)))
        up, down = np.minimum(above, below[pivot]), np.minimum(below, above[pivot])
        steps = np.floor(steps) if self.is_discrete else steps
        is_upward = up >= np.minimum(steps, down)
        moves = np.diag(np.where(is_upward, np.minimum(steps, up), -np.minimum(steps, down)))
        moves[:, pivot] -= np.diag(moves).copy()
        return np.asarray(x + moves)
