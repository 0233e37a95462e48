"""Drops collinear columns from the QR factor of the data, and checks the rank condition."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pyident._cached import cached_property
from pyident._display.wording import counted, listed, quoted
from pyident._parallel.linalg import qr_triangle, solve_triangular
from pyident._persistence.stored import StoredPart
from pyident._statistics.least_squares import COLLINEAR, are_collinear
from pyident._typing import Booleans, Floats, Integers
from pyident.exceptions import DataWarning, InputError, _warn

_BY_EFFECTS = "determined by the fixed effects, or "


@dataclass(frozen=True)
class Reduction(StoredPart):
    """The sufficient statistics for inference under homoskedasticity.

    ``triangle`` factorises the kept columns: the controls, with the intercept among them, then the
    instruments, the endogenous regressors and the outcome.
    """

    triangle: Floats
    kept: Integers  # their positions in the design
    n_controls: int
    n_instruments: int
    n_endogenous: int
    n_obs: float
    n_absorbed: int = 0
    n_unlisted: int = 0  # instruments beyond those in the triangle, which explain all that they do

    @property
    def rank_of_instruments(self) -> int:
        return self.n_instruments + self.n_unlisted

    @property
    def degrees_of_freedom(self) -> float:
        """Of the reduced form's residuals."""
        return self.n_obs - self.n_controls - self.n_absorbed - self.rank_of_instruments

    @property
    def partialled(self) -> Floats:
        """[X, y] net of the controls: `explained` on top of `unexplained`."""
        return self.triangle[self.n_controls :, -self.n_endogenous - 1 :]

    @property
    def explained(self) -> Floats:
        """[X, y] in an orthonormal basis of the instruments, net of the controls."""
        return self.partialled[: self.n_instruments]

    @property
    def unexplained(self) -> Floats:
        """A square root of the cross-products of the reduced form's residuals."""
        return self.partialled[self.n_instruments :]

    @cached_property
    def orthonormal(self) -> tuple[Floats, Floats]:
        """The QR factorisation of `partialled`."""
        basis, scales = np.linalg.qr(self.partialled)
        return basis, scales

    @cached_property
    def dependent(self) -> Booleans:
        """For each of [X, y], whether the controls and the earlier ones determine it."""
        lengths = np.linalg.norm(self.triangle[:, -self.n_endogenous - 1 :], axis=0)
        return are_collinear(self.orthonormal[1], lengths=lengths)


def check_size(n_obs: float, names: Mapping[str, Sequence[Hashable]], intercept: bool) -> None:
    n_columns = intercept + sum(map(len, names.values())) + 1
    if n_obs < n_columns:
        raise InputError(
            f"There are more columns than rows: {n_obs:g} sample(s) for {n_columns} columns, "
            "counting the intercept and the outcome. Use fewer instruments or controls."
        )


def reduce(
    triangle: Floats,
    names: Mapping[str, Sequence[Hashable]],
    intercept: bool,
    n_obs: float,
    rounded: Booleans,
    has_effects: bool = False,
) -> tuple[Reduction, dict[str, list[Hashable]]]:
    """Drop each control and instrument that earlier columns determine, and say which they were."""
    check_size(n_obs, names, intercept)
    first_instrument = 1 + len(names["controls"])
    end = first_instrument + len(names["instruments"])
    lengths = np.linalg.norm(triangle, axis=0)
    kept = np.arange(len(triangle))
    is_void = np.where(kept > 0, (lengths == 0) & (kept < end), not intercept)
    if is_void.any():
        triangle, kept = qr_triangle(triangle[:, ~is_void]), kept[~is_void]
    while True:
        collinear = are_collinear(triangle, lengths=lengths[kept]) & (kept < end)
        if not collinear.any() and rounded[:end].any():
            collinear = _is_rounding(triangle, (lengths * rounded)[kept[kept < end]])
        if not collinear.any():
            break
        # The diagonal means nothing past a collinear column, so they go one at a time.
        first = int(collinear.argmax())
        triangle, kept = _delete(triangle, first), np.delete(kept, first)

    survivors = set(kept.tolist())
    dropped = {
        role: [name for j, name in enumerate(names[role], start) if j not in survivors]
        for role, start in (("controls", 1), ("instruments", first_instrument))
    }
    n_controls = int(np.sum(kept < first_instrument))
    n_instruments = int(np.sum(kept < end)) - n_controls
    reduction = Reduction(
        triangle, kept, n_controls, n_instruments, len(names["endogenous"]), n_obs
    )
    _check_identified(reduction, names, dropped["instruments"], has_effects)
    return reduction, dropped


