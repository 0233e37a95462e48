"""What was stored in any format still loads, and answers as it did. Never rewrite these files."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from signatures import public_objects
from stored_objects import FOLDER, OBJECTS, answers

from pyident._stored import FORMAT_VERSION, Stored

FILES = sorted(FOLDER.glob("format_*/*.pickle"))
each_file = pytest.mark.parametrize("file", FILES, ids=lambda f: f"{f.parent.name}/{f.stem}")
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def names_in(file):
    """Return the module and name of every class and function that a pickle needs."""
    found = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            found.add((module, name))
            return super().find_class(module, name)

    with file.open("rb") as stream:
        Watcher(stream).load()
    return found


@each_file
def test_a_stored_object_gives_the_answers_that_it_gave(file):
    found = answers(file.stem, file.read_bytes())
    with np.load(file.with_suffix(".npz")) as expected:
        assert len(expected) > 0
        for name, values in expected.items():
            size = np.abs(values[np.isfinite(values)]).max(initial=0.0)
            assert_allclose(found[name], values, atol=1e-6 * size, err_msg=name, strict=True)


@each_file
@pytest.mark.filterwarnings("ignore::pyident.exceptions.AccuracyWarning")
def test_a_stored_object_prints_and_can_be_stored_again(file):
    stored = pickle.loads(file.read_bytes())
    again = pickle.loads(pickle.dumps(stored))
    assert type(again) is type(stored)
    if hasattr(stored, "summary"):
        assert str(again.summary()) == str(stored.summary())


@each_file
def test_a_pickle_needs_no_private_class_and_no_frame_library(file):
    public = {getattr(item, "__name__", "") for item in public_objects().values()}
    for module, name in names_in(file):
        assert module.partition(".")[0] not in ("pandas", "polars", "narwhals", "pyarrow")
        assert not (module.startswith("pyident") and name[0].isupper() and name not in public)


def test_the_current_format_has_every_class_that_can_be_stored():
    files = [file for file in FILES if file.parent.name == f"format_{FORMAT_VERSION}"]
    assert {file.stem for file in files} == set(OBJECTS)
    stored = {name for file in files for _, name in names_in(file)}
    classes = [item for item in public_objects().values() if isinstance(item, type)]
    assert {c.__name__ for c in classes if issubclass(c, Stored)} - stored == set()
    assert all(issubclass(c, Stored) for c in classes if hasattr(c, "fit"))
