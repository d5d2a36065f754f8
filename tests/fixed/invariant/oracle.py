"""Slow and plain answers in fractions, to test the fast ones against."""

import itertools
from fractions import Fraction

import numpy as np
import shapely
from flint import fmpq, fmpq_mat

fractions = np.frompyfunc(Fraction, 1, 1)


def images(J, point):
    """The images of a point under the vertices of J."""
    A, B = J._exact.vertices()
    return (A @ fractions(np.asarray(point, dtype=object)).reshape(J.p, J.m) + B).reshape(len(A), -1)


def in_hull(point, points):
    """By Carathéodory: some affinely independent points have it as a convex combination."""
    rows = [[fmpq(*Fraction(x).as_integer_ratio()) for x in (*row, 1)] for row in {*map(tuple, points)}]
    target = [fmpq(*Fraction(x).as_integer_ratio()) for x in (*point, 1)]
    rank = fmpq_mat(rows).rank()
    for chosen in itertools.combinations(rows, rank):
        echelon, found = fmpq_mat([*chosen, target]).transpose().rref()
        if found == rank and all(echelon[i, i] == 1 and echelon[i, rank] >= 0 for i in range(rank)):
            return True
    return False


def keeps_hull(J, points):
    return all(in_hull(image, points) for point in points for image in {*map(tuple, images(J, point))})


def in_region(point, geometry):
    """On a segment, or with an odd winding number."""
    x, y = map(Fraction, point)
    if hasattr(geometry, "geoms"):
        return any(in_region(point, part) for part in geometry.geoms)
    is_polygon = geometry.geom_type == "Polygon"
    winding = 0
    for path in shapely.get_rings(geometry) if is_polygon else [geometry]:
        corners = fractions(shapely.get_coordinates(path)) - [x, y]
        for (ax, ay), (bx, by) in zip(corners, [*corners[1:], corners[-1]], strict=True):
            cross = ax * by - ay * bx
            if cross == 0 and ax * bx + ay * by <= 0:
                return True
            winding += (ay <= 0 < by and cross > 0) - (by <= 0 < ay and cross < 0)
    return is_polygon and winding % 2 == 1


def assert_witness(result, J, holds):
    """The exact point is in the set, and the exact image is one of its images and is not."""
    assert result.holds is False
    assert holds(result.exact_point)
    assert not holds(result.exact_image)
    assert any(in_hull(result.exact_image, images(part, result.exact_point)) for part in J._convex_parts())
    np.testing.assert_allclose(result.point, np.array(result.exact_point, dtype=float), rtol=1e-15)
    np.testing.assert_allclose(
        result.image, np.array(result.exact_image, dtype=float), rtol=1e-15, atol=1e-300
    )
