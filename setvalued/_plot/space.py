"""Draws sets in three dimensions, where matplotlib can sort only some thousands of faces a second."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from .._core.validate import FloatArray, IntArray
from .._geometry.arrays import column_range
from .._geometry.convex.hull import Hull
from .._sets import BoxCover, Set
from .plane import Look
from .raster import rasterise

_VOXELS_A_SIDE = 96
_MOST_FACES = 24_000
_MOST_DOTS = 30_000
_MOST_OUTLINED_FACES = 300
_LIGHT = np.array([0.3, -0.5, 0.81])


def draw_in_space(ax: Axes3D, X: Set, look: Look) -> None:
    # Sets stack in the order drawn, as they do in the plane.
    ax.computed_zorder = False
    if X._is_finite:
        _draw_dots(ax, X._hull_points(), look)
    elif not isinstance(X, BoxCover):
        _draw_hull(ax, X._hull_points(), look)
    elif _is_faceless(*X._bounds):
        _draw_dots(ax, np.concatenate(X.boxes), look)
    else:
        _draw_faces(ax, _surface(X), look, outlined=False)


def frame_space(ax: Axes3D) -> None:
    spans = np.array([np.ptp(limits) for limits in (ax.get_xlim(), ax.get_ylim(), ax.get_zlim())])
    ax.set_box_aspect(np.maximum(spans / spans.max(), 0.4), zoom=0.88)
    ax.locator_params(nbins=4)
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.labelpad = 9


def _is_faceless(low: FloatArray, high: FloatArray) -> bool:
    """Whether two of the widths are lost in rounding, so that no face would cover a pixel."""
    return int((high - low <= 1e-12 * np.abs(low)).sum()) >= 2


def _draw_dots(ax: Axes3D, points: FloatArray, look: Look) -> None:
    points = _thinned(points)
    # Height is shown by lightness, without which a dense cloud would be one flat blot.
    height = (points[:, 2] - points[:, 2].min()) / (np.ptp(points[:, 2]) or 1)
    colours = np.array(to_rgb(look.colour)) * (0.55 + 0.45 * height[:, None])
    colours += (1 - colours) * 0.35 * height[:, None] ** 2
    shade = {"c": colours} if len(points) > 200 else {"color": look.colour}
    ax.scatter(
        *points.T, s=look.dot_size(len(points)) ** 2, linewidths=0, depthshade=False, zorder=1, **shade
    )


def _draw_hull(ax: Axes3D, points: FloatArray, look: Look) -> None:
    low, high = column_range(points)
    # The offset rounds away a thickness below about 1e-7 of the picture, so that such a set is drawn flat.
    hull = Hull((points - low) / np.where(high > low, high - low, 1) + 2**27)
    corners = points[hull.vertex_indices]
    if hull.rank == 0:
        _draw_dots(ax, corners, look)
    elif hull.rank == 1:
        ax.plot(*corners.T, color=look.colour, linewidth=1 + 2 * look.rim, zorder=1)
    else:
        faces = [corners] if hull.rank == 2 else _faces_of(Hull(points))
        _draw_faces(ax, faces, look, outlined=len(faces) <= _MOST_OUTLINED_FACES)


def _faces_of(solid: Hull) -> list[FloatArray]:
    """Each face as a ring of corners."""
    # Qhull cuts a face into triangles, which keep its normal.
    faces: dict[bytes, list[int]] = {}
    for normal, triangle in zip(solid.facets.normals, solid.facets.simplices.tolist(), strict=True):
        faces.setdefault(normal.tobytes(), []).extend(triangle)
    local = solid.frame.coordinates(solid.points)
    return [solid.points[_around(local, corners)] for corners in faces.values()]


def _around(points: FloatArray, corners: list[int]) -> list[int] | IntArray:
    """The corners of a convex face, once each and in order."""
    if len(corners) == 3:
        return corners
    distinct = np.unique(corners)
    centred = points[distinct] - points[distinct].mean(axis=0)
    x, y = np.linalg.svd(centred, full_matrices=False)[2][:2] @ centred.T
    return distinct[np.argsort(np.arctan2(y, x))]


def _draw_faces(ax: Axes3D, faces: Any, look: Look, *, outlined: bool) -> None:
    corners = faces.reshape(-1, 3) if isinstance(faces, np.ndarray) else np.concatenate(faces)
    low, high = column_range(corners)
    first, second, third = (np.array([face[i] for face in faces]) - low for i in range(3))
    size = np.where(high > low, high - low, 1)
    normals = np.cross((second - first) / size, (third - first) / size)
    lit = np.abs(normals @ _LIGHT) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    colours = np.tile(look.fill, (len(faces), 1))
    colours[:, :3] *= 0.55 + 0.45 * lit[:, None]
    # Opaque faces are edged in their own colour, which closes the hairline seams between them.
    edges = look.colour if outlined else colours if look.fill[3] == 1 else "none"
    width = 1 if outlined else 0.3
    had_data = ax.has_data()
    ax.add_collection(
        Poly3DCollection(faces, facecolors=colours, edgecolors=edges, lw=width, zorder=1), False
    )
    ax.auto_scale_xyz(*np.transpose([low, high]), had_data=had_data)


def _thinned(points: FloatArray) -> FloatArray:
    """One point from each cell of the finest grid that leaves few enough, so that no outlier is lost."""
    low, high = column_range(points)
    size, side = np.where(high > low, high - low, 1), 400
    while len(points) > _MOST_DOTS:
        cells = ((points - low) / size * (side - 1)).astype(np.int64) @ [side * side, side, 1]
        points = points[np.unique(cells, return_index=True)[1]]
        side = int(side * min(0.9, (_MOST_DOTS / len(points)) ** (1 / 3)))
    return points


def _surface(cover: BoxCover) -> FloatArray:
    """The outside of the boxes as (N, 4, 3) squares, on their own grid or on a coarser one that fits."""
    (low, high), (lower, upper) = cover._bounds, cover.boxes
    side = float(_VOXELS_A_SIDE)
    while True:
        voxel = cover._spacing * np.maximum(1, np.ceil((high - low) / cover._spacing / side))
        # A hundredth of a voxel is forgiven, or a margin for rounding would add a whole layer.
        first = np.floor((lower - low) / voxel + 0.01).astype(np.int64).T
        stop = np.maximum(np.ceil((upper - low) / voxel - 0.01).astype(np.int64).T, first + 1)
        filled = np.pad(rasterise(first, stop, tuple(stop.max(axis=1))), 1)
        walls = [np.argwhere(np.diff(filled, axis=axis)) for axis in range(3)]
        count = sum(map(len, walls))
        if count <= _MOST_FACES:
            break
        side *= min(0.85, (_MOST_FACES / count) ** 0.5)
    squares = []
    for axis, wall in enumerate(walls):
        square = np.roll([[0, -1, -1], [0, 0, -1], [0, 0, 0], [0, -1, 0]], axis, axis=1)
        squares.append(wall[:, None] + square)
    return low + np.concatenate(squares) * voxel
