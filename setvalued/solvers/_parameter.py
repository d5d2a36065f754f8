"""`THETA`, which marks where the parameter enters a term, and its value at one θ."""

from __future__ import annotations

import numbers

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InvalidInputError
from .._core.validate import FloatArray, as_array, as_count, brief
from .._core.values import Immutable


class Parameter(Immutable):
    """An argument of a term that depends on θ: some entries of θ, times a constant, plus a constant.

    Start from `THETA`, which is all of θ. Index, then reshape, then scale and shift.

    Examples
    --------
    >>> 2 * THETA[0] + 1
    THETA[0] * 2 + 1
    >>> THETA[1:7].reshape(2, 3)
    THETA[1:7].reshape(2, 3)
    """

    _index: int | slice
    _shape: tuple[int, ...] | None
    _scale: FloatArray
    _offset: FloatArray
    # Makes `array * THETA` call __rmul__ instead of building an array of objects.
    __array_ufunc__ = None

    def __init__(self) -> None:
        self._store(_index=slice(None), _shape=None, _scale=np.ones(()), _offset=np.zeros(()))

    def _with(self, **changes: object) -> Parameter:
        changed = Parameter()
        changed._store(**{**self.__dict__, **changes})
        return changed

    @property
    def _is_plain(self) -> bool:
        return self._shape is None and self._scale.ndim == self._offset.ndim == 0

    def __getitem__(self, index: int | slice) -> Parameter:
        if self._index != slice(None) or not self._is_plain:
            raise InvalidInputError(f"Index THETA once, before anything else; {self!r} cannot be indexed.")
        ends = (index.start, index.stop, index.step) if isinstance(index, slice) else (index,)
        if index is None or not all(end is None or isinstance(end, numbers.Integral) for end in ends):
            raise InvalidInputError(f"THETA takes a whole number or a slice; received {brief(index)}.")
        return self._with(_index=index if isinstance(index, slice) else int(index))

    def reshape(self, rows: int, columns: int) -> Parameter:
        """These entries as a matrix, filled row by row."""
        if not self._is_plain:
            raise InvalidInputError(
                f"Reshape THETA once, before any arithmetic with arrays; received {self!r}."
            )
        return self._with(_shape=(as_count(rows, "rows", minimum=1), as_count(columns, "columns", minimum=1)))

    def __mul__(self, factor: ArrayLike) -> Parameter:
        factor = as_array(factor, "A factor of THETA")
        return self._with(_scale=np.asarray(self._scale * factor), _offset=np.asarray(self._offset * factor))

    def __add__(self, shift: ArrayLike) -> Parameter:
        return self._with(_offset=np.asarray(self._offset + as_array(shift, "What is added to THETA")))

    __rmul__, __radd__ = __mul__, __add__

    def __neg__(self) -> Parameter:
        return self * -1

    def __sub__(self, shift: ArrayLike) -> Parameter:
        return -(-self + shift)

    def __rsub__(self, shift: ArrayLike) -> Parameter:
        return -self + shift

    def __truediv__(self, divisor: ArrayLike) -> Parameter:
        with np.errstate(divide="ignore"):
            return self * (1 / as_array(divisor, "A divisor of THETA"))

    def __repr__(self) -> str:
        index, text = self._index, "THETA"
        if not isinstance(index, slice):
            text += f"[{index}]"
        elif index != slice(None):
            ends = ("" if end is None else str(end) for end in (index.start, index.stop, index.step))
            text += f"[{':'.join(ends).removesuffix(':')}]"
        text += "" if self._shape is None else f".reshape{self._shape}"
        text += f" * {describe(self._scale)}" if (self._scale != 1).any() else ""
        return text + (f" + {describe(self._offset)}" if self._offset.any() else "")


THETA = Parameter()

# A checked argument of a term.
Argument = FloatArray | Parameter


def as_argument(value: object, name: str) -> Argument:
    return value if isinstance(value, Parameter) else as_array(value, name)


def describe(argument: object) -> str:
    """An argument in a few characters."""
    if shape := getattr(argument, "shape", ()):
        return f"<{' × '.join(map(str, shape))}>"
    return f"{float(argument):g}" if isinstance(argument, np.ndarray | np.number) else repr(argument)


class Slot:
    """An argument at one θ: its flat `value`, its `shape`, and products with its derivative in θ."""

    def __init__(self, argument: Argument, theta: FloatArray, name: str) -> None:
        self.name = name
        self.varies = isinstance(argument, Parameter)
        self.m = len(theta)
        if isinstance(argument, Parameter):
            self.name = f"{name}, which is {argument!r},"
            argument = self._evaluate(argument, theta)
        self.shape: tuple[int, ...] = argument.shape
        self.value: FloatArray = argument.ravel()

    def _evaluate(self, parameter: Parameter, theta: FloatArray) -> FloatArray:
        index = parameter._index
        self._rows = index if isinstance(index, slice) else slice(index, index + 1 or None)
        entries = theta[self._rows]
        self._count = len(entries)
        if not self._count or (self._rows.stop or 0) > len(theta):
            raise InvalidInputError(f"{self.name} needs a longer theta; it has length {len(theta)}.")
        try:
            entries = entries.reshape(parameter._shape or (() if self._count == 1 else -1))
            value = np.asarray(entries * parameter._scale + parameter._offset)
            if self._count not in (1, value.size):
                raise ValueError(value.shape)
        except ValueError:
            raise InvalidInputError(f"{self.name} does not fit a theta of length {len(theta)}.") from None
        plain = self._count == value.size and (parameter._scale == 1).all()
        self._scale = None if plain else np.broadcast_to(parameter._scale, value.shape).reshape(-1, 1)
        return value

    def push(self, dtheta: FloatArray) -> FloatArray:
        """The change of `value` for columns of changes in θ. Only for a slot that varies."""
        return dtheta[self._rows] if self._scale is None else self._scale * dtheta[self._rows]

    def pull(self, w: FloatArray) -> FloatArray:
        """The transpose of `push`, also where one number was broadcast over the rows of `w`."""
        weighted = w if self._scale is None else self._scale * w
        total = np.zeros((self.m, w.shape[1]))
        total[self._rows] = weighted.sum(axis=0) if self._count == 1 else weighted
        return total

    def keeps_symmetry(self, order: int) -> bool:
        """Whether, read as a square matrix, it is symmetric here and at every nearby θ."""
        if self.varies and self._count > 1:
            return False
        parts = [self.value] + ([] if not self.varies or self._scale is None else [self._scale])
        squares = [part.reshape(order, order) for part in parts if part.size > 1]
        return all(np.array_equal(square, square.T) for square in squares)

    def require_length(self, length: int, reason: str) -> None:
        if self.value.size != length:
            raise InvalidInputError(f"{self.name} has length {self.value.size}, but {reason}.")

    def as_weight(self) -> Slot:
        """This slot, checked as a penalty or a curvature."""
        if (self.value < 0).any():
            raise InvalidInputError(f"{self.name} must be non-negative; received {self.value.min():g}.")
        return self


def common_size(slots: list[Slot]) -> int | None:
    """The length of x that arguments with one value per entry imply. None if all are single numbers."""
    sized = [slot for slot in slots if slot.value.size > 1]
    for slot in sized[1:]:
        slot.require_length(sized[0].value.size, f"{sized[0].name} has length {sized[0].value.size}")
    return sized[0].value.size if sized else None
