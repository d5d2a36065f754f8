"""`setvalued demo`."""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path

import click

from .. import examples
from .._core.rounding import format_lower, format_upper
from .._io.choosing.account import Reading
from .._io.disk import WriteError, as_path
from .arguments import json_option
from .check import contraction_record
from .files import CommandReport
from .sets import enclosure_record, enclosure_text
from .terminal import say

_TOLERANCE = 2e-3
_STEPS = 8
_WORD = (0, 0, 1, 1)
# Heavy-Ball with step 1 contracts up to this momentum. Each tolerance is about a pixel of its picture.
_THRESHOLD = 0.69382
_TOLERANCE_AT_MOMENTUM = {0.5: 0.02, 0.6: 0.03, 0.65: 0.05, 0.68: 0.1, 0.69: 0.2}


@click.command()
@click.option(
    "--out",
    default="setvalued-demo",
    metavar="FOLDER",
    help="Where the pictures go. [default: setvalued-demo]",
)
@json_option
def demo(out: str, as_json: bool) -> None:
    """Compute, print and draw three examples.

    They are a fixed set, a failure to contract, and a fixed set that grows on the way there.
    """
    folder, report = as_path(out), CommandReport(as_json)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WriteError(f"The folder {folder} cannot be made. {error.strerror}.") from error
    parts = {"example_1": _example_1, "heavy_ball": _heavy_ball, "near_threshold": _near_threshold}
    pictures = {name: folder / f"{name}.png" for name in parts}
    for picture in pictures.values():
        report.plan_picture(str(picture))
    names = ["example_1", "heavy_ball"]
    report.announce(Reading(f"Read the examples {' and '.join(names)}.\n", {"file": None, "examples": names}))
    record: dict[str, object] = {}
    for name, part in parts.items():
        lines, record[name] = part(report, pictures[name])
        if not as_json:
            say("\n".join(lines) + "\n")
    report.finish("", record | {"files": report.written})


def _example_1(report: CommandReport, picture: Path) -> tuple[list[str], dict[str, object]]:
    from .._fixed.attractor import fix
    from .._fixed.iteration import iterate
    from .._operations.distance import hausdorff
    from .._plot.demo import example_1_figure

    J = examples.example_1()
    enclosure = fix(J, tol=_TOLERANCE)
    iterates = list(iterate(J, [[0, 0]], _STEPS, tol=2 * _TOLERANCE))
    steps = [
        {"k": step.k, "distance": hausdorff(step.set, enclosure.inner), "bound": step.bound}
        for step in iterates
    ]
    report.save_figure(lambda: example_1_figure(enclosure, iterates), picture)
    lines = [
        "Example 1: x ← A x + (1, 1), where A = diag(λ + 1, 2 − λ)/4 and each step picks λ in [0, 1].",
        enclosure_text(enclosure, "fixed set"),
        "The iterates from the origin close in on it:",
        "  step  distance  guaranteed bound",
        *(f"  {step['k']:>4}  {step['distance']:<8.3g}  {format_upper(step['bound'])}" for step in steps),
    ]
    return lines, enclosure_record(enclosure) | {"iterates": steps}


def _heavy_ball(report: CommandReport, picture: Path) -> tuple[list[str], dict[str, object]]:
    from .._plot.demo import heavy_ball_figure
    from .._stability import check_contraction, evaluate_word

    J = examples.heavy_ball()
    radii = [evaluate_word(J.A, [index]).rate for index in range(len(J.A))]
    product, contraction = evaluate_word(J.A, _WORD), check_contraction(J)
    eigenvalue = complex(product.eigenvalue).real
    report.save_figure(lambda: heavy_ball_figure(J, _WORD), picture)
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


def _near_threshold(report: CommandReport, picture: Path) -> tuple[list[str], list[dict[str, float]]]:
    from .._fixed.planar import fix_region
    from .._plot.demo import near_threshold_figure

    enclosures = {
        beta: fix_region(examples.heavy_ball(beta), tol=tol) for beta, tol in _TOLERANCE_AT_MOMENTUM.items()
    }
    report.save_figure(lambda: near_threshold_figure(enclosures, _THRESHOLD), picture)
    lines = [
        f"With momentum β up to {_THRESHOLD} it contracts. The derivatives then approach a fixed set, which",
        "grows quickly as β nears that threshold:",
        "  β     dx/dθ lies within  error at most",
    ]
    rows = []
    for beta, enclosure in enclosures.items():
        box = enclosure.outer.bounding_box()
        lower, upper = float(box.lower[0]), float(box.upper[0])
        rows.append({"beta": beta, "lower": lower, "upper": upper, "error": enclosure.error})
        reach = f"[{format_lower(lower)}, {format_upper(upper)}]"
        lines.append(f"  {beta:<4}  {reach:<17}  {format_upper(enclosure.error, 2)}")
    return lines, rows
