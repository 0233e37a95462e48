"""A prior, as independent components from scipy.stats."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from pyident import _core
from pyident._cached import cached_property
from pyident._config import kernel
from pyident._display.wording import quoted
from pyident._kernels.random import Streams, block_generator
from pyident._typing import Booleans, Floats, Integers
from pyident.exceptions import InputError, InputTypeError
from pyident.likelihood_free._model.laws import Law, law_type
from pyident.likelihood_free._model.simplex import Simplex

# The families that the compiled kernel draws: see likelihood_free/jobs.hpp.
_FAMILIES = {type(stats.uniform): 1, type(stats.norm): 2}
_FREE = (
    "put the prior on free parameters, such as angles or the entries of a Cholesky factor, and let "
    "the simulator transform them."
)


@dataclass(frozen=True)
class _Component:
    """One distribution, over one parameter or jointly over several."""

    law: Law
    columns: slice
    label: str

    @property
    def distribution(self) -> Any:
        return self.law.distribution

    @property
    def size(self) -> int:
        return int(self.columns.stop - self.columns.start)

    @property
    def family(self) -> int:
        return _FAMILIES.get(type(getattr(self.distribution, "dist", None)), 0)


class Prior:
    """Reads a frozen distribution, or a list or dict of them.

    Attributes
    ----------
    names : list
    lower, upper : ndarray
        The ends of each parameter's support.
    is_discrete : ndarray of bool
    n_constraints : int
        The number of equations that every draw satisfies.
    """

    def __init__(self, prior: Any) -> None:
        is_named = isinstance(prior, Mapping)
        if not is_named:
            prior = dict(enumerate(prior if isinstance(prior, list | tuple) else [prior]))
        if not prior:
            raise InputError("prior is empty. Give a distribution for each parameter.")
        self.names: list[Hashable] = []
        self._components: list[_Component] = []
        for key, distribution in prior.items():
            label = f"prior[{quoted(key)}]" if is_named or len(prior) > 1 else "prior"
            first, (law, size) = len(self.names), _read_law(distribution, label)
            self._components.append(_Component(law, slice(first, first + size), label))
            if is_named:
                self.names += [key] if size == 1 else [f"{key}[{j}]" for j in range(size)]
            else:
                self.names += [f"theta{first + j}" for j in range(size)]

        each = [part for part in self._components for _ in range(part.size)]
        self.lower, self.upper = np.empty((2, len(each)))
        for part in self._components:
            self.lower[part.columns], self.upper[part.columns] = part.law.support(part.size)
        self.is_discrete = np.array([part.law.is_discrete for part in each])
        self.n_constraints = sum(part.law.n_constraints for part in self._components)
        self._families = np.array([part.family for part in each])
        self._location, self._scale = np.array([_affine(part) for part in each], dtype=float).T

    @property
    def is_flat(self) -> bool:
        return bool((self._families == 1).all())

    @property
    def compiled_form(self) -> tuple[Integers, Floats, Floats] | None:
        """The families, locations and scales, if the kernel can draw every parameter."""
        return (self._families, self._location, self._scale) if self._families.all() else None

    @property
    def simplices(self) -> list[Simplex]:
        return [
            Simplex(part.columns, part.law.total, part.law.is_discrete)
            for part in self._components
            if part.law.total is not None
        ]

    @property
    def sparse_shares(self) -> list[slice]:
        return [part.columns for part in self._components if part.law.is_sparse]

    @property
    def is_unconstrained(self) -> Booleans:
        """Whether each parameter is free of equations that tie it to others."""
        parts = self._components
        return np.repeat([not part.law.n_constraints for part in parts], [x.size for x in parts])

    @property
    def n_scores(self) -> int:
        return sum(part.law.n_scores(part.size) for part in self._components)

    @cached_property
    def spread(self) -> tuple[Floats, Floats]:
        """Each parameter's median, and its scale."""
        low, median, high = np.quantile(self.draw(512, Streams(0, 512)), [0.1, 0.5, 0.9], axis=0)
        return median, np.where(high > low, high - low, 1.0)

    def check_proposals(self) -> None:
        """Refuse a support that the sequential sampler's proposals would leave."""
        self._check_whole_numbers('sampler="smc"')
        for part in self._components:
            if not part.law.can_complete:
                raise InputError(
                    f'sampler="smc" cannot keep its proposals on the support of {part.label}, '
                    f'whose parameters constrain each other. Use sampler="rejection". Or {_FREE}'
                )

    def check_search(self) -> None:
        """Refuse a support that the search for a confidence set would leave."""
        self._check_whole_numbers("confidence_set")
        for part in self._components:
            if part.law.n_constraints and part.law.total is None:
                raise InputError(
                    f"confidence_set cannot keep its search on the support of {part.label}, whose "
                    f"parameters are tied by more than a fixed sum. Instead, {_FREE}"
                )

    def complete(self, theta: Floats, but: Sequence[slice] = ()) -> None:
        """Set the parameters that the others determine, such as the last share of a simplex."""
        for part in self._components:
            if part.columns not in but:
                part.law.complete(theta[:, part.columns])

    def restore(self, theta: Floats, but: Sequence[slice] = ()) -> None:
        """Put rows back on the prior's equations, after a move along differences of draws."""
        for part in self._components:
            if part.columns not in but:
                part.law.restore(theta[:, part.columns])

    def supports(self, theta: Floats) -> Booleans:
        """Tell which rows the prior can draw, of rows that satisfy its equations."""
        is_inside = np.ones(len(theta), dtype=bool)
        for lower, column, upper in zip(self.lower, theta.T, self.upper, strict=True):
            is_inside &= (lower <= column) & (column <= upper) & np.isfinite(column)
        for part in self._components:
            if not part.family and not part.law.is_discrete and is_inside.any():
                is_inside[is_inside] = (
                    part.law.log_density(theta[is_inside, part.columns]) > -np.inf
                )
        return is_inside

    def from_scores(self, scores: Floats, rng: np.random.Generator) -> Floats:
        """Turn rows of `n_scores` independent standard normals into draws from the prior.

        A component that has no such map is drawn with ``rng``.
        """
        theta, first = np.empty((len(scores), len(self.names))), 0
        for part in self._components:
            own = scores[:, first : (first := first + part.law.n_scores(part.size))]
            if part.family:
                standard = special.ndtr(own) if part.family == 1 else own
                values = self._location[part.columns] + self._scale[part.columns] * standard
            else:
                values = part.law.from_scores(own) if own.size else part.law.draw(len(own), rng)
            theta[:, part.columns] = values
        return theta

    def _check_whole_numbers(self, user: str) -> None:
        """Refuse a discrete prior that steps of 1 cannot explore."""
        for part in self._components:
            j, family = part.columns.start, getattr(part.distribution, "dist", part.distribution)
            has_holes = (np.diff(getattr(family, "xk", [0])) != 1).any()
            is_shifted = np.isfinite(self.lower[j]) and not self.lower[j].is_integer()
            if self.is_discrete[j] and (has_holes or is_shifted):
                raise InputError(
                    f"{user} needs a discrete prior to be on consecutive whole numbers, unlike "
                    f"that of {quoted(self.names[j])}. Put the prior on positions 0, 1, 2, and "
                    "let the simulator look up the values."
                )

    def draw(self, n_rows: int, streams: Streams, n_threads: int = 1) -> Floats:
        theta = kernel(_core.prior_draws)(
            self._families,
            self._location,
            self._scale,
            streams.seed,
            streams.first_block,
            streams.block_rows,
            n_rows,
            n_threads,
        )
        others = [part for part in self._components if not part.family]
        for number, rows in streams.blocks(n_rows) if others else ():
            # The reference engine draws the other columns from block_generator(seed, number).
            rng, size = block_generator(streams.seed ^ 1, number), rows.stop - rows.start
            for part in others:
                theta[rows, part.columns] = part.law.draw(size, rng)
        return theta

    def log_density(self, theta: Floats) -> Floats:
        """Return the log density up to a constant, which makes that of a flat prior exactly 0."""
        is_inside = np.ones(len(theta), dtype=bool)
        for lower, column, upper in zip(self.lower, theta.T, self.upper, strict=True):
            is_inside &= (lower <= column) & (column <= upper)  # `all` is slow along short rows
        total = np.where(is_inside, 0.0, -np.inf)
        for part in self._components if is_inside.any() else ():
            j = part.columns.start
            if part.family == 2:
                total -= 0.5 * ((theta[:, j] - self._location[j]) / self._scale[j]) ** 2
            elif part.family == 0:
                # Some of SciPy's joint densities raise outside their support.
                rows = slice(None) if part.size == 1 else is_inside
                with np.errstate(invalid="ignore"):
                    total[rows] += part.law.log_density(theta[rows, part.columns])
        return np.where(np.isnan(total), -np.inf, total)


