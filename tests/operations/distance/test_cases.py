"""Sweeps of the optional reference cases."""

import numpy as np
import pytest
import shapely

import setvalued as sv
from tests.data import each_case


def read_set(data):
    if "wkt" in data:
        return shapely.from_wkt(data["wkt"])
    if "polygon" in data:
        return shapely.Polygon(data["polygon"])
    if "lower" in data:
        return sv.Box(data["lower"], data["upper"])
    if "A" in data:
        return sv.Polytope.from_halfspaces(data["A"], data["b"])
    return sv.Polytope(data["vertices"]) if "vertices" in data else sv.PointCloud(data["points"])


@each_case("distances.json")
def test_distances(case):
    X, Y = read_set(case["X"]), read_set(case["Y"])
    assert sv.gap(X, Y) == pytest.approx(case["gap_XY"], abs=1e-12)
    assert sv.gap(Y, X) == pytest.approx(case["gap_YX"], abs=1e-12)
    assert sv.hausdorff(X, Y) == pytest.approx(max(case["gap_XY"], case["gap_YX"]), abs=1e-12)


def answers(operation, data):
    """The result of a case, reached in each way that it describes."""
    match operation:
        case "from_halfspaces":
            return [read_set(data).vertices]
        case "hull_vertices":
            return [sv.Polytope(data["points"]).vertices]
        case "minkowski_sum":
            P, Q = sv.Polytope(data["P"]), sv.Polytope(data["Q"])
            return [(P + Q).vertices, (Q + P).vertices]
        case "volume":
            return [read_set(data).volume()]
        case "contains":
            X = read_set(data["set"])
            return [X.contains(data["points"]), [X.contains(point) for point in data["points"]]]
    return [getattr(sv, operation)(read_set(data["X"]), read_set(data["Y"]))]


@each_case("geometry.json", keep=lambda case: case["operation"] != "invariant_set")
def test_geometry(case):
    expected = case["expected"]
    if isinstance(expected, dict):
        with pytest.raises(sv.InvalidInputError, match=expected["error"]):
            answers(case["operation"], case["input"])
        return
    for answer in answers(case["operation"], case["input"]):
        if np.ndim(expected) == 2:
            assert sorted(answer.tolist()) == sorted(expected)
        else:
            np.testing.assert_allclose(answer, expected, rtol=1e-12)
    if "expected_witness" in case:
        witness = sv.gap_witness(read_set(case["input"]["X"]), read_set(case["input"]["Y"]))
        assert [witness.x.tolist(), witness.y.tolist()] == case["expected_witness"]["points"]
