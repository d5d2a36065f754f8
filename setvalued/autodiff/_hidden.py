"""Directions of the state that every step leaves alone and that no read-out sees.

A solver whose dual solution is not unique has them. They give each A the eigenvalue 1, but the solution's
derivative is the same with or without them, so they are projected out before contraction is judged.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._packet import Packet
from .._packet.forms import Generators, Listed
from .._rounding import TINY, lengths, slack
from .._validate import FloatArray
from ._family import Family
from ._linear import ENTRY_ERROR


def rank_tolerance(p: int) -> float:
    """How far rounding may move a singular value of a Jacobian whose norm is about 1."""
    return 4 * (ENTRY_ERROR + slack(p))


def hidden_directions(step: Family, readout: Family) -> FloatArray:
    """An orthonormal basis (p, h) of the v with A v = v and C v = 0 for every branch, to rounding."""
    p = len(step.member)
    member, *changes = step.state_blocks(p)
    # Scaling a row of the read-out or a tie changes nothing about what it sees.
    rows = np.vstack([*changes, *readout.state_blocks(p)])
    rows = rows[rows.any(axis=1)]
    stack = np.vstack([member - np.eye(p), rows / np.maximum(lengths(rows), TINY)[:, None]])
    _, values, directions = np.linalg.svd(stack, full_matrices=False)
    return directions[values <= rank_tolerance(p)].T


def project(matrices: FloatArray, hidden: FloatArray) -> FloatArray:
    """Each column without its part along `hidden`."""
    return matrices - hidden @ (hidden.T @ matrices)


def project_packet(packet: Packet, hidden: FloatArray) -> Packet:
    """The Jacobians of the projected state. Since A keeps `hidden`, projecting its images is enough."""
    form = packet._form
    if isinstance(form, Generators):
        parts = {name: project(getattr(form, name), hidden) for name in ("A0", "B0", "dA", "dB", "left")}
        return Packet._from_form(replace(form, **parts))
    return Packet._from_form(
        Listed(project(packet.A, hidden), project(packet.B, hidden)), convex=packet.convex
    )
