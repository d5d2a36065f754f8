"""How fast products of a packet's matrices shrink, in the Euclidean norm."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from .._core.balls import PRECISIONS, as_balls
from .._core.budget import Deadline
from .._core.precision import working_precision
from .._core.rounding import TINY, lengths, operator_norms, slack
from .._core.validate import FloatArray
from .._geometry.basis import MAX_SQUARINGS
from .._packet import Packet
from .._stability import ContractingNorm, Contraction, check_contraction, contracting_norm

_MAX_DISTINCT = 1024
_MAX_PRODUCT_ENTRIES = 2**11
_MAX_LENGTH = 64
# Once products are this small, longer ones would improve a sum of their norms by less.
_NEGLIGIBLE = 0.02
# Past this distortion, the powers of one matrix of up to that size are summed in ball arithmetic.
_MILD_DISTORTION, _MAX_BALL_SIZE = 30.0, 32


@dataclass(frozen=True, eq=False)
class Decay:
    """Bounds on the norms of products: `table[k]` for the short ones, and `norm` for all.

    For one badly conditioned A, `octaves[i]` bounds Σ ‖A^k‖ over all k of bit length i or more.
    """

    norm: ContractingNorm
    table: list[float]
    octaves: tuple[float, ...] = (math.inf,)

    @classmethod
    def of(cls, J: Packet, progress: bool | None = None) -> Decay:
        """Raises `NotContractiveError` unless J is proved to contract."""
        return cls.in_norm(J, contracting_norm(J, progress=progress))

    @classmethod
    def in_norm(cls, J: Packet, norm: ContractingNorm) -> Decay:
        """For a packet that is known to contract in `norm`."""
        matrices = distinct_matrices(J)
        if matrices is None:
            return cls(norm, [1.0])
        blur = J._rounding.A + 2 * J._form.vertex_rounding().A
        table = _largest_norms(matrices, float(lengths(blur.ravel())) * (1 + slack(blur.size)))
        if norm.distortion > _MILD_DISTORTION and J.p <= _MAX_BALL_SIZE and (A := only_matrix(J)) is not None:
            return cls(norm, table, _octave_sums(A))
        return cls(norm, table)

    def _octave(self, k: int) -> float:
        return self.octaves[min(k.bit_length(), len(self.octaves) - 1)]

    def at(self, k: int) -> float:
        """At least the operator norm of any product of k of the A."""
        bound = self.norm.distortion * self.norm.rate**k
        period = len(self.table) - 1
        if k <= period or (period and self.table[-1] < 1):
            rounds, rest = divmod(k, period) if k > period else (0, k)
            bound = min(bound, self.table[-1] ** rounds * self.table[rest])
        return min(bound * (1 + slack(4)), self._octave(k))

    def tail(self, k: int) -> float:
        """At least the sum, over all j ≥ k, of the largest norm of a product of j."""
        period = len(self.table) - 1
        head = math.fsum(self.at(j) for j in range(k, k + period))
        bound = head + self.norm.distortion * self.norm.rate ** (k + period) / (1 - self.norm.rate)
        if period and self.table[-1] < 1:
            # Each further period multiplies every term by at most the table's last entry.
            bound = min(bound, head / (1 - self.table[-1]))
        return min(bound * (1 + slack(8)), self._octave(k))

    @property
    def total(self) -> float:
        """The gain from an error made at every step to the error in the limit: 1/(1 − ρ) or better."""
        return self.tail(0)


def proved_contraction(J: Packet, deadline: Deadline, progress: bool | None) -> Contraction:
    """The proof that J contracts, or a `NotContractiveError`. It needs no norm that doubles can hold."""
    contraction = check_contraction(J, time_limit=deadline.remaining, progress=progress)
    if contraction.rate is None:
        contracting_norm(J, contraction=contraction)
    return contraction


def only_matrix(J: Packet) -> np.ndarray | None:
    """The exact A, if all members share it."""
    return (J._given or J._form).shared_A()


def _octave_sums(A: np.ndarray) -> tuple[float, ...]:
    """By Cauchy–Schwarz, n powers have norms that sum to at most √(n · trace Σ A^k A^kᵀ)."""
    with working_precision(PRECISIONS[-1]):
        power, gramian, sums = as_balls(A), as_balls(np.eye(len(A))), [1.0]
        for doublings in range(MAX_SQUARINGS):
            size = float((power * power.transpose()).trace().upper().sqrt()) * (1 + slack(0))
            if size < 1e-30:
                # Each later power is this one times another.
                rest = 2 * size * math.fsum(sums) + TINY
                return tuple(np.cumsum([rest, *sums[::-1]])[::-1] * (1 + slack(len(sums) + 2)))
            later = power * gramian * power.transpose()
            sums.append(float((later.trace().upper() * 2**doublings).sqrt()))
            if not sums[-1] < 1e300:
                break
            power, gramian = power * power, gramian + later
    return (math.inf,)


def distinct_matrices(J: Packet) -> FloatArray | None:
    """The A of J's vertices without repeats, or None where listing them would be costly."""
    form = J._form
    if (listed := form.listed_A()) is not None:
        return without_repeats(listed)
    if J.p > 16 or form.vertex_count > 2**64:
        return None
    matrices = np.zeros((1, J.p, J.p))
    for summand in form.summands():
        terms = without_repeats(summand.A)
        if len(matrices) * len(terms) > _MAX_DISTINCT:
            return None
        matrices = (matrices[:, None] + terms).reshape(-1, J.p, J.p)
    return matrices


def without_repeats(matrices: FloatArray) -> FloatArray:
    return np.array(list({matrix_key(matrix): matrix for matrix in matrices}.values()))


def matrix_key(matrix: FloatArray) -> Hashable:
    """The same for equal matrices, of doubles or of fractions. Adding zero turns −0 into 0."""
    return tuple(matrix.flat) if matrix.dtype.kind == "O" else (matrix + 0.0).tobytes()


def _largest_norms(matrices: FloatArray, blur: float) -> list[float]:
    """Entry k bounds every product of k matrices within `blur` of these, for as many k as are cheap."""
    p = matrices.shape[1]
    size = float(lengths(matrices.reshape(len(matrices), -1)).max())
    table, products = [1.0, float(operator_norms(matrices).max()) + slack(16) * size + blur], matrices
    errors = [0.0, blur]
    while len(products) * matrices.size <= _MAX_PRODUCT_ENTRIES and len(table) <= _MAX_LENGTH:
        if table[-1] < _NEGLIGIBLE or not 1e-100 < size * table[-1] < 1e100:
            break
        products = (matrices[:, None] @ products).reshape(-1, p, p)
        # The rounding of step j is carried on by a product of the remaining length.
        errors.append((slack(p + 16) * size * math.sqrt(p) + blur) * table[-1])
        carried = sum(error * table[len(table) - j] for j, error in enumerate(errors) if j)
        table.append(float(operator_norms(products).max()) + carried)
    return table
