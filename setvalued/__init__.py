"""Set-valued affine iterations, with guaranteed bounds."""

import importlib
from typing import Any

_HOMES = {
    "_errors": "SetValuedError InvalidInputError NotContractiveError LimitError CertificateError ToleranceWarning",
    "_values": "Bounds",
    "_sets": "Set PointCloud Box Polytope BoxCover Region",
    "_distance": "gap hausdorff gap_witness GapWitness",
    "_packet": "Packet",
    "_packet.distance": "packet_gap",
    "_stability": "check_contraction jsr evaluate_word verify Contraction JointSpectralRadius Product Certificate",
    "_fixed.enclosure": "Enclosure",
    "_fixed.iteration": "iterate Iterate",
    "_fixed.grid": "fix",
    "_fixed.hull": "fix_hull",
    "_fixed.support": "fix_support fix_box",
    "_fixed.implicit": "implicit_set",
    "_fixed.sensitivity": "lipschitz_bound perturbation_bound",
    "_io": "load_packet load_set save load",
    "_sweep": "sweep Sweep",
    "_plot": "plot",
}


def __getattr__(name: str) -> Any:
    if name in ("autodiff", "solvers", "examples", "testing"):
        return importlib.import_module(f".{name}", __name__)
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f".{home}", __name__), name)
    raise AttributeError(f"module 'setvalued' has no attribute {name!r}")
