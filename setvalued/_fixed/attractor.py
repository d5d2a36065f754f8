"""The fixed set itself, between a cloud and a cover, by whichever method serves the packet."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from .._core.budget import Deadline
from .._core.errors import LimitError, NotContractiveError, warn_wider
from .._core.progress import Progress
from .._core.rounding import TINY, format_upper, lengths, slack
from .._core.trials import MAX_CELLS, out_of_reach
from .._core.validate import as_positive, as_tolerance
from .._geometry.arrays import column_range
from .._packet import Packet, as_packet
from .._sets import BoxCover, PointCloud
from .._stability import contracting_norm
from .carving import MAX_DIMENSION, carve
from .decay import Decay, only_matrix, proved_contraction
from .enclosure import Enclosure
from .grid import close_on_grid
from .grid.cells import CloudAndCover
from .grid.regions import ERROR_IN_DIAGONALS, diagonal_within, rasterised
from .planar import enclose_region

# Without a tol: the share of the diagonal that is aimed at, and by dimension one that ends the search.
_AIM = 1 / 500
_GOOD_ENOUGH = {1: 0.005, 2: 0.005, 3: 0.05}
# The factor by which steps amplify rounding to cells: where it is cheap, and where no grid can absorb it.
_MILD_GAIN, _HOPELESS_GAIN = 4.0, 1e7
_PROOF_SECONDS, _POLYGON_SECONDS = 60.0, 30.0
_POLYGON_SHARE = 0.25
_ALTERNATIVE = (
    "fix_hull or fix_box (--hull or --box), or in the plane fix_region (--region). They reach small "
    "tolerances"
)


def fix(
    J: Packet, *, tol: float | None = None, max_cells: float = MAX_CELLS, progress: bool | None = None
) -> Enclosure[PointCloud, BoxCover]:
    """Enclose the attractor of x ← A x + B between points of it and boxes around it.

    The attractor is the one compact set with fix(J) = J(fix(J)).

    Parameters
    ----------
    J : Packet
        The maps. They must contract, in some norm.
    tol : float, optional
        The largest Hausdorff distance allowed between the points and the boxes. The default aims at a
        five-hundredth of the set's diagonal, or a few percent for a solid set in three dimensions. It
        settles for what some seconds give, and in up to three dimensions it always answers.
    max_cells : float
        The most cells that a grid may have. In d > 2 dimensions the limit is 2/d of this.
    progress : bool, optional
        Whether to show a bar. By default one appears after a second, on a terminal or in a notebook.

    Returns
    -------
    Enclosure
        A `PointCloud` `inner` ⊂ fix(J) and a `BoxCover` `outer` ⊃ fix(J), at most `error` apart.

    Raises
    ------
    NotContractiveError
        If the packet is not proved to contract.
    LimitError
        If `tol` is out of reach, with one that fits; or if the set is too thick for a grid in more than
        three dimensions.

    See Also
    --------
    fix_region : The same set in the plane as polygons, to far smaller tolerances.
    fix_hull : Its convex hull.
    fix_box : Its bounding box, in any dimension.

    Examples
    --------
    >>> cantor = fix(Packet([[["1/3"]], [["1/3"]]], [0, "2/3"], convex=False), tol=1e-3)
    >>> cantor.outer.contains([[0.25], [0.5]])
    array([ True, False])
    >>> cantor.error <= 1e-3
    True
    """
    J, tol, limit = as_packet(J), as_tolerance(tol), int(max(as_positive(max_cells, "max_cells"), 1))
    rate, decay = _rate_and_decay(J, progress)
    with Progress(progress, "fix", unit="cells") as bar:
        request = _FixRequest(J, tol, limit, rate, decay, bar)
        outcomes: list[CloudAndCover | LimitError] = []
        for method in request.methods():
            try:
                found = method()
            except LimitError as refusal:
                outcomes.append(refusal)
                continue
            if found is not None and request.is_met_by(found):
                return found
            outcomes += [] if found is None else [found]
    return _settled(outcomes, tol)


def _rate_and_decay(J: Packet, progress: bool | None) -> tuple[float, Decay | None]:
    """Carving needs no norm, so a packet whose norms are beyond double precision is not turned away."""
    contraction = proved_contraction(J, Deadline(_PROOF_SECONDS), progress)
    try:
        norm = contracting_norm(J, progress=progress, contraction=contraction)
    except NotContractiveError:
        if contraction.rate is None or J.p * J.m > MAX_DIMENSION:
            raise
        return contraction.rate, None
    return min(norm.rate, contraction.rate or 1.0), Decay.in_norm(J, norm)


def _settled(outcomes: list[CloudAndCover | LimitError], tol: float | None) -> CloudAndCover:
    """The best of what the methods gave, when none met the request. The likeliest method came first."""
    found = [outcome for outcome in outcomes if isinstance(outcome, Enclosure)]
    best = min(found, key=lambda enclosure: enclosure.error, default=None)
    if best is not None and tol is None:
        return best
    if best is not None and tol is not None and best.error <= 1.1 * tol:
        warn_wider(f"fix reached an error of {format_upper(best.error)}, not tol={tol:g}.")
        return best
    if isinstance(outcomes[0], LimitError) and (best is None or "Use tol=" in str(outcomes[0])):
        raise outcomes[0]
    assert best is not None and tol is not None
    raise out_of_reach(tol, "is out of reach for this packet, within max_cells", best.error, _ALTERNATIVE)


@dataclass(frozen=True)
class _FixRequest:
    J: Packet
    tol: float | None
    max_cells: int
    rate: float
    decay: Decay | None
    bar: Progress

    @property
    def _dim(self) -> int:
        return self.J.p * self.J.m

    def methods(self) -> list[Callable[[], CloudAndCover | None]]:
        """Those that can serve the packet, the likeliest first."""
        J, dim, gain = self.J, self._dim, float("inf") if self.decay is None else self.decay.total
        closure = [self._by_closure] if gain < _HOPELESS_GAIN or dim > MAX_DIMENSION else []
        polygons = [self._by_polygons] if dim == 2 else []
        carving = [self._by_carving] if dim <= MAX_DIMENSION else []
        if gain <= _MILD_GAIN:
            # With a tol, carving needs as many cells as the closure does at such a gain.
            return [*closure, *polygons, *(carving if self.tol is None else [])]
        if J._is_finite:
            return [*closure, *carving, *polygons]
        # The closure fills a convex set from its hull, which in one or two dimensions is always cheap.
        if (dim == 1 and J.convex) or (dim == 2 and only_matrix(J) is not None):
            return [*closure, *polygons, *carving]
        return [*polygons, *carving, *closure]

    def is_met_by(self, found: CloudAndCover) -> bool:
        if self.tol is not None:
            return found.error <= self.tol
        low, high = column_range(found.inner.points)
        rounding = slack(64) * lengths(high) + TINY * 2.0**60
        return bool(found.error <= _GOOD_ENOUGH.get(self._dim, 1.0) * lengths(high - low) + rounding)

    def _by_closure(self) -> CloudAndCover:
        assert self.decay is not None
        return close_on_grid(self.J, self.decay, self.tol, self.max_cells, self.bar)

    def _by_carving(self) -> CloudAndCover:
        norm = None if self.decay is None else self.decay.norm
        return carve(self.J, self.rate, norm, self.tol, self.max_cells * min(1, 2 / self._dim), self.bar)

    def _by_polygons(self) -> CloudAndCover | None:
        # A finite packet comes here last, and its ragged outline seldom repays a long search.
        deadline = Deadline(_POLYGON_SECONDS / (6 if self.J._is_finite else 1))
        try:
            regions = enclose_region(self.J, None, deadline, self.bar, share=_POLYGON_SHARE * _AIM)
            low, high = regions.outer._bounds
            aim = self.tol or _AIM * float(lengths(high - low))
            finest = (
                ERROR_IN_DIAGONALS * diagonal_within(regions.outer, self.max_cells) / (1 - _POLYGON_SHARE)
            )
            if self.tol is not None and finest <= self.tol < regions.error / _POLYGON_SHARE:
                regions = enclose_region(self.J, _POLYGON_SHARE * self.tol, deadline, self.bar)
        except (LimitError, NotContractiveError):
            return None
        if not aim > 0:
            return None
        if self.tol is not None and self.tol < finest:
            if regions.error > _AIM * lengths(high - low):
                return None
            cause = f"needs more cells than max_cells={self.max_cells:.3g}"
            raise out_of_reach(aim, cause, 1.5 * finest, _ALTERNATIVE)
        diagonal = max(aim, finest, regions.error / 2) * (1 - _POLYGON_SHARE) / ERROR_IN_DIAGONALS
        return rasterised(regions, diagonal, self.bar)
