"""What is known so far of the JSR of one block. Methods read it, and offer it better bounds."""

from __future__ import annotations

import math

from ..._certificates.certificate import Proof, products_proof
from ..._core.budget import Deadline
from ..._core.entries import Entries
from ..._core.validate import SMALLEST
from ..._core.words import Word
from ..lower.beam import CandidateWords
from ..lower.radius import JsrGoal, rate_bounds
from ..matrices.estimates import affords, norm_seconds
from ..matrices.family import ScaledFamily, has_one_sign
from ..polytope.growth import GrowingPolytope
from ..quadratic.products import norm_bounds


class JsrSearch:
    """`lower` and `upper` are proved rates of the true matrices. `floor` is the best `lower` of any block.

    The matrices come in three bases of one scale: `plain` keeps their signs, `family` is well conditioned,
    and `least_norm_family` has the least norms seen.
    """

    def __init__(self, entries: Entries, goal: JsrGoal, deadline: Deadline) -> None:
        self.goal, self.deadline = goal, deadline
        self.family = self.plain = self.least_norm_family = ScaledFamily.of(entries)
        self.candidates, self.is_monotone = CandidateWords(), has_one_sign(self.plain.A)
        self.word: Word = (0,)
        self.lower = self.floor = 0.0
        self.least_norm = math.inf
        norm = float(norm_bounds(self.plain, tight=False).max()) if entries.majorant().any() else 0.0
        self.upper, self.proof = self.plain.unscaled(norm, up=True), products_proof(self.plain.bases)
        # What defines the norm behind `upper`: a polytope, or the basis in which products are measured.
        self.norm_source: GrowingPolytope | ScaledFamily = self.plain
        # Set when a method has closed and still misses the goal, for want of precision.
        self.settled = False
        self._proved: set[Word] = set()

    @property
    def level(self) -> float:
        """The best lower bound in the family's scale. For a verdict, an estimate will do."""
        proved = self.family.scaled(max(self.lower, self.floor))
        return proved if self.goal.rtol is not None else max(proved, self.candidates.best)

    def between(self, fraction: float) -> float:
        """A rate that fraction of the way from `level` to the largest upper bound that is of any use."""
        top = self.family.scaled(self.upper if self.goal.rtol is not None else min(self.upper, 1.0))
        level = min(self.level, top)
        return max(level + fraction * (top - level), 1e-100)

    @property
    def at_the_limit(self) -> bool:
        """Whether the bounds are as close as doubles allow, so that the goal is out of reach."""
        no_room = self.goal.rtol is None and self.level > self.family.scaled(1 - 1e-13)
        closest = self.family.unscaled(self.level * (1 + (1e-9 if no_room else 1e-14)), up=True)
        return self.settled or self.upper <= closest + 16 * SMALLEST

    def affords(self, seconds: float) -> bool:
        return affords(self.deadline, seconds)

    def offer(self, upper: float, proof: Proof, source: GrowingPolytope | ScaledFamily) -> None:
        """Keep an upper bound, given in the family's scale, if it is the best."""
        upper = self.family.unscaled(upper, up=True)
        if upper < self.upper:
            self.upper, self.proof, self.norm_source = upper, proof, source

    def offer_norm(self, family: ScaledFamily) -> None:
        if self.affords(norm_seconds(*family.A.shape[:2])):
            norm = float(norm_bounds(family).max())
            self.offer(norm, products_proof(family.bases), family)
            if norm < self.least_norm:
                self.least_norm, self.least_norm_family = norm, family

    def prove_candidates(self) -> None:
        """Turn the best estimates into proved lower bounds, where the goal has a use for them."""
        rtol, ranked = self.goal.rtol, self.candidates.ranked()
        for word in ranked if rtol is None and self.plain.size <= 16 else ranked[:4]:
            # A Jordan block can move an estimate by far more than one rounding.
            wanted = 1 - 1e-6 if rtol is None else self.lower * (1 + 1e-13)
            if self.candidates.rates[word] > self.family.scaled(wanted) and (
                rtol is not None or self.lower < 1
            ):
                self.prove(word, JsrGoal(None if rtol is None else rtol / 4))

    def prove(self, word: Word, goal: JsrGoal) -> None:
        if word not in self._proved:
            self._proved.add(word)
            lower, _ = rate_bounds(self.family, word, goal, self.deadline)
            if lower > self.lower:
                self.lower, self.word = lower, word
