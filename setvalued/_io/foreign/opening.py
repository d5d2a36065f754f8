"""Tells a file's format from its content, and opens it."""

from __future__ import annotations

import contextlib
import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import BinaryIO

from ..._core.errors import InvalidInputError, SetValuedError
from .. import limits
from ..disk import reading, size_of
from ..variables import Workspace
from .decoding import opening_of, text_pieces
from .json_text import parse_json
from .matlab.level4 import level4_length, read_level4
from .matlab.level5 import Level5File
from .numpy_files import read_npy, read_npz
from .regions import is_wkt
from .source.languages import language_of
from .source.script import read_script
from .spreadsheets import read_sheets

_HDF5 = b"\x89HDF\r\n\x1a\n"
_FOREIGN = {
    b"\x1f\x8b": "is compressed with gzip. Unpack it first",
    b"\xd0\xcf\x11\xe0": "is an old or encrypted spreadsheet or office document. Save it as .xlsx or CSV",
    b"\x80\x04\x95": "is a pickle, which is never loaded. Use np.save or setvalued.save",
    b"\x80\x05\x95": "is a pickle, which is never loaded. Use np.save or setvalued.save",
    b"# Created by Octave": "is in Octave's text format. Save it again with save -v7",
    b"Octave-1-": "is in Octave's binary format. Save it again with save -v7",
    b"%%MatrixMarket": "is in Matrix Market format. Read it with scipy.io.mmread",
    b"version https://git-lfs": "is only a Git LFS pointer. Fetch it with git lfs pull",
    _HDF5: "is HDF5, but not a MAT-file. Save its arrays as .npz",
}
# What NumPy, SciPy, h5py, zipfile and the readers here raise on damaged bytes.
_DAMAGE = (
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, OSError, EOFError, RuntimeError),
    *(SyntaxError, TokenError, struct.error, zlib.error, zipfile.BadZipFile),
)


@dataclass(frozen=True)
class Json:
    value: object


@dataclass(frozen=True)
class Text:
    """A table or WKT. `opening` is how it begins."""

    stream: BinaryIO
    opening: str
    is_wkt: bool = False

    def pieces(self) -> Iterator[str]:
        limits.check_bytes(size_of(self.stream), limits.MAX_TABLE_BYTES, "The table")
        return text_pieces(self.stream)

    def whole(self, limit: int, what: str) -> str:
        limits.check_bytes(size_of(self.stream), limit, what)
        return "".join(text_pieces(self.stream))


# A dict holds the sheets of a spreadsheet, each as a table whose lines are its rows.
Content = Json | Text | dict[str, Text] | Workspace


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Content]:
    """The content of a file, for as long as it is open. Every error inside the block gets the file's name."""
    try:
        with reading(path) as stream, _content(stream, path.suffix.lower()) as content:
            yield content
    except SetValuedError as error:
        error.args = (f"{path}: {error}",)
        raise


@contextlib.contextmanager
def _content(stream: BinaryIO, suffix: str) -> Iterator[Content]:
    start = stream.read(520)
    for signature, explanation in _FOREIGN.items():
        if start.startswith(signature):
            raise InvalidInputError(f"The file {explanation}.")
    if start.startswith(b"\x93NUMPY"):
        with _damage_explained(".npy file"):
            yield read_npy(stream)
    elif start.startswith((b"PK\3\4", b"PK\5\6")):
        with _damage_explained("spreadsheet" if suffix in (".xlsx", ".ods") else ".npz file"):
            archive = zipfile.ZipFile(stream)
            is_office = {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
            yield _sheets(archive, stream) if is_office else read_npz(archive)
    elif start[512:] == _HDF5 or start[124:128] in (b"\0\2IM", b"\2\0MI"):
        # Only these files need h5py, which is slow to import.
        from .matlab.hdf5 import open_hdf5

        advice = " If MATLAB opens it, save it again with save(…, '-v7')."
        with _damage_explained("MAT-file of version 7.3", advice), open_hdf5(stream) as workspace:
            yield workspace
    elif start[124:128] in (b"\0\1IM", b"\1\0MI"):
        with _damage_explained("MAT-file"):
            yield Level5File(stream).workspace()
    elif suffix == ".mat" and level4_length(start):
        with _damage_explained("MAT-file of version 4"):
            yield read_level4(stream)
    elif start and (
        suffix in (".npy", ".npz", ".xlsx", ".ods") or (start.startswith(b"MATLAB ") and suffix == ".mat")
    ):
        raise InvalidInputError(
            f"The file is damaged or cut short: it does not begin as a {suffix} file does."
        )
    else:
        yield _text_content(stream, suffix)


@contextlib.contextmanager
def _damage_explained(what: str, advice: str = "") -> Iterator[None]:
    try:
        yield
    except SetValuedError:
        raise
    except _DAMAGE as error:
        reason = str(error).partition("\n")[0][:200]
        raise InvalidInputError(f"The {what} is damaged or cut short ({reason}).{advice}") from error


def _sheets(archive: zipfile.ZipFile, stream: BinaryIO) -> dict[str, Text]:
    texts = read_sheets(archive, stream)
    return {
        name: Text(io.BytesIO(text.encode()), text[: 2**16].lstrip(";\n")) for name, text in texts.items()
    }


def _text_content(stream: BinaryIO, suffix: str) -> Content:
    is_named_json = suffix in (".json", ".geojson")
    limits.check_bytes(
        size_of(stream), limits.MAX_JSON_BYTES if is_named_json else limits.MAX_TABLE_BYTES, "The file"
    )
    if not (opening := opening_of(stream)):
        raise InvalidInputError("The file is empty.")
    text = Text(stream, opening)
    if is_named_json or re.match(r'\s*\{\s*["}]', opening):
        return Json(parse_json(text.whole(limits.MAX_JSON_BYTES, "The JSON")))
    if suffix != ".m" and re.match(r"\s*\[\s*\[", opening):
        with contextlib.suppress(InvalidInputError):
            return Json(parse_json(text.whole(limits.MAX_JSON_BYTES, "The JSON")))
    if language := language_of(opening, suffix):
        workspace = read_script(text.whole(limits.MAX_SCRIPT_BYTES, "The source text"), language)
        if workspace.variables:
            return workspace
    return Text(stream, opening, is_wkt=suffix == ".wkt" or is_wkt(opening))
