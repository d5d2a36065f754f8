"""How far the fixed set, or an orbit, can move when the packet does."""

from __future__ import annotations

import math

import numpy as np

from .._core.errors import InvalidInputError, NotContractiveError
from .._core.progress import Progress
from .._core.rounding import EPS, TINY, format_lower, lengths, slack
from .._core.validate import FloatArray, as_count, as_positive
from .._matrix_sets.zonotope import all_signs
from .._packet import Packet, as_packet
from .._packet.distance import as_comparable
from .._packet.distance.bounds import gap_bounds, rounding_allowance
from .._sets import SetLike
from .._stability import check_contraction, contracting_norm
from .decay import Decay

_MAX_LISTED_GENERATORS = 10


def lipschitz_bound(J: Packet, K: Packet, *, progress: bool | None = None) -> float:
    """An upper bound on hausdorff(fix(J), fix(K)), found without computing either set.

    It is δ·min(G_K (1 + G_J b_J), G_J (1 + G_K b_K)). Here δ is the larger of the two `packet_gap`s, b is
    the largest |B|, and G bounds the sum over k of the largest norm of a product of k of the A. With
    norms at most ρ < 1, G ≤ 1/(1 − ρ), so this never exceeds the paper's δ (1 − ρ + b)/(1 − ρ)². Both
    packets must contract, each in any norm. The cost is that of two gaps and two contraction checks.

    Examples
    --------
    >>> round(lipschitz_bound(Packet([[[0.5]]], [[1]]), Packet([[[0.75]]], [[1]])), 9)  # the truth is 2
    2.5
    """
    J, K = as_comparable(J, K)
    gain_J, gain_K = _gain(J, "J"), _gain(K, "K")
    with Progress(progress, "lipschitz_bound", unit="matrices") as bar:
        distance = max(gap_bounds(J, K, bar)[1], gap_bounds(K, J, bar)[1]) + rounding_allowance(J, K)
    # Follow an orbit of one packet by nearest members of the other. Each step adds at most δ (1 + |x|) to
    # their difference, for x on either orbit, and the other packet's products carry it.
    growth = min(gain_K * (1 + gain_J * _largest_offset(J)), gain_J * (1 + gain_K * _largest_offset(K)))
    return float(distance * growth * (1 + slack(8))) if distance else 0.0


def perturbation_bound(J: Packet, X0: SetLike, eps: float, k: int) -> float:
    """An upper bound on gap(X_k, fix(J)), where X_{i+1} = J_i(X_i) and each packet_gap(J_i, J) ≤ eps.

    With ρ the largest norm of an A, b the largest |B|, s the largest |x| in X0, and ρ + ε < 1, it is

        (ρ + ε)^k ((1 + ρ + ε) s + b + ε) / (1 − ρ − ε)  +  ε (1 − ρ + b) / ((1 − ρ)(1 − ρ − ε)).

    The paper prints (1 − ρ)² for the last denominator, which is false. When ρ + ε ≥ 1, the formula is
    applied in a norm adapted to J. An `eps` too large even for that is an `InvalidInputError`, which
    names the limit.

    Examples
    --------
    >>> round(perturbation_bound(Packet([[[0.5]]], [[1]]), [[0]], 0.25, 1000), 9)
    3.0
    """
    J = as_packet(J)
    start = J._as_operand(X0, "X0")._norm_bound()
    eps, k = as_positive(eps, "eps", allow_zero=True), as_count(k, "k")
    rate, distortion = _contraction(J, "J"), 1.0
    if _slack_below_one(rate, eps) <= 0:
        norm, limit = contracting_norm(J), 1 - rate
        rate, distortion = norm.rate, norm.distortion * (1 + slack(2))
        if _slack_below_one(rate, distortion * eps) <= 0:
            raise InvalidInputError(
                f"eps={eps:g} is too large: the perturbed packets are not known to contract. For this "
                f"packet, eps must be below {format_lower(max(limit, (1 - rate) / distortion))}."
            )
    # Scaled so that |x| ≤ ‖x‖ ≤ distortion·|x|, the adapted norm inflates each datum by at most that factor.
    eps, start, offset = distortion * eps, distortion * start, distortion * _largest_offset(J)
    perturbed, room = math.nextafter(rate + eps, 1) if eps else rate, _slack_below_one(rate, eps)
    transient = max(perturbed ** min(k, 2**1000), TINY) * ((1 + perturbed) * start + offset + eps) / room
    return float((transient + eps * (1 - rate + offset) / ((1 - rate) * room)) * (1 + slack(12)))


def _slack_below_one(rate: float, eps: float) -> float:
    """A lower bound on 1 − rate − eps."""
    return (1 - rate) - eps - EPS * (1 - rate)


def _contraction(J: Packet, name: str) -> float:
    """A bound on the Euclidean norms of a packet that contracts in some norm."""
    report = check_contraction(J)
    if not report.holds:
        raise NotContractiveError(
            f"{name} is not proved to contract, so it has no fixed set.\n{report}", report
        )
    return report.operator_norm


def _gain(J: Packet, name: str) -> float:
    norm = _contraction(J, name)
    return min(Decay.of(J).total, 1 / (1 - norm) if norm < 1 else math.inf)


def _largest_offset(J: Packet) -> float:
    """A bound on the Frobenius norm of every B."""
    if (disturbance := J._form.disturbance()) is not None:
        shifts, lower, upper = disturbance
        return _longest(np.maximum(np.abs(shifts + lower), np.abs(shifts + upper)))
    if (form := J._form.as_generators()) is None:
        return _longest(J.B)
    steps = np.concatenate([form.dB, form.left.T[:, :, None] * form.right_B[:, None]])
    steps = steps[steps.any(axis=(1, 2))]
    by_entry = _longest((np.abs(form.B0) + np.abs(steps).sum(axis=0))[None])
    if len(steps) <= _MAX_LISTED_GENERATORS:
        return (
            _longest(form.B0 + np.tensordot(all_signs(len(steps)), steps, 1)) + slack(len(steps)) * by_entry
        )
    # |Σ t[i] steps[i]| ≤ √k times the operator norm of the steps side by side.
    by_angle = len(steps) ** 0.5 * np.linalg.norm(steps.reshape(len(steps), -1), 2) + _longest(form.B0[None])
    return float(min(by_entry, by_angle)) * (1 + slack(4 * steps.size))


def _longest(stack: FloatArray) -> float:
    return float(lengths(stack.reshape(len(stack), -1)).max()) * (1 + slack(stack[0].size))
