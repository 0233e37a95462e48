"""The rows of a fit, before any encoding: those that are complete, and no singletons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from pyident._display.wording import counted
from pyident._inputs.arrays import column_names, is_pandas
from pyident._inputs.empty_rows import without_empty_rows
from pyident._inputs.features import read_x
from pyident._inputs.frames import is_frame
from pyident._inputs.labels import Labels, columns_of, read_label_columns, read_labels
from pyident._inputs.per_row import PerRow, read_outcome, read_weights
from pyident._inputs.regressors import Regressors, read_regressors
from pyident._inputs.table import check_same_rows
from pyident._statistics.groups import singletons
from pyident._typing import Booleans, Integers
from pyident.exceptions import InputError

DROP = 'Fill in such rows, or set missing="drop".'


@dataclass(frozen=True)
class Rows:
    """``absorbed`` has the positions in X of the first effects, and ``kept`` the rows' old ones."""

    inputs: dict[str, Regressors]
    outcome: PerRow
    weights: PerRow | None
    groups: Sequence[Labels]
    effects: Sequence[Labels]
    absorbed: Sequence[int] = ()
    kept: Integers | None = None
    n_missing: int = 0
    n_singletons: int = 0

    def complete(self, *, drops: bool, gaps: Booleans | None = None) -> "Rows":
        """Drop or refuse the rows in which something is missing, and those in ``gaps``."""
        labels, numbers = [*self.groups, *self.effects], [self.outcome, self.weights]
        if not drops:
            for column in labels:
                column.check_complete(DROP)
            return self
        gaps = np.zeros(self.outcome.n_rows, dtype=bool) if gaps is None else gaps.copy()
        for regressors in self.inputs.values():
            gaps |= regressors.gaps()
        for flags in [*(x.codes < 0 for x in labels), *(np.isnan(x.values) for x in numbers if x)]:
            gaps |= flags
        if gaps.all() and len(gaps):
            raise InputError("There is nothing to fit: every row has a missing value.")
        return replace(self._without(gaps), n_missing=self.n_missing + int(gaps.sum()))

    def without_singletons(self, has_frequency_weights: bool) -> "Rows":
        """A row that is alone in a level of a fixed effect says nothing of the coefficients."""
        rows = self
        if (
            self.effects
            and self.weights
            and 0 == self.weights.values.min(initial=1) < self.weights.values.max()
        ):
            rows = self._without(self.weights.values == 0)
        if not rows.effects or not rows.outcome.n_rows:
            return rows
        may_be_one = rows.weights.values <= 1 if has_frequency_weights and rows.weights else None
        alone = singletons([labels.codes for labels in rows.effects], may_be_one)
        if alone.all():
            raise InputError(
                f"There is nothing to fit: each of {counted(len(alone), 'sample')} is a singleton, "
                "which the fixed effects fit exactly. Use coarser effects."
            )
        return replace(rows._without(alone), n_singletons=rows.n_singletons + int(alone.sum()))

    def _without(self, flags: Booleans) -> "Rows":
        if not flags.any():
            return self
        at = np.flatnonzero(~flags)
        return replace(
            self,
            inputs={name: regressors.take(at) for name, regressors in self.inputs.items()},
            outcome=self.outcome.take(at),
            weights=self.weights and self.weights.take(at),
            groups=[labels.take(at) for labels in self.groups],
            effects=[labels.take(at) for labels in self.effects],
            kept=at if self.kept is None else self.kept[at],
        )


def read_inputs(X: Any, Z: Any, C: Any) -> dict[str, Regressors]:
    given = {name: data for name, data in {"Z": Z, "C": C}.items() if data is not None}
    return {"X": read_x(X)} | {k: read_regressors(data, k, k.lower()) for k, data in given.items()}


def split_effects(X: Any, absorb: Any) -> tuple[Any, list[int], list[Labels]]:
    """Return X with zeros for the text among those columns, their positions, and their labels."""
    if absorb is None:
        return X, [], []
    if not is_frame(X):
        matrix = read_x(X)
        positions, columns = matrix.find(absorb, "absorb"), matrix.source
        own = [columns[:, [j]] for j in positions]
        labels = [read_labels(x if isinstance(x, np.ndarray) else x.toarray(), "X") for x in own]
        names = [str(matrix.names[j]) for j in positions]
        return (
            X,
            positions,
            [
                replace(x, name=n, where=f"Column {j} of X")
                for x, n, j in zip(labels, names, positions, strict=True)
            ],
        )
    names_of, columns = column_names(X) or [], columns_of(X)
    positions = Regressors("X", names_of, [], 0, None, ()).find(absorb, "absorb")
    labels = [read_labels(columns[j], "X") for j in positions]
    X = X.copy(deep=False) if is_pandas(X, "DataFrame") else X
    for j in positions:
        if not is_pandas(X, "DataFrame"):
            X = nw.from_native(X).with_columns(nw.lit(False).alias(names_of[j])).to_native()
        elif not (isinstance(dtype := columns[j].dtype, np.dtype) and dtype.kind in "biuf"):
            X.isetitem(j, np.zeros(len(X), dtype=bool))
    return X, positions, labels


def read_rows(given: dict[str, Any], absorb: Any, *, drops: bool) -> Rows:
    """``given`` has the arguments of fit."""
    given = dict(zip(given, without_empty_rows(*given.values()), strict=True))
    X, absorbed, effects = split_effects(given["X"], absorb)
    inputs = read_inputs(X, given["Z"], given["C"])
    outcome = read_outcome(given["y"], allows_gaps=drops)
    each: dict[str, Any] = inputs | {"y": outcome}
    if given["sample_weight"] is not None:
        each["sample_weight"] = read_weights(given["sample_weight"], allows_gaps=drops)
    labels = {
        name: read_label_columns(given.get(name), name) for name in ("groups", "fixed_effects")
    }
    for name, columns in labels.items():
        each |= {x.where if j else name: x for j, x in enumerate(columns)}
    check_same_rows(each)
    effects += labels["fixed_effects"]
    rows = Rows(inputs, outcome, each.get("sample_weight"), labels["groups"], effects, absorbed)
    return rows.complete(drops=drops)
