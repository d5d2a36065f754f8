"""A packet's vertices, grouped by their A."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..._core.errors import LimitError
from ..._core.validate import FloatArray, IntArray
from ..._matrix_sets import Form, Members, Pairs
from ..decay import matrix_key

MAX_MAPS = 2**16


class GroupedMaps(NamedTuple):
    """The maps x ↦ As[i] x + Bs[j] for first[i] ≤ j < first[i + 1].

    Where the packet's numbers or its vertices were rounded, `blur` bounds the error of each entry.
    """

    As: FloatArray
    Bs: FloatArray
    first: IntArray
    blur: Members | None = None

    @classmethod
    def product(cls, As: FloatArray, Bs: FloatArray) -> GroupedMaps:
        """Every A with every B."""
        return cls(As, np.tile(Bs, (len(As), 1, 1)), np.arange(len(As) + 1) * len(Bs))

    @property
    def group(self) -> IntArray:
        """The index in `As` that goes with each B."""
        return np.repeat(np.arange(len(self.As)), np.diff(self.first))


def maps_of(form: Form, rounding: Members | None = None) -> GroupedMaps:
    """Members of the packet whose images of any point have the same hull as the whole packet's.

    A form of fractions gives exact members. One of doubles may stand for numbers that are `rounding` away.
    """
    if (count := form.extreme_count) > MAX_MAPS:
        shown = f"{count:,}" if count < 10**9 else f"about 2^{count.bit_length() - 1}"
        raise LimitError(
            f"fix_hull would have to list {shown} vertices of the packet; the limit is {MAX_MAPS:,}. "
            "fix_box and fix_support need no list."
        )
    As, disturbance = form.listed_A(), form.disturbance()
    if As is None or disturbance is None:
        maps = grouped(*form.extreme_vertices())
    else:
        maps = GroupedMaps.product(As, Pairs(As[:1], *disturbance, filled=True).vertices().B)
    summing = form.vertex_rounding().joined
    if summing.any():
        rounding = Members.split(summing if rounding is None else summing + rounding.joined)
    return maps._replace(blur=rounding)


def grouped(A: FloatArray, B: FloatArray) -> GroupedMaps:
    """Listed vertices, with equal A brought together and repeats dropped."""
    groups: dict[Hashable, dict[Hashable, int]] = {}
    for index in range(len(A)):
        groups.setdefault(matrix_key(A[index]), {}).setdefault(matrix_key(B[index]), index)
    order = np.array([index for group in groups.values() for index in group.values()])
    first = np.cumsum([0, *map(len, groups.values())])
    return GroupedMaps(A[order[first[:-1]]], B[order], first)
