"""A packet or a read-out as one of its matrices, and the directions in which the others differ from it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core.validate import FloatArray
from ..._matrix_sets.forms import Generators, Interval, Pairs
from ..._packet import Packet
from .._interface.iteration import Readouts
from .._runs.unroll import check_entries


class Family(NamedTuple):
    """`member` (n, p + m) is in the set, and stays in it when any one direction is added.

    The directions are the matrices of `dense` (k, n, p + m) and the products of a column of `left` (n, r)
    with a row of `right` (r, p + m). They span all differences between members.
    """

    member: FloatArray
    dense: FloatArray
    left: FloatArray
    right: FloatArray

    @property
    def varies(self) -> bool:
        return bool(self.dense.any() or (self.left.any() and self.right.any()))

    def state_blocks(self, p: int) -> Iterator[FloatArray]:
        """Matrices with p columns that all send v to zero only if every A of the set does."""
        yield self.member[:, :p]
        yield from self.dense[:, :, :p]
        yield self.right[:, :p]


def step_family(packet: Packet) -> Family:
    form = packet._form
    member = np.hstack(form.member())
    if isinstance(form, Generators):
        dense = np.concatenate([form.dA, form.dB], axis=2)
        return Family(member, dense, form.left, np.hstack([form.right_A, form.right_B]))
    ranges = np.zeros_like(member)
    dense = np.zeros((0, *member.shape))
    if isinstance(form, Interval):
        ranges = np.hstack([form.A_upper, form.B_upper]) - member
    elif isinstance(form, Pairs):
        ranges[:, packet.p :] = form.B_upper - form.B_lower
        dense = np.zeros((len(form.As) + len(form.Bs), *member.shape))
        dense[: len(form.As), :, : packet.p] = form.As - form.As[0]
        dense[len(form.As) :, :, packet.p :] = form.Bs - form.Bs[0]
    else:
        dense = np.concatenate([packet.A[1:], packet.B[1:]], axis=2) - member
    rows, columns = np.nonzero(ranges)
    check_entries(len(rows) * sum(member.shape), "Listing the packet's ranges", "Use generators instead.")
    left = (np.arange(packet.p)[:, None] == rows) * ranges[rows, columns]
    return Family(member, dense, left, (columns[:, None] == np.arange(member.shape[1])).astype(float))


def readout_family(readouts: Readouts | None, p: int, m: int) -> Family:
    """None stands for the read-out that returns the state."""
    vertices, left, right = Readouts.listed(np.eye(p, p + m)[None]) if readouts is None else readouts
    return Family(vertices[0], vertices[1:] - vertices[0], left, right)
