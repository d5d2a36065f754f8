"""The result of every computation that brackets a set."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, TypeVar

from .._core.rounding import format_upper
from .._core.values import Report
from .._sets import Set

Inner = TypeVar("Inner", bound=Set, covariant=True)
Outer = TypeVar("Outer", bound=Set, covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class Enclosure(Report, Generic[Inner, Outer]):
    """Two sets around a target: inner ⊂ target ⊂ outer, and hausdorff(inner, outer) ≤ error."""

    inner: Inner
    outer: Outer
    error: float

    def __repr__(self) -> str:
        return f"Enclosure(inner={self.inner!r}, outer={self.outer!r}, error={format_upper(self.error)})"

    def _headline(self) -> str:
        return f"Enclosure with error at most {format_upper(self.error)}"

    def _rows(self) -> list[tuple[str, str]]:
        return [("inner", repr(self.inner)), ("outer", repr(self.outer))]
