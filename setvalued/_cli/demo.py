"""`setvalued demo`."""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path
from typing import Any

import click

from .. import examples
from .._io.disk import WriteError, as_path
from .._rounding import format_upper
from .arguments import json_option
from .outputs import Outputs
from .sets import enclosure_record, enclosure_text
from .stability import contraction_record
from .terminal import finish, say

_TOLERANCE = 2e-3
_STEPS = 8
_WORD = (0, 0, 1, 1)


@click.command()
@click.option(
    "--out",
    default="setvalued-demo",
    metavar="FOLDER",
    help="Where the pictures go. [default: setvalued-demo]",
)
@json_option
def demo(out: str, as_json: bool) -> None:
    """Compute, print and draw two examples.

    One is a fixed set, and the other a failure to contract.
    """
    folder, outputs = as_path(out), Outputs()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WriteError(f"The folder {folder} cannot be made. {error.strerror}.") from error
    parts = {"example_1": _example_1, "heavy_ball": _heavy_ball}
    pictures = {name: folder / f"{name}.png" for name in parts}
    for picture in pictures.values():
        outputs.plan_picture(str(picture))
    record = {}
    for name, part in parts.items():
        lines, record[name] = part(outputs, pictures[name])
        if not as_json:
            say("\n".join(lines) + "\n")
    finish(as_json, outputs.notes().lstrip(), record | {"files": outputs.written})


def _example_1(outputs: Outputs, picture: Path) -> tuple[list[str], dict[str, Any]]:
    from .._distance import hausdorff
    from .._fixed.grid import fix
    from .._fixed.iteration import iterate
    from .._plot.demo import example_1_figure

    J = examples.example_1()
    enclosure = fix(J, tol=_TOLERANCE)
    iterates = list(iterate(J, [[0, 0]], _STEPS, tol=2 * _TOLERANCE))
    steps = [
        {"k": step.k, "distance": hausdorff(step.set, enclosure.inner), "bound": step.bound}
        for step in iterates
    ]
    outputs.save_figure(lambda: example_1_figure(enclosure, iterates), picture)
    lines = [
        "Example 1: x ← A x + (1, 1), where A = diag(λ + 1, 2 − λ)/4 and each step picks λ in [0, 1].",
        enclosure_text(enclosure, "fixed set"),
        "The iterates from the origin close in on it:",
        "  step  distance  guaranteed bound",
        *(f"  {step['k']:>4}  {step['distance']:<8.3g}  {format_upper(step['bound'])}" for step in steps),
    ]
    return lines, enclosure_record(enclosure) | {"iterates": steps}


def _heavy_ball(outputs: Outputs, picture: Path) -> tuple[list[str], dict[str, Any]]:
    from .._plot.demo import heavy_ball_figure
    from .._stability import check_contraction, evaluate_word

    J = examples.heavy_ball()
    radii = [evaluate_word(J.A, [index]).rate for index in range(len(J.A))]
    product, contraction = evaluate_word(J.A, _WORD), check_contraction(J)
    eigenvalue = complex(product.eigenvalue).real
    outputs.save_figure(lambda: heavy_ball_figure(J, _WORD), picture)
    lines = [
        "Heavy-Ball with momentum 3/4: each Jacobian is stable alone, yet a product of them grows.",
        *(
            f"  M{k + 1} = {J.A[k].tolist()} has spectral radius {radius:.6g}"
            for k, radius in enumerate(radii)
        ),
        f"  {' '.join(f'M{letter + 1}' for letter in _WORD)} has eigenvalue "
        f"{Fraction(eigenvalue).limit_denominator(1000)} = {eigenvalue:.6g}, "
        f"a growth of {product.rate:.6g} a step",
        f"The verdict on contraction is '{contraction.verdict}': derivatives through the solver can diverge.",
    ]
    return lines, contraction_record(contraction) | {"radii": radii, "word": _WORD, "eigenvalue": eigenvalue}
