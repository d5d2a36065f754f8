"""`load_packet`, `load_set` and `load`."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TypeVar

from numpy.typing import ArrayLike

from .._certificates import Certificate
from .._core.errors import InvalidInputError
from .._core.validate import as_square_matrices, brief
from .._fixed.enclosure import Enclosure
from .._fixed.invariant import Invariance
from .._packet import Packet
from .._sets import Set
from .choosing.account import Found, Reading
from .choosing.content import find_packet, find_set, saved_record
from .choosing.groups import LAYOUTS
from .disk import PathLike, as_path
from .foreign.json_text import Record, fold_keys
from .foreign.opening import Json, Text, opened
from .saved.packets import TYPED_FORMS, Listing, as_packet
from .saved.results import KINDS

_PACKET_KEYS = ("A", "matrices", *(form.keys[0] for form in TYPED_FORMS))
_Value = TypeVar("_Value")


def load_packet(path: PathLike, *, variable: str | None = None) -> Packet:
    """Read the packet in a file of data, a spreadsheet, or MATLAB, Julia, Python or Mathematica text.

    Fractions such as 1/3 stay exact. Nothing is executed. Time and memory are linear in what is read.

    Parameters
    ----------
    path : str or path
        A JSON, .mat, .npy, .npz, .xlsx, .ods, CSV or text file. The format is told from the content.
    variable : str, optional
        A variable or sheet, a family such as "A" for A1, A2, …, or a list such as "A1,A3". It may end in
        a layout, as in "M:across" for matrices side by side. The choice is final, and draws no warning.

    Returns
    -------
    Packet

    Raises
    ------
    InvalidInputError
        If the file cannot be read, or nothing says which of its readings is meant.

    Warns
    -----
    UserWarning
        If the file has another likely reading. The message gives the `variable` that picks each.

    See Also
    --------
    load_set, load

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "modes.m")
    ...     _ = path.write_text("A1 = [1.5 -.75; 1 0];  A2 = [3/4 -3/4; 1 0];")
    ...     load_packet(path)
    Packet(2 vertices, p=2, m=1, convex)
    """
    return _warned(*read_packet(path, variable=variable))


def load_set(path: PathLike, *, variable: str | None = None) -> Set:
    """The set in a JSON, GeoJSON, WKT, .mat, .npy, .npz, .xlsx, .ods, CSV or text file.

    A table is a cloud, with a point in each row. `variable` names a variable or a sheet, the columns of a
    table as in "x,y", or "inner" or "outer" of a saved enclosure. "X:columns" has a point in each column.
    Time and memory are linear in what is read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "points.csv")
    ...     _ = path.write_text("x;y\\n0,5;1/4\\n")
    ...     load_set(path).points
    array([[0.5 , 0.25]])
    """
    return _warned(*read_set(path, variable=variable))


def load(path: PathLike) -> Set | Packet | Enclosure[Set, Set] | Certificate | Invariance:
    """The set, packet, enclosure or certificate that `save` wrote. A certificate is read, not verified.

    It also reads hand-written JSON whose keys say what it is, and takes a table for a set.

    Examples
    --------
    >>> import pathlib, tempfile, setvalued as sv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sv.save(sv.examples.rakovic(), path := pathlib.Path(folder, "loop.npz"))
    ...     load(path)
    Packet(4 vertices, p=2, m=1, convex)
    """
    with opened(as_path(path)) as content:
        if saved := saved_record(content):
            return KINDS[saved.kind].read(saved.body)
        record = content.value if isinstance(content, Json) else None
        if isinstance(record, dict) and fold_keys(record, _PACKET_KEYS).keys() & _PACKET_KEYS:
            return _warned(*_as_packet(find_packet(content, None, None, with_offsets=True), path))
        if isinstance(record, dict) or isinstance(content, Text):
            found = find_set(content, None, None)
            return _warned(found.value, found.account(path))
        raise InvalidInputError("The file was not written by save. Read it with load_packet or load_set.")


def load_claim(path: PathLike) -> Record:
    """A certificate's record as it stands, for `verify` to judge."""
    with opened(as_path(path)) as content:
        saved = saved_record(content)
        if saved is None or saved.kind != "certificate":
            raise InvalidInputError(
                "The file is not a certificate. One is written by check or jsr with --certificate."
            )
        return saved.body


def read_packet(path: PathLike, *, variable: str | None = None) -> tuple[Packet, Reading]:
    """The packet, and the account of how it was read. It issues no warning."""
    with opened(as_path(path)) as content:
        return _as_packet(find_packet(content, *_choice(variable), with_offsets=True), path)


def read_matrices(path: PathLike, *, variable: str | None = None) -> tuple[Packet | ArrayLike, Reading]:
    """As `read_packet`, for questions about the matrices A alone. Complex ones come as an array."""
    with opened(as_path(path)) as content:
        found = find_packet(content, *_choice(variable), with_offsets=False)
        if isinstance(found.value, Listing):
            matrices = as_square_matrices(found.value.A, "A", allow_complex=True)
            if matrices.dtype.kind == "c":
                return found.value.A, found.account(path, (len(matrices), matrices.shape[1]))
        return _as_packet(found, path)


def read_set(path: PathLike, *, variable: str | None = None, side: str | None = None) -> tuple[Set, Reading]:
    """As `read_packet`. `side` is the set to take of a saved enclosure, where `variable` names none."""
    with opened(as_path(path)) as content:
        found = find_set(content, *_choice(variable), side)
        return found.value, found.account(path)


def _choice(variable: object) -> tuple[str | None, str | None]:
    """The name and the layout in "M:across"."""
    if variable is None:
        return None, None
    if not isinstance(variable, str):
        raise InvalidInputError(f"variable must be a name; received {brief(variable)}.")
    name, colon, layout = variable.rpartition(":")
    return (name or None, layout) if colon and layout in LAYOUTS else (variable, None)


def _as_packet(found: Found[Listing | Packet], path: PathLike) -> tuple[Packet, Reading]:
    packet = as_packet(found.value)
    return packet, replace(found, value=packet).account(path)


def _warned(value: _Value, reading: Reading) -> _Value:
    for message in reading.warnings:
        warnings.warn(message, stacklevel=3)
    return value
