"""Control points from a table, a site file's list, or OpenTrafficCam's reference-point JSON."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from roadlens.core.coordinates import metres_per_unit, metric_crs, parse_crs, project, unproject
from roadlens.core.errors import InputError, naming_file
from roadlens.ingest.listed_points import WAYS_TO_PLACE, ListedPoint
from roadlens.ingest.settings_files import StrictModel
from roadlens.ingest.sources import MEBIBYTE, as_source
from roadlens.ingest.tables import Column, Table, open_table
from roadlens.vision.calibration import ControlPoints
from roadlens.vision.homography import look_mirrored
from roadlens.vision.lens import Lens

_PIXELS = [
    Column(
        f"pixel_{axis}",
        aliases=(f"{axis}_px", f"{axis}_pixel", f"image_{axis}", *others),
        counted=True,
    )
    for axis, others in (("x", ("px", "u", "col", "column")), ("y", ("py", "v", "row")))
]
_DEGREES = [
    Column("lat_deg", aliases=("latitude",), default_unit="deg"),
    Column("lon_deg", aliases=("longitude", "lng", "long"), default_unit="deg"),
]
_METRES = [
    Column("x_m", aliases=("easting", "east", "ground_x", "world_x", "utm_x", "lon_utm")),
    Column("y_m", aliases=("northing", "north", "ground_y", "world_y", "utm_y", "lat_utm")),
]
_ALONG = Column("distance_m", aliases=("chainage", "station", "along"))
_ACROSS = Column("offset_m", aliases=("across", "lateral", "lateral_offset"), required=False)
_HEIGHT = Column("camera_height_m", required=False)
_ZONE = Column("zone", "text", aliases=("utm_zone", "zone_utm"), required=False)
_HEMISPHERE = Column("hemisphere", "text", required=False)
_NAME = Column("name", "text", aliases=("point", "label", "point_id", "id"), required=False)
_UTM_CODES = {"N": 326, "S": 327}


class LensSettings(StrictModel):
    """A site's `lens`: the word `fit`, or a focal length and OpenCV's distortion coefficients."""

    fit: bool = False
    focal_px: float | None = Field(default=None, ge=50, le=100_000)
    centre_px: tuple[float, float] | None = None
    k1: float = Field(default=0, ge=-100, le=100)
    k2: float = Field(default=0, ge=-1000, le=1000)
    p1: float = Field(default=0, ge=-0.1, le=0.1)
    p2: float = Field(default=0, ge=-0.1, le=0.1)
    k3: float = Field(default=0, ge=-10_000, le=10_000)

    @model_validator(mode="before")
    @classmethod
    def _from_word(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value.strip().casefold() != "fit":
            raise ValueError("write `fit`, or focal_px and the coefficients k1, k2, p1, p2, k3")
        return {"fit": True}

    @model_validator(mode="after")
    def _is_one_or_the_other(self) -> "LensSettings":
        if self.fit and self.model_dump(exclude_defaults=True) != {"fit": True}:
            raise ValueError("a lens is either fitted or given by its coefficients, not both")
        if not self.fit and self.focal_px is None:
            raise ValueError("the coefficients need focal_px, the focal length in pixels")
        return self

    def lens(self) -> Lens | Literal["fit"]:
        """What `calibrate` takes as its lens."""
        return "fit" if self.fit else Lens(**self.model_dump(exclude={"fit"}))


def read_control_points(path: Path, *, crs: str | None = None) -> ControlPoints:
    """Pixels with degrees, with metres (local, or of `crs`), or with distances along a road."""
    with naming_file(path):
        text = _json_text(path)
        return _from_table(path, crs) if text is None else _from_open_traffic_cam(text)


def listed_control_points(listed: Sequence[ListedPoint], crs: str | None = None) -> ControlPoints:
    """The points that a site file holds itself. `x_m` and `y_m` are local, or of `crs`."""
    names = tuple(point.name or str(number) for number, point in enumerate(listed, 1))
    form = next(iter(listed[0].place), None)
    for name, point in zip(names, listed, strict=True):
        if form not in point.place:
            cause = "its place is not given like the others'" if point.place else "it has no place"
            raise InputError(cause, place=f"point {name}", remedy=f"give all {WAYS_TO_PLACE}")
    pixels = np.array([(point.pixel_x, point.pixel_y) for point in listed])
    places = np.array([[*point.place.values(), 0.0][:2] for point in listed])
    points = ControlPoints(pixels, places, names=names)
    if form == "lat":
        return _unmirrored(_in_utm(points, *places.T), "swap them")
    if form == "x_m":
        return _in_grid(points, crs)
    heights_m = {point.camera_height_m for point in listed} - {None}
    if len(heights_m) > 1:
        raise InputError("the camera has more than one height", remedy="give it once")
    return replace(points, along_road=True, camera_height_m=next(iter(heights_m), None))


def _json_text(path: Path) -> str | None:
    try:
        text = as_source(path).read_text(MEBIBYTE).strip()
    except InputError:
        return None  # a workbook, perhaps; the table reader will say
    return text if text.startswith("{") or '"x_px":' in text else None


def _from_table(path: Path, crs: str | None) -> ControlPoints:
    file = open_table(path)
    if file.has(*_PIXELS, *_DEGREES):
        return _from_degrees(file.read([*_PIXELS, *_DEGREES, _NAME]))
    if file.has(*_PIXELS, _ALONG) and not file.has(*_PIXELS, *_METRES):
        return _from_distances(file.read([*_PIXELS, _ALONG, _ACROSS, _HEIGHT, _NAME]))
    if file.has(*_PIXELS) and not file.has(*_PIXELS, *_METRES):
        raise InputError(
            "the points have no place on the ground",
            remedy="add the columns lat and lon, or x_m and y_m, or distance_m",
        )
    # Bare eastings and northings are in the unit of their coordinate system.
    in_metres = metres_per_unit(crs) == 1 if crs else file.has(*_PIXELS, _ZONE)
    columns = [replace(column, default_unit="m" if in_metres else None) for column in _METRES]
    table = file.read([*_PIXELS, *columns, _ZONE, _HEMISPHERE, _NAME])
    ground_m = table.frame[["x_m", "y_m"]].to_numpy(float)
    return _in_grid(_points(table, ground_m), _stated_zone(table, crs) or crs)


def _in_grid(points: ControlPoints, crs: str | None) -> ControlPoints:
    if crs and not parse_crs(crs).utm_zone:
        # A metre of Web Mercator, for one, is far from a metre of road.
        return _in_utm(points, *unproject(points.ground_m[:, 0], points.ground_m[:, 1], crs))
    return _plausible_utm(replace(points, crs=crs))


def _points(table: Table, ground_m: np.ndarray) -> ControlPoints:
    own = table.frame["name"] if "name" in table.frame else [None] * len(ground_m)
    names = tuple(
        f"{name[:40] if isinstance(name, str) else number} (line {line})"
        for number, (name, line) in enumerate(zip(own, table.lines, strict=True), 1)
    )
    pixels = table.frame[["pixel_x", "pixel_y"]].to_numpy(float)
    return ControlPoints(pixels, ground_m, None, names, warnings=tuple(table.warnings))


def _from_degrees(table: Table) -> ControlPoints:
    degrees = table.frame[["lat_deg", "lon_deg"]].to_numpy(float)
    return _unmirrored(_in_utm(_points(table, degrees), *degrees.T), "swap the two headers")


def _unmirrored(points: ControlPoints, swap: str) -> ControlPoints:
    # Swapped metres only mirror the road. Swapped degrees also stretch it, and speeds with it.
    if len(points.pixels) > 3 and look_mirrored(points.pixels, points.ground_m):
        raise InputError(
            "the points show the road mirrored, so latitude and longitude seem to be swapped",
            remedy=f"{swap}. If they are right, check that pixel_x counts from the "
            "left and pixel_y from the top, and that the video is not mirrored",
        )
    return points


def _in_utm(points: ControlPoints, lat: np.ndarray, lon: np.ndarray) -> ControlPoints:
    crs = metric_crs(lat, lon)
    ground_m = np.column_stack(project(lat, lon, crs))
    if (lost := ~np.isfinite(ground_m).all(axis=1)).any():
        raise InputError(
            "the point lies in another part of the world than the others",
            place=f"point {points.name(int(lost.argmax()))}",
            remedy="correct its coordinates",
        )
    return replace(points, ground_m=ground_m, crs=crs)


def _from_distances(table: Table) -> ControlPoints:
    values = table.frame.reindex(columns=["distance_m", "offset_m", "camera_height_m"])
    heights_m = values["camera_height_m"].dropna()
    if len(heights_m) and (heights_m.nunique() > 1 or heights_m.min() <= 0):
        cause, remedy = "The camera has one height, above 0.", "Give it once, over the road."
        raise table.error(heights_m.index[-1], "camera_height_m", cause, remedy)
    ground_m = values[["distance_m", "offset_m"]].fillna(0).to_numpy(float)
    height_m = float(heights_m.iloc[0]) if len(heights_m) else None
    return replace(_points(table, ground_m), along_road=True, camera_height_m=height_m)


def _stated_zone(table: Table, crs: str | None) -> str | None:
    """The UTM zone of a `zone` column: 32N, 32U with its latitude band, or 32 and a hemisphere."""
    written = table.frame.reindex(columns=["zone", "hemisphere"]).astype(object)
    zones, sides = (
        {"".join(text.upper().split()) for text in written[name].dropna()} for name in written
    )
    if not zones:
        return None
    row = int(written["zone"].notna().argmax())
    match = re.fullmatch(r"(?:UTM)?(\d\d?)(?:[.,]0+)?([C-HJ-NP-X]|NORTH|SOUTH)?", min(zones))
    if len(zones) > 1 or len(sides) > 1 or not match or not 1 <= int(match[1]) <= 60:
        cause = "The points are not all in one UTM zone from 1 to 60."
        raise table.error(row, "zone", cause, "Give them in one zone, written like 32N.")
    number, letter = int(match[1]), match[2] or ""
    side = min(sides)[:1] if sides else ""
    # S is the southern hemisphere, but also the band from 32 to 40 degrees north.
    either = letter == "S" and 3.5e6 < table.frame["y_m"].median() < 4.5e6
    if not sides and letter and not either:
        side = "S" if letter in ("S", "SOUTH") or letter < "N" else "N"
    if crs:
        if parse_crs(crs).utm_zone not in [f"{number}{half}" for half in side or "NS"]:
            cause = f"The zone is {min(zones)}, but the coordinate system is set to {crs}."
            raise table.error(row, "zone", cause, "Remove the one that is wrong.")
        return crs
    if side not in _UTM_CODES:
        cause = f"The zone {min(zones)} does not tell the hemisphere."
        raise table.error(row, "zone", cause, "Add a column hemisphere with N or S.")
    return f"EPSG:{_UTM_CODES[side]}{number:02d}"


def _plausible_utm(points: ControlPoints) -> ControlPoints:
    # Countries that stretch one zone over their whole width reach 1,300 km.
    if points.crs and (east_m := np.median(points.ground_m[:, 0])) > 1.5e6:
        raise InputError(
            f"{east_m:.0f} m is no UTM easting",
            remedy="check whether easting and northing are swapped, and leave the zone's number "
            "off the easting",
        )
    return points


def _from_open_traffic_cam(text: str) -> ControlPoints:
    """In this format `lon_utm` is the easting and `lat_utm` the northing."""
    keys = ("x_px", "y_px", "lon_utm", "lat_utm")
    try:
        named = json.loads(text)
        points = list(named.values())
        values = np.array([[float(point[key]) for key in keys] for point in points]).reshape(-1, 4)
        zones = {(int(p["zone_utm"]), _UTM_CODES[p["hemisphere"].upper()]) for p in points}
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        values, zones = np.empty((0, 4)), set()
    if len(zones) != 1 or not np.isfinite(values).all() or not 1 <= min(zones)[0] <= 60:
        raise InputError(
            "this is not a complete OpenTrafficCam reference-point file",
            remedy=f"write valid JSON that gives every point {', '.join(keys)}, and the same "
            "zone_utm and hemisphere",
        )
    zone, hemisphere = zones.pop()
    crs, names = f"EPSG:{hemisphere}{zone:02d}", tuple(name[:40] for name in named)
    return _plausible_utm(ControlPoints(values[:, :2], values[:, 2:], crs, names))
