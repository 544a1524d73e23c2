"""Count lines, written as NAME=x1,y1,x2,y2 or drawn in a GeoJSON file."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from roadlens.core.confinement import named_path
from roadlens.core.coordinates import (
    check_latitude_longitude,
    metres_per_unit,
    parse_crs,
    project,
    unproject,
)
from roadlens.core.crossings import CountLine
from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.sources import MEBIBYTE, as_source
from roadlens.ingest.swapped_degrees import check_in_area

STRAIGHT_M = 1.0


def is_line_file(text: str) -> bool:
    return ("," not in text and "=" not in text) or (
        len(text) < 255 and named_path(Path(), text).is_file()
    )


def read_count_lines(given: Sequence[str], crs: str | None) -> list[CountLine]:
    """The lines in the metres of a recording whose coordinate system is `crs`."""
    lines: list[CountLine] = []
    for text in given:
        if is_line_file(text):
            with naming_file(text):
                lines += _from_geojson(named_path(Path(), text), crs, len(lines))
            continue
        name, _, numbers = text.rpartition("=")
        try:
            points = np.array(numbers.split(","), float).reshape(2, 2)
        except ValueError:
            raise InputError(
                f"the line '{text}' is not four numbers", remedy="write NAME=x1,y1,x2,y2"
            ) from None
        lines.append(_line(name.strip() or f"line {len(lines) + 1}", points))
    names = [line.name for line in lines]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two lines are called '{twice[0]}'", remedy="give each its own name")
    return lines


def _line(name: str, points: np.ndarray) -> CountLine:
    if not np.isfinite(points).all() or (points[0] == points[-1]).all():
        raise InputError(f"the line '{name}' has no length", remedy="give two different points")
    if shapely.distance(shapely.points(points), shapely.LineString(points[[0, -1]])).max() > (
        STRAIGHT_M
    ):
        raise InputError(f"the line '{name}' bends", remedy="draw it with two points")
    return CountLine(name, tuple(points[0]), tuple(points[-1]))


def _from_geojson(path: Path, crs: str | None, before: int) -> list[CountLine]:
    text = as_source(path).read_document(64 * MEBIBYTE)
    try:
        document = json.loads(text)
        stated = (document.get("crs") or {}).get("properties", {}).get("name")
        drawn = [_feature(feature) for feature in document.get("features", [document])]
    except (
        ValueError,
        KeyError,
        IndexError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ):
        drawn = []
    if not drawn:
        raise InputError(
            "this is not a GeoJSON file of lines", remedy="make each feature a single LineString"
        )
    return [
        _line(name or f"line {number}", _in_metres(points, stated, crs))
        for number, (name, points) in enumerate(drawn, before + 1)
    ]


def _feature(feature: dict[str, Any]) -> tuple[str, np.ndarray]:
    geometry = feature.get("geometry", feature)
    parts = {"LineString": [geometry["coordinates"]], "MultiLineString": geometry["coordinates"]}
    (points,) = parts[geometry["type"]]
    fields = {key.lower(): value for key, value in (feature.get("properties") or {}).items()}
    names = [fields.get("name"), fields.get("id"), feature.get("id"), ""]
    name = next(str(name) for name in names if name is not None)
    return name, np.array([(x, y) for x, y, *_ in [points[0], *points[1:]]], float)


def _in_metres(points: np.ndarray, stated: str | None, crs: str | None) -> np.ndarray:
    x, y = points.T
    if stated and not parse_crs(stated).is_geographic:
        points = points * metres_per_unit(stated)
        if crs is None:
            return points
        y, x = unproject(points[:, 0], points[:, 1], stated)
    elif crs is None:
        # No count line is under 10 cm long in metres, or over 0.1 in degrees.
        if 0 < np.ptp(points, axis=0).max() < 0.1:
            raise InputError(
                "the lines are in degrees, but the trajectories have no coordinate system",
                remedy="give --crs, or draw the lines in the trajectories' metres",
            )
        return points
    check_latitude_longitude(y, x)
    check_in_area(y, x, crs)
    return np.column_stack(project(y, x, crs))
