"""A packet as an object with named arrays, typed by hand or written by `save`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._core.errors import InvalidInputError
from ..._core.validate import (
    ExactComplex,
    FloatArray,
    Numbers,
    as_array,
    as_flag,
    as_numbers,
    as_square_numbers,
    brief,
    number_or_text,
)
from ..._matrix_sets import Generators, Pairs
from ..._matrix_sets.arguments import Forms, forms_of, generators_form, interval_form, pairs_form
from ..._packet import Packet
from ..foreign.json_text import Record, arrays_in, entries, fields, fold_keys
from ..variables import RawArray
from .sets import set_from_record

_INTERVAL_KEYS = ("A_lower", "A_upper", "B_lower", "B_upper")
_GENERATOR_KEYS = ("A0", "B0", "dA", "dB")


class TypedForm(NamedTuple):
    """A packet as people type it, in JSON or as variables. One of the `signs` gives it away.

    `build` takes the `keys` in order, and needs the first few.
    """

    what: str
    keys: tuple[str, ...]
    needed: int
    signs: tuple[str, ...]
    build: Callable[..., Packet]


TYPED_FORMS = (
    TypedForm("An interval packet", _INTERVAL_KEYS, 2, _INTERVAL_KEYS[:2], Packet.from_interval),
    TypedForm("A packet of generators", _GENERATOR_KEYS, 1, _GENERATOR_KEYS[2:], Packet.from_generators),
)


@dataclass(frozen=True)
class Listing:
    """Vertices as they were read. They may be complex, which suits `jsr` though no packet."""

    A: ArrayLike
    B: ArrayLike | None = None
    convex: bool = True


def as_packet(described: Listing | Packet) -> Packet:
    if isinstance(described, Listing):
        return Packet(described.A, described.B, convex=described.convex)
    return described


def packet_from_record(record: object) -> Listing | Packet:
    """What a hand-written JSON file describes."""
    if isinstance(record, list):
        return Listing(_matrices(record, "A"))
    if not isinstance(record, dict):
        raise InvalidInputError(
            f'A packet is {{"A": […], "B": […]}} or a list of matrices; received {brief(record)}.'
        )
    keys = fold_keys(record, ["A", "matrices", *(key for form in TYPED_FORMS for key in form.keys)]).keys()
    for form in TYPED_FORMS:
        if "A" not in keys and keys & form.signs:
            arrays = arrays_in(fields(record, form.what, form.keys[: form.needed], form.keys[form.needed :]))
            return form.build(*map(arrays.get, form.keys))
    name = "matrices" if "matrices" in keys and "A" not in keys else "A"
    found = fields(record, "A packet", [name], ["B", "convex"])
    A, B, convex = _matrices(found[name], name), found.get("B"), found.get("convex", True)
    if not isinstance(convex, bool):
        raise InvalidInputError(f"convex must be true or false, without quotes; received {brief(convex)}.")
    if isinstance(B, dict):
        return Packet.product(A, set_from_record(B), convex=convex)  # type: ignore[arg-type]
    return Listing(A, None if B is None else entries(B, "B"), convex)


def _matrices(value: object, name: str) -> ArrayLike:
    """A fourth axis holds the pair [real, imaginary], as in a certificate."""
    first = matrices = entries(value, name)
    lengths: list[int] = []
    while isinstance(first, list) and first:
        first, lengths = first[0], [*lengths, len(first)]
    if lengths[3:] != [2]:
        return matrices
    doubles, exact = as_numbers(matrices, name)
    if exact is None:
        return doubles @ [1, 1j]
    return np.asarray(np.frompyfunc(ExactComplex, 2, 1)(*np.moveaxis(exact, -1, 0)))


def packet_record(packet: Packet) -> Record:
    """The numbers given, in the packet's own form, so that nothing is listed or rounded."""
    form, doubles = packet._given or packet._form, packet._form.arrays()
    record: Record = {
        key: _written(array, doubles[key]) for key, array in form.arrays().items() if array.size
    }
    # Listed vertices are saved as people type them.
    if form.name != "listed":
        flags = {key: getattr(form, key) for key in _SAVED_FORMS[form.name].flags}
        record = {"form": form.name, **record, **flags}
    return record | {"convex": packet.convex}


