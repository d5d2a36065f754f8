"""A proof of uniqueness for steps that do not contract, but lose energy whenever the solution is off.

A solver whose dual solution is not unique may end at the edge of its dual set. There one tied branch has an
eigenvalue 1 and another does not, so no direction can be projected out. Suppose that all branches fix one X,
that no A lengthens a vector, and that each read-out C ignores the vectors whose length its own A keeps. Then
the error e = J − X has |A e|² ≤ |e|² − κ|C e|² for some κ > 0, and by convexity also between the branches.
Summing over the steps gives C e → 0.
"""

from __future__ import annotations

import numpy as np

from ..._core.rounding import lengths
from ..._core.validate import FloatArray
from ..._matrix_sets import Form
from .._interface.iteration import readout_vertices
from .._linear import apply, checked_svd
from .unobservable import rank_tolerance

_MAX_VERTICES = 256
_MAX_WORK = 2e10
# Singular values nearer to 1 than this, without being 1, leave the vectors of the others too uncertain.
_LEAST_GAP = 1e-6


def dissipating_vertices(joint: Form, p: int) -> FloatArray | None:
    """The vertices (n, p + q, p + m) of step and read-out together, if each loses energy as above."""
    if joint.vertex_count > _MAX_VERTICES or joint.vertex_count * len(joint.member().A) * p**2 > _MAX_WORK:
        return None
    vertices, tolerance = readout_vertices(joint), rank_tolerance(p)
    for vertex in vertices:
        _, values, directions = checked_svd(vertex[:p, :p])
        kept = values >= 1 - tolerance
        gap = 1 - values[~kept].max(initial=0.0)
        C = vertex[p:, :p]
        seen = np.abs(C @ directions[kept].T).max(axis=1, initial=0.0) > tolerance / gap * lengths(C)
        if values[0] > 1 + tolerance or gap < _LEAST_GAP or seen.any():
            return None
    return vertices


def common_limit(vertices: FloatArray, p: int) -> tuple[FloatArray, FloatArray] | None:
    """What all read-outs give at the X that all steps fix, and its rounding error. None if they differ."""
    tolerance = rank_tolerance(p)
    system = (np.eye(p) - vertices[:, :p, :p]).reshape(-1, p)
    offsets = vertices[:, :p, p:].reshape(len(system), -1)
    left, values, right = checked_svd(system)
    rank = int(np.count_nonzero(values > tolerance * values[0]))
    X = right[:rank].T @ (left[:, :rank].T @ offsets / values[:rank, None])
    noise = tolerance * (np.abs(X).max(axis=0) + np.abs(offsets).max(axis=0))
    if (np.abs(system @ X - offsets) > noise).any():
        return None
    derivatives = np.array([apply(vertex[p:], X) for vertex in vertices])
    gain = np.sqrt(len(vertices)) / values[rank - 1] if rank else 1.0
    sizes = np.abs(vertices[:, p:]).max(axis=0)
    allowance = gain * np.outer(sizes[:, :p].sum(axis=1), noise) + tolerance * sizes[:, p:]
    return None if (np.ptp(derivatives, axis=0) > allowance).any() else (derivatives[0], allowance)
