"""What `fix_hull` refuses, and what it returns when it cannot reach `tol`."""

import re

import numpy as np
import pytest

import setvalued as sv
from tests.fixed.hull.checks import assert_exactly_invariant, assert_invariant, cube, random_maps, rotation


def round_packet(dim, rate):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(dim, dim)))[0]
    return sv.Packet.product([rate * turn], cube(dim))


@pytest.mark.parametrize("tol", [1e-17, 1e-300])
def test_a_tolerance_below_rounding_gives_the_finest_polytope(tol):
    J = sv.examples.example_1()
    with pytest.warns(sv.ToleranceWarning, match="rounding"):
        hull = sv.fix_hull(J, tol=tol)
    assert sv.hausdorff(hull.inner, hull.outer) <= hull.error < 1e-12
    assert hull.outer.contains([[4 / 3, 2], [2, 4 / 3]]).all()
    with pytest.warns(sv.ToleranceWarning, match="rounding"):
        interval = sv.fix_hull(sv.Packet([[[0.5]], [[-0.5]]], [[1], [0]]), tol=tol).outer
    assert 0 < sv.gap(interval, sv.Box([-1], [2])) < 1e-12


def test_a_hopeless_tolerance_is_refused_with_one_that_fits():
    J = round_packet(3, 0.9)
    with pytest.raises(sv.LimitError, match="facets") as refusal:
        sv.fix_hull(J, tol=1e-12)
    fits = float(re.search(r"Use tol=(\S+) or more", str(refusal.value))[1])
    assert sv.fix_hull(J, tol=fits).error <= fits


def test_running_out_of_time_leaves_a_wider_invariant_polytope(monkeypatch):
    from setvalued._fixed.hull.growth import Grower

    grow = Grower.grow

    def grow_then_expire(self, *arguments):
        level = grow(self, *arguments)
        self.deadline._end = 0.0
        return level

    monkeypatch.setattr(Grower, "grow", grow_then_expire)
    J = sv.examples.two_rotations()
    with pytest.warns(sv.ToleranceWarning, match="time_limit=60 ran out"):
        hull = sv.fix_hull(J, tol=1e-9)
    assert_exactly_invariant(J, hull.outer)
    assert 1e-9 < sv.hausdorff(hull.inner, hull.outer) <= hull.error


def test_a_polytope_that_is_not_invariant_is_mended_before_it_is_returned(monkeypatch):
    from setvalued._fixed.hull import growth_kernel

    grow, calls = growth_kernel.grow, []

    def grow_for_wrong_maps_at_first(mesh, As, *arguments):
        calls.append(As)
        return grow(mesh, As / 2 if len(calls) == 1 else As, *arguments)

    monkeypatch.setattr(growth_kernel, "grow", grow_for_wrong_maps_at_first)
    J = sv.Packet([rotation(1, 0.9), rotation(2, 0.9)], [[1, 0], [0, 1]])
    assert_invariant(J, sv.fix_hull(J, tol=1e3).outer)
    assert len(calls) > 1


@pytest.mark.parametrize(
    ("J", "options", "error", "message"),
    [
        (sv.examples.heavy_ball(0.75), {}, sv.NotContractiveError, "contract"),
        (sv.Packet([[[0, -1], [1, 0]]], [[1, 0]]), {}, sv.NotContractiveError, "contract"),
        (sv.Packet(*random_maps(0, 9, 2, 0.5)), {}, sv.LimitError, "8 dimensions.*fix_box"),
        (sv.Packet.product([np.eye(20) / 2], cube(20)), {}, sv.LimitError, "vertices.*fix_box"),
        (sv.Packet([[[0.5]]], [[1e308]]), {}, sv.LimitError, "range of doubles"),
        (sv.examples.example_1(), {"time_limit": 0}, sv.LimitError, "time_limit=0"),
        (sv.examples.example_1(), {"tol": 0}, sv.InvalidInputError, "tol must be positive"),
        (np.eye(2), {}, sv.InvalidInputError, "must be a Packet"),
    ],
)
def test_refusals(J, options, error, message):
    with pytest.raises(error, match=message):
        sv.fix_hull(J, **options)
