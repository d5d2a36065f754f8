"""Every pair of kinds, against brute force and the axioms of a metric."""

import itertools
import pickle

import numpy as np
import pytest

import setvalued as sv
from tests.sets.catalogue import kinds_in, make, sample, true_distances

TOL = 1e-9


def check_gap(X, Y, count=150):
    """The witness shows that the gap is no less than the answer, and the sample that it is no more."""
    found = sv.gap_witness(X, Y, tol=TOL)
    assert true_distances(X, found.x[None])[0] < 1e-12
    assert true_distances(Y, found.y[None])[0] < 1e-12
    assert np.linalg.norm(found.x - found.y) == pytest.approx(found.distance, abs=1e-13)
    assert true_distances(Y, found.x[None])[0] == pytest.approx(found.distance, abs=1e-12)
    assert Y.distance(sample(X, count)).max() <= found.distance + TOL


@pytest.mark.parametrize(("dim", "kind"), [(dim, kind) for dim in (1, 2, 3, 5) for kind in kinds_in(dim)])
def test_gap_matches_brute_force(dim, kind):
    for other in kinds_in(dim):
        check_gap(make(kind, dim, 1), make(other, dim, 2), 2000 if "polytope" not in other else 100)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_metric_axioms_hold_across_kinds(dim):
    sets = [make(kind, dim, 3) for kind in kinds_in(dim)]
    table = np.array([[sv.hausdorff(X, Y, tol=TOL) for Y in sets] for X in sets])
    assert table.diagonal().max() <= 1e-14
    assert (table + np.eye(len(sets)) > 1e-3).all()
    assert (table == table.T).all()
    assert (table[:, None, :] <= table[:, :, None] + table[None] + 2 * TOL).all()
    for (i, X), (j, Y) in itertools.combinations(enumerate(sets[::2]), 2):
        gaps = sv.gap(X, Y, tol=TOL), sv.gap(Y, X, tol=TOL)
        assert table[2 * i, 2 * j] == pytest.approx(max(gaps), abs=TOL)


@pytest.mark.parametrize(("scale", "shift"), [(1, 1e9), (2.0**-30, 0), (2.0**500, 0), (2.0**-600, 0)])
@pytest.mark.parametrize("dim", [2, 3])
def test_gaps_move_and_scale_with_the_sets(dim, scale, shift):
    kinds = [kind for kind in kinds_in(dim) if kind not in ("flat_box", "point", "cover")]
    for first, second in itertools.product(kinds, kinds):
        expected = sv.gap(make(first, dim, 4), make(second, dim, 5))
        moved = sv.gap(make(first, dim, 4, scale, shift), make(second, dim, 5, scale, shift))
        assert moved / scale == pytest.approx(expected, abs=4e-7)


def test_one_set_written_in_each_kind():
    box = sv.Box([0, 0], [2, 1])
    forms = [box, box.convex_hull(), box.to_shapely(), sv.BoxCover(0, 0.5, np.argwhere(np.ones((4, 2))))]
    assert [sv.hausdorff(X, Y) for X in forms for Y in forms] == [0] * 16


def test_witness_is_a_value():
    witness = pickle.loads(pickle.dumps(sv.gap_witness([[4, -1]], [[7, 3], [4, -1], [5, 5]])))
    assert (witness.distance, witness.x.tolist(), witness.y.tolist()) == (0, [4, -1], [4, -1])
    assert not witness.x.flags.writeable
    assert "Gap of 0" in str(witness)


@pytest.mark.parametrize("function", [sv.gap, sv.gap_witness, sv.hausdorff])
def test_bad_arguments(function):
    with pytest.raises(sv.InvalidInputError, match="same dimension; received 2 and 1"):
        function([[0, 0]], [[0]])
    with pytest.raises(sv.InvalidInputError, match="tol must be positive"):
        function([[0]], [[0]], tol=0)
    with pytest.raises(sv.InvalidInputError, match="Y is empty"):
        function([[0]], [])
    with pytest.raises(sv.InvalidInputError, match="X must be a set"):
        function(sv.Packet([[[0.5]]]), [[0]])
