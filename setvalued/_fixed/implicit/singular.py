"""Looks for a singular member of a sum of square matrices, and reports one."""

from __future__ import annotations

import numpy as np

from ..._core.errors import InvalidInputError
from ..._core.validate import FloatArray
from ..._geometry.convex.mixtures import nearest
from ..._packet import Packet
from ..._packet.distance.sums import combine, sample_members

_MAX_STEPS = 80
_REACHES = np.array([1 / 16, 1 / 4, 1 / 2, 1, 2, 4, 16, np.inf])
_DAMPINGS = np.array([1, 0.5, 0])


class SingularMemberError(InvalidInputError):
    """I − A is singular for the packet's matrix `A`."""

    def __init__(self, message: str, A: FloatArray | None = None) -> None:
        super().__init__(message)
        self.A = A


def some_members(total: FloatArray) -> FloatArray:
    """As many members of a sum as can be formed and factorised in a fraction of a second."""
    return sample_members(total, int(max(2, min(256, 1e9 // (total.size + 10 * total.shape[2] ** 3)))))


def smallest_singular_values(matrices: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.svd(matrices, compute_uv=False)[..., -1], dtype=float)


def sign_change(members: FloatArray) -> FloatArray | None:
    """A singular matrix between two members whose determinants differ in sign, if there are two."""
    signs = np.linalg.slogdet(members)[0]
    if not signs.min() < 0 < signs.max():
        return None
    negative, positive = members[signs.argmin()], members[signs.argmax()]
    for _ in range(_MAX_STEPS):
        middle = (negative + positive) / 2
        sign = np.linalg.slogdet(middle)[0]
        if sign == 0:
            break
        negative, positive = (middle, positive) if sign < 0 else (negative, middle)
    return middle


def descend(total: FloatArray, member: FloatArray) -> FloatArray:
    """A member whose smallest singular value is locally least. It needs no change of sign.

    Each step keeps the near-null vector x, and shortens M x over the sum shrunk around the member. Trying
    several sizes and several weights on the left singular vectors makes it a damped Newton step on a
    smooth zero, a tangent one and a conical one alike.
    """
    k = len(total)
    for _ in range(_MAX_STEPS):
        left, spread, right = np.linalg.svd(member)
        images = total @ right[-1] @ left
        slope = spread[-1] - images[..., -1].min(axis=1).sum()
        if spread[-1] <= 1e-17 * max(spread[0], 1e-3) or slope <= 0:
            break
        reach = np.minimum(1, _REACHES * spread[-1] / slope).repeat(len(_DAMPINGS))[:, None, None]
        emphasis = np.tile((spread[-1] / spread) ** _DAMPINGS[:, None], (len(_REACHES), 1))
        points = reach[..., None] * images
        points[..., -1] += (1 - reach) * spread[-1] / k
        mixture, _ = nearest(points * emphasis[:, None, None] / spread[-1], atol=1e-9)
        trials = member + reach * (combine(total, mixture.list_weights(total.shape[1])) - member)
        values = smallest_singular_values(trials)
        if values.min() < spread[-1]:
            member = trials[values.argmin()]
        if values.min() > 0.95 * spread[-1]:
            break
    return member


def singular_member_error(J: Packet, A: FloatArray) -> SingularMemberError:
    """The error that names the member A of J."""
    shown = np.array2string(
        np.where(np.abs(A) > 1e-15 * np.abs(A).max(), A, 0.0),
        separator=", ",
        threshold=100,
        max_line_width=10**6,
        formatter={"float_kind": lambda entry: f"{entry:.12g}"},
    ).replace("\n", "")
    return SingularMemberError(
        f"I − A is singular, to within rounding, for the member A = {shown}{_position(J, A)}. It has the "
        "eigenvalue 1, so the implicit set is not defined. Leave that member out of the packet.",
        A,
    )


def _position(J: Packet, A: FloatArray) -> str:
    """Where A lies among the listed matrices."""
    listed = J._form.listed_A()
    if listed is None:
        return ""
    name = "A" if J._form.disturbance() is None else "As"
    offsets = (listed - A).reshape(len(listed), -1)
    distances = np.abs(offsets).max(axis=1)
    if not J.convex or distances.min() <= 1e-14 * distances.max():
        return f", which is the vertex {name}[{distances.argmin()}]"
    weights = nearest(offsets[None, None] / distances.max())[0].list_weights(len(listed))[0, 0]
    terms = [f"{weights[index]:.9g}·{name}[{index}]" for index in np.flatnonzero(weights > 1e-12)]
    return f", which is {' + '.join(terms[:8])}{' + …' if len(terms) > 8 else ''}"
