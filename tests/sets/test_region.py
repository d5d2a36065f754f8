import pytest
import shapely

import setvalued as sv


@pytest.mark.parametrize(
    ("wkt", "area", "point", "distance"),
    [
        ("POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))", 2, [1, 0], 0.5**0.5),
        ("POLYGON ((0 0, 2 0, 2 2, 5 2, 2 2, 0 2, 0 0))", 4, [5, 3], 1),
        ("POLYGON ((0 0, 1 0, 3 0, 0 0))", 0, [2, 1], 1),
        ("POLYGON ((1 1, 1 1, 1 1, 1 1))", 0, [1, 3], 2),
        ("MULTIPOLYGON (((0 0, 2 0, 2 2, 0 2, 0 0)), ((1 1, 3 1, 3 3, 1 3, 1 1)))", 7, [1.5, 1.5], 0),
        (
            "GEOMETRYCOLLECTION (POLYGON ((0 0, 2 0, 2 2, 0 0)), POLYGON ((0 0, 2 0, 2 2, 0 0)))",
            2,
            [1, 0.5],
            0,
        ),
        ("GEOMETRYCOLLECTION (POINT EMPTY, GEOMETRYCOLLECTION (MULTIPOINT (0 0, 4 0)))", 0, [3, 0], 1),
        ("LINEARRING (0 0, 4 0, 4 4, 0 4, 0 0)", 0, [2, 2], 2),
        ("LINESTRING (1 1, 1 1)", 0, [1, 2], 1),
        ("POLYGON Z ((0 0 0, 2 0 0, 2 2 0, 0 0 0))", 2, [3, 1], 1),
    ],
)
def test_awkward_geometries(wkt, area, point, distance):
    region = sv.Region(shapely.from_wkt(wkt))
    assert region.geometry.is_valid
    assert region.volume() == area
    assert region.distance(point) == pytest.approx(distance)
    assert sv.hausdorff(region, region) <= 1e-15
    assert sv.gap(region, [[0, 0], [-9, -9]]) == pytest.approx(sv.gap(region, [[0, 0]]))


def test_a_valid_geometry_is_kept_and_left_unprepared():
    ring = shapely.Point(0, 0).buffer(2) - shapely.Point(0, 0).buffer(1)
    region = sv.Region(ring)
    assert region.contains([[0, 0], [1.5, 0]]).tolist() == [False, True]
    assert region.geometry == ring
    assert not shapely.is_prepared(ring)
