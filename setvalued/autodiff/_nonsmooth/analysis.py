"""Every Jacobian of a JAX step at one point, or the reason why it has none."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator

import numpy as np

from ..._core.errors import InvalidInputError, LimitError
from ..._core.rounding import EPS
from ..._matrix_sets.forms import Listed
from ..._packet.packet import Packet
from .._interface.iteration import JUMPS, Branches
from .._jax.program import Program
from .._jax.tracing import running
from .causes import describe
from .interpret import run_at_point
from .packets.assemble import Packets, assemble, listed_packet
from .packets.branches import kinks_in, list_branches, upstream
from .rules.splitting import TooManyOutcomes
from .tape import Ledger
from .values import Array, Split, Value, padded

_SIGN_TOLERANCE = 1e-7


def find_packet(program: Program, point: Array, tie_tol: float, prune: bool) -> Packet:
    """With `prune`, only the branches that open sets of nearby points may take."""
    with _analysing():
        return _analyse(program, Ledger(point, tie_tol, merge=prune))[0].packet


def find_branches(program: Program, point: Array, tie_tol: float, prune: bool, start: Array) -> Branches:
    """The packet, with true Jacobians in it, and what may mislead autodiff on its way from `start`."""
    ledger = Ledger(point, tie_tol, merge=prune)
    with _analysing():
        (packet, attained, ties), output = _analyse(program, ledger)
        if attained is None:
            attained = _nearest_to_a_neighbour(program, ledger, packet, ties)
        lines = describe(program, ledger, output, packet, ties, start)
    return Branches(packet, None if attained is packet else attained, ties=lines)


@contextlib.contextmanager
def _analysing() -> Iterator[None]:
    try:
        with running(), np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError as error:
        raise LimitError(
            f"The step's tied branches could not be told apart, as LAPACK failed: {error}."
        ) from error


def _analyse(program: Program, ledger: Ledger) -> tuple[Packets, Value]:
    output = _output(program, ledger)
    _check_signs(program, ledger, output)
    return assemble(ledger, _continuous_tangent(program, ledger, output)), output


def _output(program: Program, ledger: Ledger) -> Value:
    output = run_at_point(ledger, program.jaxpr)
    if isinstance(output, TooManyOutcomes) and _is_seen_to_jump(program, ledger):
        raise _jump(ledger, output.ties)
    if not isinstance(output, Value):
        raise output
    return output


def _continuous_tangent(program: Program, ledger: Ledger, output: Value) -> Array:
    """The output's tangent, once each value that seems to jump is shown to do so on no real branch."""
    rows, sizes = list(output.tangent), ledger.sizes(output)
    for index, split in output.splits.items():
        wrong = ledger.disagreeing(split, sizes[index])
        _refuse_jump(program, ledger, split, wrong, output.fault)
        values = np.where(wrong, output.array[index], split.values)
        actual = split.tangents[ledger.actual(split)]
        tangents = np.where(wrong[..., None], actual, split.tangents)
        rows[index] = ledger.absorb(Split(split.ties, values, tangents), sizes[index])
    tangent = np.array([padded(row, ledger.first_kink + len(ledger.kinks)) for row in rows])
    if not (np.isfinite(tangent).all() and np.isfinite(output.array).all()):
        raise _not_smooth(output.fault)
    return tangent


def _refuse_jump(program: Program, ledger: Ledger, split: Split, wrong: Array, fault: str) -> None:
    kinks = upstream(
        ledger, (k for number in split.ties for k in kinks_in(ledger, ledger.ties[number].forms))
    )
    branches = list_branches(ledger, kinks, "any", split.ties)
    if branches is None and not _is_seen_to_jump(program, ledger):
        raise LimitError(
            f"The step may jump at {_named(ledger, split.ties)}, which depends on too many other ties to "
            "tell. Write it with maximum, minimum or clip, which do not jump."
        )
    if branches is not None:
        taken = np.zeros_like(wrong)
        for branch in branches:
            taken[tuple(branch.outcomes[number] for number in split.ties)] = True
        wrong = wrong & taken
    if wrong.any():
        singular = np.asarray(np.isnan(split.tangents).any(axis=-1))
        is_fault = fault and (singular[ledger.actual(split)] or singular[wrong].any())
        raise _not_smooth(fault) if is_fault else _jump(ledger, split.ties)


