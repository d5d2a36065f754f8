"""Turns the kinks in the step's tangent into a packet.

Kinks that share a tie or feed each other form a group. The Jacobian is a sum of one term from each group,
so a packet is built from the groups' own branches, and the joint ones are never listed.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...._core.rounding import EPS
from ...._matrix_sets import Generators, Listed
from ...._packet.packet import Packet
from ..tape import Tape
from ..values import CANCELLATION, MAX_ENTRIES, Array, padded, plus, times
from .branches import MAX_BRANCHES, Branch, branch_along, kinks_in, list_branches, needs, upstream
from .cones import column_space, row_basis
from .zonotopes import FactoredTerm, around_listed, around_nested, check_generators

_PROBES = 16
# Up to this many are listed, each once, even where generators would be exact.
_FEW_VERTICES = 4
_MAX_LISTED_ENTRIES = MAX_ENTRIES // 10


class KinkGroup(NamedTuple):
    """Kinks that add left @ rights[k] to the Jacobian on their k-th branch. None where there are too many."""

    kinks: list[int]
    left: Array
    rights: Array | None = None
    # Which branches are known to be taken, and rows that span the normals of the surfaces between them.
    proved: Array = np.zeros(0, bool)
    normals: Array = np.zeros((0, 0))
    # Whether some branch is taken only on a surface.
    abrupt: bool = False


class Assembly(NamedTuple):
    """`attained` is `packet` itself when that is exact, and None when no branch could be proved."""

    packet: Packet
    attained: Packet | None
    # The ties whose outcome changes the Jacobian.
    ties: set[int]


def assemble(tape: Tape, tangent: Array) -> Assembly:
    """The packet of a step whose output has this tangent, of shape (p, columns)."""
    tangent = padded(tangent, tape.first_kink + len(tape.kinks))
    centre, groups = tangent[:, : tape.gap].copy(), []
    for kinks in _connected(tape, tangent):
        group = _listed(tape, tangent, kinks, any(tape.kinks[kink].abrupt for kink in kinks))
        if group.rights is not None and len(group.rights) == 1:
            centre = plus(centre, group.left @ group.rights[0])
        else:
            groups.append(group)
    ties = {number for group in groups for kink in group.kinks for number in tape.kinks[kink].ties}
    groups, independent = _merge_dependent(tape, tangent, groups) if tape.merge else (groups, True)

    packet, exact = _sum(tape, centre, groups)
    listed = all(group.rights is not None for group in groups)
    if independent and listed and all(group.proved.any() for group in groups):
        if exact and all(group.proved.all() for group in groups):
            return Assembly(packet, packet, ties)
        return Assembly(packet, _attained(tape, centre, groups), ties)
    return Assembly(packet, _probed(tape, tangent, centre, groups), ties)


def _connected(tape: Tape, tangent: Array) -> list[list[int]]:
    """The kinks that reach the output, in groups."""
    kinks = upstream(tape, kinks_in(tape, tangent))
    count = len(tape.kinks)
    links = [(kink, other) for kink in kinks for other in needs(tape, kink)]
    links += [(kink, count + number) for kink in kinks for number in tape.kinks[kink].ties]
    return _components(kinks, links, count + len(tape.ties))


def _components(nodes: Iterable[int], links: Sequence[tuple[int, int]], size: int) -> list[list[int]]:
    if not size:
        return []
    graph = coo_array((np.ones(len(links)), np.array(links, np.int32).reshape(-1, 2).T), shape=(size, size))
    labels, members = connected_components(graph, directed=False)[1], dict[int, list[int]]()
    for node in nodes:
        members.setdefault(labels[node], []).append(node)
    return list(members.values())


def _listed(tape: Tape, tangent: Array, kinks: list[int], abrupt: bool) -> KinkGroup:
    """With `abrupt`, the surfaces between the open branches are searched for branches of their own."""
    weights = tangent[:, tape.first_kink + np.array(kinks)]
    branches = list_branches(tape, kinks, "open" if tape.merge else "all")
    surfaces = list_branches(tape, kinks, "any") if branches and abrupt else []
    if branches is None or surfaces is None:
        return KinkGroup(kinks, weights)
    mixes, columns = row_basis(weights.T)

    def right(branch: Branch) -> Array:
        return times(mixes.T, np.array([branch.tangents[kink][: tape.gap] for kink in kinks]))

    rights = np.array([right(branch) for branch in branches])
    isolated = [
        b._replace(proved=False) for b in surfaces if b.zero and _stands_alone(right(b), b.zero, rights)
    ]
    branches, rights = branches + isolated, np.array([*rights, *map(right, isolated)])
    flat = rights.reshape(len(rights), -1)
    # Branches whose matrices agree to rounding are one.
    sizes = np.abs(flat).max(axis=0)
    keys = np.round(flat[:, sizes > 0] / sizes[sizes > 0] * 2.0**44) + 0.0
    firsts: dict[bytes, int] = {}
    labels = np.array([firsts.setdefault(key.tobytes(), k) for k, key in enumerate(keys)])
    distinct = np.array(list(firsts.values()))
    proved = np.isin(distinct, labels[[branch.proved for branch in branches]])
    normals = {id(row): row[: tape.gap] for branch in branches for row in branch.positive}
    if len(normals) > MAX_BRANCHES:
        normals = {0: np.eye(tape.gap)[np.any([row != 0 for row in normals.values()], axis=0)]}
    spanning = row_basis(np.vstack([np.zeros(tape.gap), *normals.values()]))[1]
    return KinkGroup(kinks, columns.T, rights[distinct], proved, spanning, bool(isolated))


def _stands_alone(right: Array, equations: tuple[Array, ...], others: Array) -> bool:
    """Whether a branch that is taken only on a surface differs there from each of the open ones.

    One that does not is their limit. Where b is returned only if a == 0, a step along b needs that branch.
    """
    normals = np.array(equations)[:, : right.shape[1]]
    normals = normals / np.abs(normals).max(axis=1, keepdims=True)
    differences = plus(others, -right)
    along = np.abs(differences - differences @ np.linalg.pinv(normals, CANCELLATION) @ normals)
    agree = along <= 16 * CANCELLATION * np.abs(differences).max(axis=2, keepdims=True)
    return not agree.all(axis=(1, 2)).any()


def _merge_dependent(tape: Tape, tangent: Array, groups: list[KinkGroup]) -> tuple[list[KinkGroup], bool]:
    """Join groups that restrict each other's branches, where the result can be listed.

    Also tells whether the groups returned are independent: every combination of their branches occurs.
    """
    known = [group for group in groups if group.rights is not None]
    merged = [group for group in groups if group.rights is None]
    independent = not merged
    if len(known) < 2:
        return groups, independent
    owners = np.repeat(np.arange(len(known)), [len(group.normals) for group in known])
    basis = column_space(np.vstack([group.normals for group in known]))
    # The projector on the rows' linear relations has a block for each set of rows that they connect.
    related = np.abs(np.eye(len(basis)) - basis @ basis.T) > 1e-12
    links = np.unique(owners[np.argwhere(related)], axis=0).tolist()
    for members in _components(range(len(known)), links, len(known)):
        parts = [known[k] for k in members]
        if len(parts) > 1:
            kinks = sorted(kink for part in parts for kink in part.kinks)
            joint = _listed(tape, tangent, kinks, any(part.abrupt for part in parts))
            parts, independent = (parts, False) if joint.rights is None else ([joint], independent)
        merged += parts
    return merged, independent


def _sum(tape: Tape, centre: Array, groups: list[KinkGroup]) -> tuple[Packet, bool]:
    """A packet that holds the centre plus one term from each group, and whether it holds no more."""
    listed = [(group.left, group.rights) for group in groups if group.rights is not None]
    enclosed = [around_listed(left, rights) for left, rights in listed]
    exact = len(listed) == len(groups) and all(is_hull for _, is_hull in enclosed)
    count = math.prod(len(rights) for _, rights in listed)
    fits = len(listed) == len(groups) and count <= min(MAX_BRANCHES, _MAX_LISTED_ENTRIES // centre.size)
    if not groups or (fits and (count <= _FEW_VERTICES or not exact or len(groups) == 1)):
        vertices = centre[None]
        for left, rights in listed:
            vertices = plus(vertices[:, None], left @ rights).reshape(-1, *centre.shape)
        return listed_packet(vertices), True
    nested = [around_nested(tape, group.kinks, group.left) for group in groups if group.rights is None]
    return _generated_packet(centre, [*(zonotope for zonotope, _ in enclosed), *nested]), exact


def _attained(tape: Tape, centre: Array, groups: list[KinkGroup]) -> Packet:
    """True Jacobians, from independent groups: all the proved ones, or two far apart from each group."""
    proved = [(group, group.rights[group.proved]) for group in groups if group.rights is not None]
    packet, exact = _sum(tape, centre, [group._replace(rights=rights) for group, rights in proved])
    if exact:
        return packet
    pairs = []
    for group, rights in proved:
        first = rights[np.abs(rights - rights[0]).sum(axis=(1, 2)).argmax()]
        second = rights[np.abs(rights - first).sum(axis=(1, 2)).argmax()]
        pairs.append(around_listed(group.left, np.array([first, second]))[0])
    return _generated_packet(centre, pairs)


def _probed(tape: Tape, tangent: Array, centre: Array, groups: list[KinkGroup]) -> Packet | None:
    """True Jacobians, as found along a few directions. They serve inner bounds only."""
    kinks = sorted(kink for group in groups for kink in group.kinks)
    weights = tangent[:, tape.first_kink + np.array(kinks)]
    count = max(1, min(_PROBES, _MAX_LISTED_ENTRIES // centre.size) // 2)
    # Far enough that the gaps, which are within the tolerance, decide only between parallel forms.
    length = 1e6 * (tape.tie_tol + EPS * np.abs(tape.point).max()) or 1.0
    directions = length * np.random.default_rng(0).standard_normal((count, tape.gap))
    found = [branch_along(tape, kinks, direction) for direction in (*directions, *-directions)]
    rows = [[tangents[kink][: tape.gap] for kink in kinks] for tangents in found if tangents is not None]
    return listed_packet(plus(centre, weights @ np.array(rows))) if rows else None


def listed_packet(vertices: Array) -> Packet:
    """The hull of matrices [A, B], each listed once and in an order that does not depend on the program."""
    distinct = {vertex.tobytes(): vertex for vertex in vertices + 0.0}
    signature = np.exp(-np.linspace(0, 1, vertices[0].size))
    vertices = np.array(sorted(distinct.values(), key=lambda vertex: vertex.ravel() @ signature))
    p = vertices.shape[1]
    return Packet._from_form(Listed(vertices[..., :p].copy(), vertices[..., p:].copy()))


def _generated_packet(centre: Array, terms: list[FactoredTerm]) -> Packet:
    offset_left, offset_right, left, right, dense = zip(*terms, strict=True)
    centre = centre + np.hstack(offset_left) @ np.vstack(offset_right)
    steps = np.array([step for some in dense for step in some]).reshape(-1, *centre.shape)
    check_generators(sum(map(len, right)) + len(steps))
    form = Generators.of_joined(centre, steps, np.hstack(left), np.vstack(right))
    return Packet._from_form(Generators(**{name: part.copy() for name, part in form.arrays().items()}))
