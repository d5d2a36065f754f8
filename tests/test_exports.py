"""What the package exports, and what it loads."""

import importlib
import importlib.util
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import setvalued as sv

DOCS = Path(__file__).parents[1] / "docs"
HEAVY = {"cvxpy", "dask", "distributed", "hypothesis", "jax", "matplotlib", "numba"}
PUBLIC = ["setvalued", "setvalued.autodiff", "setvalued.solvers", "setvalued.examples", "setvalued.testing"]


def loaded_by(program):
    script = f"import sys\n{program}\nprint(*{{name.split('.')[0] for name in sys.modules}})"
    output = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout
    return set(output.splitlines()[-1].split())


@pytest.mark.parametrize("module", PUBLIC)
def test_the_reference_names_everything_that_is_exported(module):
    page = (DOCS / "reference.md").read_text("utf-8")
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", page))))
    exported = importlib.import_module(module)
    assert not set(exported.__all__) - documented
    assert not [name for name in exported.__all__ if not getattr(exported, name).__doc__]


def test_importing_loads_numpy_alone():
    extra = loaded_by("from setvalued import *") - loaded_by("import numpy") - sys.stdlib_module_names
    assert extra == {"setvalued"}


def test_importing_the_solvers_loads_nothing_heavy():
    assert not loaded_by("import setvalued.autodiff, setvalued.solvers, setvalued.examples") & HEAVY


@pytest.mark.parametrize("beta", [0.0, 0.5, 0.75])
def test_check_loads_neither_numba_nor_matplotlib(tmp_path, beta):
    path = tmp_path / "packet.json"
    path.write_text(json.dumps(sv.examples.heavy_ball(beta).A.tolist()))
    program = (
        f"from setvalued._cli import main\nsys.argv = ['setvalued', 'check', {str(path)!r}]\n"
        f"try:\n    main()\nexcept SystemExit as stop:\n    assert stop.code == {int(beta == 0.75)}"
    )
    assert not loaded_by(program) & {"numba", "matplotlib"}
