"""Reads the matrices A of a packet: as a list, or as a cube whose vertices may be too many to list."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..._core.balls import as_balls, to_fractions, to_rational
from ..._core.entries import Entries, json_fractions
from ..._core.errors import LimitError
from ..._core.rounding import EPS, TINY, slack
from ..._core.validate import Array, FloatArray, IntArray, as_fractions
from ..._core.values import Immutable
from ..._geometry.basis import in_basis
from ..._matrix_sets import Generators, MatrixSet, MatrixZonotope

if TYPE_CHECKING:
    from flint import arb_mat, fmpq_mat

_MAX_LISTED_DIRECTIONS = 16
_MAX_LISTED_ENTRIES = 10**7


class MatrixCube(Immutable):
    """The true A of a packet with directions, or a diagonal block of them, under the packet's own letters.

    A vertex has a sign for each of the packet's `width` directions, and its letter has them as binary digits.
    `form` holds doubles, and has only the `directions` named. `given` is the same in the user's numbers,
    which move no entry of a member by more than `rounding`.
    """

    form: MatrixZonotope
    given: MatrixZonotope
    rounding: FloatArray
    directions: IntArray
    width: int

    def __init__(
        self,
        form: MatrixZonotope,
        given: MatrixZonotope,
        rounding: FloatArray,
        directions: IntArray | None = None,
        width: int | None = None,
    ) -> None:
        width = len(form.moves_A) if width is None else width
        self._store(form=form, given=given if rounding.any() else form, rounding=rounding, width=width)
        self._store(directions=np.arange(width) if directions is None else directions)

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        if "given" not in state:  # Version 0.1.0 kept only the doubles.
            MatrixCube.__init__(self, self.form, self.form, np.zeros((self.size, self.size)))

    @property
    def size(self) -> int:
        return self.form.p

    @property
    def count(self) -> int:
        return 1 << self.width

    @property
    def centre(self) -> FloatArray:
        return self.form.centre().A

    @cached_property
    def moves_A(self) -> Array:
        return self._for_all_directions(self.form.moves_A, False)

    def _for_all_directions(self, values: Array, otherwise: float) -> Array:
        spread = np.full((*values.shape[:-1], self.width), otherwise, dtype=values.dtype)
        spread[..., self.directions] = values
        return spread

    def radius(self) -> FloatArray:
        """Entry by entry, at least the distance of any member from `centre`."""
        return (self.form.radius().A + self.rounding) * (1 + 2 * EPS)

    def majorant(self) -> FloatArray:
        return (np.abs(self.centre) + self.radius()) * (1 + 2 * EPS)

    def slopes(self, left: Array, right: Array) -> Array:
        """left @ (direction j) @ right for each j."""
        return self._for_all_directions(self.form.slopes_A(left, right), 0)

    def restricted(self, rows: IntArray) -> MatrixCube:
        """The diagonal blocks on these rows. Letters keep their meaning."""
        form, kept = self.form.block(rows)
        given = form if self.given is self.form else self.given.block(rows)[0]
        return MatrixCube(form, given, self.rounding[np.ix_(rows, rows)], self.directions[kept], self.width)

    def exact_generators(self) -> Generators:
        """The true members, in doubles or fractions. A conversion would round unless all are fractions."""
        is_stored = self.given.as_generators() is self.given
        return (self.given if is_stored else self.given.in_fractions()).as_generators()

    def rebased(self, bases: Sequence[FloatArray]) -> MatrixCube | None:
        """Holds T⁻¹ A T, within its `rounding`, for every member A and the exact product T of `bases`.

        It serves to bound norms. Its vertices are not those of the packet.
        """
        exact = self.exact_generators()

        def compute(T: arb_mat, W: arb_mat) -> list[arb_mat]:
            similar = [W * (as_balls(M) * T) for M in (exact.A0, *exact.dA)]
            return [W * as_balls(exact.left), as_balls(exact.right_A) * T, *similar]

        if exact.dA.size > 10**5 or (moved := in_basis(bases, compute)) is None:
            return None
        left, right, *similar = moved
        rounding = left.errors @ (np.abs(right.doubles) + right.errors) + np.abs(left.doubles) @ right.errors
        rounding = (rounding + sum(part.errors for part in similar)) * (1 + slack(self.width)) + TINY
        stack = np.array([part.doubles for part in similar])
        form = Generators.of_joined(stack[0], stack[1:], left.doubles, right.doubles)
        return MatrixCube(form, form, rounding)

    def at(self, signs: FloatArray) -> Entries:
        """The vertices for a stack of signs, with shape (n, width)."""
        if self.form.vertex_rounding().A.any():
            return SummedVertices(self, signs)
        own = signs[:, self.directions]
        doubles = self.form.at(own).A
        if self.given is self.form:
            return Entries(doubles)
        # No sum is rounded, so each entry is one of the numbers given.
        exact = as_fractions(self.given.at(own).A if self.moves_A.any() else self.given.member().A)
        shape = doubles.shape
        return Entries(doubles, np.broadcast_to(exact, shape), np.broadcast_to(self.rounding, shape))

    def part(self, letters: Sequence[int]) -> Entries:
        """The vertices with these positions in the packet's `A`."""
        digits = "".join(f"{letter:0{self.width}b}"[: self.width] for letter in letters)
        ones = np.frombuffer(digits.encode(), dtype=np.uint8) == ord("1")
        return self.at(np.where(ones, 1.0, -1.0).reshape(len(letters), self.width))

    def letters(self, signs: FloatArray) -> list[int]:
        """The positions of the vertices with these signs (n, width)."""
        digits = np.where(signs > 0, np.uint8(ord("1")), np.uint8(ord("0")))
        return [int(b"0" + row.tobytes(), 2) for row in digits]

    def dominant_letter(self) -> int | None:
        """A vertex of one sign that is at least as large as every member in every entry, if one is known."""
        signs = self.given.dominant_signs()
        return None if signs is None else self.letters(self._for_all_directions(signs[None], -1))[0]

    def extreme_letters(self) -> list[int]:
        """Vertices among which the largest norm is found, whatever the norm."""
        return sorted(set(self.letters(self._for_all_directions(self.form.extreme_signs(), -1))))

    def all_letters(self) -> list[int]:
        """One vertex for each choice of the signs that move A."""
        letters = [0]
        for place in np.flatnonzero(self.moves_A[::-1]).tolist():
            letters += [letter + (1 << place) for letter in letters]
        return letters

    @property
    def is_listable(self) -> bool:
        free = self.form.free_signs
        return free <= 1 or (free <= _MAX_LISTED_DIRECTIONS and self.size**2 << free <= _MAX_LISTED_ENTRIES)


