import numpy as np
import pytest
from matplotlib import colormaps

import setvalued as sv
from setvalued._plot.style import BLUE, GREEN, GREY, ORANGE, VERMILION

from .pixels import colours_at, curve_named, have_colour, legend_of, rendered, small_axes


def test_numbers_are_mapped_with_the_first_name_across_whatever_the_order_of_values():
    ax = sv.plot(sv.sweep(lambda a, b: a + 10 * b, {"a": [2, 0, 1], "b": [1, 0]}))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")
    points = np.array([[0, 0], [2, 0], [1, 1], [2, 1]])
    expected = colormaps["viridis"](points @ [1, 10] / 12)[:, :3]
    np.testing.assert_allclose(colours_at(ax, points), expected, atol=0.02)


def test_failed_cells_differ_from_false_and_are_counted():
    ax = sv.plot(sv.sweep(lambda a, b: b / a > 0, {"a": [-1, 0, 1], "b": [1, 2]}))
    assert legend_of(ax) == ["False", "True", "raised an error (2)"]
    for a, colour in ((-1, ORANGE), (0, GREY), (1, BLUE)):
        assert have_colour(ax, [[a + 0.3, 1.2]], colour).all()


def test_one_failed_cell_shows_in_a_map_finer_than_the_pixels():
    result = sv.sweep(lambda a, b: 1 / (a != 700 or b != 1), {"a": range(2000), "b": range(3)})
    assert have_colour(sv.plot(result, ax=small_axes()), [[700, 1]], GREY).all()


@pytest.mark.parametrize("returned", [np.nan, np.inf, None, 10**400], ids=["nan", "inf", "none", "huge"])
def test_a_value_that_is_not_finite_is_not_a_failure(returned):
    ax = sv.plot(sv.sweep(lambda a, b: a if b else returned, {"a": [1, 2], "b": [0, 1]}), ax=small_axes())
    assert legend_of(ax) == ["no finite value (2)"]
    assert have_colour(ax, [[1, 0], [2, 1]], "white").tolist() == [True, False]


def test_a_sweep_that_failed_everywhere_is_drawn():
    ax = sv.plot(sv.sweep(lambda a, b: 1 / 0, {"a": [1, 2], "b": [0, 1]}))
    assert have_colour(ax, [[1.3, 0.1]], GREY).all()


def test_results_are_drawn_by_verdict_and_survive_a_checkpoint(tmp_path):
    grid, path = {"a": [0.5, 1.5]}, tmp_path / "cells"
    sv.sweep(lambda a: sv.check_contraction([[[a]]]), grid, checkpoint=path)
    ax = sv.plot(sv.sweep(lambda a: 1 / 0, grid, checkpoint=path))
    assert legend_of(ax) == ["euclidean", "fails"]
    assert have_colour(ax, [[0.5, 0]], GREEN).all()
    assert have_colour(ax, [[1.5, 0]], VERMILION).all()


def test_one_axis_of_numbers_is_a_curve_with_its_failures_marked():
    ax = sv.plot(sv.sweep(lambda x, unused: 1 / x, {"unused": ["only"], "x": [2, 0, -1]}))
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), [[-1, -1], [0, np.nan], [2, 0.5]])
    assert curve_named(ax, "raised an error")[0].tolist() == [0]
    assert ax.get_title() == "unused = only"


@pytest.mark.parametrize(
    ("values", "scale"),
    [(np.logspace(-6, 0, 7), "log"), ([1, 10, 100], "log"), (np.linspace(0.001, 1, 9), "linear")],
)
def test_geometric_values_get_a_logarithmic_axis(values, scale):
    assert sv.plot(sv.sweep(lambda x: x, {"x": values}), ax=small_axes()).get_xscale() == scale


def test_further_axes_are_held_where_the_user_says():
    result = sv.sweep(lambda a, b, c: a + b + c, {"a": [1, 2], "b": np.linspace(0, 1, 11), "c": [10, 20]})
    assert sv.plot(result, ax=small_axes()).get_title() == "c = 10"
    ax = sv.plot(result, ax=small_axes(), coordinates="c", at={"b": 0.3, "a": 2})
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[10, 12.3], [20, 22.3]])
    ax = sv.plot(result, ax=small_axes(), coordinates=["c", "a"])
    np.testing.assert_array_equal(ax.collections[0].get_array(), [[11, 21], [12, 22]])


def test_text_stays_text():
    odd = ["$\\nonsense{$", "_hidden", "$5 or $6", ""]
    result = sv.sweep(lambda **point: point["$x^$"], {"$x^$": odd, "$y_$": odd, "$z^$": odd})
    ax = sv.plot(result)
    rendered(ax)
    assert legend_of(ax) == sorted(odd)
    assert [label.get_text() for label in ax.get_yticklabels()] == odd
    assert ax.get_title() == "$z^$ = $\\nonsense{$"


def test_rare_texts_share_one_class():
    ax = sv.plot(sv.sweep(lambda n: f"kind {n}", {"n": range(20)}), ax=small_axes())
    assert legend_of(ax)[-1] == "14 others"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coordinates": ["a", "a"]}, "one or two of the names"),
        ({"coordinates": [0]}, "one or two of the names"),
        ({"coordinates": "a", "at": {"a": 1}}, "one or two of the names"),
        ({"at": {"c": 1}}, "at must map"),
        ({"at": {"b": 7}}, "must be one of"),
        ({"color": "red"}, "color= has no meaning"),
        ({}, "a cell holds"),
    ],
)
def test_bad_requests_are_named(options, message):
    with pytest.raises(sv.InvalidInputError, match=message):
        sv.plot(sv.sweep(lambda a, b: [a, b], {"a": [1, 2], "b": [3, 4]}), **options)


def test_joint_spectral_radii_are_drawn_by_their_upper_bounds():
    ax = sv.plot(sv.sweep(lambda a: sv.jsr([[[a]], [[0.5]]]), {"a": [0.25, 2, 3]}))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [0.5, 2, 3])
    assert "upper bound" in ax.get_ylabel()
