"""Names for what pickles and checkpoints store, which stay the same when a file moves.

Pickles call `blank` by its path, so this file never moves. It loads with the package, so it imports little.
"""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    _Tuple = TypeVar("_Tuple", bound=type[tuple[object, ...]])

# Version 0.1.0 stored the path of a module with each name. These are the paths that are gone.
_RELEASED_MODULES = (
    "_distance.gaps",
    "_distance.witness",
    "_errors",
    "_fixed.grid.fixed_set",
    "_packet.forms",
    "_stability.certificate",
    "_stability.corners",
    "_stability.entries",
    "_stability.hulls",
    "_stability.words",
    "_values",
    "autodiff._forward_sets",
    "autodiff._iteration",
    "autodiff._jacobian",
    "autodiff._unroll",
)
# Stored names whose class is now called something else.
_RENAMED = {"GeneratorCorners": "MatrixCube", "_Sums": "SummedVertices"}

_PUBLIC_MODULES = ("setvalued", "setvalued.autodiff", "setvalued.solvers", "setvalued.examples")
_TYPES: dict[str, type] = {}


def register(kind: type) -> None:
    """Let one of the package's classes be found by its name, which no other class has."""
    if kind.__module__.startswith("setvalued."):
        _TYPES[kind.__name__] = kind


def stored_tuple(kind: _Tuple) -> _Tuple:
    """Marks a named tuple that results hold. A subclass of `Immutable` needs no mark."""
    register(kind)
    setattr(kind, "__reduce__", lambda items: (blank, (kind.__name__, *items)))  # noqa: B010
    return kind


def stored_name(named: object) -> str | None:
    """The name under which `find` returns this class or function, or None if it is not the package's."""
    name, module = getattr(named, "__name__", ""), getattr(named, "__module__", None) or ""
    return name if module.partition(".")[0] == "setvalued" and find(name) is named else None


def find(name: str) -> object:
    """The stored class or public function of that name, in this or any earlier release, or None."""
    name = _RENAMED.get(name, name)
    for path in _PUBLIC_MODULES:
        if name in _TYPES:
            break
        module = import_module(path)
        if name in module.__all__:
            return getattr(module, name)
    return _TYPES.get(name)


def blank(name: str, *items: object) -> object:
    """A new instance of the class of that name, for pickle to fill."""
    kind = released_attribute(name)
    assert isinstance(kind, type)
    return kind.__new__(kind, *items)  # type: ignore[call-overload]


def released_attribute(name: str) -> object:
    """The `__getattr__` of a module in which old pickles look for a name that has left it."""
    found = None if name.startswith("__") else find(name)
    if found is None:
        raise AttributeError(f"setvalued stores nothing under the name {name!r}")
    return found


def restore_released_modules() -> None:
    """Give pickle a stand-in for each module that is gone."""
    for path in _RELEASED_MODULES:
        module = ModuleType(f"setvalued.{path}")
        vars(module)["__getattr__"] = released_attribute
        sys.modules.setdefault(module.__name__, module)
