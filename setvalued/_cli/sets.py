"""`setvalued fix` and `distance`."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

import click
import numpy as np

from .._core.errors import InvalidInputError, LimitError, NotContractiveError
from .._core.rounding import format_lower, format_upper
from .._core.validate import FloatArray
from .._io.saving import check_planar, holds_one_set
from .._sets import Set
from .arguments import Amount, is_given, json_option, packet_arguments, plot_option, time_limit_option
from .check import contraction_record
from .files import CommandReport
from .terminal import Exit, complain

if TYPE_CHECKING:
    from .._fixed.enclosure import Enclosure
    from .._packet import Packet

_MOST_AXES_SHOWN = 12
_UNDERFLOW = 1e-300
# What the library's advice is called on the command line.
_OPTIONS = {"tol": "--tol", "fix_region": "--region", "fix_hull": "--hull", "fix_box": "--box"}
_TARGETS = {"hull": "convex hull of the fixed set", "box": "bounding box of the fixed set"}


@click.command()
@packet_arguments
@click.option(
    "--tol", type=Amount(), metavar="T", help="The error to reach. By default one that suits the set."
)
@click.option("--region", is_flag=True, help="In the plane, enclose it by polygons; the outer is invariant.")
@click.option("--hull", is_flag=True, help="Enclose the convex hull; the outer polytope is invariant.")
@click.option("--box", is_flag=True, help="Enclose the bounding box, in any dimension.")
@time_limit_option("Seconds after which --region, --hull and --box return a wider enclosure.")
@click.option(
    "--out",
    metavar="OUT",
    help="Save the enclosure: .json, .npz, .mat or .geojson. A .wkt or .csv gets one set of it.",
)
@plot_option
@json_option
def fix(
    file: str | None,
    example: str | None,
    variable: str | None,
    tol: float | None,
    time_limit: float,
    out: str | None,
    plot: str | None,
    as_json: bool,
    **shapes: bool,
) -> None:
    """Enclose the fixed set of a packet, with a guaranteed error.

    Exits with 1 if the packet is not proved to contract.
    """
    shape, *others = [name for name, is_chosen in shapes.items() if is_chosen] or [""]
    if others:
        raise click.UsageError(f"Choose --{shape} or --{others[0]}, not both.")
    if is_given("time_limit") and not shape:
        raise click.UsageError(
            "--time-limit goes with --hull, --box or --region; otherwise --tol sets the work."
        )
    report = CommandReport(as_json, file)
    side = _side_saved(out, shape)
    result_path = report.plan_result(out, "set")
    picture = report.plan_picture(plot)
    packet = report.packet(file, example, variable)
    if result_path is not None:
        check_planar(result_path, packet.p * packet.m)
    try:
        enclosure = _enclose(packet, shape, tol, time_limit)
    except NotContractiveError as error:
        complain(f"Error: {error}")
        verdict = {} if error.contraction is None else contraction_record(error.contraction)
        report.finish("", {"error": None} | verdict, Exit.NO)
    except (LimitError, InvalidInputError) as error:
        error.args = (_with_options(str(error)),)
        raise
    report.save(getattr(enclosure, side) if side else enclosure, result_path)
    report.draw(enclosure, picture)
    remark = f"\n{result_path} holds only the {side} set." if side else ""
    if _is_origin(enclosure):
        remark += "\nThe fixed set is the origin because B is zero, as it is where a file gives no B."
    text = enclosure_text(enclosure, _TARGETS.get(shape, "fixed set"))
    report.finish(text, enclosure_record(enclosure) | {"files": report.written}, remark=remark)


def _side_saved(out: str | None, shape: str) -> str | None:
    """Which set goes into a file that has room for one. It is the outer, but a table suits a cloud."""
    if out is None or not holds_one_set(Path(out)):
        return None
    return "inner" if out.lower().endswith(".csv") and not shape else "outer"


def _enclose(packet: Packet, shape: str, tol: float | None, time_limit: float) -> Enclosure[Set, Set]:
    if shape == "region":
        from .._fixed.planar import fix_region

        return fix_region(packet, tol=tol, time_limit=time_limit)
    if shape == "hull":
        from .._fixed.hull import fix_hull

        return fix_hull(packet, tol=tol, time_limit=time_limit)
    if shape == "box":
        from .._fixed.support import fix_box

        return fix_box(packet, tol=tol, time_limit=time_limit)
    from .._fixed import attractor

    return attractor.fix(packet, tol=tol)


def _with_options(advice: str) -> str:
    words = set(re.findall(r"[-\w]+", advice))
    options = [f"{name} is {flag}" for name, flag in _OPTIONS.items() if name in words and flag not in words]
    return f"{advice}\nOn the command line, {', '.join(options)}." if options else advice


def _is_origin(enclosure: Enclosure[Set, Set]) -> bool:
    box = enclosure.inner.bounding_box()
    return enclosure.error < _UNDERFLOW and not (box.lower.any() or box.upper.any())


def enclosure_text(enclosure: Enclosure[Set, Set], target: str) -> str:
    box = enclosure.outer.bounding_box()
    lines = [str(enclosure), f"The {target} lies within:"]
    for axis, (lower, upper) in enumerate(zip(box.lower[:_MOST_AXES_SHOWN], box.upper, strict=False)):
        digits = _digits(max(abs(lower), abs(upper)), enclosure.error)
        lines.append(f"  {format_lower(lower, digits)} ≤ x[{axis}] ≤ {format_upper(upper, digits)}")
    if box.dim > _MOST_AXES_SHOWN:
        lines.append(f"  and {box.dim - _MOST_AXES_SHOWN:,} more coordinates, which --json and --out give.")
    return "\n".join(lines)


def _digits(size: float, error: float) -> int:
    """Enough significant digits for rounding to add little to the error."""
    if not (0 < size < math.inf and 0 < error < math.inf):
        return 15
    return min(max(math.ceil(math.log10(size) - math.log10(error)) + 2, 4), 17)


def enclosure_record(enclosure: Enclosure[Set, Set]) -> dict[str, object]:
    record: dict[str, object] = {"error": enclosure.error, "dim": enclosure.outer.dim}
    for side, part in (("inner", enclosure.inner), ("outer", enclosure.outer)):
        box = part.bounding_box()
        record[side] = {"kind": type(part).__name__, "lower": box.lower, "upper": box.upper}
    return record


@click.command()
@click.argument("files", nargs=2, metavar="FILE FILE")
@click.option(
    "--variable",
    "variables",
    multiple=True,
    metavar="NAME",
    help="Which variable or columns to read. Give it twice for one name a file.",
)
@click.option("--tol", type=Amount(), metavar="T", help="Accuracy, for the pairs of sets that need a search.")
@json_option
def distance(files: tuple[str, str], variables: tuple[str, ...], tol: float | None, as_json: bool) -> None:
    """Measure the Hausdorff distance between two sets, and both gaps.

    The gap from X to Y is how far X sticks out of Y. Polygons, polytopes and boxes are filled.
    """
    from .._operations.distance import gap_witness

    report = CommandReport(as_json)
    X, Y = report.sets(files, variables)
    witnesses = [gap_witness(X, Y, tol=tol), gap_witness(Y, X, tol=tol)]
    gaps = [witness.distance for witness in witnesses]
    lines = [f"Hausdorff distance {max(gaps):.10g}", f"  X  {X!r} in {files[0]}", f"  Y  {Y!r} in {files[1]}"]
    for label, witness in zip(("X, Y", "Y, X"), witnesses, strict=True):
        where = f", from {_point(witness.x)} to {_point(witness.y)}" if witness.distance else ""
        lines.append(f"  gap({label}) = {witness.distance:.10g}{where}")
    ends = [{"from": witness.x, "to": witness.y} for witness in witnesses]
    record = {"hausdorff": max(gaps), "gaps": gaps, "witnesses": ends}
    report.finish("\n".join(lines), record)


def _point(point: FloatArray) -> str:
    shown = [f"{value:.10g}" for value in np.ravel(point)[:_MOST_AXES_SHOWN]]
    return f"({', '.join(shown)}{', …' if np.size(point) > len(shown) else ''})"
