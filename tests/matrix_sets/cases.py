"""Small forms of every class, each with its vertices written out by brute force in fractions."""

import itertools
from typing import NamedTuple

import numpy as np

from setvalued._core.validate import as_fractions
from setvalued._matrix_sets import Form, Generators, Interval, Listed, Pairs


class Case(NamedTuple):
    form: Form
    # The exact matrices [A, B], in the order that the form promises.
    vertices: np.ndarray


def corners(lower, upper):
    ends = [sorted({low, high}) for low, high in zip(lower.flat, upper.flat, strict=True)]
    return as_fractions(np.array(list(itertools.product(*ends))).reshape(-1, *lower.shape))


def ranges(rng, shape, count):
    """Ends that differ in `count` entries."""
    lower, widths = rng.normal(size=shape), np.zeros(shape)
    widths.flat[rng.permutation(widths.size)[:count]] = rng.uniform(0.1, 2, count)
    return lower, lower + widths


def listed(rng, p, m, count=5, *, shares_A=False):
    A, B = rng.normal(size=(count, p, p)), rng.normal(size=(count, p, m))
    A = A[[0] * count] if shares_A else A
    return Case(Listed(A, B), as_fractions(np.concatenate([A, B], axis=2)))


def product(rng, p, m, matrices, points, varying):
    As, Bs = rng.normal(size=(matrices, p, p)), rng.normal(size=(points, p, m))
    ends = ranges(rng, (p, m), varying)
    choices = itertools.product(as_fractions(As), as_fractions(Bs), corners(*ends))
    return Case(Pairs(As, Bs, *ends, varying > 0), np.array([np.hstack([A, B + R]) for A, B, R in choices]))


def interval(rng, p, m, in_A, in_B, shift=0.0):
    A_ends, B_ends = np.add(ranges(rng, (p, p), in_A), shift), ranges(rng, (p, m), in_B)
    return Case(Interval(*A_ends, *B_ends), corners(*map(np.hstack, zip(A_ends, B_ends, strict=True))))


def generators(rng, p, m, dense, rank_one, *, shares_A=False):
    centre, steps = rng.normal(size=(p, p + m)), rng.normal(size=(dense, p, p + m))
    left, right = rng.normal(size=(p, rank_one)), rng.normal(size=(rank_one, p + m))
    # The first of each sort moves B alone.
    fixed = None if shares_A else 1
    steps[:fixed, :, :p], right[:fixed, :p] = 0, 0
    terms = [*as_fractions(steps), *map(np.outer, as_fractions(left.T), as_fractions(right))]
    vertices = [
        sum((sign * term for sign, term in zip(signs, terms, strict=True)), as_fractions(centre))
        for signs in itertools.product([-1, 1], repeat=len(terms))
    ]
    return Case(Generators.of_joined(centre, steps, left, right), np.array(vertices))


_rng = np.random.default_rng(0)
CASES = {
    "listed": listed(_rng, 3, 2),
    "listed, one A": listed(_rng, 2, 1, shares_A=True),
    "listed, one vertex": listed(_rng, 2, 2, 1),
    "product of lists": product(_rng, 3, 1, 2, 3, 0),
    "product with a box": product(_rng, 3, 2, 2, 2, 3),
    "product of one A and a box": product(_rng, 2, 1, 1, 1, 2),
    "interval": interval(_rng, 3, 2, 3, 2),
    "interval, every entry": interval(_rng, 2, 1, 4, 2),
    "interval, positive": interval(_rng, 2, 1, 3, 0, shift=5.0),
    "interval, one A": interval(_rng, 3, 1, 0, 2),
    "interval, one vertex": interval(_rng, 2, 1, 0, 0),
    "generators": generators(_rng, 3, 2, 2, 3),
    "generators, dense": generators(_rng, 2, 1, 3, 0),
    "generators of rank one": generators(_rng, 3, 1, 0, 4),
    "generators, one A": generators(_rng, 2, 2, 1, 2, shares_A=True),
    "generators, none": generators(_rng, 2, 1, 0, 0),
}
