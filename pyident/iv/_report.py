"""The summary and the table of estimates of a fitted IV regression."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pyident._display.summary import Summary
from pyident._display.table import Cell, Table, intervals, number
from pyident._display.wording import counted, listed, percent, quoted
from pyident._inputs.arguments import check_probability
from pyident._results.estimates import Estimates, hull
from pyident._statistics.covariance import COVARIANCES
from pyident._statistics.student import t_intervals
from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, InputError, _warn
from pyident.iv._tests.inference import NAMES, NEED_STRONG_INSTRUMENTS, Inference
from pyident.sets import IntervalSet, TestResult

_ESTIMATORS: dict[str | float, str] = {
    "liml": "LIML",
    "2sls": "2SLS",
    "fuller": "Fuller",
    "ujive": "UJIVE",
    0: "OLS",
}
_MOST_CONTROLS, _MANY = 30, 10
_UNBOUNDED = "An unbounded set means that the instruments are too weak to bound that coefficient."
_JOINTLY_WEAK = "Each first-stage F can be large all the same, if they move the regressors alike."


def summarise(model: Any, inference: Inference, level: float) -> Summary:
    confidence = percent(check_probability(level, "level"))
    m = inference.reduction.n_endogenous
    notes = [*model._cautions, *filter(None, [inference.caveat])]
    tables, rows = [], []
    for j, name in enumerate(model.coef_names_[:m]):
        found = _sets(inference, level, j, notes)
        lines: list[list[Any]] = [
            [_label(method), _ends(region, model.std_errors_[j]), _pvalue(pvalue)]
            for method, (region, pvalue) in found.items()
        ]
        best = next(iter(found), None)
        mark = " *" * (best in NEED_STRONG_INSTRUMENTS)
        default = replace(lines[0][1], lines=[f"{lines[0][1]}{mark}"]) if lines else ""
        rows.append([*_estimate(name, model.coef_[j], model.std_errors_[j], True), default])
        if lines:
            tables.append(Table(f"Tests of {name}", ["", f"{confidence} set", "p at 0"], lines))
        if any(region.is_empty for region, _ in found.values()):
            notes.append("An empty set is evidence against the instruments' validity.")
        if best is not None and (
            doubt := inference.describe_collapse(best, found[best][0], level, j)
        ):
            notes.append(doubt)
        if best is not None and not found[best][0].is_bounded:
            notes.append(_UNBOUNDED if m == 1 else f"{_UNBOUNDED} {_JOINTLY_WEAK}")

    controls = list(zip(model.coef_names_, model.coef_, model.std_errors_, strict=True))[m:]
    if len(controls) > _MOST_CONTROLS:
        notes.append(f"{len(controls) - _MOST_CONTROLS:,} more controls are in coef_.")
    controls = controls[:_MOST_CONTROLS]
    if model._has_intercept:
        controls.append(("intercept", model.intercept_, model.intercept_std_error_))
    header = ["", "estimate", "std. error"]
    tables.insert(0, Table("Endogenous regressors", [*header, f"{confidence} set"], rows))
    if controls:
        tables.append(
            Table(
                "Controls",
                header,
                [_estimate(name, value, error) for name, value, error in controls],
            )
        )

    facts = _facts(model, notes)
    caveat = "* Needs strong instruments, as do the standard errors."
    title = f"Instrumental variables regression of {model._outcome_name}"
    return Summary(title, facts, tables, [caveat, *dict.fromkeys(notes)])


def estimates_of(model: Any, inference: Inference, level: float) -> Estimates:
    names, values, errors = _with_intercept(model)
    m, is_ols = inference.reduction.n_endogenous, model._method == 0
    ends = t_intervals(values, errors, level, model._wald_degrees or None)
    sets = {
        x: IntervalSet([pair]) for x, pair in zip(names, ends.T, strict=True) if pair[0] <= pair[1]
    }
    kind, doubts = "These Wald sets need strong instruments.", []
    for j in range(0 if is_ols else m):
        method = inference.methods(j)[0]
        try:
            sets[names[j]] = inference.confidence_set(level, method, j)
        except InputError as error:
            _warn(f"There is no confidence set for {quoted(names[j])}. {error}", AccuracyWarning)
            sets.pop(names[j], None)
        else:
            doubts.append(inference.describe_collapse(method, sets[names[j]], level, j))
        ends[:, j] = hull(sets.get(names[j], ()))
        if method not in NEED_STRONG_INSTRUMENTS:
            kind = (
                f"{NAMES[method]} sets for endogenous regressors. Standard errors need strong "
                "instruments."
            )
    return Estimates(
        {"coefficient": names},
        values,
        errors,
        interval=ends,
        level=level,
        kind="confidence set",
        sets=sets,
        brief=names[m:],
        facts=_comparison_facts(model, m),
        notes=[*([] if is_ols else [kind]), *filter(None, doubts), *model._cautions],
        outcome=str(model._outcome_name),
    )


def _with_intercept(model: Any) -> tuple[list[Hashable], Floats, Floats]:
    """Return the names, estimates and standard errors of all coefficients."""
    names = list(model.coef_names_)
    if not model._has_intercept:
        return names, model.coef_, model.std_errors_
    return (
        [*names, "(intercept)" if "intercept" in names else "intercept"],
        np.append(model.coef_, model.intercept_),
        np.append(model.std_errors_, model.intercept_std_error_),
    )


def _comparison_facts(model: Any, n_endogenous: int) -> dict[str, Cell | str]:
    estimator = _ESTIMATORS.get(model._method, "k-class")
    if model._method == 0:
        return facts_of(model, estimator, None)
    facts = facts_of(model, estimator, 0 if n_endogenous == 1 else None)
    strength = {name: facts.pop(name) for name in ("First-stage F", "Effective F") if name in facts}
    return facts | {"Instruments": number(model._reduction.rank_of_instruments, ",")} | strength


def facts_of(model: Any, estimator: str, position: int | None) -> dict[str, Cell | str]:
    """For the foot of a table, with the strength of one first stage."""
    facts: dict[str, Cell | str] = {
        "Estimator": estimator,
        "Errors": model._cov_type,
        "Observations": number(model.n_obs_, ",.12g"),
    }
    if model.absorbed_:
        facts["Fixed effects"] = ", ".join(model.absorbed_)
    if model.n_clusters_:
        facts["Clusters"] = number(model.n_clusters_, ",")
    if position is not None:
        facts["First-stage F"] = number(np.atleast_1d(model.first_stage_f_)[position], ".2f")
        if model._cov_type != "classical" and model.effective_f_ is not None:
            facts["Effective F"] = number(np.atleast_1d(model.effective_f_)[position], ".2f")
    return facts


def _describe_sample(model: Any) -> list[tuple[str, str]]:
    lost = [f"{counted(model.n_missing_, 'row')} with missing values"] * bool(model.n_missing_)
    lost += [counted(model.n_singletons_, "singleton")] * bool(model.n_singletons_)
    effects = listed(f"{name} ({count:,})" for name, count in model.absorbed_.items())
    return [
        ("Observations", f"{model.n_obs_:,.12g}" + f", without {listed(lost)}" * bool(lost)),
        *[("Fixed effects", effects)] * bool(effects),
    ]


def _facts(model: Any, notes: list[str]) -> list[tuple[str, str]]:
    def each(values: Any) -> str:
        pairs = list(zip(np.atleast_1d(values), model.coef_names_, strict=False))
        texts = [(format(f, ".2f" if f < 1e9 else ".2e"), name) for f, name in pairs]
        return listed(f"{text} ({name})" if texts[1:] else text for text, name in texts)

    covariance = COVARIANCES[model._cov_type]
    errors = (
        model._errors
        or covariance.description
        + f", in {model.n_clusters_ or 0:,} clusters" * bool(model.n_clusters_)
    )
    if model._method == "ujive":
        estimator, errors = "UJIVE", f"{errors}, allowing for many instruments"
    else:
        estimator = f"{_ESTIMATORS.get(model._method, 'k-class')}, kappa = {model.kappa_:.7g}"
    k, instruments = model._reduction.rank_of_instruments, listed(model.instrument_names_)
    if model._wald_degrees is not None:
        errors += f"; Wald tests use t({model._wald_degrees:,.12g})"
    facts = [
        ("Estimator", estimator),
        *_describe_sample(model),
        ("Errors", errors),
        ("Instruments", f"{k:,}" if k > _MOST_CONTROLS else instruments),
        *([("Dropped", listed(model.dropped_))] if model.dropped_ else []),
        ("First-stage F", each(model.first_stage_f_)),
    ]
    if covariance.is_robust and model.effective_f_ is not None:
        strength = each(model.effective_f_)
        with suppress(InputError):
            if model._method in ("2sls", "liml"):
                critical = model.effective_f_critical_values()[0.1]
                strength += f", against {critical:.2f} for a bias under 10%"
        facts.append(("Effective F", strength))
    elif not covariance.is_robust and np.size(model.first_stage_f_) > 1:
        with suppress(InputError):
            facts.append(("Under-identification", _outcome(model.rank_test())))
    if (
        model._method == "liml"
        and k > _MANY
        and (many := model.many_instrument_std_errors_) is not None
    ):
        facts.append(("Many instruments", f"the standard error is {many[0]:{_spec(many[0])}}"))
    if k > np.size(model.first_stage_f_) and not model._inference().prefers_jackknife:
        try:
            test = model.overidentification_test()
        except InputError as error:
            notes.append(str(error))
        else:
            facts.append(("Over-identification", _outcome(test)))
    return facts


def _outcome(test: TestResult) -> str:
    return f"{test.statistic:.3f}, p-value {_pvalue(test.pvalue)} ({test.name})"


def _sets(
    inference: Inference, level: float, position: int, notes: list[str]
) -> dict[str, tuple[IntervalSet, float]]:
    """Return each valid method's set and p-value at 0. Why any cannot be had goes to ``notes``."""
    found = {}
    for method in inference.methods(position):
        try:
            region = inference.confidence_set(level, method, position)
            found[method] = region, inference.test(0.0, method, position).pvalue
        except InputError as error:
            notes.append(str(error))
    return found


