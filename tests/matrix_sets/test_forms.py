"""What every form must answer, against its vertices. A new form adds rows to `cases.py`."""

import inspect
import itertools
import pickle
from fractions import Fraction

import flint
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from setvalued import _matrix_sets
from setvalued._core.validate import as_fractions
from setvalued._matrix_sets import Form, MatrixSet, MatrixZonotope, Members
from setvalued._matrix_sets.zonotope import all_signs

from .cases import CASES, corners


def over(cases):
    return pytest.mark.parametrize(("form", "vertices"), cases.values(), ids=cases)


every_form = over(CASES)
every_zonotope = over({name: case for name, case in CASES.items() if isinstance(case.form, MatrixZonotope)})
both_arithmetics = pytest.mark.parametrize("numbers", [np.asarray, as_fractions], ids=["doubles", "exact"])


def random(*shape, seed=1):
    return np.random.default_rng(seed).normal(size=shape)


def in_arithmetic(form, numbers):
    return form.in_fractions() if numbers is as_fractions else form


def assert_same(found, truth, numbers=as_fractions):
    """In fractions a float that slips in fails this, even where its value is right."""
    assert np.shape(found) == np.shape(truth)
    if numbers is as_fractions:
        assert all(isinstance(entry, Fraction) for entry in np.ravel(found))
        assert_array_equal(found, truth)
    else:
        assert_allclose(found, np.array(truth, dtype=float), atol=1e-12)


def as_set(stack):
    return {tuple(matrix.flat) for matrix in stack}


def support(stack, direction):
    return (stack * direction).sum(axis=(1, 2)).max()


def test_the_battery_has_every_form():
    classes = [kind for kind in vars(_matrix_sets).values() if inspect.isclass(kind)]
    forms = {kind for kind in classes if issubclass(kind, Form) and not inspect.isabstract(kind)}
    assert forms == {type(case.form) for case in CASES.values()}
    assert len({kind.name for kind in forms}) == len(forms)


@every_form
@both_arithmetics
def test_vertices_and_magnitudes(form, vertices, numbers):
    form = in_arithmetic(form, numbers)
    assert (form.vertex_count, form.p, form.p + form.m) == vertices.shape
    assert_same(form.vertices().joined, vertices, numbers)
    assert (form.magnitudes().joined + (0 if numbers is as_fractions else 1e-12) >= np.abs(vertices)).all()
    if form.as_generators() is not None:
        assert_same(form.magnitudes().joined, np.abs(vertices).max(axis=0), numbers)


@every_form
def test_computed_vertices_are_within_their_stated_rounding(form, vertices):
    bound = form.vertex_rounding().joined
    assert (np.abs(as_fractions(form.vertices().joined) - vertices) <= bound).all()
    assert bound.max() < 1e-13
    assert not form.in_fractions().vertex_rounding().joined.any()


@every_form
@both_arithmetics
def test_farthest_member(form, vertices, numbers):
    for gains in random(4, *vertices.shape[1:]):
        found = in_arithmetic(form, numbers).farthest(numbers(gains))
        assert_same(found, vertices[(vertices * as_fractions(gains)).sum(axis=(1, 2)).argmax()], numbers)


@every_form
@both_arithmetics
@pytest.mark.parametrize("columns", [1, 2])
def test_image_summands_add_up_to_the_image(form, vertices, numbers, columns):
    operand = random(form.p + form.m, columns)
    lists = in_arithmetic(form, numbers).image_summands(numbers(operand))
    images = vertices @ as_fractions(operand)
    for direction in random(4, form.p, columns, seed=2):
        found = sum(support(stack, numbers(direction)) for stack in lists)
        assert_same(found, support(images, as_fractions(direction)), numbers)


@every_form
def test_extreme_vertices_give_the_same_images(form, vertices):
    extreme = form.in_fractions().extreme_vertices().joined
    assert len(extreme) == form.extreme_count
    assert as_set(extreme) <= as_set(vertices)
    for x, direction in as_fractions(random(12, 2, form.p, form.m)):
        gains = direction @ np.vstack([x, as_fractions(np.eye(form.m))]).T
        assert support(extreme, gains) == support(vertices, gains)


@every_form
@pytest.mark.parametrize("sign", [-1, 1])
def test_highest_entries_over_a_box(form, vertices, sign):
    lower, upper = np.sort(random(2, form.p, form.m), axis=0)
    A, B = Members.split(vertices.astype(float))
    images = A[:, None] @ corners(lower, upper).astype(float) + B[:, None]
    bound, excess = form.highest(sign, lower, upper)
    assert_allclose(bound, (sign * images).max(axis=(0, 1)), atol=1e-12)
    assert not excess.any()


@every_form
def test_another_exact_type_stays_exact(form, vertices):
    to_flint = np.frompyfunc(lambda entry: flint.fmpq(*entry.as_integer_ratio()), 1, 1)
    form, vertices = form.converted(to_flint), to_flint(vertices)
    gains, operand = to_flint(random(*vertices.shape[1:])), to_flint(random(form.p + form.m, 1))
    assert_array_equal(form.vertices().joined, vertices)
    assert (form.farthest(gains) * gains).sum() == support(vertices, gains)
    found = sum(support(stack, gains[:, :1]) for stack in form.image_summands(operand))
    assert found == support(vertices @ operand, gains[:, :1])


