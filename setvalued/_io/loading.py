"""`load_packet`, `load_set` and `load`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._errors import InvalidInputError
from .._fixed.enclosure import Enclosure
from .._packet import Packet
from .._sets import PointCloud, Set
from .._validate import brief
from . import limits
from .csv_sets import set_of_table, table_mark
from .disk import PathLike, as_path
from .formats import Content, Json, Text, opened
from .json_text import fold_keys
from .packet_choice import choose_packet
from .packet_records import Listing, packet_from_record, saved_packet
from .reading import Reading
from .records import Saved, as_saved, saved_in
from .regions import region_from_wkt
from .set_choice import choose_set
from .set_records import set_from_record
from .tables.matrices import read_blocks
from .tables.points import read_points
from .variables import NoVariablesError, Workspace, several

if TYPE_CHECKING:
    from .._stability import Certificate

_PACKET_KEYS = ("A", "matrices", "A_lower", "A0")
_CERTIFICATE_KEYS = ("matrices", "lower", "upper", "word", "proof")


def load_packet(path: PathLike, *, variable: str | None = None) -> Packet:
    """The packet in a JSON, .mat, .npy, .npz, CSV or text file, or in MATLAB source.

    Where several variables could be the packet, `variable` names one, a family such as "A" for A1, A2, …,
    or a list such as "A1,A3". Fractions such as 1/3 stay exact. Time and memory are linear in what is read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "modes.m")
    ...     _ = path.write_text("A1 = [1.5 -.75; 1 0];  A2 = [3/4 -3/4; 1 0];")
    ...     load_packet(path)
    Packet(2 vertices, p=2, m=1, convex)
    """
    with opened(as_path(path)) as content:
        return _as_packet(_described(content, _checked(variable)))


def load_matrices(path: PathLike, *, variable: str | None = None, with_offsets: bool) -> Any:
    """A packet, or the matrices themselves when they are complex.

    Without `with_offsets`, a workspace's B is left alone, for it may be no part of the packet.
    """
    with opened(as_path(path)) as content:
        found = _described(content, _checked(variable), with_offsets=with_offsets)
        return found.A if isinstance(found, Listing) and found.is_complex else _as_packet(found)


def load_set(path: PathLike, *, variable: str | None = None) -> Set:
    """The set in a JSON, GeoJSON, WKT, .mat, .npy, .npz, CSV or text file.

    A table is a cloud, with a point in each row. `variable` names a variable, the columns of a table as
    in "x,y", or "inner" or "outer" of a saved enclosure.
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
    with opened(as_path(path)) as content:
        return _set(content, _checked(variable))


def load(path: PathLike) -> Set | Packet | Enclosure[Set, Set] | Certificate:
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
        if saved := _saved(content):
            return saved.restore()
        if isinstance(content, Json) and isinstance(content.value, dict):
            is_packet = fold_keys(content.value, _PACKET_KEYS).keys() & _PACKET_KEYS
            return _as_packet(_described(content, None)) if is_packet else _set(content, None)
        if isinstance(content, Text):
            return _set(content, None)
        raise InvalidInputError("The file was not written by save. Read it with load_packet or load_set.")


def load_claim(path: PathLike) -> dict[str, Any]:
    """A certificate's record as it stands, for `verify` to judge."""
    with opened(as_path(path)) as content:
        saved = _saved(content)
        if saved is None or saved.kind != "certificate":
            raise InvalidInputError(
                "The file is not a certificate. One is written by check or jsr with --certificate."
            )
        return saved.body


def _checked(variable: object) -> str | None:
    if variable is None or isinstance(variable, str):
        return variable
    raise InvalidInputError(f"variable must be a name; received {brief(variable)}.")


def _saved(content: Content) -> Saved | None:
    if isinstance(content, Workspace):
        return saved_in(content)
    if not isinstance(content, Json) or not isinstance(content.value, dict):
        return None
    saved = as_saved(content.value)
    body = fold_keys(saved.body if saved else content.value, _CERTIFICATE_KEYS)
    # A certificate from another program has no version, and is known by its claim.
    is_claim = saved.kind == "certificate" if saved else len(body.keys() & _CERTIFICATE_KEYS) > 2
    return Saved("certificate", body) if is_claim else saved


def _as_packet(found: Listing | Packet) -> Packet:
    return found.packet() if isinstance(found, Listing) else found


def _described(content: Content, variable: str | None, *, with_offsets: bool = True) -> Listing | Packet:
    if variable is None and (saved := _saved(content)):
        if saved.kind == "certificate":
            return packet_from_record({"matrices": saved.body.get("matrices")})
        return saved_packet(_body(saved, "packet"))
    if isinstance(content, Text):
        if content.is_wkt or table_mark(content.opening):
            raise InvalidInputError("The file holds a set, not a packet.")
        content = read_blocks(content.whole(limits.MAX_MATRIX_TABLE_BYTES, "The table of matrices"))
    if isinstance(content, Workspace):
        return choose_packet(content, variable, with_offsets=with_offsets)
    _refuse(variable)
    if isinstance(content, Json):
        return packet_from_record(content.value)
    return Listing.from_blocks(content.read("The array"))


def _set(content: Content, variable: str | None) -> Set:
    side = (variable or "").lower()
    if side in ("", "inner", "outer") and (saved := _saved(content)):
        if saved.kind != "enclosure":
            _refuse(variable)
            return set_from_record(_body(saved, "set"))
        if not side:
            raise several("the set", {"inner": None, "outer": None})
        return set_from_record(saved.body.get(side))
    if isinstance(content, Workspace):
        return choose_set(content, variable)
    if isinstance(content, Text) and not content.is_wkt:
        return set_of_table(table_mark(content.opening), read_points(content.pieces(), variable))
    _refuse(variable)
    if isinstance(content, Text):
        return region_from_wkt(content.whole(limits.MAX_TEXT_BYTES, "The WKT"))
    if isinstance(content, Json):
        return set_from_record(content.value)
    return PointCloud(content.read("The array"))


def _body(saved: Saved, kind: str) -> dict[str, Any]:
    if saved.kind != kind:
        raise InvalidInputError(f"The file holds a saved {saved.kind}, not a {kind}.")
    return saved.body


def _refuse(variable: str | None) -> None:
    if variable is not None:
        raise NoVariablesError(f"The file has no variable {brief(variable)} to choose; leave it out.")


def read_packet(path: PathLike, *, variable: str | None = None) -> tuple[Packet, Reading]:
    packet = load_packet(path, variable=variable)
    return packet, Reading(f"Read {packet!r} from {path}.", {"file": str(path), "warnings": []})


def read_matrices(path: PathLike, *, variable: str | None = None) -> tuple[Any, Reading]:
    matrices = load_matrices(path, variable=variable, with_offsets=False)
    return matrices, Reading(f"Read matrices from {path}.", {"file": str(path), "warnings": []})


def read_set(path: PathLike, *, variable: str | None = None) -> tuple[Set, Reading]:
    found = load_set(path, variable=variable)
    return found, Reading(f"Read {found!r} from {path}.", {"file": str(path), "warnings": []})
