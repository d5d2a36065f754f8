"""The gap from a cloud."""

from __future__ import annotations

import numpy as np

from ..._core.parallel import thread_count, thread_map
from ..._core.progress import Progress
from ..._core.validate import FloatArray
from ..._geometry.nearest.sites import Sites
from ..._sets import BoxCover, PointCloud
from .query import GapQuery
from .witness import GapWitness, farthest_pair

_SAMPLE = 1024


def cloud_to_sites(X: PointCloud, Y: PointCloud | BoxCover, query: GapQuery) -> GapWitness:
    points = X.points
    if not Y._sites.are_few_for(len(points)):
        points = _contenders(X._sites, Y._sites, query.floor, query.budget.bar)
    return farthest_pair(points, Y._nearest(points))


def _contenders(cloud: Sites, sites: Sites, floor: float, bar: Progress) -> FloatArray:
    """A few points, among them the farthest. A point is dropped once any site is nearer than the record."""
    tree = sites.tree
    points = cloud.along_curve()
    scaled = tree.scaled(points)
    # A sample sets a record first. Along the curve, distances may rise steadily and drop nothing.
    stride = -(-len(points) // min(_SAMPLE, tree.queries_per_call))
    squares = tree.search(scaled[::stride], rising=True)[1]
    record = max(float(squares.max()), min(floor / tree.unit, 1e150) ** 2 * (1 - 1e-14))
    if record == np.inf:
        return points

    def farthest_from(start: int) -> tuple[float, int]:
        squares = tree.search(scaled[start : start + step], record, rising=True)[1]
        return float(squares.max()), start + int(squares.argmax())

    rows, step = [stride * int(squares.argmax())], tree.queries_per_call
    starts, at_once = range(0, len(points), step), 8 * thread_count()
    for first in range(0, len(starts), at_once):
        # Only a value above the record is known to be a nearest distance.
        found = [
            pair for pair in thread_map(farthest_from, starts[first : first + at_once]) if pair[0] > record
        ]
        if found:
            record, row = max(found, key=lambda pair: pair[0])
            rows.append(row)
        bar.advance(min(step * at_once, len(points) - starts[first]))
    return points[np.array(rows)]
