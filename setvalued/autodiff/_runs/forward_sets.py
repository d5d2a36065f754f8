"""The set-valued piggyback recursion along the actual iterates."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..._core.errors import InvalidInputError, warn_wider
from ..._core.progress import Progress
from ..._core.rounding import lengths
from ..._core.validate import FloatArray, as_count, as_positive, as_tolerance
from ..._matrix_sets import Form, Generators, Listed, Members
from ..._packet import Packet
from ..._sets import AffineSet, PointCloud, Set
from .._interface.iteration import Branches, Instance, Iteration, instance_of
from .limit import check_dense_size, default_tie_tol
from .unroll import check_finite, start_jacobian

# In the plane, the default tolerance is this share of the set's size, unless rounding would blur that.
_DEFAULT_SHARE = 0.01
_FINEST_SHARE = 1e-10
MAX_POINTS = 2000
_MAX_ENTRIES = 100_000
_MAX_VERTICES = 16
_BLENDS = 2


def forward_sets(
    F: Iteration,
    theta: object,
    steps: int,
    *,
    x0: object = None,
    J0: ArrayLike | Set | None = None,
    tol: float | None = None,
    tie_tol: float | None = None,
    progress: bool | None = None,
) -> Iterator[Set]:
    """For k from 0 to `steps`, every Jacobian that autodiff could give to the solution after k steps.

    Each step applies the packet at the current iterate to the set so far. The sets lie in R^(q·m), and are
    clouds of true Jacobians, each within `tol` of the image of the one before. By default that is 1% of the
    set's size when p·m = 2, and for more a cloud is a sample of at most 2,000. For p·m = 1 an interval is
    an exact `Box`. `J0` is a matrix (p, m) or a set in R^(p·m); a `Box` or a `Polytope` keeps its kind,
    which gives outer sets. A step writes out its p × (p + m) Jacobians.

    Examples
    --------
    >>> from setvalued import solvers
    >>> F = solvers.GradientDescent(solvers.PiecewiseQuadratic(tilt=solvers.THETA))
    >>> [X.bounding_box().upper.round(9).item() for X in forward_sets(F, 0.0, 3)]
    [0.0, 1.0, 1.75, 2.3125]
    """
    instance, steps, tol = instance_of(F, theta, x0), as_count(steps, "steps"), as_tolerance(tol)
    tie_tol = None if tie_tol is None else as_positive(tie_tol, "tie_tol", allow_zero=True)
    p, m = len(instance.start), len(instance.theta)
    check_dense_size(p, m, "forward_sets")
    X = J0 if isinstance(J0, Set) else PointCloud(start_jacobian(instance, J0).reshape(1, -1))
    if X.dim != p * m:
        raise InvalidInputError(
            f"J0 has dimension {X.dim}, but the state's Jacobian has p·m = {p}·{m} entries."
        )
    if not (instance.F._reads_state or isinstance(X, AffineSet)):
        raise InvalidInputError(
            f"With a read-out, J0 must be a matrix, a cloud, a box or a polytope; received {X!r}."
        )
    return _sets(instance, X, steps, tol, tie_tol, Progress(progress, "sets", total=steps, unit="steps"))


def _sets(
    instance: Instance, X: Set, steps: int, tol: float | None, tie_tol: float | None, bar: Progress
) -> Iterator[Set]:
    F, theta, x = instance
    branches: Branches | None = None
    rng = np.random.default_rng(0)
    with bar:
        for k in range(steps + 1):
            if branches is None:
                branches = F._branches(x, theta, default_tie_tol(F, x, theta) if tie_tol is None else tie_tol)
            # A cloud promises true Jacobians, and the other kinds promise to hold them all.
            true = branches.true_ones() if X._is_finite else branches
            if true is not branches:
                warn_wider(
                    "The ties interact, so the cloud omits some branches. A Box as J0 gives outer sets."
                )
            yield X if true.readouts is None else _read_out(true.readouts, X, tol, rng)
            if k == steps:
                return
            X = _image(true.packet, X, tol, rng)
            with np.errstate(all="ignore"):
                previous, x = x, F._next(x, theta)
            check_finite(x, k + 1)
            branches = branches if np.array_equal(x, previous) else None
            bar.advance()


def _image(packet: Packet, X: Set, tol: float | None, rng: np.random.Generator) -> Set:
    if not X._is_finite:
        return packet(X, tol=tol, progress=False)
    points, solid = X._hull_points(), packet.convex and not packet._is_finite
    if solid and points.size == 1:
        # On the line a convex packet takes an interval to an interval, so nothing needs to be left out.
        return packet(X.bounding_box())
    if packet._form.vertex_count == 1:
        return _one_image(packet._form, points)
    if tol is None:
        X_next = PointCloud(_sample_image(packet, points, rng))
        box = X_next.bounding_box()
        tol = _DEFAULT_SHARE * float(lengths(box.upper - box.lower))
        if not solid or X.dim > 2 or tol < _FINEST_SHARE * np.abs(X_next.points).max() or not tol:
            return X_next
    return packet(X, tol=tol, progress=False)


def _one_image(form: Form, points: FloatArray) -> PointCloud:
    A, B = form.member()
    return PointCloud((A @ points.reshape(len(points), -1, form.m) + B).reshape(len(points), -1))


def _read_out(readouts: Form, X: Set, tol: float | None, rng: np.random.Generator) -> Set:
    """The read-out acts as a packet too, once its matrices and the points are padded to one size."""
    if X._is_finite and readouts.vertex_count == 1:
        return _one_image(readouts, X._hull_points())
    (q, p), m = readouts.member().A.shape, readouts.m
    size = max(p, q)

    def padded(matrices: FloatArray, rows: int, columns: int) -> FloatArray:
        return np.pad(matrices, [(0, 0)] * (matrices.ndim - 2) + [(0, rows), (0, columns)])

    square: Form
    if (form := readouts.as_generators()) is None:
        C, D = readouts.vertices()
        square = Listed(padded(C, size - q, size - p), padded(D, size - q, 0))
    else:
        centre = padded(form.A0, size - q, size - p), padded(form.B0, size - q, 0)
        factors = padded(form.left, size - q, 0), padded(form.right_A, 0, size - p), form.right_B
        square = Generators.of_rank_one(*centre, *factors)
    return _resized(_image(Packet._from_form(square), _resized(X, size * m), tol, rng), q * m)


def _resized(X: Set, dim: int) -> Set:
    # J0 was checked for this, and images keep its kind.
    assert isinstance(X, AffineSet)
    return X._resized(dim)


def _sample_image(packet: Packet, points: FloatArray, rng: np.random.Generator) -> FloatArray:
    """True points of J(points), for dimensions in which no useful net is small. All, while they are few.

    Point i goes to point i by vertex i, so the runs that keep to one branch are never lost. Nor are the
    extremes of each coordinate. The rest are drawn at random.
    """
    A, B = _some_vertices(packet, rng)
    count, dim = len(A), points.shape[1]
    if packet.convex and count > 1:
        weights = rng.dirichlet(np.full(count, 1 / count), _BLENDS)
        A, B = (np.concatenate([part, np.tensordot(weights, part, 1)]) for part in (A, B))
    columns = points.reshape(len(points), packet.p, packet.m)
    images = (np.einsum("nij,kjm->nkim", A, columns, optimize=True) + B[:, None]).reshape(-1, dim)
    budget = min(MAX_POINTS, max(4 * _MAX_VERTICES, _MAX_ENTRIES // dim))
    steady = np.arange(count) * len(points) + np.minimum(np.arange(count), len(points) - 1)
    widest = np.argsort(-np.ptp(images, axis=0), kind="stable")[: budget // 4]
    extremes = images[:, widest].argmin(axis=0), images[:, widest].argmax(axis=0)
    order = np.concatenate([steady, *extremes, rng.permutation(len(images))])
    _, first = np.unique(order, return_index=True)
    return images[order[np.sort(first)[:budget]]]


def _some_vertices(packet: Packet, rng: np.random.Generator) -> Members:
    form = packet._form
    if form.vertex_count <= _MAX_VERTICES:
        return Members(packet.A, packet.B)
    if (generators := form.as_generators()) is not None:
        signs = rng.choice([-1.0, 1.0], (_MAX_VERTICES, len(generators.dA) + len(generators.right_A)))
        signs[0], signs[1] = -1, 1
        return generators.at(signs)
    picks = [(summand, rng.integers(len(summand.A), size=_MAX_VERTICES)) for summand in form.summands()]
    return Members(*(np.sum([summand[part][pick] for summand, pick in picks], axis=0) for part in (0, 1)))
