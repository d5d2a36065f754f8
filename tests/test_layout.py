"""The package's layers, what it exports, and what it loads."""

import ast
import importlib
import importlib.util
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import setvalued as sv

PACKAGE = Path(sv.__file__).parent
DOCS = Path(__file__).parents[1] / "docs"
# A part may import from the rows above its own, and from its neighbours in the first row.
LAYERS = [
    ["_stored"],
    ["_core"],
    ["_geometry"],
    ["_sets", "_operations"],
    ["_matrix_sets"],
    ["_raster", "_packet"],
    ["_certificates"],
    ["_stability"],
    ["_fixed"],
    ["autodiff"],
    ["solvers"],
    ["examples"],
    ["testing"],
    ["_io"],
    ["_sweep"],
    ["_plot"],
    ["_api"],
    ["_cli"],
    ["__init__", "__main__"],
]
ROW = {part: row for row, parts in enumerate(LAYERS) for part in parts}
HEAVY = {"cvxpy", "dask", "distributed", "hypothesis", "jax", "matplotlib", "numba"}
PUBLIC = ["setvalued", "setvalued.autodiff", "setvalued.solvers", "setvalued.examples", "setvalued.testing"]


def imported_parts(source, package):
    """The top-level parts of setvalued that the source imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            continue
        for root, *rest in (name.split(".") for name in names):
            if root == "setvalued":
                yield rest[0] if rest and rest[0] in ROW else "__init__"


def loaded_by(program):
    script = f"import sys\n{program}\nprint(*{{name.split('.')[0] for name in sys.modules}})"
    output = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout
    return set(output.splitlines()[-1].split())


def test_every_spelling_of_an_import_is_seen():
    source = "import setvalued._io\nfrom .. import _plot, fix\ndef late():\n    from .._cli.sets import x"
    assert sorted(imported_parts(source, "setvalued._sets")) == ["__init__", "_cli", "_io", "_plot"]


def test_imports_point_only_to_rows_above():
    faults = []
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        package = ".".join(["setvalued", *parts[:-1]])
        used = imported_parts(path.read_text("utf-8"), package)
        faults += [f"{'/'.join(parts)} imports {other}" for other in used if ROW[other] > ROW[parts[0]]]
    assert not faults


def test_only_the_command_line_prints():
    printing = [
        path.relative_to(PACKAGE).parts[0]
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("print", "click.echo")
    ]
    assert set(printing) <= {"_cli"}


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