class SummedVertices(Entries):
    """Vertices of a cube that doubles need not hold exactly. Their exact values are summed on demand."""

    _cube: MatrixCube
    _signs: FloatArray

    def __init__(self, cube: MatrixCube, signs: FloatArray) -> None:
        doubles = cube.form.at(signs[:, cube.directions]).A
        wrong = (cube.form.vertex_rounding().A + cube.rounding) * (1 + 2 * EPS)
        self._store(_cube=cube, _signs=signs, doubles=doubles, slack=np.broadcast_to(wrong, doubles.shape))

    def __getstate__(self) -> dict[str, object]:
        # flint's matrices do not pickle.
        return {name: value for name, value in vars(self).items() if name != "_exact_terms"}

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        if "_cube" not in state:  # Version 0.1.0 kept the whole cube, and the rows of the block.
            self._store(_cube=vars(self).pop("_corners").restricted(vars(self).pop("_rows")))

    def part(self, letters: Sequence[int], rows: IntArray | None = None) -> Entries:
        return (self._cube if rows is None else self._cube.restricted(rows)).at(self._signs[list(letters)])

    def distinct(self) -> list[int]:
        first: dict[bytes, int] = {}
        for index, signs in enumerate(self._signs[:, self._cube.moves_A]):
            first.setdefault(signs.tobytes(), index)
        return list(first.values())

    def rational(self, index: int) -> fmpq_mat:
        centre, steps, left, right = self._exact_terms
        dense, rank_one = np.split(self._signs[index, self._cube.directions].astype(int), [len(steps)])
        total = centre + to_rational(left * rank_one) * right
        return sum((step * sign for sign, step in zip(dense.tolist(), steps, strict=True)), total)

    @cached_property
    def _exact_terms(self) -> tuple[fmpq_mat, list[fmpq_mat], FloatArray, fmpq_mat]:
        exact = self._cube.exact_generators()
        return to_rational(exact.A0), list(map(to_rational, exact.dA)), exact.left, to_rational(exact.right_A)

    def to_json(self) -> list[object]:
        exact = np.array([to_fractions(self.rational(index)) for index in range(self.count)])
        return json_fractions(exact).tolist()


def read_matrices(value: MatrixSet | ArrayLike, name: str) -> Entries | MatrixCube:
    """The matrices A of a packet, or square matrices as given."""
    if not isinstance(value, MatrixSet):
        return Entries.read(value, name)
    form, given = value._form, value._given or value._form
    if isinstance(form, MatrixZonotope) and isinstance(given, MatrixZonotope):
        return MatrixCube(form, given, value._rounding.A).restricted(np.arange(value.p))
    doubles, exact = form.listed_A(), given.listed_A()
    if doubles is None or exact is None:
        exact = value._exact.vertices().A
        doubles = exact.astype(np.float64)
    return Entries(doubles, exact if exact.dtype == object else None)


@np.errstate(under="ignore")
def listed(source: Entries | MatrixCube) -> tuple[Entries, Sequence[int]]:
    """Vertices with the same JSR and largest norm, and the letter by which the user knows each."""
    if isinstance(source, Entries):
        return source, range(source.count)
    if (letter := source.dominant_letter()) is not None:
        return source.part([letter]), [letter]
    if not source.is_listable:
        raise LimitError(
            f"The packet's A has 2^{int(source.moves_A.sum())} vertices, too many to list at this size. "
            "check_contraction needs no list."
        )
    letters = source.extreme_letters()
    return source.part(letters), letters
