import json
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import setvalued as sv
from setvalued._io.foreign import json_text
from setvalued._io.loading import read_matrices

FRAME = "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 3 1, 3 3, 1 3, 1 1))"
RINGS = [[[0, 0], [4, 0], [4, 4], [0, 4], [0, 0]], [[1, 1], [3, 1], [3, 3], [1, 3], [1, 1]]]
GEOJSON = {"type": "Polygon", "coordinates": RINGS}
FEATURE = {"type": "Feature", "properties": {"name": "Süd", "points": [[1]]}, "geometry": GEOJSON}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_packet_with_keys_in_any_case(write, encoding):
    text = '{"a": [[["1/3"]], [[−0.5]]],\r\n"b": [[1], ["3/4"]], "CONVEX": false}'
    J = sv.load_packet(write(text, "a.JSON", encoding))
    assert J._given.A.ravel().tolist() == [Fraction(1, 3), -0.5]
    assert (J.B.ravel().tolist(), J.convex) == ([1, 0.75], False)


def test_other_forms_of_packet(write):
    def load(value):
        return sv.load_packet(write(json.dumps(value), "a.json"))

    assert load([[[0.5]], [[0.25]]]).A.ravel().tolist() == [0.5, 0.25]
    assert load({"A": [[[0.5]]], "B": {"lower": [-1], "upper": [2]}}).B.ravel().tolist() == [-1, 2]
    assert load({"A_lower": [[0.25]], "A_upper": [[0.5]]}).A.ravel().tolist() == [0.25, 0.5]
    assert load({"A0": [[0.5]], "B0": [1], "dA": [[[0.25]]]}).A.ravel().tolist() == [0.25, 0.75]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.json", '[[["1+2i", "-3j"], [0, 0.5]]]'),
        ("a.json", '{"matrices": [[[[1, 2], [0, -3]], [[0, 0], [0.5, 0]]]]}'),
        ("a.csv", "1+2i;-3i\n0;0,5\n"),
        ("a.txt", " (1+2j)  (0-3j)\n (0+0j)  (0.5+0j)\n"),
        ("a.m", "A = [1-2i 0; 3i 1/2]';"),
    ],
)
def test_complex_matrices(write, name, text):
    path = write(text, name)
    assert_array_equal(np.array(read_matrices(path)[0], complex), [[[1 + 2j, -3j], [0, 0.5]]])
    with pytest.raises(sv.InvalidInputError, match="must be real"):
        sv.load_packet(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"A": [[[1, 2], [3]]]}', "ragged"),
        ('{"A": []}', "empty"),
        ('{"A": [[[NaN]]]}', "NaN"),
        ('{"A": [[[1e999]]]}', "infinity"),
        ('{"A": [[[1, 2]]]}', "square"),
        ('{"A": [[[1]]], "B": [[1, 2]]}', "B must have shape"),
        ('{"A": [[[1]]], "conve": true}', "Unknown key 'conve'"),
        ('{"A": [[[1]]], "convex": "false"}', "true or false"),
        ('{"A": [[[1]]], "A": [[[2]]]}', "'A' is given twice"),
        ('{"A": [[[1]]], "a": [[[2]]]}', "'A' is given twice"),
        ('{"A": [[[true, 0.5], [0, 1]]]}', "it holds true"),
        ('{"A": [[[null]]]}', "it holds null"),
        ('{"A": [[["1/0"]]]}', "'1/0'"),
        ('{"A": [[["1e999999999"]]]}', "not a finite number"),
        ('{"B": [[1]]}', "'A' is missing"),
        ('{"A":\n[[[1/3]]]}', "line 2, .* needs quotes"),
        ('{"A": [[[1]]],\n}', "no comma after the last"),
        ("{'A': [[[1]]]}", "double quotes"),
        ('{"A": [[[1]]', "ends too soon"),
        ("3", "received 3"),
        pytest.param("[" * 200_000, "nested too deeply|ends too soon", id="deep"),
        pytest.param("[" * 200 + "1" + "]" * 200, "nested too deeply", id="fairly deep"),
        pytest.param("[[[" + "9" * 9000 + "]]]", "digits", id="long"),
    ],
)
def test_bad_packets(write, text, message):
    with pytest.raises(sv.InvalidInputError, match=message):
        sv.load_packet(write(text, "a.json"))


