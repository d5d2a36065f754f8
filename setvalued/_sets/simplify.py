"""Keeps an iterated polytope from gaining vertices without end."""

from __future__ import annotations

import math

import numpy as np

from .._core.rounding import lengths
from .._geometry.arrays import distinct_rows
from .box import Box
from .polytope import Polytope

_MAX_DIMENSION = 5
_DEFAULT_VERTICES = 2000
_FEW_VERTICES = 200


def simplify_outward(X: Polytope, tol: float | None) -> Polytope:
    """A polytope that holds X and lies within `tol` of it. Without a `tol`, one with few enough vertices."""
    allowed = _DEFAULT_VERTICES if tol is None else _FEW_VERTICES
    if len(X._points) <= _FEW_VERTICES:
        return X
    X = Polytope(X.vertices)
    if len(X._points) <= allowed or X.dim > _MAX_DIMENSION:
        return X
    if tol is not None:
        return min(X, _on_lattice(X, tol / math.sqrt(X.dim)), key=lambda polytope: len(polytope._points))
    box = X.bounding_box()
    # A convex body n cells across has about n^(d(d − 1)/(d + 1)) vertices on the lattice.
    across = (allowed / 16) ** ((X.dim + 1) / (X.dim * (X.dim - 1)))
    spacing = float(lengths(box.upper - box.lower)) / across / 4
    while len((simpler := _on_lattice(X, spacing))._points) > allowed:
        spacing *= 1.5
    return simpler


def _on_lattice(X: Polytope, spacing: float) -> Polytope:
    """The hull of the cells that hold X's vertices."""
    origin = X._points[0]
    cells = np.floor((X._points - origin) / spacing)
    extreme = Polytope(cells[distinct_rows(cells)]).vertices
    corners = (extreme[:, None] + Box(np.zeros(X.dim), np.ones(X.dim))._corners()).reshape(-1, X.dim)
    return Polytope(origin + spacing * Polytope(corners[distinct_rows(corners)]).vertices)
