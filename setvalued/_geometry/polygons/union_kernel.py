"""The outline of the points of positive winding number, by a sweep from left to right.

Rings are cut into chains that are monotone in x. The chains that meet the sweep line are kept in order,
and only neighbours ever swap. So the winding numbers are consistent and the outline closes, whatever
rounding does. Coordinates must be of order 1, and no long edge may be vertical.
"""

from __future__ import annotations

import numpy as np

from ..._core.jit import bare_kernel, inline, kernel
from ..._core.validate import FloatArray, IntArray

# Edges are compared as if moved outward by this much, so that pieces which abut are joined.
OVERLAP = 2.0**-48

# Columns of a chain: the vertex ahead, +1 if the inside is above, the winding number below, its place in
# the order, the last node of its outline, its place in the heap, and whether its next event is a crossing.
AHEAD, SIGN, WINDING, PLACE, TAIL, SLOT, CROSSES = range(7)
# Columns of its current edge, and the x of its next event.
X0, Y0, X1, Y1, SLOPE, DUE = range(6)


@inline
def _height(edges: FloatArray, chain: int, x: float) -> float:
    return edges[chain, Y0] + (x - edges[chain, X0]) * edges[chain, SLOPE]


@inline
def _on_outline(chains: IntArray, chain: int) -> bool:
    return 2 * chains[chain, WINDING] + chains[chain, SIGN] == 1


@inline
def _link(chains: IntArray, links: IntArray, chain: int, node: int) -> None:
    if chains[chain, SIGN] > 0:
        links[chains[chain, TAIL]] = node
    else:
        links[node] = chains[chain, TAIL]
    chains[chain, TAIL] = node


@inline
def _enter(edges: FloatArray, chain: int, xs: FloatArray, ys: FloatArray, start: int, end: int) -> None:
    edges[chain, X0], edges[chain, Y0] = xs[start], ys[start]
    edges[chain, X1], edges[chain, Y1] = xs[end], ys[end]
    edges[chain, SLOPE] = (ys[end] - ys[start]) / (xs[end] - xs[start])


@inline
def _sift(chains: IntArray, edges: FloatArray, heap: IntArray, size: int, chain: int) -> None:
    slot, due = chains[chain, SLOT], edges[chain, DUE]
    while slot and edges[heap[(slot - 1) >> 1], DUE] > due:
        heap[slot] = heap[(slot - 1) >> 1]
        chains[heap[slot], SLOT], slot = slot, (slot - 1) >> 1
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size and edges[heap[child + 1], DUE] < edges[heap[child], DUE]:
            child += 1
        if edges[heap[child], DUE] >= due:
            break
        heap[slot] = heap[child]
        chains[heap[slot], SLOT], slot = slot, child
    heap[slot], chains[chain, SLOT] = chain, slot


@inline
def _schedule(chains: IntArray, edges: FloatArray, chain: int, above: int, now: float) -> bool:
    """Find the chain's next event: its vertex, or crossing the chain above. True if its time has changed."""
    due, crosses = edges[chain, X1], 0
    if above >= 0:
        end, bias = min(due, edges[above, X1]), OVERLAP * (chains[chain, SIGN] - chains[above, SIGN])
        # This changes sign exactly with a swap, so two edges swap at most once.
        last = _height(edges, above, end) - _height(edges, chain, end) + bias
        if last < 0:
            gap = max(_height(edges, above, now) - _height(edges, chain, now) + bias, 0.0)
            due, crosses = min(now + (end - now) * (gap / (gap - last)), end), 1
    changed = due != edges[chain, DUE]
    edges[chain, DUE], chains[chain, CROSSES] = due, crosses
    return changed


@inline
def _swap(chains: IntArray, order: IntArray, links: IntArray, place: int, node: int) -> bool:
    """Swap the chains at `place` and above it. True if the outline turns there, at `node`."""
    low, high = order[place], order[place + 1]
    turns = False
    for chain in (low, high):
        if _on_outline(chains, chain):
            _link(chains, links, chain, node)
            turns = True
    chains[high, WINDING] = chains[low, WINDING]
    chains[low, WINDING] += chains[high, SIGN]
    order[place], order[place + 1] = high, low
    chains[high, PLACE], chains[low, PLACE] = place, place + 1
    chains[low, TAIL] = chains[high, TAIL] = node
    return turns or _on_outline(chains, low) or _on_outline(chains, high)


@kernel
def chain_starts(xs: FloatArray, starts: IntArray) -> tuple[IntArray, IntArray]:
    """Each vertex's neighbours, and where chains start. It nudges `xs` so that no edge is vertical."""
    around, minima, count = np.empty((len(xs), 2), np.int64), np.empty(len(xs), np.int64), 0
    for ring in range(len(starts) - 1):
        first, last = starts[ring], starts[ring + 1] - 1
        if last - first < 2:
            continue
        for v in range(first, last + 1):
            around[v, 0], around[v, 1] = v - 1 if v > first else last, v + 1 if v < last else first
            while v > first and (
                abs(xs[v] - xs[v - 1]) < 1e-30 or (v == last and abs(xs[v] - xs[first]) < 1e-30)
            ):
                xs[v] += max(abs(xs[v]) * 2.3e-16, 1e-29)
        for v in range(first, last + 1):
            if xs[v] < min(xs[around[v, 0]], xs[around[v, 1]]):
                minima[count] = v
                count += 1
    return around, minima[:count]


