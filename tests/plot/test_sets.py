import base64
import io
import itertools
import re

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread

import setvalued as sv
from setvalued._geometry.convex.hull import Hull
from setvalued._plot.raster import rasterise
from setvalued._plot.space import _faces_of, _surface, _thinned
from setvalued._plot.style import BLUE, ORANGE, VERMILION

from .pixels import are_coloured, colours_at, have_colour, legend_of, small_axes

TRIANGLE = np.array([[0, 0], [4, 0], [0, 3.0]])
CORNER = [[0, 0], [1, 0], [2, 0], [0, 1]]
RING = shapely.box(0, 0, 4, 3).difference(shapely.box(1, 1, 3, 2))
# Each kind, moved and scaled, with points that are in it and points that are well clear of it.
KINDS = {
    "cloud": (lambda o, s: sv.PointCloud(o + s * TRIANGLE), TRIANGLE, [[1, 1]]),
    "box": (lambda o, s: sv.Box([o, o], o + s * np.array([4, 3])), [[0.1, 2.9], [2, 1]], [[-0.1, 1]]),
    "polytope": (lambda o, s: sv.Polytope(o + s * TRIANGLE), [[1, 1], [3, 0.5]], [[2.2, 1.7]]),
    "cover": (lambda o, s: sv.BoxCover([o, o], s, CORNER), [[2.9, 0.1], [0.9, 1.9]], [[1.2, 1.2]]),
    "region": (
        lambda o, s: sv.Region(shapely.transform(RING, lambda points: o + s * points)),
        [[0.5, 0.5], [3.5, 2.5]],
        [[2, 1.5]],
    ),
}


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e9, 1), (0, 1e-9), (0, 1e100)])
@pytest.mark.parametrize("kind", KINDS)
def test_a_set_is_drawn_where_it_is_and_nowhere_else(kind, offset, scale):
    make, inside, outside = KINDS[kind]
    ax = sv.plot(make(offset, scale), ax=small_axes())
    found = are_coloured(ax, offset + scale * np.vstack([inside, outside]))
    assert found.tolist() == [True] * len(inside) + [False] * len(outside)


@pytest.mark.parametrize("kind", KINDS)
def test_coordinates_swap_the_axes_or_project_on_a_line(kind):
    make, inside, outside = KINDS[kind]
    ax = sv.plot(make(0, 1), ax=small_axes(), coordinates=(-1, 0))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x[1]", "x[0]")
    found = are_coloured(ax, np.vstack([inside, outside])[:, ::-1])
    assert found.tolist() == [True] * len(inside) + [False] * len(outside)
    ax = sv.plot(make(0, 1), ax=small_axes(), coordinates=[0])
    found = are_coloured(ax, [[x, 0] for x, _ in inside] + [[-0.1, 0]])
    assert found.tolist() == [True] * len(inside) + [False]


@pytest.mark.parametrize("dim", [1, 2, 3, 30])
@pytest.mark.parametrize(
    "make",
    [
        lambda point: sv.PointCloud([point]),
        lambda point: sv.Box(point, point),
        lambda point: sv.Polytope([point, point]),
        lambda point: sv.BoxCover(point - 5e-301, 1e-300, [0 * point]),
    ],
    ids=["cloud", "box", "polytope", "cover"],
)
def test_a_set_of_one_point_is_visible(make, dim):
    point = np.arange(1.0, dim + 1)
    ax = sv.plot(make(point))
    assert are_coloured(ax, [{1: [1, 0], 3: point}.get(dim, point[:2])]).all()


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("thickness", [0, 1e-12, 1e-6])
def test_a_segment_is_visible(dim, thickness):
    ends = np.array([np.zeros(dim), np.ones(dim), np.ones(dim) + thickness * np.eye(dim)[0]])
    assert are_coloured(sv.plot(sv.Polytope(ends)), [np.full(dim, 0.37)]).all()


