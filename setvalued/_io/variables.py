"""The named arrays of a file. Their shapes are known at once; only those that are wanted get read."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from .._core.errors import InvalidInputError
from .._core.validate import brief
from . import limits
from .wording import describe, lines_text, no_variable, short_list, size_text

# Of whatever type the file gave it. Its entries are checked when a packet or a set is made.
RawArray = NDArray[np.generic]
# Weights, covariances, gains, Lyapunov matrices and the identity, by the names that the field gives them.
_WEIGHT = re.compile(r"(?:.*\.)?[QRPWKLI](?:_\w+|[a-z]|\d*)")


@dataclass(frozen=True)
class Variable:
    """An array, with the matrix index first. `shape` is None for text and for what cannot be read.

    `is_broken` marks what was meant as numbers, such as a cell array of matrices that differ in size.
    `index_axis` is the axis that counts the matrices or vectors in the file, where only a custom says so.
    `has_offsets` says that a header calls the last columns B.
    """

    shape: tuple[int, ...] | None
    reader: Callable[[], RawArray]
    is_broken: bool = False
    index_axis: int | None = None
    has_offsets: bool = False

    def read(self, name: str) -> RawArray:
        name = name or "The array"
        limits.check_shape(self.shape or (), name)
        try:
            return self.reader()
        except _Unreadable as reason:
            raise InvalidInputError(f"{name} {reason}.") from None


# A variable, or the fields of a struct.
Node = Variable | dict[str, "Node"]


class Holds(IntEnum):
    NOTHING, MATRIX, LIST = range(3)


class Skipped(NamedTuple):
    """A statement that was not followed: what it assigns or calls, and the most that it could make."""

    name: str
    line: int
    holds: Holds

    def __str__(self) -> str:
        return f"{self.name} (line {self.line})"


@dataclass(frozen=True)
class Workspace:
    """A file's variables. A table or a .npy file has one, whose name is empty."""

    variables: Mapping[str, Variable]
    # A matrix of vectors has one in each column.
    from_matlab: bool = False
    # Each variable's first and last line, and the variables that it was computed from.
    lines: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    inputs: Mapping[str, set[str]] = field(default_factory=dict)
    skipped: Sequence[Skipped] = ()
    # The columns of a table that were left out, and the other readings that its reader saw.
    ignored: Sequence[str] = ()
    doubts: Sequence[str] = ()
    # Nothing says which variable is meant where there are two, so that is an error.
    is_strict: bool = False

    def find(self, name: str) -> str | None:
        """The file's own spelling of a name, in whatever letter case."""
        if name in self.variables:
            return name
        matches = [known for known in self.variables if known.casefold() == name.casefold()]
        return matches[0] if len(matches) == 1 else None

    def read(self, name: str) -> RawArray:
        return self.variables[name].read(name)

    def place(self, names: Sequence[str]) -> str:
        """Such as "A1, A2 (lines 1 to 4)"."""
        lines = [line for name in names for line in self.lines.get(name, ())]
        where = lines_text(min(lines), max(lines)) if lines else ""
        label = short_list([describe(name, None) for name in names], 6)
        return f"{label} ({where})" if label and where else label or where or "the array"

    def _listing(self) -> str:
        labels = [describe(name, variable.shape) for name, variable in self.variables.items()]
        return short_list(labels) or "no variables"

    def best(self, ranks: Mapping[str, int | None], what: str) -> list[str]:
        """The candidates of the lowest rank. One with no rank is not `what` is sought."""
        least = min((rank for rank in ranks.values() if rank is not None), default=None)
        if least is None:
            raise InvalidInputError(f"No variable is {what}. The file holds {self._listing()}.")
        return [label for label, rank in ranks.items() if rank == least]

    def unknown(self, name: str) -> InvalidInputError:
        if "" in self.variables:
            return no_variable(name)
        return InvalidInputError(f"There is no variable {brief(name)}. The file holds {self._listing()}.")


class _Unreadable(Exception):
    pass


def is_weight(name: str) -> bool:
    """Whether the name is one that a weight or a gain goes by, and a mode does not."""
    return _WEIGHT.fullmatch(name) is not None


def in_memory(array: RawArray) -> Variable:
    return Variable(array.shape, lambda: array)


def unreadable(reason: str, *, is_broken: bool = False) -> Variable:
    """A variable that fails only if it is used. The reason continues a sentence that begins with its name."""

    def refuse() -> NoReturn:
        raise _Unreadable(reason)

    return Variable(None, refuse, is_broken)


def stacked(items: Sequence[Variable]) -> Variable:
    """Arrays of one shape, as one array with a new first axis."""
    shapes = list(dict.fromkeys(item.shape for item in items))
    if not items:
        return unreadable("is empty")
    if None in shapes:
        first = next(item for item in items if item.shape is None)
        return Variable(None, first.reader, any(item.is_broken for item in items))
    if len(shapes) > 1:
        sizes = short_list([size_text(shape or ()) for shape in shapes])
        return unreadable(f"has matrices of different sizes: {sizes}", is_broken=True)
    return Variable((len(items), *(shapes[0] or ())), lambda: np.stack(unrounded(items)))


def unrounded(items: Iterable[Variable]) -> list[RawArray]:
    """Their arrays, in types that can be joined. NumPy would round 64-bit integers beside any other type."""
    arrays = [item.reader() for item in items]
    kinds = {array.dtype for array in arrays}
    is_lossy = len(kinds) > 1 and any(
        kind.kind == "U" or (kind.kind in "iu" and kind.itemsize == 8) for kind in kinds
    )
    return [array.astype(object) for array in arrays] if is_lossy else arrays
