"""Runs the notebooks: at reduced size to check them, or with --store at full size to keep their output."""

from __future__ import annotations

import os
import sys
import tempfile
import time
from pathlib import Path

import click
import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

FOLDER = Path(__file__).resolve().parent
QUICK_CELL_SECONDS = 600


def execute(path: Path, *, quick: bool) -> nbformat.NotebookNode:
    """The notebook with fresh output, run in an empty folder so that it can leave nothing behind."""
    notebook = nbformat.read(path, as_version=4)
    # MPLBACKEND would override the inline backend and lose the pictures.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    environment["SETVALUED_QUICK"] = "1" if quick else "0"
    # With no folders to search, the kernel is this interpreter, whichever others are installed.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(
        notebook, km=manager, timeout=QUICK_CELL_SECONDS if quick else None, record_timing=False
    )
    with tempfile.TemporaryDirectory() as folder:
        if os.name == "posix":
            # Sockets in a private folder, so that no port is opened.
            manager.transport, manager.ip = "ipc", str(Path(folder) / "kernel")
        return client.execute(cwd=folder, env=environment, cleanup_kc=True)


def store(notebook: nbformat.NotebookNode, path: Path) -> None:
    """Replace the file in one step. Standard error is left out: it holds progress bars and local paths."""
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    draft = path.with_suffix(".partial")
    nbformat.write(notebook, draft)
    draft.replace(path)


def choose(names: tuple[str, ...]) -> list[Path]:
    known = {path.stem: path for path in sorted(FOLDER.glob("*.ipynb"))}
    wanted = [Path(name).stem for name in names] or list(known)
    for name in wanted:
        if name not in known:
            raise click.UsageError(f"There is no notebook {name!r}. Choose from {', '.join(known)}.")
    return [known[name] for name in wanted]


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--store", "keep", is_flag=True, help="Run at full size and save the output in place.")
def main(names: tuple[str, ...], keep: bool) -> None:
    failed = False
    for path in choose(names):
        start = time.perf_counter()
        try:
            notebook = execute(path, quick=not keep)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            failed = True
            click.echo(f"{path.name} failed:\n{error}", err=True)
            continue
        if keep:
            store(notebook, path)
        click.echo(f"{path.name} ran in {time.perf_counter() - start:.0f} s")
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()