@pytest.mark.parametrize(
    ("value", "kind", "volume"),
    [
        ([[0, 0], [1, "1/2"]], sv.PointCloud, 0),
        ({"Points": [[0, 0]]}, sv.PointCloud, 0),
        ({"VERTICES": [[0, 0], [2, 0], [0, 2]]}, sv.Polytope, 2),
        ({"lower": [0, 0], "Upper": ["1/2", 4]}, sv.Box, 2),
        ({"WKT": FRAME}, sv.Region, 12),
        (GEOJSON, sv.Region, 12),
        ({"TYPE": "MULTIPOLYGON", "Coordinates": [RINGS]}, sv.Region, 12),
        (FEATURE, sv.Region, 12),
        (
            {"type": "FeatureCollection", "features": [FEATURE, FEATURE, {**FEATURE, "geometry": None}]},
            sv.Region,
            12,
        ),
    ],
)
def test_sets(write, value, kind, volume):
    X = sv.load_set(write(json.dumps(value, ensure_ascii=False), "a.json", "cp1252"))
    assert isinstance(X, kind) and X.volume() == volume


@pytest.mark.parametrize(
    ("text", "area"),
    [
        (FRAME, 12),
        ("The yard\r\n" + FRAME.lower().replace(", ", ",\r\n"), 12),
        (f"SRID=4326;{FRAME}", 12),
        (f"# POLYGON ((9 9, 8 9, 9 8, 9 9))\n{FRAME}", 12),
        (f'id,WKT,name\n1,"{FRAME}",yard (north)\n2,"POLYGON ((0 0, −2 0, 0 −1, 0 0))",shed\n', 13),
        (f"GEOMETRYCOLLECTION (POINT (9 9), {FRAME})", 12),
    ],
)
def test_wkt(write, text, area):
    assert sv.load_set(write(text, "a.txt", "utf-16")).volume() == area


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"points": [[0]], "vertices": [[0]]}', "Unknown key 'vertices'"),
        ('{"pionts": [[0]]}', "Unknown key 'pionts'"),
        ('{"lower": [0]}', "'upper' is missing"),
        ('{"lower": [1], "upper": [0]}', "empty"),
        ('{"vertices": []}', "empty"),
        ('{"wkt": 3}', "wkt must be text"),
        ('{"type": "Circle"}', "not a type of GeoJSON"),
        ('{"type": "Polygon", "coordinates": [[0, 0], [1, 0], [0, 1]]}', "nested lists"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1, 0]]]}', "broken"),
        ('{"type": "FeatureCollection", "features": []}', "empty"),
        ("POLYGON EMPTY", "empty"),
        ("POINT (nan 0)", "finite"),
        ("POINT Z (0 0 1)", "plane"),
        ("\nPOLYGON ((0 0, 1 0, 0 1))", "line 2 is broken"),
        ("POLYGON ((0 0, 1 0, 0 1, 0 0)", "never closed"),
        (f"{FRAME}\nPOLYGN ((0 0, 1 0, 0 1, 0 0))", "line 2 is broken"),
        (f"{FRAME}, (5 5, 6 5, 5 6, 5 5))", "line 1 is broken"),
        pytest.param("GEOMETRYCOLLECTION (" * 50_000, "nested too deeply", id="deep"),
    ],
)
def test_bad_sets(write, text, message):
    with pytest.raises(sv.InvalidInputError, match=message):
        sv.load_set(write(text, "a.txt"))


@pytest.mark.parametrize("indent", [None, 1])
def test_long_tables_of_points_read_as_short_ones_do(write, monkeypatch, indent):
    monkeypatch.setattr(json_text, "_PIECE", 200)
    points = np.random.default_rng(0).normal(size=(100, 2)).tolist()

    def load(rows, tail=""):
        return sv.load_set(write(json.dumps({"points": rows}, indent=indent) + tail, "a.json"))

    assert load(points).points.tolist() == points
    assert load([*points, ["1/4", 1]]).points.tolist() == [*points, [0.25, 1]]
    for row, message in (([1], "ragged"), ([1, True], "true"), ([1, float("nan")], "NaN"), (1, "ragged")):
        with pytest.raises(sv.InvalidInputError, match=message):
            load([*points, row, *points])
    with pytest.raises(sv.InvalidInputError, match=f"line {405 if indent else 2},"):
        load(points, "\nx")
