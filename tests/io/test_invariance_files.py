import json
from fractions import Fraction

import numpy as np
import pytest
import shapely

import setvalued as sv

THIRDS = sv.Packet([[["1/3", 0], [0, "1/3"]]], [[1, 1]])
SQUARE = sv.Region(shapely.box(0, 0, 1, 1))
RESULTS = {
    "holds": lambda: sv.check_invariance(THIRDS, sv.Box([0, 0], [1.5, 1.5])),
    "fails": lambda: sv.check_invariance(THIRDS, SQUARE),
    "undecided": lambda: sv.Invariance(None, SQUARE, THIRDS, reason="Time ran out."),
    "overflows": lambda: sv.check_invariance(sv.Packet([[[-1e300]]]), sv.Box([0], [1e300])),
    "long": lambda: sv.check_invariance(sv.Packet([[[1 + Fraction(1, 3**4000)]]]), sv.Box([0], [1])),
}


@pytest.mark.parametrize("suffix", [".json", ".npz"])
@pytest.mark.parametrize("name", RESULTS)
def test_a_verdict_comes_back_with_its_question_and_its_exact_witness(tmp_path, name, suffix):
    result = RESULTS[name]()
    sv.save(result, path := tmp_path / f"verdict{suffix}")
    found = sv.load(path)
    assert str(found) == str(result) and found.holds is result.holds
    assert (found.exact_point, found.exact_image) == (result.exact_point, result.exact_image)
    np.testing.assert_equal([found.point, found.image], [result.point, result.image])
    if result.holds is not None:
        assert sv.check_invariance(found._packet, found._set).exact_image == result.exact_image


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("verdict", ["holds"]),
        ("packet", 3),
        ("set", {"lower": [0], "upper": [1]}),
        ("point", None),
        ("point", [[1], 2]),
        ("image", [1, "far"]),
        ("exact_image", ["1/0", "1"]),
        ("exact_point", ["1e999999999", "1"]),
    ],
)
def test_damage_is_named(tmp_path, key, value):
    sv.save(RESULTS["fails"](), path := tmp_path / "verdict.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {key: value}))
    with pytest.raises(sv.InvalidInputError, match=rf"json: .*{key}"):
        sv.load(path)
