"""WKT and GeoJSON as `save` writes them, read back by shapely and by us."""

import json

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import setvalued as sv

READERS = {".wkt": shapely.from_wkt, ".geojson": shapely.from_geojson}
FRAME = shapely.Polygon([(0, 0), (0, 3), (4, 3), (4, 0)], [[(1, 1), (3, 1), (3, 2), (1, 2)]])
SHAPES = [
    FRAME,
    shapely.MultiPolygon([FRAME, shapely.box(5, 0, 6, 1)]),
    shapely.Point(1, 2),
    shapely.MultiPoint([(1, 2), (3, 4)]),
    shapely.LineString([(0, 0), (1, 2)]),
    shapely.MultiLineString([[(0, 0), (1, 2)], [(3, 3), (4, 4)]]),
    shapely.GeometryCollection([FRAME, shapely.LineString([(5, 0), (5, 3)]), shapely.Point(6, 1)]),
]


def same(one, other):
    return shapely.equals_exact(one, other, 0, normalize=True)


@pytest.mark.parametrize("suffix", READERS)
@given(shape=st.sampled_from(SHAPES), exponent=st.integers(-250, 250), offset=st.sampled_from([0, 1e12]))
def test_every_digit_survives(tmp_path_factory, suffix, shape, exponent, offset):
    path = tmp_path_factory.mktemp("shape") / f"set{suffix}"
    region = sv.Region(shapely.transform(shape, lambda corners: (corners + offset) / 7 * 10.0**exponent))
    sv.save(region, path)
    corners = np.unique(shapely.get_coordinates(region.geometry), axis=0)
    for found in (READERS[suffix](path.read_text()), sv.load(path).geometry, sv.load_set(path).geometry):
        np.testing.assert_array_equal(np.unique(shapely.get_coordinates(found), axis=0), corners)
        assert abs(exponent) > 100 or same(found, region.geometry)


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize(
    ("X", "geometry"),
    [
        (sv.Box([0, 0], [2, 0.1]), shapely.box(0, 0, 2, 0.1)),
        (sv.Box([0, 1e12], [1e9, 1e12 + 2**-12]), shapely.box(0, 1e12, 1e9, 1e12 + 2**-12)),
        (sv.Box([0, 1], [2, 1]), shapely.LineString([(0, 1), (2, 1)])),
        (sv.Polytope([[0, 0], [3, 0], [1, 1], [0, 3]]), shapely.Polygon([(0, 0), (3, 0), (0, 3)])),
        (
            sv.Polytope([[0, 0], [2, 0], [1, -1e-17], [1, 1]]),
            shapely.Polygon([(0, 0), (1, -1e-17), (2, 0), (1, 1)]),
        ),
        (sv.PointCloud([[0, 0], [1, 1 / 3]]), shapely.MultiPoint([(0, 0), (1, 1 / 3)])),
        (sv.BoxCover([0, 0], 0.5, [[0, 0], [1, 0]]), shapely.box(0, 0, 1, 0.5)),
    ],
    ids=repr,
)
def test_any_set_in_the_plane_comes_back_as_the_same_points(tmp_path, suffix, X, geometry):
    sv.save(X, path := tmp_path / f"set{suffix}")
    assert sv.load(path).geometry.equals(geometry)


def test_geojson_winds_shells_anticlockwise_and_holes_clockwise(tmp_path):
    sv.save(sv.Region(FRAME), path := tmp_path / "set.geojson")
    rings = json.loads(path.read_text())["coordinates"]
    assert [shapely.LinearRing(ring).is_ccw for ring in rings] == [True, False]


@pytest.mark.parametrize("error", [0.3, np.inf])
@pytest.mark.parametrize("suffix", [".geojson", ".json", ".npz", ".mat"])
def test_an_enclosure_of_regions_keeps_both_and_its_error(tmp_path, suffix, error):
    # The inner set touches the outer one's edge, where a union of the two would gain a corner.
    inner, outer = shapely.Polygon([(0.1, 0), (0.7, 0.5), (0.1, 0.5)]), FRAME
    sv.save(sv.Enclosure(sv.Region(inner), sv.Region(outer), error), path := tmp_path / f"both{suffix}")
    found = sv.load(path)
    assert same(found.inner.geometry, inner) and same(found.outer.geometry, outer) and found.error == error
    assert same(sv.load_set(path, variable="inner").geometry, inner)
    if suffix == ".geojson":
        assert same(sv.load_set(path).geometry, outer)
        assert same(shapely.from_geojson(path.read_text()), shapely.GeometryCollection([outer, inner]))


@pytest.mark.parametrize(
    ("result", "name", "message"),
    [
        (sv.Box([0], [1]), "a.wkt", "dimension 1"),
        (sv.Enclosure(*[sv.Box([0] * 3, [1] * 3)] * 2, 0.0), "a.geojson", "dimension 3"),
        (sv.Enclosure(*[sv.Region(FRAME)] * 2, 0.0), "a.wkt", r"\.inner and \.outer each fit a \.wkt"),
        (sv.Packet([[[0.5]]]), "a.geojson", r"\.json or \.npz"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_and_nothing_is_written(tmp_path, result, name, message):
    with pytest.raises(sv.InvalidInputError, match=message):
        sv.save(result, tmp_path / name)
    assert not list(tmp_path.iterdir())
