"""Notice latitude and longitude in each other's place, by what else a file says of its points.

The swap mirrors every direction and stretches distances, the more the further the two numbers
lie apart. It is refused only where the data fits clearly better with the two exchanged.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from roadlens.core.coordinates import parse_crs
from roadlens.core.errors import InputError

SPEED_UNITS_MPS = (1.0, 1 / 3.6, 0.44704, 0.3048, 1852 / 3600)
MOVE_S = 3.0  # long enough to drown the scatter of fixes, and too short for most bends
_METRES_PER_DEGREE = 111_200.0
# Relative errors of distance. In town, a phone's speeds and positions differ by about 0.1.
_FITS, _MISFITS, _CLEARLY_WORSE = 0.2, 0.08, 2.5
_FOLLOWS_RAD, _STRAYS_RAD = np.radians(8), np.radians(25)
_LEAST_MOVES, _SHORTEST_MOVE_M = 8, 5.0
_AREA_MARGIN_DEG = 3.0  # countries stretch a grid beyond its nominal area


def swapped(evidence: str, otherwise: str) -> InputError:
    return InputError(
        f"latitude and longitude seem to be swapped: {evidence} only with the two exchanged",
        remedy=f"swap their headers. If they are right, {otherwise}",
    )


def moves_m(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """East + i north between rows of latitude and longitude: as written, and exchanged."""
    step = (end - start + 180) % 360 - 180
    shrink = np.cos(np.radians(start))
    moves = [
        step[:, 1] * shrink[:, 0] + 1j * step[:, 0],
        step[:, 0] * shrink[:, 1] + 1j * step[:, 1],
    ]
    if (np.abs(start[:, 1]) > 90).any():  # such a longitude is no latitude
        moves[1] = moves[0]
    return _METRES_PER_DEGREE * np.array(moves)


def lengths_show_swap(
    drawn_m: np.ndarray, stated: np.ndarray, units: Sequence[float], unit: float | None = None
) -> bool:
    """`drawn_m` has a row as written and one exchanged. `unit` is that of `stated`, if known.

    Where another of the `units` explains the lengths as well, the unit is the likelier fault.
    """
    usable = (drawn_m > 0).all(axis=0) & (stated > 0)
    if not usable.any():
        return False
    written, exchanged = np.log(drawn_m[:, usable] / stated[usable])

    def misfit(ratios: np.ndarray, sizes: Sequence[float]) -> float:
        return min(float(np.quantile(np.abs(ratios - np.log(size)), 0.7)) for size in sizes)

    other = misfit(exchanged, [unit] if unit else units)
    worse = _CLEARLY_WORSE * other
    if other > _FITS or misfit(written, [unit] if unit else units) < max(_MISFITS, worse):
        return False
    return misfit(written, units) > max(0.015, worse)


def check_travel(
    moves: np.ndarray,
    duration_s: np.ndarray,
    speed: np.ndarray,
    course_rad: np.ndarray,
    *,
    speed_in_mps: bool,
) -> None:
    """Hold `moves_m` against reported speeds, and courses anticlockwise from east. NaN is none."""
    far = (np.abs(moves) > _SHORTEST_MOVE_M).all(axis=0)
    if (steered := far & np.isfinite(course_rad)).sum() >= _LEAST_MOVES:
        errors = np.abs(np.angle(moves[:, steered] * np.exp(-1j * course_rad[steered])))
        # Beyond the median too, since the mirror leaves roads to the north-east as they are.
        written, exchanged = np.quantile(errors, [0.5, 0.75, 0.9], axis=1).T
        if ((exchanged < _FOLLOWS_RAD) & (written > _STRAYS_RAD)).any():
            raise swapped("the headings follow the path", "check how the headings are counted")
    if (timed := far & (speed > 0)).sum() >= _LEAST_MOVES:
        distance, unit = (speed * duration_s)[timed], 1.0 if speed_in_mps else None
        if lengths_show_swap(np.abs(moves[:, timed]), distance, SPEED_UNITS_MPS, unit):
            raise swapped("the speeds fit the distance travelled", "check the speeds and the times")


def check_in_area(lat: ArrayLike, lon: ArrayLike, crs: str) -> None:
    """Hold degrees against the part of the world for which a projected system is made."""
    lat, lon = np.ravel(lat), np.ravel(lon)
    area, known = parse_crs(crs).area_of_use, np.isfinite(lat + lon)
    if area is None or not known.any():
        return

    def inside(north: float, east: float) -> bool:
        width = (area.east - area.west) % 360 or 360
        along = (east - area.west + _AREA_MARGIN_DEG) % 360 <= width + 2 * _AREA_MARGIN_DEG
        return along and area.south - _AREA_MARGIN_DEG <= north <= area.north + _AREA_MARGIN_DEG

    middle = float(np.median(lat[known])), float(np.median(lon[known]))
    if not inside(*middle) and inside(*middle[::-1]):
        raise InputError(
            f"latitude and longitude seem to be swapped: the points lie in the area of {crs} "
            "only with the two exchanged",
            remedy="swap them, or correct the coordinate system",
        )