@every_form
def test_restriction_to_scaled_rows_and_columns(form, vertices):
    rows, columns, scales = np.array([0, form.p - 1]), np.array([form.m - 1]), np.array([0.25, 8.0])
    (A, B), S = Members.split(vertices), as_fractions(scales)
    truth = Members(A[:, rows][:, :, rows] * S / S[:, None], B[:, rows][:, :, columns] / S[:, None])
    found = form.restricted(rows, columns, scales).in_fractions().vertices()
    assert as_set(found.joined) == as_set(truth.joined)


@every_form
def test_span_holds_all_differences_and_stays_inside(form, vertices):
    span = form.in_fractions().span()
    centre, *lists = (summand.joined for summand in span.summands())
    steps = np.array([stack[1] for stack in lists]).reshape(-1, centre.size).astype(float)
    differences = (vertices - centre).reshape(len(vertices), -1).astype(float)
    stacks = differences, np.vstack([steps, differences]), np.vstack([steps, np.zeros(centre.size)])
    assert len({np.linalg.matrix_rank(stack, tol=1e-9) for stack in stacks}) == 1
    assert span.varies == (len(vertices) > 1)
    members = np.concatenate([centre, *(centre + stack[1] for stack in lists)]).astype(float)
    for gains in random(200, *vertices.shape[1:]):
        assert support(members, gains) <= support(vertices.astype(float), gains) + 1e-12


@every_form
def test_each_view_is_the_same_set(form, vertices):
    form, (A, B) = form.in_fractions(), Members.split(vertices)
    if len(as_set(A)) == 1:
        assert_same(form.shared_A(), A[0])
    else:
        assert form.shared_A() is None
    if (As := form.listed_A()) is not None:
        assert as_set(As) == as_set(A)
    if (disturbance := form.disturbance()) is not None:
        points, lower, upper = disturbance
        assert as_set(np.concatenate(points[:, None] + corners(lower, upper))) == as_set(B)
        assert len(as_set(vertices)) == len(as_set(A)) * len(as_set(B))
    if (ends := form.entry_ranges()) is not None:
        assert_same(corners(*ends), vertices)
    if (generators := form.as_generators()) is not None:
        assert_same(generators.vertices().joined, vertices)


@every_form
def test_convex_parts_share_out_the_vertices(form, vertices):
    whole = MatrixSet._from_form(form, form.in_fractions(), convex=False)
    parts = whole._convex_parts()
    assert_same(np.concatenate([part._exact.vertices().joined for part in parts]), vertices)
    assert whole._is_finite == (len(parts) == len(vertices))


@every_form
def test_pickles_hold_the_fields_alone(form, vertices):
    form.vertex_rounding(), form.magnitudes()
    copy = pickle.loads(pickle.dumps(form))
    assert vars(copy).keys() == form.__dataclass_fields__.keys() - {"name"}
    assert [case.form for case in CASES.values() if case.form.is_same(copy)] == [form]
    assert not any(array.flags.writeable for array in copy.arrays().values())


@every_zonotope
@both_arithmetics
def test_signs_choose_vertices(form, vertices, numbers):
    form = in_arithmetic(form, numbers)
    assert_same(form.at(all_signs(len(form.moves_A))).joined, vertices, numbers)
    assert_same(form.centre().joined, vertices.sum(axis=0) / len(vertices), numbers)
    spread = np.abs(vertices - as_fractions(form.centre().joined)).max(axis=0)
    assert (form.radius().joined >= spread).all()
    assert_same(form.radius().joined, spread, numbers)
    assert_array_equal(form.radius().joined == 0, spread == 0)


@every_zonotope
def test_directions_in_A(form, vertices):
    A, count = Members.split(vertices.astype(float)).A, len(form.moves_A)
    steps = (A[1 << np.arange(count)[::-1]] - A[0]) / 2
    left, right = random(2, form.p) + 1j * random(2, form.p, seed=2)
    assert_array_equal(form.moves_A, steps.any(axis=(1, 2)))
    assert_allclose(form.slopes_A(left, right), steps @ right @ left, atol=1e-12)
    L, R, lefts, rights, sizes, error = form.rank_one_terms()
    assert error < 1e-12
    for gains in random(5, form.p, form.p):
        reach = np.abs(sizes * (L.T @ gains @ R.T)[lefts, rights]).sum()
        assert support(A - form.centre().A, gains) <= reach + 1e-11


@every_zonotope
def test_blocks_keep_their_directions(form, vertices):
    rows = np.array([form.p - 1, 0])
    block, directions = form.in_fractions().block(rows)
    signs = all_signs(len(form.moves_A))
    assert_same(block.at(signs[:, directions]).joined, vertices[:, rows][:, :, rows])


@every_zonotope
def test_extreme_signs_reach_the_largest_norm(form, vertices):
    A, signs = Members.split(vertices.astype(float)).A, form.extreme_signs()
    assert len(signs) == 2**form.free_signs
    for T, order in itertools.product(random(5, form.p, form.p), [1, 2, np.inf]):
        norms = [np.linalg.norm(T @ As @ np.linalg.inv(T), order, (1, 2)) for As in (form.at(signs).A, A)]
        assert norms[0].max() == pytest.approx(norms[1].max(), rel=1e-12)


def test_a_dominant_vertex_is_found_only_where_there_is_one():
    form, vertices = CASES["interval, positive"]
    assert_array_equal(form.at(form.dominant_signs()[None]).A[0], vertices.max(axis=0)[:, : form.p])
    assert CASES["interval"].form.dominant_signs() is None
