"""Finds the dates and the outside series that restrictions name, among the rows of the data."""

from collections.abc import Hashable, Sequence

from pyident._inputs.series import TimeSeries
from pyident._typing import Floats
from pyident.exceptions import RestrictionError
from pyident.svar._identification.restrictions import (
    Contribution,
    Correlation,
    Restriction,
    ShockSign,
)
from pyident.svar._reduced_form.exclusion import period_of
from pyident.svar._reduced_form.least_squares import LaggedSample


def locate_dates(
    restrictions: Sequence[Restriction], series: TimeSeries, lags: int
) -> dict[Hashable, int]:
    """Return the position among the residuals of each date that the restrictions name."""
    periods: dict[Hashable, int] = {}
    for r in restrictions:
        if not isinstance(r, ShockSign | Contribution):
            continue
        periods |= {date: period_of(date, series, lags, f"In {r}: ") for date in r._dates()}
        if periods[r._dates()[0]] > periods[r._dates()[-1]]:
            raise RestrictionError(f"{r} ends before it starts.", [r])
    return periods


def align_outside_series(
    restrictions: Sequence[Restriction], design: LaggedSample
) -> dict[Hashable, Floats]:
    """Return each outside series beside the residuals, with NaN where it has no value."""
    return {
        r.series: r.series.align(design.series, design.included, f"In {r}: the series")
        for r in restrictions
        if isinstance(r, Correlation)
    }
