"""Hold the units of a network, and the order of its coordinates, against its own figures."""

import numpy as np

from roadlens.core.errors import InputError
from roadlens.core.polylines import Polylines
from roadlens.core.units import FASTEST_TRAFFIC_MPS
from roadlens.ingest.swapped_degrees import lengths_show_swap, moves_m, swapped
from roadlens.ingest.tables.units import Unit, find_unit

_USUAL = [unit for symbol in ("m", "ft", "km", "mi") if (unit := find_unit(symbol))]
# Stated length over drawn length. A mile is 1.61 km, so one cannot pass for the other.
_TOLERATED, _MATCHING = (0.75, 1.45), (0.9, 1.25)
_PLAUSIBLE_MEDIAN_M = (2.0, 50_000.0)
_REMEDY = "give the true unit with --length-unit, or the coordinate system with --crs"


def check_axes(shapes: Polylines, lengths: np.ndarray, declared: Unit | None) -> None:
    """`shapes` are in degrees, with the longitude as x."""
    degrees = shapes.points[:, ::-1]
    steps = np.nan_to_num(np.abs(moves_m(degrees[:-1], degrees[1:])))
    along = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))
    drawn = shapes.drawn
    drawn_m = along[:, shapes.bounds[1:][drawn] - 1] - along[:, shapes.bounds[:-1][drawn]]
    sizes, own = [unit.in_si for unit in _USUAL], declared.in_si if declared else None
    if own and (known := (drawn_m[0] > 0) & (lengths[drawn] > 0)).any():
        low, usual = np.quantile(lengths[drawn][known] * own / drawn_m[0, known], [0.2, 0.5])
        if low > 0.95 and usual < _TOLERATED[1]:  # winding roads explain it
            return
    # One link alone may wind by just the factor that the swap would give.
    if drawn.sum() > 1 and lengths_show_swap(drawn_m, lengths[drawn], sizes, own):
        raise swapped(
            "x_coord is the longitude, and the link lengths fit the coordinates",
            "give the unit of the lengths with --length-unit",
        )


def check_speeds(speeds_mps: np.ndarray) -> None:
    """By the lower quartile, since connectors are often given any high speed."""
    given = speeds_mps[speeds_mps > 0]
    if len(given) and (low := np.quantile(given, 0.25)) > FASTEST_TRAFFIC_MPS:
        raise InputError(
            f"most free speeds come to {low * 3.6:.0f} km/h or more, so their unit seems wrong; "
            "km/h may be given as m/s",
            remedy="give the true unit with --speed-unit",
        )


def length_ratio(lengths: np.ndarray, drawn: np.ndarray) -> float:
    """The median over the longer half of links, where the size of junctions matters least."""
    both = (lengths > 0) & (drawn > 0)
    if not both.any():
        return np.nan
    return float(np.median((lengths[both] / drawn[both])[drawn[both] >= np.median(drawn[both])]))


def length_unit(
    lengths: np.ndarray, ratio: float, declared: Unit | None, warnings: list[str]
) -> Unit:
    """`ratio` is the file's number for a metre on the ground; NaN if that is unknown."""
    if declared and _TOLERATED[0] < ratio * declared.in_si < _TOLERATED[1]:
        return declared
    said = f"are declared in {declared.symbol}" if declared else "have no declared unit"
    if np.isnan(ratio):
        if declared is None:
            raise InputError(f"the link lengths {said}", remedy=_REMEDY)
        median_m = np.median(lengths[lengths > 0]) * declared.in_si
        if not _PLAUSIBLE_MEDIAN_M[0] <= median_m <= _PLAUSIBLE_MEDIAN_M[1]:
            cause = f"the lengths {said}, which makes the median link {median_m:,.1f} m long"
            raise InputError(cause, remedy=_REMEDY)
        return declared
    for unit in _USUAL:
        if _MATCHING[0] < ratio * unit.in_si < _MATCHING[1]:
            warnings.insert(
                0,
                f"LENGTH UNIT CORRECTED: the link lengths {said}, but the coordinates show that "
                f"they are in {unit.symbol}. They were read in {unit.symbol}. Correct long_length "
                "in config.csv, or overrule this with --length-unit.",
            )
            return unit
    cause = f"the link lengths {said}, but fit the coordinates in none of m, ft, km and mi"
    raise InputError(cause, remedy=_REMEDY)


def coordinate_unit_m(ratio: float, likely_m: float) -> float:
    """The unit of coordinates in no known system, given the metres of link for each."""
    sizes = (likely_m, *(unit.in_si for unit in _USUAL))
    return next((m for m in sizes if _TOLERATED[0] < ratio / m < _TOLERATED[1]), likely_m)
