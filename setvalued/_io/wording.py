"""The phrases in which messages name what a file holds, and how to choose among its readings."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence

from .._core.errors import InvalidInputError
from .._core.validate import brief


class NoVariablesError(InvalidInputError):
    """A variable was asked of a file that has none."""


def no_variable(name: str) -> NoVariablesError:
    return NoVariablesError(f"The file has no variable {brief(name)} to choose; leave it out.")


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


def doubt(problem: str, kept: str, others: Mapping[str, str] | None = None) -> str:
    """A warning that offers the `variable` of the reading that was `kept`, and those of the `others`."""
    return f"{problem} {options({kept: 'this reading', **(others or {})})}"
