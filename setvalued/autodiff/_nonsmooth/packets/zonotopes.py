"""Sums of segments that hold the Jacobians of a group of ties."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ...._core.errors import LimitError
from ..tape import Tape
from ..values import Array, padded
from .cones import row_basis

MAX_GENERATORS = 20_000


class FactoredTerm(NamedTuple):
    """One group's term of a packet, with the centre left as two factors so that thousands can be summed.

    It is offset_left @ offset_right + left @ diag(t) @ right + Σ s[i] dense[i], with s and t in [-1, 1].
    """

    offset_left: Array
    offset_right: Array
    left: Array
    right: Array
    dense: tuple[Array, ...] = ()


def box_around(points: Array) -> tuple[Array, Array]:
    """A centre and half-edges of a parallelepiped that holds the points. Exact if they lie on a line."""
    coefficients, edges = row_basis(points - points[0])
    lower, upper = coefficients.min(axis=0), coefficients.max(axis=0)
    return points[0] + (upper + lower) / 2 @ edges, (upper - lower)[:, None] / 2 * edges


def around_listed(left: Array, rights: Array) -> tuple[FactoredTerm, bool]:
    """A zonotope that holds each left @ rights[k], and whether it is exactly their hull."""
    count, inner, width = rights.shape
    centre, edges = box_around(rights.reshape(count, -1))
    if len(edges) <= 1:
        centre, edge = centre.reshape(inner, width), edges.sum(axis=0).reshape(inner, width)
        coefficients, rows = row_basis(edge)
        if len(rows) <= 1:
            return FactoredTerm(left, centre, left @ coefficients, rows), True
        return FactoredTerm(left, centre, left[:, :0], rows[:0], (left @ edge,)), True
    centres, boxes = zip(*(box_around(rights[:, k]) for k in range(inner)), strict=True)
    columns = np.repeat(left, [len(box) for box in boxes], axis=1)
    return FactoredTerm(left, np.array(centres), columns, np.vstack(boxes)), False


def around_nested(tape: Tape, kinks: list[int], weights: Array) -> FactoredTerm:
    """A zonotope that holds weights @ (the kinks' tangents) under every combination of outcomes.

    Each kink is a centre plus terms v[j] = t[j] (Z[j] z + Σ L[j, i] v[i]) with |t[j]| ≤ 1 and i < j. So
    v[j] is a combination of the Z[i] z whose coefficients are at most those of (I − |L|)⁻¹ in size.
    """
    n, columns = tape.gap, [*range(tape.gap), *(tape.first_kink + kink for kink in kinks)]
    boxes = []
    for kink in kinks:
        table = padded(tape.kinks[kink].table, columns[-1] + 1)
        boxes.append(box_around(table.reshape(-1, table.shape[-1])[:, columns]))
    centres, edges = np.array([box[0] for box in boxes]), np.vstack([box[1] for box in boxes])
    check_generators(len(edges) ** 2 // 1000)
    owners = np.repeat(np.eye(len(kinks)), [len(box[1]) for box in boxes], axis=1)
    # The kinks in terms of z and v alone.
    solved = _unit_solve(centres[:, n:], np.hstack([centres[:, :n], owners]))
    Z, L = edges[:, :n] + edges[:, n:] @ solved[:, :n], edges[:, n:] @ solved[:, n:]
    reach, effects = _unit_solve(np.abs(L), np.eye(len(L))), weights @ solved[:, n:]
    reach *= np.outer(effects.any(axis=0), Z.any(axis=1))

    # The products of two or more t: one generator for each pair of terms, or for each entry of a term's row.
    nested = np.tril(reach, -1)
    radii = nested @ np.abs(Z)
    sizes, rows = (nested, Z) if np.count_nonzero(nested) <= np.count_nonzero(radii) else (radii, np.eye(n))
    terms, others = np.nonzero(sizes)
    check_generators(len(L) + len(terms))
    direct = np.flatnonzero(np.diagonal(reach))
    left = np.hstack([effects[:, direct], effects[:, terms] * sizes[terms, others]])
    return FactoredTerm(weights, solved[:, :n], left, np.vstack([Z[direct], rows[others]]))


def check_generators(count: int) -> None:
    if count > MAX_GENERATORS:
        raise LimitError(
            f"The step's ties depend on each other, and enclosing their branches needs over "
            f"{MAX_GENERATORS:,} generators, which is the limit. Use a smaller layer, fewer inner steps, "
            "or a theta with fewer ties."
        )


def _unit_solve(lower: Array, right: Array) -> Array:
    """(I − lower)⁻¹ right, for a strictly lower triangular matrix."""
    return solve_triangular(-lower, right, lower=True, unit_diagonal=True, check_finite=False)
