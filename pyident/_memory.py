"""Refuses a request whose result cannot fit in memory."""

import os

from pyident.exceptions import InputError


def physical_bytes() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def check_memory(n_numbers: int, what: str, remedy: str) -> None:
    if 8 * n_numbers > physical_bytes():
        raise InputError(
            f"{what} need {8 * n_numbers / 2**30:,.0f} GiB, more than this machine has. {remedy}"
        )
