"""Gathers the tied branches of a solver's terms into the packet of its step.

A branch changes a few rows of a map's Jacobian. One pass through the step, with an extra tangent fed into
each such row, shows where that change ends up (`left`) and what it multiplies (`right`). So a tie between
two branches is one generator of rank one. Only ties of the second map that feed on ties of the first, or
ties between three branches, are not: those are listed while they are few, and otherwise enclosed.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.errors import LimitError
from .._core.validate import FloatArray, IntArray
from .._matrix_sets import MAX_ENTRIES, Form, Generators, Listed
from .._packet import Packet
from ..autodiff._interface.iteration import Branches
from ..autodiff._interface.jacobian import Jacobian, joined_matrix
from ._maps import Map, Tied
from ._plan import Plan, ReadoutPlan, Route, Stage
from ._terms import term_name

_MAX_LISTED = 64
_MAX_NAMED = 6


class _Switch(NamedTuple):
    """One choice in the map `stage`. `options` (k, len(rows), n + m) are the changes to those rows of its
    Jacobian, starting with none. `ports` numbers the rows among all tied rows of the step.
    """

    stage: int
    rows: IntArray
    ports: IntArray
    options: FloatArray


class _Wiring(NamedTuple):
    """`output` and each of `inputs` are linear in the tangents of x and θ, then those fed to the ports."""

    output: FloatArray
    inputs: list[FloatArray]
    p: int
    width: int

    def weights(self, stage: int, changes: FloatArray) -> FloatArray:
        """What rows of changes to a map's Jacobian feed into their ports."""
        return changes @ self.inputs[stage]

    def split(self, joined: FloatArray) -> tuple[FloatArray, FloatArray]:
        return joined[..., : self.p].copy(), joined[..., self.p :].copy()


def plan_branches(plan: Plan, x: FloatArray, m: int, tie_tol: float) -> Branches:
    switches: list[_Switch] = []
    taken, lines = [], []
    for stage, (part, point) in enumerate(zip(plan.maps, plan.inputs(x), strict=True)):
        tied = part.tied(point, tie_tol)
        found = _switches(tied, stage, len(point), m, sum(len(switch.rows) for switch in switches))
        taken.append(tied.jacobians[0])
        switches += found
        lines += [_describe(term_name(plan.terms[stage]), part, found)] if found else []

    stepping = _wire(plan.advance, taken, switches, len(x), m)
    step, attained = _gather(stepping, switches)
    branches = Branches(
        Packet._from_form(step), None if attained is None else Packet._from_form(attained), ties=tuple(lines)
    )
    if not isinstance(plan, ReadoutPlan):
        return branches
    reading = _wire(plan.read, taken, switches, len(x), m)
    readouts, attained_readouts = _gather(reading, switches)
    joint, count = None, step.vertex_count if step.as_generators() is None else 1
    if switches and count * (stepping.output.size + reading.output.size) <= MAX_ENTRIES:
        joint, _ = _gather(stepping._replace(output=np.vstack([stepping.output, reading.output])), switches)
    return replace(branches, readouts=readouts, attained_readouts=attained_readouts, joint=joint)


def _switches(tied: Tied, stage: int, n: int, m: int, first_port: int) -> list[_Switch]:
    if len(tied.jacobians) == 1:
        return []
    taken = joined_matrix(tied.jacobians[0], n, m)
    changes = np.stack([joined_matrix(jacobian, n, m) - taken for jacobian in tied.jacobians[1:]])
    rows = np.flatnonzero(changes.any(axis=(0, 2)))
    groups = rows[:, None] if tied.separable or not len(rows) else rows[None]
    switches = []
    for group in groups:
        distinct = {(option + 0.0).tobytes(): option for option in changes[:, group] if option.any()}
        options = np.stack([np.zeros((len(group), n + m)), *distinct.values()])
        switches.append(_Switch(stage, group, first_port + np.searchsorted(rows, group), options))
    return switches


def _describe(name: str, part: Map, switches: list[_Switch]) -> str:
    rows = np.concatenate([switch.rows for switch in switches])
    named = ", ".join(map(part.entry_name, rows[:_MAX_NAMED]))
    more = f" and {len(rows) - _MAX_NAMED:,} more" if len(rows) > _MAX_NAMED else ""
    return f"{name} is at a kink in {'entry' if len(rows) == 1 else 'entries'} {named}{more}"


