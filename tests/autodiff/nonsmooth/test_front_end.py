"""The analysis of ties serves a front end that is written in NumPy alone."""

from types import SimpleNamespace

import numpy as np
import pytest

import setvalued as sv
from setvalued.autodiff._nonsmooth.analysis import find_branches
from setvalued.autodiff._nonsmooth.nan_origins import nan_origins
from setvalued.autodiff._nonsmooth.program import Operation, Scan

FUNCTIONS = {"add": np.add, "mul": np.multiply, "sqrt": np.sqrt}


class Node(Operation):
    """An operation on earlier results, by their numbers, and on constants, which are floats."""

    label = params = control = None
    place, results = " in a list", (SimpleNamespace(shape=(1,), dtype=np.dtype(float)),)

    def __init__(self, name, *operands, control=None, **params):
        self.name = self.label = name
        self.operands, self.control, self.params = operands, control, params

    def evaluate(self, arrays):
        return [FUNCTIONS[self.name](*arrays)]

    def push(self, arrays, tangents):
        raise NotImplementedError


class Listing(list):
    def walk(self, operands, apply, constant):
        known = list(operands)
        for node in self:
            given = [known[k] if isinstance(k, int) else constant(np.array([k])) for k in node.operands]
            known += apply(node, given)
        return known[-1:]


def jacobians_at_zero(*nodes):
    """For a step in which x and θ are the results 1 and 2."""
    entries = [Node("slice", 0, start_indices=[k], limit_indices=[k + 1], strides=None) for k in (0, 1)]
    program = SimpleNamespace(graph=Listing([*entries, *nodes]))
    packet = find_branches(program, np.zeros(2), 1e-12, True, explain=False).packet
    return {(A.item(), B.item()) for A, B in zip(packet.A, packet.B, strict=True)}


def test_a_loop_of_rectifiers_has_the_branches_that_nearby_points_take():
    # Twice x ← max(x/2 + θ, 0). The second rectifier is on wherever x/4 + 3θ/2 > 0 or θ > 0.
    body = Listing([Node("mul", 1, 0.5), Node("add", 2, 0), Node("max", 3, 0.0)])
    loop = Node("scan", 2, 1, control=Scan(body, constants=1, carried=1, length=2, reverse=False))
    assert jacobians_at_zero(loop) == {(0.25, 1.5), (0, 1), (0, 0)}


def test_a_jump_is_refused_in_the_words_of_the_front_end():
    with pytest.raises(sv.InvalidInputError, match=r"jumps .* comes from sign in a list"):
        jacobians_at_zero(Node("sign", 1))


def test_a_nan_is_traced_to_the_operation_that_made_it():
    graph = Listing([Node("add", 0, -2.0), Node("sqrt", 1), Node("mul", 2, 0.0)])
    with np.errstate(invalid="ignore"):
        assert nan_origins(graph, np.ones(1)) == ((graph[1], False),)
    assert not nan_origins(graph, np.array([3.0]))
