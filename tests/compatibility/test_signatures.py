"""A program written against any release keeps working."""

import json

import pytest
from signatures import SNAPSHOT, breaks, current, parameters

PROMISED = json.loads(SNAPSHOT.read_text())


def test_no_public_name_or_argument_is_removed_or_changed():
    assert breaks(PROMISED, current()) == []


def test_the_snapshot_has_all_that_is_public():
    assert current() == PROMISED, "Run `python -P tests/signatures.py` to promise what is new."


@pytest.mark.parametrize(
    ("new", "is_kept"),
    [
        (lambda x, y=1, *, z=2: 0, True),
        (lambda x, y=1, w=0, *, v=3, z=2: 0, True),
        (lambda x, y=1, z=2: 0, True),
        (lambda x, y=1: 0, False),
        (lambda u, y=1, *, z=2: 0, False),
        (lambda x, y=5, *, z=2: 0, False),
        (lambda x, w=0, y=1, *, z=2: 0, False),
        (lambda x, *, y=1, z=2: 0, False),
        (lambda x, y=1, *, w, z=2: 0, False),
        (None, False),
    ],
)
def test_only_optional_additions_pass(new, is_kept):
    found = {} if new is None else {"f": parameters(new)}
    assert (not breaks({"f": parameters(lambda x, y=1, *, z=2: 0)}, found)) == is_kept
