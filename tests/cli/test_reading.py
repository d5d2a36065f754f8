"""Each command first says what it read."""

import pytest

import setvalued as sv

from .reports import record

FILES = {
    "modes.m": "M1 = eye(3)/2; M2 = eye(3)/4; Weight = [1 2 3 4];",
    "pair.m": "A = [0.5 0; 0 0.5];\nB = [2 0; 0 2];\n",
    "box.json": {"lower": [-1] * 3, "upper": [1] * 3},
}


@pytest.mark.parametrize("line", ["check", "jsr", "fix --box", "check --invariant box.json"])
def test_the_account_comes_first_and_names_what_was_used_and_left(run, line):
    result = run(f"{line} modes.m", FILES)
    assert result.exit_code == 0 and result.stdout.startswith("Read ")
    account = " ".join(result.stdout.splitlines()[:2])
    assert all(part in account for part in ("modes.m", "2 matrices", "3 × 3", "M1", "Weight"))
    read = record(run(f"{line} modes.m --json"))["read"]
    read = read[0] if "--invariant" in line else read
    assert (read["file"], read["matrices"], read["size"]) == ("modes.m", 2, 3)
    assert "Weight" in str(read["unused"])


@pytest.mark.parametrize(
    ("line", "status", "files"),
    [
        ("distance box.json box.json", 0, ["box.json", "box.json"]),
        ("check modes.m --invariant box.json", 0, ["modes.m", "box.json"]),
        ("verify proof.json", 0, "proof.json"),
        ("verify false.json", 1, "false.json"),
        ("fix --example heavy_ball", 1, None),
    ],
)
def test_every_outcome_has_an_account(run, line, status, files):
    sv.save(sv.jsr([[[0.5]]]).certificate, "proof.json")
    result = run(line, FILES | {"false.json": {"matrices": 3, "lower": 0, "upper": 1}})
    assert result.exit_code == status and result.stdout.startswith("Read ")
    read = record(run(f"{line} --json"), status)["read"]
    assert ([part["file"] for part in read] if isinstance(files, list) else read["file"]) == files


@pytest.mark.parametrize("command", ["check", "jsr", "fix --box"])
def test_another_reading_is_warned_of_once_on_standard_error(run, command):
    result = run(f"{command} pair.m --json", FILES)
    (warning,) = record(result)["read"]["warnings"]
    assert "--variable A,B" in warning and result.stderr == f"Warning: {warning}\n"


@pytest.mark.parametrize(("variable", "radius"), [("A", 0.5), ("B", 2), ("A,B", 2)])
def test_a_choice_is_final_and_check_makes_it_as_jsr_does(run, variable, radius):
    checked, bounded = (
        run(f"{name} pair.m --variable {variable} --json", FILES) for name in ("check", "jsr")
    )
    assert record(bounded)["upper"] == pytest.approx(radius)
    assert record(checked, int(radius > 1))["read"] == record(bounded)["read"]
    assert checked.stderr == bounded.stderr == ""
