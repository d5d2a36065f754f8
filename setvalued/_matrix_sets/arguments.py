"""Turns the arguments of `Packet`'s constructors into forms: one of doubles, and one of the numbers given."""

from __future__ import annotations

from types import EllipsisType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InvalidInputError, warn_wider
from .._core.validate import Numbers, as_fractions, as_numbers, as_square_numbers, number_or_text
from .._sets import AffineSet, Set
from .form import Form
from .generators import Generators
from .interval import Interval
from .listed import Listed
from .product import Pairs
from .rank_one import rank_one_factors


class Forms(NamedTuple):
    """`given` is None where `doubles` holds the numbers given."""

    doubles: Form
    given: Form | None


def forms_of(kind: type[Form], *parts: Numbers, **options: bool) -> Forms:
    is_rounded = any(part.exact is not None for part in parts)
    given = kind(*(part.given for part in parts), **options) if is_rounded else None
    return Forms(kind(*(part.doubles for part in parts), **options), given)


def listed_form(A: ArrayLike, B: object) -> Forms:
    matrices = as_square_numbers(A, "A")
    count, p, _ = matrices.doubles.shape
    if B is None:
        return forms_of(Listed, matrices, Numbers(np.zeros((count, p, 1))))
    offsets = as_numbers(B, "B")
    shape = offsets.doubles.shape
    if count == 1 and len(shape) in (1, 2) and shape[0] == p and np.ndim(A) == 2:
        offsets = offsets.reshaped(1, *shape)
    return forms_of(Listed, matrices, _offset_stack(offsets, "B", p, count))


def joined_form(M: object) -> Forms:
    joined = as_numbers(M, "M")
    shape = joined.doubles.shape
    if len(shape) not in (2, 3) or shape[-1] <= shape[-2]:
        raise InvalidInputError(
            f"M must hold matrices [A, B] with shape (n, p, p + m) and m ≥ 1; received shape {shape}. "
            "For square matrices alone, use Packet(A)."
        )
    p, stack = shape[-2], joined.reshaped(-1, *shape[-2:])
    return forms_of(Listed, _select(stack, np.s_[..., :p]), _select(stack, np.s_[..., p:]))


def pairs_form(As: object, Bs: object) -> Forms:
    matrices = as_square_numbers(As, "As")
    p = matrices.doubles.shape[1]
    if isinstance(Bs, Set):
        return forms_of(Pairs, matrices, *_set_of_offsets(Bs, p), filled=Bs._is_convex)
    offsets = as_numbers(Bs, "Bs")
    is_one_vector = p > 1 and offsets.doubles.ndim < 2
    offsets = _offset_stack(offsets.reshaped(1, -1) if is_one_vector else offsets, "Bs", p)
    zero = Numbers(np.zeros(offsets.doubles.shape[1:]))
    return forms_of(Pairs, matrices, offsets, zero, zero, filled=False)


def _set_of_offsets(Bs: Set, p: int) -> tuple[Numbers, Numbers, Numbers]:
    """Points and the two ends of a box, whose sum is the set."""
    if Bs.dim % p:
        raise InvalidInputError(
            f"Bs has dimension {Bs.dim}, which is not p·m for matrices As of size p = {p}."
        )
    if not isinstance(Bs, AffineSet):
        raise InvalidInputError(
            f"Bs must be an array, a PointCloud, a Box or a Polytope; received a {type(Bs).__name__}. "
            "Its convex_hull() would do."
        )
    if Bs._is_curved:
        warn_wider(
            f"The {type(Bs).__name__} Bs is replaced by a polytope that holds it. Every result for this "
            "packet describes that polytope."
        )
    points, lower, upper = Bs._as_sum()
    shape = p, Bs.dim // p
    return Numbers(points.reshape(-1, *shape)), Numbers(lower.reshape(shape)), Numbers(upper.reshape(shape))


def interval_form(A_lower: object, A_upper: object, B_lower: object, B_upper: object) -> Forms:
    A_ends = _ends("A", _one_square(A_lower, "A_lower"), _one_square(A_upper, "A_upper"))
    p = len(A_ends[0].doubles)
    B_ends = _ends("B", _one_offset(B_lower, "B_lower", p), _one_offset(B_upper, "B_upper", p))
    return forms_of(Interval, *A_ends, *B_ends)


def generators_form(A0: object, B0: object, dA: object, dB: object) -> Forms:
    centre_A = _one_square(A0, "A0")
    p = len(centre_A.doubles)
    centre_B = _one_offset(B0, "B0", p)
    m = centre_B.doubles.shape[1]
    steps_A, steps_B = _generators(dA, dB, p, m)
    dense, factored, factors = [], [], []
    for index, step in enumerate(zip(steps_A.doubles, steps_B.doubles, strict=True)):
        if not (joined := np.hstack(step)).any():
            continue
        if (found := rank_one_factors(joined)) is None:
            dense.append(index)
        else:
            factored.append(index)
            factors.append(found)
    left = np.array([found.column for found in factors]).reshape(-1, p).T.copy()
    right = np.array([found.row for found in factors]).reshape(-1, p + m)
    parts = centre_A, centre_B, _select(steps_A, dense), _select(steps_B, dense)
    forms = forms_of(Generators, *parts, *map(Numbers, (left, right[:, :p].copy(), right[:, p:].copy())))
    is_held = all(
        steps.exact is None or _select(steps, factored).exact is None for steps in (steps_A, steps_B)
    )
    if is_held and all(found.is_exact for found in factors):
        return forms
    all_A, all_B = (_select(steps, dense + factored).given for steps in (steps_A, steps_B))
    return Forms(forms.doubles, Generators.of_dense(centre_A.given, centre_B.given, all_A, all_B))


