"""What MATLAB's arrays, cells and structs mean here, whichever kind of file they came from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from ...variables import Node, RawArray, Variable, Workspace, stacked, unreadable

OPAQUE = unreadable("is a MATLAB object, not an array. Save its matrices as variables of their own")


def numeric(shape: Sequence[int], reader: Callable[[], RawArray]) -> Variable:
    """An array of MATLAB's, where the matrix index is the last."""
    if len(shape) == 3:
        return Variable((shape[2], shape[0], shape[1]), lambda: np.moveaxis(reader(), 2, 0), index_axis=2)
    return Variable(tuple(shape), reader)


def text(reader: Callable[[], str]) -> Variable:
    return Variable(None, lambda: np.array(reader()))


def dense(shape: Sequence[int], rows: RawArray, starts: RawArray, values: RawArray) -> RawArray:
    """A sparse matrix, from its compressed columns."""
    from scipy.sparse import csc_array

    count = int(starts[-1])
    matrix = csc_array((values[:count], rows[:count].astype(np.int64), starts.astype(np.int64)), shape=shape)
    matrix.check_format(full_check=True)
    return np.asarray(matrix.toarray())


def cell(items: Iterable[Node]) -> Node:
    """A cell array as a stack. Structs in cells, like a struct array, give one stack for each field."""
    arrays: list[Variable] = []
    structs: list[dict[str, Node]] = []
    for item in items:
        if isinstance(item, dict):
            structs.append(item)
        elif item.shape is None and not item.is_broken:
            return unreadable("is a cell array that holds more than matrices", is_broken=bool(arrays))
        else:
            arrays.append(item)
    if not structs:
        return stacked(arrays)
    if arrays or any(struct.keys() != structs[0].keys() for struct in structs):
        return unreadable("is a cell array of unlike things")
    return {field: cell(struct[field] for struct in structs) for field in structs[0]}


def workspace(nodes: Mapping[str, Node]) -> Workspace:
    return Workspace(_flattened(nodes, ""), from_matlab=True)


def _flattened(nodes: Mapping[str, Node], prefix: str) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    for name, node in nodes.items():
        variables |= _flattened(node, f"{prefix}{name}.") if isinstance(node, dict) else {prefix + name: node}
    return variables
