"""A numerical library that fails, or returns nonsense, may cost width or a verdict, but never truth."""

import contextlib
import importlib
import warnings

import numpy as np
import pytest

import setvalued as sv
from setvalued import autodiff, solvers

from .iterations import Affine, AtRest


def raising(error):
    def fault(_):
        def broken(*args, **options):
            raise error()

        return broken

    return fault


def distorting(change):
    def fault(function):
        def broken(*args, **options):
            result = function(*args, **options)
            if not isinstance(result, tuple):
                return change(result)
            parts = [change(part) for part in result]
            return type(result)(*parts) if hasattr(result, "_fields") else tuple(parts)

        return broken

    return fault


def qhull_error():
    return importlib.import_module("scipy.spatial").QhullError("injected")


def cvxpy_error():
    return importlib.import_module("cvxpy").SolverError("injected")


LAPACK = {
    "raises": raising(lambda: np.linalg.LinAlgError("injected")),
    "is NaN": distorting(lambda x: x * np.nan),
    "is off": distorting(lambda x: x * 0.7),
}
FAULTS = {
    **{
        f"{name} {way}": (f"numpy.linalg.{name}", fault)
        for name in ("inv", "svd", "solve", "eig", "eigvals", "eigh", "eigvalsh", "cholesky")
        for way, fault in LAPACK.items()
    },
    "HiGHS does nothing": ("highspy.Highs.run", lambda _: lambda self: None),
    "HiGHS raises": ("highspy.Highs.run", raising(lambda: RuntimeError("injected"))),
    "Qhull raises": ("scipy.spatial.ConvexHull.__init__", raising(qhull_error)),
    "cvxpy raises": ("cvxpy.Problem.solve", raising(cvxpy_error)),
    "cvxpy does nothing": ("cvxpy.Problem.solve", lambda _: lambda *args, **options: None),
}


@contextlib.contextmanager
def injected(monkeypatch, name):
    path, fault = FAULTS[name]
    package = "scipy.spatial" if path.startswith("scipy") else path.split(".")[0]
    target = importlib.import_module(package)
    for part in path.removeprefix(f"{package}.").split("."):
        target = getattr(target, part)
    with monkeypatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", sv.ToleranceWarning)
        patch.setattr(path, fault(target))
        yield


def problems():
    """An iteration, its θ, some limits of its derivative, and what a healthy run says of trust."""
    X, shear = np.array([[1.0, 2, 1]]), np.array([[0.5, 2], [0, 0.5]])
    pair = np.array([[[1.25, -0.5], [1, 0]], [[0.5, -0.5], [1, 0]]])
    yield Affine(shear, [0, 1]), 1.0, [[8, 2]], True
    yield Affine(np.eye(3) - X.T @ X / 10, X.T / 10), 1.0, X / 6, True
    yield AtRest(sv.Packet(pair, [[1, 0]] * 2)), 0.0, [[4, 4], [1, 1]], False
    yield AtRest(sv.Packet([shear], [[0, 1]]), autodiff.Jacobian(shear, [0, 0.7])), 0.0, [[8, 2]], False


@pytest.mark.parametrize("name", FAULTS)
def test_bounds_and_trust_stay_true(monkeypatch, name):
    for F, theta, limits, trusted in problems():
        with injected(monkeypatch, name):
            found = autodiff.diagnose(F, theta, time_limit=0.2)
        assert found.trusted in (trusted, None) and found.verdict != "unstable"
        assert found.verdict != "unique" or len(limits) == 1
        assert found.bounds is None or found.bounds.outer.contains(limits, tol=0).all()


@pytest.mark.parametrize("name", [name for name in FAULTS if name.endswith(("raises", "NaN"))])
def test_a_solver_gives_an_answer_or_an_error_of_ours(monkeypatch, name):
    fit = np.array([[2.0, 1], [0, 1]])
    cases = [
        (lambda: solvers.lasso(fit, [3, 2]), 0.1, -np.linalg.solve(fit.T @ fit, [1, 1])),
        (lambda: solvers.graphical_lasso(np.eye(1)), 1.0, [-0.25]),
        (lambda: solvers.trend_filter(3, 9.0, order=1), [1, 2, 4], np.full(9, 1 / 3)),
    ]
    for make, theta, derivative in cases:
        try:
            with injected(monkeypatch, name):
                found = autodiff.diagnose(make(), theta, time_limit=0.2)
        except sv.SetValuedError:
            continue
        assert found.trusted is not False
        assert found.bounds is None or found.bounds.outer.contains(derivative, tol=1e-12)


@pytest.mark.parametrize("way", LAPACK)
def test_branches_of_a_jax_step_are_not_dropped_on_the_word_of_lapack(monkeypatch, way):
    import jax

    F = autodiff.from_jax(lambda x, t: x / 2 + jax.nn.relu(t[0]) + jax.nn.relu(t.sum()), 0.0)
    with injected(monkeypatch, f"svd {way}"), pytest.raises(sv.LimitError, match="LAPACK"):
        F.packet(np.zeros(1), np.zeros(2), 0.0)
