"""Every estimator on a real sample, which may have been loaded in any way."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression

import pyident as pi

from helpers import read_data

SEEDED = {"random_state": 0, "n_jobs": 1}


@cache
def sample(file):
    """A few hundred rows, with dates as the index. Cross-sections are given some."""
    if file in ("us_macro", "monetary", "oil", "optimism"):
        return read_data(f"{file}.csv", index_col=0).rename_axis("date").iloc[:160]
    data = read_data(f"{file}.csv").sample(240, random_state=0)
    if file == "cps1988":
        data["decade_from"] = data.experience // 10 * 10
        data["decade_to"] = data.decade_from + 10
        data["graduate"] = data.education > 12
    if file == "gss_income_brackets":
        data["closed_to"] = data.income_to.fillna(400_000)
    days = pd.date_range("1988-03-01", periods=len(data), name="date").strftime("%Y-%m-%d")
    return data.assign(weight=1 + np.arange(len(data)) % 4 / 2).set_axis(days)


class Sheet:
    """A frame with the sample's columns in their order, under any names, after any others."""

    def __init__(self, file, frame):
        own, names = sample(file).columns, list(frame.columns)
        self.frame, self.others = frame, names[: len(names) - len(own)]
        self.names = dict(zip(own, names[len(self.others) :], strict=True))

    def __getitem__(self, name):
        return self.frame[self.names[name]]

    def only(self, *names):
        return self.frame[[self.names[name] for name in names]]

    def main(self, *names):
        """The other columns go along with these, as they would if nobody dropped them."""
        return self.frame[[*self.others, *(self.names[name] for name in names or self.names)]]


@dataclass(frozen=True)
class Model:
    name: str
    file: str
    fit: Callable  # takes a Sheet
    answer: Callable  # takes the fitted estimator
    numeric: tuple  # the columns of numbers that it reads, the first from its main argument
    text: tuple = ()

    def __call__(self, frame):
        return self.fit(Sheet(self.file, frame))


def band(model):
    return [model.band_.lower, model.band_.upper]


def lee_bounds(s):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "y has no missing values")  # all these men have a wage
        return pi.LeeBounds(cells=1).fit(s.main("experience"), s["wage"], W=s["graduate"])


def slopes(model):
    return model.marginal_slope_density(np.linspace(-20, 40, 7))


def signs(sheet, first, second):
    return {sheet.names[first]: {sheet.names[first]: "+", sheet.names[second]: "-"}}


def abc(sheet):
    prior = {sheet.names["real_price"]: stats.norm(), sheet.names["real_activity"]: stats.norm()}
    model = pi.CalibratedABC(None, prior, epsilon=40, **SEEDED)
    table = sheet.only("real_activity", "real_price"), sheet["production_growth"]
    return model.fit(1.0, table=table)


def with_treatment(model):
    return lambda s: model().fit(s.main("education", "region"), s["wage"], W=s["experience"])


WAGES = ("education", "wage", "experience"), ("region",)
VAR = {"lags": 2, "horizon": 3, **SEEDED}
TREES = {"n_estimators": 40, **SEEDED}

