import json
import re
from pathlib import Path

import numpy as np
import pytest

import setvalued as sv
from setvalued._cli.demo import _THRESHOLD

from .reports import record

GOLDEN = (1 + 5**0.5) / 2
SHEARS = "A1 = [1 1; 0 1]; A2 = [1 0; 1 1];"
# The fixed set of x/2 + b, for b between 0 and 1, is [0, 2].
HALVING = {"A": [[[0.5]], [[0.5]]], "B": [[0], [1]]}
PNG = b"\x89PNG"


@pytest.mark.parametrize(
    ("text", "verdict", "status"),
    [
        ("0.5 0\n0 0.5", "euclidean", 0),
        ("0.5 10\n0 0.5", "adapted", 0),
        ("0 2\n0 0\n\n0 0\n2 0", "fails", 1),
        # The rows sum to exactly 1, and to less once they are rounded.
        ("1/3 2/3\n2/3 1/3", "fails", 1),
        ("0.5i 0\n0 0.5", "euclidean", 0),
    ],
)
def test_check(run, text, verdict, status):
    assert (
        record(run("check a.txt --json --certificate c.json", {"a.txt": text}), status)["verdict"] == verdict
    )
    bounds = record(run("verify c.json --json"))
    assert bounds["lower"] >= 1 if status else bounds["upper"] < 1
    assert verdict in run("check a.txt").stdout.lower()


def test_check_names_the_failing_word(run):
    witness = record(run("check --example heavy-ball --json"), 1)["witness"]
    product = np.linalg.multi_dot(sv.examples.heavy_ball().A[witness["word"]])
    assert np.linalg.eigvals(product).real.min() == pytest.approx(-9 / 8) == witness["eigenvalue"][0]


def test_check_names_a_vertex_whose_index_has_thousands_of_digits(run):
    upper = np.full((130, 130), 0.01)
    files = {"a.json": {"A_lower": (-upper / 2).tolist(), "A_upper": upper.tolist()}}
    witness = record(run("check a.json --json", files), 1)["witness"]
    assert [int(letter, 16) for letter in witness["word"]] == [2**upper.size - 1]
    assert witness["rate"] == pytest.approx(1.3)
    assert run("check a.json").exit_code == 1


def test_check_out_of_time_is_undecided(run):
    # The radius is 1 - 4e-11 or nearer to 1, which no first glance decides.
    files = {"a.json": sv.examples.heavy_ball(0.69382294).A.tolist()}
    assert record(run("check a.json --time-limit 0 --json", files), 3)["holds"] is None


@pytest.mark.parametrize(("option", "kind"), [("", sv.BoxCover), ("--hull", sv.Polytope), ("--box", sv.Box)])
def test_fix(run, option, kind):
    found = record(run(f"fix a.json {option} --tol 0.01 --out e.npz --json", {"a.json": HALVING}))
    enclosure = sv.load("e.npz")
    assert isinstance(enclosure.outer, kind) and enclosure.error == found["error"] <= 0.01
    assert -0.01 <= found["outer"]["lower"][0] <= 0 and 2 <= found["outer"]["upper"][0] <= 2.01
    assert found["files"] == ["e.npz"]


def test_fix_prints_bounds_that_hold_far_from_the_origin(run):
    result = run(
        "fix a.json --box --tol 1e-3 --out box.csv", {"a.json": {"A": [[[0.5]]], "B": [[500000000.125]]}}
    )
    lower, _, upper = next(line for line in result.stdout.splitlines() if "x[0]" in line).split("≤")
    assert 1e9 + 0.24 < float(lower) <= 1e9 + 0.25 <= float(upper) < 1e9 + 0.26
    assert "outer set" in result.stdout and sv.load_set("box.csv").contains([1e9 + 0.25])


def test_fix_says_why_a_packet_without_offsets_has_one_fixed_point(run):
    assert "B is zero" in run("fix a.json", {"a.json": HALVING["A"]}).stdout
    assert "B is zero" not in run("fix b.json --hull --tol 100", {"b.json": HALVING}).stdout


def test_a_limit_names_each_option_once(run):
    message = run("fix --example example_1 --tol 1e-12").stderr
    assert [message.count(option) for option in ("--tol", "--hull", "--box")] == [1, 1, 1]


def test_fix_without_contraction(run):
    result = run("fix --example heavy_ball --out e.json --json")
    assert record(result, 1)["verdict"] == "fails" and "Error: " in result.stderr
    assert not Path("e.json").exists()
    assert run("fix --example heavy_ball --hull").exit_code == 1


