"""Set-valued affine iterations, with guaranteed bounds.

A packet J is a set of matrices [A, B]. It acts on sets by J(X) = {A x + B}.

>>> J = Packet([[[0.5]], [[0.25]]], [[0.0], [3.0]])
>>> check_contraction(J).verdict
'euclidean'
>>> fix(J, tol=1e-3).outer.contains([4.0])
True
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from ._distance import GapWitness, gap, gap_witness, hausdorff
from ._errors import (
    CertificateError,
    InvalidInputError,
    LimitError,
    NotContractiveError,
    SetValuedError,
    ToleranceWarning,
)
from ._fixed.enclosure import Enclosure
from ._fixed.grid import fix
from ._fixed.hull import fix_hull
from ._fixed.implicit import implicit_set
from ._fixed.iteration import Iterate, iterate
from ._fixed.sensitivity import lipschitz_bound, perturbation_bound
from ._fixed.support import fix_box, fix_support
from ._io import load, load_packet, load_set, save
from ._packet import Packet
from ._packet.distance import packet_gap
from ._plot import plot
from ._sets import Box, BoxCover, PointCloud, Polytope, Region, Set
from ._stability import (
    Certificate,
    Contraction,
    JointSpectralRadius,
    Product,
    check_contraction,
    evaluate_word,
    jsr,
    verify,
)
from ._sweep import Sweep, sweep
from ._values import Bounds

if TYPE_CHECKING:
    from . import autodiff as autodiff
    from . import examples as examples
    from . import solvers as solvers
    from . import testing as testing

__version__ = "0.1.0"

__all__ = [
    "Bounds",
    "Box",
    "BoxCover",
    "Certificate",
    "CertificateError",
    "Contraction",
    "Enclosure",
    "GapWitness",
    "InvalidInputError",
    "Iterate",
    "JointSpectralRadius",
    "LimitError",
    "NotContractiveError",
    "Packet",
    "PointCloud",
    "Polytope",
    "Product",
    "Region",
    "Set",
    "SetValuedError",
    "Sweep",
    "ToleranceWarning",
    "check_contraction",
    "evaluate_word",
    "fix",
    "fix_box",
    "fix_hull",
    "fix_support",
    "gap",
    "gap_witness",
    "hausdorff",
    "implicit_set",
    "iterate",
    "jsr",
    "lipschitz_bound",
    "load",
    "load_packet",
    "load_set",
    "packet_gap",
    "perturbation_bound",
    "plot",
    "save",
    "sweep",
    "verify",
]

_SUBMODULES = ("autodiff", "examples", "solvers", "testing")


def __getattr__(name: str) -> ModuleType:
    """Let `sv.solvers` and its siblings work without a second import, and cost nothing until used."""
    if name in _SUBMODULES:
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBMODULES, "__version__"])
