"""Products of matrices, named by words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._validate import as_square_matrices
from .._values import Report


@dataclass(frozen=True, eq=False, repr=False)
class Product(Report):
    """The product `factors[0] @ factors[1] @ …`, its leading eigenvalue, and its growth per factor."""

    word: tuple[int, ...]
    factors: NDArray[Any]
    eigenvalue: complex
    rate: float

    def _headline(self) -> str:
        return f"Word {self.word}"

    def _rows(self) -> list[tuple[str, str]]:
        return [("eigenvalue", f"{self.eigenvalue:.12g}"), ("rate", f"{self.rate:.12g}")]


def evaluate_word(matrices: Any, word: Sequence[int]) -> Product:
    """The product that `word` names."""
    factors = as_square_matrices(getattr(matrices, "A", matrices), "matrices", allow_complex=True)[list(word)]
    values = np.linalg.eigvals(reduce(np.matmul, factors))
    value = complex(values[np.abs(values).argmax()])
    return Product(tuple(word), factors, value if value.imag else value.real, abs(value) ** (1 / len(word)))
