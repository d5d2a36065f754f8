"""Checks a certificate in exact and ball arithmetic. It trusts flint, and nothing of the search.

The claim is  lower ≤ ρ(product of `word`)^(1/length)  and  JSR(matrices) ≤ upper. A comparison of balls is
true only if it holds for all their points. The format is described in docs/contraction.md.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable
from typing import TypeVar

from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq, fmpq_mat, fmpq_poly

from .._core.precision import working_precision
from .reading import (
    ExactClaim,
    WorkLimit,
    field,
    indices,
    items,
    number,
    rational,
    real_form,
    refusal,
    require,
    square,
)

_PRECISIONS = (128, 512, 2048, 8192)
_SQUARINGS = 80

_Matrix = TypeVar("_Matrix", arb_mat, fmpq_mat)


class _BallsTooWide(Exception):
    """The balls are too wide to decide."""


def check(claim: ExactClaim, proof: object) -> None:
    """Return only if both bounds are proved."""
    work = WorkLimit()
    if claim.lower > 0:
        reached = _side(claim.matrices, claim.word, claim.lower, 1, work)
        require(reached, "the rate of `word` is below `lower`")
    _check_upper(claim.matrices, claim.upper, proof, work)


def _side(matrices: list[fmpq_mat], word: list[int], rate: fmpq, sign: int, work: WorkLimit) -> bool:
    """True proves that the word's rate is at least (sign 1) or at most (sign −1) the positive `rate`."""
    size, length, used = matrices[0].nrows(), len(word), {letter: matrices[letter] for letter in word}

    def in_balls() -> bool:
        work.spend_on_products(length, size, ctx.prec)
        product = _product({letter: arb_mat(M) / arb(rate) for letter, M in used.items()}, word)
        return _radius_at_most_one(product, work, strictly=sign > 0) == (sign < 0)

    if (answer := _decide(in_balls, _PRECISIONS[:2])) is not None:
        return answer
    # Balls cannot show equality, and a Jordan block widens them fast.
    bits = length * (work.bits_of(list(used.values())) + rate.height_bits() + size.bit_length())
    work.spend_on_products(length + 2, size, bits)
    product = _product({letter: M / rate for letter, M in used.items()}, word)
    return _reaches_unit_circle(product, bits, work) if sign > 0 else _stays_in_disc(product, bits, work)


def _product(factors: dict[int, _Matrix], word: list[int]) -> _Matrix:
    """By halves: taken one factor at a time, balls would widen exponentially."""
    middle = len(word) // 2
    return _product(factors, word[:middle]) * _product(factors, word[middle:]) if middle else factors[word[0]]


def _check_upper(matrices: list[fmpq_mat], upper: fmpq, proof: object, work: WorkLimit) -> None:
    kind, size = field(proof, "kind"), matrices[0].nrows()
    if kind == "blocks":
        return _check_blocks(matrices, upper, proof, work)
    if kind == "single":
        # The JSR of one matrix is its spectral radius.
        require(matrices.count(matrices[0]) == len(matrices), "the proof leaves out a matrix")
        fits = _side(matrices, [0], upper, -1, work) if upper > 0 else _is_nilpotent(matrices[0], work)
        return require(fits, "the radius is above `upper`")
    if not (isinstance(kind, str) and kind in _NORMS):
        raise refusal("the proof is of an unknown kind")
    chosen = indices(field(proof, "letters"), len(matrices))
    require(len(set(chosen)) == len(chosen), "`letters` repeats a matrix")
    letters = [matrices[i] for i in chosen]
    require(letters == matrices or _as_set(letters) == _as_set(matrices), "the proof leaves out a matrix")
    bases = _bases(proof, size)

    def in_balls() -> bool:
        work.spend_on_products(3 * len(bases) * len(letters), size, ctx.prec)
        balls = [arb_mat(M) for M in letters]
        for index, T in enumerate(bases):
            try:
                balls = [arb_mat(T).solve(M * arb_mat(T)) for M in balls]
            except ZeroDivisionError:
                _require_regular(T, f"basis {index} of `bases` is singular", work)
                raise
        _NORMS[kind](balls, arb(upper), proof, work)
        return True

    return require(
        _decide(in_balls, _PRECISIONS) is True,
        f"the {kind} proof gives `upper` with no room to spare, if at all, and ball arithmetic cannot show "
        "equality. Raise `upper` a little",
    )


