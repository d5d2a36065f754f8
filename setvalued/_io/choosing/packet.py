"""Finds the packet among a file's variables."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._core.errors import InvalidInputError
from ..._packet import Packet
from ..saved.packets import TYPED_FORMS, Listing, TypedForm
from ..variables import RawArray, Workspace, is_weight
from ..wording import options, several, short_list, size_text
from .account import Found
from .alternatives import layout_doubts, offset_doubts, variable_doubts
from .groups import Group, arranged, find_groups, find_partner, offset_name, other_layouts

# Beyond this many, candidates are listed without first pairing each with its B.
_MOST_CANDIDATES = 20


def choose_packet(
    workspace: Workspace, variable: str | None, layout: str | None, *, with_offsets: bool
) -> Found[Listing | Packet]:
    """Without `with_offsets`, B is left unread, so one that does not fit is no error."""
    groups = find_groups(workspace)
    group = _only_candidate(workspace, groups) if variable is None else _named(workspace, groups, variable)
    names = list(group.members)
    if form := _typed_form(workspace, group):
        value: Listing | Packet = form.build(*(_part(workspace, key) for key in form.keys))
        found = [name for name in map(workspace.find, form.keys) if name]
        names, B_names = ([name for name in found if letter in name.upper()[:2]] for letter in "AB")
        partner, B_place, doubts = None, workspace.place(B_names) if B_names else None, []
    else:
        A = _matrices(workspace, group, layout)
        partner = _partner(workspace, group, groups)
        B_names = list(partner.members) if partner else []
        value, B_place = _listing(workspace, group, A, partner, with_offsets=with_offsets)
        doubts = [] if layout else layout_doubts(workspace, group, A)
        doubts += offset_doubts(group, groups) if with_offsets and not B_place else []
    is_chosen = variable is not None or layout is not None
    doubts = [] if is_chosen else [*workspace.doubts, *doubts]
    if variable is None:
        doubts += variable_doubts(workspace, group, groups, partner, {*names, *B_names})
    used = {*names, *B_names, *(name for name in workspace.variables if name.lower() == "convex")}
    return Found(value, workspace.place(names), B_place, doubts).among(workspace, used)


def _matrices(workspace: Workspace, group: Group, layout: str | None) -> RawArray:
    A = group.read()
    if layout is not None:
        A = arranged(A, layout, group.matrices.index_axis)
    if A.ndim in (2, 3) and A.shape[-1] >= A.shape[-2] and A.size:
        return A
    others = other_layouts(A, group, ["down", "rows", "modes", "first", "last"])
    raise InvalidInputError(_not_square(workspace, group, A) + (f" {options(others)}" if others else ""))


def _not_square(workspace: Workspace, group: Group, A: RawArray) -> str:
    if "" in workspace.lines:
        return (
            f"The matrix on {workspace.place([''])} is {size_text(A.shape[-2:])}; it must be square, or "
            "wider with B on the right. Put an empty row between matrices."
        )
    order = "p × p × n" if workspace.from_matlab else "(n, p, p)"
    label = short_list(list(group.members)) or "The array"
    return f"{label} must be square matrices, as {order}; found {size_text(A.shape)}."


def _listing(
    workspace: Workspace, group: Group, A: RawArray, partner: Group | None, *, with_offsets: bool
) -> tuple[Listing, str | None]:
    """The vertices, and where their B comes from."""
    convex, (p, width) = _convex(workspace, group), A.shape[-2:]
    if width > p:
        if partner and with_offsets:
            raise InvalidInputError(_not_square(workspace, group, A))
        stack, columns = A.reshape(-1, p, width), "column" if width == p + 1 else f"{width - p} columns"
        return Listing(stack[..., :p], stack[..., p:], convex), f"the last {columns}"
    A, B = A.reshape(-1, p, p), None
    if partner and with_offsets:
        by_columns = workspace.from_matlab and partner.matrices.index_axis != 0
        B = _offsets(partner, group, A.shape, by_columns=by_columns)
    return Listing(A, B, convex), workspace.place(list(partner.members)) if partner else None


def _only_candidate(workspace: Workspace, groups: Sequence[Group]) -> Group:
    labelled = {group.label: group for group in groups}
    ranks = {label: _rank(workspace, group) for label, group in labelled.items()}
    best = {label: labelled[label] for label in workspace.best(ranks, "a square matrix or a list of them")}
    for label, group in list(best.items())[:_MOST_CANDIDATES]:
        if label in best and (partner := find_partner(group, groups)):
            best.pop(partner.label, None)
    if 1 < len(best) <= _MOST_CANDIDATES:
        # Of two that are the same, the last in this order stays.
        for group in sorted(best.values(), key=lambda group: (group.is_named("a"), len(group.members) == 1)):
            if any(_replaces(workspace, other, group) for other in best.values() if other is not group):
                del best[group.label]
    if len(best) > 1:
        raise several("the packet", {label: group.matrices.shape for label, group in best.items()})
    return next(iter(best.values()))


def _replaces(workspace: Workspace, other: Group, group: Group) -> bool:
    """A list named A replaces its weights. Any list replaces what it was made of, or is the same as."""
    if other.is_stack and other.is_named("a"):
        return is_weight(group.name) or other.covers(group)
    is_made_of = group.members.keys() <= workspace.inputs.get(other.label, set())
    return not is_weight(other.name) and other.covers(group) and (is_made_of or group.covers(other))


def _rank(workspace: Workspace, group: Group) -> int | None:
    """0 for a list of square matrices or the name A, 1 for other matrices, 2 for a last resort."""
    # A number `a`, or numbers a1 and a2, are parameters far more often than a packet.
    is_parameter = group.is_scalar and (group.name.islower() or not group.is_stack)
    if "@" in group.label or (group.name == "dA" and workspace.find("A0")):
        return None
    if _typed_form(workspace, group) or (group.is_named("a") and not is_parameter):
        return 0
    if group.is_square:
        return 2 if group.is_named("b") else 0 if group.is_stack and group.matrices.shape else 1
    is_unknown_A = group.label == "A" and any(item.name == "A" for item in workspace.skipped)
    if group.matrices.is_broken or is_unknown_A or (group.is_wide and group.is_stack):
        return 1
    is_alone = all(name in group.members or name == "convex" or "@" in name for name in workspace.variables)
    are_scalar_modes = group.is_scalar and group.is_stack and len(group.members) == 1
    return 2 if is_alone or group.is_named("a") or are_scalar_modes else None


def _named(workspace: Workspace, groups: Sequence[Group], variable: str) -> Group:
    """A variable, a family by its stem, the A of a struct, or a list of those such as "A1,A3"."""
    if group := _labelled(groups, variable):
        return group
    names = []
    for part in map(str.strip, variable.split(",")):
        if name := part and workspace.find(part):
            names.append(name)
        elif group := _labelled(groups, part):
            names += group.members
        else:
            raise workspace.unknown(part)
    return Group.listed(workspace, names)


def _labelled(groups: Sequence[Group], label: str) -> Group | None:
    folded = label.casefold()
    for matches in (
        [group for group in groups if group.label == label],
        [group for group in groups if folded in (group.label.casefold(), group.stem.casefold())],
        [group for group in groups if group.scope.casefold() == f"{folded}." and group.is_named("a")],
    ):
        if len(matches) == 1:
            return matches[0]
    return None


def _partner(workspace: Workspace, group: Group, groups: Sequence[Group]) -> Group | None:
    """Matrices that the user has picked from a family bring their own B: B1 and B3 for "A1,A3"."""
    is_picked = all(group is not other for other in groups)
    partner = None
    if is_picked or (not group.numbers and group.stem != group.label):
        names = [name for member in group.members if (name := workspace.find(offset_name(member) or "?"))]
        partner = Group.listed(workspace, names) if names else None
    if (partner := partner or find_partner(group, groups)) is None:
        return None
    # A matrix B that has been listed among the modes is not also their offset.
    inputs = workspace.inputs.get(group.label, set())
    is_listed = (
        (not group.is_named("a") or partner.label in inputs) and group.is_stack and group.covers(partner)
    )
    return None if is_listed or partner.members.keys() & group.members.keys() else partner


def _offsets(partner: Group, group: Group, shape: tuple[int, ...], *, by_columns: bool) -> RawArray:
    """B with the matrix index first."""
    count, p, _ = shape
    is_list = len(group.members) > 1
    is_shared = len(partner.members) == 1 and not partner.numbers and partner.stem == partner.label
    misnumbered = partner.numbers and group.numbers and partner.numbers != group.numbers
    if misnumbered or (is_list and not is_shared and len(partner.members) != count):
        raise InvalidInputError(
            f"{short_list(list(group.members))} need one B each; found {short_list(list(partner.members))}."
        )
    B = partner.read()
    if B.ndim == 3:
        return B.swapaxes(1, 2) if B.shape[1:] == (1, p) else B
    if len(partner.members) > 1:
        return B
    if B.size == p and set(B.shape) <= {1, p}:
        return np.broadcast_to(B.reshape(p), (count, p))
    if count == 1 and B.ndim == 2 and len(B) == p:
        return B[None]
    if by_columns and B.shape == (p, count) and is_list and p > 1:
        raise InvalidInputError(
            f"{partner.label} is ambiguous: it may be one B for all of {short_list(list(group.members))}, or "
            "have a column for each. Give B1, B2, … instead."
        )
    return B.T if by_columns and B.shape == (p, count) else B


def _typed_form(workspace: Workspace, group: Group) -> TypedForm | None:
    """The interval packet or the generators that begin with this variable, if it is one."""
    for form in TYPED_FORMS:
        first = form.keys[0]
        if group.label.casefold() == first.casefold() and any(map(workspace.find, {*form.signs} - {first})):
            return form
    return None


def _part(workspace: Workspace, key: str) -> RawArray | None:
    if (name := workspace.find(key)) is None:
        return None
    array = workspace.read(name)
    return array.T if key == "dB" and workspace.from_matlab and array.ndim == 2 else array


def _convex(workspace: Workspace, group: Group) -> bool:
    name = workspace.find(f"{group.scope}convex") or workspace.find("convex")
    if name is None:
        return True
    values = set(workspace.read(name).ravel().tolist())
    if values not in ({0}, {1}):
        raise InvalidInputError(f"{name} must be true or false.")
    return values == {1}
