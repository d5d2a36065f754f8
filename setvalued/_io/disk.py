"""Opens files to read, and writes files whole or not at all."""

from __future__ import annotations

import contextlib
import io
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .._core.errors import InvalidInputError
from .._core.validate import brief
from . import limits

PathLike = str | os.PathLike[str]


class WriteError(InvalidInputError, OSError):
    """A file could not be written. Whatever stood at its path is unchanged."""


def as_path(path: object) -> Path:
    name = os.fsdecode(path) if isinstance(path, str | bytes | os.PathLike) else ""
    if not name or "\0" in name:
        raise InvalidInputError(f"path must be the name of a file; received {brief(path)}.")
    return Path(os.path.expanduser(name))


@contextlib.contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    """A stream that can seek, even where the path is a pipe."""
    try:
        with open(path, "rb") as stream:
            if stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
                yield stream
                return
            copy = io.BytesIO()
            while piece := stream.read(2**20):
                copy.write(piece)
                limits.check_bytes(copy.tell(), limits.MAX_TEXT_BYTES, "The piped input", "Use a file.")
            copy.seek(0)
            yield copy
    except OSError as error:
        reason = "It is a folder" if os.path.isdir(path) else error.strerror or error
        raise InvalidInputError(f"The file cannot be read. {reason}.") from None


def size_of(stream: BinaryIO) -> int:
    """The length of a stream, which is left at its start."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    return size


def check_writable(path: Path) -> None:
    """Raise now what `replacing` would raise after the work is done."""
    with _explained(path):
        target = _target(path)
        with _draft_beside(target):
            pass


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content takes the place of `path` once the block has ended well."""
    with _explained(path):
        target = _target(path)
        with _draft_beside(target) as stream:
            if target.exists():
                # Some file systems have no modes to set.
                with contextlib.suppress(PermissionError):
                    os.chmod(stream.name, stat.S_IMODE(target.stat().st_mode))
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
            stream.close()
            os.replace(stream.name, target)


def _target(path: Path) -> Path:
    """The file behind any links, so that the links stay."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise OSError(f"The folder {path.parent} does not exist")
    if target.is_dir():
        raise OSError("It is a folder; name a file in it")
    if target.exists() and not target.is_file():
        raise OSError("It is not an ordinary file")
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError("It is read-only")
    return target


@contextlib.contextmanager
def _draft_beside(target: Path) -> Iterator[BinaryIO]:
    # A rename is atomic only within one file system. `tempfile` would ignore the user's umask.
    draft = target.with_name(f".setvalued-{os.urandom(8).hex()}.part")
    try:
        with open(draft, "xb") as stream:
            yield stream
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(f"{path} cannot be written. {error.strerror or error}.") from error
