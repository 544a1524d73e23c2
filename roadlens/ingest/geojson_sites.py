"""Sites drawn in a GIS and saved as GeoJSON."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from roadlens.core.coordinates import parse_crs
from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.sources import MEBIBYTE, as_source

LOCAL = "local"  # the x and y of the tracks themselves
_MAX_BYTES = 64 * MEBIBYTE
_NAME_FIELDS = ("name", "site", "site_name", "label", "link_id", "id", "fid")
_SAVE_AGAIN = "export the layer again as GeoJSON"


@dataclass(frozen=True)
class DrawnSite:
    """One feature. `size_m` is a point's radius or a line's width, if it states one."""

    name: str | None
    geometry: shapely.Geometry
    size_m: float | None


@dataclass(frozen=True)
class DrawnSites:
    sites: list[DrawnSite]
    crs: str


def read_geojson_sites(
    path: Path, name_field: str | None = None, crs: str | None = None
) -> DrawnSites:
    """Read points, lines and polygons. `crs` overrides what the file says."""
    with naming_file(path):
        document = _document(path)
        features = document.get("features", [document])
        if not isinstance(features, list) or not all(isinstance(f, dict) for f in features):
            raise InputError("its features are not a list of objects", remedy=_SAVE_AGAIN)
        if not features:
            raise InputError("it has no features", remedy="save the layer's edits, and export it")
        field = _name_field([_properties(feature) for feature in features], name_field)
        sites = []
        for number, feature in enumerate(features, 1):
            try:
                sites.append(_site(feature, field))
            except InputError as error:
                error.place = f"feature {number}"
                raise
        return DrawnSites(sites, _checked_crs(crs or _stated_crs(document), sites))


def _document(path: Path) -> dict[str, Any]:
    text = as_source(path).read_document(_MAX_BYTES)
    try:
        document = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        place = f"line {error.lineno}" if isinstance(error, json.JSONDecodeError) else None
        raise InputError("it is not valid JSON", place=place, remedy=_SAVE_AGAIN) from None
    if not isinstance(document, dict) or "type" not in document:
        raise InputError("it is JSON, but not GeoJSON", remedy=_SAVE_AGAIN)
    return document


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    given = feature.get("properties")
    given = {"id": feature.get("id")} | (given if isinstance(given, dict) else {})
    return {
        key.strip().lower(): value
        for key, value in given.items()
        if value is not None and str(value).strip()
    }


def _name_field(properties: list[dict[str, Any]], wanted: str | None) -> str | None:
    fields = dict.fromkeys(key for row in properties for key in row)
    if wanted is None:
        return next((field for field in _NAME_FIELDS if field in fields), None)
    if wanted.lower() not in fields:
        raise InputError(
            f"no feature has a value for '{wanted}'",
            remedy=f"set name_field to one of: {', '.join(fields) or 'none (add a field)'}",
        )
    return wanted.lower()


def _site(feature: dict[str, Any], name_field: str | None) -> DrawnSite:
    geometry, properties = _geometry(feature.get("geometry", feature)), _properties(feature)
    name = properties.get(name_field or "")
    if isinstance(name, float) and name.is_integer():
        name = int(name)
    key = ("radius_m", "width_m", "")[shapely.get_dimensions(geometry)]
    size_m = None
    if key and key in properties:
        try:
            size_m = float(str(properties[key]).replace(",", "."))
        except ValueError:
            size_m = math.nan
        if not 0 < size_m <= 1000:
            cause = f"its {key} is {str(properties[key])[:40]!r}"
            raise InputError(cause, remedy="give metres as a number above 0 and up to 1000")
    return DrawnSite(None if name is None else str(name).strip(), geometry, size_m)


def _geometry(given: Any) -> shapely.Geometry:
    try:
        geometry = shapely.force_2d(shape(given)) if given else shapely.Point()
    except (ShapelyError, ValueError, TypeError, LookupError, AttributeError, OverflowError):
        raise InputError("its geometry cannot be read", remedy=_SAVE_AGAIN) from None
    if geometry.is_empty:
        raise InputError("it has no geometry", remedy="draw it, or delete its row")
    if geometry.geom_type == "GeometryCollection":
        raise InputError("it is a collection of geometries", remedy="split it into single parts")
    parts = shapely.get_parts(geometry)
    for part in parts:
        if not part.is_valid:
            raise InputError(
                f"its geometry is not valid: {shapely.is_valid_reason(part)}",
                remedy="redraw it, or run Fix Geometries in QGIS",
            )
    return shapely.union_all(parts) if geometry.geom_type == "MultiPolygon" else geometry


def _stated_crs(document: dict[str, Any]) -> str:
    """QGIS still writes the `crs` member that the standard has dropped."""
    if not document.get("crs"):
        return "OGC:CRS84"
    try:
        named = document["crs"]["properties"]
        return str(named["name"]) if "name" in named else f"EPSG:{named['code']}"
    except (KeyError, TypeError):
        raise InputError("its crs member cannot be read", remedy="set geojson_crs") from None


def _checked_crs(crs: str, sites: list[DrawnSite]) -> str:
    if crs.lower() == LOCAL:
        return LOCAL
    extent = np.abs(shapely.get_coordinates([site.geometry for site in sites])).max(axis=0)
    if parse_crs(crs).is_geographic and (extent > (180, 90)).any():
        raise InputError(
            "its coordinates are not longitude and latitude, and it names no projected system",
            remedy="set geojson_crs to a code such as EPSG:27700, or to local for the tracks' x, y",
        )
    return crs
