"""From rows to a design of modest width, with fixed effects absorbed and thousands of instruments
replaced by their fitted values."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyident._guards.memory import check_memory
from pyident._inputs.labels import Labels
from pyident._statistics.absorption import Absorber
from pyident._statistics.groups import indicators
from pyident.exceptions import InputError
from pyident.iv._estimation.data import ROLES, Layout, Sample, check_width
from pyident.iv._estimation.estimates import MOST_WILD_CLUSTERS, Settings
from pyident.iv._estimation.fixed_effects import Absorbed
from pyident.iv._estimation.jackknife import Jackknife
from pyident.iv._estimation.rows import Rows

_MOST_DUMMIES = 300


def has_many_instruments(count: int, settings: Settings) -> bool:
    return count > (300 if settings.method == "ujive" else 2000)


def absorb_wide_controls(rows: Rows, layout: Layout, settings: Settings) -> tuple[Rows, Layout]:
    """Beside very many instruments, controls with hundreds of categories become fixed effects."""
    count = sum(
        len(positions) + sum(len(levels) for levels, _ in encoding.values())
        for _, positions, encoding in layout.sources["instruments"]
    )
    if not (settings.method == "ujive" or has_many_instruments(count, settings)):
        return rows, layout
    controls, moved, effects = [], [], list(rows.effects)
    for argument, positions, encoding in layout.sources["controls"]:
        given = rows.inputs[argument]
        wide = [
            j for j in positions if len(encoding.get(given.all_names[j], [()])[0]) > _MOST_DUMMIES
        ]
        given.select(wide).check_finite()
        for column in (given.source[j].without_unused_levels() for j in wide):
            levels, name = np.array(column.levels, dtype=object), str(column.name)
            effects.append(Labels(name, name, column.values.astype(np.int64), levels))
        controls.append((argument, [j for j in positions if j not in wide], encoding))
        moved.append((argument, wide, encoding))
    sources = layout.sources | {"controls": controls, "moved": moved}
    return replace(rows, effects=effects), replace(layout, sources=sources)


def jackknife_of(sample: Sample, settings: Settings) -> Jackknife:
    """``sample`` is as it was encoded."""
    design = sample.design
    if settings.has_frequency_weights and design.weights is not None:
        raise InputError(
            "Leave-one-out fits, as for UJIVE or thousands of instruments, need a row for each "
            'observation. Repeat the rows, in place of weight_type="frequency".'
        )
    sample.check_values()
    controls = [indicators(x.codes, len(x.levels)) for x in sample.effects] or [
        np.ones((design.n_rows, 1))
    ] * settings.fit_intercept
    columns = [*sample.parts("endogenous"), *sample.parts("outcome")]
    outcomes = np.hstack([x.toarray() if sparse.issparse(x) else x for x in columns], dtype=float)
    return Jackknife(
        [*controls, *sample.parts("controls")],
        sample.parts("instruments"),
        outcomes,
        design.weights,
        design.n_threads,
        drops_rows=settings.method == "ujive",
    )


def prepare(sample: Sample, settings: Settings) -> Sample:
    are_many = has_many_instruments(len(sample.names["instruments"]), settings)
    are_many &= settings.method == "ujive" or any(map(sparse.issparse, sample.parts("instruments")))
    if are_many or settings.method == "ujive":
        sample = _with_jackknife(sample, settings, are_many)
    check_width(sample)
    if not sample.effects:
        return sample
    # Few effects can stay indicators, which keeps sparse columns sparse and the bootstrap exact.
    groups = sample.dependence.groups
    are_few = sum(len(x.levels) for x in sample.effects) <= _MOST_DUMMIES
    needs_wild = len(groups) == 1 and len(groups[0].levels) <= MOST_WILD_CLUSTERS
    if are_few and not sample.jackknife and (needs_wild or len(sample.design.sparse_columns) > 8):
        return _with_dummies(sample)
    return _demeaned(sample)


def _with_jackknife(sample: Sample, settings: Settings, are_many: bool) -> Sample:
    jackknife, weights = jackknife_of(sample, settings), sample.design.weights
    if settings.method == "ujive":
        jackknife.check_identified()
        weights = jackknife.roots**2 if jackknife.n_dropped else weights
    parts, names = {role: sample.parts(role) for role in (*ROLES, "outcome")}, sample.names
    if are_many:
        fitted = jackknife.fitted[:, : jackknife.rank]
        parts["instruments"] = [fitted]
        sample = replace(sample, n_instruments=jackknife.rank, all_instruments=names["instruments"])
        names = names | {"instruments": [f"fit {j}" for j in range(fitted.shape[1])]}
    design = sample.design.with_parts([x for own in parts.values() for x in own], weights)
    return replace(sample, design=design, names=names, jackknife=jackknife)


def _with_dummies(sample: Sample) -> Sample:
    design = sample.design
    dummies = [indicators(x.codes, len(x.levels))[:, 1:] for x in sample.effects]
    hidden = [object() for part in dummies for _ in range(part.shape[1])]
    parts = [*(x for x in dummies if x.shape[1]), *design.parts_between(1, design.n_columns)]
    return replace(
        sample,
        design=design.with_parts(parts, design.weights),
        names=sample.names | {"controls": [*hidden, *sample.names["controls"]]},
        n_dummies=len(hidden),
    )


def _demeaned(sample: Sample) -> Sample:
    design = sample.design
    what = f"With fixed effects absorbed, the {design.n_columns - 1:,} columns"
    check_memory(design.n_rows * design.n_columns, what, "Absorb the categorical controls too.")
    parts = design.parts_between(1, design.n_columns)
    parts = [
        x.astype(np.float32 if (x.data == 1).all() else float).toarray()
        if sparse.issparse(x)
        else x
        for x in parts
    ]
    absorber = Absorber(
        [labels.codes for labels in sample.effects], design.weights, design.n_threads
    )
    with np.errstate(invalid="ignore", over="ignore"):
        residuals, effects, has_converged = absorber.demean(parts)
    absorbed = Absorbed(absorber, effects, has_converged)
    return replace(sample, design=design.with_parts([residuals], design.weights), absorbed=absorbed)
