"""The account of what was read from a file."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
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
        sources = workspace.with_inputs(used)
        named = sources | {statement.name for statement in workspace.skipped}
        named.update(name for name in workspace.variables if name.startswith("ans@"))
        unused = [
            describe(name, item.shape) for name, item in workspace.variables.items() if name not in named
        ]
        skipped = [str(item) for item in workspace.skipped if not item.changes or item.changes in sources]
        return replace(self, unused=[*unused, *workspace.ignored], skipped=skipped)

    def of_packet(self, path: PathLike, packet: Packet) -> Reading:
        count = packet._form.vertex_count
        return self.of_matrices(path, count if count < 2**53 else None, packet.p)

    def of_matrices(self, path: PathLike, count: int | None, size: int) -> Reading:
        """`count` is None for a packet whose vertices are too many to count."""
        what = "1 matrix" if count == 1 else f"{count:,} matrices" if count else "a family of matrices"
        offsets = f"Taken for B: {self.offsets}." if self.offsets else "No B."
        facts = {"matrices": count, "size": size, "A": self.place, "B": self.offsets}
        return self._reading(path, f"{what} of size {size} × {size}", f" {offsets}", facts)

    def of_set(self, path: PathLike) -> Reading:
        return self._reading(path, repr(self.value), "", {"set": repr(self.value), "from": self.place})

    def _reading(self, path: PathLike, what: str, remark: str, facts: Mapping[str, object]) -> Reading:
        file = os.fsdecode(path)
        rest = {"Unused": self.unused, "Not followed": self.skipped}
        second = " ".join(f"{key}: {short_list(names, _MOST_NAMED)}." for key, names in rest.items() if names)
        warnings = [f"{file}: {text}" for text in self.doubts]
        lists = {"unused": list(self.unused), "not_followed": list(self.skipped), "warnings": warnings}
        text = f"Read {what} from {file}: {self.place}.{remark}\n{second}".rstrip()
        return Reading(text, {"file": file, **facts, **lists}, tuple(warnings))
