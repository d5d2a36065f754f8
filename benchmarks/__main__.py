"""`python -m benchmarks [--growth] [TOPIC ...]` prints the tables of docs/performance.md."""

from __future__ import annotations

import importlib
import importlib.metadata
import platform
import re
import subprocess
import sys
from pathlib import Path

import click

from setvalued._core.parallel import thread_count

TOPICS = (
    "fixed_sets",
    "regions",
    "invariance",
    "distances",
    "jsr",
    "hulls",
    "boxes",
    "piggyback",
    "ties",
    "files",
    "pictures",
    "startup",
)
_VERDICTS = {True: "met", False: "**missed**", None: ""}


def _machine() -> str:
    facts = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", facts.read_text()) if facts.exists() else None
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in ("numpy", "scipy", "numba"))
    return (
        f"{model[1] if model else platform.machine()}, {thread_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}, {versions}"
    )


def print_table(topic: str, growth: bool) -> None:
    module = importlib.import_module(f"benchmarks.{topic}")
    print(f"\n### {topic}\n\n| Job | Beside | Result | Goal | |\n| --- | --- | --- | --- | --- |", flush=True)
    for row in module.growth() if growth else module.rows():
        print(f"| {row.job} | {row.beside} | {row.result} | {row.goal} | {_VERDICTS[row.met]} |", flush=True)


@click.command()
@click.argument("topics", nargs=-1, type=click.Choice(TOPICS))
@click.option("--growth", is_flag=True, help="Measure time and peak memory at ten times each size instead.")
def main(topics: tuple[str, ...], growth: bool) -> None:
    """Time each job beside its peer. Run it while the machine is otherwise idle."""
    print(_machine(), flush=True)
    broken = []
    for topic in topics or TOPICS:
        if growth and topic == "startup":
            continue
        # A process for each topic, so that one's thread pools and memory cannot slow the next.
        program = f"from benchmarks.__main__ import print_table; print_table({topic!r}, {growth})"
        if subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[1]).returncode:
            broken.append(topic)
    if broken:
        sys.exit(f"These did not finish: {', '.join(broken)}.")


if __name__ == "__main__":
    main()
