"""A progress bar that costs nothing until it is shown."""

import sys
import time
from typing import Any, Self

from pyident._inputs.arguments import is_among
from pyident._typing import ProgressMode
from pyident.exceptions import InputError

_DELAY = 2.0  # seconds


class Progress:
    """Shows at once for True, and for "auto" after two seconds in a terminal or notebook."""

    def __init__(self, mode: ProgressMode, unit: str) -> None:
        if not is_among(mode, (True, False, "auto")):
            raise InputError(f'progress must be True, False or "auto", not {mode!r}.')
        self._enabled = _someone_is_watching() if mode == "auto" else bool(mode)
        self._due = time.monotonic() + (_DELAY if mode == "auto" else 0.0)
        self._unit = unit
        self._bar: Any = None

    def show(self, done: int, total: int | None) -> None:
        if not self._enabled or time.monotonic() < self._due:
            return
        if self._bar is None:
            from tqdm.auto import tqdm

            self._bar = tqdm(total=total, initial=done, unit=f" {self._unit}", unit_scale=True)
        self._bar.total = total
        self._bar.update(max(done - self._bar.n, 0))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())
