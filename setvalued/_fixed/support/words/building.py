"""Turns a packet's form into a centred, scaled `SupportModel`."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...._core.errors import LimitError
from ...._core.rounding import EPS, TINY, lengths, slack
from ...._core.validate import FloatArray
from ...._geometry.origin import Origin
from ...._matrix_sets.forms import MAX_ENTRIES, Form, Generators, Interval, Listed, Pairs
from ...._matrix_sets.rank_one import rank_one_factors
from ...hull.maps import GroupedMaps, grouped
from .model import SupportModel, fixed_point
from .signal_models import GeneratorModel, IntervalModel
from .vertex_model import VertexModel

# Vertices are rewritten as generators only while the rounding of that is this small beside the set.
_MAX_REWRITING_BIAS = 1e-9


class Centred(NamedTuple):
    """The packet is `model` in the coordinates (x − origin) / unit.

    That is so up to an error in each image of `bias`, plus `blur` times the size of the point.
    """

    model: SupportModel
    origin: Origin
    unit: float
    bias: float
    blur: float = 0.0


def centred(form: Form) -> Centred:
    if isinstance(form, Listed):
        maps = grouped(form.A, form.B)
        generators = _as_rank_one(maps)
        if generators is not None and (problem := _rounded(generators)).bias < _MAX_REWRITING_BIAS:
            return problem
        return _from_vertices(maps, np.zeros_like(form.B[0]))
    if isinstance(form, Pairs):
        middle, spread = _middle_and_radius(form.B_lower, form.B_upper)
        count, offsets = len(form.As), form.Bs + middle
        maps = GroupedMaps(form.As, np.tile(offsets, (count, 1, 1)), np.arange(count + 1) * len(offsets))
        return with_error(_from_vertices(maps, spread), EPS * (np.abs(middle) + spread))
    if isinstance(form, Interval):
        if (form.A_lower == form.A_upper).all():
            zero = np.zeros_like(form.B_lower)[None]
            return centred(Pairs(form.A_lower[None], zero, form.B_lower, form.B_upper, True))
        return _from_interval(form) if form.B_lower.shape[1] == 1 else _rounded(_entry_generators(form))
    assert isinstance(form, Generators)
    return _from_generators(form)


def _middle_and_radius(lower: FloatArray, upper: FloatArray) -> tuple[FloatArray, FloatArray]:
    return lower / 2 + upper / 2, upper / 2 - lower / 2


def _length(array: FloatArray) -> float:
    return float(lengths(array.ravel())) * (1 + slack(array.size)) if array.size else 0.0


def _unit(*sizes: FloatArray) -> float:
    largest = max(float(np.abs(size).max(initial=TINY**0.9)) for size in sizes)
    return math.ldexp(1.0, math.frexp(largest)[1])


def with_error(result: Centred, B_error: FloatArray, A_error: FloatArray | None = None) -> Centred:
    """Allow for a form whose own entries were rounded."""
    if A_error is None:
        return result._replace(bias=result.bias + _length(B_error) / result.unit)
    moved = B_error + A_error @ (np.abs(result.origin.centre) + np.abs(result.origin.shift))
    return result._replace(
        bias=result.bias + _length(moved) / result.unit, blur=result.blur + _length(A_error)
    )


def _from_vertices(maps: GroupedMaps, spread: FloatArray) -> Centred:
    counts, slices = np.diff(maps.first), list(map(slice, maps.first[:-1], maps.first[1:]))
    means = np.stack([(maps.Bs[part] / (part.stop - part.start)).sum(axis=0) for part in slices])
    origin = Origin.of_mean(maps.As, means)
    images = [origin.image(A, maps.Bs[part], minus=origin) for A, part in zip(maps.As, slices, strict=True)]
    offsets, errors = (np.concatenate(parts) for parts in zip(*images, strict=True))
    # The means of B were rounded, so the origin is moved once more, to the fixed point of the exact mean.
    weights = np.repeat(1 / (counts * len(counts)), counts)
    step = fixed_point(maps.As.mean(axis=0), np.tensordot(weights, offsets, 1))
    origin = origin._replace(shift=origin.shift + step)
    offsets += (maps.As @ step - step)[maps.group]
    sizes = np.abs(step) + np.abs(origin.shift)
    error = errors.max(axis=0) + slack(len(step)) * (np.abs(maps.As).max(axis=0) @ sizes + sizes)
    error += np.abs(np.tensordot(weights, offsets, 1)) + slack(len(offsets)) * np.abs(offsets).max(axis=0)
    unit = _unit(offsets, spread, error)
    flat = offsets.swapaxes(1, 2).reshape(len(offsets), -1) / unit
    model = VertexModel(GroupedMaps(maps.As, flat, maps.first), spread.T.ravel() / unit)
    return Centred(model, origin, unit, _length(error) / unit)


def _from_generators(form: Generators) -> Centred:
    origin = Origin.of_mean(form.A0[None], form.B0[None])
    rest, rest_error = origin.image(form.A0, form.B0, minus=origin)
    # Columns of `left` get length about 1, which is what the bound by Cauchy–Schwarz likes.
    scales = np.ldexp(1.0, np.frexp(lengths(form.left.T))[1])[:, None]
    left, right = form.left / scales.T, form.right_A * scales
    bias, bias_error = origin.image(right, form.right_B * scales)
    dB, dB_error = origin.image(form.dA, form.dB)
    error = np.abs(rest) + rest_error + np.abs(left) @ bias_error + dB_error.sum(axis=0)
    unit = _unit(bias, dB, error)
    model = GeneratorModel(Generators(form.A0, 0 * rest, form.dA, dB / unit, left, right, bias / unit))
    return Centred(model, origin, unit, _length(error) / unit)


def _from_interval(form: Interval) -> Centred:
    middle, radius = _middle_and_radius(form.A_lower, form.A_upper)
    offset, spread = _middle_and_radius(form.B_lower, form.B_upper)
    origin = Origin.of_mean(middle[None], offset[None])
    rest, error = origin.image(middle, offset, minus=origin)
    # Columns of A that do not vary have no use for the centre, which may be huge beside the unit.
    centre = np.where(radius.any(axis=0).reshape(-1, 1), origin.centre + origin.shift, 0.0)
    error += np.abs(rest) + EPS * (radius @ np.abs(centre))
    unit = _unit(radius @ np.abs(centre), spread, error, EPS * centre)
    model = IntervalModel(middle, radius, centre[:, 0] / unit, spread[:, 0] / unit)
    result = Centred(model, origin, unit, _length(error) / unit)
    return with_error(result, EPS * (np.abs(offset) + spread), EPS * (np.abs(middle) + radius))


def _rounded(form: Generators) -> Centred:
    """A form of rank-one generators, each entry of which was rounded a few times."""
    left = np.abs(form.left)
    A_sizes, B_sizes = (
        np.abs(form.A0) + left @ np.abs(form.right_A),
        np.abs(form.B0) + left @ np.abs(form.right_B),
    )
    return with_error(_from_generators(form), 8 * EPS * B_sizes, 8 * EPS * A_sizes)


def _entry_generators(form: Interval) -> Generators:
    """One generator for each entry that varies. Columns of x then share each choice, as they must."""
    p, m = form.B_lower.shape
    ends = np.hstack([form.A_lower, form.B_lower]), np.hstack([form.A_upper, form.B_upper])
    middle, radius = _middle_and_radius(*ends)
    rows, columns = np.nonzero(radius)
    if 8 * len(rows) * (p + m) > MAX_ENTRIES:
        raise LimitError(f"{len(rows):,} entries of the packet vary, too many to follow across columns.")
    right = np.eye(p + m)[columns] * radius[rows, columns, None]
    return Generators.of_rank_one(
        middle[:, :p], middle[:, p:], np.eye(p)[:, rows], right[:, :p], right[:, p:]
    )


def _as_rank_one(maps: GroupedMaps) -> Generators | None:
    """Listed vertices as rank-one generators: two that differ so, or all choices of rows with two values."""
    count, p, _ = maps.Bs.shape
    if len(maps.As) == 1 or count.bit_count() > 1:
        return None
    joined = np.concatenate([maps.As[maps.group], maps.Bs], axis=2)
    differs = np.asarray((joined != joined[0]).any(axis=2))
    other = joined[differs.argmax(axis=0), np.arange(p)]
    middle, radius = _middle_and_radius(joined[0], other)
    rows = np.flatnonzero(differs.any(axis=0))
    patterns = {pattern.tobytes() for pattern in differs}
    if (
        len(patterns) == count == 2 ** len(rows)
        and (joined == np.where(differs[..., None], other, joined[0])).all()
    ):
        left, right = np.eye(p)[:, rows], radius[rows]
    elif count == 2 and radius.any() and (factors := rank_one_factors(radius)) is not None:
        left, right = factors[0][:, None], factors[1][None]
    else:
        return None
    return Generators.of_rank_one(middle[:, :p], middle[:, p:], left, right[:, :p], right[:, p:])
