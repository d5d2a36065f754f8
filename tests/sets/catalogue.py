"""Random sets of every kind, and slow answers about them that share no code with the package."""

import itertools

import numpy as np
import shapely
from scipy.optimize import nnls

import setvalued as sv
from setvalued._sets import ConvexSet

KINDS = ["cloud", "box", "flat_box", "polytope", "flat_polytope", "point", "cover", "wide_cover"]
PLANAR_KINDS = ["holed_region", "mixed_region"]
KINDS_AND_DIMS = [(kind, dim) for kind in KINDS for dim in (1, 2, 3, 5)] + [
    (kind, 2) for kind in PLANAR_KINDS
]


class Ball(ConvexSet):
    """A kind that the package has never heard of."""

    def __init__(self, centre, radius):
        self._store(centre=np.array(centre, dtype=float), radius=radius)

    @property
    def dim(self):
        return len(self.centre)

    def _support_points(self, directions):
        sizes = np.hypot.reduce(directions, axis=1, keepdims=True, initial=0)
        return self.centre + self.radius * (directions / np.where(sizes > 0, sizes, 1))


def kinds_in(dim):
    return KINDS + PLANAR_KINDS if dim == 2 else KINDS


def make(kind, dim, seed, scale=1.0, shift=0.0):
    """A set in about [-2, 2]^dim, then scaled and shifted. Its numbers have few bits, so shifts are exact."""
    rng = np.random.default_rng([seed, dim, len(kind)])

    def draw(*shape):
        return rng.integers(-1024, 1025, shape) / 1024

    def place(points):
        return points * scale + shift

    if kind == "cloud":
        return sv.PointCloud(place(draw(12, dim)))
    if kind == "ball":
        return Ball(place(draw(dim) / 4), 0.875 * scale)
    if kind in ("box", "flat_box"):
        lower, upper = np.sort(draw(2, dim), axis=0)
        upper[0] = lower[0] if kind == "flat_box" else upper[0]
        return sv.Box(place(lower), place(upper))
    if kind == "polytope":
        return sv.Polytope(place(draw(dim + 4, dim)))
    if kind == "flat_polytope":
        return sv.Polytope(place(draw(6, dim - 1) @ rng.integers(-2, 3, (dim - 1, dim)) / 4 + draw(dim)))
    if kind == "point":
        return sv.Polytope(place(draw(1, dim)).repeat(3, axis=0))
    if kind in ("cover", "wide_cover"):
        margin = 0.0 if kind == "cover" else 0.1875
        cells = rng.integers(-3, 3, (3 if dim == 1 else 14, dim))
        return sv.BoxCover(place(draw(dim) / 4), scale * 0.375, cells, scale * margin)
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    star = np.round(np.c_[np.cos(angles), np.sin(angles)] * (1.2 + draw(12, 1) / 2) * 1024) / 1024
    geometry = shapely.Polygon(star, [draw(3, 2) / 4])
    if kind == "mixed_region":
        parts = [
            shapely.Polygon(star / 4),
            shapely.LineString(2 * draw(4, 2)),
            shapely.MultiPoint(2 * draw(3, 2)),
        ]
        geometry = shapely.GeometryCollection(parts)
    return sv.Region(shapely.transform(geometry, place))


def box_corners(lower, upper):
    return np.array(list(itertools.product(*zip(lower, upper, strict=True))))


def convex_parts(X):
    """Arrays of points whose hulls have the union X."""
    if isinstance(X, sv.PointCloud):
        return list(X.points[:, None])
    if isinstance(X, sv.Box):
        return [box_corners(X.lower, X.upper)]
    if isinstance(X, sv.Polytope):
        return [X._points]
    if isinstance(X, sv.BoxCover):
        return [box_corners(*box) for box in zip(*X.boxes, strict=True)]
    parts = []
    for part in shapely.get_parts(shapely.get_parts(X.geometry)):
        corners = shapely.get_coordinates(part)
        if part.geom_type == "Polygon":
            parts += map(shapely.get_coordinates, shapely.constrained_delaunay_triangles(part).geoms)
        else:
            parts += [corners[start : start + 2] for start in range(max(len(corners) - 1, 1))]
    return parts


def sample(X, count, seed=0):
    """Points of X: the corners of its parts, and random ones that crowd towards the faces."""
    rng = np.random.default_rng(seed)
    if isinstance(X, Ball):
        rays = rng.normal(size=(count, X.dim))
        shares = np.minimum(rng.uniform(0, 2, (count, 1)), 1)
        return X.centre + X.radius * shares * rays / np.linalg.norm(rays, axis=1, keepdims=True)
    parts = convex_parts(X)
    inner = [
        rng.dirichlet(np.full(len(part), 1.5 / len(part)), count // len(parts) + 1) @ part for part in parts
    ]
    return np.vstack(parts + inner)


def hull_distance(point, corners):
    """The least-distance problem as non-negative least squares (Lawson and Hanson)."""
    rows = np.vstack([(corners - point).T, np.ones(len(corners))])
    weights = nnls(rows, np.eye(len(rows))[-1], maxiter=10_000)[0]
    return np.linalg.norm(weights @ (corners - point)) / weights.sum()


def true_support(X, directions):
    if isinstance(X, Ball):
        return directions @ X.centre + X.radius * np.linalg.norm(directions, axis=1)
    return (directions @ np.vstack(convex_parts(X)).T).max(axis=1)


def true_distances(X, points):
    if isinstance(X, Ball):
        return np.maximum(np.linalg.norm(points - X.centre, axis=1) - X.radius, 0)
    if isinstance(X, sv.Region):
        return shapely.distance(X.geometry, shapely.points(points))
    if isinstance(X, sv.Polytope):
        return np.array([hull_distance(point, np.unique(X._points, axis=0)) for point in points])
    boxes = [(part.min(axis=0), part.max(axis=0)) for part in convex_parts(X)]
    return np.min([np.linalg.norm(points - np.clip(points, *box), axis=1) for box in boxes], axis=0)
