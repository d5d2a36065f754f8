"""`setvalued jsr` and `verify`."""

from __future__ import annotations

import click
import numpy as np

from .. import _certificates
from .._core.errors import CertificateError
from .._core.rounding import format_lower, format_upper
from .._io.choosing.account import Found, Reading
from .._io.loading import load_claim
from .arguments import (
    Amount,
    certificate_option,
    json_option,
    packet_arguments,
    plot_option,
    time_limit_option,
)
from .files import CommandReport, input_path
from .terminal import Exit


@click.command()
@packet_arguments
@click.option(
    "--rtol", type=Amount(), default=1e-8, metavar="R", help="Relative gap to aim for. [default: 1e-8]"
)
@time_limit_option("Seconds after which wider bounds are returned.")
@certificate_option
@plot_option
@json_option
def jsr(
    file: str | None,
    example: str | None,
    variable: str | None,
    rtol: float,
    time_limit: float,
    certificate: str | None,
    plot: str | None,
    as_json: bool,
) -> None:
    """Bound the joint spectral radius of real or complex matrices."""
    from .. import _stability

    report = CommandReport(as_json, file)
    proof_path, picture = report.plan_result(certificate, "certificate"), report.plan_picture(plot)
    matrices = report.matrices(file, example, variable)
    result = _stability.jsr(matrices, rtol=rtol, time_limit=time_limit)
    report.save(result.certificate, proof_path)
    report.draw(result, picture)
    record = {key: getattr(result, key) for key in ("lower", "upper", "word", "converged")}
    report.finish(str(result), record | {"files": report.written})


@click.command()
@click.argument("file")
@json_option
def verify(file: str, as_json: bool) -> None:
    """Check a certificate in exact arithmetic.

    Exits with 0 if it proves its claim, and 1 if it does not.
    """
    report, claim = CommandReport(as_json), load_claim(input_path(file))
    report.announce(_claim_reading(file, claim.get("matrices")))
    try:
        bounds = _certificates.verify(claim)
    except CertificateError as error:
        report.finish(f"Not proved. {error}", {"proved": False, "reason": str(error)}, Exit.NO)
    lower, upper = float(bounds.lower), float(bounds.upper)
    text = f"Proved: {format_lower(lower, 15)} ≤ joint spectral radius ≤ {format_upper(upper, 15)}"
    if upper < 1 or lower >= 1:
        text += f"\nSo these matrices {'contract' if upper < 1 else 'do not contract'}."
    report.finish(text, {"proved": True, "lower": lower, "upper": upper})


def _claim_reading(file: str, matrices: object) -> Reading:
    """The claim is not yet checked, so its matrices may be anything."""
    match matrices.tolist() if isinstance(matrices, np.ndarray) else matrices:
        case [list() as first, *others]:
            return Found(matrices, "a certificate").account(file, (1 + len(others), len(first)))
    return Reading(f"Read a certificate with no list of matrices from {file}.", {"file": file})
