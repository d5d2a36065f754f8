"""The vertices of {x : A x ≤ b}, by Qhull on the polar polytope."""

from __future__ import annotations

import numpy as np

from ..._core.errors import InvalidInputError
from ..._core.rounding import EPS, lengths
from ..._core.validate import FloatArray, IntArray
from ..arrays import column_range, distinct_rows, in_allowances, power_of_two
from .interior import Interior, find_interior
from .qhull import convex_hull

_REFUSAL = (
    "These halfspaces in dimension {dim} have too many vertices to list; the limit is {limit}. "
    "Use Box for bounds on each coordinate, or fewer halfspaces."
)


def enumerate_vertices(A: FloatArray, b: FloatArray) -> tuple[FloatArray, tuple[FloatArray, FloatArray]]:
    """The vertices, and the halfspaces that are needed, with unit normals."""
    trivial = ~A.any(axis=1)
    if (b[trivial] < 0).any():
        row = int(np.argmax(trivial & (b < 0)))
        raise InvalidInputError(f"The polytope is empty: row {row} of A is zero and b[{row}] is negative.")
    A, b = A[~trivial], b[~trivial]
    units = _axis_units(A)
    sizes = power_of_two(np.abs(A * units).max(axis=1))
    normals, offsets = A * units / sizes[:, None], b / sizes
    interior = find_interior(normals, offsets)
    vertices, active, facets = _polar_facets(interior)
    vertices = _polished(vertices, interior.loose[active], normals, offsets, interior) * units + 0.0
    needed = np.union1d(interior.loose[facets], interior.tight)
    norms = lengths(A[needed])
    return _without_copies(vertices), (A[needed] / norms[:, None], b[needed] / norms)


def _without_copies(vertices: FloatArray) -> FloatArray:
    """Rounding in b splits a vertex where many facets meet into several. One of them is kept."""
    from scipy.spatial import cKDTree

    vertices = vertices[distinct_rows(vertices)]
    scaled = in_allowances(vertices, *column_range(vertices))
    if np.abs(scaled).max() < 1e3:
        return vertices
    copies = cKDTree(scaled).query_pairs(4, p=np.inf, output_type="ndarray")[:, 1]
    return np.delete(vertices, copies, axis=0)


def _axis_units(A: FloatArray) -> FloatArray:
    """Units for the axes that bring the entries of each row to like sizes, in the least-squares sense."""
    # Entries that are rounding residue, such as cos(π/2), would pull the units far off if they counted fully.
    logs, weights = np.log2(np.abs(A), where=A != 0, out=np.zeros_like(A)), (A != 0).astype(float)
    shifts = np.zeros(A.shape[1])
    for _ in range(8 if len(A) else 0):
        shares = weights / weights.sum(axis=1, keepdims=True)
        laplacian = np.diag(weights.sum(axis=0)) - weights.T @ shares
        excess = logs - (shares * logs).sum(axis=1, keepdims=True)
        shifts = -np.linalg.lstsq(laplacian, (weights * excess).sum(axis=0), rcond=1e-12)[0]
        scaled = np.where(A != 0, logs + shifts, -np.inf)
        weights = 1 / (1 + scaled.max(axis=1, keepdims=True) - scaled) ** 2
    return np.exp2(np.rint(shifts))


def _polar_facets(interior: Interior) -> tuple[FloatArray, IntArray, IntArray]:
    """The vertices, the loose rows that fix each of them, and the loose rows that are facets."""
    polar, rank = interior.polar, interior.polar.shape[1]
    if rank == 0:
        return interior.centre[None], np.empty((1, 0), dtype=np.int64), np.empty(0, dtype=np.int64)
    if rank == 1:
        active = np.array([[polar.argmin()], [polar.argmax()]])
        local, facets = 1 / polar[active[:, 0]], active[:, 0]
    else:
        hull = convex_hull(polar, _REFUSAL)
        # A vertex where more than `rank` rows meet appears once for each simplex of its polar facet.
        order = np.argsort(-np.abs(np.linalg.det(polar[hull.simplices])), kind="stable")
        chosen = order[distinct_rows(hull.equations[order])]
        local, active = hull.equations[chosen, :-1] / -hull.equations[chosen, -1:], hull.simplices[chosen]
        facets = hull.vertices
    return interior.centre + local @ interior.axes.T, active, facets


def _polished(
    vertices: FloatArray, active: IntArray, A: FloatArray, b: FloatArray, interior: Interior
) -> FloatArray:
    """Each vertex solved from its own rows, so that simple data gives exact vertices."""
    rows = np.c_[active, np.tile(interior.independent, (len(active), 1))]
    regular = np.linalg.slogdet(A[rows])[0] != 0
    solved = vertices.copy()
    solved[regular] = np.linalg.solve(A[rows[regular]], b[rows[regular], None])[..., 0]
    # An ill-conditioned system may land anywhere along an edge.
    agrees = np.abs(solved - vertices) <= 256 * EPS * np.abs(vertices).max(axis=0)
    return np.where(agrees.all(axis=1, keepdims=True), solved, vertices)
