import dataclasses
import io

import numpy as np
import pytest
from matplotlib.image import imread

import setvalued as sv
from setvalued import autodiff, examples, solvers
from setvalued._plot.demo import example_1_figure, heavy_ball_figure
from setvalued._plot.picture import figure_of, render
from setvalued._plot.style import SKY

from .pixels import are_coloured, curve_named, have_colour, legend_of, rendered, small_axes

HALVING = sv.Packet([[[0.5]]], [[1]])
GOLDEN = np.array([[[1, 1], [0, 1]], [[1, 0], [1, 1]]])
# f(x) − θx with curvature 1/4 left of zero and 1 right of it, so the solution's slopes are 4 and 1.
KINKED = solvers.PiecewiseQuadratic(0.25, 1.0, tilt=solvers.THETA)


def test_iterates_are_measured_against_the_target_and_the_bound():
    iterates = list(sv.iterate(HALVING, [[0]], 5))
    ax = sv.plot(iter(iterates), target=[[2]], ax=small_axes())
    steps, distances = curve_named(ax, "distance to the target")
    np.testing.assert_allclose(distances, 2 * 0.5**steps)
    assert curve_named(ax, "bound")[1].tolist() == [iterate.bound for iterate in iterates]
    assert (steps.tolist(), ax.get_yscale()) == ([0, 1, 2, 3, 4, 5], "log")


def test_without_a_target_the_last_iterate_stands_in():
    steps, distances = curve_named(sv.plot(sv.iterate(HALVING, [[0]], 4), ax=small_axes()), "distance")
    np.testing.assert_allclose(distances, 2 * (0.5**steps - 0.5**4))


def test_outer_iterates_that_hold_the_target_are_marked_as_zero():
    ax = sv.plot(sv.iterate(HALVING, sv.Box([0], [4]), 3), target=sv.fix(HALVING).inner)
    rendered(ax)
    assert curve_named(ax, "how far the target sticks out: 0")[0].tolist() == [0, 1, 2, 3]


def test_a_single_iterate_is_drawn_alone_or_in_a_list():
    (iterate,) = sv.iterate(HALVING, [[2]], 0)
    assert legend_of(sv.plot(iterate, ax=small_axes()))[0].startswith("step 0, bound")
    assert legend_of(sv.plot([iterate], ax=small_axes()))[0].startswith("bound of Theorem 1")
    with pytest.raises(sv.InvalidInputError, match="target has dimension 2"):
        sv.plot([iterate], target=[[0, 0]])


def test_a_failing_word_grows_by_its_eigenvalue_while_each_matrix_decays():
    ax = sv.plot(sv.check_contraction(examples.heavy_ball()), ax=small_axes())
    lengths = curve_named(ax, "word")[1]
    np.testing.assert_allclose(lengths[::4], (9 / 8) ** np.arange(len(lengths[::4])))
    assert max(curve_named(ax, f"matrix {letter} alone")[1][-1] for letter in (0, 1)) < 1e-2


def test_a_word_acts_from_its_right_end():
    ax = sv.plot(sv.evaluate_word([[[2]], [[3]], [[5]]], (0, 1, 2)), ax=small_axes())
    np.testing.assert_allclose(curve_named(ax, "word")[1][:4], [1, 5, 15, 30])


@pytest.mark.parametrize(
    "matrices",
    [
        [[[1]]],
        1e150 * GOLDEN,
        [[[0, 2j], [1, 0]]],
        sv.Packet.from_interval(*np.full((2, 30, 30), [[[0]], [[1]]]), [0] * 30, [1] * 30),
    ],
    ids=["neutral", "huge", "complex", "interval"],
)
def test_awkward_failures_stay_in_view(matrices):
    ax = sv.plot(sv.check_contraction(matrices), ax=small_axes())
    rendered(ax)
    heights, (low, high) = curve_named(ax, "word")[1], ax.get_ylim()
    assert low < heights.min() <= heights.max() < high
    assert ax.get_title() == "Does not contract"


@pytest.mark.parametrize(("corner", "verdict"), [(0, "Euclidean"), (3, "adapted"), (1e9, "adapted")])
def test_a_contraction_shows_each_radius_and_norm(corner, verdict):
    contraction = sv.check_contraction([[[0.5, corner], [0, 0.5]], [[0.25, 0], [0, 0]]])
    ax = sv.plot(contraction, ax=small_axes())
    rendered(ax)
    norm = (corner + np.hypot(corner, 1)) / 2
    np.testing.assert_allclose(curve_named(ax, "spectral radius")[1], [0.5, 0.25])
    np.testing.assert_allclose(curve_named(ax, "operator norm")[1], [norm, 0.25])
    assert curve_named(ax, "proved rate")[1][0] == contraction.rate
    assert verdict in ax.get_title()
    assert ax.get_ylim()[1] > max(1, norm)


def test_an_undecided_contraction_claims_no_rate():
    ax = sv.plot(sv.check_contraction(examples.heavy_ball(0.69382), time_limit=0), ax=small_axes())
    assert "undecided" in ax.get_title()
    assert legend_of(ax) == ["operator norm", "spectral radius", "threshold 1"]


def test_a_packet_with_too_many_vertices_to_list_shows_its_bound():
    J = sv.Packet.from_interval(np.zeros((30, 30)), np.full((30, 30), 0.02), np.zeros(30), np.ones(30))
    ax = sv.plot(sv.check_contraction(J), ax=small_axes())
    assert curve_named(ax, "bound on the operator norms")[1] == pytest.approx([0.6])


