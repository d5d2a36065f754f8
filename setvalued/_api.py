"""The public names of `setvalued`, which `__init__` loads on first use."""

from ._certificates import Certificate, verify
from ._core.errors import (
    CertificateError,
    InvalidInputError,
    LimitError,
    NotContractiveError,
    SetValuedError,
    ToleranceWarning,
)
from ._core.values import Bounds
from ._fixed.attractor import fix
from ._fixed.enclosure import Enclosure
from ._fixed.hull import fix_hull
from ._fixed.implicit import implicit_set
from ._fixed.invariant import Invariance, check_invariance
from ._fixed.iteration import Iterate, iterate
from ._fixed.planar import fix_region
from ._fixed.sensitivity import lipschitz_bound, perturbation_bound
from ._fixed.support import fix_box, fix_support
from ._io import load, load_packet, load_set, save
from ._operations.distance import GapWitness, gap, gap_witness, hausdorff
from ._packet import Packet
from ._packet.distance import packet_gap
from ._plot import plot
from ._sets import Box, BoxCover, PointCloud, Polytope, Region, Set
from ._stability import (
    Contraction,
    JointSpectralRadius,
    Product,
    check_contraction,
    evaluate_word,
    jsr,
)
from ._sweep import Sweep, sweep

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
    "Invariance",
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
    "check_invariance",
    "evaluate_word",
    "fix",
    "fix_box",
    "fix_hull",
    "fix_region",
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