def _wire(route: Route, taken: Sequence[Jacobian], switches: list[_Switch], p: int, m: int) -> _Wiring:
    columns = p + m + sum(len(switch.rows) for switch in switches)
    dtheta = np.eye(m, columns, p)
    inputs: list[FloatArray] = []

    def tapped(stage: int) -> Stage:
        def push(dv: FloatArray) -> FloatArray:
            own = [switch for switch in switches if switch.stage == stage]
            inputs.append(np.vstack([dv, dtheta]) if own else dtheta)
            dy = np.array(taken[stage].push(dv, dtheta))
            for switch in own:
                dy[switch.rows, p + m + switch.ports] += 1
            return dy

        return push

    return _Wiring(
        route(np.eye(p, columns), [tapped(stage) for stage in range(len(taken))]), inputs, p, p + m
    )


def _gather(wiring: _Wiring, switches: list[_Switch]) -> tuple[Form, Form | None]:
    """All Jacobians of a route, and if that had to be an enclosure, some true ones too."""
    switches = [switch for switch in switches if switch.stage < len(wiring.inputs)]
    by_row = all(len(switch.rows) == 1 for switch in switches)
    feeds = (wiring.weights(switch.stage, switch.options)[..., wiring.width :].any() for switch in switches)
    if by_row and all(len(switch.options) == 2 for switch in switches) and not any(feeds):
        return _generators(wiring, switches), None
    count = math.prod(len(switch.options) for switch in switches)
    if (count <= _MAX_LISTED or not by_row) and count * wiring.output.size <= MAX_ENTRIES:
        return _listed(wiring, switches), None
    if not by_row:
        raise LimitError(
            f"The tied branches have about 2^{math.log2(count):.0f} combinations, too many to list. "
            "If the term acts on each entry alone, give it separable = True."
        )
    # With the earlier map fixed on one branch, the later map's ties are independent again.
    last = switches[-1].stage
    segments = [switch._replace(options=switch.options[:2]) for switch in switches if switch.stage == last]
    return _generators(wiring, switches), _generators(wiring, segments)


def _listed(wiring: _Wiring, switches: list[_Switch]) -> Form:
    width = wiring.width
    vertices = []
    for choice in itertools.product(*(wiring.weights(switch.stage, switch.options) for switch in switches)):
        fed = np.zeros((wiring.output.shape[1] - width, width))
        for switch, weights in zip(switches, choice, strict=True):
            fed[switch.ports] = weights[:, :width] + weights[:, width:] @ fed
        vertices.append(wiring.output[:, :width] + wiring.output[:, width:] @ fed)
    return Listed(*wiring.split(np.stack(vertices)))


def _generators(wiring: _Wiring, switches: list[_Switch]) -> Form:
    """Exact where each switch has two options and none feeds on another."""
    width = wiring.width
    middles = np.zeros((wiring.output.shape[1] - width, wiring.output.shape[1]))
    ports, arms = [], []
    for switch in switches:
        middle, halves = _segments(switch.options[:, 0])
        middles[switch.ports] = wiring.weights(switch.stage, middle)
        ports += [int(switch.ports[0])] * len(halves)
        arms += list(wiring.weights(switch.stage, halves))
    weights = np.reshape(arms, (len(ports), middles.shape[1]))
    # Through the middle of the second map's ties, what enters a port of the first also leaves by theirs.
    exits = wiring.output[:, width:] + wiring.output[:, width:] @ middles[:, width:]
    right = weights[:, :width] + weights[:, width:] @ middles[:, :width]
    # Where generator j feeds on generator i, the product t_i·t_j is enclosed by a new generator.
    cross = weights[:, width:][:, ports]
    later, earlier = np.nonzero(cross)
    if len(later) * (len(exits) + width) > MAX_ENTRIES:
        raise LimitError(f"{len(later):,} pairs of ties interact, which is too many to enclose.")
    left = np.hstack([exits[:, ports], exits[:, ports][:, later] * cross[later, earlier]])
    centre = wiring.output[:, :width] + exits @ middles[:, :width]
    right = np.vstack([right, right[earlier]])
    felt = left.any(axis=0) & right.any(axis=1)
    if not felt.any():
        return Listed(*wiring.split(centre[None]))
    return Generators.of_rank_one(*wiring.split(centre), left[:, felt], *wiring.split(right[felt]))


def _segments(options: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A middle and half-axes that hold the rows: their segment if they are two, else their bounding box."""
    if len(options) == 2:
        return options[1] / 2, -options[1:] / 2
    lower, upper = options.min(axis=0), options.max(axis=0)
    varying = np.flatnonzero(lower < upper)
    return (lower + upper) / 2, (varying[:, None] == np.arange(len(lower))) * (upper - lower) / 2
