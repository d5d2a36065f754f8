"""The named arrays of a file. Their shapes are known at once; only those that are wanted get read."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from .._errors import InvalidInputError
from .._validate import brief
from . import limits


class NoVariablesError(InvalidInputError):
    """A variable was asked of a file that has none."""


@dataclass(frozen=True)
class Variable:
    """An array, with the matrix index first. `shape` is None for text and for what cannot be read.

    `is_broken` marks what was meant as numbers, such as a cell array of matrices that differ in size.
    """

    shape: tuple[int, ...] | None
    reader: Callable[[], NDArray[Any]]
    is_broken: bool = False

    def read(self, name: str) -> NDArray[Any]:
        limits.check_shape(self.shape or (), name)
        try:
            return self.reader()
        except _Unreadable as reason:
            raise InvalidInputError(f"{name} {reason}.") from None


# A variable, or the fields of a struct.
Node = Variable | dict[str, "Node"]


@dataclass(frozen=True)
class Workspace:
    """`from_matlab` says that there are no vectors, and that a matrix of vectors has one in each column."""

    variables: Mapping[str, Variable]
    from_matlab: bool = False

    def find(self, name: str) -> str | None:
        """The file's own spelling of a name, in whatever letter case."""
        if name in self.variables:
            return name
        matches = [known for known in self.variables if known.casefold() == name.casefold()]
        return matches[0] if len(matches) == 1 else None

    def read(self, name: str) -> NDArray[Any]:
        return self.variables[name].read(name)

    def listing(self) -> str:
        labels = [describe(name, variable.shape) for name, variable in self.variables.items()]
        return short_list(labels) or "no variables"

    def unknown(self, name: str) -> InvalidInputError:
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
    return Variable((len(items), *(shapes[0] or ())), lambda: np.stack([item.reader() for item in items]))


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
    advice = how_to_choose(describe(next(iter(labels)), None))
    return InvalidInputError(f"Several variables could be {what}: {listed}. Choose one, {advice}.")


def how_to_choose(name: str) -> str:
    return f"as in variable={name!r} or, on the command line, --variable {name}"