def _require_regular(T: fmpq_mat, reason: str, work: WorkLimit) -> None:
    work.spend_on_products(1, T.nrows(), T.nrows() * work.bits_of([T]))
    require(T.rank() == T.nrows(), reason)


def _bases(proof: object, size: int) -> list[fmpq_mat]:
    return [square(T, size) for T in items(field(proof, "bases"), allow_empty=True)]


def _as_set(matrices: list[fmpq_mat]) -> set[tuple[str, ...]]:
    return {tuple(map(str, M.entries())) for M in matrices}


def _decide(test: Callable[[], bool], precisions: tuple[int, ...]) -> bool | None:
    """The answer at the first precision that gives one."""
    for bits in precisions:
        try:
            with working_precision(bits):
                return test()
        except (_BallsTooWide, ZeroDivisionError):
            continue  # flint raises the latter if it cannot prove a matrix regular.
    return None


def _at_most(value: arb, bound: arb) -> bool:
    if not (value <= bound or value > bound):
        raise _BallsTooWide
    return bool(value <= bound)


def _radius_at_most_one(X: arb_mat, work: WorkLimit, *, strictly: bool = False) -> bool:
    """True proves ρ(X) ≤ 1, or `strictly` below, and False proves ρ(X) > 1.

    Both follow from |trace(X^k)| / p ≤ ρ^k ≤ ‖X^k‖, in the row-sum norm and in Frobenius's.
    """
    fits = operator.lt if strictly else operator.le
    for _ in range(_SQUARINGS):
        rows = [[entry.abs_upper() for entry in row] for row in X.tolist()]
        if all(fits(sum(row), 1) for row in rows) or fits(sum(x * x for row in rows for x in row), 1):
            return True
        trace = X.trace()
        if trace.abs_lower() > len(rows):
            return False
        if not trace.rad() < len(rows) + abs(trace.mid()):
            break
        work.spend_on_products(1, len(rows), ctx.prec)
        X = X * X
    raise _BallsTooWide


def _reaches_unit_circle(X: fmpq_mat, bits: int, work: WorkLimit) -> bool:
    """Whether the rational matrix X has an eigenvalue of modulus 1 or more."""
    size = X.nrows()
    identity = fmpq_mat(size, size, [int(i == j) for i in range(size) for j in range(size)])
    if (X - identity).rank() < size or (X + identity).rank() < size:
        return True
    work.spend_on_products(size, size, bits)
    return not _has_roots_inside(X.charpoly(), work)


