"""Names the operations that are tied at a point, and others that may be why autodiff is wrong there."""

from __future__ import annotations

import numpy as np

from ..._packet.packet import Packet
from .interpret import run_at_point
from .program import StepProgram
from .tape import Note, Tape
from .values import Array, Value

_EARLY_STEPS = 32
_DORMANT = {
    "fault": "which is singular here, although the step as a whole is not",
    "rule": "which gives autodiff a derivative of its own",
}


def describe(
    program: StepProgram, tape: Tape, output: Value, packet: Packet, ties: set[int], start: Array
) -> tuple[str, ...]:
    """A line for each operation, the likeliest cause of a wrong derivative first.

    Ties that change the Jacobian are always named, and the rest only if autodiff's own Jacobian is wrong.
    """
    telling = {note for number in ties for note in tape.tie_notes[number]}
    others = output.notes - telling
    misleading = others if others and not _holds_autodiff(program, tape, packet) else set()
    notes = [tape.notes[number] for number in sorted(misleading)]
    lines = [f"{note}, {_DORMANT[note.kind]}" for note in notes if note.kind != "tie"]
    if not any(note.kind == "fault" for note in notes):
        lines += _early_faults(program, np.concatenate([start, tape.point[program.p :]]))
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


def _early_faults(program: StepProgram, point: Array) -> list[str]:
    """The singular operations at the first early iterate where autodiff gives NaN, such as a start at 0."""
    for steps in range(_EARLY_STEPS):
        if not np.isfinite(point).all():
            break
        if not np.isfinite(program.push(point, np.ones((len(point), 1)))).all():
            tape = Tape(point, 0.0, merge=True)
            run_at_point(tape, program.graph)
            where = f"at iterate {steps}" if steps else "at the start"
            return [f"{note}, which is singular {where}" for note in tape.notes if note.kind == "fault"]
        point = np.concatenate([program.step(point), point[program.p :]])
    return []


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
