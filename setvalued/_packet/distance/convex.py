"""Distances from matrices [A, B] to a convex packet, in the norm max(|A| operator, |B| Frobenius).

Each distance is a small semidefinite program: the least t with |A − A(w)| ≤ t and |B − B(w)| ≤ t over
weights w. A barrier method solves a batch of them. Its cost grows as p³, where a general conic solver
needs p⁶, and neither bound trusts it: the upper one is measured at a member, the lower one by a functional.
"""

from __future__ import annotations

import numpy as np

from ..._core.progress import Progress
from ..._core.rounding import TINY, lengths
from ..._core.validate import FloatArray
from ..._geometry.convex.mixtures import nearest
from .sums import centred, combine

RTOL = 1e-8
ATOL = 1e-13
_BATCH_ENTRIES = 2**21
_MAX_PROJECTED = 150
# About 50 Newton steps for each target, and some tens of seconds in all.
_MAX_WORK = 4e9
_MAX_STEPS = 200
_SHARPEN = 10.0


def packet_norms(matrices: FloatArray) -> FloatArray:
    """The norm of each [A, B] of a stack (…, p, p + m)."""
    return np.maximum(*_block_norms(matrices))


def norming_functionals(matrices: FloatArray) -> FloatArray:
    """For each matrix of a stack (N, p, p + m), a functional of dual norm 1 that takes it to its norm."""
    p = matrices.shape[1]
    of_A, of_B = _block_norms(matrices)
    left, _, right = np.linalg.svd(matrices[..., :p])
    on_A = left[..., :1] @ right[:, :1] * (of_A >= of_B)[:, None, None]
    on_B = matrices[..., p:] / np.where(of_A >= of_B, np.inf, of_B)[:, None, None]
    return np.concatenate([on_A, on_B], axis=2)


