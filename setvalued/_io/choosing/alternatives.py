"""Says what else among a file's variables a person might have meant by the packet."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence

import numpy as np

from ..._core.errors import InvalidInputError
from ..._core.validate import as_array
from ..variables import Skipped, Workspace, describe, options, short_list
from .groups import Group

# Weights, covariances, gains, Lyapunov matrices and the identity, by the names that the field gives them.
_ROLE = re.compile(r"(?:.*\.)?[QRPWKLI](?:_\w+|[a-z]|\d*)")
# The rest of a state-space model.
_MODEL = re.compile(r"(?:.*\.)?[BCDE](?:[a-z]|_?\d*)")
_MOST_COMPARED = 200


def is_in_role(name: str) -> bool:
    return _ROLE.fullmatch(name) is not None


def rival_doubts(
    workspace: Workspace, group: Group, groups: Sequence[Group], partner: Group | None, used: Collection[str]
) -> list[str]:
    """Every other square matrix is a rival, unless its name, its use or its value accounts for it."""
    # A square B beside one A may be the second of a pair, and C the third.
    is_model = group.is_stack or (partner is not None and bool(partner.size) and not _is_square(partner))

    def is_explained(name: str, *, is_list: bool) -> bool:
        # Any list outranks one matrix, but only a list named A outranks another list.
        ranks = group.is_named("a"), group.is_stack
        outranks = all(ranks) if is_list else any(ranks)
        is_part = _MODEL.fullmatch(name) and is_model and (outranks or name in used)
        return bool(is_part or (outranks and is_in_role(name)))

    inputs = {name for member in group.members for name in workspace.inputs.get(member, ())}
    statements = {statement.name for statement in workspace.skipped}
    rivals = [
        other
        for other in groups
        if other is not group
        and not other.members.keys() <= inputs | statements | set(() if other is partner else used)
        and not (other is partner and is_model)
        and (_is_square(other) or other.matrices.is_broken or _is_list_of_wide(other))
        and not (is_explained(other.stem, is_list=other.is_stack) and (is_model or _is_symmetric(other)))
        # Beside a list, one matrix of another size is no mode.
        and (other.is_stack or not group.is_stack or other.size == group.size or other.name[:1] == "A")
    ]
    rivals[:_MOST_COMPARED] = [other for other in rivals[:_MOST_COMPARED] if not _adds_nothing(other, group)]
    doubts = [_rivalry(group, rivals, partner)] if rivals else []
    if doubts and workspace.is_strict:
        raise InvalidInputError(f"The labels are ambiguous. {_options(group, rivals)}")
    skipped = [item for item in workspace.skipped if not is_explained(item.name, is_list=item.holds > 1)]
    return doubts + skipped_doubts(skipped, group.label)


def offset_doubts(group: Group, groups: Sequence[Group]) -> list[str]:
    """For matrices that have found no B, though the file has one of their height."""
    return [
        f"{other.label} is not taken as the offset of {group.label}, which has none. If it is meant, name "
        f"the two A and B. {options({group.label: 'this reading'})}"
        for other in groups
        if other.is_named("b") and other.size[:1] == group.size[:1] != (1,) and not _is_square(other)
        if other is not group
    ]


def skipped_doubts(statements: Sequence[Skipped], label: str) -> list[str]:
    places = [f"{statement.name} (line {statement.line})" for statement in statements if statement.holds]
    if not places:
        return []
    return [
        f"{label} is read, but statements that could make or change a matrix are not followed: "
        f"{short_list(places, 8)}. To use their result, run the file and save it as .mat or .npz. "
        + options({label: "this reading"})
    ]


def _is_square(group: Group) -> bool:
    shapes = [member.shape or () for member in group.members.values()]
    return any(len(shape) in (2, 3) and shape[-1] == shape[-2] > 1 for shape in shapes)


def _is_symmetric(group: Group) -> bool:
    """As a weight R is, and a rotation R is not."""
    if not _is_square(group) or math.prod(group.size) > _MOST_COMPARED**2:
        return False
    try:
        matrices = as_array(group.read(), group.label)
    except InvalidInputError:
        return False
    return np.allclose(matrices, matrices.swapaxes(-1, -2))


def _is_list_of_wide(group: Group) -> bool:
    return len(group.matrices.shape or ()) == 3 and group.is_stack and 1 < group.size[0] < group.size[1]


def _adds_nothing(other: Group, group: Group) -> bool:
    # A matrix of zeros that was overwritten only made room.
    is_aside = "@" in other.label and other.matrices.shape is not None
    return group.covers(other) or (is_aside and not other.read().any())


def _rivalry(group: Group, rivals: Sequence[Group], partner: Group | None) -> str:
    offsets = f", with {partner.label} as its offset" if partner and partner in rivals else ""
    listed = short_list([describe(other.label, other.matrices.shape) for other in rivals], 8)
    return (
        f"{group.label} is read as the packet{offsets}, but {listed} may be meant instead or as well. "
        + _options(group, rivals)
    )


def _options(group: Group, rivals: Sequence[Group]) -> str:
    meanings = {other.label: f"{other.label} alone" for other in [group, *rivals[:3]]}
    if alike := [other.label for other in rivals[:20] if other.size == group.size]:
        meanings[",".join([group.label, *alike])] = "the list"
    return options(meanings)
