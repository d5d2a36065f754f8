"""How fast products of a packet's matrices shrink, in the Euclidean norm."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._packet import Packet
from .._packet.forms import Listed, Pairs
from .._rounding import lengths, operator_norms, slack
from .._stability import ContractingNorm, contracting_norm
from .._validate import FloatArray

_MAX_DISTINCT = 1024
_MAX_PRODUCT_ENTRIES = 2**11
_MAX_LENGTH = 64
# Once products are this small, longer ones would improve a sum of their norms by less.
_NEGLIGIBLE = 0.02


@dataclass(frozen=True, eq=False)
class Decay:
    """Bounds on the norms of products: `table[k]` for the short ones, and `norm` for all."""

    norm: ContractingNorm
    table: list[float]

    @classmethod
    def of(cls, J: Packet, progress: bool | None = None) -> Decay:
        """Raises `NotContractiveError` unless J is proved to contract."""
        norm, matrices = contracting_norm(J, progress=progress), distinct_matrices(J)
        return cls(norm, [1.0] if matrices is None else _largest_norms(matrices))

    def at(self, k: int) -> float:
        """At least the operator norm of any product of k of the A."""
        bound = self.norm.distortion * self.norm.rate**k
        period = len(self.table) - 1
        if k <= period or (period and self.table[-1] < 1):
            rounds, rest = divmod(k, period) if k > period else (0, k)
            bound = min(bound, self.table[-1] ** rounds * self.table[rest])
        return bound * (1 + slack(4))

    def tail(self, k: int) -> float:
        """At least the sum, over all j ≥ k, of the largest norm of a product of j."""
        period = len(self.table) - 1
        head = math.fsum(self.at(j) for j in range(k, k + period))
        bound = head + self.norm.distortion * self.norm.rate ** (k + period) / (1 - self.norm.rate)
        if period and self.table[-1] < 1:
            # Each further period multiplies every term by at most the table's last entry.
            bound = min(bound, head / (1 - self.table[-1]))
        return bound * (1 + slack(8))

    @property
    def total(self) -> float:
        """The gain from an error made at every step to the error in the limit: 1/(1 − ρ) or better."""
        return self.tail(0)


def distinct_matrices(J: Packet) -> FloatArray | None:
    """The A of J's vertices without repeats, or None where listing them would be costly."""
    form = J._form
    if isinstance(form, Listed | Pairs):
        return _without_repeats(form.A if isinstance(form, Listed) else form.As)
    if J.p > 16 or form.vertex_count > 2**64:
        return None
    matrices = np.zeros((1, J.p, J.p))
    for summand in form.summands():
        terms = _without_repeats(summand.A)
        if len(matrices) * len(terms) > _MAX_DISTINCT:
            return None
        matrices = (matrices[:, None] + terms).reshape(-1, J.p, J.p)
    return matrices


def _without_repeats(matrices: FloatArray) -> FloatArray:
    return np.array(list({matrix.tobytes(): matrix for matrix in matrices}.values()))


def _largest_norms(matrices: FloatArray) -> list[float]:
    """Entry k bounds every product of k, for as many k as are cheap."""
    p = matrices.shape[1]
    size = float(lengths(matrices.reshape(len(matrices), -1)).max())
    table, products = [1.0, float(operator_norms(matrices).max()) + slack(16) * size], matrices
    errors = [0.0, 0.0]
    while len(products) * matrices.size <= _MAX_PRODUCT_ENTRIES and len(table) <= _MAX_LENGTH:
        if table[-1] < _NEGLIGIBLE or not 1e-100 < size * table[-1] < 1e100:
            break
        products = (matrices[:, None] @ products).reshape(-1, p, p)
        # The rounding of step j is carried on by a product of the remaining length.
        errors.append(slack(p + 16) * size * math.sqrt(p) * table[-1])
        carried = sum(error * table[len(table) - j] for j, error in enumerate(errors) if j > 1)
        table.append(float(operator_norms(products).max()) + carried)
    return table
