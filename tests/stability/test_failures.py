"""A solver that fails, or answers wrongly, may widen the bounds. It never makes them false."""

import contextlib
import itertools
from types import SimpleNamespace

import clarabel
import highspy
import numpy as np
import pytest
import scipy.linalg

import setvalued as sv
from setvalued._core.balls import to_rational
from setvalued._core.budget import Deadline
from setvalued._core.entries import Entries
from setvalued._core.rounding import operator_norms
from setvalued._stability import contracting_norm
from setvalued._stability.lower.radius import JsrGoal, _inertia_bounds
from setvalued._stability.matrices.family import BREAKDOWNS
from setvalued._stability.quadratic.products import _has_norm_at_most
from setvalued._stability.search import tasks
from setvalued._stability.search.schedule import _lasting_turns
from setvalued._stability.search.state import JsrSearch

from .truth import GOLDEN, GRIPENBERG, GRIPENBERG_JSR, PHI, brute_force, integer_similar

pytestmark = pytest.mark.filterwarnings("ignore::setvalued.ToleranceWarning")

ROUTINES = ["eigvalsh", "eigh", "eigvals", "eig", "svd", "cholesky", "inv", "solve", "pinv", "lstsq"]
SKEWED = integer_similar(np.array([[[1.0, 1], [0, 1]], [[1, 0], [1, 1]]]), 0, 5)
# Norms in the plane have a closed form. These act on quadratic forms, so their JSR is PHI².
SQUARED = integer_similar(
    np.array([[[1.0, 2, 1], [0, 1, 1], [0, 0, 1]], [[1, 0, 0], [1, 1, 0], [1, 2, 1]]]), 0, 3
)


def signed_stochastic(size):
    """Without its signs, this is a stochastic matrix."""
    signs, row = np.where(np.arange(size) % 3, 1.0, -1.0), [17 - size] + [1] * (size - 1)
    return np.outer(signs, signs) * np.array([np.roll(row, k) for k in range(size)]) / 16


SIGNED = signed_stochastic(6)


def interval(size, radius):
    """Every entry varies. The JSR is `radius`, that of the vertex with the largest moduli."""
    units = 2.0 ** np.arange(size)
    top = radius * signed_stochastic(size) * units / units[:, None]
    return sv.Packet.from_interval(np.minimum(top, top / 2), np.maximum(top, top / 2), 0 * units, 0 * units)


def spoilt(value, fault):
    if isinstance(value, tuple):
        return tuple(spoilt(part, fault) for part in value)
    value = np.asarray(value)
    if value.dtype.kind not in "fc":
        return value
    noise = 1 + 0.05 * np.cos(np.arange(value.size)).reshape(value.shape)
    return value * {"nan": np.nan, "small": 0.9, "large": 1.1, "noisy": noise}[fault]


def inject(monkeypatch, owner, name, fault, *, every=1):
    """Returns a list that grows with each call that was spoilt."""
    true, calls, hits = getattr(owner, name), itertools.count(1), []

    def faulty(*arguments, **options):
        if next(calls) % every:
            return true(*arguments, **options)
        hits.append(name)
        if fault == "raise":
            raise np.linalg.LinAlgError("It did not converge.")
        return spoilt(true(*arguments, **options), fault)

    monkeypatch.setattr(owner, name, faulty)
    return hits


def assert_true(result, value):
    assert result.lower <= value * (1 + 1e-15) and value * (1 - 1e-15) <= result.upper
    assert sv.verify(result.certificate).upper == result.upper


def assert_all_answers_true(seconds):
    assert_true(sv.jsr(GRIPENBERG, time_limit=seconds), GRIPENBERG_JSR)
    assert_true(sv.jsr(SKEWED, time_limit=seconds, method="quadratic"), PHI)
    for J, value in [
        (SKEWED * 0.625, 0.625 * PHI),
        (GOLDEN * 0.5, 0.5 * PHI),
        (SQUARED * 0.390625, 0.390625 * PHI**2),
        (interval(3, 1 + 2**-10), 1 + 2**-10),
        (interval(9, 1 + 2**-10), 1 + 2**-10),
        (interval(9, 1 - 2**-10), 1 - 2**-10),
    ]:
        result = sv.check_contraction(J, time_limit=seconds)
        assert result.holds in (None, value < 1)
        assert result.operator_norm >= value and (result.rate or 1e9) >= value
        if result.certificate is not None:
            sv.verify(result.certificate)


