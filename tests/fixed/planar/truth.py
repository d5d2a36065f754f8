"""Reference outlines, true orbits, and the checks that every planar enclosure must pass."""

import numpy as np
import shapely

import setvalued as sv
from tests.data import read_cases

CASES = read_cases("planar.json")


def packet_of(name):
    return sv.Packet(CASES[name]["A"], CASES[name]["B"])


def rotation(angle, rate=1.0):
    return rate * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def diagonal(region):
    return float(np.hypot(*np.ptp(shapely.get_coordinates(region.geometry), axis=0)))


def orbit_points(J, steps=300, count=200, seed=0):
    """Points of fix(J), to rounding: orbits of a fixed point that hold each member for a while."""
    random = np.random.default_rng(seed)
    A, B = J.A, J.B
    x = np.tile(np.linalg.solve(np.eye(J.p) - A[0], B[0]), (count, 1, 1))
    held_A, held_B = np.tile(A[0], (count, 1, 1)), np.tile(B[0], (count, 1, 1))
    patience, seen = np.geomspace(1, steps / 2, count), []
    for step in range(steps):
        moving = np.flatnonzero(random.random(count) * patience < 1)
        one, other = random.integers(len(A), size=(2, len(moving)))
        mixing = J.convex * (random.random(len(moving)) < 0.3)
        share = (mixing * random.random(len(moving)))[:, None, None]
        held_A[moving] = A[one] + share * (A[other] - A[one])
        held_B[moving] = B[one] + share * (B[other] - B[one])
        x = held_A @ x + held_B
        if step % (steps // 20) == 0:
            seen.append(x.reshape(count, 2))
    return np.concatenate(seen)


def faults(J, found, *, steps=300):
    """The promises that an enclosure breaks, as far as the packet alone can tell."""
    inner, outer, broken = found.inner, found.outer, []
    points = orbit_points(J, steps)
    rounding = 1e-11 * float(np.abs(points).max())
    if sv.check_invariance(J, outer).holds is not True:
        broken.append("outer is not invariant")
    if outer.distance(points).max() > rounding:
        broken.append("outer misses an orbit")
    if not outer.geometry.covers(shapely.multipoints(shapely.get_coordinates(inner.geometry))):
        broken.append("inner is not in outer")
    edge = shapely.get_coordinates(outer.geometry.segmentize(diagonal(outer) / 100 or 1))
    if max(inner.distance(edge).max(), inner.distance(points).max() - rounding) > found.error:
        broken.append("the error is understated")
    return broken


def outline_faults(name, found):
    """The promises that an enclosure breaks, by the reference outline."""
    case, broken = CASES[name], []
    outline, doubt = shapely.Polygon(case["outline"]), case["accuracy"] * case["diagonal"]
    if not outline.buffer(doubt).covers(found.inner.geometry):
        broken.append("inner leaves the outline")
    if not found.outer.geometry.buffer(doubt).covers(outline):
        broken.append("outer misses the outline")
    if not outline.buffer(found.error + doubt).covers(found.outer.geometry):
        broken.append("outer is too far out")
    if not found.inner.geometry.buffer(found.error + doubt).covers(outline):
        broken.append("inner is too far in")
    return broken
