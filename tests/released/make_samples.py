"""Writes this folder's samples. Run it with commit 6b68cb8 on the path, and never again for this release.

`results.pickle` and `results.checkpoint` hold one of every type that the release could return or take.
`results.json` holds what their public attributes were, which is what a later release must find in them.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import shapely

import setvalued as sv
from setvalued import autodiff, examples, solvers
from tests.released.contents import awkward_grid, public_contents


def sets():
    ring = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    return {
        "cloud": sv.PointCloud([[0, 1], [2, 3]]),
        "box": sv.Box([0, 1], [2, 3]),
        "polytope": sv.Polytope([[0, 0], [1, 0], [0, 1], [0.2, 0.2]]),
        "halfspaces": sv.Polytope.from_halfspaces([[1, 1], [-1, 0], [0, -1]], [1, 0, 0]),
        "cover": sv.BoxCover([0, 0], [0.5, 0.25], [[0, 0], [1, 2]], 0.125),
        "region": sv.Region(ring),
    }


def packets():
    half, box = np.eye(2) / 2, sv.Box([-1, -1], [1, 1])
    return {
        "listed": examples.example_1(),
        "fractions": sv.Packet([[["1/3", 0], [0, "2/3"]]], [[1, 2]], convex=False),
        "product": sv.Packet.product([[["1/3", 0], [0, 0.5]], half], box, convex=False),
        "interval": sv.Packet.from_interval(-half, half + 0.125, [0, 0], [1, 2]),
        "generators": sv.Packet.from_generators(
            half, [1, 0], [[[0.125, 0.25], [0.0625, 0.125]], [[0, 0.125], [-0.125, 0]]], [[0, 0], [1, 0]]
        ),
    }


def stability():
    triangular = [[[0.5, 9], [0, 0.25]], [[0.25, -9], [0, 0.5]]]
    golden = [[[1, 1], [0, 1]], [[1, 0], [1, 1]]]
    turning = examples.heavy_ball(0.5).A
    skew = sv.Packet.from_interval([[0.25, 2], [0, 0.25]], [[0.5, 3], [0.01, 0.5]], [0, 0], [1, 1])
    found = {f"contraction {name}": sv.check_contraction(J) for name, J in packets().items()}
    return found | {
        "contraction adapted": sv.check_contraction(examples.rakovic()),
        "contraction skew": sv.check_contraction(skew),
        "contraction fails": sv.check_contraction(examples.heavy_ball(0.75)),
        "jsr blocks": sv.jsr(triangular),
        "jsr non-negative": sv.jsr(golden),
        "jsr fractions": sv.jsr([[["1/3", "-1/7"], [1, 0]], [["2/3", 0], ["1/9", "1/2"]]]),
        "jsr polytope": sv.jsr(turning),
        "jsr quadratic": sv.jsr(turning, method="quadratic", rtol=0.05),
        "certificate": sv.jsr(turning).certificate,
        "word": sv.evaluate_word(turning, (0, 0, 1)),
        "bounds": sv.verify(sv.jsr(golden).certificate),
    }


def fixed_sets():
    J = examples.example_1()
    return {
        "fix": sv.fix(J, tol=0.2),
        "fix_hull": sv.fix_hull(J, tol=0.05),
        "fix_box": sv.fix_box(J),
        "fix_support": sv.fix_support(J, [[1, 1], [1, -1]]),
        "implicit_set": sv.implicit_set(J, tol=0.2),
        "iterate": list(sv.iterate(J, [[0, 0]], 1, tol=0.2))[-1],
        "gap_witness": sv.gap_witness(sv.Box([0, 0], [1, 1]), [[0, 0]]),
    }


def derivatives():
    import jax.numpy as jnp

    X, y = np.array([[1.0, 0.5], [0, 1], [1, 1]]), np.array([1.0, 2, 3])
    lasso = solvers.lasso(X, y)
    kinked = autodiff.from_jax(lambda x, theta: jnp.maximum(0.75 * x + theta, 0), x0=0.0)
    return {
        "unrolled": autodiff.forward(lasso, 0.5, 5),
        "history": autodiff.forward(lasso, 0.5, 3, history=True),
        "diagnosis": autodiff.diagnose(lasso, 0.5),
        "diagnosis at a knot": autodiff.diagnose(lasso, 5.5),
        "diagnosis of jax": autodiff.diagnose(kinked, 0.0),
    }


def iterations():
    X, y = np.array([[1.0, 0.5], [0, 1], [1, 1]]), np.array([1.0, 2, 3])
    fit, theta = solvers.LeastSquares(X, y), solvers.THETA
    found = {
        "ridge": solvers.ridge(X, y),
        "lasso": solvers.lasso(X, y),
        "trend filter": solvers.trend_filter(4, 1.0, order=1),
        "graphical lasso": solvers.graphical_lasso(np.array([[2.0, 0.5], [0.5, 1]])),
        "forward-backward": solvers.ForwardBackward(fit, solvers.ElasticNet(theta, 0.5)),
        "douglas-rachford": solvers.DouglasRachford(fit, solvers.BoxConstraint(-1, theta)),
        "heavy ball": solvers.HeavyBall(solvers.Quadratic(np.eye(1), theta)),
    }
    for F in found.values():
        public_contents(F)
    return found


def halved(a):
    return 1 / a


def main(folder):
    warnings.simplefilter("ignore")
    results = sets() | packets() | stability() | fixed_sets() | derivatives()
    sv.sweep(lambda name: results[name], {"name": list(results)}, checkpoint=folder / "results.checkpoint")
    sv.sweep(lambda J, X, method: 7, awkward_grid(), checkpoint=folder / "grid.checkpoint")
    results |= iterations() | {"sweep": sv.sweep(halved, {"a": [1, 2, 0]})}
    try:
        sv.fix(examples.heavy_ball(0.75))
    except sv.NotContractiveError as error:
        results["error"] = error
    (folder / "results.pickle").write_bytes(pickle.dumps(results, protocol=4))
    lines = [f"{json.dumps(name)}: {json.dumps(public_contents(value))}" for name, value in results.items()]
    (folder / "results.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