def _is_rounding(triangle: Floats, lengths: Floats) -> Booleans:
    """Flag each leading column whose residual on the earlier ones is within float32's rounding.

    A column of the inverse holds that regression's coefficients over the length of its residual.
    """
    inverse = solve_triangular(triangle[: len(lengths), : len(lengths)], np.eye(len(lengths)))
    return np.asarray(np.linalg.norm(lengths[:, None] * inverse, axis=0) > 2.0**23)


def _delete(triangle: Floats, column: int) -> Floats:
    _, rest = linalg.qr_delete(np.eye(len(triangle)), triangle, column, which="col")
    return np.asarray(rest[:-1])


def _check_identified(
    reduction: Reduction,
    names: Mapping[str, Sequence[Hashable]],
    dropped: Sequence[Hashable],
    has_effects: bool,
) -> None:
    endogenous, fixed = names["endogenous"], _BY_EFFECTS * has_effects
    if not endogenous:
        raise InputError("The endogenous columns of X hold one category only.")
    if reduction.n_instruments < len(endogenous):
        usable = counted(reduction.n_instruments, "usable instrument").replace("0 ", "no ", 1)
        cause = f" {listed(map(quoted, dropped))}: {fixed}constant or collinear." if dropped else ""
        raise InputError(
            f"The model is not identified: it has {usable} for the endogenous "
            f"{listed(map(quoted, endogenous))}, and needs one for each.{cause} Add instruments, "
            "or make the exogenous columns of X controls."
        )
    for j in np.flatnonzero(reduction.dependent[:-1])[:1]:
        raise InputError(
            f"The endogenous {quoted(endogenous[j])} is {fixed}constant, or collinear with the "
            "controls and the other endogenous regressors. Drop it, or the control that repeats it."
        )
    top = reduction.orthonormal[0][: reduction.n_instruments, :-1]
    if np.linalg.svd(top, compute_uv=False).min() <= COLLINEAR:
        raise InputError(
            "The model is not identified: net of the controls, the instruments are exactly "
            f"uncorrelated with some combination of {listed(map(quoted, endogenous))}."
        )


def warn_of_repairs(
    reduction: Reduction,
    dropped: Mapping[str, Sequence[Hashable]],
    outcomes: Sequence[Hashable],
    has_effects: bool,
) -> None:
    """Say what was dropped, and which of ``outcomes``, the names of [X, y], are fitted exactly."""
    for role, names in dropped.items():
        if names:
            _warn(
                f"Dropped from the {role}, as {_BY_EFFECTS * has_effects}constant or collinear "
                f"with earlier controls or instruments: {listed(map(quoted, names), most=30)}.",
                DataWarning,
            )
    left, whole = (np.linalg.norm(x, axis=0) for x in (reduction.unexplained, reduction.partialled))
    if reduction.dependent[-1]:
        _warn("y is an exact linear function of the regressors, so no test applies.", DataWarning)
    elif fitted := [quoted(outcomes[j]) for j in np.flatnonzero(left < 1e-7 * whole).tolist()]:
        _warn(
            f"The instruments and controls determine {listed(fitted)} exactly, which treats it as "
            "exogenous. Check that it is not among the instruments.",
            DataWarning,
        )
