"""Recentred maps against exact arithmetic."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from setvalued._geometry.origin import Origin
from setvalued._raster.maps import FlatMaps

exact = np.frompyfunc(Fraction, 1, 1)


@pytest.mark.parametrize(("branches", "starts"), [(1, [0, 3]), (2, [0, 2, 4]), (3, [0, 1, 3, 6])])
def test_a_far_origin_costs_no_digits(branches, starts):
    generator = np.random.default_rng(branches)
    linear = generator.normal(size=(branches, starts[-1], 2, 2)) * 1e-7
    linear += np.repeat(generator.normal(size=(len(starts) - 1, 2, 2)), np.diff(starts), axis=0)
    maps = FlatMaps(linear, generator.normal(size=linear.shape[:3]), np.array(starts))
    source = Origin(*generator.normal(size=(2, 2, 1)) * np.array([1e7, 1e-9])[:, None, None])
    target = Origin.at(maps.member()[0] @ source.centre)
    moved, error = maps.recentred(source, target)
    images = exact(linear) @ (exact(source.centre) + exact(source.shift))[:, 0] + exact(maps.offset)
    for picks in map(list, itertools.product(*map(range, starts, starts[1:]))):
        misses = (images - exact(moved.offset))[:, picks].sum(axis=1) - exact(target.centre)[:, 0]
        assert np.linalg.norm(misses.astype(float), axis=1).max() <= error < 1e-12