@pytest.mark.parametrize(
    "matrices",
    [GOLDEN, 1e-150 * GOLDEN, GOLDEN + 1j * np.eye(2)[::-1], np.random.default_rng(0).normal(size=(2, 4, 4))],
    ids=["plane", "tiny", "complex", "projected"],
)
def test_the_images_lie_in_the_invariant_polytope(matrices):
    result = sv.jsr(matrices)
    ax = sv.plot(result, ax=small_axes())
    ball, *images = (sv.Polytope(patch.get_path().vertices) for patch in ax.patches if len(patch.get_path()))
    assert len(images) == 2
    assert ball.volume() > 0
    # An ellipse is drawn as a polygon of 96 sides.
    slack = 1e-3 if np.iscomplexobj(matrices) else 1e-6
    assert max(sv.gap(image, ball) for image in images) <= slack * np.abs(ball.vertices).max()
    lower, _, upper = ax.get_title().splitlines()[0].split(" ≤ ")
    assert float(lower) <= result.lower <= result.upper <= float(upper)


@pytest.mark.parametrize(
    ("matrices", "first_key"),
    [
        ([[[2]], [[-1]]], "invariant polytope"),
        (np.random.default_rng(0).normal(size=(2, 3, 3)), "invariant polytope"),
        ([[[0, 1], [0, 0]]], "word (0,)"),
        ([np.ones((40, 40))], "word (0,)"),
    ],
    ids=["line", "space", "nilpotent", "large"],
)
def test_every_radius_has_a_picture(matrices, first_key):
    (ax,) = figure_of(sv.jsr(matrices)).axes
    assert np.ptp(rendered(ax), axis=2).max() > 0.3
    assert legend_of(ax)[0] == first_key


def test_a_diagnosis_shows_the_interval_of_slopes():
    diagnosis = autodiff.diagnose(solvers.GradientDescent(KINKED, step=1.0), 0.0)
    ax = sv.plot(diagnosis)
    assert legend_of(ax) == ["outer bound", "attained", "unrolled", "implicit"]
    assert have_colour(ax, [[0, 1.5], [0, 3.9]], SKY).all()
    assert not are_coloured(ax, [[0, 0.8], [0, 4.1]]).any()
    assert curve_named(ax, "unrolled")[1] == diagnosis.unrolled.ravel()


def test_an_unstable_diagnosis_has_no_interval_and_counts_what_is_not_finite():
    diagnosis = autodiff.diagnose(solvers.HeavyBall(KINKED, step=1.0, momentum=0.75), 0.0)
    ax = sv.plot(dataclasses.replace(diagnosis, unrolled=np.array([[np.inf]]), implicit=None))
    rendered(ax)
    assert legend_of(ax) == ["unrolled (1 not finite)", "reverse"]
    assert ax.get_title().startswith("Unstable")


def test_entries_of_a_matrix_derivative_are_named_by_row_and_column():
    diagnosis = autodiff.diagnose(solvers.trend_filter(4, 0.1, order=1), [0.0, 1.0, 3.0, 6.0])
    ax = sv.plot(diagnosis, ax=small_axes(), coordinates=[5, 6])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["(1, 1)", "(1, 2)"]
    np.testing.assert_allclose(curve_named(ax, "unrolled")[1], [1, 0], atol=1e-6)


def test_a_history_is_a_curve_and_a_final_jacobian_a_mark():
    F = solvers.GradientDescent(KINKED, step=0.5)
    ax = sv.plot(autodiff.forward(F, 1.0, 3, x0=[1.0], history=True), ax=small_axes())
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [0, 0.5, 0.75, 0.875])
    ax = sv.plot(autodiff.forward(F, 1.0, 3, x0=[1.0]), ax=small_axes())
    np.testing.assert_allclose(curve_named(ax, "unrolled")[1], [0.875])


def test_the_picture_of_example_1_shows_the_bound_holding():
    J = examples.example_1()
    enclosure = sv.fix(J, tol=0.02)
    figure = example_1_figure(enclosure, list(sv.iterate(J, [[0, 0]], 5, tol=0.02)))
    _, fixed, distances = figure.axes
    # (5/3, 3/2) is the image of a fixed point. (1.7, 1.7) lies in the hollow.
    assert are_coloured(fixed, [[5 / 3, 3 / 2], [1.7, 1.7]]).tolist() == [True, False]
    assert (curve_named(distances, "distance")[1] <= curve_named(distances, "bound")[1] + 0.02).all()


def test_the_picture_of_heavy_ball_shows_the_eigenvalue_outside_the_circle():
    figure = heavy_ball_figure(examples.heavy_ball(), (0, 0, 1, 1))
    assert sorted(curve_named(figure.axes[0], "M1 M1 M2 M2")[0]) == pytest.approx([-9 / 8, -9 / 32])
    assert imread(io.BytesIO(render(figure, "png"))).std() > 0.05


def test_without_a_target_boxes_are_measured_as_their_bound_is():
    # The boxes are [0, 8], [0, 4], [0, 2]: nothing sticks out, though their Hausdorff distances are 6 and 2.
    ax = sv.plot(sv.iterate(sv.Packet([[[0.5]]]), sv.Box([0], [8]), 2))
    line = next(line for line in ax.lines if line.get_label().startswith("how far the last iterate"))
    assert np.abs(line.get_ydata()).max() < 1e-12
