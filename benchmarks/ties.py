"""`diagnose` on JAX steps with many ties. Each time includes tracing and compiling the step."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from setvalued import autodiff

from .harness import Row, tenfold


def relu_layer(units: int) -> autodiff.Iteration:
    """An equilibrium layer without bias, so that every unit is tied at θ = 0."""
    import jax

    rng = np.random.default_rng(0)
    W, u = rng.standard_normal((units, units)), rng.standard_normal(units)
    W *= 0.6 / np.linalg.norm(W, 2)
    return autodiff.from_jax(lambda x, theta: jax.nn.relu(W @ x + u * theta), np.zeros(units))


def inner_loop(steps: int) -> autodiff.Iteration:
    """A step that is itself a loop, with ten units that meet no tie."""
    import jax

    def step(x: jax.Array, theta: jax.Array) -> jax.Array:
        return jax.lax.fori_loop(0, steps, lambda _, z: jax.nn.relu(jax.numpy.tanh(z) / 2 + theta), x)

    return autodiff.from_jax(step, np.zeros(10))


def rows() -> Iterator[Row]:
    # Loads JAX's backend and the searches.
    autodiff.diagnose(relu_layer(12), 0.0)
    for units, goal in ((40, 10), (500, 60)):
        start = time.perf_counter()
        report = autodiff.diagnose(relu_layer(units), 0.0, progress=False)
        seconds = time.perf_counter() - start
        result = f"{seconds:.2g} s, {report.verdict}"
        if report.bounds is not None:
            inner, outer = (
                (box.upper - box.lower).sum() for box in (report.bounds.inner, report.bounds.outer)
            )
            result += f", outer box {outer / inner:.3g}× as wide as the inner"
        met = seconds <= goal and report.verdict == "set"
        yield Row(f"`diagnose`: a ReLU layer with {units} tied units", "", result, f"≤ {goal} s", met)


def growth() -> Iterator[Row]:
    setup = "from benchmarks.ties import inner_loop, relu_layer; relu_layer(2).packet(np.zeros(2), 0.0, 0.0)"
    yield tenfold(
        "the packet of a tied ReLU layer with 100,000 and 1,000,000 weights",
        setup,
        *(f"relu_layer({units}).packet(np.zeros({units}), 0.0, 0.0)" for units in (316, 1000)),
    )
    yield tenfold(
        "the packet of a step with an inner loop of 300 and 3,000 rounds",
        setup,
        *(f"inner_loop({steps}).packet(np.zeros(10), 1.0, 0.0)" for steps in (300, 3000)),
    )
