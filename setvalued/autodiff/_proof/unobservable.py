"""Directions of the state that every step leaves alone and that no read-out sees.

A solver whose dual solution is not unique has them. They give each A the eigenvalue 1, but the solution's
derivative is the same with or without them, so they are projected out before contraction is judged.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.rounding import TINY, lengths, slack
from ..._core.validate import FloatArray
from ..._matrix_sets import Generators, Listed
from ..._packet import Packet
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


def project_packet(packet: Packet, unobservable: FloatArray) -> Packet:
    """The Jacobians of the projected state. Since A keeps `unobservable`, projecting its images is enough."""
    if (form := packet._form.as_generators()) is not None:
        parts = {
            name: project(getattr(form, name), unobservable) for name in ("A0", "B0", "dA", "dB", "left")
        }
        return Packet._from_form(replace(form, **parts))
    return Packet._from_form(
        Listed(project(packet.A, unobservable), project(packet.B, unobservable)), convex=packet.convex
    )


def shift_packet(packet: Packet, shift: FloatArray) -> Packet:
    """The packet with `shift` (p, p + m) added to each [A, B]."""
    A, B = np.hsplit(shift, [packet.p])
    if (form := packet._form.as_generators()) is not None:
        return Packet._from_form(replace(form, A0=form.A0 + A, B0=form.B0 + B))
    return Packet._from_form(Listed(packet.A + A, packet.B + B), convex=packet.convex)
