"""Hold the speeds and bearings of GPS fixes against their positions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from roadlens.ingest.swapped_degrees import MOVE_S, check_travel, moves_m
from roadlens.ingest.tables.units import find_unit
from roadlens.mobile_sensors.gps import LONGEST_GAP_S, build_track
from roadlens.mobile_sensors.recording import Fixes

_MOST_FIXES = 50_000


def checked_fixes(
    fixes: Fixes, unit: str | None, warnings: list[str], *, unit_set: bool = False
) -> Fixes:
    """`unit` is the one that the speeds were read in, if any; `unit_set`, whether by the user."""
    _check_order(fixes.select(np.flatnonzero(np.isfinite(fixes.lat + fixes.lon))), bool(unit))
    if not np.isfinite(fixes.speed_mps).any():
        return fixes
    without_speed = replace(fixes, speed_mps=np.full(len(fixes), np.nan))
    track = build_track(without_speed.select(np.arange(min(len(fixes), _MOST_FIXES))))
    pairs = pd.DataFrame({"moved": track.speed_at(fixes.time_s), "written": fixes.speed_mps})
    moving = pairs[pairs["moved"] > 4].dropna()
    ratio = float((moving["written"] / moving["moved"]).median()) if len(moving) >= 10 else np.nan
    if ratio < 0.1:
        warnings.append("The speed column reads about 0 while the positions move, so was not used.")
        return without_speed
    if unit and not abs(ratio - 1) > 0.3:
        return fixes
    said = "The speed names no unit."
    if unit:
        said = f"The speed column is {ratio:.2f} times the speed that the positions show."
    read_in = find_unit(unit or "m/s", "speed")
    for symbol in () if unit_set else ("m/s", "km/h", "mph", "kn"):
        true = find_unit(symbol, "speed")
        if true and read_in and abs(ratio * (factor := true.in_si / read_in.in_si) - 1) < 0.07:
            warnings.append(f"{said} It fits the positions as {symbol}, and was read so.")
            return replace(fixes, speed_mps=fixes.speed_mps * factor)
    if unit:
        warnings.append(f"{said} Check its unit, and set --speed-unit if the header is wrong.")
        return fixes
    warnings.append(
        "The speed names no unit and the positions do not show it, so the column was not used. "
        "Set --speed-unit to use it."
    )
    return without_speed


def _check_order(fixes: Fixes, speed_in_mps: bool) -> None:
    time_s, degrees = fixes.time_s, np.column_stack([fixes.lat, fixes.lon])
    start = np.arange(len(fixes))[:: len(fixes) // _MOST_FIXES + 1]
    end = np.searchsorted(time_s, time_s[start] + MOVE_S).clip(max=len(fixes) - 1)
    duration_s = time_s[end] - time_s[start]
    joined = (duration_s >= MOVE_S) & (duration_s <= 2 * LONGEST_GAP_S)
    start, end = start[joined], end[joined]
    check_travel(
        moves_m(degrees[start], degrees[end]),
        duration_s[joined],
        (fixes.speed_mps[start] + fixes.speed_mps[end]) / 2,
        np.angle(np.exp(1j * fixes.course_rad[start]) + np.exp(1j * fixes.course_rad[end])),
        speed_in_mps=speed_in_mps,
    )
