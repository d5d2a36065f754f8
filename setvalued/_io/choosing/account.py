"""The account of what was read from a file."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from ..._packet import Packet
from ..disk import PathLike
from ..variables import Workspace
from ..wording import describe, short_list

_Value = TypeVar("_Value", covariant=True)
_MOST_NAMED = 8


@dataclass(frozen=True)
class Reading:
    """`text` is a line or two for a report, and `record` says the same in values that JSON can hold.

    Each of the `warnings` tells of another reading that could change the answer, and how to choose it.
    """

    text: str
    record: dict[str, object]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Found(Generic[_Value]):
    """What a file holds, with the `place` in the file where it was found and that of its `offsets` B."""

    value: _Value
    place: str
    offsets: str | None = None
    doubts: Sequence[str] = ()
    unused: Sequence[str] = ()
    skipped: Sequence[str] = ()

    def among(self, workspace: Workspace, used: Collection[str]) -> Found[_Value]:
        """The same, with all else that the workspace holds."""
        named = {source for name in used for source in (name, *workspace.inputs.get(name, ()))}
        named.update(statement.name for statement in workspace.skipped)
        named.update(name for name in workspace.variables if name.startswith("ans@"))
        unused = [
            describe(name, item.shape) for name, item in workspace.variables.items() if name not in named
        ]
        return replace(self, unused=[*unused, *workspace.ignored], skipped=[*map(str, workspace.skipped)])

    def account(self, path: PathLike, shape: tuple[int, int] | None = None) -> Reading:
        """That of a packet, of matrices whose count and size are `shape`, or else of a set."""
        if isinstance(self.value, Packet):
            shape = self.value._form.vertex_count, self.value.p
        file, what, offsets = os.fsdecode(path), "" if shape else repr(self.value), ""
        facts: dict[str, object] = {"set": what, "from": self.place}
        if shape:
            count, size = shape[0] if shape[0] < 2**53 else None, shape[1]
            what = "1 matrix" if count == 1 else f"{count:,} matrices" if count else "a family of matrices"
            what += f" of size {size} × {size}"
            offsets = f" Taken for B: {self.offsets}." if self.offsets else " No B."
            facts = {"matrices": count, "size": size, "A": self.place, "B": self.offsets}
        rest = {"Unused": self.unused, "Not followed": self.skipped}
        second = " ".join(f"{key}: {short_list(names, _MOST_NAMED)}." for key, names in rest.items() if names)
        warnings = [f"{file}: {text}" for text in self.doubts]
        lists = {"unused": list(self.unused), "not_followed": list(self.skipped), "warnings": warnings}
        text = f"Read {what} from {file}: {self.place}.{offsets}\n{second}".rstrip()
        return Reading(text, {"file": file, **facts, **lists}, tuple(warnings))
