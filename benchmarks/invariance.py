"""`check_invariance` on the sets that the library finds, and `iterate` on regions at slow rates."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

import numpy as np
import shapely

import setvalued as sv

from .harness import Row, best_time

SECONDS = 5


def _turn(angle: float) -> np.ndarray:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def _check(name: str, J: sv.Packet, S: sv.Set) -> Row:
    seconds, holds = best_time(lambda: sv.check_invariance(J, S), 1), sv.check_invariance(J, S).holds
    result, goal = f"{holds} in {seconds:.2g} s", f"True within {SECONDS} s"
    return Row(f"`check_invariance`: {name}", "", result, goal, holds is True and seconds <= SECONDS)


def rows() -> Iterator[Row]:
    spirals = sv.Packet([0.99 * _turn(0.03), 0.99 * _turn(-0.03)], [[0.01, 0]] * 2)
    gasket = sv.Packet([np.eye(2) / 2] * 3, [[0, 0], [1, 0], [0.5, 0.9]], convex=False)
    for name, J in ("spirals at rate 0.99", spirals), ("a Sierpinski gasket", gasket):
        outer = sv.fix_region(J).outer
        yield _check(f"{name}, {shapely.get_num_coordinates(outer.geometry):,} vertices", J, outer)
    A = np.eye(3, k=1)
    A[-1] = -np.poly([0.99, 0.98, 0.97])[:0:-1]
    poles = sv.Packet.product([A], [[0, 0, 1], [0, 0, -1]])
    hull = sv.fix_hull(poles).outer
    yield _check(f"three close poles, a polytope of {len(hull.vertices):,} vertices", poles, hull)
    entries = np.full((30, 30), 1 / 32)
    interval = sv.Packet.from_interval(-entries, entries, np.zeros(30), np.full(30, 1 / 16))
    yield _check("a box, under intervals in 30 dimensions", interval, sv.Box(-np.ones(30), np.ones(30)))

    last: deque[sv.Iterate] = deque(maxlen=1)
    seconds = best_time(lambda: last.extend(sv.iterate(spirals, shapely.box(0, 0, 1, 1), 1000)), 1)
    yield Row(
        "`iterate`: a region, 1,000 steps at rate 0.99", "", f"bound {last[0].bound:.2g} in {seconds:.2g} s"
    )