def gap_to_sum(targets: FloatArray, total: FloatArray, bar: Progress) -> tuple[float, float]:
    """Bounds on the largest distance from `targets` (N, p, q) to a sum. Entries are of order 1."""
    if len(total) == 1:
        listed = {(vertex + 0.0).tobytes() for vertex in total[0]}
        targets = targets[[(target + 0.0).tobytes() not in listed for target in targets]]
    size = max(1, _BATCH_ENTRIES // total.size)
    upper, floor = np.zeros(len(targets)), 0.0
    for first in range(0, len(targets), size):
        batch = targets[first : first + size]
        residuals = batch - _projections(batch, total)
        upper[first : first + size] = packet_norms(residuals)
        floor = max(floor, float(_separations(norming_functionals(residuals), batch, total).max()))
        bar.advance(len(batch))
    # The farthest target goes first and alone, since its distance excuses most of the others.
    waiting, size, work = np.argsort(-upper), 1, 0.0
    while len(waiting := waiting[upper[waiting] > floor * (1 + RTOL) + ATOL]):
        chosen, waiting = waiting[:size], waiting[size:]
        work += _step_cost(total) * len(chosen)
        if work > _MAX_WORK:
            break
        upper[chosen], floor = _farthest(targets[chosen], total, upper[chosen], floor, RTOL, ATOL)
        size = max(1, min(4 * size, _BATCH_ENTRIES // (8 * total.size)))
        bar.advance(len(chosen))
    return floor, float(upper.max(initial=0.0))


def _projections(targets: FloatArray, total: FloatArray) -> FloatArray:
    """A member of the sum near each target: the nearest in the Frobenius norm, where that is quick."""
    k, n = total.shape[:2]
    mean, offsets = centred(total)
    if min(k * (n - 1), mean.size) <= _MAX_PROJECTED:
        vertices, aims = offsets.reshape(k * n, -1), (targets - mean).reshape(len(targets), -1)
        if k * n < mean.size:
            basis = np.linalg.qr(vertices.T)[0]
            vertices, aims = vertices @ basis, aims @ basis
        points = vertices.reshape(k, n, -1) - aims[:, None, None] / k
        return combine(total, nearest(points, atol=ATOL / 100)[0].list_weights(n))
    # Exact when the lists are orthogonal segments, as those of an interval packet are.
    overlaps = np.tensordot(targets - mean, offsets, axes=((1, 2), (2, 3)))
    best = overlaps.argmax(axis=2)
    squares = np.einsum("knij,knij->kn", offsets, offsets)[np.arange(k), best]
    shares = np.clip(overlaps.max(axis=2) / np.maximum(squares, 1e-300), 0, 1)
    return mean + combine(offsets, shares[..., None] * (best[..., None] == np.arange(n)))


def _separations(functionals: FloatArray, targets: FloatArray, total: FloatArray) -> FloatArray:
    """Lower bounds on the distance from each target to the sum, by one functional each."""
    p = targets.shape[1]
    dual = np.linalg.norm(functionals[..., :p], "nuc", axis=(1, 2)) + _block_norms(functionals)[1]
    support = np.tensordot(functionals, total, axes=((1, 2), (2, 3))).max(axis=2).sum(axis=1)
    return (np.einsum("bij,bij->b", functionals, targets) - support) / np.maximum(dual, TINY)


def _step_cost(total: FloatArray) -> float:
    """Roughly the arithmetic of one Newton step for one target."""
    k, n, p, q = total.shape
    rows, columns = 4 * p * p + p * (q - p), k * n
    return 4.0 * rows * columns * (min(rows, columns) + p) + 1e5


def _farthest(
    targets: FloatArray, total: FloatArray, upper: FloatArray, floor: float, rtol: float, atol: float
) -> tuple[FloatArray, float]:
    """Tighten the bounds `upper` on each target's distance, and `floor` below the largest distance.

    Work on a target ends once its bound is within the tolerances of the floor. Entries are of order 1.
    """
    k, n = total.shape[:2]
    upper, live = upper.copy(), np.arange(len(targets))
    weights = np.full((len(targets), k, n), 1 / n)
    level = 2 * packet_norms(targets - combine(total, weights)) + atol
    sharpness = (k * n + 2 * total.shape[2]) / level
    for _ in range(_MAX_STEPS):
        residual = targets[live] - combine(total, weights)
        upper[live] = np.minimum(upper[live], packet_norms(residual))
        # Past these limits the slack in the constraints is lost in rounding.
        resolved = (level - packet_norms(residual) > 1e-14 * level) & (sharpness < 1e17)
        keep = (upper[live] > floor * (1 + rtol) + atol) & resolved
        live, weights, level, sharpness, residual = (
            part[keep] for part in (live, weights, level, sharpness, residual)
        )
        if not len(live):
            break
        relative, functionals, decrement = _newton(residual, total, weights, level, sharpness)
        floor = max(floor, float(_separations(functionals, targets[live], total).max()))
        weights, level = _line_search(residual, total, weights, level, sharpness, relative, decrement)
        sharpness = np.where(decrement < 0.7, sharpness * _SHARPEN, sharpness)
    return upper, floor


def _block_norms(matrices: FloatArray) -> tuple[FloatArray, FloatArray]:
    p = matrices.shape[-2]
    offsets = matrices[..., p:].reshape(*matrices.shape[:-2], p * (matrices.shape[-1] - p))
    return np.linalg.norm(matrices[..., :p], 2, axis=(-2, -1)), lengths(offsets)


def _newton(
    residual: FloatArray, total: FloatArray, weights: FloatArray, level: FloatArray, sharpness: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The relative change (N, kn + 1) of the weights and of t, a functional, and Newton's decrement.

    The objective is sharpness·t − log det [[tI, E], [Eᵀ, tI]] − log(t² − |F|²) − Σ log w − log t, where
    [E, F] is the residual. In variables scaled by the present point, Newton's step is the least-squares
    solution of `rows` @ step = `aim` together with step = `pull`.
    """
    count, k, n = weights.shape
    p = residual.shape[1]
    # Moving along these keeps the sum of each list's weights.
    normals = weights / np.linalg.norm(weights, axis=2, keepdims=True)
    moves = -weights[..., None, None] * total
    moves -= normals[..., None, None] * np.einsum("bkn,bknij->bkij", normals, moves)[:, :, None]
    moves = np.concatenate([moves.reshape(count, k * n, p, -1), np.zeros_like(residual)[:, None]], axis=1)
    rises = np.zeros((count, k * n + 1))
    rises[:, -1] = level

    values, vectors = np.linalg.eigh(_dilation(residual[..., :p], level))
    root = vectors / np.sqrt(np.maximum(values, 1e-16 * level[:, None]))[:, None]
    of_A = root.transpose(0, 2, 1)[:, None] @ _dilation(moves[..., :p], rises) @ root[:, None]

    offset, shifts = residual[..., p:].reshape(count, -1), moves[..., p:].reshape(count, k * n + 1, -1)
    size = lengths(offset)
    unit = offset / np.maximum(size, TINY)[:, None]
    above, below = (level + size)[:, None], (level - size)[:, None]
    along, across = np.einsum("bvd,bd->bv", shifts, unit), np.sqrt(2 / (above * below))
    of_B = (shifts - along[..., None] * unit[:, None]) * across[..., None]
    ends = np.stack([(rises + along) / above, (rises - along) / below], axis=2)

    rows = np.concatenate([of_A.reshape(count, k * n + 1, -1), ends, of_B], axis=2)
    aim = np.concatenate([np.eye(2 * p).ravel(), np.ones(2), np.zeros(offset.shape[1])])
    free = 1 - normals * normals.sum(axis=2, keepdims=True)
    pull = np.column_stack([free.reshape(count, -1), 1 - sharpness * level])
    step = _ridge_solution(rows, aim, pull)
    # Rounding must not move the sum of a list's weights.
    change = step[:, :-1].reshape(weights.shape)
    step[:, :-1] = (change - normals * (normals * change).sum(axis=2, keepdims=True)).reshape(count, -1)

    fitted = np.einsum("bv,bvr->br", step, rows)
    misfit_A, misfit_ends, misfit_B = np.split(fitted - aim, [4 * p * p, 4 * p * p + 2], axis=1)
    on_A = 2 * (root @ misfit_A.reshape(root.shape) @ root.transpose(0, 2, 1))[:, :p, p:]
    on_B = unit * (misfit_ends[:, :1] / above - misfit_ends[:, 1:] / below) + misfit_B * across
    functionals = np.concatenate([on_A, on_B.reshape(count, p, -1)], axis=2)
    return step, functionals, np.hypot(lengths(fitted), lengths(step))


def _dilation(matrices: FloatArray, diagonal: FloatArray) -> FloatArray:
    """[[tI, E], [Eᵀ, tI]], whose eigenvalues are t ± the singular values of E."""
    identity = diagonal[..., None, None] * np.eye(matrices.shape[-1])
    return np.block([[identity, matrices], [matrices.swapaxes(-1, -2), identity]])


def _ridge_solution(rows: FloatArray, aim: FloatArray, pull: FloatArray) -> FloatArray:
    """The s with the least |s @ rows − aim|² + |s − pull|², at a cost set by the shorter side of `rows`."""
    left, spread, right = np.linalg.svd(rows, full_matrices=False)
    pulled = np.einsum("bv,bvs->bs", pull, left)
    outside = pull - np.einsum("bvs,bs->bv", left, pulled)
    # Twice, since `pull` is huge beside the step, and what rounding leaves of it is amplified by `rows`.
    outside -= np.einsum("bvs,bs->bv", left, np.einsum("bv,bvs->bs", outside, left))
    return outside + np.einsum("bvs,bs->bv", left, (spread * (right @ aim) + pulled) / (1 + spread**2))


def _line_search(
    residual: FloatArray,
    total: FloatArray,
    weights: FloatArray,
    level: FloatArray,
    sharpness: FloatArray,
    step: FloatArray,
    decrement: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The best of a few points between the damped step, which is always feasible, and the full one."""
    p = residual.shape[1]
    fractions = (1 + decrement[:, None]) ** -np.linspace(0, 1, 7)
    fractions = np.column_stack([fractions, np.zeros(len(step))])
    change, rise = step[:, :-1].reshape(weights.shape), level * step[:, -1]
    trials = residual[:, None] - fractions[..., None, None] * combine(total, weights * change)[:, None]
    sizes = np.concatenate(
        [np.linalg.svd(trials[..., :p], compute_uv=False), _block_norms(trials)[1][..., None]], axis=2
    )
    levels = (level[:, None] + fractions * rise[:, None])[..., None]
    slacks = np.concatenate(
        [levels - sizes, levels + sizes, 1 + fractions[..., None] * step[:, None]], axis=2
    )
    value = fractions * (sharpness * rise)[:, None] - np.log(np.maximum(slacks, TINY)).sum(axis=2)
    best = np.where((slacks > 0).all(axis=2), value, np.inf).argmin(axis=1)
    fraction = fractions[np.arange(len(step)), best]
    moved = weights * (1 + fraction[:, None, None] * change)
    return moved / moved.sum(axis=2, keepdims=True), level + fraction * rise
