"""The named arrays of a file. Their shapes are known at once; only those that are wanted get read."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from .._core.errors import InvalidInputError
from .._core.validate import brief
from . import limits


class NoVariablesError(InvalidInputError):
    """A variable was asked of a file that has none."""


@dataclass(frozen=True)
class Variable:
    """An array, with the matrix index first. `shape` is None for text and for what cannot be read.

    `is_broken` marks what was meant as numbers, such as a cell array of matrices that differ in size.
    `index_axis` is the axis that counts the matrices or vectors in the file, where only a custom says so.
    `has_offsets` says that a header calls the last columns B.
    """

    shape: tuple[int, ...] | None
    reader: Callable[[], NDArray[Any]]
    is_broken: bool = False
    index_axis: int | None = None
    has_offsets: bool = False

    def read(self, name: str) -> NDArray[Any]:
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
    # Nothing says which variable is meant where there is a rival, so that is an error.
    is_strict: bool = False

    def find(self, name: str) -> str | None:
        """The file's own spelling of a name, in whatever letter case."""
        if name in self.variables:
            return name
        matches = [known for known in self.variables if known.casefold() == name.casefold()]
        return matches[0] if len(matches) == 1 else None

    def read(self, name: str) -> NDArray[Any]:
        return self.variables[name].read(name)

    def place(self, names: Sequence[str]) -> str:
        """Such as "A1, A2 (lines 1 to 4)"."""
        lines = [line for name in names for line in self.lines.get(name, ())]
        where = lines_text(min(lines), max(lines)) if lines else ""
        label = short_list([describe(name, None) for name in names], 6)
        return f"{label} ({where})" if label and where else label or where or "the array"

    def listing(self) -> str:
        labels = [describe(name, variable.shape) for name, variable in self.variables.items()]
        return short_list(labels) or "no variables"

    def unknown(self, name: str) -> InvalidInputError:
        if "" in self.variables:
            return NoVariablesError(f"The file has no variable {brief(name)} to choose; leave it out.")
        return InvalidInputError(f"There is no variable {brief(name)}. The file holds {self.listing()}.")


class _Unreadable(Exception):
    pass


def held(array: NDArray[Any]) -> Variable:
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


def unrounded(items: Iterable[Variable]) -> list[NDArray[Any]]:
    """Their arrays, in types that can be joined. NumPy would round 64-bit integers beside any other type."""
    arrays = [item.reader() for item in items]
    kinds = {array.dtype for array in arrays}
    is_lossy = len(kinds) > 1 and any(
        kind.kind == "U" or (kind.kind in "iu" and kind.itemsize == 8) for kind in kinds
    )
    return [array.astype(object) for array in arrays] if is_lossy else arrays


def lines_text(first: int, last: int) -> str:
    return f"line {first}" if first == last else f"lines {first} to {last}"


def size_text(shape: Sequence[int]) -> str:
    if len(shape) == 3:
        return f"{shape[0]} of {size_text(shape[1:])}"
    return " × ".join(map(str, shape)) or "1"


def describe(name: str, shape: Sequence[int] | None) -> str:
    label = name if name.isprintable() and len(name) <= 80 else brief(name)
    return label if shape is None else f"{label} ({size_text(shape)})"


def short_list(labels: Sequence[str], most: int = 20) -> str:
    rest = f" and {len(labels) - most:,} more" if len(labels) > most else ""
    return ", ".join(labels[:most]) + rest


def several(what: str, labels: Mapping[str, Sequence[int] | None]) -> InvalidInputError:
    """The error that lists the candidates and asks for one."""
    listed = short_list([describe(name, shape) for name, shape in labels.items()])
    first = [describe(name, None) for name in labels][:2]
    is_alike = what == "the packet" and len({tuple(shape or ())[-2:] for shape in labels.values()}) == 1
    both = f" A list such as {','.join(first)} reads them together." if is_alike else ""
    return InvalidInputError(
        f"Several variables could be {what}: {listed}. Choose one, {how_to_choose(first[0])}.{both}"
    )


def how_to_choose(name: str) -> str:
    return f"as in variable={name!r} or, on the command line, --variable {shlex.quote(name)}"


def options(meanings: Mapping[str, str]) -> str:
    """The sentences that give the value of `variable` for each reading."""
    listed = "; ".join(f"--variable {shlex.quote(name)} for {what}" for name, what in meanings.items())
    return f"Choose with {listed}. In Python that is variable={next(iter(meanings))!r}, and so on."
