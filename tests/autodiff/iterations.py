"""Small iterations written as a user would write them."""

import numpy as np

from setvalued.autodiff import Iteration, Jacobian


class Smooth(Iteration):
    """A step and its two derivatives, as functions of (x, θ)."""

    def __init__(self, step, A, B, start=(0.0,)):
        self.functions, self.first = (step, A, B), np.array(start, dtype=float)

    def start(self, theta):
        return self.first

    def step(self, x, theta):
        return self.functions[0](x, theta)

    def jacobian(self, x, theta):
        return Jacobian(self.functions[1](x, theta), self.functions[2](x, theta))

    def packet(self, x, theta, tie_tol):
        return [self.jacobian(x, theta)]


class Affine(Smooth):
    def __init__(self, A, B):
        A, B = np.atleast_2d(A), np.reshape(B, (len(np.atleast_2d(A)), -1))
        super().__init__(lambda x, theta: A @ x + B @ theta, lambda *_: A, lambda *_: B, np.zeros(len(A)))


class Rectifier(Smooth):
    """x ← offset + relu(slope·(x − offset) + θ)."""

    def __init__(self, slope=0.75, offset=0.0):
        self.inner = inner = lambda x, theta: slope * (x - offset) + theta
        self.slope = slope
        super().__init__(
            lambda x, theta: offset + np.maximum(inner(x, theta), 0),
            lambda x, theta: slope * (inner(x, theta) > 0),
            lambda x, theta: inner(x, theta) > 0,
        )

    def packet(self, x, theta, tie_tol):
        tied = abs(self.inner(x, theta)) <= tie_tol
        return [Jacobian(self.slope, 1), Jacobian(0, 0)] if tied else [self.jacobian(x, theta)]


class AtRest(Iteration):
    """Sits at zero, with any packet there. Autodiff takes `own`, by default the first vertex."""

    def __init__(self, packet, own=None):
        self.all, self.own = packet, own or Jacobian(packet.A[0], packet.B[0])

    def start(self, theta):
        return np.zeros(self.all.p)

    def step(self, x, theta):
        return x

    def jacobian(self, x, theta):
        return self.own

    def packet(self, x, theta, tie_tol):
        return self.all


class Observed(AtRest):
    """The same, with a solution whose Jacobians are the matrices `Cs`."""

    def __init__(self, packet, *Cs):
        super().__init__(packet)
        self.Cs = np.array(Cs, dtype=float)

    def readout(self, x, theta):
        return self.Cs[0] @ x

    def readout_jacobians(self, x, theta, tie_tol):
        return [Jacobian(C, np.zeros((len(C), len(theta)))) for C in self.Cs]


def escaping(step_size, start):
    """x ← x + step_size·(θx − x³), which leaves 0 slowly and ends at √θ."""
    return Smooth(
        lambda x, t: x + step_size * (t * x - x**3),
        lambda x, t: 1 + step_size * (t - 3 * x**2),
        lambda x, t: step_size * x,
        [start],
    )
