"""Every Jacobian of a program at one point and the ties behind them, or the reason why it has none."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..._core.errors import InvalidInputError, LimitError
from ..._core.rounding import EPS
from ..._packet.packet import Packet
from .._interface.iteration import JUMPS, Branches
from .interpret import run_at_point
from .packets.assemble import assemble, listed_packet
from .packets.branches import kinks_in, list_branches, upstream
from .program import Graph, StepProgram
from .rules.splitting import TooManyOutcomes
from .tape import Note, Tape
from .values import Array, DType, Split, Value, padded

_SIGN_TOLERANCE = 1e-7
_DORMANT = {
    "fault": "which is singular here, although the step as a whole is not",
    "rule": "which gives autodiff a derivative of its own",
}


def find_branches(
    program: StepProgram, point: Array, tie_tol: float, prune: bool, *, explain: bool
) -> Branches:
    """The packet. With `prune`, it has only the branches that open sets of nearby points may take.

    With `explain`, the result also has true Jacobians, and lines on what may mislead autodiff.
    """
    tape = Tape(point, tie_tol, merge=prune)
    try:
        with np.errstate(all="ignore"):
            output = _output(program, tape)
            _check_signs(program, tape, output)
            packet, attained, ties = assemble(tape, _continuous_tangent(program, tape, output))
            if not explain:
                return Branches(packet)
            attained = attained or _nearest_to_a_neighbour(program, tape, packet, ties)
            lines = _tie_lines(program, tape, output, packet, ties)
    except np.linalg.LinAlgError as error:
        raise LimitError(
            f"The step's tied branches could not be told apart, as LAPACK failed: {error}."
        ) from error
    return Branches(packet, None if attained is packet else attained, ties=lines)


def has_tie(graph: Graph, point: Array, precision: DType) -> bool:
    """Whether the result depends on two values that are compared, and equal once rounded to `precision`."""
    tape = Tape(point, 0.0, merge=True)
    tape.rounds_to = precision
    with np.errstate(all="ignore"):
        output = run_at_point(tape, graph)
    notes = output.notes if isinstance(output, Value) else range(len(tape.notes))
    return any(tape.notes[number].kind == "tie" for number in notes)


def _output(program: StepProgram, tape: Tape) -> Value:
    output = run_at_point(tape, program.graph)
    if isinstance(output, TooManyOutcomes) and _is_seen_to_jump(program, tape):
        raise _jump(tape, output.ties)
    if not isinstance(output, Value):
        raise output
    return output


def _continuous_tangent(program: StepProgram, tape: Tape, output: Value) -> Array:
    """The output's tangent, once each value that seems to jump is shown to do so on no real branch."""
    rows, sizes = list(output.tangent), tape.sizes(output)
    for index, split in output.splits.items():
        wrong = tape.disagreeing(split, sizes[index])
        _refuse_jump(program, tape, split, wrong, output.fault)
        values = np.where(wrong, output.array[index], split.values)
        actual = split.tangents[tape.actual(split)]
        tangents = np.where(wrong[..., None], actual, split.tangents)
        rows[index] = tape.absorb(Split(split.ties, values, tangents), sizes[index])
    tangent = np.array([padded(row, tape.first_kink + len(tape.kinks)) for row in rows])
    if not (np.isfinite(tangent).all() and np.isfinite(output.array).all()):
        raise _not_smooth(output.fault)
    return tangent


def _refuse_jump(program: StepProgram, tape: Tape, split: Split, wrong: Array, fault: str) -> None:
    kinks = upstream(tape, (k for number in split.ties for k in kinks_in(tape, tape.ties[number].forms)))
    branches = list_branches(tape, kinks, "any", split.ties)
    if branches is None and not _is_seen_to_jump(program, tape):
        raise LimitError(
            f"The step may jump at {_named(tape, split.ties)}, which depends on too many other ties to "
            "tell. Write it with maximum, minimum or clip, which do not jump."
        )
    if branches is not None:
        taken = np.zeros_like(wrong)
        for branch in branches:
            taken[tuple(branch.outcomes[number] for number in split.ties)] = True
        wrong = wrong & taken
    if wrong.any():
        singular = np.asarray(np.isnan(split.tangents).any(axis=-1))
        is_fault = fault and (singular[tape.actual(split)] or singular[wrong].any())
        raise _not_smooth(fault) if is_fault else _jump(tape, split.ties)


def _is_seen_to_jump(program: StepProgram, tape: Tape) -> bool:
    """Whether the step's change fails to shrink with the distance. This only chooses between two errors."""
    point = tape.point
    direction = _small_step(tape) * np.random.default_rng(0).standard_normal(len(point))
    near, far = (
        max(
            np.abs(program.step(point + sign * k * direction) - program.step(point)).max() for sign in (1, -1)
        )
        for k in (1, 100)
    )
    return bool(near > far / 2)


def _small_step(tape: Tape) -> float:
    return float(100 * tape.tie_tol + 1e4 * EPS * np.abs(tape.point).max()) or 1e-12


