"""Narrows the bounds on the JSR of one block, by several methods that take turns."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._progress import Deadline
from .beam import Leaders, beam_search, examine_segments
from .conditioning import conditioned, decoupled, shrinking_bases
from .entries import Entries, Word
from .family import Family, Proof
from .polytope import Growth
from .quadratic import semidefinite_bases, solve_seconds
from .radius import Goal, product_seconds, rate_bounds
from .seeds import seeded_hull
from .trees import Tree, flat_proof, norm_bounds, norm_seconds

METHODS = ("auto", "polytope", "quadratic", "products")

# A task yields an estimate of its work, in seconds, whenever it can be interrupted.
Task = Iterator[float]

_POLYTOPE_SIZE = 100
_MAX_BEAM_ENTRIES = 2 * 10**6


class Search:
    """`lower`, `upper` and `floor` are rates of the true matrices. `floor` is the best `lower` of any block."""

    def __init__(
        self, entries: Entries, goal: Goal, method: str, deadline: Deadline, *, needs_norm: bool = False
    ) -> None:
        self.goal, self.method, self.deadline = goal, method, deadline
        self.family = self.plain = self.roundest = Family.of(entries)
        self.word: Word = (0,)
        self.lower = self.floor = 0.0
        self.upper, self.proof = math.inf, flat_proof(self.plain)
        # What defines the norm behind `upper`: a polytope, or the basis in which products are measured.
        self.norm_source: Growth | Family = self.plain
        self.exhausted = self._settled = False
        self.leaders = Leaders()
        self._proved: set[Word] = set()
        self._least_norm = math.inf
        is_zero = not entries.majorant().any()
        self._offer(
            0.0 if is_zero else float(norm_bounds(self.plain, tight=False).max()), self.proof, self.plain
        )
        self._steps = self._single() if entries.count == 1 and not needs_norm else self._run()

    def step(self) -> None:
        self.exhausted = next(self._steps, None) is None

    def _run(self) -> Task:
        self._offer_norm(self.plain)
        yield 0.0
        self.family = conditioned(self.plain, self.deadline)
        if self.family is not self.plain:
            self._offer_norm(self.family)
        yield from self._beam(12, 8)
        # Each task has a head start or a delay, in seconds of work, and a share of the work after that.
        tasks = [(0.05, 1.0, self._wider_beams()), (0.03, 4.0, self._decouple())]
        if self.method in ("auto", "polytope") and (
            self.plain.has_one_sign or self.plain.size <= _POLYTOPE_SIZE
        ):
            tasks += [(0.0, 12.0, self._tight_polytope()), (0.1, 2.0, self._loose_polytopes())]
        if self.method in ("auto", "quadratic"):
            delay = 0.0 if self.goal.rtol is None else 0.05
            tasks += [
                (delay, 2.0, self._descend()),
                (1.0 if self.method == "auto" else 0.1, 1.0, self._semidefinite()),
            ]
        if self.method != "polytope" or len(tasks) == 2:
            tasks += [(0.02 if self.goal.rtol is None else 0.2, 1.0, self._trees())]
        queue = [(delay, place, share, task) for place, (delay, share, task) in enumerate(tasks)]
        heapq.heapify(queue)
        while queue and not self._at_the_limit():
            clock, place, share, task = heapq.heappop(queue)
            try:
                work = next(task, None)
            except np.linalg.LinAlgError:
                work = None  # This method has broken down. The bounds so far stand, and the others go on.
            if work is not None:
                heapq.heappush(queue, (clock + work / share, place, share, task))
            yield 0.0

    def _at_the_limit(self) -> bool:
        """Whether the bounds are as close as doubles allow, so that the goal is out of reach."""
        reach = 1e-9 if self.goal.rtol is None and self._level > self.family.scaled(1 - 1e-13) else 1e-14
        return self._settled or self.family.scaled(self.upper) <= self._level * (1 + reach)

    def _offer(self, upper: float, proof: Proof, source: Growth | Family) -> None:
        """Keep an upper bound, given in the family's scale, if it is the best."""
        upper = self.family.unscaled(upper, up=True)
        if upper < self.upper:
            self.upper, self.proof, self.norm_source = upper, proof, source

    def _offer_norm(self, family: Family) -> None:
        if self._affords(norm_seconds(*family.A.shape[:2])):
            norm = float(norm_bounds(family).max())
            self._offer(norm, flat_proof(family), family)
            if norm < self._least_norm:
                self._least_norm, self.roundest = norm, family

    def _affords(self, seconds: float) -> bool:
        return seconds < self.deadline.remaining + 0.2

    @property
    def _level(self) -> float:
        """The best lower bound in the family's scale. For a verdict, an estimate will do."""
        proved = self.family.scaled(max(self.lower, self.floor))
        return proved if self.goal.rtol is not None else max(proved, self.leaders.best)

    def _prove_leaders(self) -> None:
        """Turn the best estimates into proved lower bounds, where the goal has a use for them."""
        rtol, ranked = self.goal.rtol, self.leaders.ranked()
        for word in ranked if rtol is None and self.plain.size <= 16 else ranked[:4]:
            # A Jordan block can move an estimate by far more than one rounding.
            wanted = 1 - 1e-6 if rtol is None else self.lower * (1 + 1e-13)
            if self.leaders.rates[word] > self.family.scaled(wanted) and (rtol is not None or self.lower < 1):
                self.prove(word, Goal(None if rtol is None else rtol / 4))

    def prove(self, word: Word, goal: Goal) -> None:
        if word not in self._proved:
            self._proved.add(word)
            lower, _ = rate_bounds(self.family, word, goal, self.deadline)
            if lower > self.lower:
                self.lower, self.word = lower, word

    def _single(self) -> Task:
        self.lower, upper = rate_bounds(self.plain, (0,), self.goal, self.deadline)
        if 0 < upper < self.upper:
            self.upper, self.proof = upper, {"kind": "single"}
        yield 0.0
        self._offer_norm(self.plain)

    def _beam(self, width: int, depth: int) -> Task:
        count, size, _ = self.family.A.shape
        width = max(1, min(width, _MAX_BEAM_ENTRIES // (count * max(size**2, 50))))
        levels = beam_search(self.family.A, self.leaders, width, depth)
        for length in range(1, depth + 1):
            seconds = 10 * min(width * count, count ** min(length, 20)) * product_seconds(size)
            work = next(levels, None) if self._affords(seconds) else None
            if work is None:
                break
            if work > 0.01 or self.goal.rtol is None or self.deadline.remaining < 0.05:
                self._prove_leaders()
            yield work
        self._prove_leaders()
        yield 0.0

    def _wider_beams(self) -> Task:
        for round_ in range(6):
            yield from self._beam(
                48 * 3**round_, max(int(20 * 1.6**round_), min(2 * self.family.size, 40 * 2**round_))
            )

    def _decouple(self) -> Task:
        start = self.family
        for family in decoupled(start):
            self._offer_norm(family)
            yield 2e-3 + 1e-9 * len(family.A) * family.size**6
        moves = self.roundest.bases[len(start.bases) :]
        if moves and math.prod(np.linalg.cond(T) for T in moves) > 1e4:
            self.family = self.roundest

    def _descend(self) -> Task:
        start = self.family
        count, size, _ = start.A.shape
        work = 2e-4 + 4 * norm_seconds(count + 2, size)
        if self._affords(work):
            for T, norm in shrinking_bases(start.A):
                if norm < self._least_norm * (1 - 1e-3) or start.unscaled(norm, up=True) < 1 <= self.upper:
                    self._offer_norm(start.rebased(T))
                yield work
                if not self._affords(work):
                    return

    def _semidefinite(self) -> Task:
        count, size, _ = self.family.A.shape
        for length in itertools.count(1):
            start, work = self.roundest, solve_seconds(count**length, size * (1 + self.family.is_complex))
            # Loading cvxpy takes a second or two, and no program can be interrupted before it is set up.
            if work > 3 or count**length > 256 or self.deadline.remaining < 2 + 4 * work:
                return
            offered = None
            for T, rate in semidefinite_bases(start.A, length, self._level, self.deadline):
                if T is not None and T is not offered and start.unscaled(rate, up=True) < self.upper:
                    offered, moved = T, start.rebased(T)
                    self._offer_norm(moved)
                    yield from self._tree(moved, rate * (1 + 1e-10), math.inf)
                yield work
                if self.deadline.remaining < 2 * work:
                    return

    def _tree(self, family: Family, rate: float, allowance: float) -> Task:
        tree = Tree(family, rate)
        while tree.can_grow and tree.next_seconds < allowance and self._affords(tree.next_seconds):
            work = tree.next_seconds
            allowance -= work
            tree.grow()
            if tree.closed:
                self._offer(tree.upper, tree.proof(), family)
            yield work

    def _trees(self) -> Task:
        fraction, allowance = 0.5, 0.02
        while fraction < 0.99 and not self.goal.met(self.floor, self.upper):
            before = self.upper
            yield from self._tree(self.roundest, self._between(fraction), allowance)
            yield 1e-3
            if self.upper >= before:
                fraction, allowance = (fraction if allowance < 2 else (1 + fraction) / 2), 2 * allowance

    def _between(self, fraction: float) -> float:
        """A rate that fraction of the way from the best lower bound to the least upper bound of any use."""
        top = self.family.scaled(self.upper if self.goal.rtol is not None else min(self.upper, 1.0))
        level = min(self._level, top)
        return max(level + fraction * (top - level), 1e-100)

    def _tight_polytope(self) -> Task:
        """Aims straight at the goal, and starts again whenever a better word or basis turns up."""
        while True:
            level, family, rtol = self._level, self.family, self.goal.rtol
            scale = max(self._between(0.7), level * (1 + 1e-13)) if rtol is None else level * (1 + rtol / 4)
            margin = (family.scaled(1.0) / scale - 1) / 3 if rtol is None else min(rtol, 1) / 4
            limit = max(level + (scale - level) / 2, level * (1 + 1e-13))
            if level > 0 or rtol is None:
                for work in self._polytope(scale, min(margin if margin > 1e-13 else 1e-11, 0.1)):
                    yield work
                    if self._level > limit or self.family is not family:
                        break
                else:
                    # A closed polytope that misses the goal has met the limits of double precision.
                    self._settled = self.upper <= family.unscaled(scale, up=True) * (1 + 1e-9)
                    return
            elif self.deadline.passed:
                return
            else:
                yield 0.1

    def _loose_polytopes(self) -> Task:
        """Larger scales close sooner. They give the bound that stands if the tight polytope never closes."""
        while self.goal.rtol is not None:
            before, scale = self.upper, self._between(0.25)
            excess = self._between(1.0) / scale - 1
            if excess < 1e-12:
                return
            for work in self._polytope(scale, min(excess / 30, 0.1)):
                yield work
                if self._level > scale or self._between(0.5) < scale:
                    break
            else:
                if self.upper >= before:
                    return

    def _polytope(self, scale: float, tolerance: float) -> Task:
        family = self.plain if self.plain.has_one_sign else self.family
        words, monotone = self.leaders.ranked()[:1], self.plain.has_one_sign
        hull, origins = seeded_hull(
            family, words, scale, monotone=monotone, allow_complex=scale < self.leaders.best * 1.001
        )
        growth = Growth(family, hull, origins, scale, 1 + tolerance)
        since_trace, trace_at, bounded_at = 0, 4.0, 16
        while growth.can_grow:
            work = growth.step()
            estimate, count = family.unscaled(growth.estimate, up=True), len(hull.vertices)
            due = growth.closed or count > 1.3 * bounded_at or self.goal.met(0.0, estimate)
            if estimate < self.upper and (growth.closed or (due and (count > 200 or self.goal.rtol is None))):
                bounded_at = count
                self._offer(*growth.bound(), growth)
            since_trace += 1
            if since_trace >= trace_at and not growth.closed:
                since_trace, trace_at = 0, min(trace_at * 1.2, 30)
                examine_segments(self.family.A, self.leaders, growth.worst_path()[:1000])
                self._prove_leaders()
            yield work
