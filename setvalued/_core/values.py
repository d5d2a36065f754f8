"""What the package's objects share: they are immutable, they pickle, and results print as reports."""

from __future__ import annotations

import copyreg
import html
from dataclasses import dataclass
from typing import Any, SupportsIndex, TypeVar

import numpy as np

from .._stored import blank, register, stored_name
from .validate import FloatArray

_T = TypeVar("_T")


def read_only(value: _T) -> _T:
    """Lock an array, or each array of a tuple, against writes. Anything else passes through."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple):
        for item in value:
            read_only(item)
    return value


class Immutable:
    """Refuses assignment. `__init__` stores attributes with `_store`; `cached_property` still works."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        register(cls)

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        reduced, name = super().__reduce_ex__(2), stored_name(type(self))
        is_plain = reduced[0] is vars(copyreg)["__newobj__"]
        return (blank, (name,), *reduced[2:]) if is_plain and name else reduced

    def _store(self, **attributes: object) -> None:
        self.__dict__.update({name: read_only(value) for name, value in attributes.items()})

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickle hands arrays back writeable.
        self._store(**state)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one instead.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)


class Report(Immutable):
    """Base of the frozen dataclasses that functions return. One list of rows serves text and HTML."""

    def __post_init__(self) -> None:
        self._store(**self.__dict__)

    def _headline(self) -> str:
        raise NotImplementedError

    def _rows(self) -> list[tuple[str, str]]:
        raise NotImplementedError

    def __str__(self) -> str:
        rows = self._rows()
        width = max((len(label) for label, _ in rows), default=0)
        indent = "\n" + " " * (width + 4)
        lines = [f"  {label:<{width}}  {indent.join(text.splitlines())}" for label, text in rows]
        return "\n".join([self._headline(), *lines])

    def _repr_html_(self) -> str:
        style = 'style="text-align:left;vertical-align:top;white-space:pre-wrap"'
        body = "".join(
            f"<tr><th {style}>{html.escape(label)}</th><td {style}>{html.escape(text)}</td></tr>"
            for label, text in self._rows()
        )
        return f'<table><tr><th colspan="2" {style}>{html.escape(self._headline())}</th></tr>{body}</table>'


@dataclass(frozen=True, eq=False, repr=False)
class Bounds(Report):
    """A value lies between `lower` and `upper`. They are two numbers, or two arrays of one shape."""

    lower: float | FloatArray
    upper: float | FloatArray

    def __repr__(self) -> str:
        return f"Bounds(lower={_shown(self.lower)}, upper={_shown(self.upper)})"

    def _headline(self) -> str:
        return f"Bounds, at most {np.max(np.subtract(self.upper, self.lower)):.3g} apart"

    def _rows(self) -> list[tuple[str, str]]:
        return [("lower", _shown(self.lower)), ("upper", _shown(self.upper))]


def _shown(value: float | FloatArray) -> str:
    if np.ndim(value) == 0:
        return repr(float(value))
    return np.array2string(np.asarray(value), threshold=8, edgeitems=3, separator=", ")
