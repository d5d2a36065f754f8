"""A form that the package has never seen works everywhere, with the abstract methods alone."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import setvalued as sv
from setvalued._matrix_sets import Form, Listed, Members


@dataclass(frozen=True, eq=False, repr=False)
class TwoLists(Form):
    """The Minkowski sum of two lists of matrices [A, B]."""

    name = "two lists"

    first: np.ndarray
    second: np.ndarray

    def member(self):
        return Members.split(self.first[0] + self.second[0])

    @property
    def vertex_count(self):
        return len(self.first) * len(self.second)

    def summands(self):
        return [Members.split(self.first), Members.split(self.second)]

    def rounding(self, given):
        raise AssertionError("These numbers are doubles.")

    def highest(self, sign, lower, upper):
        return Listed(*self.vertices()).highest(sign, lower, upper)

    def restricted(self, rows, columns, scales):
        return TwoLists(
            *(Listed(*part).restricted(rows, columns, scales).vertices().joined for part in self.summands())
        )

    def span(self):
        return Listed(*self.vertices()).span()


_rng = np.random.default_rng(0)
_SIZES = [1 / 64, 1 / 64, 1]
NEW = sv.Packet._from_form(TwoLists(*(_rng.integers(-8, 9, (count, 2, 3)) * _SIZES for count in (2, 3))))
LISTED = sv.Packet(NEW.A, NEW.B)
BOX = sv.Box([-40, -40], [40, 40])
DIRECTIONS = _rng.normal(size=(5, 2))

QUESTIONS = {
    "box image": lambda J: J(BOX).upper,
    "polytope image": lambda J: J(BOX.convex_hull()).support(DIRECTIONS),
    "packet_gap": lambda J: [sv.packet_gap(J, sv.Packet(NEW.A[:2], NEW.B[:2])), sv.packet_gap(LISTED, J)],
    "lipschitz_bound": lambda J: sv.lipschitz_bound(J, sv.Packet(NEW.A[:2], NEW.B[:2])),
    "check_contraction": lambda J: sv.check_contraction(J).operator_norm,
    "fix_box": lambda J: sv.fix_box(J, tol=1e-7).outer.upper,
    "fix_hull": lambda J: sv.fix_hull(J, tol=1e-7).outer.support(DIRECTIONS),
    "check_invariance": lambda J: [sv.check_invariance(J, X).holds for X in (BOX, sv.Box([0, 0], [1, 1]))],
}


@pytest.mark.parametrize("ask", QUESTIONS.values(), ids=QUESTIONS)
def test_it_gets_the_answers_of_its_listed_vertices(ask):
    assert_allclose(np.array(ask(NEW), dtype=float), np.array(ask(LISTED), dtype=float), atol=1e-5)
