"""What a user can read from a result, as JSON. It uses only the interface of the first release."""

import dataclasses

import numpy as np

import setvalued as sv
from setvalued import autodiff

ATTRIBUTES = {
    sv.PointCloud: ["points"],
    sv.Box: ["lower", "upper"],
    sv.Polytope: ["vertices"],
    sv.BoxCover: ["boxes"],
    sv.Packet: ["A", "B", "convex"],
    sv.Certificate: ["matrices", "lower", "upper", "word"],
    sv.Sweep: ["grid", "values", "errors"],
}


def public_contents(value):
    if isinstance(value, np.ndarray | np.generic):
        return public_contents(value.tolist())
    if isinstance(value, list | tuple):
        return [public_contents(item) for item in value]
    if hasattr(value, "items"):
        return {str(key): public_contents(item) for key, item in value.items()}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, sv.Region):
        return value.geometry.wkt
    if isinstance(value, autodiff.Iteration):
        theta = [0, 1, 4, 4] if isinstance(value, sv.solvers.ADMM) else 0.5
        return public_contents(autodiff.forward(value, theta, 3).jacobian)
    if isinstance(value, Exception):
        return [str(value), public_contents(getattr(value, "contraction", None))]
    names = ATTRIBUTES.get(type(value)) or [field.name for field in dataclasses.fields(value)]
    return {name: public_contents(getattr(value, name)) for name in names if not name.startswith("_")}


def awkward_grid():
    """A grid whose values are the package's own objects and functions."""
    return {
        "J": [
            sv.Packet([[["1/3"]]], [[1]]),
            sv.Packet.product([[[0.5]]], sv.Box([0], [1])),
            sv.Packet.from_interval([[0]], [[0.5]], [0], [1]),
            sv.Packet.from_generators([[0.5]], [1], [[[0.25]]], [[0]]),
        ],
        "X": [sv.Box([0], [1]), sv.Polytope([[0], [1]])],
        "method": [sv.fix, sv.fix_hull, sv.jsr, sv.hausdorff, autodiff.diagnose, sv.examples.example_1],
    }