@pytest.mark.parametrize("fault", ["raise", "nan", "small"])
@pytest.mark.parametrize("routine", ROUTINES[:8])
def test_one_routine_of_lapack_always_fails(monkeypatch, routine, fault):
    inject(monkeypatch, np.linalg, routine, fault)
    assert_all_answers_true(0.03)


@pytest.mark.parametrize("every", [1, 5])
@pytest.mark.parametrize("fault", ["raise", "nan", "small", "large", "noisy"])
def test_all_of_lapack_fails_now_and_then(monkeypatch, fault, every):
    hits = [inject(monkeypatch, np.linalg, routine, fault, every=every) for routine in ROUTINES]
    assert_all_answers_true(0.03)
    assert any(hits)


@pytest.mark.parametrize("fault", ["raise", "nan", "small", "noisy"])
@pytest.mark.parametrize("routine", ROUTINES)
def test_each_method_under_a_failing_routine(monkeypatch, routine, fault):
    """A short time limit never reaches the methods that start late, so each is stepped by itself."""
    turning = integer_similar(np.array([[[0.0, -2], [2, 0]], [[1, 0], [0, -1]]]), 0, 5)
    close = integer_similar(np.array([[[2.0, 1], [0, 2]], [[2, 1], [0, 1]]]), 0, 30)
    for matrices, value in [(SKEWED, PHI), (turning, 2), (close, 2)]:
        with np.errstate(all="ignore"), monkeypatch.context() as patch:
            search = JsrSearch(Entries(matrices), JsrGoal(1e-8), Deadline(600))
            list(tasks.beam(search, 4, 3))
            methods = [turn.task for turn in _lasting_turns(search, "auto", True).values()]
            inject(patch, np.linalg, routine, fault)
            for method in [tasks.tight_polytope(search, monotone=False), *methods]:
                with contextlib.suppress(*BREAKDOWNS):
                    list(itertools.islice(method, 2))
        assert search.lower <= value * (1 + 1e-15) and value * (1 - 1e-15) <= search.upper


@pytest.mark.parametrize("fault", ["raise", "nan", "small", "noisy"])
@pytest.mark.parametrize("routine", ["eigvalsh", "cholesky", "inv", "eigvals"])
def test_a_contracting_norm_is_true_or_refused(monkeypatch, routine, fault):
    J = sv.Packet(SQUARED / 4)
    contraction = sv.check_contraction(J)
    with monkeypatch.context() as patch:
        hits = inject(patch, np.linalg, routine, fault, every=2)
        try:
            norm = contracting_norm(J, time_limit=3, contraction=contraction)
        except sv.NotContractiveError:
            norm = None
    assert hits
    if norm is not None:
        assert PHI**2 / 4 <= norm.rate < 1
        assert np.linalg.norm(J.A, 2, axis=(1, 2)).max() <= norm.distortion * norm.rate


def test_norms_hold_even_if_the_check_of_the_eigenvalues_lies_too(monkeypatch):
    matrices = np.random.default_rng(0).normal(size=(20, 5, 5))
    norms = np.linalg.norm(matrices, 2, axis=(1, 2))
    assert (norms <= operator_norms(matrices)).all() and np.allclose(operator_norms(matrices), norms, 1e-13)
    inject(monkeypatch, np.linalg, "eigvalsh", "small")
    true = np.linalg.cholesky
    monkeypatch.setattr(np.linalg, "cholesky", lambda H: true(H + 10 * np.eye(5)))
    assert (norms <= operator_norms(matrices)).all()


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (2, 2), (5, 3), (12, 20)])
def test_norms_of_any_scale_in_one_stack(shape):
    scales = 2.0 ** np.array([0, -1000, -400, 400, 1000])
    for phase in (1, 0.6 + 0.8j):
        M = np.random.default_rng(0).normal(size=shape) * phase
        ratios = operator_norms(scales[:, None, None] * M) / scales / np.linalg.norm(M, 2)
        assert (ratios >= 1).all() and (ratios < 1 + 1e-12).all()
    assert operator_norms(np.array([0 * M, np.nan * M, np.full(shape, np.inf)])).tolist() == [
        0,
        np.inf,
        np.inf,
    ]


