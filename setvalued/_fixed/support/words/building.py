"""Turns a packet's form into a centred, scaled `SupportModel`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._core.rounding import EPS, lengths, slack
from ...._core.validate import FloatArray
from ...._geometry.origin import Origin
from ...._matrix_sets import Disturbance, Form, Generators, Members
from ...._matrix_sets.rank_one import rank_one_factors
from ...hull.frame import unit_above
from ...hull.maps import GroupedMaps, grouped
from .model import SupportModel, fixed_point
from .signal_models import GeneratorModel, IntervalModel
from .small_gain import RankOneModel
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

    def allowing(self, error: Members) -> Centred:
        """The same for a packet whose entries may be that far from those that the model was made of."""
        moved = error.B + error.A @ (np.abs(self.origin.centre) + np.abs(self.origin.shift))
        return self._replace(bias=self.bias + _length(moved) / self.unit, blur=self.blur + _length(error.A))


def centred(form: Form) -> Centred:
    """The model that makes most of the form's structure. Without any, it lists the vertices."""
    As, disturbance = form.listed_A(), form.disturbance()
    if As is None and disturbance is not None and (A := form.shared_A()) is not None:
        As = A[None]
    if As is not None and disturbance is not None:
        return _from_product(As, disturbance)
    if As is None and form.m == 1 and (ends := form.entry_ranges()) is not None:
        return _from_interval(*ends)
    if (generators := form.as_generators()) is not None:
        return _from_generators(generators) if generators is form else _from_rounded(generators)
    return _from_list(grouped(*form.vertices())).allowing(form.vertex_rounding())


def _middle_and_radius(lower: FloatArray, upper: FloatArray) -> tuple[FloatArray, FloatArray]:
    return lower / 2 + upper / 2, upper / 2 - lower / 2


def _length(array: FloatArray) -> float:
    return float(lengths(array.ravel())) * (1 + slack(array.size)) if array.size else 0.0


def _from_list(maps: GroupedMaps) -> Centred:
    generators = _as_rank_one(maps)
    if generators is not None and (problem := _from_rounded(generators)).bias < _MAX_REWRITING_BIAS:
        return problem
    return _from_vertices(maps, np.zeros_like(maps.Bs[0]))


def _from_product(As: FloatArray, disturbance: Disturbance) -> Centred:
    middle, spread = _middle_and_radius(disturbance.lower, disturbance.upper)
    problem = _from_vertices(GroupedMaps.product(As, disturbance.points + middle), spread)
    return problem.allowing(Members(np.zeros_like(As[0]), EPS * (np.abs(middle) + spread)))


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
    unit = unit_above(offsets, spread, error)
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
    unit = unit_above(bias, dB, error)
    kind = GeneratorModel if len(form.dA) else RankOneModel
    model = kind(Generators(form.A0, 0 * rest, form.dA, dB / unit, left, right, bias / unit))
    return Centred(model, origin, unit, _length(error) / unit)


def _from_interval(lower: FloatArray, upper: FloatArray) -> Centred:
    (middle, offset), (radius, spread) = (
        map(np.ascontiguousarray, Members.split(part)) for part in _middle_and_radius(lower, upper)
    )
    origin = Origin.of_mean(middle[None], offset[None])
    rest, error = origin.image(middle, offset, minus=origin)
    # Columns of A that do not vary have no use for the centre, which may be huge beside the unit.
    centre = np.where(radius.any(axis=0).reshape(-1, 1), origin.centre + origin.shift, 0.0)
    error += np.abs(rest) + EPS * (radius @ np.abs(centre))
    unit = unit_above(radius @ np.abs(centre), spread, error, EPS * centre)
    model = IntervalModel(middle, radius, centre[:, 0] / unit, spread[:, 0] / unit)
    rounding = Members(EPS * (np.abs(middle) + radius), EPS * (np.abs(offset) + spread))
    return Centred(model, origin, unit, _length(error) / unit).allowing(rounding)


def _from_rounded(form: Generators) -> Centred:
    """For generators of which each entry was rounded a few times."""
    return _from_generators(form).allowing(Members(*(8 * EPS * sizes for sizes in form.magnitudes())))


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
    return Generators.of_rank_one(*Members.split(middle), left, *Members.split(right, p))
