"""Splits matrices that are block triangular in some exact basis. Their JSR is the largest of the blocks'."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..._certificates.certificate import Proof
from ..._core.balls import to_fractions, to_rational
from ..._core.budget import Deadline
from ..._core.entries import Entries
from ..._core.validate import Array, FloatArray, IntArray
from ..._core.words import Word, canonical
from .family import has_one_sign

if TYPE_CHECKING:
    from flint import fmpq_mat, fmpz

# Rational invariant subspaces are sought up to this size, and while n·p² stays below the second.
_RATIONAL_SIZE = 24
_RATIONAL_ENTRIES = 10_000
_MAX_DEPTH = 60


@dataclass(frozen=True, eq=False)
class DiagonalBlock:
    """A diagonal block that does not split. `entries` are its distinct matrices, those of `letters`."""

    entries: Entries
    letters: list[int]
    # This block's place in the proof for the whole, which its search fills in.
    proof: Proof = field(default_factory=dict)

    def spelled(self, word: Word) -> Word:
        """A word of this block in the letters of the whole."""
        return canonical(tuple(self.letters[letter] for letter in word))


def split(entries: Entries, deadline: Deadline, blocks: list[DiagonalBlock], depth: int = 0) -> Proof:
    """Adds to `blocks`, and returns the proof that joins theirs. The pattern of zeros is tried first."""
    # Proofs speak of the real form, where a complex coordinate is two.
    width = 2 if entries.doubles.dtype.kind == "c" else 1
    if len(groups := coordinate_blocks(entries.majorant())) > 1:
        order = (width * np.concatenate(groups)[:, None] + np.arange(width)).ravel()
        bases, sizes, parts = (
            [],
            [width * len(rows) for rows in groups],
            list(map(entries.restricted, groups)),
        )
    elif depth <= _MAX_DEPTH and (found := _rational_split(entries, width, deadline)):
        order, bases, parts = np.arange(width * entries.size), [found[0]], found[1]
        sizes = [part.size for part in parts]
    else:
        letters = entries.distinct()
        blocks.append(DiagonalBlock(entries.part(letters), letters))
        return blocks[-1].proof
    proofs = [split(part, deadline, blocks, depth + 1) for part in parts]
    return {"kind": "blocks", "bases": bases, "order": order, "sizes": sizes, "proofs": proofs}


def _rational_split(entries: Entries, width: int, deadline: Deadline) -> tuple[Array, list[Entries]] | None:
    """An exact basis in which the matrices are block upper triangular, and the two diagonal blocks."""
    size = width * entries.size
    small = width < size <= _RATIONAL_SIZE and entries.count * size**2 <= _RATIONAL_ENTRIES
    # Irreducible non-negative matrices have an extremal norm, and another basis would cost them their signs.
    if not small or has_one_sign(entries.doubles) or deadline.passed:
        return None
    exact = [entries.rational(index) for index in range(entries.count)]
    subspace = _invariant_subspace([exact[letter] for letter in entries.distinct()], deadline)
    if subspace is None:
        return None
    T, rank = _completed(subspace), subspace.nrows()
    moved = np.array([to_fractions(T.solve(M * T)) for M in exact])
    if np.abs(moved).max() > 1e300:
        return None
    parts = moved[:, :rank, :rank], moved[:, rank:, rank:]
    return to_fractions(T), [Entries(part.astype(float), part) for part in parts]


def coordinate_blocks(sizes: FloatArray) -> list[IntArray]:
    """Groups of coordinates, in an order that makes a matrix with this pattern block upper triangular."""
    reach = (sizes != 0) | np.eye(len(sizes), dtype=bool)
    while not reach.all():
        paths = reach.astype(np.float32)
        further = paths @ paths > 0
        if (further == reach).all():
            break
        reach = further
    firsts = (reach & reach.T).argmax(axis=1)
    # A group reaches strictly more coordinates than any group that it depends on.
    ordered = sorted(set(firsts.tolist()), key=lambda first: (-int(reach[first].sum()), first))
    return [np.flatnonzero(firsts == first) for first in ordered]


def _invariant_subspace(matrices: list[fmpq_mat], deadline: Deadline) -> fmpq_mat | None:
    """Rows that span a proper subspace which every matrix keeps, or None if none is found.

    This is Parker's Meataxe. An invariant subspace, or its annihilator, meets the kernel of f(X) for each X
    of the algebra and each irreducible factor f of its characteristic polynomial.
    """
    size, transposes = matrices[0].nrows(), [M.transpose() for M in matrices]
    mixed = sum((M * (2 * i + 1) for i, M in enumerate(matrices[1:], start=1)), matrices[0])
    for X in (mixed, *matrices[:2], mixed * matrices[0] + matrices[-1]):
        factors = sorted(X.charpoly().factor()[1], key=lambda pair: (pair[1], pair[0].degree()))
        for factor, multiplicity in factors[:2]:
            if factor.degree() == size or deadline.passed:
                return None
            value = X * 0
            for coefficient in reversed(factor.coeffs()):
                value = value * X
                for i in range(size):
                    value[i, i] += coefficient
            orbit = _orbit_span(_kernel(value)[0], transposes, deadline)
            if orbit.nrows() < size:
                return orbit
            orbit = _orbit_span(_kernel(value.transpose())[0], matrices, deadline)
            if orbit.nrows() < size:
                return type(X)(_kernel(orbit))
            if multiplicity == 1:
                return None  # Norton's test: there is no rational invariant subspace.
    return None


def _kernel(matrix: fmpq_mat) -> list[list[fmpz]]:
    vectors, count = matrix.numer_denom()[0].nullspace()
    return list(vectors.transpose().tolist()[:count])


def _orbit_span(vector: list[fmpz], matrices: list[fmpq_mat], deadline: Deadline) -> fmpq_mat:
    """Rows that span the orbit of a row vector, or the whole space if time runs out."""
    from flint import fmpq_mat

    rows, size = fmpq_mat([vector]), len(vector)
    while rows.nrows() < size:
        if deadline.passed:
            return to_rational(np.eye(size))
        reduced, rank = fmpq_mat(
            rows.tolist() + [row for M in matrices for row in (rows * M).tolist()]
        ).rref()
        if rank == rows.nrows():
            break
        rows = fmpq_mat(reduced.tolist()[:rank])
    return rows


def _completed(subspace: fmpq_mat) -> fmpq_mat:
    """A basis whose first columns span the subspace, and whose others are coordinate vectors."""
    rows = subspace.rref()[0].tolist()
    size, pivots = len(rows[0]), {next(j for j, x in enumerate(row) if x != 0) for row in rows}
    rest = [[int(i == j) for i in range(size)] for j in range(size) if j not in pivots]
    return type(subspace)(rows + rest).transpose()
