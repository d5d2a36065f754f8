"""`setvalued check`: of contraction, or of a set's invariance."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from .._core.errors import InvalidInputError
from .._io.saved.results import VERDICTS, fraction_texts
from .._sets import BoxCover, PointCloud, Set
from .arguments import certificate_option, json_option, packet_arguments, plot_option, time_limit_option
from .files import CommandReport
from .terminal import Exit, show_warning

if TYPE_CHECKING:
    from .._fixed.invariant import Invariance
    from .._packet import Packet
    from .._stability import Contraction

_STATUSES = {True: Exit.YES, False: Exit.NO, None: Exit.UNDECIDED}
_INSTEAD_OF = {
    PointCloud: 'For the hull of these points, write them as JSON: {"vertices": [[0, 0], [1, 0], …]}.',
    BoxCover: "'setvalued fix' finds an invariant set with --region or --hull.",
}


@click.command()
@packet_arguments
@click.option("--invariant", metavar="SETFILE", help="Decide instead whether it maps this set into itself.")
@click.option("--set-variable", metavar="NAME", help="Which of SETFILE's variables to read.")
@certificate_option
@time_limit_option("Seconds after which the verdict is 'undecided'.")
@plot_option
@json_option
def check(
    file: str | None,
    example: str | None,
    variable: str | None,
    invariant: str | None,
    set_variable: str | None,
    certificate: str | None,
    time_limit: float,
    plot: str | None,
    as_json: bool,
) -> None:
    """Decide whether a packet contracts, or keeps a set invariant.

    Exits with 0 if it does, 1 if it does not, and 3 if neither was proved in time.
    """
    from .._stability import check_contraction

    if invariant is None and set_variable is not None:
        raise click.UsageError("--set-variable goes with --invariant.")
    if invariant is not None and certificate is not None:
        raise click.UsageError("--certificate proves contraction. With --invariant, the set is the proof.")
    if file == invariant == "-":
        raise click.UsageError("Only one of FILE and SETFILE can be standard input.")
    report = CommandReport(as_json, file, invariant)
    proof_path, picture = report.plan_result(certificate, "certificate"), report.plan_picture(plot)
    result: Contraction | Invariance
    if invariant is not None:
        packet = report.packet(file, example, variable)
        result = _invariance(packet, report.candidate(invariant, set_variable), time_limit)
        record = _invariance_record(result)
    else:
        result = check_contraction(report.matrices(file, example, variable), time_limit=time_limit)
        record = contraction_record(result)
        if result.certificate is not None:
            report.save(result.certificate, proof_path)
        elif proof_path is not None:
            show_warning(f"This verdict has no certificate, so {proof_path} was not written.")
    report.draw(result, picture)
    report.finish(str(result), record | {"files": report.written}, _STATUSES[result.holds])


def _invariance(packet: Packet, S: Set, time_limit: float) -> Invariance:
    from .._fixed.invariant import check_invariance

    if advice := _INSTEAD_OF.get(type(S)):
        raise InvalidInputError(f"--invariant takes a box, a polytope or a region, not {S!r}. {advice}")
    return check_invariance(packet, S, time_limit=time_limit)


def _invariance_record(result: Invariance) -> dict[str, object]:
    return {
        "verdict": VERDICTS[result.holds],
        "holds": result.holds,
        "point": result.point,
        "image": result.image,
        "exact_point": fraction_texts(result.exact_point),
        "exact_image": fraction_texts(result.exact_image),
        "reason": result.reason or None,
    }


def contraction_record(contraction: Contraction) -> dict[str, object]:
    product, witness = contraction.witness, None
    if product is not None:
        eigenvalue = complex(product.eigenvalue)
        witness = {
            "word": product.word,
            "eigenvalue": [eigenvalue.real, eigenvalue.imag],
            "rate": product.rate,
        }
    return {
        "verdict": contraction.verdict,
        "holds": contraction.holds,
        "operator_norm": contraction.operator_norm,
        "rate": contraction.rate,
        "witness": witness,
    }
