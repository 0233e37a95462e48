"""Tables and figures for papers."""

import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stored_objects import BRACKETS, DATA, SERIES, X, bayesian, instrumented, recursive

import pyident as pi
from pyident.exceptions import InputError, InputTypeError

NAMES = [r"a_b & 5% #1 $x$ {y} \z ~^", "<b>|*c*| `d` --e", "[f] ρ ≤ Σ"]


@pytest.fixture(autouse=True)
def no_figures_are_left():
    yield
    plt.close("all")


def oddly_named():
    columns = DATA[["dose", "a", "u"]].set_axis(NAMES, axis=1)
    model = pi.IVRegressor().fit(
        columns[NAMES[:1]], DATA.y, Z=DATA[["b", "c"]], C=columns[NAMES[1:]]
    )
    return model, pi.compare({NAMES[2]: model, "*": model})


def test_a_summary_holds_the_numbers_before_rounding():
    model = instrumented()
    frame = model.summary(0.9).to_frame()
    row = frame.loc[("Endogenous regressors", "dose"), :]
    assert (row["estimate"], row["std. error"]) == (model.coef_[0], model.std_errors_[0])
    assert [(row["90% set lower"], row["90% set upper"])] == model.confidence_set(0.9).intervals
    assert frame.loc[("Tests of dose", "Anderson-Rubin"), "p at 0"] == model.test(0, "ar").pvalue


def test_a_set_of_two_rays_keeps_both():
    x, z, e = np.random.default_rng(0).standard_normal((3, 200))
    x -= z * np.cov(x, z)[0, 1] / np.cov(z)  # no first stage, and yet a reduced form
    model, level = pi.IVRegressor().fit((x + z / 100)[:, None], z + e, Z=z), 0.95
    (_, left), (right, _) = model.confidence_set(level)
    row = pi.compare({"fit": model}, level=level).to_frame().iloc[0]
    assert row[["fit lower", "fit upper", "fit lower 2", "fit upper 2"]].tolist() == [
        -np.inf,
        left,
        right,
        np.inf,
    ]
    assert model.to_frame(level)["set"].iloc[0] == model.confidence_set(level)
    assert r"]\cup[" in pi.compare([model], level=level).to_latex()


def test_a_comparison_lines_up_coefficients_by_name():
    short = pi.IVRegressor("2sls").fit(DATA[["dose"]], DATA.y, Z=DATA[["b"]])
    bounds = pi.IntervalRegressor(random_state=0).fit(X, BRACKETS).bootstrap(99)
    frame = (
        pi.compare({"short": short, "long": instrumented(), "bounds": bounds}).to_frame().loc[""]
    )
    assert frame.loc["dose", "short"] == short.coef_[0]
    assert frame.loc["a", "long std. error"] == instrumented().std_errors_[1]
    assert frame.loc["a", "bounds set lower"] == bounds.band.sel(coefficient="a").lower
    assert frame.loc["a", "bounds upper"] == bounds.confidence_band().sel(coefficient="a").upper
    assert np.isnan(frame.loc["a", "short"])
    assert frame.loc["Observations", "long"] == 90
    assert list(pi.compare([short], parameter="dose").to_frame().loc[""].index[:2]) == [
        "dose",
        "Observations",
    ]


def test_least_squares_gets_its_own_interval_and_not_one_from_the_instruments():
    model = pi.IVRegressor(0.0).fit(DATA[["dose"]], DATA.y, Z=DATA[["b"]])
    row = model.to_frame().loc["dose"]
    assert_allclose(row.upper - row.estimate, 1.959964 * row.std_error, rtol=1e-6)


def test_vars_are_compared_by_their_medians_and_bands_at_chosen_horizons():
    fits, shocks = {"signs": bayesian(), "recursive": recursive()}, {"signs": "s", "recursive": "a"}
    frame = pi.compare(fits, level=0.68, horizons=[0, 2], variable="y", shock=shocks).to_frame()
    frame = frame.loc["shock: s / a, variable: y"].loc[[0, 2]].astype(float)
    assert_allclose(frame["signs"], np.median(bayesian().irf_[:, [0, 2], 2, 0], axis=0))
    assert_array_equal(frame["signs lower"], bayesian().credible_band(0.68).lower[[0, 2], 2, 0])
    assert_array_equal(frame["recursive"], recursive().bootstrap().estimate[[0, 2], 2, 0])


