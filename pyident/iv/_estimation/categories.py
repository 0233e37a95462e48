"""Instruments that are categories, such as judges."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
from scipy import sparse, special

from pyident._display.wording import quoted
from pyident._typing import Floats, Integers
from pyident.iv._estimation.data import Sample
from pyident.iv._estimation.jackknife import Jackknife

_IDENTIFIER = re.compile(
    r"(.*[_ .])?id|(judge|examiner|caseworker|doctor|physician)[_ .]?(id|code|no|num|number)?",
    re.IGNORECASE,
)
_LEVEL = re.compile(r"\[.*?\]")
_MANY_VALUES, _SIGNIFICANCE = 20, 1e-4


def without_base_levels(
    dropped: Sequence[Hashable], sample: Sample, triangle: Floats
) -> list[Hashable]:
    """Leave out the dropped instruments that are to be expected, as is one judge in each court.

    They are levels of a category that keeps others, beside fixed effects or categorical controls.
    A level that has no rows is not among them.
    """
    if not dropped or not (sample.effects or any(map(_term, sample.names["controls"]))):
        return list(dropped)
    kept = set(map(_term, set(sample.names["instruments"]) - set(dropped))) - {None}
    columns = np.count_nonzero(triangle[:, 1 + len(sample.names["controls"]) :], axis=0) > 0
    has_rows = dict(
        zip(sample.names["instruments"], columns | (sample.absorbed is not None), strict=False)
    )
    return [name for name in dropped if _term(name) not in kept or not has_rows[name]]


def _term(name: Hashable) -> str | None:
    """Return "judge" for the indicator "judge[7]", and None for what is no indicator."""
    term, n_levels = _LEVEL.subn("", str(name))
    return term if n_levels else None


def describe_identifiers(sample: Sample, jackknife: Jackknife | None) -> list[str]:
    """Find instruments that number categories, but were read as quantities.

    ``sample`` is as it was encoded. A column of repeated integers may well be a quantity, so it
    needs the name of an identifier. Or it is the only instrument of a ``jackknife``, which is meant
    for many, and its values as categories explain what its slope does not.
    """
    names, found = sample.names["instruments"], []
    for j, name in enumerate(names):
        is_named = _IDENTIFIER.fullmatch(str(name)) is not None
        if not (is_named or (jackknife is not None and len(names) == 1)):
            continue
        first = 1 + len(sample.names["controls"]) + j
        (part,) = sample.design.parts_between(first, first + 1)
        values = np.asarray(part.toarray() if sparse.issparse(part) else part, float).ravel()
        levels, codes = np.unique(values, return_inverse=True)
        if not 2 < len(levels) < len(values) or (levels != np.round(levels)).any():
            continue
        if is_named or (jackknife is not None and _levels_matter(codes, jackknife)):
            found.append(
                f"The instrument {quoted(name)} is used as one number, but looks like an "
                f"identifier with {len(levels):,} values. For an indicator of each, write "
                f"C({name}) in a formula, or give the column a categorical dtype."
            )
    return found


def _levels_matter(codes: Integers, jackknife: Jackknife) -> bool:
    """The F test of a one-way analysis of variance of the first stage's residuals."""
    used = jackknife.roots > 0
    residuals: Floats = jackknife.residuals[used, 0]
    counts, sums = np.bincount(codes[used]), np.bincount(codes[used], residuals)
    n_levels = np.count_nonzero(counts)
    if not _MANY_VALUES <= n_levels < len(residuals) or not residuals.any():
        return False
    share = min(np.sum(sums**2 / np.maximum(counts, 1)) / (residuals @ residuals), 1.0)
    pvalue = special.betaincc((n_levels - 1) / 2, (len(residuals) - n_levels) / 2, share)
    return bool(pvalue < _SIGNIFICANCE)
