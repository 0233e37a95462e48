"""IV from a formula and a frame, with fixed effects, clusters and many instruments."""

import shutil
import subprocess
from functools import cache
from pathlib import Path
from statistics import median

import pytest
from measuring import peak_memory, seconds
from numpy.testing import assert_allclose
from tables import duration, megabytes, times

from pyident import IVRegressor

import helpers

PANEL = "y ~ age | firm + year | educ ~ z1"
PATENTS = "log_later_applications ~ 1 | art_unit_year | approved ~ "
QUARTERS = "C(birth_quarter):C(birth_year) + C(birth_quarter):C(birth_state)"


@cache
def panel():
    return helpers.panel(10**6, 50_000, 20)[["y", "age", "firm", "year", "educ", "z1", "w"]]


def ours(formula, data, n_jobs=-1, **options):
    model = IVRegressor.from_formula(formula, data, method="2sls", n_jobs=n_jobs, **options)
    return model.coef_[0], model.std_errors_[0]


def against_pyfixest(compare, name, formula, data, cluster, weights=None, **targets):
    pyfixest = pytest.importorskip("pyfixest")
    lean = {"weights": weights, "lean": True, "copy_data": False, "store_data": False}

    def theirs(n_jobs):
        model = pyfixest.feols(formula, data, {"CRV1": cluster}, **lean)
        regressor = formula.split("|")[-1].split("~")[0].strip()
        return model.coef()[regressor], model.se()[regressor]

    def own(n_jobs):
        return ours(formula, data, n_jobs, cluster=cluster, weights=weights)

    compare(
        name,
        own,
        {"pyfixest": theirs},
        lambda a, b: assert_allclose(a, b, 1e-6),
        n_jobs=-1,
        **targets,
    )


@pytest.mark.headline
def test_panel_against_pyfixest(compare):
    name = "IV, a million rows, 50,000 firms and 20 years, weights, clustered"
    against_pyfixest(compare, name, PANEL, panel(), "firm", "w", must=5, aim=10)


def test_patents_against_pyfixest(compare):
    name, data = (
        "IV, patents, leniency and 2,779 effects",
        helpers.read_data("patent_examiners.csv.gz"),
    )
    against_pyfixest(compare, name, PATENTS + "leniency", data, "examiner", must=2, aim=5)


def test_panel_against_fixest(figure, tmp_path):
    """R times itself, so that its start and its reading of the file do not count."""
    if not shutil.which("Rscript") or subprocess.call(["Rscript", "-e", "library(fixest)"]):
        pytest.skip("It needs R with the package fixest.")
    panel().to_csv(file := tmp_path / "panel.csv", index=False)
    script, options = (
        Path(__file__).with_name("fixed_effects.R"),
        {"cluster": "firm", "weights": "w"},
    )
    taken, *theirs = map(float, subprocess.check_output(["Rscript", script, file]).split())
    assert_allclose(ours(PANEL, panel(), **options), theirs, rtol=1e-6)
    ratio = taken / median(seconds(lambda: ours(PANEL, panel(), **options)) for _ in range(9))
    figure(
        "IV on the million rows: R's fixest",
        f"{duration(taken)}, {times(ratio)} as long",
        "1×",
        ratio >= 1,
    )


def test_robust_against_classical(figure):
    data = helpers.read_data("angrist_krueger.csv.gz")
    formula = f"log_weekly_wage ~ 1 | birth_year + birth_state | education ~ {QUARTERS}"

    def fit(cov_type):
        return IVRegressor.from_formula(formula, data, cov_type=cov_type).confidence_set(
            method="clr"
        )

    pairs = [(seconds(lambda: fit("robust")), seconds(lambda: fit("classical"))) for _ in range(7)]
    ratio = median(a / b for a, b in pairs)
    measured = f"{duration(median(a for a, _ in pairs))}, {times(ratio)} the classical fit's"
    figure(
        "Angrist and Krueger, 180 instruments, robust CLR set", measured, "at most 4×", ratio <= 4
    )


def test_memory(figure):
    used = panel().memory_usage().sum()
    ratio = peak_memory(lambda: ours(PANEL, panel(), cluster="firm", weights="w")) / used
    figure(
        "IV on the million rows: peak memory over the columns",
        times(ratio),
        "at most 3×",
        ratio <= 3,
    )
    data = helpers.read_data("patent_examiners.csv.gz")

    def fit():
        return IVRegressor.from_formula(PATENTS + "C(examiner)", data, method="ujive")

    peak = peak_memory(fit)
    measured = f"{duration(seconds(fit))}, {megabytes(peak)}"
    figure("UJIVE with all 5,915 patent examiners", measured, "1 GB", peak < 1e9)
