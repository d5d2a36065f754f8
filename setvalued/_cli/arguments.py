"""The options that commands share, and the packet that they name."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import click

from .. import examples
from .._errors import InvalidInputError
from .._io.loading import load_matrices, load_packet
from .._packet import Packet
from .._validate import as_positive, brief

_Command = TypeVar("_Command", bound=Callable[..., Any])


class Amount(click.ParamType):
    """A number above zero. click's own ranges let NaN through."""

    name = "number"

    def __init__(self, *, allow_zero: bool = False, allow_infinite: bool = False) -> None:
        self._allowed = {"allow_zero": allow_zero, "allow_infinite": allow_infinite}

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            number = float(value)
        except ValueError:
            raise click.BadParameter(f"{brief(value)} is not a number such as 0.001 or 1e-3.") from None
        try:
            return as_positive(number, "It", **self._allowed)
        except InvalidInputError as error:
            raise click.BadParameter(str(error)) from None


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
plot_option = click.option("--plot", metavar="PICTURE", help="Draw the result: .png, .svg, .pdf or .jpg.")
certificate_option = click.option("--certificate", metavar="OUT", help="Save the proof: .json or .npz.")


def time_limit_option(purpose: str) -> Callable[[_Command], _Command]:
    seconds = Amount(allow_zero=True, allow_infinite=True)
    return click.option(
        "--time-limit", type=seconds, default=60, metavar="S", help=f"{purpose} [default: 60]"
    )


def packet_arguments(command: _Command) -> _Command:
    """FILE, --example and --variable."""
    names = ", ".join(examples.__all__)
    command = click.option("--variable", metavar="NAME", help="Which of the file's variables to read.")(
        command
    )
    command = click.option("--example", metavar="NAME", help=f"In place of FILE: {names}.")(command)
    return click.argument("file", required=False)(command)


def chosen_packet(file: str | None, example: str | None, variable: str | None) -> Packet:
    return _example(file, example, variable) or load_packet(input_path(file), variable=variable)


def chosen_matrices(
    file: str | None, example: str | None, variable: str | None, *, with_offsets: bool
) -> Any:
    """A packet, or complex matrices."""
    packet = _example(file, example, variable)
    return packet or load_matrices(input_path(file), variable=variable, with_offsets=with_offsets)


def input_path(file: str | None) -> str:
    if file is None:
        raise click.UsageError("Give a FILE, or --example NAME.")
    return "/dev/stdin" if file == "-" else file


def _example(file: str | None, example: str | None, variable: str | None) -> Packet | None:
    if example is None:
        return None
    if file is not None or variable is not None:
        raise click.UsageError("--example stands for FILE, so it goes with neither FILE nor --variable.")
    for name in examples.__all__:
        if name.replace("_", "") == example.lower().replace("_", "").replace("-", ""):
            return getattr(examples, name)()  # type: ignore[no-any-return]
    raise InvalidInputError(
        f"There is no example {brief(example)}. Choose from {', '.join(examples.__all__)}."
    )
