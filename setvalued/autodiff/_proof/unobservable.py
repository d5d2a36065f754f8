"""Directions of the state that every step leaves alone and that no read-out sees.

A solver whose dual solution is not unique has them. They give each A the eigenvalue 1, but the solution's
derivative is the same with or without them, so they are projected out before contraction is judged.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.rounding import TINY, lengths, slack
from ..._core.validate import FloatArray
from ..._matrix_sets import Generators, Listed, Members
from ..._packet import Packet
from .._interface.iteration import Branches
from .._linear import ENTRY_ERROR, checked_svd


def rank_tolerance(p: int) -> float:
    """How far rounding may move a singular value of a Jacobian whose norm is about 1."""
    return 4 * (ENTRY_ERROR + slack(p))


def unobservable_directions(step: Generators, readout: Generators) -> FloatArray:
    """An orthonormal basis (p, h) of the v with A v = v and C v = 0 for every branch, to rounding."""
    rows = np.vstack([*step.dA, step.right_A, readout.A0, *readout.dA, readout.right_A])
    return null_space(step.A0 - np.eye(step.p), rows, rank_tolerance(step.p))[0]


def null_space(square: FloatArray, rows: FloatArray, tolerance: float) -> tuple[FloatArray, float]:
    """An orthonormal basis of what both send to zero, and the least singular value that is left."""
    # Scaling a row of the read-out or a tie changes nothing about what it sees.
    rows = rows[rows.any(axis=1)]
    _, values, directions = checked_svd(np.vstack([square, rows / np.maximum(lengths(rows), TINY)[:, None]]))
    return directions[values <= tolerance].T, float(values[values > tolerance].min(initial=np.inf))


def project(matrices: FloatArray, unobservable: FloatArray) -> FloatArray:
    """Each column without its part along `unobservable`."""
    return matrices - unobservable @ (unobservable.T @ matrices)


def transformed(branches: Branches, unobservable: FloatArray, shift: FloatArray | float = 0.0) -> Branches:
    """The branches of the projected state, with `shift` (p, p + m) added to each [A, B].

    Since A keeps the unobservable directions, projecting its images is enough.
    """

    def changed(packet: Packet) -> Packet:
        form = packet._form.as_generators()
        members = packet._form.vertices() if form is None else form.member()
        A, B = (part.copy() for part in Members.split(project(members.joined, unobservable) + shift))
        if form is None:
            return Packet._from_form(Listed(A, B), convex=packet.convex)
        parts = {name: project(getattr(form, name), unobservable) for name in ("dA", "dB", "left")}
        return Packet._from_form(replace(form, A0=A, B0=B, **parts))

    return replace(
        branches, packet=changed(branches.packet), attained=branches.attained and changed(branches.attained)
    )
