"""Names are shown as they are written, although they look like HTML or like mathematics."""

from functools import cache
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.backends.backend_agg import RendererAgg
from sheets import MODELS, sample

pytestmark = pytest.mark.filterwarnings("ignore::pyident.exceptions.AccuracyWarning")

# matplotlib hides a label that starts with "_", and cannot parse what lies between the dollars.
NAME = "_<i>&amp; $x^^$ #"


@cache
def fitted(estimator):
    model = next(model for model in MODELS if model.name == estimator)
    data = sample(model.file)
    return model(data.set_axis([f"{NAME}{j}" for j in range(data.shape[1])], axis=1))


@cache
def bootstrap():
    return fitted("IntervalRegressor").bootstrap(30, random_state=0)


def slopes():
    return fitted("IntervalRegressor").identified_set_.project(1, 2)


def density_at_two_points():
    model = fitted("RandomCoefficientDensity")
    points = sample("cps1988")[["education", "region"]][:2].set_axis(
        model.feature_names_in_, axis=1
    )
    return model.plot(X=points, labels=[NAME, "other"]).get_legend()


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.pieces = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.pieces.append(text)


ESTIMATORS = [model.name for model in MODELS if model.name != "FactorizationRange"]  # it shows none
SHOWN = {
    **{name: lambda name=name: fitted(name).summary() for name in ESTIMATORS},
    "Band": lambda: fitted("SignRestrictedVAR").band_,
    "ConvexSet": slopes,
    "Bootstrap": lambda: bootstrap().summary(),
    "Contrast": lambda: bootstrap().contrast(1).summary(),
    "RobustPosterior": lambda: fitted("BayesianSVAR").robust().summary(),
}


@pytest.mark.parametrize("make", SHOWN.values(), ids=SHOWN)
def test_html_shows_a_name_as_text(make):
    page = Page(make()._repr_html_())
    assert NAME in "".join(page.pieces)
    assert "i" not in page.tags
    # A notebook pairs dollar signs into mathematics only within one piece of text.
    assert max(piece.count("$") for piece in page.pieces) == 1


PLOTS = {
    # The one coefficient of Lee bounds is "effect", whatever the columns are called.
    **{name: lambda name=name: fitted(name).plot() for name in ESTIMATORS if name != "LeeBounds"},
    "ConvexSet": lambda: slopes().plot(),
    "ConvexSet in three dimensions": lambda: (
        fitted("IntervalRegressor").identified_set_.project(0, 1, 2).plot()
    ),
    "Bootstrap": lambda: bootstrap().plot(),
    "Contrast": lambda: bootstrap().contrast(1).plot(),
    "RobustPosterior": lambda: fitted("BayesianSVAR").robust().plot(),
    "ShotgunRegion": lambda: fitted("BayesianSVAR").hpd_region().plot(),
    "VARBootstrap": lambda: fitted("RecursiveVAR").bootstrap(20).plot(),
    "variance shares": lambda: fitted("BayesianSVAR").plot_fevd(),
    "shocks": lambda: fitted("BayesianSVAR").plot_shocks(),
    "decomposition": lambda: fitted("BayesianSVAR").plot_historical_decomposition().get_legend(),
    "pair of parameters": lambda: fitted("CalibratedABC").plot(against=1),
    "densities": density_at_two_points,
}
QUICK = {"BandLearner", "ConvexSet", "CausalForest", "decomposition", "densities"}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in PLOTS]
)
def test_a_plot_draws_a_name_as_text(name, monkeypatch):
    drawn, part = [], np.ravel(PLOTS[name]())[0]
    if name in ("decomposition", "densities"):
        assert any("<i>" in text.get_text() for text in part.get_texts())

    def draw_text(self, context, x, y, text, font, angle, ismath=False, mtext=None):
        drawn.append((text, ismath))

    monkeypatch.setattr(RendererAgg, "draw_text", draw_text)
    part.figure.set_layout_engine("none")
    part.figure.canvas.draw()
    named = [(text, ismath) for text, ismath in drawn if "<i>" in text]
    assert named
    # A long label may wrap at its last space.
    assert all(NAME.rpartition(" ")[0] in text and not ismath for text, ismath in named)