def test_a_thread_of_tiny_cells_and_a_lone_cell_stay_visible():
    steps = np.arange(10**5)
    cells = np.vstack([np.column_stack([steps, steps]), [[90_000, 10_000]]])
    ax = sv.plot(sv.BoxCover([0, 0], 1e-5, cells), ax=small_axes())
    along = np.linspace(0, 1, 50)
    assert are_coloured(ax, [*np.column_stack([along, along]), [0.9, 0.1]]).all()
    assert not are_coloured(ax, [[0.5, 0.53], [0.1, 0.9]]).any()


def test_zooming_reversing_and_logarithmic_axes_repaint_the_cells():
    board = [[i, j] for i, j in itertools.product(range(300), repeat=2) if (i + j) % 2 == 0]
    ax = sv.plot(sv.BoxCover([0, 0], 1, board), ax=small_axes())
    probes = [[100.5, 200.5], [101.5, 200.5], [101.5, 201.5], [100.5, 201.5]]
    for view in ({"xlim": (100, 103), "ylim": (200, 202)}, {"xlim": (103, 100)}, {"yscale": "log"}):
        ax.set(aspect="auto", **view)
        assert are_coloured(ax, probes).tolist() == [True, False, True, False]


def test_a_vector_file_holds_the_cells_the_right_way_up():
    ax = sv.plot(sv.BoxCover([0, 0], 1, CORNER), ax=small_axes())
    stream = io.StringIO()
    ax.figure.savefig(stream, format="svg", dpi=144)
    tag = re.search(r"<image.*?/>", stream.getvalue(), re.DOTALL)[0]
    image = imread(io.BytesIO(base64.b64decode(re.search(r'base64,([^"]*)"', tag)[1])))[..., 3]
    top_down = image[::-1] if "scale(1 -1)" in tag else image
    rows, columns = image.shape
    assert top_down[rows // 4 :: rows // 2, 3 * columns // 4].tolist() == [0, 1]
    assert float(re.search(r' width="([\d.]+)"', tag)[1]) == pytest.approx(ax.bbox.width * 0.72, abs=2)


def test_every_part_of_a_mixed_geometry_is_drawn_whichever_way_its_rings_run():
    square = np.array([[0, 0], [4, 0], [4, 4], [0, 4]])
    parts = [
        shapely.Polygon(square, [1 + square / 2]),
        shapely.LineString([(5, 0), (5, 4)]),
        shapely.Point(6, 2),
    ]
    ax = sv.plot(shapely.GeometryCollection(parts), ax=small_axes())
    found = are_coloured(ax, [[0.5, 2], [2, 2], [4.5, 2], [5, 2], [6, 2]])
    assert found.tolist() == [True, False, False, True, True]


def test_the_inner_set_lies_over_the_outer_and_the_error_is_rounded_up():
    enclosure = sv.Enclosure(sv.Box([1, 1], [2, 2]), sv.BoxCover([0, 0], 3, [[0, 0]]), 1.4142)
    ax = sv.plot(enclosure)
    assert legend_of(ax) == ["outer, error ≤ 1.42", "inner"]
    assert have_colour(ax, [[1.5, 1.5]], BLUE).all()
    assert have_colour(ax, [[0.5, 1.5]], ORANGE).all()


def test_sets_on_shared_axes_differ_in_colour_and_all_fit():
    ax = small_axes()
    for shift in (0, 2, 40):
        sv.plot(sv.Box([shift, 0], [shift + 1, 1]), ax=ax)
    assert len(np.unique(colours_at(ax, [[0.5, 0.5], [2.5, 0.5], [40.5, 0.5]]), axis=0)) == 3


def test_a_polytope_of_forty_dimensions_is_projected_without_its_facets():
    cross = sv.Polytope(np.vstack([np.eye(40), -np.eye(40)]))
    ax = sv.plot(cross, ax=small_axes(), coordinates=(7, 31))
    assert are_coloured(ax, [[0.45, -0.45], [0.55, 0.55]]).tolist() == [True, False]
    assert "40 dimensions" in ax.get_title()


def test_more_than_three_coordinates_give_an_interval_each():
    box = sv.Box(np.arange(6), np.arange(6) + 2)
    ax = sv.plot(box, ax=small_axes(), coordinates=[5, 0, 1, 2])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["5", "0", "1", "2"]
    assert are_coloured(ax, [[0, 6], [0, 4.5], [1, 1], [1, 2.5]]).tolist() == [True, False, True, False]


@pytest.mark.parametrize(
    "solid",
    [
        sv.Box([0, 0, 0], [1, 1, 1]),
        sv.Box([0, 0, 0.5], [1, 1, 0.5]),
        sv.Polytope(np.vstack([np.zeros(3), 2 * np.eye(3)])),
        sv.BoxCover([0, 0, 0], 0.02, np.argwhere(np.ones((50, 50, 30)))),
        sv.PointCloud(np.random.default_rng(0).random((50_000, 3))),
    ],
    ids=repr,
)
def test_solids_fill_their_place_in_space(solid):
    ax = sv.plot(solid, ax=small_axes(projection="3d"))
    assert are_coloured(ax, [[0.5, 0.5, 0.5]]).all()
    assert (ax.get_zlabel(), ax.get_xlim()[0] <= 0.001, ax.get_xlim()[1] >= 0.999) == ("x[2]", True, True)


def test_a_polygon_thickened_by_rounding_is_one_face():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(20, 2)) @ rng.normal(size=(2, 3)) + 1e-11 * rng.normal(size=(20, 3))
    (faces,) = sv.plot(sv.Polytope(points), ax=small_axes(projection="3d")).collections
    assert len(faces.get_facecolor()) == 1


