"""Refuses a request whose result cannot fit in memory."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from pyident.exceptions import InputError


@cache
def physical_bytes() -> int:
    """Return the machine's memory, or a container's or a batch job's share of it."""
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([installed, *group_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))])


def group_limits(membership: Path, root: Path) -> list[int]:
    """Return the limits on Linux's control groups, of either version, that hold this process."""
    files, limits = [], []
    with suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                own = Path(group.lstrip("/"))
                files += [root / controllers / folder / name for folder in (own, *own.parents)]
    for file in files:
        with suppress(OSError, ValueError):  # a group without a limit holds "max"
            limits.append(int(file.read_text()))
    return limits


def check_memory(n_numbers: int, what: str, remedy: str) -> None:
    if 8 * n_numbers > physical_bytes():
        raise InputError(
            f"{what} need {8 * n_numbers / 2**30:,.1f} GiB, more than this machine has for the "
            f"process ({physical_bytes() / 2**30:,.1f} GiB). {remedy}"
        )
