"""The other readings of a file that a person might have meant. Each function gives warnings, or none."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence

import numpy as np

from ..._core.errors import InvalidInputError
from ..._core.validate import as_array
from ..saved.packets import Listing
from ..variables import RawArray, Skipped, Workspace, is_weight
from ..wording import describe, doubt, options, short_list
from .groups import LAYOUTS, Group, other_layouts

# The rest of a state-space model.
_MODEL = re.compile(r"(?:.*\.)?[BCDE](?:[a-z]|_?\d*)")
_MOST_COMPARED = 200


def variable_doubts(
    workspace: Workspace, group: Group, groups: Sequence[Group], partner: Group | None, used: Collection[str]
) -> list[str]:
    """Every other square matrix may be meant, unless its name, its use or its value accounts for it."""
    # A square B beside one A may be the second of a pair, and C the third.
    is_model = group.is_stack or (partner is not None and bool(partner.size) and not partner.is_square)

    def is_explained(name: str, *, is_list: bool) -> bool:
        # Any list outranks one matrix, but only a list named A outranks another list.
        ranks = group.is_named("a"), group.is_stack
        outranks = all(ranks) if is_list else any(ranks)
        is_part = _MODEL.fullmatch(name) and is_model and (outranks or name in used)
        return bool(is_part or (outranks and is_weight(name)))

    inputs = {name for member in group.members for name in workspace.inputs.get(member, ())}
    statements = {statement.name for statement in workspace.skipped}
    candidates = [
        other
        for other in groups
        if other is not group
        and not other.members.keys() <= inputs | statements | set(() if other is partner else used)
        and not (other is partner and is_model)
        and (other.is_square or other.matrices.is_broken or _is_list_of_wide(other))
        and not (is_explained(other.stem, is_list=other.is_stack) and (is_model or _is_symmetric(other)))
        # Beside a list, one matrix of another size is no mode.
        and (other.is_stack or not group.is_stack or other.size == group.size or other.name[:1] == "A")
    ]
    candidates[:_MOST_COMPARED] = [
        other for other in candidates[:_MOST_COMPARED] if not _adds_nothing(other, group)
    ]
    if candidates and workspace.is_strict:
        raise InvalidInputError(f"The labels are ambiguous. {_options(group, candidates)}")
    offsets = f", with {partner.label} as its offset" if partner and partner in candidates else ""
    listed = short_list([describe(other.label, other.matrices.shape) for other in candidates], 8)
    problem = f"{group.label} is read as the packet{offsets}, but {listed} may be meant instead or as well."
    doubts = [f"{problem} {_options(group, candidates)}"] if candidates else []
    skipped = [item for item in workspace.skipped if not is_explained(item.name, is_list=item.holds > 1)]
    return doubts + skipped_doubts(skipped, group.label)


def offset_doubts(group: Group, groups: Sequence[Group]) -> list[str]:
    """For matrices that have found no B, though the file has one of their height."""
    return [
        doubt(
            f"{other.label} is not taken as the offset of {group.label}, which has none. If it is meant, "
            "name the two A and B.",
            group.label,
        )
        for other in groups
        if other.is_named("b") and other.size[:1] == group.size[:1] != (1,) and not other.is_square
        if other is not group
    ]


def skipped_doubts(statements: Sequence[Skipped], label: str) -> list[str]:
    places = [str(item) for item in statements if item.holds]
    problem = (
        f"{label} is read, but statements that could make or change a matrix are not followed: "
        f"{short_list(places, 8)}. To use their result, run the file and save it as .mat or .npz."
    )
    return [doubt(problem, label)] if places else []


def layout_doubts(workspace: Workspace, group: Group, array: RawArray) -> list[str]:
    """Columns past the p-th are B. That is the rule for a list of [A, B], and in doubt for one matrix."""
    (height, width), is_alone = array.shape[-2:], array.ndim == 2 or len(array) == 1
    if width == height:
        doubtful = ["modes"] if is_alone and height > 2 else []
    elif is_alone:
        doubtful = ["across", "rows", "modes"] if height > 1 else ["rows"]
    else:
        doubtful = ["first", "last", *(["rows"] if height == 1 and math.isqrt(width) ** 2 == width else [])]
    others = other_layouts(array, group, doubtful)
    if group.matrices.has_offsets or not (others or (is_alone and width > height)):
        return []
    taken = f"the first {height} for A and the rest for B" if width > height else "them all for A"
    problem = (
        f"There are {width} columns in {workspace.place(list(group.members))}. This reading takes {taken}."
    )
    return [doubt(problem, f"{group.label}:blocks", others)]


def pair_doubts(A: str, B: str, listing: Listing) -> list[str]:
    """For the keys of a JSON object, where one square B stands beside one A."""
    first, second = (np.array(part, dtype=object).shape for part in (listing.A, listing.B))
    if first != second or len(first) != 2 or first[0] < 2:
        return []
    return [doubt(f"{B} is read as the offset, but may be a second matrix.", A, {f"{A},{B}": "the pair"})]


def row_doubts(shape: tuple[int, ...], name: str) -> list[str]:
    """Two or three long rows look like the coordinates of many points."""
    if len(shape) != 2 or not 1 < shape[0] <= 3 < shape[1]:
        return []
    problem = f"The rows are read as {shape[0]} points of dimension {shape[1]}."
    return [doubt(problem, f"{name}:rows", {f"{name}:columns": LAYOUTS["columns"]})]


def _is_symmetric(group: Group) -> bool:
    """As a weight R is, and a rotation R is not."""
    if not group.is_square or math.prod(group.size) > _MOST_COMPARED**2:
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


def _options(group: Group, candidates: Sequence[Group]) -> str:
    meanings = {other.label: f"{other.label} alone" for other in [group, *candidates[:3]]}
    if alike := [other.label for other in candidates[:20] if other.size == group.size]:
        meanings[",".join([group.label, *alike])] = "the list"
    return options(meanings)
