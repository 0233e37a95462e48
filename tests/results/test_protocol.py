"""Every estimator and result is read in one way. A new public class is held to that too."""

import inspect
import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from signatures import public_objects
from stored_objects import DATA, GRID, NEW, OBJECTS, TREES

import pyident
from pyident.exceptions import InputError, InputTypeError

CLASSES = {c.__name__: c for c in public_objects().values() if isinstance(c, type)}
# The two steps of Chamberlain's derivation, which `IVRegressor` reports for the data.
STEPS = {"CanonicalForm", "Posterior"}


def interval_methods(kind):
    return [name for name in dir(kind) if name.startswith(("confidence_", "credible_"))]


READABLE = sorted(
    name
    for name, kind in CLASSES.items()
    if (hasattr(kind, "fit") or interval_methods(kind)) and name not in STEPS
)
each = pytest.mark.parametrize("name", READABLE)
pytestmark = pytest.mark.filterwarnings("ignore::pyident.exceptions.PyidentWarning")


@cache
def example(name):
    with warnings.catch_warnings(action="ignore"):
        found = OBJECTS[name][0]()
    if name == "BestLinearApproximation":
        # Every report at a level repeats one seeded bootstrap, of 1,998 fits in scikit-learn.
        found.bootstrap = cache(found.bootstrap)
    return found


@each
def test_a_summary_takes_a_level_and_holds_numbers(name):
    summary = example(name).summary(level=0.8)
    assert isinstance(summary, pyident.Summary)
    assert isinstance(example(name).summary(), pyident.Summary)
    for text in str(summary), summary.to_html(), summary.to_markdown():
        assert "80%" in text or "With only 3 independent" in text
    assert r"\toprule" in summary.to_latex()
    assert summary.to_frame().select_dtypes("number").notna().any(axis=None)
    assert str(pickle.loads(pickle.dumps(summary))) == str(summary)
    with pytest.raises(InputError, match="level"):
        example(name).summary(level=80)


@each
def test_the_main_result_is_a_labelled_frame(name):
    frame = example(name).to_frame()
    assert isinstance(frame, pd.DataFrame)
    assert frame.select_dtypes("number").notna().any(axis=None)
    assert all(frame.index.names)


@each
def test_a_plot_takes_axes_a_level_and_a_style(name):
    first, *others = list(inspect.signature(example(name).plot).parameters.values())
    assert (first.name, first.default) == ("ax", None)
    assert {p.name: p.kind for p in others}["level"] == inspect.Parameter.KEYWORD_ONLY
    axes = example(name).plot(level=0.8, color="#123456")
    panel = np.ravel(axes)[0]
    colors = [line.get_color() for line in panel.lines]
    colors += [c for part in panel.collections for c in part.get_facecolor()]
    colors += [part.get_facecolor() for part in panel.patches]
    assert "#123456" in map(to_hex, colors)
    assert np.ravel(example(name).plot(axes))[0] is panel


@each
def test_fits_can_be_compared(name):
    frame = pyident.compare({"one": example(name), "two": example(name)}, level=0.8).to_frame()
    one, two = (frame.filter(regex=f"^{fit}") for fit in ("one", "two"))
    assert one.size
    assert one.equals(two.set_axis(one.columns, axis=1))


@pytest.mark.parametrize("name", sorted(CLASSES))
def test_the_level_comes_first_and_a_test_takes_null(name):
    for method in interval_methods(CLASSES[name]):
        assert list(inspect.signature(getattr(CLASSES[name], method)).parameters)[1] == "level"
    for method, function in inspect.getmembers(CLASSES[name], inspect.isfunction):
        names = list(inspect.signature(function).parameters)
        assert method != "test" or names[1] == "null"
        assert method.startswith("_") or not {"coefficient", "coefficients"} & set(names)


@each
def test_a_level_means_the_same_by_position_and_by_name(name):
    for method in interval_methods(type(example(name))):
        find = getattr(example(name), method)
        assert repr(find(0.8)) == repr(find(level=0.8)) != repr(find(0.6))


def test_released_spellings_give_the_same_without_a_warning():
    abc, iv, draws = map(example, ("CalibratedABC", "IVRegressor", "Bootstrap"))
    density, form, quick = (
        example("RandomCoefficientDensity"),
        iv.canonical_form(),
        {"n_restarts": 2},
    )
    with warnings.catch_warnings(action="error"):
        pairs = [
            (abc.credible_set("q", 0.8), abc.credible_set(0.8, "q")),
            (abc.credible_set(1, level=0.8), abc.credible_set(0.8, parameter="q")),
            (
                abc.credible_set(lambda theta: theta[:, 1]),
                abc.credible_set(None, lambda t: t[:, 1]),
            ),
            (abc.confidence_set("q", 0.8, **quick), abc.confidence_set(0.8, "q", **quick)),
            (iv.test(beta=1.0), iv.test(null=1.0)),
            (form.test(beta=1.0), form.test(null=1.0)),
            (draws.test(1, coefficients="a"), draws.test(null=1, parameter="a")),
            (draws.confidence_set(0.8, coefficients="a"), draws.confidence_set(0.8, parameter="a")),
            (
                density.confidence_band(GRID, NEW[:1], 0.8),
                density.confidence_band(0.8, GRID, NEW[:1]),
            ),
            (density.confidence_band(0.5, NEW[:1]), density.confidence_band(0.95, 0.5, x=NEW[:1])),
            (density.confidence_band(0.5, x=NEW[:1]), density.confidence_band(b=0.5, x=NEW[:1])),
        ]
    for old, new in pairs:
        assert repr(old) == repr(new)
    with pytest.raises(InputTypeError, match="null twice"):
        iv.test(beta=1.0, null=2.0)


def test_a_lone_number_is_still_a_slope_where_the_release_took_it_for_one():
    model = pyident.RandomCoefficientDensity((2, 3), **TREES).fit(None, DATA.y, W=DATA.dose)
    assert model.confidence_band(0.9).axes == {"slope": (0.9,)}
    assert repr(model.confidence_band(0.9, GRID)) == repr(model.confidence_band(GRID, level=0.9))