def _named(tape: Tape, ties: Iterable[int]) -> str:
    notes = sorted({note for number in ties for note in tape.tie_notes[number]})
    return "; ".join(str(tape.notes[number]) for number in notes)


def _jump(tape: Tape, ties: Iterable[int]) -> InvalidInputError:
    return InvalidInputError(
        f"{JUMPS}, so it has no derivative there. The jump comes from {_named(tape, ties)}."
    )


def _not_smooth(fault: str) -> InvalidInputError:
    if not fault:
        return InvalidInputError("The step or its derivative is NaN or infinite at this point.")
    return InvalidInputError(
        f"The step's {fault} is not smooth at this point, and the result depends on it. Its argument is at a "
        "singular point, such as zero for a root or a divisor, or a repeated eigenvalue."
    )


def _check_signs(program: StepProgram, tape: Tape, output: Value) -> None:
    """Refuse a step that depends on the signs of eigenvectors. Any two are negated apart in some run."""
    for bit in range(tape.signed_vectors.bit_length()):
        other = Tape(tape.point, tape.tie_tol, merge=tape.merge)
        other.flip_bit = bit
        flipped = _output(program, other)
        pairs = (
            (output.array, flipped.array),
            (output.tangent[:, : tape.gap], flipped.tangent[:, : tape.gap]),
        )
        # Kinks are numbered by the order in which they are met, so tangents compare only without them.
        for first, second in pairs[: 1 if tape.kinks else 2]:
            scale = max(np.abs(first).max(initial=0), np.abs(tape.point).max() * (first.ndim == 1))
            if np.abs(first - second).max(initial=0) > _SIGN_TOLERANCE * scale:
                raise InvalidInputError(
                    f"The step depends on the signs of the vectors from {tape.signed_by}, which may "
                    "jump. Fix each sign, for example by that of one entry."
                )


def _nearest_to_a_neighbour(program: StepProgram, tape: Tape, packet: Packet, ties: set[int]) -> Packet:
    """One true Jacobian, where the ties are too flat for first order to show which branch is taken."""
    if packet._form.listed_A() is None:
        raise LimitError(f"The step has too many ties whose gradient is zero, at {_named(tape, ties)}.")
    scale = np.abs(tape.point).max() or 1.0
    shift = max(1e-5 * scale, _small_step(tape)) * np.random.default_rng(0).standard_normal(tape.gap)
    neighbour = Tape(tape.point + shift, 0.0, merge=True)
    jacobian = padded(_output(program, neighbour).tangent, tape.gap)[:, : tape.gap]
    vertices = packet._form.vertices().joined
    return listed_packet(vertices[None, np.abs(vertices - jacobian).sum(axis=(1, 2)).argmin()])


def _tie_lines(
    program: StepProgram, tape: Tape, output: Value, packet: Packet, ties: set[int]
) -> tuple[str, ...]:
    """A line for each operation, the likeliest cause of a wrong derivative first.

    Ties that change the Jacobian are always named, and the rest only if autodiff's own Jacobian is wrong.
    """
    telling = {note for number in ties for note in tape.tie_notes[number]}
    others = output.notes - telling
    misleading = others if others and not _holds_autodiff(program, tape, packet) else set()
    notes = [tape.notes[number] for number in sorted(misleading)]
    lines = [f"{note}, {_DORMANT[note.kind]}" for note in notes if note.kind != "tie"]
    for note in (tape.notes[number] for number in sorted(telling)):
        lines.append(f"{note}, tied {note.count:,} times" if note.count > 1 else str(note))
    return (*lines, *_cancelling([note for note in notes if note.kind == "tie"]))


def _cancelling(notes: list[Note]) -> list[str]:
    """One line for each line of source, as ties that cancel do so together."""
    operations: dict[str, list[str]] = {}
    for note in notes:
        place = (note.user or note.operation).place
        operations.setdefault(place, []).append(str(note).removesuffix(place))
    return [f"{', '.join(names)}{place}, whose branches cancel" for place, names in operations.items()]


def _holds_autodiff(program: StepProgram, tape: Tape, packet: Packet) -> bool:
    """Whether autodiff's derivative along one direction is within the packet's, entry by entry."""
    direction = np.random.default_rng(0).standard_normal(tape.gap)
    slopes = program.push(tape.point, direction[:, None])[:, 0]
    dx, dtheta = direction[: packet.p], direction[packet.p :]
    if (form := packet._form.as_generators()) is not None:
        radius = np.abs(form.left) @ np.abs(form.right_A @ dx + form.right_B @ dtheta)
        radius += np.abs(form.dA @ dx + form.dB @ dtheta).sum(axis=0)
        images = form.A0 @ dx + form.B0 @ dtheta + np.array([-radius, radius])
    else:
        images = packet.A @ dx + packet.B @ dtheta
    slack = 1e-9 * np.abs(images).max()
    return bool(((images.min(axis=0) - slack <= slopes) & (slopes <= images.max(axis=0) + slack)).all())
