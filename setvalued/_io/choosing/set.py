"""Finds the set among a file's variables."""

from __future__ import annotations

from ..._sets import Set
from ..saved.sets import set_from_record
from ..variables import Workspace
from ..wording import doubt, several, short_list
from .account import Found
from .alternatives import row_doubts, skipped_doubts
from .groups import oriented

_KEYS = ("points", "vertices", "lower", "wkt")


def choose_set(workspace: Workspace, variable: str | None, layout: str | None) -> Found[Set]:
    """The names of a set file's keys keep their meaning. Any other matrix is a cloud, a point to a row."""
    name = _only_candidate(workspace) if variable is None else _resolved(workspace, variable)
    key, names = _key(workspace, name), [name]
    if key == "lower":
        names.append(workspace.find(name[:-5] + "upper") or "")
        ends = [end.ravel() if end.size in end.shape else end for end in map(workspace.read, names)]
        X = set_from_record({"lower": ends[0], "upper": ends[1]})
    elif key == "wkt":
        value = workspace.read(name)
        X = set_from_record({key: value.item() if value.size == 1 else value})
    else:
        points = oriented(workspace.read(name), layout)
        X = set_from_record({key or "points": points})
    doubts: list[str] = []
    if variable is None and key is None:
        doubts += [] if layout else row_doubts(workspace.variables[name].shape or (), name)
        # Beside the table of points that was read, a wide matrix may hold one in each column.
        shapes = {other: item.shape or () for other, item in workspace.variables.items() if other != name}
        if wide := [other for other, shape in shapes.items() if len(shape) == 2 and 1 < shape[0] < shape[1]]:
            problem = f"{name} is read as the set, but {short_list(wide)} may hold the points."
            doubts.append(doubt(problem, name, {f"{wide[0]}:columns": f"the columns of {wide[0]}"}))
    if variable is None:
        # The name of a key settles which variable is meant, but not what has become of it.
        skipped = [item for item in workspace.skipped if not key or item.name not in workspace.variables]
        doubts += skipped_doubts(skipped, name)
    return Found(X, workspace.place(names), None, doubts).among(workspace, names)


def _key(workspace: Workspace, name: str) -> str | None:
    key = name.rpartition(".")[2].lower()
    is_half_a_box = key == "lower" and workspace.find(name[:-5] + "upper") is None
    return key if key in _KEYS and not is_half_a_box else None


def _resolved(workspace: Workspace, variable: str) -> str:
    for name in (variable, *(f"{variable}.{key}" for key in _KEYS)):
        if found := workspace.find(name):
            return found
    raise workspace.unknown(variable)


def _only_candidate(workspace: Workspace) -> str:
    best = workspace.best({name: _rank(workspace, name) for name in workspace.variables}, "a table of points")
    if len(best) > 1:
        raise several("the set", {name: workspace.variables[name].shape for name in best})
    return best[0]


def _rank(workspace: Workspace, name: str) -> int | None:
    """0 for a set's key or a long table, 1 for another matrix or a vector, 2 for a last resort."""
    variable = workspace.variables[name]
    shape = variable.shape or ()
    if "@" in name:
        return None
    if _key(workspace, name) or (len(shape) == 2 and shape[0] > shape[1] > 1):
        return 0
    if variable.is_broken or (len(shape) in (1, 2) and min(shape) > 0 and max(shape) > 1):
        return 1
    return 2 if len(workspace.variables) == 1 else None
