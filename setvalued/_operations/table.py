"""The choice of a method by the kinds of two sets."""

from __future__ import annotations

from types import UnionType
from typing import Generic, TypeAlias, TypeVar

from .._sets import Set

_Method = TypeVar("_Method")
_Kinds: TypeAlias = type[Set] | UnionType


class PairTable(Generic[_Method]):
    """Special cases `(kinds of X, kinds of Y, method)` in order, over a fallback that uses the interfaces."""

    def __init__(self, *rows: tuple[_Kinds, _Kinds, _Method], fallback: _Method) -> None:
        self._rows, self._fallback = rows, fallback

    def method_for(self, X: Set, Y: Set) -> _Method:
        for first, second, method in self._rows:
            if isinstance(X, first) and isinstance(Y, second):
                return method
        return self._fallback
