"""Refuses a request whose result cannot fit in memory."""

import os
import resource
from contextlib import suppress
from functools import cache
from pathlib import Path

from pyident.exceptions import InputError

# Each limit, with the field of /proc/self/statm that counts towards it.
_PROCESS_LIMITS = {resource.RLIMIT_AS: 0, resource.RLIMIT_DATA: 5}
# Such a limit is hard, and threads' stacks and scratch space count towards it too.
_USABLE_SHARE = 0.9


def physical_bytes() -> int:
    """Return the most memory that a new result could take."""
    return min([_machine_bytes(), *_room_under_limits()])


def _room_under_limits() -> list[int]:
    """Limits and mappings can change at any time, so neither is cached."""
    return [
        int(_USABLE_SHARE * max(limit - _mapped_bytes(field), 0))
        for kind, field in _PROCESS_LIMITS.items()
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY
    ]


def _mapped_bytes(field: int) -> int:
    with suppress(OSError):  # only Linux has the file
        return int(Path("/proc/self/statm").read_bytes().split()[field]) * resource.getpagesize()
    return 0


@cache
def _machine_bytes() -> int:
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
    if 8 * n_numbers <= (available := physical_bytes()):
        return
    source = "this machine has for the process"
    if min(_room_under_limits(), default=_machine_bytes()) < _machine_bytes():
        source = "is left under the process's address-space or data limit"
        remedy += " Or raise the limit, which `ulimit -v` or `ulimit -d` sets."
    raise InputError(
        f"{what} need {8 * n_numbers / 2**30:,.1f} GiB, more than {source} "
        f"({available / 2**30:,.1f} GiB). {remedy}"
    )
