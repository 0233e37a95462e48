"""A convex set as a figure."""

from typing import Any

import numpy as np
from scipy import spatial

from pyident._display.optional import import_extra
from pyident._display.plotting import INK, plain, single_axes
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.sets._band import Band
from pyident.sets._bodies import Polyhedron, Zonotope


def plot_convex_set(
    body: Zonotope | Polyhedron,
    image: Floats,
    band: Band,
    ax: Any,
    fill: bool,
    style: dict[str, Any],
) -> Any:
    if len(image) > 3:
        raise InputError(
            f"A plot needs at most three dimensions, and this set has {len(image)}. "
            "Choose some with project()."
        )
    if len(image) == 1:
        return band.plot(ax, fill=fill, **style)
    style = {"color": INK, "linewidth": 1.2, **style}
    axes = (_flat if len(image) == 2 else _solid)(body, image, band, ax, fill, style)
    axes.set(
        **{
            f"{x}label": plain(name)
            for x, name in zip("xyz", band.axes["coordinate"], strict=False)
        }
    )
    return axes


def _flat(
    body: Zonotope | Polyhedron,
    image: Floats,
    band: Band,
    ax: Any,
    fill: bool,
    style: dict[str, Any],
) -> Any:
    axes, box = single_axes(ax, (4.6, 4.0)), None
    if not np.isfinite(band._ends).all():
        box = _window(band._ends, image, image @ body.center)
        if axes.has_data():
            both = np.vstack([box, np.transpose([axes.get_xlim(), axes.get_ylim()])])
            box = np.array([both.min(axis=0), both.max(axis=0)])
        body = body.closed(image, box)
    corners = body.outline(image)
    ring = np.vstack([corners, corners[:1]]).T
    axes.plot(*ring, **({"marker": "o"} if len(corners) == 1 else {}) | style)
    if fill:
        axes.fill(*ring, color=style["color"], alpha=0.2, linewidth=0)
    if box is not None:
        axes.set(xlim=box[:, 0], ylim=box[:, 1])
    return axes


def _window(ends: Floats, image: Floats, center: Floats) -> Floats:
    """Return limits that show the finite ends of an unbounded set."""
    shown = np.where(np.isfinite(ends), ends, center)
    size = np.maximum(np.ptp(shown, axis=0), np.linalg.norm(image, axis=1))
    size = np.where(np.isinf(ends).any(axis=0), size.clip(np.minimum(abs(center), 20 * size)), size)
    return np.asarray(shown + size * np.where(np.isfinite(ends), 0.2, 1.0) * [[-1], [1]])


def _solid(
    body: Zonotope | Polyhedron,
    image: Floats,
    band: Band,
    ax: Any,
    fill: bool,
    style: dict[str, Any],
) -> Any:
    if not np.isfinite(band._ends).all():
        raise InputError("This set is unbounded. Plot two of its coordinates, with project().")
    if ax is None:
        figure = import_extra("matplotlib.pyplot").figure(figsize=(5.4, 4.8), layout="constrained")
        ax = figure.add_subplot(projection="3d")
        ax.set_box_aspect(None, zoom=0.88)  # leaves room for the labels
    elif ax.name != "3d":
        raise InputError('A set in three dimensions needs axes made with projection="3d".')

    frame, triangle = np.linalg.qr(image.T)
    round_points = body.extreme_points(_sphere(400) @ frame.T) @ frame
    points = round_points @ triangle
    if np.ptp(round_points, axis=0).max() <= 1e-9 * np.abs(round_points).max():
        ax.plot(*points[:1].T, **{"marker": "o", **style})
        return ax
    # Joggling gives a flat set a hull too.
    hull = spatial.ConvexHull(round_points - round_points.mean(axis=0), qhull_options="QJ")
    faces, colors = points[hull.simplices], import_extra("matplotlib.colors")
    light = 0.4 + 0.35 * hull.equations[:, :3] @ np.array([0.3, -0.5, 0.8])
    tints = light[:, None] + (1 - light[:, None]) * colors.to_rgb(style["color"])
    look = {"linewidths": 0.3, "label": style.get("label")}
    if fill:
        ax.add_collection3d(_opaque(faces, tints, **look))
    else:
        mesh = import_extra("mpl_toolkits.mplot3d.art3d").Poly3DCollection
        ax.add_collection3d(mesh(faces, facecolors=(0, 0, 0, 0), edgecolors=style["color"], **look))
    ax.auto_scale_xyz(*points.T, had_data=len(ax.collections) > 1)
    ax.locator_params(nbins=5)
    return ax


def _opaque(faces: Floats, tints: Floats, **look: Any) -> Any:
    """Return a convex body that draws only the faces that are turned to the viewer.

    matplotlib orders faces by their mean depth, and so paints some long ones from behind on top.
    """
    toolkit = import_extra("mpl_toolkits.mplot3d")
    centre = faces.mean(axis=(0, 1))

    class Body(toolkit.art3d.Poly3DCollection):  # type: ignore[misc, name-defined]
        def do_3d_projection(self) -> Any:
            points = np.vstack([centre, *faces])
            seen = np.column_stack(toolkit.proj3d.proj_transform(*points.T, self.axes.M))
            a, b, c = (seen[1:] - seen[0]).reshape(faces.shape).transpose(1, 0, 2)
            normals = np.cross(b - a, c - a)
            # The centre lies behind a front face, or up to rounding in it, if the body is flat.
            slack = 1e-9 * np.linalg.norm(normals, axis=1) * np.abs(a).max()
            is_front = np.sign(normals[:, 2]) * np.sum(normals * a, axis=1) <= slack
            self.set_verts(faces[is_front])
            self.set_facecolor(tints[is_front])
            self.set_edgecolor(tints[is_front])
            return super().do_3d_projection()

    return Body(faces, facecolors=tints, edgecolors=tints, **look)


def _sphere(count: int) -> Floats:
    """Spread unit vectors evenly, along a golden spiral."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles, radii = np.pi * (3 - np.sqrt(5)) * np.arange(count), np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
