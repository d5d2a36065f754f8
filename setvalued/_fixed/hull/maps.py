"""A packet's vertices, grouped by their A."""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.errors import LimitError
from ..._core.rounding import slack
from ..._core.validate import FloatArray, IntArray
from ..._matrix_sets.forms import Form, Generators, Interval, Members, Pairs

MAX_MAPS = 2**16


class GroupedMaps(NamedTuple):
    """The maps x ↦ As[i] x + Bs[j] for first[i] ≤ j < first[i + 1].

    Where the packet's numbers or its vertices were rounded, `blur` bounds the error of each entry.
    """

    As: FloatArray
    Bs: FloatArray
    first: IntArray
    blur: Members | None = None

    @property
    def group(self) -> IntArray:
        """The index in `As` that goes with each B."""
        return np.repeat(np.arange(len(self.As)), np.diff(self.first))


def maps_of(form: Form, rounding: Members | None = None) -> GroupedMaps:
    """Members of the packet whose images of any point have the same hull as the whole packet's.

    A form of fractions gives exact members. One of doubles may stand for numbers that are `rounding` away.
    """
    p, m = form.member().B.shape
    if isinstance(form, Interval) and m == 1 and form.vertex_count > 4**p:
        _check_count(4**p)
        return grouped(*_sign_vertices(form))._replace(blur=rounding)
    _check_count(form.vertex_count)
    if isinstance(form, Pairs):
        offsets = replace(form, As=form.As[:1]).vertices().B
        first = np.arange(len(form.As) + 1) * len(offsets)
        return GroupedMaps(form.As, np.tile(offsets, (len(form.As), 1, 1)), first, rounding)
    maps = grouped(*form.vertices())
    if not isinstance(form, Generators) or maps.As.dtype.kind == "O":
        return maps._replace(blur=rounding)
    # Some vertex adds all the terms of an entry with one sign.
    A, B = (slack(form.vertex_count.bit_length()) / 2 * np.abs(part).max(axis=0) for part in maps[:2])
    return maps._replace(blur=Members(A, B) if rounding is None else Members(A + rounding.A, B + rounding.B))


def grouped(A: FloatArray, B: FloatArray) -> GroupedMaps:
    """Listed vertices, with equal A brought together and repeats dropped."""
    groups: dict[Hashable, dict[Hashable, int]] = {}
    for index in range(len(A)):
        groups.setdefault(_key(A[index]), {}).setdefault(_key(B[index]), index)
    order = np.array([index for group in groups.values() for index in group.values()])
    first = np.cumsum([0, *map(len, groups.values())])
    return GroupedMaps(A[order[first[:-1]]], B[order], first)


def _key(matrix: FloatArray) -> Hashable:
    return tuple(matrix.flat) if matrix.dtype.kind == "O" else matrix.tobytes()


def _sign_vertices(form: Interval) -> tuple[FloatArray, FloatArray]:
    """The end of entry (i, j) that maximises u · (A x + B) depends on the sign of u[i] x[j] alone."""
    p = len(form.A_lower)
    signs = np.array(list(itertools.product([False, True], repeat=p)))
    rows, columns = np.repeat(signs, len(signs), axis=0), np.tile(signs, (len(signs), 1))
    A = np.where(rows[:, :, None] == columns[:, None, :], form.A_upper, form.A_lower)
    return A, np.where(rows[:, :, None], form.B_upper, form.B_lower)


def _check_count(count: int) -> None:
    if count > MAX_MAPS:
        shown = f"{count:,}" if count < 10**9 else f"about 2^{count.bit_length() - 1}"
        raise LimitError(
            f"fix_hull would have to list {shown} vertices of the packet; the limit is {MAX_MAPS:,}. "
            "fix_box and fix_support need no list."
        )
