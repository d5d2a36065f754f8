"""Regions as WKT and GeoJSON."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..._core.errors import InvalidInputError
from ..._core.validate import as_array, brief
from ..._geometry.arrays import safe_unit
from ..._geometry.nearest.outline import scaled
from ..._sets import Polytope, Region, Set
from .. import limits
from .json_text import entries, fold_keys

if TYPE_CHECKING:
    from shapely import Geometry

_WKT_TYPES = r"(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|LINEARRING|GEOMETRYCOLLECTION"
_WKT_START = re.compile(
    rf"\b(?:{_WKT_TYPES})\s*(?:ZM?|M)?\s*(?:\((?=[\s(]*(?:[-+.\d]|nan|inf|{_WKT_TYPES}|EMPTY))|EMPTY\b)", re.I
)
_BRACKET = re.compile(r"[()]")
# Between geometries, these would be the rest of one, or one whose name is mistyped.
_STRAY = re.compile(r"\(\s*[-+.\d]+\s+[-+.\d]|(?<=\))\s*\)")
_COMMENT = re.compile(r"^[ \t]*(?:#|%|//|--).*", re.MULTILINE)
_PARTS = {"feature": "geometry", "featurecollection": "features", "geometrycollection": "geometries"}


def is_wkt(text: str) -> bool:
    """Whether text has a geometry, rather than a title such as "Polygon (4 corners)"."""
    text = _COMMENT.sub("", text)
    return any(
        not re.match(r"[\s\d]*[^\W\d]{3}[^()]*\)|\d+\)", text[match.end() : match.end() + 80])
        or match[0].upper().startswith("GEOMETRY")
        for match in _WKT_START.finditer(text)
    )


def region_from_wkt(wkt: object) -> Region:
    """The union of the geometries in the text, which may stand in a column of a table."""
    import shapely

    if not isinstance(wkt, str) or not _WKT_START.search(wkt):
        raise InvalidInputError(
            f"wkt must be text such as 'POLYGON ((0 0, 1 0, 0 1, 0 0))'; received {brief(wkt)}."
        )
    text = _COMMENT.sub("", wkt)
    geometries = []
    for start, end in _wkt_spans(text):
        try:
            # shapely would warn of a NaN, which `Region` then refuses.
            with np.errstate(invalid="ignore", over="ignore"):
                geometries.append(shapely.from_wkt(text[start:end].encode("ascii", "replace").decode()))
        except (shapely.errors.ShapelyError, NotImplementedError) as error:
            reason = str(error).strip().split(": ", 1)[-1][:200]
            raise InvalidInputError(f"The WKT on line {_line(text, start)} is broken: {reason}.") from None
    return _united(geometries)


def _wkt_spans(text: str) -> Iterator[tuple[int, int]]:
    end = 0
    while True:
        match = _WKT_START.search(text, end)
        if stray := _STRAY.search(text, end, match.start() if match else len(text)):
            raise InvalidInputError(
                f"The WKT on line {_line(text, stray.start())} is broken: brackets stand outside "
                "a known geometry."
            )
        if match is None:
            return
        depth, end = int(match[0].endswith("(")), match.end()
        while depth:
            bracket = _BRACKET.search(text, end)
            if bracket is None or depth > limits.MAX_NESTING:
                fault = "a bracket is never closed" if bracket is None else "it is nested too deeply"
                raise InvalidInputError(f"The WKT on line {_line(text, match.start())} is broken: {fault}.")
            depth, end = depth + (1 if bracket[0] == "(" else -1), bracket.end()
        yield match.start(), end


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def region_from_geojson(value: object) -> Region:
    """The union of a geometry, a feature or a collection of them."""
    # An enclosure's union is its outer set, to which an overlay would add rounded corners.
    if enclosure := enclosure_in_geojson(value):
        value = enclosure["outer"]
    return _united(list(_geometries(value, 0)))


def enclosure_in_geojson(value: object) -> dict[str, object] | None:
    """The inverse of `enclosure_as_geojson`, with the sets as geometries. None for any other JSON."""
    match value:
        case {
            "setvalued": "enclosure",
            "features": [
                {"properties": {"side": "outer", "error": error}, "geometry": outer},
                {"properties": {"side": "inner"}, "geometry": inner},
            ],
        }:
            return {"inner": inner, "outer": outer, "error": error}
    return None


def _geometries(value: object, depth: int) -> Iterator[Geometry]:
    from shapely.errors import ShapelyError
    from shapely.geometry import shape

    if not isinstance(value, dict) or depth > limits.MAX_NESTING:
        raise InvalidInputError(
            f"A GeoJSON geometry must be an object, not deeply nested; received {brief(value)}."
        )
    value = fold_keys(value, ["type", "coordinates", *_PARTS.values()])
    kind = str(value.get("type")).lower()
    key = _PARTS.get(kind, "coordinates")
    if kind not in _PARTS and not re.fullmatch("(multi)?(point|linestring|polygon)", kind):
        raise InvalidInputError(f"{brief(value.get('type'))} is not a type of GeoJSON geometry.")
    if key not in value:
        raise InvalidInputError(f"The GeoJSON {value['type']} has no {key!r}.")
    if kind in _PARTS:
        # A feature may have no place at all.
        parts = content if isinstance(content := value[key], list) else [] if content is None else [content]
        yield from itertools.chain.from_iterable(_geometries(part, depth + 1) for part in parts)
        return
    coordinates = _positions(entries(value[key], "coordinates"))
    try:
        yield shape({"type": kind, "coordinates": coordinates})
    except (ShapelyError, ValueError, TypeError, IndexError) as error:
        raise InvalidInputError(
            f"The GeoJSON {value['type']} is broken: it needs nested lists of [x, y] ({str(error).strip()})."
        ) from None


def _positions(value: object) -> object:
    match value:
        case [[list(), *_], *_]:
            return list(map(_positions, value))
    return as_array(value, "coordinates").tolist()


def _united(geometries: Sequence[Geometry]) -> Region:
    import shapely

    return Region(geometries[0] if len(geometries) == 1 else shapely.GeometryCollection(geometries))


def exact_geometry(X: Set) -> Geometry:
    """A set in the plane. A polytope keeps the corners that its `vertices` take for rounding."""
    import shapely

    if not isinstance(X, Polytope):
        return X.to_shapely()
    unit = safe_unit(X._points)
    return scaled(shapely.convex_hull(shapely.multipoints(X._points / unit)), unit)


def exact_wkt(geometry: Geometry) -> str:
    """WKT that reads back to the same doubles. The writer in GEOS rounds to a count of decimal places."""
    if geometry.geom_type == "GeometryCollection":
        return f"GEOMETRYCOLLECTION ({', '.join(map(exact_wkt, geometry.geoms))})"
    lists = json.dumps(geometry.__geo_interface__["coordinates"])
    position = r"(\1 \2)" if "Point" in geometry.geom_type else r"\1 \2"
    body = re.sub(r"\[([^][,]+), ([^][,]+)\]", position, lists).replace("[", "(").replace("]", ")")
    return f"{geometry.geom_type.upper()} {'EMPTY' if geometry.is_empty else body}"


def enclosure_as_geojson(inner: Geometry, outer: Geometry, error: object) -> dict[str, object]:
    """Two features. The outer one comes first, so that a viewer draws the inner over it."""
    features = [
        {"type": "Feature", "properties": {"side": side, "error": error}, "geometry": as_geojson(geometry)}
        for side, geometry in (("outer", outer), ("inner", inner))
    ]
    return {"type": "FeatureCollection", "setvalued": "enclosure", "features": features}


def as_geojson(geometry: Geometry) -> object:
    """A GeoJSON geometry with the same doubles. Shells run anticlockwise and holes clockwise, as it asks."""
    import shapely

    return json.loads(shapely.to_geojson(shapely.orient_polygons(geometry)))