def packet_version(record: Record) -> int:
    """A reader of version 1 keeps fractions only in listed matrices A. It would round any others."""
    exact = {key for key, value in record.items() if isinstance(value, np.ndarray) and value.dtype == object}
    return 1 if exact <= {"A", "As"} else 2


def _written(given: RawArray, doubles: FloatArray) -> RawArray:
    if given.dtype != object:
        return given
    written = np.asarray(np.frompyfunc(number_or_text, 1, 1)(given))
    # The doubles keep the sign of a zero.
    return np.where(given == doubles, doubles, written) if doubles.shape == given.shape else written


def saved_packet(record: Record) -> Packet:
    """The inverse of `packet_record`."""
    record = fold_keys(record, ["form", "convex"])
    if (name := record.pop("form", None)) is None:
        return as_packet(packet_from_record(record))
    if not isinstance(name, str) or name not in _SAVED_FORMS:
        raise InvalidInputError(f"form must be one of {', '.join(_SAVED_FORMS)}; received {brief(name)}.")
    row, convex = _SAVED_FORMS[name], as_flag(record.pop("convex", True), "convex")
    found = fields(record, row.what, row.required + row.flags, row.optional)
    flags = {key: as_flag(found.pop(key), key) for key in row.flags}
    return Packet._from_form(*row.read(**arrays_in(found), **flags), convex=convex)


def _product(As: ArrayLike, Bs: ArrayLike, *, filled: bool, **ends: ArrayLike) -> Forms:
    listed = pairs_form(As, Bs).doubles
    lower, upper = (_doubles(ends, key, listed.member().B.shape) for key in ("B_lower", "B_upper"))
    if (lower.doubles > upper.doubles).any():
        raise InvalidInputError("B_lower is above B_upper.")
    offsets = as_numbers(Bs, "Bs").reshaped(-1, *lower.doubles.shape)
    return forms_of(Pairs, as_square_numbers(As, "As"), offsets, lower, upper, filled=filled)


def _generators(A0: ArrayLike, B0: ArrayLike, **found: ArrayLike) -> Forms:
    p, m = generators_form(A0, B0, None, None).doubles.member().B.shape
    dense, rank_one = (
        len(np.atleast_1d(as_array(found[key], key))) if key in found else 0 for key in ("dA", "right_A")
    )
    steps = _shaped(found, "dA", (dense, p, p)), _shaped(found, "dB", (dense, p, m))
    if not rank_one:
        return generators_form(A0, B0, *(step.given for step in steps))
    shapes = {"left": (p, rank_one), "right_A": (rank_one, p), "right_B": (rank_one, m)}
    centre = as_numbers(A0, "A0").reshaped(p, p), as_numbers(B0, "B0").reshaped(p, m)
    return forms_of(Generators, *centre, *steps, *(_doubles(found, *item) for item in shapes.items()))


def _shaped(found: dict[str, ArrayLike], key: str, shape: tuple[int, ...]) -> Numbers:
    if key not in found and 0 in shape:
        return Numbers(np.zeros(shape))
    numbers = as_numbers(found.get(key, []), key)
    if numbers.doubles.shape != shape:
        raise InvalidInputError(f"{key} must have shape {shape}; received shape {numbers.doubles.shape}.")
    return numbers


def _doubles(found: dict[str, ArrayLike], key: str, shape: tuple[int, ...]) -> Numbers:
    """An array that `save` only ever fills with doubles."""
    if (numbers := _shaped(found, key, shape)).exact is not None:
        raise InvalidInputError(f"{key} must hold doubles in this form of packet; it holds fractions.")
    return numbers


class _SavedForm(NamedTuple):
    """The keys are the form's own attributes: arrays, of which the `optional` may be empty, and `flags`."""

    what: str
    read: Callable[..., Forms]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()


# A new form needs one row here, under its `name`.
_SAVED_FORMS = {
    "product": _SavedForm("A product", _product, ("As", "Bs", "B_lower", "B_upper"), flags=("filled",)),
    "interval": _SavedForm("An interval packet", interval_form, _INTERVAL_KEYS),
    "generators": _SavedForm(
        "A packet of generators", _generators, ("A0", "B0"), ("dA", "dB", "left", "right_A", "right_B")
    ),
}