def _label(method: str) -> str:
    return NAMES[method] + " *" * (method in NEED_STRONG_INSTRUMENTS)


def _spec(error: float) -> str:
    """Show the standard error to three digits or more, and its companions to the same place."""
    if not 1e-7 < error < 1e7:
        return "z.6g"
    return f"z.{max(2 - int(np.floor(np.log10(error))), 4 if error < 10 else 0)}f"


def _estimate(name: object, value: float, error: float, is_endogenous: bool = False) -> list[Any]:
    """Weak instruments can make the error far larger than the estimate, which keeps its digits."""
    if np.isnan(error):
        return [name, "dropped", ""]
    spec = _spec(min(error, max(abs(value), 1.0)) if is_endogenous else error)
    return [name, number(value, spec), number(error, spec)]


def _ends(region: IntervalSet, error: float) -> Cell:
    """Show three digits of each end, of each piece and of each gap, whatever the Wald error is."""
    ends = np.array([end for piece in region for end in piece if np.isfinite(end)])
    sizes = np.abs([*ends, *np.diff(ends)])
    spec = _spec(sizes[sizes > 1e-6 * sizes.max(initial=0.0)].min(initial=error))
    return intervals(region, format(region, spec))


def _pvalue(pvalue: float) -> Cell:
    return number(pvalue, ".4f", None if pvalue >= 1e-4 else "<0.0001")
