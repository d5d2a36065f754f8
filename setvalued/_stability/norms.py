"""A norm in which every matrix of a packet contracts."""

from __future__ import annotations

import numpy as np

from .._errors import NotContractiveError
from .._packet import Packet
from .._rounding import lengths, operator_norms
from .._validate import FloatArray
from .contraction import check_contraction


class ContractingNorm:
    """The norm max over k of |products[k] x|, in which every A has operator norm at most `rate`."""

    def __init__(self, rate: float, products: FloatArray | None) -> None:
        self.rate = rate
        self._products = products
        self.outer_radius = 1.0
        self.distortion = 1.0 if products is None else float(operator_norms(products).max())
        self.inner_radius = 1 / self.distortion

    def measure(self, vectors: FloatArray) -> FloatArray:
        products = self._products
        if products is None:
            return lengths(vectors) * (1 + 1e-12)
        return np.max([lengths(vectors @ product.T) for product in products], axis=0) * (1 + 1e-12)

    def support(self, directions: FloatArray) -> FloatArray:
        return lengths(directions) * (1 + 1e-12)


def contracting_norm(J: Packet, *, time_limit: float = 60, progress: bool | None = None) -> ContractingNorm:
    """A norm in which `J` contracts, or a `NotContractiveError`."""
    contraction = check_contraction(J, time_limit=time_limit, progress=progress)
    if contraction.rate is None:
        raise NotContractiveError(f"The packet is not proved to contract.\n{contraction}", contraction)
    return ContractingNorm(contraction.rate, contraction._products)
