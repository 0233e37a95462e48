"""Progress of long calls, which costs next to nothing until it is shown.

A call is a stack of stages that share one clock, so many short steps add up to a bar. A thread
redraws it while the call is inside a step that cannot report, such as a factorisation in LAPACK.
"""

import functools
import inspect
import os
import sys
import threading
import time
from collections.abc import Callable, Hashable
from contextvars import ContextVar
from typing import Any, Self, TypeVar, cast

from pyident._persistence.stored import Stored
from pyident._typing import ProgressMode
from pyident.exceptions import InputError

Reporting = TypeVar("Reporting", bound=Callable[..., Any])

# In seconds
_DELAY, _TICK = 2.0, 0.25
_TO_JUDGE_THE_RATE, _WORTH_A_FORECAST = 4.0, 90.0


class Progress:
    """A stage. It shows at once for True, and for "auto" after two seconds in a terminal."""

    def __init__(self, mode: ProgressMode, unit: str) -> None:
        if not (isinstance(mode, Hashable) and mode in {True, False, "auto"}):
            raise InputError(f'progress must be True, False or "auto", not {mode!r}.')
        self.mode, self.unit, self.started = mode, unit, time.monotonic()
        self.count: tuple[int, int | None] | None = None
        self._display: _Display | None = None

    def show(self, done: int, total: int | None, spent: float = 0.0) -> None:
        """``spent`` is the share used of a budget of tries, at whose end the stage gives up."""
        if self.mode and self._display is not None:
            self.count = done, total
            self._display.draw()
            self._display.forecast(self, spent)

    def __enter__(self) -> Self:
        display = _current.get()
        if display is None or not display.stages:
            _current.set(display := _Display(self.mode))
        display.open(self)
        self._display = display
        return self

    def __exit__(self, *exception: object) -> None:
        assert self._display is not None
        self._display.close(self)


def reports_progress(target: Reporting) -> Reporting:
    """Make a stage of a function, or of each public method of a class."""
    if isinstance(target, type):
        for name, method in list(vars(target).items()):
            if inspect.isfunction(method) and not name.startswith("_"):
                setattr(target, name, reports_progress(method))
        return target

    @functools.wraps(target)
    def staged(*arguments: Any, **options: Any) -> Any:
        if (display := _current.get()) is not None and display.stages:
            return target(*arguments, **options)
        with Progress(_mode_of(arguments[0] if arguments else None), target.__name__):
            return target(*arguments, **options)

    return cast(Reporting, staged)


def _mode_of(owner: object) -> Any:
    """An estimator has the setting as a parameter, and some results have a private copy."""
    if not isinstance(owner, Stored):
        return "auto"
    return getattr(owner, "progress", getattr(owner, "_progress", "auto"))


class _Display:
    """The bar of one call: for its outermost stage that has a count, or else its time alone."""

    def __init__(self, mode: ProgressMode) -> None:
        self.stages: list[Progress] = []
        self._is_wanted = _someone_is_watching() if mode == "auto" else bool(mode)
        self._due, self._has_forecast = time.monotonic() + _DELAY, not mode
        self._lock = threading.RLock()
        self._bar: Any = None
        self._shown: Progress | None = None

    def open(self, stage: Progress) -> None:
        with self._lock:
            self.stages.append(stage)
        if self._is_wanted and len(self.stages) == 1:
            _ticker().watch(self)

    def close(self, stage: Progress) -> None:
        with self._lock:
            self.stages.remove(stage)
            if stage is self._shown:
                self._close_bar()
        if self._is_wanted and not self.stages:
            _ticker().displays.discard(self)

    def draw(self, is_tick: bool = False) -> None:
        if not self._is_wanted:
            return
        with self._lock:
            stage = self._leader()
            if stage is None or not (time.monotonic() >= self._due or _is_asked_for(stage)):
                return
            if stage is not self._shown or (stage.count and self._bar.desc):
                self._close_bar()
                self._bar, self._shown = _new_bar(stage), stage
            if stage.count:
                self._bar.total = stage.count[1]
                self._bar.update(max(stage.count[0] - self._bar.n, 0))
            if is_tick:
                self._bar.refresh()

    def forecast(self, stage: Progress, spent: float) -> None:
        """Say once how long a slow stage will take, also to the log of a batch job."""
        elapsed = time.monotonic() - stage.started
        if self._has_forecast or elapsed < _TO_JUDGE_THE_RATE or stage is not self._leader():
            return
        done, total = stage.count or (0, None)
        share = max(done / total if total else 0.0, spent)
        if share and elapsed / share >= _WORTH_A_FORECAST:
            from tqdm import tqdm

            self._has_forecast, left = True, _in_words(elapsed / share - elapsed)
            so_far = f"{done:,} of {total:,}" if total else f"{done:,}"
            outlook = f"the search runs out of tries in {left}"
            outlook = outlook if share == spent else f"the rest will take {left}"
            tqdm.write(
                f"pyident: {so_far} {stage.unit} after {elapsed:.0f} seconds. At this rate "
                f"{outlook}. Ctrl-C stops it.",
                sys.stderr,
            )

    def _leader(self) -> Progress | None:
        stages = self.stages.copy()
        return next((stage for stage in stages if stage.count), stages[0] if stages else None)

    def _close_bar(self) -> None:
        if (stage := self._shown) is not None:
            was_long = time.monotonic() - stage.started >= _DELAY
            self._bar.leave = not self._bar.desc and (was_long or _is_asked_for(stage))
            self._bar.close()
            self._shown = None


def _is_asked_for(stage: Progress) -> bool:
    return stage.mode != "auto" and stage.count is not None


def _new_bar(stage: Progress) -> Any:
    from tqdm.auto import tqdm

    if stage.count is None:
        bar = tqdm(desc="pyident", bar_format="{desc}: working [{elapsed}]")
        bar.start_t -= time.monotonic() - stage.started
        return bar
    done, total = stage.count
    return tqdm(total=total, initial=done, unit=f" {stage.unit}", unit_scale=True)


def _in_words(seconds: float) -> str:
    sizes = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
    unit = next((unit for unit, size in sizes.items() if seconds >= 1.5 * size), "seconds")
    return f"about {seconds / sizes[unit]:,.0f} {unit}"


class _Ticker:
    """One thread for all calls, since starting one for each would slow the quick ones."""

    def __init__(self) -> None:
        self.displays: set[_Display] = set()
        self._lock, self._is_running = threading.Lock(), False

    def watch(self, display: _Display) -> None:
        with self._lock:
            self.displays.add(display)
            if not self._is_running:
                self._is_running = True
                threading.Thread(target=self._run, name=__name__, daemon=True).start()

    def _run(self) -> None:
        while True:
            time.sleep(_TICK)
            with self._lock:
                displays = self.displays.copy()
                if not displays:
                    self._is_running = False
                    return
            for display in displays:
                display.draw(is_tick=True)


_current: ContextVar[_Display | None] = ContextVar("pyident_progress", default=None)
# By process, since the child of a fork has none of its parent's threads.
_tickers: dict[int, _Ticker] = {}


def _ticker() -> _Ticker:
    return _tickers.get(os.getpid()) or _tickers.setdefault(os.getpid(), _Ticker())


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())