@bare_kernel
def trace_outline(
    xs: FloatArray,
    ys: FloatArray,
    around: IntArray,
    minima: IntArray,
    chains: IntArray,
    edges: FloatArray,
    lists: IntArray,
    nodes: FloatArray,
    links: IntArray,
    state: IntArray,
    events: int,
) -> bool:
    """Go on with the sweep, for at most so many events or until `nodes` is full. True once it has ended.

    `minima` is sorted by x. `state` counts the minima met, the chains on the line, the nodes and the events.
    """
    order, heap, arrived = lists[0], lists[1], lists[2]
    met, size, count = state[0], state[1], state[2]
    for _ in range(events):
        if count + size + 2 > len(links) or (size == 0 and met == len(minima)):
            break
        state[3] += 1
        if met < len(minima) and (size == 0 or xs[minima[met]] < edges[heap[0], DUE]):
            vertex = minima[met]
            now, y, first, last = xs[vertex], ys[vertex], 0, size
            while first < last:
                middle = (first + last) >> 1
                if _height(edges, order[middle], now) < y:
                    first = middle + 1
                else:
                    last = middle
            for place in range(size - 1, first - 1, -1):
                order[place + 2] = order[place]
                chains[order[place], PLACE] = place + 2
            winding = chains[order[first - 1], WINDING] + chains[order[first - 1], SIGN] if first else 0
            for side in range(2):
                chain, ahead = 2 * met + side, around[vertex, 1 - side]
                chains[chain, AHEAD], chains[chain, SIGN] = ahead, 1 - 2 * side
                chains[chain, WINDING], chains[chain, TAIL] = winding + side, count
                chains[chain, PLACE], chains[chain, SLOT], order[first + side] = first + side, size, chain
                arrived[2 * ahead + side], edges[chain, DUE] = chain, np.inf
                _enter(edges, chain, xs, ys, vertex, ahead)
                heap[size] = chain
                size += 1
            if winding == 0:
                nodes[count, 0], nodes[count, 1] = now, y
                count += 1
            met, last = met + 1, first + 1
        else:
            chain = heap[0]
            now, first = edges[chain, DUE], chains[chain, PLACE]
            vertex, side = chains[chain, AHEAD], (1 - chains[chain, SIGN]) >> 1
            ahead, last = around[vertex, 1 - side], first
            if chains[chain, CROSSES]:
                last = first + 1
                flatter = chain if abs(edges[chain, SLOPE]) < abs(edges[order[last], SLOPE]) else order[last]
                nodes[count, 0], nodes[count, 1] = now, _height(edges, flatter, now)
                count += _swap(chains, order, links, first, count)
            elif xs[ahead] > now:
                if _on_outline(chains, chain):
                    nodes[count, 0], nodes[count, 1] = now, ys[vertex]
                    _link(chains, links, chain, count)
                    count += 1
                chains[chain, AHEAD], arrived[2 * ahead + side] = ahead, chain
                _enter(edges, chain, xs, ys, vertex, ahead)
            else:
                other = chains[arrived[2 * vertex + 1 - side], PLACE]
                first, last = min(first, other), max(first, other)
                # Whatever lies between two chains that meet passes through their vertex, to rounding.
                for place in range(first, last):
                    nodes[count, 0], nodes[count, 1] = now, ys[vertex]
                    if place < last - 1:
                        count += _swap(chains, order, links, place, count)
                    elif _on_outline(chains, order[place]):
                        _link(chains, links, order[place], count)
                        _link(chains, links, order[last], count)
                        count += 1
                for place in (last - 1, last):
                    size -= 1
                    moved = heap[size]
                    if moved != order[place]:
                        chains[moved, SLOT] = chains[order[place], SLOT]
                        _sift(chains, edges, heap, size, moved)
                for place in range(last - 1, size):
                    order[place] = order[place + 2]
                    chains[order[place], PLACE] = place
                last -= 2
        for place in range(max(first - 1, 0), last + 1):
            if _schedule(chains, edges, order[place], order[place + 1] if place + 1 < size else -1, now):
                _sift(chains, edges, heap, size, order[place])
    state[0], state[1], state[2] = met, size, count
    return size == 0 and met == len(minima)


@kernel
def collect_rings(nodes: FloatArray, links: IntArray) -> tuple[FloatArray, IntArray]:
    """The cycles of `links`, which is used up, without the vertices and rings that only rounding made."""
    points, starts = np.empty((len(links), 2)), np.empty(len(links) // 3 + 2, np.int64)
    rings = size = starts[0] = 0
    for start in range(len(links)):
        if links[start] < 0:
            continue
        node, first = start, size
        while links[node] >= 0:
            points[size, 0], points[size, 1] = nodes[node, 0], nodes[node, 1]
            size += 1
            while size - first > 2 and _is_flat(points, size - 3, size - 2, size - 1):
                points[size - 2, 0], points[size - 2, 1] = points[size - 1, 0], points[size - 1, 1]
                size -= 1
            following = links[node]
            links[node], node = -1, following
        head = first
        while size - head > 2:
            if _is_flat(points, size - 2, size - 1, head):
                size -= 1
            elif _is_flat(points, size - 1, head, head + 1):
                head += 1
            else:
                break
        size = first + (size - head if size - head > 2 else 0)
        for v in range(first, size):
            points[v, 0], points[v, 1] = points[v + head - first, 0], points[v + head - first, 1]
        if size > first:
            rings += 1
            starts[rings] = size
    return points[:size], starts[: rings + 1]


@inline
def _is_flat(points: FloatArray, a: int, b: int, c: int) -> bool:
    """Whether the triangle is no wider than rounding: a straight angle, a spike or a repeated point."""
    ux, uy = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
    vx, vy = points[c, 0] - points[b, 0], points[c, 1] - points[b, 1]
    return abs(ux * vy - uy * vx) <= 4 * OVERLAP * max(abs(ux) + abs(uy), abs(vx) + abs(vy))