def _select(numbers: Numbers, index: list[int] | tuple[EllipsisType, slice]) -> Numbers:
    doubles = np.ascontiguousarray(numbers.doubles[index])
    if numbers.exact is None or (numbers.exact[index] == doubles).all():
        return Numbers(doubles)
    return Numbers(doubles, numbers.exact[index])


def _one_square(value: object, name: str) -> Numbers:
    matrix = as_numbers(value, name)
    shape = (1, 1) if matrix.doubles.size == 1 else matrix.doubles.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InvalidInputError(f"{name} must be one square matrix; received shape {shape}.")
    return matrix.reshaped(*shape)


def _one_offset(value: object, name: str, p: int) -> Numbers:
    offset = Numbers(np.zeros(p)) if value is None else as_numbers(value, name)
    shape = offset.doubles.shape or (1,)
    if len(shape) > 2 or shape[0] != p:
        raise InvalidInputError(
            f"{name} must have shape ({p},) or ({p}, m) to match A; received shape {shape}."
        )
    return offset.reshaped(p, -1)


def _offset_stack(offsets: Numbers, name: str, p: int, count: int | None = None) -> Numbers:
    received = offsets.doubles.shape
    shape = (offsets.doubles.size, 1) if p == 1 and len(received) < 2 else received
    if len(shape) not in (2, 3) or shape[1] != p or count not in (None, shape[0]):
        n = "n" if count is None else count
        raise InvalidInputError(
            f"{name} must have shape ({n}, {p}) or ({n}, {p}, m) to match the {p} × {p} matrices; "
            f"received shape {received}."
        )
    return offsets.reshaped(shape[0], p, -1)


def _ends(name: str, lower: Numbers, upper: Numbers) -> tuple[Numbers, Numbers]:
    """Ends in order, whose doubles are equal only where they are."""
    if lower.doubles.shape != upper.doubles.shape:
        raise InvalidInputError(
            f"{name}_lower has shape {lower.doubles.shape} but {name}_upper has shape "
            f"{upper.doubles.shape}; they must match."
        )
    if (lower.given > upper.given).any():
        row, column = np.argwhere(lower.given > upper.given)[0]
        low, high = (number_or_text(as_fractions(end.given[row])[column]) for end in (lower, upper))
        raise InvalidInputError(
            f"{name}_lower is above {name}_upper at entry [{row}, {column}]: {low} > {high}."
        )
    merged = (lower.doubles == upper.doubles) & (lower.given != upper.given)
    if merged.any():
        # The ends lie either side of the double, or on one side, and then the far one is rounded away.
        up = merged & (upper.given > upper.doubles)
        down = merged & ~up
        upper.doubles[up] = np.nextafter(upper.doubles[up], np.inf)
        lower.doubles[down] = np.nextafter(lower.doubles[down], -np.inf)
        if not np.isfinite([lower.doubles, upper.doubles]).all():
            raise InvalidInputError(f"{name} must be finite; an end overflows a double.")
    return lower, upper


def _generators(dA: object, dB: object, p: int, m: int) -> tuple[Numbers, Numbers]:
    """The stacks dA and dB. None stands for zeros, and empty lists for no generators."""
    if _is_absent(dA) and _is_absent(dB):
        return Numbers(np.zeros((0, p, p))), Numbers(np.zeros((0, p, m)))
    steps_A = None if dA is None else as_square_numbers(dA, "dA")
    if steps_A is not None and (shape := steps_A.doubles.shape)[1] != p:
        raise InvalidInputError(
            f"The generators dA must have shape (k, {p}, {p}) to match A0; received shape {shape}."
        )
    steps_B = None if dB is None else _offset_stack(as_numbers(dB, "dB"), "The generators dB", p)
    if steps_B is not None and (columns := steps_B.doubles.shape[2]) != m:
        raise InvalidInputError(f"The generators dB have {columns} columns but B0 has {m}.")
    counts = [len(steps.doubles) for steps in (steps_A, steps_B) if steps is not None]
    if counts[0] != counts[-1]:
        raise InvalidInputError(
            f"dA has {counts[0]} generators but dB has {counts[1]}; give one dB for each dA."
        )
    return steps_A or Numbers(np.zeros((counts[0], p, p))), steps_B or Numbers(np.zeros((counts[0], p, m)))


def _is_absent(values: object) -> bool:
    if isinstance(values, np.ndarray):
        return not values.size
    return values is None or (isinstance(values, list | tuple) and not values)