def test_distance(run):
    files = {"square.wkt": "POLYGON ((0 0, 6 0, 6 8, 0 8, 0 0))", "corners.csv": "x;y\n0;0\n6;0\n6;8\n0;8"}
    found = record(run("distance square.wkt corners.csv --json", files))
    assert found["gaps"] == pytest.approx([5, 0], abs=1e-5) and found["hausdorff"] == found["gaps"][0]
    assert found["witnesses"][0]["from"] == pytest.approx([3, 4], abs=1e-4)
    assert "gap(Y, X) = 0" in run("distance square.wkt corners.csv").stdout


def test_distance_chooses_variables(run):
    files = {"two.m": "X = [0 0; 1 0; 0 0]; Y = [0 3; 1 3; 0 3];", "p.csv": "0,4\n1,4"}
    assert record(run("distance two.m two.m --variable X --variable Y --json", files))["hausdorff"] == 3
    assert record(run("distance p.csv two.m --variable Y --json"))["hausdorff"] == 1
    assert run("distance p.csv p.csv --variable Y").exit_code == 2


def test_jsr_and_verify(run):
    found = record(run("jsr a.m --certificate c.json --plot ball.png --json", {"a.m": SHEARS}))
    assert found["lower"] <= GOLDEN <= found["upper"] <= found["lower"] * (1 + 1e-8)
    assert sorted(found["word"]) == [0, 1] and Path("ball.png").read_bytes().startswith(PNG)
    assert run("verify c.json").stdout.splitlines()[1].startswith("Proved: 1.6180339")
    assert record(run("jsr c.json --json"))["lower"] == found["lower"]
    certificate = json.loads(Path("c.json").read_text())
    false_claims = [{**certificate, "upper": 1.618, "lower": 1}, {**certificate, "lower": 1.7, "upper": 2}]
    false_claims += [
        {key: certificate[key] for key in certificate.keys() - {lost}} for lost in ("proof", "matrices")
    ]
    for claim in false_claims:
        assert record(run("verify d.json --json", {"d.json": claim}), 1)["proved"] is False
    bare = {key.upper(): certificate[key] for key in ("matrices", "lower", "upper", "word", "proof")}
    assert run("verify d.json", {"d.json": bare}).exit_code == 0


def test_fractions_reach_the_certificate(run):
    run("jsr a.csv --certificate c.json", {"a.csv": "1/3;0\n0;1/7"})
    assert json.loads(Path("c.json").read_text())["matrices"] == [[["1/3", 0], [0, "1/7"]]]


def test_jsr_of_complex_matrices(run):
    found = record(run("jsr a.m --json", {"a.m": "A1 = [3+4i 0; 0 1]; A2 = [1 0; 0 2i];"}))
    assert found["lower"] <= 5 <= found["upper"] < 5.001


@pytest.mark.filterwarnings("default::setvalued.ToleranceWarning")
def test_a_warning_goes_to_standard_error(run):
    result = run("jsr --example heavy_ball --time-limit 0 --json")
    found = record(result)
    assert found["lower"] <= 1.0321435344200298 <= found["upper"] and not found["converged"]
    assert result.stderr.startswith("Warning: ") and ".py" not in result.stderr


def test_demo(run):
    result = run("demo --out new/pictures")
    assert result.exit_code == 0 and "M1 M1 M2 M2 has eigenvalue -9/8" in result.stdout
    assert [path.read_bytes()[:4] for path in Path("new/pictures").iterdir()] == [PNG] * 3
    rows = re.findall(r"(0\.\d+) +\[(\S+), (\S+)\]", result.stdout)
    assert len(rows) == 5 and np.all(np.diff([float(upper) for *_, upper in rows]) > 0)
    for beta, lower, upper in np.array(rows, float):
        hull = sv.fix_hull(sv.examples.heavy_ball(beta), tol=1e-3).inner.bounding_box()
        assert 0 <= hull.lower[0] - lower < 0.5 and 0 <= upper - hull.upper[0] < 0.5


def test_the_demos_threshold_is_where_contraction_ends():
    assert sv.check_contraction(sv.examples.heavy_ball(_THRESHOLD)).holds
    assert sv.check_contraction(sv.examples.heavy_ball(_THRESHOLD + 1e-5)).holds is False
