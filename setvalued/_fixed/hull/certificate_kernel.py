"""Writes points as non-negative combinations of a polytope's vertices.

Invariant: the mesh only suggests which vertices to combine. Each combination is multiplied out and compared
with its target, so a flaw in the mesh can make a proof fail but cannot make it wrong.
"""

from __future__ import annotations

import numpy as np

from ..._core.jit import bare_kernel
from ..._core.validate import FloatArray
from .mesh_kernel import MAX_WALK, Mesh, locate, weigh


@bare_kernel
def sum_weights(mesh: Mesh, targets: FloatArray, residual: float, totals: FloatArray) -> None:
    """Write, for each target, the sum of the weights, or infinity where none were found.

    The combination, as computed, misses the target by at most `residual` · max(sum, 1) in each coordinate.
    """
    points, corner, hints, system = mesh.points, mesh.corner, mesh.hints, mesh.system
    planes, neighbours, vertices = mesh.planes, mesh.neighbours, mesh.vertices
    k = points.shape[1]
    for index in range(len(targets)):
        y = targets[index]
        facet = locate(planes, neighbours, vertices, corner, hints, y)
        totals[index] = np.inf
        for _ in range(MAX_WALK):
            lowest = weigh(points, vertices, facet, y, system)
            total, found = 0.0, True
            for j in range(k):
                system[j, k] = max(system[j, k], 0.0)
                total += system[j, k]
                found &= corner[vertices[facet, j]] >= 0
            for i in range(k):
                miss = -y[i]
                for j in range(k):
                    miss += system[j, k] * points[vertices[facet, j], i]
                found &= abs(miss) <= residual * max(total, 1.0)
            if found:
                totals[index] = total
                break
            facet = neighbours[facet, lowest]
