"""Periods that the regressors fit exactly, and of whose shocks the data so say nothing."""

from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np

from pyident._typing import Booleans, Floats, Integers
from pyident.exceptions import DataWarning, RestrictionError, _warn
from pyident.svar._identification.restrictions import Contribution, Restriction, ShockSign

_EXACT = 0.9999  # the residual then keeps a hundredth of the shock's standard deviation


def check_informative(
    restrictions: Sequence[Restriction],
    periods: Mapping[Hashable, int],
    included: Booleans,
    leverage: Callable[[Integers], Floats],
) -> None:
    """Refuse a narrative about shocks that a dummy has absorbed. Either sign would pass."""
    remedy = "Drop the dummy for that period, or the restriction."
    for r in restrictions:
        if isinstance(r, ShockSign | Contribution):
            rows = np.arange(periods[r._dates()[0]], periods[r._dates()[-1]] + 1)
            if not included[rows].all():
                raise RestrictionError(
                    f"{r} is about a period that exclude leaves out, which has no shocks. Keep "
                    "that period, or drop the restriction.",
                    [r],
                )
            is_absorbed = leverage(rows) > _EXACT
            if is_absorbed.all():
                raise RestrictionError(
                    f"{r} is about a period that the regressors fit exactly, as a dummy in exog "
                    f"does. Its residuals are zero, so the data say nothing of its shocks. "
                    f"{remedy}",
                    [r],
                )
            if is_absorbed.any():
                _warn(
                    f"{r} spans a period that the regressors fit exactly, as a dummy in exog does, "
                    f"so the shocks of that period do not count. {remedy}",
                    DataWarning,
                )
