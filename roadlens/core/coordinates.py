"""Latitude and longitude to metres on a plane, and back."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from roadlens.core.confinement import check_crs_text
from roadlens.core.errors import InputError

WGS84 = "EPSG:4326"


def check_latitude_longitude(lat: ArrayLike, lon: ArrayLike) -> None:
    """Refuse values that are no degrees. Blanks pass."""
    lat, lon = np.abs(np.asarray(lat, float)), np.abs(np.asarray(lon, float))
    if (lat > 180).any() or (lon > 180).any():
        raise InputError(
            "latitude or longitude is beyond 180, so the values are not degrees",
            remedy="give decimal degrees, or name projected coordinates x_m and y_m",
        )
    if (lat > 90).any():
        raise InputError(
            f"a latitude of {np.nanmax(lat):g} is beyond 90 degrees",
            remedy="check whether latitude and longitude are swapped",
        )


def metric_crs(lat: ArrayLike, lon: ArrayLike) -> str:
    """The UTM zone of the points' middle. Its scale is true to 0.1 %."""
    check_latitude_longitude(lat, lon)
    lat, lon = np.atleast_1d(np.asarray(lat, float)), np.atleast_1d(np.asarray(lon, float))
    known = np.isfinite(lat) & np.isfinite(lon)
    if not known.any():
        raise InputError("no row has both latitude and longitude", remedy="check the columns")
    # An actual point, not a mean: the mean of 179.9 and -179.9 lies half a world away.
    middle_lon = np.quantile(lon[known], 0.5, method="lower")
    zone = int((middle_lon + 180) // 6) % 60 + 1
    return f"EPSG:{(32600 if np.median(lat[known]) >= 0 else 32700) + zone}"


def parse_crs(crs: str) -> CRS:
    check_crs_text(crs)
    try:
        return CRS.from_user_input(crs)
    except CRSError:
        raise InputError(
            f"{crs!r} is not a known coordinate system", remedy="give a code such as EPSG:32632"
        ) from None


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)


@lru_cache(maxsize=32)
def metres_per_unit(crs: str) -> float:
    """Some projected systems, such as US state planes, count in feet."""
    parsed = parse_crs(crs)
    if parsed.is_geographic:
        raise InputError(
            f"{crs} counts in degrees, not in metres",
            remedy="name the columns lat and lon, or give a projected coordinate system",
        )
    return float(parsed.axis_info[0].unit_conversion_factor)


def project(lat: ArrayLike, lon: ArrayLike, crs: str) -> tuple[np.ndarray, np.ndarray]:
    """Easting and northing in metres, whatever unit `crs` counts in."""
    x, y = _transformer(WGS84, crs).transform(np.asarray(lon, float), np.asarray(lat, float))
    return np.asarray(x) * metres_per_unit(crs), np.asarray(y) * metres_per_unit(crs)


def unproject(x_m: ArrayLike, y_m: ArrayLike, crs: str) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude of eastings and northings in metres."""
    unit = metres_per_unit(crs)
    x, y = np.asarray(x_m, float) / unit, np.asarray(y_m, float) / unit
    lon, lat = _transformer(crs, WGS84).transform(x, y)
    return np.asarray(lat), np.asarray(lon)