def _read_law(distribution: Any, label: str) -> tuple[Law, int]:
    """Return the distribution behind the common interface, and its number of parameters."""
    if isinstance(distribution, stats.rv_continuous | stats.rv_discrete) and distribution.numargs:
        raise InputTypeError(
            f"{label} is the family {distribution.name}. Call it with its parameters to freeze it."
        )
    if isinstance(distribution, type) or (kind := law_type(distribution)) is None:
        raise InputTypeError(
            f"{label} must be a frozen scipy.stats distribution, such as stats.uniform(0, 1), "
            f"not {distribution!r}."
        )
    if _is_plainly_usable(_Component(Law(distribution), slice(0, 1), label)):
        return Law(distribution), 1
    try:
        law = kind(distribution)
        draws = law.draw(7, np.random.default_rng(0))
        is_usable = np.isfinite(draws).all() and (law.log_density(draws) > -np.inf).all()
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{label} cannot be used: {error}. It must draw rows of parameters and give the "
            "density of each row. For independent parameters, pass a list with one for each."
        ) from error
    if not is_usable:
        raise InputError(f"{label} has no density at its own draws. Check its parameters.")
    return law, draws.shape[1]


def _is_plainly_usable(part: _Component) -> bool:
    """An ordinary uniform or normal needs no trial draw, which takes half a millisecond."""
    distribution = part.distribution
    if not part.family:
        return False
    if not all(
        isinstance(x, int | float) for x in (*distribution.args, *distribution.kwds.values())
    ):
        return False
    location, scale = _affine(part)
    return bool(1e-6 * abs(location) < scale < 1e15)


def _affine(part: _Component) -> tuple[float, float]:
    """Return the location and scale of a uniform or normal component."""
    if not part.family:
        return 0.0, 1.0
    given = dict(zip(("loc", "scale"), part.distribution.args, strict=False))
    given |= part.distribution.kwds
    return np.ravel(given.get("loc", 0.0))[0], np.ravel(given.get("scale", 1.0))[0]
