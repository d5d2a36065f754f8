"""Boxes around the limit derivatives of the solution, {C X + D : X in fix(J), [C, D] a read-out}."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from ..._core.budget import Deadline
from ..._core.rounding import lengths, slack
from ..._core.validate import FloatArray, IntArray
from ..._fixed.enclosure import Enclosure
from ..._fixed.support import readout_box
from ..._matrix_sets import Form
from ..._sets import Box
from .._interface.iteration import Branches

if TYPE_CHECKING:
    from ..._stability.norms.kinds import ContractingNorm

# A row of the read-out is tried on every combination of its largest ties, up to this many.
_ENUMERATED_TIES = 3

# The lower and upper ends of a box, with shape (2, q, m).
Ends = FloatArray


def widened(inner: Ends, outer: Ends, allowance: FloatArray) -> Enclosure[Box, Box]:
    """The outer box gains `allowance` (q, m), for the error in the Jacobians themselves."""
    lower = np.minimum(outer[0] - allowance, inner[0]).ravel()
    upper = np.maximum(outer[1] + allowance, inner[1]).ravel()
    inside = Box(inner[0].ravel(), inner[1].ravel())
    gaps = np.maximum(inside.lower - lower, upper - inside.upper)
    return Enclosure(inside, Box(lower, upper), float(lengths(gaps)) * (1 + slack(len(gaps))))


def derivative_boxes(
    branches: Branches, norm: ContractingNorm, tol: float | None, deadline: Deadline, progress: bool | None
) -> tuple[Ends, Ends]:
    """The inner and the outer box."""
    packet, readouts = branches.packet, branches.readouts
    p, m = packet.p, packet.m

    def enclose(C: FloatArray | None, D: FloatArray | None) -> list[Ends]:
        found = readout_box(
            packet, C, D, tol=tol, norm=norm, time_limit=deadline.remaining, progress=progress
        )
        return [np.stack([box.lower, box.upper]).reshape(2, -1, m) for box in (found.inner, found.outer)]

    if readouts is None:
        inner, outer = enclose(None, None)
        return inner, outer
    rows, owners, rest = _readout_rows(readouts)
    count, unlisted = len(rows), rest.any(axis=0)
    rows = np.vstack([rows, readouts.span().right[unlisted]])
    inner, outer = enclose(rows[:, :p], rows[:, p:])
    reach = np.abs(rest[:, unlisted]) @ np.abs(outer[:, count:]).max(axis=0) * (1 + slack(rest.shape[1]))
    q = len(rest)
    return _merged(inner[:, :count], owners, q), _merged(outer[:, :count], owners, q) + np.stack(
        [-reach, reach]
    )


def _readout_rows(readouts: Form) -> tuple[FloatArray, IntArray, FloatArray]:
    """Rows of true read-outs, the entry of the solution that each gives, and the part of `left` not tried."""
    span = readouts.span()
    vertices = readouts.vertices().joined if readouts.as_generators() is None else span.member().joined[None]
    left, right = span.left, span.right
    entries = np.arange(len(left))
    tie_counts = np.count_nonzero(left, axis=1)
    largest = np.argsort(-np.abs(left) * lengths(right), axis=1)[:, : min(tie_counts.max(), _ENUMERATED_TIES)]
    weights = np.take_along_axis(left, largest, axis=1)
    rest = left.copy()
    np.put_along_axis(rest, largest, 0.0, axis=1)
    tied = entries[tie_counts > 0]
    rows, owners = [], []
    for index, vertex in enumerate(vertices):
        plain = entries[(tie_counts == 0) & ((vertex != vertices[0]).any(axis=1) | (index == 0))]
        rows.append(vertex[plain])
        owners.append(plain)
        for signs in itertools.product((-1, 1), repeat=largest.shape[1]):
            rows.append(vertex[tied] + np.einsum("it,itc->ic", weights[tied] * signs, right[largest[tied]]))
            owners.append(tied)
    return np.vstack(rows), np.concatenate(owners), rest


def _merged(ends: Ends, owners: IntArray, q: int) -> Ends:
    """For each entry of the solution, the span of the rows that give it."""
    lower, upper = np.full((q, ends.shape[2]), np.inf), np.full((q, ends.shape[2]), -np.inf)
    np.minimum.at(lower, owners, ends[0])
    np.maximum.at(upper, owners, ends[1])
    return np.stack([lower, upper])