@pytest.mark.parametrize("shape", [(2, 2), (2, 7), (3, 3)])
@pytest.mark.parametrize("scale", [1e-60, 1e-49, 1, 1e49])
def test_norms_hold_in_exact_arithmetic(shape, scale):
    random = np.random.default_rng(0)
    general = random.normal(size=(40, *shape)) + 1j * random.normal(size=(40, *shape))
    U, _, Vh = np.linalg.svd(general.real, full_matrices=False)
    for stack in scale * general, scale * general.real, scale * U @ Vh, scale * U[..., :1] @ Vh[:, :1]:
        for M, norm in zip(stack, operator_norms(stack), strict=True):
            assert _has_norm_at_most(to_rational(M), norm)
            assert not _has_norm_at_most(to_rational(M), norm * (1 - 1e-13))


@pytest.mark.parametrize("lie", [np.negative, np.abs])
def test_a_wrong_inertia_is_caught(monkeypatch, lie):
    X, true = 1.5 * SIGNED, np.linalg.eigh
    assert len(list(_inertia_bounds(X, 0.0, None, Deadline(60)))) == 2
    monkeypatch.setattr(
        np.linalg, "eigh", lambda H: (np.abs(true(H)[0]) * np.sign(lie(true(H)[0])), true(H)[1])
    )
    assert all(low <= 1.5 <= high for low, high in _inertia_bounds(X, 0.0, None, Deadline(60)))


@pytest.mark.parametrize("fault", ["raise", "nan", "noisy"])
def test_a_large_matrix_whose_schur_form_fails(monkeypatch, fault):
    A = np.kron(SIGNED, np.kron(SIGNED, [[0.5, 0.5], [-0.5, 0.5]]))
    hits = inject(monkeypatch, scipy.linalg, "schur", fault)
    result = sv.jsr(A, rtol=1e-15, time_limit=20)
    assert hits and result.lower <= 0.5**0.5 <= result.upper


@pytest.mark.parametrize("fault", ["raise", "idle", "nan", "small", "noisy", "empty"])
def test_highs_fails(monkeypatch, fault):
    matrices = np.random.default_rng(1).random((3, 6, 6)) ** 6
    hits, true = [], highspy.Highs.getSolution

    def run(model):
        hits.append(model)
        if fault == "raise":
            raise RuntimeError("HiGHS gave up.")

    def solution(model):
        hits.append(model)
        return SimpleNamespace(row_dual=[] if fault == "empty" else spoilt(true(model).row_dual, fault))

    monkeypatch.setattr(
        highspy.Highs, *(("run", run) if fault in ("raise", "idle") else ("getSolution", solution))
    )
    result = sv.jsr(matrices, method="polytope", rtol=0.1)
    lower, upper = brute_force(matrices, 6)
    assert hits and result.lower <= upper and lower <= sv.verify(result.certificate).upper


class PanicException(BaseException):
    pass


@pytest.mark.parametrize("fault", ["raise", "panic", "nan", "noisy", "zero"])
def test_the_semidefinite_solver_fails(monkeypatch, fault):
    hits, true = [], clarabel.DefaultSolver

    def solver(*problem):
        hits.append(problem)
        if fault in ("raise", "panic"):
            raise (PanicException if fault == "panic" else Exception)("Bad input data.")
        x = np.array(true(*problem).solve().x)
        return SimpleNamespace(
            solve=lambda: SimpleNamespace(x=0 * x if fault == "zero" else spoilt(x, fault))
        )

    monkeypatch.setattr(clarabel, "DefaultSolver", solver)
    assert_true(sv.jsr(GRIPENBERG, method="quadratic", rtol=1e-4), GRIPENBERG_JSR)
    assert hits