@pytest.mark.filterwarnings("error")
def test_a_huge_polygon_is_drawn_without_overflow():
    ax = sv.plot(sv.Polytope(1e200 * np.array([[0, 0], [3, 1], [1, 3]])), ax=small_axes())
    assert are_coloured(ax, [[1e200, 1e200]]).all()


def test_a_box_has_six_faces_that_run_round_their_edges():
    corners = np.array(list(itertools.product((1e9, 1e9 + 1), (0, 1e-9), (0, 5))))
    faces = _faces_of(Hull(corners))
    assert [len(face) for face in faces] == [4] * 6
    assert all(((face != np.roll(face, 1, axis=0)).sum(axis=1) == 1).all() for face in faces)


@pytest.mark.parametrize(("side", "count"), [(4, 20), (1000, 20_000)])
def test_a_surface_is_that_of_the_cells_or_of_a_coarser_cover(side, count):
    cover = sv.BoxCover([0, 0, 0], 1, np.random.default_rng(0).integers(side, size=(count, 3)))
    squares = _surface(cover)
    assert len(squares) <= 24_000
    assert (squares.min(axis=(0, 1)) <= cover.bounding_box().lower).all()
    assert (squares.max(axis=(0, 1)) >= cover.bounding_box().upper).all()
    if side == 4:
        cells = set(map(tuple, cover.boxes[0]))
        shifts = np.vstack([np.eye(3), -np.eye(3)])
        walls = {tuple(0.5 + s / 2 + c) for c in cells for s in shifts if tuple(s + c) not in cells}
        assert set(map(tuple, squares.mean(axis=1))) == walls


def test_thinning_keeps_an_outlier():
    points = np.vstack([np.random.default_rng(0).random((200_000, 3)), [[1.3, 0.5, 0.5]]])
    kept = _thinned(points)
    assert 5000 < len(kept) <= 30_000
    assert kept[:, 0].max() == 1.3


@given(st.integers(1, 3), st.integers(0, 2**32))
def test_painting_agrees_with_filling_each_block(dim, seed):
    shape = (5, 7, 4)[:dim]
    ends = np.random.default_rng(seed).integers(0, np.add(shape, 1)[:, None], (2, dim, 4))
    first, stop = np.sort(ends, axis=0)
    expected = np.zeros(shape, bool)
    for low, high in zip(first.T, stop.T, strict=True):
        expected[tuple(map(slice, low, high))] = True
    np.testing.assert_array_equal(rasterise(first, stop, shape), expected)


def test_a_witness_is_a_segment_with_its_length():
    ax = sv.plot(sv.gap_witness([[4, 5]], sv.Box([0, 0], [1, 1])), color="red")
    assert legend_of(ax) == ["gap 5"]
    assert are_coloured(ax, [[2.5, 3], [2.5, 4]]).tolist() == [True, False]


