"""A convex set, known through its support function."""

from collections.abc import Hashable, Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._display.wording import counted
from pyident._guards.limits import VALUE_MAGNITUDE
from pyident._inputs.arguments import check_number, position_of
from pyident._inputs.arrays import as_floats
from pyident._inputs.frames import in_order
from pyident._inputs.magnitudes import check_each, check_moderate, sizes_of
from pyident._parallel.threads import one_blas_thread
from pyident._persistence.stored import Stored
from pyident._typing import Booleans, Floats
from pyident.exceptions import InputError, InputTypeError
from pyident.sets._band import Band
from pyident.sets._bodies import Polyhedron, Zonotope
from pyident.sets._convex_plot import plot_convex_set


@reports_progress
class ConvexSet(Stored):
    """A closed convex set, which may be flat or unbounded.

    The constructor makes the set of all ``center + Σ u_i generator_i + Σ v_j ray_j`` with
    |u_i| ≤ 1 and v_j ≥ 0. `from_halfspaces` makes one from inequalities.

    Parameters
    ----------
    center : array-like of shape (d,)
    generators, rays : array-like with d columns, optional
    names : iterable, optional
        Of the coordinates. The default is their positions.

    Attributes
    ----------
    names : tuple

    Examples
    --------
    >>> shape = ConvexSet([0, 0], [[1, 0], [1, 1]], names="xy")
    >>> shape.support([[1, 0], [1, -1]])
    array([2., 1.])
    >>> [2, 1] in shape, [2, 0] in shape
    (True, False)
    """

    def __init__(
        self,
        center: ArrayLike,
        generators: ArrayLike = (),
        rays: ArrayLike = (),
        *,
        names: Iterable[Hashable] | None = None,
    ) -> None:
        middle = check_moderate(as_floats(center, "center"), "center")
        if middle.ndim != 1 or not middle.size or not np.isfinite(middle).all():
            raise InputError("center must be a list of one or more finite numbers.")
        segments = _rows(generators, "generators", len(middle))
        ways = _rows(rays, "rays", len(middle))
        ways = ways[ways.any(axis=1)]
        ways = ways / sizes_of(ways)[:, None]
        scale = np.abs(segments).sum(axis=0)
        scale = np.where(scale > 0, scale, _column_sizes(np.vstack([ways, middle])))
        scale = np.maximum(scale, 1 / VALUE_MAGNITUDE)
        ways = (ways / scale).T
        points, masses = np.ascontiguousarray((segments / scale).T), np.ones(len(segments))
        body = Zonotope(middle / scale, points, masses, ways / np.linalg.norm(ways, axis=0))
        self._hold(body, np.diag(scale), names)

    @classmethod
    def from_halfspaces(
        cls, normals: ArrayLike, offsets: ArrayLike, *, names: Iterable[Hashable] | None = None
    ) -> Self:
        """Return the set of x with ``normals @ x ≤ offsets``. An offset may be ``inf``."""
        matrix, limits = as_floats(normals, "normals"), as_floats(offsets, "offsets")
        if matrix.ndim != 2 or not matrix.size or limits.shape != matrix.shape[:1]:
            raise InputError("normals must be a matrix, and offsets have a number for each row.")
        matrix = _rows(check_each(matrix, "normals"), "normals", matrix.shape[1])
        check_each(limits, "offsets")
        if not (limits > -np.inf).all() or not matrix.any(axis=1).all():
            raise InputError("No offset may be NaN or -inf, and no normal may be zero.")

        # Each coordinate's unit is a typical distance along it from the origin to a face.
        is_usable, units = np.isfinite(limits) & (limits != 0), 1 / _column_sizes(matrix)
        for j, column in enumerate(matrix.T):
            if (faces := is_usable & (column != 0)).any():
                units[j] = np.median(np.abs(limits[faces] / column[faces]))
        lengths = np.linalg.norm(matrix * units, axis=1)
        self = cls._within(matrix / lengths[:, None], limits / lengths, names)
        self._body.extreme_points(np.zeros((1, self.dim)))  # refuses an empty set
        return self

    @classmethod
    def _within(cls, normals: Floats, offsets: Floats, names: Iterable[Hashable] | None) -> Self:
        """Take half-spaces whose offsets are all on one scale."""
        scale = _column_sizes(normals)
        _, spreads, turn = np.linalg.svd(np.vstack([normals / scale, 0 * np.diag(scale)]), False)
        image = turn.T / np.where(spreads > 1e-13 * spreads[0], spreads, 1.0) / scale[:, None]
        normals, offsets = normals[np.isfinite(offsets)] @ image, offsets[np.isfinite(offsets)]
        lengths = np.linalg.norm(normals, axis=1)
        normals, offsets = normals / lengths[:, None], offsets / lengths
        center = np.linalg.lstsq(normals, offsets)[0]
        # The allowance keeps rounding from emptying a set that is flat.
        place = float(np.abs(offsets).max(initial=0.0))
        room = offsets - normals @ center + 1e-14 * place
        size = np.abs(room).max(initial=0.0)
        size = max(size, 1e-6 * place) if size > 1e-13 * place else place or 1.0
        return cls._of(Polyhedron(center / size, normals, room / size), image * size, names)

    @classmethod
    def _of(
        cls, body: Zonotope | Polyhedron, image: Floats, names: Iterable[Hashable] | None
    ) -> Self:
        """Return the set of ``image @ u``, for u in ``body``."""
        self = cls.__new__(cls)
        self._hold(body, image, names)
        return self

    def _hold(
        self, body: Zonotope | Polyhedron, image: Floats, names: Iterable[Hashable] | None
    ) -> None:
        if not (names is None or np.iterable(names)):
            raise InputTypeError(
                f"names must be a list, with one for each coordinate, not {names!r}."
            )
        self.names = tuple(range(len(image)) if names is None else names)
        if len(self.names) != len(image):
            raise InputError(f"There are {len(self.names)} names for {len(image)} coordinates.")
        self._body, self._image = body, image

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self.names)

    @property
    def band(self) -> Band:
        """The range of each coordinate."""
        axes = np.eye(self.dim)
        lower, upper = -self._support(-axes), self._support(axes)
        return Band(np.minimum(lower, upper), upper, {"coordinate": self.names})

    @property
    def is_bounded(self) -> bool:
        """Whether every coordinate has finite ends."""
        band = self.band
        return bool(np.isfinite([band.lower, band.upper]).all())

    def support(self, directions: ArrayLike) -> Floats | float:
        """Return the largest q'x over the set, for one direction q or for each row of many.

        Directions need not have unit length. The value is ``inf`` where the set has no end.
        """
        given = self._points(directions, "directions")
        values = self._support(np.atleast_2d(given))
        return values if given.ndim == 2 else float(values[0])

    def _support(self, directions: Floats) -> Floats:
        with one_blas_thread():
            return self._body.support(directions @ self._image)

    def project(self, *coordinates: Hashable) -> Self:
        """Return the projection on some coordinates, given by name or position."""
        positions = [position_of(key, self.names, "coordinate") for key in coordinates]
        if not positions or len(set(positions)) < len(positions):
            raise InputError("Name one or more coordinates, each once, as in project(1, 2).")
        return self._of(self._body, self._image[positions], [self.names[j] for j in positions])

    def contains(self, x: ArrayLike, *, rtol: float = 1e-10) -> bool | Booleans:
        """Tell whether a point, or each row of many, is in the set.

        ``rtol`` is the allowance for rounding, as a share of the set's size.
        """
        points, body = self._points(x, "x"), self._body
        rtol = max(check_number(rtol, "rtol", minimum=0), 1e-13)
        # A large intercept must not loosen the slopes, so the set's place counts for little.
        size = np.sum(getattr(body, "masses", 1.0)) + 1e-3 * np.linalg.norm(body.center)
        frame, triangle = np.linalg.qr(self._image.T)
        in_frame = linalg.solve_triangular(triangle, np.atleast_2d(points).T, trans="T").T
        inside = [body.contains(frame.T, point, float(rtol * size)) for point in in_frame]
        return np.array(inside, dtype=bool) if points.ndim == 2 else inside[0]

    def __contains__(self, x: ArrayLike) -> bool:
        inside = self.contains(x)
        if not isinstance(inside, bool):
            raise InputError("`in` takes one point. For many, call contains().")
        return inside

    def outline(self) -> Floats:
        """Return the vertices of a bounded set in two dimensions, counterclockwise."""
        if self.dim != 2:
            raise InputError(
                f"An outline needs two dimensions, and this set has {self.dim}. "
                "Choose two with project()."
            )
        if not self.is_bounded:
            raise InputError("This set is unbounded, so it has no closed outline. plot() draws it.")
        return self._body.outline(self._image)

    def plot(self, ax: Any = None, *, fill: bool = True, **style: Any) -> Any:
        """Draw a set with one, two or three dimensions, and return the axes.

        An unbounded set runs off the edge. In three dimensions the set must be bounded, and what is
        drawn is the hull of its furthest points in some hundreds of directions. ``style`` holds
        line properties, such as ``color`` and ``label``.
        """
        return plot_convex_set(self._body, self._image, self.band, ax, fill, style)

    def to_frame(self) -> Any:
        """Return the range of each coordinate, as a pandas frame."""
        return self.band.to_frame()

    def summary(self) -> Summary:
        """Return the range of each coordinate, as a table."""
        title = f"Convex set in {counted(self.dim, 'dimension')}"
        return Summary(title, tables=self.band.summary().tables)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _points(self, data: Any, argument: str) -> Floats:
        """Read one point or many. Labels that are the set's own are matched in any order."""
        points = in_order(data, self.names, argument)
        points = points[None] if points.ndim == 0 else points
        if points.ndim > 2 or points.shape[-1] != self.dim:
            raise InputError(
                f"{argument} must have shape ({self.dim},) or (m, {self.dim}), not {points.shape}."
            )
        if not np.isfinite(points).all():
            raise InputError(f"{argument} has a missing or infinite value.")
        return check_moderate(points, argument)


def _rows(data: ArrayLike, argument: str, dim: int) -> Floats:
    rows = as_floats(data, argument)
    if rows.size and (rows.shape[1:] != (dim,) or not np.isfinite(rows).all()):
        raise InputError(f"{argument} must be finite, with {counted(dim, 'column')}.")
    return check_moderate(rows, argument).reshape(-1, dim)


def _column_sizes(rows: Floats) -> Floats:
    sizes = np.abs(rows).max(axis=0, initial=0.0)
    return np.where(sizes > 0, sizes, 1.0)
