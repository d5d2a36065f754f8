"""A set as an object with named arrays, typed by hand or written by `save`."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._core.errors import InvalidInputError
from ..._core.validate import as_array, as_positive, brief
from ..._sets import Box, BoxCover, PointCloud, Polytope, Region, Set
from ..foreign.json_text import entries, fields, fold_keys
from ..foreign.regions import exact_wkt, region_from_geojson, region_from_wkt

COVER_KEYS = ("origin", "spacing", "cells", "margin")
_EXPECTED = "A set has 'points', 'vertices', 'lower' and 'upper', or 'wkt', or is GeoJSON"


def set_from_record(record: Any) -> Set:
    if isinstance(record, list):
        return PointCloud(entries(record, "points"))
    if not isinstance(record, dict) or not record:
        raise InvalidInputError(f"{_EXPECTED}; received {brief(record)}.")
    keys = fold_keys(record, ["type", "points", "vertices", "lower", "upper", "wkt", "cells"]).keys()
    if "type" in keys and not keys & {"points", "vertices", "lower", "wkt"}:
        return region_from_geojson(record)
    if "points" in keys:
        return PointCloud(entries(fields(record, "A point cloud", ["points"])["points"], "points"))
    if "vertices" in keys:
        return _polytope(fields(record, "A polytope", ["vertices"], ["normals", "offsets", "volume"]))
    if keys & {"lower", "upper"}:
        found = fields(record, "A box", ["lower", "upper"])
        return Box(entries(found["lower"], "lower"), entries(found["upper"], "upper"))
    if "wkt" in keys:
        return region_from_wkt(fields(record, "A region", ["wkt"])["wkt"])
    if "cells" in keys:
        found = {"margin": 0.0} | fields(record, "A cover", COVER_KEYS[:3], COVER_KEYS[3:])
        return BoxCover(*(entries(found[key], key) for key in COVER_KEYS))
    raise InvalidInputError(f"Unknown key {brief(next(iter(keys)))}. {_EXPECTED}.")


def _polytope(found: dict[str, Any]) -> Polytope:
    polytope = Polytope(entries(found["vertices"], "vertices"))
    if found.keys() == {"vertices"}:
        return polytope
    # Facets that took long to find are saved too. They must still belong to these vertices.
    normals, offsets = (as_array(entries(found.get(key, []), key), key) for key in ("normals", "offsets"))
    if offsets.ndim != 1 or normals.shape != (len(offsets), polytope.dim):
        raise InvalidInputError(
            f"normals {normals.shape} and offsets {offsets.shape} do not fit the vertices."
        )
    if (polytope.support(normals) > offsets + 1e-6 * np.abs(polytope._points).max()).any():
        raise InvalidInputError(
            "Some vertices lie outside the facets. Remove 'normals', 'offsets' and 'volume'."
        )
    volume = None if found.get("volume") is None else as_positive(found["volume"], "volume", allow_zero=True)
    return Polytope._described(polytope._points, (normals, offsets), volume)


def set_record(X: Set) -> dict[str, Any]:
    """The inverse of `set_from_record`."""
    if isinstance(X, PointCloud):
        return {"points": X.points}
    if isinstance(X, Box):
        return {"lower": X.lower, "upper": X.upper}
    if isinstance(X, BoxCover):
        return {"origin": X._origin, "spacing": X._spacing, "margin": X._margin, "cells": X._cells}
    if isinstance(X, Region):
        return {"wkt": exact_wkt(X.geometry)}
    if not isinstance(X, Polytope):
        raise InvalidInputError(f"A {type(X).__name__} is not a kind of set that can be saved.")
    record: dict[str, Any] = {"vertices": X._points}
    if X._known_halfspaces is not None:
        record["normals"], record["offsets"] = X._known_halfspaces
        if X._known_volume is not None and np.isfinite(X._known_volume):
            record["volume"] = X._known_volume
    return record
