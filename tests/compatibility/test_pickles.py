"""What was stored in any format still loads, and answers as it did. Never rewrite these files.

Stored values come back exactly, and what is computed from them up to rounding. New random draws
need only have the distribution that they had, so that samplers can improve.
"""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from signatures import public_objects
from stored_objects import FOLDER, OBJECTS, RANDOM, answers, draws

from pyident._persistence.stored import FORMAT_VERSION, Stored

FILES = sorted(FOLDER.glob("format_*/*.pickle"))
COMPUTED = ("oob_predict", "density", "identified_set_")  # on request, from what is stored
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
            if name.startswith("held") and not any(part in name for part in COMPUTED):
                assert_array_equal(found[name], values, err_msg=name, strict=True)
            elif not name.startswith(RANDOM.get(file.stem, ())):
                size = np.abs(values[np.isfinite(values)]).max(initial=0.0)
                assert_allclose(found[name], values, atol=1e-6 * size, err_msg=name, strict=True)


@pytest.mark.parametrize(
    "file", [f for f in FILES if f.stem in RANDOM], ids=lambda f: f"{f.parent.name}/{f.stem}"
)
def test_new_draws_from_a_stored_object_keep_their_distribution(file):
    """The expected draws were made by the release that stored the object."""
    with np.load(file.with_suffix(".draws.npz")) as stored:
        expected = stored["draws"]
    found = draws(file.stem, file.read_bytes(), seed=1)
    errors = np.sqrt((found.var(axis=0) + expected.var(axis=0)) / len(found))
    rounding = 1e-6 * np.abs(expected).max()
    assert np.all(np.abs(found.mean(axis=0) - expected.mean(axis=0)) <= 5 * errors + rounding)
    assert_allclose(found.std(axis=0).sum(), expected.std(axis=0).sum(), rtol=0.5, atol=rounding)


@pytest.mark.parametrize("file", FILES[-len(OBJECTS) :], ids=lambda file: file.stem)
def test_a_new_pickle_names_only_public_modules(file, tmp_path):
    (again := tmp_path / "again").write_bytes(pickle.dumps(pickle.loads(file.read_bytes())))
    private = {
        pair for pair in names_in(again) if pair[0].startswith("pyident") and "._" in pair[0]
    }
    assert private <= {
        ("pyident._persistence.parts", "blank"),
        ("pyident.datasets._likelihood_free", "_noisy_sum"),
    }


def test_a_released_summary_and_a_wrapped_simulator_load():
    summary, simulator = pickle.loads((FOLDER / "format_1" / "private_classes.bin").read_bytes())
    assert "[0.000, 2.000]" in str(summary)
    assert_array_equal(simulator(np.eye(2), 0), np.eye(2))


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