def test_bounds_are_intervals():
    ax = sv.plot(sv.Bounds(np.array([0.0, 2.0]), np.array([1.0, 3.0])), ax=small_axes())
    assert are_coloured(ax, [[0, 0.5], [0, 2.5], [1, 2.5]]).tolist() == [True, False, True]


def test_a_box_beyond_three_dimensions_shows_every_coordinate():
    box = sv.Box(np.zeros(6), np.arange(1, 7))
    ax = sv.plot(box, color=BLUE)
    assert have_colour(ax, [[5, 5.5], [0, 0.5]], BLUE).all() and not have_colour(ax, [[0, 5.5]], BLUE).any()
    assert sv.plot(box, ax=small_axes()).get_xlabel() == "x[0]"


def test_an_enclosure_of_regions_keeps_a_narrow_bay_open_and_stays_vector():
    shape = RING - shapely.box(0.5, -1, 0.54, 2)
    ax = sv.plot(sv.Enclosure(sv.Region(shape), sv.Region(shape), 0.0), ax=small_axes())
    ax.figure.set_dpi(300)
    assert have_colour(ax, [[0.52, 0.5], [2, 1.5]], "white").all() and have_colour(ax, [[3.5, 1]], BLUE).all()
    stream = io.StringIO()
    ax.figure.savefig(stream, format="svg")
    assert "<image" not in stream.getvalue()


def test_a_vector_file_keeps_corners_that_are_finer_than_a_pixel():
    angles = np.linspace(0, 3, 5000)
    ax = sv.plot(shapely.LineString(np.column_stack([np.cos(angles), np.sin(angles)])), ax=small_axes())
    stream = io.StringIO()
    ax.figure.savefig(stream, format="svg")
    assert stream.getvalue().count("\nL ") >= 4999


@pytest.mark.parametrize("flat", [shapely.Point(1, 2), shapely.LineString([(0, 2), (1, 2)])])
def test_a_flat_enclosure_looks_flat(flat):
    ax = sv.plot(sv.Enclosure(sv.Region(flat), sv.Region(flat.buffer(1e-9)), 1e-9), ax=small_axes())
    assert are_coloured(ax, [[1, 2], [1, 2.05]]).tolist() == [True, False]


def test_the_ticks_and_their_offset_add_up_to_the_place_of_a_distant_set():
    corner = 123456789.123
    ax = sv.plot(shapely.box(corner, 0, corner + 4e-4, 3e-4), ax=small_axes())
    ax.figure.draw_without_rendering()
    offset = float(ax.xaxis.get_offset_text().get_text())
    shown = [offset + float(label.get_text().replace("−", "-")) for label in ax.get_xticklabels()]
    np.testing.assert_allclose(shown, ax.get_xticks(), rtol=0, atol=1e-6)
    assert ax.get_aspect() == 1


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
def test_a_failure_of_invariance_shows_the_point_and_its_image(dim):
    result = sv.check_invariance(
        sv.Packet([np.eye(dim) / 2], [np.full(dim, 2)]), sv.Box([0] * dim, [1] * dim)
    )
    ax = sv.plot(result)
    assert ax.get_title() == "Not invariant" and len(legend_of(ax)) == 3
    places = {1: [result.image[0], 0], 5: [0, result.image[0]]}
    assert have_colour(ax, [places.get(dim, result.image)], VERMILION).all()


def test_an_invariant_set_is_drawn_alone_and_the_users_title_stays():
    result = sv.check_invariance(sv.Packet([np.eye(2) / 2]), sv.Polytope(TRIANGLE))
    ax = sv.plot(result)
    assert (ax.get_title(), legend_of(ax)) == ("Invariant", ["the set"])
    assert are_coloured(ax, [[1, 1], [3, 2]]).tolist() == [True, False]
    assert sv.plot(result, ax=small_axes(title="mine")).get_title() == "mine"


def test_a_projection_is_chosen_in_which_the_image_is_seen_to_escape():
    cross = sv.Polytope(np.vstack([np.eye(5), -np.eye(5)]))
    ax = sv.plot(sv.check_invariance(sv.Packet([np.eye(5) / 9], [[0, 0, -0.5, 0, 3]]), cross))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x[2]", "x[4]")
