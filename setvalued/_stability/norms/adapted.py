"""Chooses a contracting norm that keeps the work of fixed sets small."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..._core.budget import Budget, Deadline
from ..._core.entries import Entries
from ..._core.errors import NotContractiveError
from ..._core.progress import Progress
from ..._core.validate import Array, FloatArray
from ..._matrix_sets import MatrixSet
from ..contraction import check_contraction, decide
from ..lower.beam import CandidateWords, beam_search
from ..lower.radius import JsrGoal, rate_bounds
from ..matrices.blocks import coordinate_blocks
from ..matrices.cube import MatrixCube, read_matrices
from ..matrices.estimates import PRECISE_SIZE, leading_eigenvalue, norm_seconds
from ..matrices.family import BREAKDOWNS, ScaledFamily
from ..polytope.growth import GrowingPolytope
from ..polytope.hulls import SymmetricHull
from ..quadratic.bases import conditioned, lyapunov_basis, lyapunov_families, shrinking_bases
from ..quadratic.products import ProductTree, norm_bounds
from ..search.schedule import steps
from ..search.state import JsrSearch
from ..structured.common_norm import CommonNormSearch
from ..verdict import Contraction
from .kinds import BlockNorm, ContractingNorm, PolytopeNorm, ProductNorm

# Below this Euclidean rate, or above this size, no other norm repays the search for it.
_GOOD_RATE = 0.9
_LARGE = 200
_POLYTOPE_SIZE = 6
_WORK_SECONDS = 0.3


def contracting_norm(
    J: MatrixSet,
    *,
    time_limit: float = 60,
    progress: bool | None = None,
    contraction: Contraction | None = None,
) -> ContractingNorm:
    """A norm in which every A of `J` contracts, or a `NotContractiveError`.

    Of the norms tried it has the least distortion / (1 − rate), the factor by which errors add up.
    `contraction` is the report on `J`, if the caller has it.
    """
    deadline = Deadline(time_limit)
    contraction = contraction or check_contraction(J, time_limit=time_limit, progress=progress)
    if contraction.rate is None:
        fault = "does not contract" if contraction.holds is False else "is not proved to contract"
        raise NotContractiveError(
            f"The packet {fault}, so it has no guaranteed fixed set.\n{contraction}", contraction
        )
    with Progress(progress, "adapted norm", unit="steps") as bar, np.errstate(all="ignore"):
        best = _norm_of(read_matrices(J, "J"), contraction, Budget(deadline, bar))
    if best is None:
        raise NotContractiveError(
            f"The packet contracts, but no norm that shows it was found within {time_limit:g} s and double "
            "precision. A better conditioned basis may help.",
            contraction,
        )
    return best


def _norm_of(
    source: Entries | MatrixCube, contraction: Contraction, budget: Budget
) -> ContractingNorm | None:
    best = ContractingNorm(contraction.operator_norm) if contraction.verdict == "euclidean" else None
    if not contraction.holds or (best and (best.rate <= _GOOD_RATE or not 1 < source.size <= _LARGE)):
        return best
    if isinstance(source, MatrixCube) and (source.form.free_signs > 4 or not source.is_listable):
        best = _cheapest(best, _structured_norms(source, best, budget.deadline))
        best = best or _cheapest(None, _block_norms(source, budget))
        if best is not None or not source.is_listable:
            return best
    entries = source.part(source.extreme_letters()) if isinstance(source, MatrixCube) else source
    entries = entries.part(entries.distinct())
    best = _listed_norm(entries, best, budget)
    best = best or _cheapest(None, _block_norms(entries, budget))
    return best or _cheapest(None, _searched_norms(entries, budget))


def _block_norms(source: Entries | MatrixCube, budget: Budget) -> Iterator[ContractingNorm]:
    majorant = source.majorant()
    groups, norms = coordinate_blocks(majorant), []
    for rows in groups if len(groups) > 1 else ():
        part = source.restricted(rows)
        if budget.exhausted or (norm := _norm_of(part, decide(part, budget), budget)) is None:
            return
        norms.append(norm)
    for fraction in (0.1, 0.5, 0.9, 0.99) if norms else ():
        yield BlockNorm(groups, norms, majorant, fraction)


def _cost(norm: ContractingNorm | None) -> float:
    if norm is None or not norm.rate < 1:
        return math.inf
    # Other norms are slower to evaluate than the Euclidean, and must be clearly better.
    return norm.distortion / (1 - norm.rate) * (1 if type(norm) is ContractingNorm else 1.3)


def _cheapest(best: ContractingNorm | None, others: Iterator[ContractingNorm]) -> ContractingNorm | None:
    try:
        for norm in others:
            best = norm if _cost(norm) < _cost(best) else best
    except BREAKDOWNS:
        pass  # A basis was singular in floating point. The best so far stands.
    return best


def _quadratic(rate: float, bases: tuple[FloatArray, ...], size: int) -> ContractingNorm:
    return ProductNorm(rate, bases, np.zeros((0, size, size)), np.zeros(0))


def _structured_norms(
    cube: MatrixCube, best: ContractingNorm | None, deadline: Deadline
) -> Iterator[ContractingNorm]:
    if best is not None and 1 - abs(leading_eigenvalue(cube.centre)) < 3 * (1 - best.rate):
        return
    common = CommonNormSearch(cube, deadline)
    bases = common.bases()
    first = next((pair for pair in bases if pair[1] < 1), None) if best is None else None
    for factors, rate in itertools.chain(
        [first] if first else [], itertools.islice(bases, 4 if common.size <= 60 else 1)
    ):
        if rate < 1:
            yield _quadratic(rate, factors, common.size)


def _listed_norm(entries: Entries, best: ContractingNorm | None, budget: Budget) -> ContractingNorm | None:
    plain, candidates = ScaledFamily.of(entries, balance=False), CandidateWords()
    family = (
        conditioned(ScaledFamily.of(entries), budget.deadline)
        if best is None and entries.count > 1
        else plain
    )
    small = plain.size <= 40 and entries.count <= 64
    for _ in beam_search(family.A, candidates, 12, 8 if small and entries.count > 1 else 1):
        budget.bar.advance()
    radius = min(family.unscaled(candidates.best, up=True), 1.0)

    def is_good(norm: ContractingNorm | None) -> bool:
        """No norm can cost less than 1 / (1 − radius)."""
        return _cost(norm) * (1 - radius) < 2

    if not is_good(best):
        best = _cheapest(best, _quadratic_norms(plain, family, radius, budget.deadline))
    if best is None:
        best = _cheapest(best, _precise_norms(plain, budget.deadline))
    if not is_good(best) and entries.count > 1 and plain.size <= _POLYTOPE_SIZE:
        best = _cheapest(best, _polytope_norms(plain, radius, budget.deadline))
    return best


def _quadratic_norms(
    plain: ScaledFamily, family: ScaledFamily, radius: float, deadline: Deadline
) -> Iterator[ContractingNorm]:
    count, size, _ = plain.A.shape
    candidates = [family] if family.bases else []
    # A Lyapunov function of the mean suits one matrix, or several that lie close together.
    for fraction in (0.5, 0.2, 0.8, 0.95, 0.99, 0.999):
        T = lyapunov_basis(plain.A.mean(axis=0), plain.scaled(radius + fraction * (1 - radius)), deadline)
        if T is not None:
            candidates.append(plain.rebased(T))
            # A slower rate pays only where it saves much distortion.
            scales = np.abs(np.diag(T))
            if scales.max() < 30 * scales.min() and (size > _LARGE or fraction >= 0.8):
                break
    if count > 1 and (path := list(_descent(family, _WORK_SECONDS, deadline))):
        rates, T = np.array([family.unscaled(norm, up=True) for _, norm in path]), family.basis()
        costs = [
            np.linalg.cond(T @ move) / (1 - rate) if rate < 1 else math.inf
            for (move, _), rate in zip(path, rates, strict=True)
        ]
        candidates.append(family.rebased(path[int(np.argmin(costs))][0]))
    for moved in candidates:
        rate = _rate(moved)
        if rate < 1:
            yield _quadratic(rate, moved.bases, size)


def _precise_norms(plain: ScaledFamily, deadline: Deadline) -> Iterator[ContractingNorm]:
    if plain.size > PRECISE_SIZE:
        return
    radius = rate_bounds(plain, (0,), JsrGoal(1e-6), deadline)[0]
    # The given units suit the distortion. Balanced ones leave more room for the matrices to differ.
    for start in (plain, ScaledFamily.of(plain.entries)):
        least = math.inf
        for moved in lyapunov_families(start, radius, 1.0, deadline):
            if _rate(moved) >= 1 and len(moved.A) > 1:
                path, wanted = _descent(moved, 1.0, deadline), 1 - (1 - radius) / 10
                T = next((T for T, norm in path if moved.unscaled(norm, up=True) < wanted), None)
                moved = moved if T is None else moved.rebased(T)
            least = min(least, _rate(moved))
            yield _quadratic(_rate(moved), moved.bases, plain.size)
        if least < 1:
            return


def _descent(family: ScaledFamily, seconds: float, deadline: Deadline) -> Iterator[tuple[Array, float]]:
    """As many of the `shrinking_bases` as that much work, and a quarter of the time, allow."""
    each = 4 * norm_seconds(len(family.A) + 2, family.size)
    return itertools.islice(shrinking_bases(family.A), int(min(seconds, deadline.remaining / 4) / each))


def _rate(family: ScaledFamily) -> float:
    return family.unscaled(float(norm_bounds(family).max()), up=True)


def _polytope_norms(plain: ScaledFamily, radius: float, deadline: Deadline) -> Iterator[ContractingNorm]:
    """The hull of the orbit of a ball is the least distorted unit ball for its rate."""
    identity = np.eye(plain.size)
    pairs = [
        (a + sign * b) / math.sqrt(2) for a, b in itertools.combinations(identity, 2) for sign in (1, -1)
    ]
    for fraction in (0.4, 0.1):
        hull = SymmetricHull(np.vstack([identity, *pairs]), conjugates=False)
        scale = plain.scaled(radius + fraction * (1 - radius))
        growth = GrowingPolytope(plain, hull, [()] * len(hull.vertices), scale, 1 + (1 - radius) / 20)
        if not growth.closes_within(Budget(deadline, limit=_WORK_SECONDS)):
            return
        yield PolytopeNorm(plain.unscaled(growth.bound()[0], up=True), (), hull)


def _searched_norms(entries: Entries, budget: Budget) -> Iterator[ContractingNorm]:
    """The norm behind a proof for the matrices as a whole, whatever it costs."""
    search = JsrSearch(entries, JsrGoal(None), budget.deadline)
    for _ in steps(search, "auto", needs_norm=True):
        budget.bar.advance()
        if search.upper < 1 or search.lower >= 1 or budget.exhausted:
            break
    source, rate = search.norm_source, search.upper
    if rate < 1 and isinstance(source, GrowingPolytope):
        yield PolytopeNorm(rate, source.family.bases, source.hull)
    elif rate < 1 and isinstance(source, ScaledFamily):
        rate += (1 - rate) / 100
        tree, levels = ProductTree(source, source.scaled(rate)), []
        while tree.can_grow:
            tree.grow()
            levels.append((tree.products, tree.errors))
        if tree.closed:
            yield ProductNorm(rate, source.bases, *map(np.concatenate, zip(*levels, strict=True)))
