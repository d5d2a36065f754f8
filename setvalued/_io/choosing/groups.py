"""Makes stacks of matrices: from variables that belong together, as A1, A2, … do, or by a layout."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._core.errors import InvalidInputError, SetValuedError
from ..variables import RawArray, Variable, Workspace, stacked, unrounded
from ..wording import how_to_choose, short_list, size_text

LAYOUTS = {
    "blocks": "this reading",
    "across": "matrices side by side",
    "down": "matrices one below another",
    "rows": "one matrix in each row",
    "modes": "a first column that numbers the matrices",
    "first": "the matrix index first",
    "last": "the matrix index last",
    "columns": "one point in each column",
}
_NUMBERED = re.compile(r"(.*[^\W\d_])[_ ]?([0-9]{1,9})")


@dataclass(frozen=True, eq=False)
class Group:
    """One variable, or several that make a stack. `label` is what a user types to choose it.

    `stem` is the name without its number, and `numbers` those of a family's members.
    """

    label: str
    stem: str
    members: dict[str, Variable]
    matrices: Variable
    numbers: tuple[int, ...] = ()

    @classmethod
    def listed(cls, workspace: Workspace, names: Sequence[str], numbers: Sequence[int] = ()) -> Group:
        members = {name: workspace.variables[name] for name in names}
        match = _NUMBERED.fullmatch(names[0])
        is_alone = len(names) == 1 and not numbers
        matrices = members[names[0]] if is_alone else _joined([members[name] for name in names])
        return cls(",".join(names), match[1] if match else names[0], members, matrices, tuple(numbers))

    @property
    def scope(self) -> str:
        """The struct that holds it, with its dot."""
        return self.stem[: self.stem.rfind(".") + 1]

    @property
    def name(self) -> str:
        return self.stem.removeprefix(self.scope)

    def is_named(self, letter: str) -> bool:
        return self.name.casefold() in (letter, f"{letter}s")

    @property
    def is_stack(self) -> bool:
        return len(self.members) > 1 or (not self.numbers and len(self.matrices.shape or ()) == 3)

    @property
    def is_scalar(self) -> bool:
        shapes = [member.shape for member in self.members.values()]
        return not self.matrices.is_broken and all(set((shape or ())[-2:]) <= {1} for shape in shapes)

    @property
    def is_square(self) -> bool:
        return any(height == width for height, width in self._sizes)

    @property
    def is_wide(self) -> bool:
        return any(height < width for height, width in self._sizes)

    @property
    def _sizes(self) -> list[tuple[int, ...]]:
        """Those of the members that are matrices of several rows, or stacks of them."""
        shapes = [member.shape or () for member in self.members.values()]
        return [shape[-2:] for shape in shapes if len(shape) in (2, 3) and shape[-2] > 1]

    @property
    def size(self) -> tuple[int, ...]:
        """The shape of one matrix."""
        return (self.matrices.shape or ())[-2:]

    def covers(self, other: Group) -> bool:
        """Whether `other` adds nothing: it is the same list, or loose matrices that are all in this one."""
        if len(self.size) < 2 or self.size != other.size:
            return False
        try:
            mine, theirs = (_distinct(group.read()) for group in (self, other))
        except SetValuedError:
            return False
        return theirs == mine if other.is_stack and len(other.members) == 1 else theirs <= mine

    def read(self) -> RawArray:
        for name, member in self.members.items():
            if member.shape is None:
                member.read(name)
        names = short_list(list(self.members))
        if self.numbers and self.numbers[-1] - self.numbers[0] >= len(self.numbers):
            raise InvalidInputError(
                f"The numbers of {names} have a gap. If these are all the matrices, list them, "
                f"{how_to_choose(names.replace(' ', ''))}."
            )
        return self.matrices.read(names)


def _joined(items: Sequence[Variable]) -> Variable:
    """One stack, from matrices and from stacks of them."""
    shapes = [item.shape or () for item in items]
    if all(len(shape) != 3 for shape in shapes) or len({shape[-2:] for shape in shapes}) > 1:
        return stacked(items)
    size, count = shapes[0][-2:], sum(shape[0] if shape[2:] else 1 for shape in shapes)
    return Variable((count, *size), lambda: np.vstack([part.reshape(-1, *size) for part in unrounded(items)]))


def _distinct(matrices: RawArray) -> set[tuple[object, ...]]:
    rows = matrices.reshape(-1, matrices.shape[-2] * matrices.shape[-1]) if matrices.size else matrices[:0]
    return {tuple(row.tolist()) for row in rows}


def find_groups(workspace: Workspace) -> list[Group]:
    """Every variable, in one group each."""
    groups = []
    families: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for name, variable in workspace.variables.items():
        if (match := _NUMBERED.fullmatch(name)) and len(variable.shape or ()) < 3:
            families[match[1]].append((int(match[2]), name))
        else:
            groups.append(Group.listed(workspace, [name]))
    for family in _across_letter_cases(workspace, families):
        numbers, names = zip(*sorted(family), strict=True)
        group = Group.listed(workspace, names, numbers)
        is_free = len(names) > 1 and group.stem not in workspace.variables
        groups.append(replace(group, label=group.stem) if is_free else group)
    return groups


def _across_letter_cases(
    workspace: Workspace, families: dict[str, list[tuple[int, str]]]
) -> list[list[tuple[int, str]]]:
    """A1 and a2 are one family, unless a number is repeated or the shapes differ."""
    alike: dict[str, list[list[tuple[int, str]]]] = defaultdict(list)
    for stem, family in families.items():
        alike[stem.casefold()].append(family)
    result = []
    for parts in alike.values():
        joined = [member for part in parts for member in part]
        shapes = {workspace.variables[name].shape for _, name in joined}
        result += [joined] if len(dict(joined)) == len(joined) and len(shapes) == 1 else parts
    return result


def offset_name(name: str) -> str | None:
    """B for A, Bs for As, sys.B1 for sys.A1."""
    scope, dot, own = name.rpartition(".")
    return scope + dot + chr(ord(own[0]) + 1) + own[1:] if own[:1] in ("A", "a") else None


def find_partner(group: Group, groups: Sequence[Group]) -> Group | None:
    """The group that holds the B of `group`."""
    wanted = offset_name(group.stem) or ""
    others = [other for other in groups if other.scope == group.scope and other.stem != group.stem]
    found = [other for other in others if other.stem == wanted]
    # Under any other name, a variable must at least have the right height to be taken for B.
    size = (group.matrices.shape or (0,))[-1]
    fitting = [other for other in others if size in (other.matrices.shape or ())[-2:]]
    found = found or [other for other in fitting if other.stem.casefold() == wanted.casefold()]
    is_claimed = any(other.is_named("a") and not other.is_scalar for other in others)
    if not found and (group.is_stack or group.is_named("a")) and not is_claimed:
        found = [other for other in fitting if other.name in ("B", "Bs")]
    # B1, B2 go with A1, A2, and a plain B with a plain A.
    return max(found, key=lambda other: bool(other.numbers) == (len(group.members) > 1), default=None)


def arranged(array: RawArray, layout: str, index_axis: int | None) -> RawArray:
    """The stack that the user asked for."""
    if (stack := _stack(array, layout, index_axis)) is None:
        what = LAYOUTS[layout] if layout != "columns" else "a set"
        raise InvalidInputError(f"An array of size {size_text(array.shape)} cannot be read as {what}.")
    return stack


def other_layouts(array: RawArray, group: Group, layouts: list[str]) -> dict[str, str]:
    """Those of the layouts that give another stack of matrices, each under the `variable` that picks it."""
    meanings = {}
    for layout in layouts:
        stack = _stack(array, layout, group.matrices.index_axis)
        if stack is not None and stack is not array:
            _, height, width = stack.shape
            if height == width or (height < width and layout not in ("first", "last")):
                meanings[f"{group.label}:{layout}"] = f"{LAYOUTS[layout]} ({size_text(stack.shape)})"
    return meanings


def oriented(points: RawArray, layout: str | None) -> RawArray:
    """A point in each row."""
    if layout not in (None, "rows", "columns"):
        raise InvalidInputError(f"The layout of a set is rows or columns; received {layout!r}.")
    return points.T if layout == "columns" else points


def _stack(array: RawArray, layout: str, index_axis: int | None) -> RawArray | None:
    if layout == "blocks":
        return array
    if array.ndim not in (1, 2, 3) or not array.size:
        return None
    if layout in ("first", "last") and array.ndim == 3 and index_axis is not None:
        wanted = 0 if layout == "first" else 2
        return array if wanted == index_axis else np.moveaxis(array, wanted, index_axis)
    rows = array.reshape(-1, array.shape[-1])
    (count, width), height, p = rows.shape, array.shape[-2:][0], math.isqrt(array.shape[-1])
    if layout == "across" and array.ndim > 1 and width % height == 0:
        return array.reshape(-1, height, width // height, height).swapaxes(1, 2).reshape(-1, height, height)
    if layout == "down" and count % width == 0:
        return rows.reshape(-1, width, width)
    if layout == "rows" and p > 1 and width - p * p in (0, p):
        A, B = rows[:, : p * p], rows[:, p * p :]
        return np.dstack([A.reshape(count, p, p), B.reshape(count, p, width // p - p)])
    if layout == "modes":
        height = int((rows[:, 0] == rows[0, 0]).sum())
        numbers = np.arange(count) // max(height, 1)
        is_numbered = any((rows[:, 0] == numbers + first).all() for first in (0, 1))
        if is_numbered and 1 < height < count and count % height == 0:
            return rows[:, 1:].reshape(-1, height, width - 1) if width > 1 else None
    return None
