"""Values as JSON and back, exactly. Reading builds data and records, and calls no function a file names."""

from __future__ import annotations

import base64
import dataclasses
import enum
import functools
import inspect
import math
import sys
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from .._core.values import Immutable
from .._stored import find, stored_name

_PLAIN_ARRAY_KINDS = "biufcSUmM"


class UnstorableError(Exception):
    """A value has no exact form in JSON. The message names it, as in "a generator"."""


def encode(value: object) -> object:
    """JSON from which `decode` rebuilds the value, with its types."""
    try:
        return _encode(value)
    except RecursionError:
        raise UnstorableError("a value that contains itself or is nested too deeply") from None


def fingerprint(value: object) -> object:
    """JSON that tells one value of a grid from another. It is compared and never decoded."""
    if isinstance(getattr(value, "__qualname__", None), str) and _can_be_found(value):
        return {"name": _name_of(value)}
    return encode(value)


def refreshed(data: Any) -> object:
    """A fingerprint that an earlier release may have written, as this one writes it."""
    is_name = isinstance(data, dict) and list(data) == ["name"]
    return fingerprint(_find(*data["name"]) if is_name else decode(data))


def decode(data: Any) -> Any:
    """The inverse of `encode`. Anything else raises ValueError."""
    if isinstance(data, list):
        return [decode(item) for item in data]
    if not isinstance(data, dict):
        return data
    try:
        ((tag, body),) = data.items()
        return _DECODERS[tag](body)
    except Exception as error:
        raise ValueError("not an encoded value") from error


def _encode(value: Any) -> object:
    kind = type(value)
    if value is None or kind in (bool, str):
        return value
    if kind is int:
        # Python refuses to print very long integers in decimal.
        return value if value.bit_length() <= 64 else {"int": hex(value)}
    if kind is float:
        return value if math.isfinite(value) else {"float": repr(value)}
    if kind is list:
        return [_encode(item) for item in value]
    if kind is tuple:
        return {"tuple": _encode(list(value))}
    if kind is dict:
        return {"dict": [[_encode(key), _encode(item)] for key, item in value.items()]}
    if kind is complex:
        return {"complex": _encode([value.real, value.imag])}
    if kind is Fraction:
        return {"fraction": _encode([value.numerator, value.denominator])}
    if kind is bytes:
        return {"bytes": base64.b64encode(value).decode()}
    if isinstance(value, Path):
        return {"path": str(value)}
    if kind is np.ndarray or isinstance(value, np.generic):
        return {"array" if kind is np.ndarray else "scalar": _encode_array(np.asarray(value))}
    if kind.__module__.startswith("shapely.") and hasattr(value, "wkb_hex"):
        return {"geometry": value.wkb_hex}
    return _encode_record(value)


def _encode_array(array: np.ndarray) -> list[object]:
    if array.dtype.kind == "O":
        return ["O", array.shape, _encode(list(array.flat))]
    if array.dtype.kind not in _PLAIN_ARRAY_KINDS:
        raise UnstorableError(f"an array of type {array.dtype}")
    return [array.dtype.str, array.shape, base64.b64encode(array.tobytes()).decode()]


def _decode_array(body: list[Any]) -> np.ndarray:
    dtype, shape, entries = body
    if dtype == "O":
        return np.fromiter(decode(entries), object).reshape(shape)
    # frombuffer refuses every type that holds pointers.
    return np.frombuffer(base64.b64decode(entries), dtype).reshape(shape).copy()


def _encode_record(value: object) -> object:
    kind = type(value)
    if _can_be_found(kind):
        if isinstance(value, enum.Enum) and value.name in type(value).__members__:
            return {"member": [_name_of(kind), value.name]}
        if _is_record(kind):
            return {"record": [_name_of(kind), _encode(_state_of(value))]}
    raise UnstorableError(f"a value of type {kind.__name__}")


def _is_record(kind: object) -> bool:
    return isinstance(kind, type) and (
        issubclass(kind, Immutable) or dataclasses.is_dataclass(kind) or _is_named_tuple(kind)
    )


def _is_named_tuple(kind: type) -> bool:
    return issubclass(kind, tuple) and hasattr(kind, "_fields")


def _state_of(record: Any) -> dict[str, object]:
    kind = type(record)
    if _is_named_tuple(kind):
        return dict(zip(kind._fields, record, strict=True))
    # A dataclass with slots has no __dict__. What is cached can be computed again.
    names = [*_fields_of(kind), *getattr(record, "__dict__", ())]
    cached = functools.cached_property
    if isinstance(record, Immutable):
        # The order of attributes is no part of a value, and differs between releases.
        names.sort()
    return {name: getattr(record, name) for name in names if not isinstance(getattr(kind, name, 0), cached)}


def _fields_of(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []


def _has_default(kind: type, name: str) -> bool:
    return name in dir(kind) and not inspect.isdatadescriptor(inspect.getattr_static(kind, name))


def _decode_record(body: list[Any]) -> object:
    kind, state = _find(*body[0]), decode(body[1])
    if not _is_record(kind):
        raise TypeError(kind)
    if _is_named_tuple(kind):
        if tuple(state) != kind._fields:
            raise TypeError(kind)
        return tuple.__new__(kind, state.values())
    # A field that was added since, with a default, is supplied by the class.
    if not all(name in state or _has_default(kind, name) for name in _fields_of(kind)):
        raise TypeError(kind)
    record = object.__new__(kind)
    if isinstance(record, Immutable):
        # This is where a class brings the state of an earlier release up to date.
        record.__setstate__(state)
    else:
        for name, value in state.items():
            object.__setattr__(record, name, value)
    return record


def _decode_member(body: list[Any]) -> object:
    kind = _find(*body[0])
    if not isinstance(kind, enum.EnumType):
        raise TypeError(kind)
    return kind.__members__[body[1]]


def _decode_geometry(text: str) -> object:
    import shapely

    return shapely.from_wkb(text)


def _name_of(named: Any) -> list[str]:
    if name := stored_name(named):
        return ["setvalued", name]
    return [getattr(named, "__module__", None) or "builtins", named.__qualname__]


def _can_be_found(named: object) -> bool:
    return _find(*_name_of(named)) is named


def _find(module: str, qualified_name: str) -> Any:
    """The object of that name, or None. Only this package's modules are imported to look for it."""
    if module.partition(".")[0] == "setvalued" and (own := find(qualified_name)) is not None:
        return own
    found: object = sys.modules.get(module)
    for name in qualified_name.split("."):
        found = getattr(found, "__dict__", {}).get(name)
    return found


_DECODERS: dict[str, Callable[..., object]] = {
    "int": lambda text: int(text, 16),
    "float": float,
    "tuple": lambda items: tuple(decode(items)),
    "dict": lambda pairs: dict(decode(pairs)),
    "complex": lambda parts: complex(*decode(parts)),
    "fraction": lambda parts: Fraction(*map(int, decode(parts))),
    "bytes": base64.b64decode,
    "path": Path,
    "array": _decode_array,
    "scalar": lambda body: _decode_array(body)[()],
    "geometry": _decode_geometry,
    "member": _decode_member,
    "record": _decode_record,
}
