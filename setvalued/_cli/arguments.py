"""The options that commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import click

from .. import examples
from .._core.errors import InvalidInputError
from .._core.validate import as_positive, brief

_Command = TypeVar("_Command", bound=Callable[..., object])


class Amount(click.ParamType):
    """A number above zero. click's own ranges let NaN through."""

    name = "number"

    def __init__(self, *, allow_zero: bool = False, allow_infinite: bool = False) -> None:
        self._allowed = {"allow_zero": allow_zero, "allow_infinite": allow_infinite}

    def convert(self, value: str | float, param: click.Parameter | None, ctx: click.Context | None) -> float:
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


def is_given(option: str) -> bool:
    """Whether the user typed the option, which its value cannot tell where it has a default."""
    return click.get_current_context().get_parameter_source(option) != click.core.ParameterSource.DEFAULT


def packet_arguments(command: _Command) -> _Command:
    """FILE, --example and --variable."""
    names = ", ".join(examples.__all__)
    choice = "Which of the file's variables to read: a name, or a list such as A1,A3."
    command = click.option("--variable", metavar="NAME", help=choice)(command)
    command = click.option("--example", metavar="NAME", help=f"In place of FILE: {names}.")(command)
    return click.argument("file", required=False)(command)
