"""What a user waits for before any work: the import, and the first run's compilation."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from .harness import Row

_COMMANDS = [
    "check --example heavy_ball",
    "fix --example example_1",
    "fix --example rakovic --hull",
    "jsr --example heavy_ball",
    "demo",
]


def _seconds(arguments: list[str], folder: str) -> float:
    """One fresh process, with its bytecode and machine code cached in `folder`."""
    environment = os.environ | {
        "NUMBA_CACHE_DIR": os.path.join(folder, "numba"),
        "PYTHONPYCACHEPREFIX": os.path.join(os.path.dirname(folder), "bytecode"),
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPATH": str(Path(__file__).parents[1]),
    }
    start = time.perf_counter()
    run = subprocess.run([sys.executable, *arguments], env=environment, cwd=folder, capture_output=True)
    if run.returncode > 1 or b"Traceback" in run.stderr:
        raise RuntimeError(run.stderr.decode())
    return time.perf_counter() - start


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as root:
        folder = tempfile.mkdtemp(dir=root)
        # pip compiles bytecode when it installs, so that is done beforehand here too.
        _seconds(["-m", "setvalued", "demo"], folder)
        programs = ("from setvalued import *", "import scipy.spatial")
        runs = [[_seconds(["-c", program], folder) for program in programs] for _ in range(8)]
        ours, theirs = map(min, zip(*runs, strict=True))
        result = f"{ours / theirs:.2f}× the time ({ours:.3g} s against {theirs:.3g} s)"
        yield Row(
            "`from setvalued import *`", "`import scipy.spatial`", result, "≤ 1.2×", ours <= 1.2 * theirs
        )
        for command in _COMMANDS:
            folder = tempfile.mkdtemp(dir=root)
            first, later = (_seconds(["-m", "setvalued", *command.split()], folder) for _ in range(2))
            result = f"{first:.1f} s, then {later:.1f} s"
            yield Row(f"`setvalued {command}`, first run", "its second", result, "< 20 s", first < 20)
