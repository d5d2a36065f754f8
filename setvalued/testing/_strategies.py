"""The public strategies. They check their arguments, and load Hypothesis on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._core.errors import InvalidInputError, MissingExtraError
from .._core.validate import FloatArray, as_count, as_flag, as_positive, brief
from .._packet import Packet
from .._sets import Box, PointCloud, Polytope

if TYPE_CHECKING:
    from types import ModuleType

    from hypothesis.strategies import SearchStrategy

    Count = int | SearchStrategy[int]


def packets(
    *,
    dim: Count = 2,
    params: Count = 1,
    vertices: Count | None = None,
    rate: float | None = None,
    convex: bool | None = None,
    adapted: bool | None = None,
    form: str | None = "listed",
    slow: bool | None = False,
    close_poles: bool | None = False,
    jordan: bool | None = False,
    unequal_units: bool | None = False,
    offset: bool | None = False,
) -> SearchStrategy[Packet]:
    """Packets that contract by `rate` or better. They shrink towards one zero matrix.

    Draws include zero and rank-one matrices, repeated vertices, fixed sets that are flat or one point,
    and contraction by exactly `rate`.

    Parameters
    ----------
    dim, params : int, or a strategy for one
        The sizes p and m. The packet acts on sets of dimension p·m.
    vertices : int, or a strategy for one
        How many matrices are listed. By default one to four.
    rate : float, between 0 and 1
        In some norm, every A has an operator norm of at most this. By default it is 0.9, and for a `slow`
        packet 0.99, 0.999 or 0.9999.
    convex : bool, or None for both
        Interval and generator packets are always convex.
    adapted : bool, or None for both
        False makes that norm the Euclidean one. True gives only packets with a Euclidean norm above 1.
    form : {"listed", "product", "interval", "generators"}, or None for all
        The constructor that makes the packet.
    slow : bool, or None for both
        Some A has an eigenvalue close to the rate, as a solver with short steps has.
    close_poles : bool, or None for both
        The A are companion matrices with up to three close or equal poles near the rate.
    jordan : bool, or None for both
        The A are Jordan blocks. With `close_poles`, their diagonals vary a little.
    unequal_units : bool, or None for both
        The states have scales that differ a thousandfold to a billionfold.
    offset : bool, or None for both
        The fixed set lies 1e4 to 1e9 of its own units away from the origin.

    Examples
    --------
    >>> import numpy as np
    >>> from hypothesis import given
    >>> @given(packets(dim=3, rate=0.5, adapted=False))
    ... def test_norms(J):
    ...     assert np.linalg.norm(J.A, 2, axis=(1, 2)).max() <= 0.5
    >>> test_norms()
    """
    _draws()
    from hypothesis import strategies as st

    from . import _packet_recipes

    sizes = _counts(dim, "dim")
    if adapted is not None and as_flag(adapted, "adapted"):
        if dim == 1:
            raise InvalidInputError("adapted=True needs dim=2 or more: on a line all norms agree.")
        sizes = sizes.filter(lambda size: size > 1)
    skewing = {"close_poles": close_poles, "jordan": jordan, "unequal_units": unequal_units}
    if adapted is not None and not adapted:
        for name in skewing:
            if skewing[name]:
                raise InvalidInputError(f"{name}=True needs an adapted norm, so it excludes adapted=False.")
            skewing[name] = False
    flags = {"convex": convex, "adapted": adapted, "slow": slow, "offset": offset, **skewing}
    recipes = st.builds(
        _packet_recipes.PacketRecipe,
        p=sizes,
        m=_counts(params, "params"),
        vertices=_counts(vertices, "vertices", default=4),
        rate=st.sampled_from(_SLOW_RATES) if rate is None else st.just(_as_rate(rate)),
        form=st.sampled_from(_forms(form, convex)),
        **{name: _flags(value, name) for name, value in flags.items()},
    )
    if rate is None:
        recipes = recipes.map(lambda recipe: recipe if recipe.slow else recipe._replace(rate=_USUAL_RATE))
    return _packet_recipes.packets(recipes)


def matrix_sets(*, dim: Count = 2, count: Count | None = None) -> SearchStrategy[FloatArray]:
    """Arrays of shape (count, dim, dim), by default of one to four matrices, which need not contract.

    Draws include zero, repeated, rank-one, nilpotent, defective, orthogonal and non-negative matrices,
    and sets that share an invariant subspace.

    >>> from hypothesis import find
    >>> find(matrix_sets(dim=1), lambda matrices: matrices.max() > 0)
    array([[[1.]]])
    """
    return _draws().matrix_sets(_counts(dim, "dim"), _counts(count, "count", default=4))


def point_clouds(*, dim: Count = 2, points: Count | None = None) -> SearchStrategy[PointCloud]:
    """Clouds in [-8, 8]^dim, by default of one to twelve points, which may repeat or lie in a flat.

    >>> from hypothesis import find
    >>> find(point_clouds(), lambda cloud: True).points
    array([[0., 0.]])
    """
    return _draws().point_sets(PointCloud, _counts(dim, "dim"), _counts(points, "points", default=12))


def boxes(*, dim: Count = 2) -> SearchStrategy[Box]:
    """Boxes in [-8, 8]^dim, which may be thin, flat or one point.

    >>> from hypothesis import find
    >>> find(boxes(), lambda box: box.volume() > 0).upper
    array([1., 1.])
    """
    return _draws().boxes(_counts(dim, "dim"))


def polytopes(*, dim: Count = 2, points: Count | None = None) -> SearchStrategy[Polytope]:
    """The convex hulls of `point_clouds`: solid, thin, flat along a slant, or one point.

    >>> from hypothesis import find
    >>> len(find(polytopes(), lambda polytope: polytope.volume() > 0).vertices)
    3
    """
    return _draws().point_sets(Polytope, _counts(dim, "dim"), _counts(points, "points", default=12))


# An adapted packet is skewed by about 1/rate, and the fixed set grows as much.
_SMALLEST_RATE = 1e-6
_USUAL_RATE = 0.9
_SLOW_RATES = (0.99, 0.999, 0.9999)
_FORMS = ("listed", "product", "interval", "generators")


def _as_rate(value: float) -> float:
    rate = as_positive(value, "rate")
    if not _SMALLEST_RATE <= rate < 1:
        raise InvalidInputError(
            f"rate must be below 1, so that the packets contract, and at least {_SMALLEST_RATE:g}; "
            f"received {rate:g}. matrix_sets draws matrices that need not contract."
        )
    return rate


def _forms(form: str | None, convex: bool | None) -> tuple[str, ...]:
    allowed = _FORMS if convex is None or convex else _FORMS[:2]
    if form is None:
        return allowed
    if form not in allowed:
        reason = "With convex=False, form" if form in _FORMS else "form"
        raise InvalidInputError(f"{reason} must be one of {allowed}, or None; received {brief(form)}.")
    return (form,)


def _draws() -> ModuleType:
    try:
        import hypothesis  # noqa: F401
    except ImportError as error:
        raise MissingExtraError(
            "The strategies of setvalued.testing need Hypothesis. "
            "Install it with: pip install 'setvalued[testing]' (or pip install hypothesis)"
        ) from error
    from . import _recipes

    return _recipes


def _counts(value: Count | None, name: str, *, default: int | None = None) -> SearchStrategy[int]:
    from hypothesis import strategies as st

    if value is None and default is not None:
        return st.integers(1, default)
    if isinstance(value, st.SearchStrategy):
        return value.map(lambda drawn: as_count(drawn, name, minimum=1))
    return st.just(as_count(value, name, minimum=1))


def _flags(value: bool | None, name: str) -> SearchStrategy[bool]:
    from hypothesis import strategies as st

    return st.booleans() if value is None else st.just(as_flag(value, name))
