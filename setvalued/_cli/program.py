"""The group of commands, and how every way of ending becomes an exit status."""

from __future__ import annotations

import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from .._core.errors import SetValuedError
from . import interrupts
from .check import check
from .demo import demo
from .radius import jsr, verify
from .sets import distance, fix
from .terminal import Exit, abandon, complain, prepare_streams, show_warning


class _Program(click.Group):
    """click would exit with 1 on Ctrl-C, on a closed pipe and on a crash, and 1 is a verdict here."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        prepare_streams()
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            return super().main(*arguments, **options)

    def make_context(self, *arguments: Any, **options: Any) -> click.Context:
        with _exit_status():
            return super().make_context(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        with _exit_status():
            return super().invoke(ctx)


@contextmanager
def _exit_status() -> Iterator[None]:
    try:
        yield
    except (click.exceptions.Exit, click.exceptions.NoArgsIsHelpError):
        raise
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "setvalued"
        _stop(Exit.BAD_INPUT, f"Error: {error.format_message()} See '{command} --help'.")
    except SetValuedError as error:
        _stop(Exit.BAD_INPUT, f"Error: {error}")
    except MemoryError:
        _stop(Exit.BAD_INPUT, "Error: There is not enough memory. Use a smaller input or a larger tolerance.")
    except BrokenPipeError:
        abandon(sys.stdout)
        _stop(Exit.CLOSED_PIPE)
    except OSError as error:
        abandon(sys.stdout)
        _stop(Exit.BAD_INPUT, f"Error: {error.strerror or error}.")
    except (KeyboardInterrupt, Exception) as error:
        if _is_interrupt(error):
            _stop(Exit.INTERRUPTED, interrupts.MESSAGE)
        _stop(
            Exit.FAULT, f"{traceback.format_exc()}This is a fault in setvalued, not a verdict on the input."
        )


def _is_interrupt(error: BaseException | None) -> bool:
    """Compiled code and imports wrap a Ctrl-C in errors of their own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _stop(status: Exit, message: str = "") -> None:
    if message:
        complain(message)
    raise click.exceptions.Exit(int(status))


@click.group("setvalued", cls=_Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="setvalued", message="setvalued %(version)s")
def program() -> None:
    """Contraction, fixed sets and joint spectral radii of sets of matrices, with guaranteed bounds.

    Files may be JSON, tables, spreadsheets, .mat, .npy, .npz or pasted source. Start with 'setvalued demo'.
    """


for _command in (demo, check, fix, distance, jsr, verify):
    program.add_command(_command)
