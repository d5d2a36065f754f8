"""`fix --region` and `check --invariant`."""

import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import setvalued as sv

from .reports import record

# x/3 + b, for b between 0 and 2, has the fixed set [0, 3].
THIRDS = {"A": [[["1/3"]], [["1/3"]]], "B": [[0], [2]]}


@pytest.mark.parametrize("suffix", [".wkt", ".geojson", ".csv", ".json", ".npz", ".mat"])
@pytest.mark.parametrize("option", ["--region", "--hull"])
def test_a_saved_outer_set_is_still_invariant_far_from_the_origin(run, option, suffix):
    J, shift = sv.examples.example_1(), np.array([1e9, -1e7])
    files = {"a.json": {"A": J.A.tolist(), "B": (1 + shift - J.A @ shift).tolist()}}
    found = record(run(f"fix a.json {option} --tol 0.01 --out set{suffix} --json", files))
    assert found["error"] <= 0.01
    # Each coordinate of Example 1 runs between its two fixed points.
    for side, end, sign in (("lower", 4 / 3, -1), ("upper", 2, 1)):
        excess = sign * (found["outer"][side] - shift - end)
        assert (excess >= 0).all() and (excess <= 0.01).all()
    assert record(run(f"check a.json --invariant set{suffix} --json"))["holds"] is True


def test_a_region_is_not_the_hull_and_its_inner_set_is_not_invariant(run):
    result = run("fix --example example_1 --region --tol 1e-3 --out set.geojson --plot set.svg")
    assert result.exit_code == 0 and "<image" not in Path("set.svg").read_text("utf-8")
    assert sv.load("set.geojson").outer.contains([[1.6, 1.6], [1.65, 1.65]]).tolist() == [True, False]
    assert run("check --example example_1 --invariant set.geojson --set-variable inner").exit_code == 1


def test_a_file_with_room_for_one_set_says_which_it_got(run):
    assert (
        "set.wkt holds only the outer set" in run("fix --example example_1 --tol 0.05 --out set.wkt").stdout
    )
    assert sv.load("set.wkt").volume() > 0.05


def test_no_region_without_contraction(run):
    assert record(run("fix --example heavy_ball --region --out a.wkt --json"), 1)["verdict"] == "fails"
    assert not Path("a.wkt").exists()


def test_one_unit_in_the_last_place_decides_and_the_witness_is_exact(run):
    short = math.nextafter(3, 0)
    files = {
        "a.json": THIRDS,
        "all.json": {"lower": [0], "upper": [3]},
        "less.json": {"vertices": [[0], [short]]},
    }
    assert record(run("check a.json --invariant all.json --json", files))["verdict"] == "holds"
    found = record(run("check a.json --invariant less.json --plot a.png --json"), 1)
    point, image = (Fraction(*found[key]) for key in ("exact_point", "exact_image"))
    assert 0 <= point <= short < image <= point / 3 + 2
    assert found["files"] == ["a.png"] and found["point"] == [float(point)]


def test_invariance_needs_no_contraction(run):
    files = {"turn.m": "A = [0 -1; 1 0];", "diamond.wkt": "POLYGON ((1 0, 0 1, -1 0, 0 -1, 1 0))"}
    assert run("check turn.m", files).exit_code == 1
    assert run("check turn.m --invariant diamond.wkt").exit_code == 0


def test_invariance_out_of_time_is_undecided(run):
    run("fix --example example_1 --region --tol 1e-3 --out set.wkt")
    found = record(run("check --example example_1 --invariant set.wkt --time-limit 0 --json"), 3)
    assert found["holds"] is None and found["reason"]