def _is_seen_to_jump(program: Program, ledger: Ledger) -> bool:
    """Whether the step's change fails to shrink with the distance. This only chooses between two errors."""
    point = ledger.point
    direction = _small_step(ledger) * np.random.default_rng(0).standard_normal(len(point))
    near, far = (
        max(
            np.abs(program.step(point + sign * k * direction) - program.step(point)).max() for sign in (1, -1)
        )
        for k in (1, 100)
    )
    return bool(near > far / 2)


def _small_step(ledger: Ledger) -> float:
    return float(100 * ledger.tie_tol + 1e4 * EPS * np.abs(ledger.point).max()) or 1e-12


def _named(ledger: Ledger, ties: Iterable[int]) -> str:
    notes = sorted({note for number in ties for note in ledger.tie_notes[number]})
    return "; ".join(str(ledger.notes[number]) for number in notes)


def _jump(ledger: Ledger, ties: Iterable[int]) -> InvalidInputError:
    return InvalidInputError(
        f"{JUMPS}, so it has no derivative there. The jump comes from {_named(ledger, ties)}."
    )


def _not_smooth(fault: str) -> InvalidInputError:
    if not fault:
        return InvalidInputError("The step or its derivative is NaN or infinite at this point.")
    return InvalidInputError(
        f"The step's {fault} is not smooth at this point, and the result depends on it. Its argument is at a "
        "singular point, such as zero for a root or a divisor, or a repeated eigenvalue."
    )


def _check_signs(program: Program, ledger: Ledger, output: Value) -> None:
    """Refuse a step that depends on the signs of eigenvectors. Any two are negated apart in some run."""
    for bit in range(ledger.signed_vectors.bit_length()):
        other = Ledger(ledger.point, ledger.tie_tol, merge=ledger.merge)
        other.flip_bit = bit
        flipped = _output(program, other)
        pairs = (
            (output.array, flipped.array),
            (output.tangent[:, : ledger.gap], flipped.tangent[:, : ledger.gap]),
        )
        # Kinks are numbered by the order in which they are met, so tangents compare only without them.
        for first, second in pairs[: 1 if ledger.kinks else 2]:
            scale = max(np.abs(first).max(initial=0), np.abs(ledger.point).max() * (first.ndim == 1))
            if np.abs(first - second).max(initial=0) > _SIGN_TOLERANCE * scale:
                raise InvalidInputError(
                    f"The step depends on the signs of the vectors from {ledger.signed_site}, which may "
                    "jump. Fix each sign, for example by that of one entry."
                )


def _nearest_to_a_neighbour(program: Program, ledger: Ledger, packet: Packet, ties: set[int]) -> Packet:
    """One true Jacobian, where the ties are too flat for first order to show which branch is taken."""
    if not isinstance(packet._form, Listed):
        raise LimitError(f"The step has too many ties whose gradient is zero, at {_named(ledger, ties)}.")
    scale = np.abs(ledger.point).max() or 1.0
    shift = max(1e-5 * scale, _small_step(ledger)) * np.random.default_rng(0).standard_normal(ledger.gap)
    neighbour = Ledger(ledger.point + shift, 0.0, merge=True)
    jacobian = padded(_output(program, neighbour).tangent, ledger.gap)[:, : ledger.gap]
    vertices = np.concatenate([packet.A, packet.B], axis=2)
    return listed_packet(vertices[None, np.abs(vertices - jacobian).sum(axis=(1, 2)).argmin()])