def _stays_in_disc(X: fmpq_mat, bits: int, work: WorkLimit) -> bool:
    """Whether every eigenvalue of the rational matrix X has modulus 1 or less."""
    work.spend_on_products(X.nrows(), X.nrows(), bits)
    q = X.charpoly()
    q //= q.gcd(q.derivative())
    # The roots of `paired` come with their reciprocals, so they must lie on the circle. Being simple, they
    # do if and only if the roots of its derivative lie inside (Cohn).
    paired = q.gcd(fmpq_poly(q.coeffs()[::-1]))
    return _has_roots_inside(q // paired, work) and _has_roots_inside(paired.derivative(), work)


def _is_nilpotent(X: fmpq_mat, work: WorkLimit) -> bool:
    work.spend_on_products(X.nrows(), X.nrows(), work.bits_of([X]))
    return not any(X.charpoly().coeffs()[:-1])


def _has_roots_inside(polynomial: fmpq_poly, work: WorkLimit) -> bool:
    """Schur and Cohn: a monic q has all its roots inside the unit circle if and only if |q(0)| < 1 and
    (q − q(0)·reversed q) / z has too.
    """
    q = polynomial.coeffs()
    q = [c / q[-1] for c in q]
    while len(q) > 1:
        if abs(q[0]) >= 1:
            return False
        work.spend_on_products(100 * len(q), 1, max(c.height_bits() for c in q))
        q = ((fmpq_poly(q) - q[0] * fmpq_poly(q[::-1])) / (1 - q[0] ** 2)).coeffs()[1:]
    return True


def _check_blocks(matrices: list[fmpq_mat], upper: fmpq, proof: object, work: WorkLimit) -> None:
    """The JSR of block triangular matrices is the largest JSR of their diagonal blocks."""
    size = matrices[0].nrows()
    order, sizes = indices(field(proof, "order"), size), indices(field(proof, "sizes"), size)
    require(sorted(order) == list(range(size)), "`order` is not a permutation")
    require(sum(sizes) == size and min(sizes) > 0, "the blocks do not fill the matrices")
    for index, T in enumerate(_bases(proof, size)):
        bits = size * work.bits_of([T]) + work.bits_of(matrices)
        work.spend_on_products(2 * len(matrices), size, bits)
        require(T.rank() == size, f"basis {index} of `bases` is singular")
        matrices = [T.solve(M * T) for M in matrices]
    work.spend_on_entries(len(matrices) * size**2)
    tables, start = [[[M[i, j] for j in order] for i in order] for M in matrices], 0
    for width, part in zip(sizes, items(field(proof, "proofs"), len(sizes)), strict=True):
        end = start + width
        below = (entry for table in tables for row in table[end:] for entry in row[start:end])
        require(all(entry == 0 for entry in below), "the matrices are not block triangular")
        blocks = [fmpq_mat([row[start:end] for row in table[start:end]]) for table in tables]
        _check_upper(blocks, upper, part, work)
        start = end


def _products(matrices: list[arb_mat], upper: arb, proof: object, work: WorkLimit) -> None:
    """Every long word splits into leaves of a full tree, and each leaf has ‖product‖₂ ≤ upper^length."""
    level: list[arb_mat | int] = [1]
    for length, branches in enumerate(items(field(proof, "tree")), start=1):
        work.spend_on_products(2 * len(level) * len(matrices), matrices[0].nrows(), ctx.prec)
        kept = set(indices(branches, len(level) * len(matrices), allow_empty=True))
        work.hold(len(kept), matrices[0].nrows(), ctx.prec)
        children, level, limit = itertools.product(level, matrices), [], upper ** (2 * length)
        for index, (parent, M) in enumerate(children):
            X = parent * M
            if index in kept:
                level.append(X)
                continue
            is_zero = all(entry == 0 for entry in X.entries())
            if not (is_zero or (upper > 0 and _radius_at_most_one(X.transpose() * X / limit, work))):
                reason = f"leaf {index} of length {length} has too large a norm"
                raise refusal(f"the products proof does not give `upper`, as {reason}")
    require(not level, "the last level of `tree` leaves words open")


def _polytope(matrices: list[arb_mat], upper: arb, proof: object, work: WorkLimit) -> None:
    """The unit ball is {Σ c v : Σ |c| ≤ 1}, over the vertices v and their conjugates, with complex c.

    The matrices are real, so the image of a conjugate has the same norm as that of its vertex.
    """
    size = matrices[0].nrows()
    exact = [[number(x) for x in items(v, size)] for v in items(field(proof, "vertices"))]
    vertices = [[acb(*x) for x in vertex] for vertex in exact]
    table = vertices + [[x.conjugate() for x in vertex] for vertex in vertices]
    # Inverting proves that the vertices span the space. A leftover costs the sum of its coordinates.
    work.spend_on_products(8, size, ctx.prec)
    span = indices(items(field(proof, "span"), size), len(table))
    try:
        inverse = acb_mat([table[i] for i in span]).inv()
    except ZeroDivisionError:
        signed = [(exact[i % len(exact)], 1 if i < len(exact) else -1) for i in span]
        pairs = [[(x[0], sign * sum(x[1:])) for x in vertex] for vertex, sign in signed]
        reason = "the vertices in `span` are linearly dependent, so the polytope may be flat, and is no norm"
        _require_regular(real_form(pairs), reason, work)
        raise

    def charge(leftover: acb_mat) -> arb:
        return sum(abs(x) for x in (leftover * inverse).entries())

    _check_images(matrices, vertices, table, charge, upper, proof, work)


def _monotone(matrices: list[arb_mat], upper: arb, proof: object, work: WorkLimit) -> None:
    """The unit ball is {x : |x| ≤ Σ c v, c ≥ 0, Σ c ≤ 1} for non-negative vertices v, and |Mx| ≤ |M| |x|."""
    size = matrices[0].nrows()
    vertices = [[rational(x) for x in items(v, size)] for v in items(field(proof, "vertices"))]
    reach = [max(column) for column in zip(*vertices, strict=True)]
    require(min(map(min, vertices)) >= 0, "a vertex of the monotone polytope has a negative entry")
    require(min(reach) > 0, "the monotone polytope is flat: one coordinate is zero in every vertex")
    majorants = [arb_mat(size, size, list(map(abs, M.entries()))) for M in matrices]

    def charge(leftover: acb_mat) -> arb:
        # Σ Re(c) v ≤ Σ |c| v, so only the positive part of the real leftover is still to be covered.
        parts = (x.real / arb(limit) for x, limit in zip(leftover.entries(), reach, strict=True))
        return sum(x + abs(x) for x in parts) / 2

    table = [[acb(x) for x in vertex] for vertex in vertices]
    _check_images(majorants, table, table, charge, upper, proof, work)


def _check_images(
    matrices: list[arb_mat],
    vertices: list[list[acb]],
    table: list[list[acb]],
    charge: Callable[[acb_mat], arb],
    upper: arb,
    proof: object,
    work: WorkLimit,
) -> None:
    """M v / scale = Σ c·table[k] + leftover, so M v has norm at most scale·(Σ |c| + charge(leftover)).

    The proof may be about the transposes, which have the same JSR.
    """
    scale, size, transposed = rational(field(proof, "scale")), matrices[0].nrows(), field(proof, "transposed")
    require(scale > 0 and isinstance(transposed, bool), "`scale` or `transposed` is malformed")
    work.spend_on_products(math.ceil(8 * len(matrices) * len(vertices) / size), size, ctx.prec)
    for letter, expressions in enumerate(items(field(proof, "images"), len(matrices))):
        M = matrices[letter]
        images = (acb_mat(vertices) * acb_mat((M if transposed else M.transpose()) / arb(scale))).tolist()
        for vertex, terms in enumerate(items(expressions, len(vertices))):
            pairs = [items(term, 2) for term in items(terms, allow_empty=True)]
            weights = [acb(*number(weight)) for _, weight in pairs]
            leftover = acb_mat([images[vertex]])
            if pairs:
                work.spend_on_entries(len(pairs) * size)
                used = indices([index for index, _ in pairs], len(table))
                leftover -= acb_mat([weights]) * acb_mat([table[index] for index in used])
            if not _at_most(arb(scale) * (sum(map(abs, weights)) + charge(leftover)), upper):
                reason = f"the terms for vertex {vertex} under letter {letter} cost too much"
                raise refusal(f"the {field(proof, 'kind')} proof does not give `upper`, as {reason}")


_NORMS = {"products": _products, "polytope": _polytope, "monotone": _monotone}
