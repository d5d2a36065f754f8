"""Names the operations that are tied at a point, and others that may be why autodiff is wrong there."""

from __future__ import annotations

import numpy as np

from ..._matrix_sets.forms import Generators
from ..._packet.packet import Packet
from .._jax.program import Program
from .interpret import run_at_point
from .tape import Ledger, Note
from .values import Array, Value

_EARLY_STEPS = 32
_DORMANT = {
    "fault": "which is singular here, although the step as a whole is not",
    "rule": "which gives autodiff a derivative of its own",
}


def describe(
    program: Program, ledger: Ledger, output: Value, packet: Packet, ties: set[int], start: Array
) -> tuple[str, ...]:
    """A line for each operation, the likeliest cause of a wrong derivative first.

    Ties that change the Jacobian are always named, and the rest only if JAX's own Jacobian is wrong.
    """
    telling = {note for number in ties for note in ledger.tie_notes[number]}
    others = output.notes - telling
    suspects = others if others and not _holds_autodiff(program, ledger, packet) else set()
    notes = [ledger.notes[number] for number in sorted(suspects)]
    lines = [f"{note}, {_DORMANT[note.kind]}" for note in notes if note.kind != "tie"]
    if not any(note.kind == "fault" for note in notes):
        lines += _early_faults(program, np.concatenate([start, ledger.point[program.p :]]))
    for note in (ledger.notes[number] for number in sorted(telling)):
        lines.append(f"{note}, tied {note.count:,} times" if note.count > 1 else str(note))
    return (*lines, *_cancelling([note for note in notes if note.kind == "tie"]))


def _cancelling(notes: list[Note]) -> list[str]:
    """One line for each line of source, as ties that cancel do so together."""
    operations: dict[str, list[str]] = {}
    for note in notes:
        place = (note.user or note.site).place
        operations.setdefault(place, []).append(str(note).removesuffix(place))
    return [f"{', '.join(names)}{place}, whose branches cancel" for place, names in operations.items()]


def _early_faults(program: Program, point: Array) -> list[str]:
    """The singular operations at the first early iterate where autodiff gives NaN, such as a start at 0."""
    for steps in range(_EARLY_STEPS):
        if not np.isfinite(point).all():
            break
        if not np.isfinite(program.push(point, np.ones((len(point), 1)))).all():
            ledger = Ledger(point, 0.0, merge=True)
            run_at_point(ledger, program.jaxpr)
            where = f"at iterate {steps}" if steps else "at the start"
            return [f"{note}, which is singular {where}" for note in ledger.notes if note.kind == "fault"]
        point = np.concatenate([program.step(point), point[program.p :]])
    return []


def _holds_autodiff(program: Program, ledger: Ledger, packet: Packet) -> bool:
    """Whether JAX's derivative along one direction is within the packet's, entry by entry."""
    direction = np.random.default_rng(0).standard_normal(ledger.gap)
    slopes = program.push(ledger.point, direction[:, None])[:, 0]
    form, dx, dtheta = packet._form, direction[: packet.p], direction[packet.p :]
    if isinstance(form, Generators):
        radius = np.abs(form.left) @ np.abs(form.right_A @ dx + form.right_B @ dtheta)
        radius += np.abs(form.dA @ dx + form.dB @ dtheta).sum(axis=0)
        images = form.A0 @ dx + form.B0 @ dtheta + np.array([-radius, radius])
    else:
        images = packet.A @ dx + packet.B @ dtheta
    slack = 1e-9 * np.abs(images).max()
    return bool(((images.min(axis=0) - slack <= slopes) & (slopes <= images.max(axis=0) + slack)).all())