MODELS = [
    Model(
        "SignRestrictedVAR",
        "us_macro",
        lambda s: pi.SignRestrictedVAR(signs(s, "fed_funds", "real_gdp"), n_draws=50, **VAR).fit(
            s.main()
        ),
        band,
        ("real_gdp",),
    ),
    Model(
        "BayesianSVAR",
        "monetary",
        lambda s: pi.BayesianSVAR(signs(s, "fed_funds", "prices"), n_draws=20, **VAR).fit(
            s.main("gdp", "prices", "fed_funds"), exog=s["total_reserves"]
        ),
        lambda model: model.irf_,
        ("prices", "total_reserves"),
    ),
    Model(
        "RecursiveVAR",
        "optimism",
        lambda s: pi.RecursiveVAR(**VAR).fit(s.main("productivity", "consumption")),
        lambda model: model.irf_,
        ("consumption",),
    ),
    Model(
        "ProxyVAR",
        "optimism",
        lambda s: pi.ProxyVAR(**VAR).fit(
            s.main("productivity", "consumption"), instrument=s["stock_prices"]
        ),
        lambda model: model.irf_,
        ("consumption",),
    ),
    Model(
        "IVRegressor",
        "cps1988",
        lambda s: pi.IVRegressor(cov_type="cluster").fit(
            s.main("education"),
            s["wage"],
            s.only("region", "graduate"),
            s.only("experience", "smsa"),
            sample_weight=s["weight"],
            groups=s["decade_from"],
        ),
        lambda model: [model.coef_, model.std_errors_],
        ("education", "wage", "experience", "weight"),
        ("region", "smsa", "decade_from"),
    ),
    Model(
        "IntervalRegressor",
        "gss_income_brackets",
        lambda s: pi.IntervalRegressor(y_range=(0, 4e5)).fit(
            s.main("age", "degree"),
            s.only("income_from", "income_to"),
            sample_weight=s["weight"],
            groups=s["work_status"],
        ),
        band,
        ("age", "income_to", "weight"),
        ("degree", "work_status"),
    ),
    Model(
        "SelectionBounds",
        "gss_gender_gap",
        lambda s: pi.SelectionBounds("mean", y_range=(0, 5e5)).fit(
            s.main("age", "gender"), s["income"]
        ),
        band,
        ("age", "income"),
        ("gender",),
    ),
    Model(
        "LeeBounds",
        "cps1988",
        lee_bounds,
        band,
        ("experience", "wage"),
    ),
    Model(
        "TreatmentBounds",
        "cps1988",
        lambda s: pi.TreatmentBounds(y_range=(0, 2e4)).fit(
            s.main("experience", "smsa"), s["wage"], W=s["graduate"]
        ),
        band,
        ("experience", "wage"),
        ("smsa",),
    ),
    Model(
        "IntervalCovariateBounds",
        "cps1988",
        lambda s: pi.IntervalCovariateBounds(
            y_range=(0, 2e4), interval=[s.names["decade_from"], s.names["decade_to"]]
        ).fit(s.main("decade_from", "decade_to", "smsa"), s["wage"]),
        band,
        ("decade_to", "wage"),
        ("smsa",),
    ),
    Model(
        "BestLinearApproximation",
        "gss_income_brackets",
        lambda s: pi.BestLinearApproximation(LinearRegression(), LinearRegression()).fit(
            s.main("age", "gender"), s.only("income_from", "closed_to")
        ),
        band,
        ("age", "income_from"),
        ("gender",),
    ),
    Model(
        "HonestForestRegressor",
        "cps1988",
        lambda s: pi.HonestForestRegressor(**TREES).fit(
            s.main("education", "region"), s.only("wage", "experience")
        ),
        lambda model: model.oob_predict(),
        *WAGES,
    ),
    Model(
        "CausalForest",
        "cps1988",
        with_treatment(lambda: pi.CausalForest(**TREES)),
        lambda model: model.oob_predict(),
        *WAGES,
    ),
    Model(
        "RandomCoefficientDensity",
        "cps1988",
        with_treatment(lambda: pi.RandomCoefficientDensity((2, 3), **TREES)),
        slopes,
        *WAGES,
    ),
    Model(
        "RandomCoefficientDensityCV",
        "cps1988",
        with_treatment(lambda: pi.RandomCoefficientDensityCV((2, 3), (1.0,), **TREES)),
        slopes,
        *WAGES,
    ),
    Model(
        "CalibratedABC", "oil", abc, lambda model: model.draws_, ("real_price", "production_growth")
    ),
    Model("BandLearner", "oil", lambda s: pi.BandLearner().fit(s.main()), band, ("real_price",)),
    Model(
        "FactorizationRange",
        "us_macro",
        lambda s: pi.FactorizationRange(1, lambda B, Theta: B[:5, 0], 2, **SEEDED).fit(s.main()),
        band,
        ("real_gdp",),
    ),
]


def for_each_model(*, but=()):
    chosen = [model for model in MODELS if model.name not in but]
    return pytest.mark.parametrize("model", chosen, ids=lambda model: model.name)
