"""The rules that keep the package easy to find one's way in. docs/architecture.md gives their reasons."""

import ast
import collections
import graphlib
import importlib.util
import re
from pathlib import Path

import pytest

import setvalued as sv

PACKAGE = Path(sv.__file__).parent
# A part imports only from those before it.
LAYERS = """
    _stored _core _geometry _sets _operations _matrix_sets _raster _packet _certificates _stability _fixed
    autodiff solvers examples testing _io _sweep _plot _api _cli __main__ __init__
""".split()  # noqa: SIM905
# Python wants `S + T` to be a method of the set, so the base class hands it on.
UPWARD = {("_sets.base", "_operations")}
MOST_FILES = 20


def name_of(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")


PATHS = {name_of(path): path for path in sorted(PACKAGE.rglob("*.py"))}
TREES = {name: ast.parse(path.read_text("utf-8")) for name, path in PATHS.items()}


def statements_that_run(node):
    """Every node, inside functions too, but for what only a type checker reads."""
    for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    yield node
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from statements_that_run(child)


def imports_of(tree, package):
    """Our modules by their names in `PATHS`, and other packages by their first name."""
    for node in statements_that_run(tree):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            continue
        for root, _, rest in (name.partition(".") for name in names):
            if root != "setvalued":
                yield root
            else:
                yield rest if rest in PATHS else rest.rpartition(".")[0] or "__init__"


IMPORTS = {
    name: set(imports_of(tree, ".".join(PATHS[name].relative_to(PACKAGE.parent).parts[:-1])))
    for name, tree in TREES.items()
}
OURS = {name: used & PATHS.keys() - {name} for name, used in IMPORTS.items()}


def part_of(name):
    return name.partition(".")[0]


def is_in(name, folder):
    return f"{name}.".startswith(f"{folder}.")


def subclasses_of(folder):
    """The classes in a folder that derive from another there: the kinds of set, or the forms of a packet."""
    classes = [
        node
        for name, tree in TREES.items()
        for node in ast.walk(tree)
        if is_in(name, folder) and isinstance(node, ast.ClassDef)
    ]
    names = {node.name for node in classes}
    derived = {node.name for node in classes if names & {ast.unparse(base) for base in node.bases}}
    interfaces = {ast.unparse(base) for node in classes for base in node.bases}
    return derived - {name for name in interfaces if name not in sv.__all__}


def lines_that_test_for(classes, *, outside):
    pattern = re.compile(rf"(isinstance\(.*|type\(\w+\) (is|in) .*|case )\b({'|'.join(classes)})\b")
    return [
        f"{name}:{number}"
        for name, path in PATHS.items()
        for number, line in enumerate(path.read_text("utf-8").splitlines(), 1)
        if not is_in(name, outside) and pattern.search(line)
    ]


def test_every_spelling_of_an_import_is_seen():
    source = (
        "import setvalued._io, jax.numpy\nfrom .. import _plot, fix\n"
        "def late():\n    from .._cli.program import x\nif TYPE_CHECKING:\n    from .. import _sweep"
    )
    found = set(imports_of(ast.parse(source), "setvalued._sets"))
    assert found == {"__init__", "_cli.program", "_io", "_plot", "jax"}


def test_imports_point_only_to_earlier_layers():
    assert not [
        f"{name} imports {other}"
        for name, used in OURS.items()
        for other in used
        if LAYERS.index(part_of(other)) > LAYERS.index(part_of(name))
        and (name, part_of(other)) not in UPWARD
        and (name, other) != ("_cli.program", "__init__")
    ]


def test_only_the_kinds_of_set_import_each_other_in_a_cycle():
    graph = {name: used - {"__init__"} for name, used in OURS.items() if not is_in(name, "_sets")}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= graph.keys()


@pytest.mark.parametrize(
    ("folder", "barred"),
    [
        ("_certificates", ["_geometry", "_packet", "_matrix_sets"]),
        (
            "_fixed.invariant",
            ["_raster", "_geometry.polygons", "_packet.images", "_fixed.planar", "_fixed.hull"],
        ),
        ("autodiff._nonsmooth", ["jax", "autodiff._jax"]),
    ],
)
def test_independent_parts_stay_independent(folder, barred):
    used = {other for name in IMPORTS if is_in(name, folder) for other in IMPORTS[name]}
    assert used
    assert not [other for other in used if any(is_in(other, part) for part in barred)]


def test_no_folder_is_crowded_and_each_says_what_it_is_for():
    sizes = collections.Counter(path.parent for path in PATHS.values() if path.stem != "__init__")
    assert not {name_of(folder / "__init__.py"): size for folder, size in sizes.items() if size > MOST_FILES}
    assert not [name for name, tree in TREES.items() if not ast.get_docstring(tree)]


def test_each_class_has_a_name_of_its_own():
    homes = collections.defaultdict(list)
    for name, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(name)
    assert not {name: places for name, places in homes.items() if len(places) > 1}


def test_few_lines_ask_for_the_kind_of_a_set():
    lines = lines_that_test_for(subclasses_of("_sets"), outside="_sets")
    assert len(lines) <= 20, "\n".join(lines)


def test_few_lines_ask_for_the_form_of_a_packet():
    lines = lines_that_test_for(subclasses_of("_matrix_sets"), outside="nothing")
    assert len(lines) <= 10, "\n".join(lines)


def test_types_are_mostly_real():
    counts = collections.Counter()
    for name, path in PATHS.items():
        counts[part_of(name)] += len(re.findall(r"\bAny\b", path.read_text("utf-8")))
    assert counts.total() <= 350, str(counts)


def test_the_tests_mirror_the_package():
    folders = {name.lstrip("_") for name in map(part_of, PATHS) if (PACKAGE / name).is_dir()}
    assert folders <= {path.name for path in Path(__file__).parent.iterdir()}


def test_only_the_command_line_prints():
    printing = {
        part_of(name)
        for name, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("print", "click.echo")
    }
    assert printing == {"_cli"}
