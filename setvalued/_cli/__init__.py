"""The `setvalued` command.

`main` takes over Ctrl-C, and only then loads `program`, with click and NumPy. A command plans and
reads its `files`, calls the library and reports through `terminal`.
"""


def main() -> None:
    """Run the command that `sys.argv` names, and exit with its status."""
    try:
        from .interrupts import ending_on_interrupt

        with ending_on_interrupt():
            from .program import program

            program()
    except KeyboardInterrupt:
        # It came in the moment before the handler was in place.
        raise SystemExit(130) from None
