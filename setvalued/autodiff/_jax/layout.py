"""Pytrees as vectors."""

from __future__ import annotations

import math
import numbers
from typing import NamedTuple

import jax
import numpy as np

from ..._core.errors import InvalidInputError
from ..._core.validate import FloatArray, as_array, brief
from .._nonsmooth.values import DType, wide


class Layout(NamedTuple):
    """The structure of a pytree and the shapes of its leaves.

    `dtypes` has the type of each leaf that is an array of floats, and None for those that adapt to others.
    """

    structure: jax.tree_util.PyTreeDef
    shapes: tuple[tuple[int, ...], ...]
    dtypes: tuple[DType | None, ...] = ()

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes))

    @property
    def is_flat(self) -> bool:
        return jax.tree_util.treedef_is_leaf(self.structure) and len(self.shapes[0]) <= 1

    def unflatten(self, vector: jax.Array, own_types: bool = False) -> object:
        ends = np.cumsum([math.prod(shape) for shape in self.shapes]).tolist()
        parts = (vector[start:end] for start, end in zip([0, *ends], ends, strict=False))
        leaves = [x.reshape(shape) for x, shape in zip(parts, self.shapes, strict=True)]
        if own_types:
            pairs = zip(leaves, self.dtypes, strict=True)
            leaves = [x if t is None or t.itemsize >= x.dtype.itemsize else x.astype(t) for x, t in pairs]
        return self.structure.unflatten(leaves)

    def __str__(self) -> str:
        if jax.tree_util.treedef_is_leaf(self.structure) and self.shapes:
            return f"shape {self.shapes[0]}"
        return f"the structure {self.structure} with shapes {list(self.shapes)}"


def flatten(tree: object, name: str) -> tuple[FloatArray, Layout]:
    """The checked entries of a pytree, in which a list of plain numbers counts as one array."""
    leaves, structure = jax.tree.flatten(tree, is_leaf=_is_list_of_numbers)
    arrays = [as_array(_in_doubles(leaf), name) for leaf in leaves]
    if not arrays:
        raise InvalidInputError(f"{name} must hold numbers; received {brief(tree)}.")
    vector = np.concatenate([array.ravel() for array in arrays])
    return vector, Layout(structure, tuple(array.shape for array in arrays), tuple(map(_own_type, leaves)))


def _own_type(leaf: object) -> DType | None:
    dtype = getattr(leaf, "dtype", None)
    if not isinstance(dtype, np.dtype) or wide(dtype).kind != "f" or getattr(leaf, "weak_type", False):
        return None
    return np.dtype(float) if dtype.itemsize > 8 else dtype


def _is_list_of_numbers(node: object) -> bool:
    return isinstance(node, list) and all(
        isinstance(x, numbers.Number) or _is_list_of_numbers(x) for x in node
    )


def _in_doubles(leaf: object) -> object:
    # NumPy does not take bfloat16 and its kin for numbers.
    is_float = isinstance(leaf, jax.Array) and jax.dtypes.issubdtype(leaf.dtype, np.floating)
    return np.asarray(leaf).astype(float) if is_float else leaf
