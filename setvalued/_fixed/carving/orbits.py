"""True points of a fixed set: images of one of its points under long products of members."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.progress import Progress
from ..._core.validate import FloatArray
from ..._geometry.arrays import blocks
from ..._packet import Packet
from ..._raster.maps import FlatMaps
from ..grid.cells import CellBlock, Flags
from .supports import Directions, SupportTable

_LOOKUPS = 3e7
_WORDS_PER_LENGTH = 24
_EDGE_MEMBERS = 2000
_MAPS_PER_POINT, _IMAGES_PER_WAVE, _IMAGES_PER_SWEEP = 9, 30_000, 600_000
_BLOCK_WIDTH = 12
_MAX_DOUBLINGS = 40
# Sweeps over all the points end when one adds less than this share of new ones.
_SETTLED, _MAX_SWEEPS = 0.002, 14


def far_points(maps: FlatMaps, table: SupportTable, ball: float, count: float, lifetime: float) -> FloatArray:
    """Points on the rim, in about `count` directions. The better the table, the farther out they lie."""
    from .supports_kernel import follow

    steps, terms = int(8 * lifetime) + 50, maps.offset.shape[1] + 2
    directions = Directions(maps.dim, min(count, _LOOKUPS / steps / terms)).nodes
    steps = min(steps, int(2 * _LOOKUPS / terms / len(directions)))
    arrays = maps.linear[0], maps.offset[0], maps.starts, table.directions.side, table.heights
    return np.array([follow(*arrays, ball, direction, steps) for direction in directions])


@dataclass(frozen=True, eq=False)
class RandomWords:
    """Draws maps that take the fixed set into itself, as matrices on the points (y, 1).

    The members mix all vertices if `is_convex`, and otherwise those of equal A if `is_filled`.
    """

    maps: FlatMaps
    is_convex: bool
    is_filled: bool
    generator: np.random.Generator

    @classmethod
    def of(cls, J: Packet, maps: FlatMaps) -> RandomWords:
        """Seeded, so that the same packet gives the same cloud. `maps` are J's, in any frame."""
        return cls(maps, J.convex, not J._is_finite, np.random.default_rng(0))

    def members(self, count: int) -> FloatArray:
        """Half are vertices, and the others lie on edges or inside."""
        maps, d, generator = self.maps, self.maps.dim, self.generator
        linear, offset = maps.linear[0], maps.offset[0]
        joined = np.zeros((count, d + 1, d + 1))
        joined[:, d, d] = 1
        mixings = generator.integers(1, 3, count) * (np.arange(count) >= count // 2) * self.is_filled
        for start, stop in zip(maps.starts[:-1], maps.starts[1:], strict=True):
            picks = start + np.resize(generator.permutation(stop - start), count)
            terms = np.concatenate([linear[picks], offset[picks, :, None]], axis=2)
            for mixing in range(2):
                others = generator.integers(start, stop, count)
                allowed = self.is_convex or (linear[others] == linear[picks]).all(axis=(1, 2))
                # Slow maps are sensitive to a small weight on a fast one, so all scales are drawn.
                weights = generator.random(count) ** generator.choice([1, 1, 6], count)
                other = np.concatenate([linear[others], offset[others, :, None]], axis=2)
                terms += (weights * allowed * (mixing < mixings))[:, None, None] * (other - terms)
            joined[:, :d] += terms
        return joined

    def edges(self, least_move: float) -> FloatArray:
        """Single members that mix vertices. One step of a solver can sweep across the whole set."""
        return _moving(self.members(2 * _EDGE_MEMBERS)[_EDGE_MEMBERS:], 4 * least_move)

    def products(self, least_move: float) -> FloatArray:
        """Powers and products of members, of each length 2^k, until they forget their start."""
        count, d = _WORDS_PER_LENGTH, self.maps.dim
        powers = mixed = self.members(count)
        found = [powers]
        for _ in range(_MAX_DOUBLINGS):
            pool = np.concatenate([powers, mixed])
            first, second = self.generator.integers(len(pool), size=(2, count))
            # Squares of mixed words are periodic, so they resonate where the members turn.
            second[: count // 2] = first[: count // 2] = count + np.arange(count // 2) * 2
            powers, mixed = powers @ powers, self.generator.permutation(pool[first] @ pool[second])
            fresh = np.concatenate([powers, mixed])
            sizes = np.abs(fresh[:, :d, :d]).max(axis=(1, 2))
            found.append(fresh[np.abs(pool[:, :d, :d]).max(axis=(1, 2)) > 0.01])
            if not 0.01 < sizes.max() < 1e12:
                break
        words = np.concatenate(found)
        return moving if len(moving := _moving(words, least_move)) else words

    def scattered(self, seeds: FloatArray) -> FloatArray:
        """A few thousand images of the seeds, which show the shape of the set."""
        words = self.products(0.1)
        points = np.resize(seeds, (2000, seeds.shape[1]))
        for _ in range(3):
            chosen = words[self.generator.integers(len(words), size=len(points)), :-1]
            points = (chosen[:, :, :-1] @ points[:, :, None])[:, :, 0] + chosen[:, :, -1]
        return np.concatenate([seeds, points])


def _moving(words: FloatArray, least_move: float) -> FloatArray:
    return np.asarray(words[np.abs(words - np.eye(words.shape[1])).max(axis=(1, 2)) >= least_move])


def fill(
    words: RandomWords, seeds: FloatArray, cells: CellBlock, bar: Progress, *, is_convex: bool
) -> FloatArray:
    """The seeds, and one point in each cell that long words reach from them.

    `is_convex` says that the set is. Then any move toward a seed stays in it too.
    """
    generator, d = words.generator, seeds.shape[1]
    taken = np.zeros(cells.count + 1, bool)
    taken[-1] = True
    points = seeds
    for _ in range(_MAX_SWEEPS):
        least_move = float(cells.spacing.min())
        pools = [words.products(least_move), words.products(least_move), words.edges(least_move)]
        if is_convex:
            shares = generator.random((_EDGE_MEMBERS, 1, 1)) ** 2
            aims = seeds[generator.integers(len(seeds), size=len(shares)), :, None]
            pools = [np.concatenate([(1 - shares) * np.eye(d), shares * aims], axis=2)]
        pools = [pool[:, :d] for pool in pools if len(pool)]
        # Whatever is missing borders on what is there, and the seeds lie exactly on the rim.
        sources = seeds, points[_is_exposed(points, taken, cells)]
        wave = np.concatenate(
            [_new_images(part, pools, _IMAGES_PER_SWEEP, taken, cells, generator) for part in sources]
        )
        found = [points]
        while len(wave):
            found.append(wave)
            bar.advance(len(wave))
            wave = _new_images(wave, pools, _IMAGES_PER_WAVE, taken, cells, generator)
        points, before = np.concatenate(found), len(points)
        if len(points) <= (1 + _SETTLED) * before:
            break
    return points


def _new_images(
    wave: FloatArray,
    pools: list[FloatArray],
    images_wanted: float,
    taken: Flags,
    cells: CellBlock,
    generator: np.random.Generator,
) -> FloatArray:
    """About that many images of the points, or a few of each. One is kept for each cell that it takes."""
    count = int(np.clip(images_wanted / max(len(wave), 1), _MAPS_PER_POINT, 600)) // len(pools)
    fresh, wave = [wave[:0]], wave[generator.permutation(len(wave))]
    for block in blocks(len(wave), _BLOCK_WIDTH * count * len(pools)):
        drawn = [pool[generator.integers(len(pool), size=count)] for pool in pools]
        chosen = np.concatenate(drawn).swapaxes(0, 1)
        images = (chosen[:, :, :-1] @ wave[block].T + chosen[:, :, -1:]).reshape(len(chosen), -1).T
        keys = cells.keys(images)
        new = np.flatnonzero(~taken[keys])
        new = new[np.unique(keys[new], return_index=True)[1]]
        taken[keys[new]] = True
        fresh.append(images[new])
    return np.concatenate(fresh)


def _is_exposed(points: FloatArray, taken: Flags, cells: CellBlock) -> Flags:
    from scipy.ndimage import binary_erosion

    buried = binary_erosion(taken[:-1].reshape(cells.shape))
    return np.asarray(~np.append(buried, True)[cells.keys(points)])
