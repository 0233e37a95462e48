"""Whether dates follow one another without a gap, on the calendar or on a market's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyident._display.wording import percent
from pyident._inputs.dates import DAY, Dates
from pyident._typing import Booleans
from pyident.exceptions import DataWarning, InputError, _warn

_HOUR = np.timedelta64(1, "h")
# In trading days. Shanghai closes for up to six at the New Year, and Taipei for a few more.
_USUAL_CLOSURE, _LONGEST_CLOSURE = 6, 9
# The markets with most holidays close on about 8% of their weekdays.
_MOST_HOLIDAYS = 0.12
# The last trading day of a week can be its Monday, as in September 2001.
_FURTHEST_MOVE = 4


def check_spacing(dates: Dates, clock: Dates, labels: Any) -> None:
    """Refuse a gap in sorted, distinct dates. ``clock`` has the same dates in local time."""
    if len(dates) < 3 or _is_even(dates) or _is_even(clock.astype("datetime64[M]")):
        return
    steps = np.diff(dates)
    if np.sort(steps)[(len(steps) - 1) // 2] < 20 * _HOUR:
        days, rows = np.unique(clock.astype("datetime64[D]"), return_index=True)
        _refuse_gaps(_gaps_within_days(steps, clock, days), labels)
        _check_trading_days(days, labels[rows - 1], labels[rows])
        return
    # Rounding absorbs daylight saving time and early closes.
    days = clock[0].astype("datetime64[D]") + np.rint((clock - clock[0]) / DAY).astype(int) * DAY
    _refuse_gaps(np.diff(days) < DAY, labels)
    if _is_even(days):
        return
    if commonest(np.diff(days)) == DAY:
        _check_trading_days(days, np.roll(labels, 1), labels)
    else:
        _refuse_gaps(_gaps_in_longer_steps(days), labels)


def warn_of_gap_in_index(index: Any, argument: str) -> None:
    """Row numbers that skip show rows to have been dropped. Sorting leaves them in no order."""
    if index is None or type(index).__name__ == "RangeIndex" or index.dtype.kind not in "iuf":
        return
    steps = np.diff(index.to_numpy(float, na_value=np.nan))
    if not (steps.size and (np.all(steps > 0) or np.all(steps < 0)) and np.all(steps % 1 == 0)):
        return
    for i in np.flatnonzero(np.abs(steps) > np.abs(steps).min())[:1]:
        _warn(
            f"The index of {argument} has a gap between {index[i]} and {index[i + 1]}, and these "
            "rows are taken for consecutive periods. Fill it in or shorten the sample. If no "
            "period is missing, reset the index.",
            DataWarning,
        )


def _is_even(values: NDArray[Any]) -> bool:
    steps = np.diff(values).astype(np.int64)
    return bool(0 < steps.min() == steps.max())


def commonest(values: NDArray[Any]) -> Any:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


def _refuse_gaps(is_gap: Booleans, labels: Any) -> None:
    for i in np.flatnonzero(is_gap)[:1]:
        raise _gap(labels[i], labels[i + 1])


def _gap(before: str, after: str) -> InputError:
    return InputError(
        f"The dates have a gap or an uneven step between {before} and {after}. Fill it in or "
        "shorten the sample. If the rows are consecutive periods all the same, pass them without "
        "dates."
    )


def _gaps_in_longer_steps(days: Dates) -> Booleans:
    """Steps are counted in days, in months, in weekdays and in weeks. One even count is enough."""
    steps = np.diff(days).astype(int)
    counts = [steps, np.diff(days.astype("datetime64[M]")).astype(int)]
    if np.is_busday(days).all():
        counts.append(np.busday_count(days[:-1], days[1:]))
    uneven = [count != commonest(count) for count in counts if count.min() > 0]
    if (usual := commonest(steps)) in (7, 14) and np.mean(steps == usual) >= 0.5:
        drift = np.append(0, np.cumsum(steps - usual))
        if np.abs(drift - commonest(drift)).max() <= _FURTHEST_MOVE:
            return np.zeros(len(steps), dtype=bool)
        if (skips := np.abs(steps - usual) > _FURTHEST_MOVE).any():
            return np.asarray(skips)
    return np.asarray(min(uneven, key=np.count_nonzero))


def trading_week(days: Dates) -> Booleans:
    """Tell on which days, from Monday on, there usually are data."""
    counts = np.bincount((days.astype(int) + 3) % 7, minlength=7)
    return np.asarray(2 * counts >= counts.max())


def _check_trading_days(days: Dates, before: Any, after: Any) -> None:
    """Allow holidays if there are weekends. The labels are of the rows around each day's start."""
    week = trading_week(days)
    has_weekends = 5 <= week.sum() < 7 or (len(days) < 15 and week.sum() < 7)
    closed = np.busday_count(days[:-1] + DAY, days[1:], week.tolist() if has_weekends else "1" * 7)
    for i in 1 + np.flatnonzero(closed > (_LONGEST_CLOSURE if has_weekends else 0))[:1]:
        raise _gap(before[i], after[i])
    if closed.max(initial=0) > _USUAL_CLOSURE:
        i = 1 + closed.argmax()
        fault = f"{closed.max()} trading days between {before[i]} and {after[i]}"
    elif closed.sum() > max(_MOST_HOLIDAYS * (len(days) + closed.sum()), 2 * _USUAL_CLOSURE):
        fault = f"{percent(closed.sum() / (len(days) + closed.sum()))} of all trading days"
    else:
        return
    _warn(
        f"The dates have a gap of {fault}, which is more than holidays usually leave. The rows "
        "are taken for consecutive periods. Fill in what is missing, or pass the rows without "
        "dates if the market was closed.",
        DataWarning,
    )


def _gaps_within_days(steps: NDArray[Any], clock: Dates, days: Dates) -> Booleans:
    """Intraday bars may pause for nights, for weekends, and at the same time on most days."""
    is_odd = steps != commonest(steps)
    _, times = np.unique((clock - clock.astype("datetime64[D]"))[1:], return_inverse=True)
    n_pauses = np.bincount(times, is_odd)
    is_pause = ((n_pauses >= 2) & (2 * n_pauses >= np.bincount(times)))[times]
    nights = np.sort(steps[is_odd & (steps >= 6 * _HOUR)])
    if len(nights) and 2 * len(nights) >= len(days) - 1:
        night = nights[(len(nights) - 1) // 2]
        if len(nights) > 1 or night >= 12 * _HOUR:
            is_pause |= steps >= night - _HOUR
    if not trading_week(days).all():
        is_pause |= steps >= DAY
    return np.asarray(is_odd & ~is_pause)