@pytest.mark.parametrize(
    ("fits", "options", "error", "message"),
    [
        (dict, {}, InputTypeError, "dict of fits"),
        (lambda: {"a": 1}, {}, InputTypeError, '"a" is a int'),
        (lambda: [bayesian(), instrumented()], {}, InputError, "cannot share a table"),
        (lambda: [instrumented()], {"parameter": "doze"}, InputError, 'Did you mean "dose"'),
        (lambda: [instrumented()], {"horizons": [0]}, InputError, "no horizon"),
        (lambda: [bayesian()], {"horizons": [9]}, InputError, "No fit has the horizon 9"),
        (lambda: [bayesian()], {"shock": {"other": "s"}}, InputError, "one shock for each"),
    ],
)
def test_a_comparison_names_what_it_cannot_do(fits, options, error, message):
    with pytest.raises(error, match=message):
        pi.compare(fits(), **options)


def test_names_stay_text_in_every_format():
    _, table = oddly_named()
    latex, markdown, html = table.to_latex(), table.to_markdown(), table.to_html()
    assert r"a\_b \& 5\% \#1 \$x\$ \{y\} \textbackslash{}z \textasciitilde{}" in latex
    assert r"{[}f] $\rho$ $\le$ $\Sigma$ &" in latex
    assert r"| &lt;b&gt;\|\*c\*\| \`d\` --e |" in markdown
    assert {len(re.findall(r"(?<!\\)\|", x)) for x in markdown.splitlines() if x[:1] == "|"} == {4}
    assert "&lt;b&gt;" in html
    assert "<b>" not in html
    assert set(NAMES) <= set(table.to_frame().index.get_level_values("row"))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_compiles_and_fits_the_page(tmp_path):
    model, table = oddly_named()
    parts = [model.summary(), bayesian().summary(), pi.Band([-np.inf, 1e-9], [0, 1e9]).summary()]
    body = table.to_latex(caption="Fits", label="fits") + "".join(x.to_latex() for x in parts)
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(head + body + r"\end{document}")
    run = subprocess.run(["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout
    assert b"Overfull" not in run.stdout


def test_a_var_plot_takes_a_shock_some_variables_and_several_levels():
    grid = bayesian().plot(level=[0.68, 0.9], variable=["y", "a"], shock="s", color="red")
    assert [axes.get_ylabel() for axes in grid[:, 0]] == ["y", "a"]
    for level, shade in zip((0.9, 0.68), grid[0, 0].collections, strict=True):
        band, heights = bayesian().credible_band(level), shade.get_paths()[0].vertices[:, 1]
        assert (heights.min(), heights.max()) == (band.lower[:, 2].min(), band.upper[:, 2].max())
    assert_allclose(grid[0, 0].lines[-1].get_ydata(), np.median(bayesian().irf_[:, :, 2, 0], 0))


def test_two_models_on_one_grid_differ_in_colour_and_in_dashes():
    grid = bayesian().plot(label="signs")
    first = grid[0, 0].lines[-1]
    second = recursive().plot(grid, shock=0, label="recursive")[0, 0].lines[-1]
    assert first.get_color() != second.get_color()
    assert first.get_linestyle() != second.get_linestyle()
    assert grid[0, 0].get_legend_handles_labels()[1] == ["signs", "recursive"]
    assert grid[0, 0].get_title() == "s shock / a shock"


def test_a_recursive_var_has_the_plots_and_frames_of_a_posterior():
    model = recursive()
    assert_array_equal(
        model.plot_fevd(shock="dose")[2, 0].lines[-1].get_ydata(), model.fevd()[:, 2, 1]
    )
    assert_array_equal(
        model.plot_shocks(shock="y")[0, 0].lines[-1].get_ydata(), model.shocks()[:, 2]
    )
    assert model.plot_historical_decomposition(variable="y").get_ylabel() == "y"
    parts = model.to_frame("historical_decomposition").estimate.groupby(["date", "variable"]).sum()
    assert_allclose(parts.unstack(), SERIES[1:], atol=1e-12)
