"""The files that commands read and write. Before the work starts, each is accounted for or checked."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import click

from .. import examples
from .._core.errors import InvalidInputError
from .._core.validate import brief
from .._io import loading, save
from .._io.choosing.account import Found, Reading
from .._io.disk import as_path, check_writable, replacing
from .._io.saving import format_of
from .._io.wording import NoVariablesError
from .._plot import picture
from .._plot.backend import load_matplotlib
from .interrupts import cleaning_up_first
from .terminal import Exit, json_text, say, show_warning

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from .._packet import Packet
    from .._sets import Set


class CommandReport:
    """What a command has read and written. The `sources` are its input files, None if not given."""

    def __init__(self, as_json: bool, *sources: str | None) -> None:
        self._as_json = as_json
        self._sources = [as_path(source) for source in sources if source is not None]
        self._records: list[object] = []
        self.written: list[str] = []

    def announce(self, reading: Reading) -> None:
        """Say what was read: at once in a text report, and at the end in a JSON one."""
        self._records.append(reading.record)
        if not self._as_json:
            say(reading.text)
        for warning in reading.warnings:
            show_warning(warning)

    def packet(self, file: str | None, example: str | None, variable: str | None) -> Packet:
        if example is None:
            packet, reading = loading.read_packet(input_path(file), variable=variable)
        elif file is None and variable is None:
            packet, reading = _example(example)
        else:
            raise click.UsageError("--example stands for FILE, so it goes with neither FILE nor --variable.")
        self.announce(reading)
        return packet

    def matrices(self, file: str | None, example: str | None, variable: str | None) -> Packet | ArrayLike:
        """For a question that does not depend on B."""
        if example is not None:
            return self.packet(file, example, variable)
        matrices, reading = loading.read_matrices(input_path(file), variable=variable)
        self.announce(reading)
        return matrices

    def candidate(self, file: str, variable: str | None) -> Set:
        """A set to be checked for invariance. Of a saved enclosure, that is the outer one."""
        try:
            X, reading = loading.read_set(input_path(file), variable=variable, side="outer")
        except InvalidInputError as error:
            # --variable chooses in the packet's file.
            error.args = (str(error).replace("--variable", "--set-variable"),)
            raise
        warnings = tuple(warning.replace("--variable", "--set-variable") for warning in reading.warnings)
        self.announce(replace(reading, warnings=warnings))
        return X

    def sets(self, files: Sequence[str], variables: Sequence[str]) -> list[Set]:
        """A name for each file, or one name for whichever of them have variables."""
        if len(variables) > len(files):
            raise click.UsageError("Give --variable once, or once for each file.")
        is_shared = len(variables) == 1
        names = list(variables or [""]) * (len(files) if len(variables) < 2 else 1)
        found, refusals = [], 0
        for path, name in zip(map(input_path, files), names, strict=True):
            try:
                found.append(loading.read_set(path, variable=name or None))
            except NoVariablesError:
                refusals += 1
                if not is_shared or refusals == len(files):
                    raise
                found.append(loading.read_set(path))
        for _, reading in found:
            self.announce(reading)
        return [X for X, _ in found]

    def plan_result(self, name: str | None, kind: str) -> Path | None:
        if name is None:
            return None
        path = self._checked(name)
        format_of(path, kind)
        return path

    def plan_picture(self, name: str | None) -> Path | None:
        if name is None:
            return None
        path = self._checked(name)
        picture.picture_format(path)
        load_matplotlib()
        return path

    def _checked(self, name: str) -> Path:
        path = as_path(name)
        with cleaning_up_first():
            check_writable(path)
        if path.exists() and any(os.path.exists(read) and path.samefile(read) for read in self._sources):
            raise InvalidInputError(f"{path} is the input file; choose another name for the output.")
        return path

    def save(self, result: object, path: Path | None) -> None:
        if path is not None:
            with cleaning_up_first():
                save(result, path)
            self.written.append(str(path))

    def draw(self, result: object, path: Path | None) -> None:
        if path is not None:
            self.save_figure(lambda: picture.figure_of(result), path)

    def save_figure(self, make_figure: Callable[[], Figure], path: Path) -> None:
        from matplotlib import rc_context

        # The user's style is kept, but LaTeX may be missing, and knows none of the signs in our labels.
        with rc_context({"text.usetex": False}):
            content = picture.render(make_figure(), picture.picture_format(path))
        with cleaning_up_first(), replacing(path) as stream:
            stream.write(content)
        self.written.append(str(path))

    def finish(
        self, text: str, record: Mapping[str, object], status: Exit = Exit.YES, remark: str = ""
    ) -> NoReturn:
        """Print the result in the form that was asked for, and end the command."""
        read = self._records[0] if len(self._records) == 1 else self._records
        text = (text + "".join(f"\nWrote {name}" for name in self.written) + remark).lstrip("\n")
        if self._as_json or text:
            say(json_text({"read": read, **record}) if self._as_json else text)
        raise click.exceptions.Exit(int(status))


def input_path(file: str | None) -> str:
    if file is None:
        raise click.UsageError("Give a FILE, or --example NAME.")
    return "/dev/stdin" if file == "-" else file


def _example(wanted: str) -> tuple[Packet, Reading]:
    names = {name.replace("_", ""): name for name in examples.__all__}
    name = names.get(wanted.lower().replace("_", "").replace("-", ""))
    if name is None:
        raise InvalidInputError(
            f"There is no example {brief(wanted)}. Choose from {', '.join(examples.__all__)}."
        )
    packet: Packet = getattr(examples, name)()
    reading = Found(packet, name, offsets="its own").account("the examples")
    return packet, replace(reading, record=reading.record | {"file": None})
