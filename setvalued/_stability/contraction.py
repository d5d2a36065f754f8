"""Decides whether a packet contracts."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._packet import Packet
from .._packet.forms import Generators, Interval, Pairs
from .._progress import Deadline
from .._rounding import operator_norms
from .._validate import as_square_matrices
from .._values import Report
from .words import Product, evaluate_word


@dataclass(frozen=True, eq=False, repr=False)
class Contraction(Report):
    """Whether a packet contracts, and why."""

    verdict: str
    operator_norm: float
    rate: float | None = None
    witness: Product | None = None
    certificate: Any = None
    _products: Any = None

    @property
    def holds(self) -> bool | None:
        return {"fails": False, "undecided": None}.get(self.verdict, True)

    def _headline(self) -> str:
        return f"Contraction: {self.verdict}"

    def _rows(self) -> list[tuple[str, str]]:
        return [("operator norm", f"{self.operator_norm:.6g}"), ("rate", str(self.rate))]


def check_contraction(J: Any, *, time_limit: float = 60, progress: bool | None = None) -> Contraction:
    """Whether the matrices of `J` contract."""
    deadline = Deadline(time_limit)
    form = J._form if isinstance(J, Packet) else None
    bound = np.inf
    if isinstance(form, Interval):
        bound = float(operator_norms(np.maximum(np.abs(form.A_lower), np.abs(form.A_upper))))
    if isinstance(form, Generators):
        spread = operator_norms(form.left) * operator_norms(form.right_A) if form.left.size else 0
        bound = float(operator_norms(form.A0) + spread + sum(map(operator_norms, form.dA))) * (1 + 1e-12)
    if bound < 1:
        return Contraction("euclidean", bound, bound)
    A = as_square_matrices(J, "J") if form is None else form.As if isinstance(form, Pairs) else J.A
    norm = float(operator_norms(A).max())
    if norm < 1:
        return Contraction("euclidean", norm, norm)
    best = 0.0
    for length in range(1, 9):
        for word in itertools.product(range(len(A)), repeat=length) if len(A) ** length < 300 else ():
            product = evaluate_word(A, word)
            if product.rate >= 1:
                return Contraction("fails", norm, witness=product)
            best = max(best, product.rate)
    rate = (1 + best) / 2
    level = np.eye(A.shape[1])[None]
    kept = []
    while len(level) and level.size * len(A) < 1e7 and not deadline.passed:
        kept.append(level)
        level = (level[:, None] @ A / rate).reshape(-1, *A.shape[1:])
        level = level[operator_norms(level) > 1 - 1e-9]
    if len(level):
        return Contraction("undecided", norm)
    return Contraction("adapted", norm, rate, _products=np.concatenate(kept))
