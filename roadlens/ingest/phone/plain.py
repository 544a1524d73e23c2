"""One table of time and any of acceleration, turn rates and GPS, whichever app wrote it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from roadlens.ingest.phone import spellings
from roadlens.ingest.phone.fix_checks import checked_fixes
from roadlens.ingest.phone.plain_clock import has_own_date_column, read_clock
from roadlens.ingest.phone.spellings import Axes
from roadlens.ingest.phone.streams import (
    NO_SAMPLES,
    Stream,
    as_fixes,
    as_stream,
    instant,
    shows_gravity,
    steady_sizes,
    take_axes,
    with_gravity,
)
from roadlens.ingest.sources import Source
from roadlens.ingest.tables import Table, TableFile
from roadlens.mobile_sensors.recording import STANDARD_GRAVITY_MPS2, Fixes, Recording

_WITHOUT_GRAVITY_MPS2 = 3.0  # no vehicle averages more over a drive
_FASTEST_FIXES_HZ = 20


def read_plain(file: TableFile, units: Mapping[str, str]) -> Recording:
    source = file.source
    position = spellings.POSITION if spellings.present(file, spellings.POSITION) else []
    axes = spellings.acceleration_axes(file) or ([] if position else spellings.ACCELERATION[2])
    has_gyroscope = axes and spellings.all_of_quantity(file, spellings.GYROSCOPE)
    gyroscope = spellings.GYROSCOPE if has_gyroscope else []
    date = [spellings.DATE] if has_own_date_column(file) else []
    # An option overrules the header, so that it can put a wrong header right.
    stated = {axis.name: units.get("acceleration") for axis in (*axes, *spellings.GRAVITY)}
    stated |= {"time_s": units.get("time"), "speed_mps": units.get("speed")}
    columns = [spellings.TIME, *date, *axes, *position, *gyroscope, *spellings.FIX_DETAILS]
    table = file.read(columns, units=stated)
    warnings = list(table.warnings)
    clock = read_clock(file, table, bool(units.get("time")), bool(axes), warnings)
    fix_rows = _take_fix_rows(table.frame, clock.time_s)
    samples = take_stream(table, clock.time_s, axes, "acceleration", warnings)
    if len(samples) < 2 and not (position and len(fix_rows)):
        raise source.error(
            "There are fewer than two accelerometer samples, and no GPS fixes.",
            "Export the whole recording.",
        )
    includes_gravity, turn_rate_radps = False, None
    if len(samples) >= 2:
        lacks_gravity = not any(shows_gravity(steady_sizes(samples), g) for g in (1, 9.8))
        if lacks_gravity and spellings.all_of_quantity(file, spellings.GRAVITY):
            extra = file.read([spellings.TIME, *spellings.GRAVITY], units=stated)
            gravity = take_stream(extra, clock.time_s, spellings.GRAVITY, "gravity", [])
            samples = (len(gravity) and with_gravity(samples, gravity, warnings)) or samples
        named = [table.found[axis.name].unit is not None for axis in axes]
        scale, includes_gravity = _scale(source, named, steady_sizes(samples), warnings)
        np.multiply(samples.xyz, scale, out=samples.xyz)
        if includes_gravity:  # loggers write zeros until the sensor first reports
            first = int(samples.xyz[:1000].any(axis=1).argmax())
            samples = Stream(samples.time_s[first:], samples.xyz[first:])
        if gyroscope and len(turning := take_turn_rates(table, clock.time_s, warnings)):
            turn_rate_radps = turning.at(samples.time_s)
    else:
        samples = NO_SAMPLES
    zero_s = float(samples.time_s[0] if len(samples) else fix_rows["time_s"].min())
    return Recording(
        name=source.name,
        time_s=samples.time_s - zero_s,
        acceleration_mps2=samples.xyz,
        includes_gravity=includes_gravity,
        fixes=_fixes(table, fix_rows, zero_s, bool(units.get("speed")), warnings),
        clock_origin=instant(clock.origin, zero_s),
        warnings=tuple(warnings),
        turn_rate_radps=turn_rate_radps,
        signs_known=False,
        clock_start_s=zero_s,
        clock_is_time_of_day=clock.is_time_of_day,
    )


def take_stream(
    table: Table, time_s: np.ndarray, axes: Axes, what: str, warnings: list[str]
) -> Stream:
    if not axes:
        return NO_SAMPLES
    precision = float if what == "acceleration" else np.float32
    return as_stream(
        time_s,
        take_axes(table.frame, [axis.name for axis in axes], precision),
        what,
        lambda row, cause, remedy: table.error(row, "time_s", cause, remedy),
        warnings,
    )


def take_turn_rates(table: Table, time_s: np.ndarray, warnings: list[str]) -> Stream:
    """In rad/s. No vehicle turns at several radians a second, which tells an unnamed unit."""
    stream = take_stream(table, time_s, spellings.GYROSCOPE, "turn rate", [])
    if len(stream) < 2 or not stream.xyz.any():
        return NO_SAMPLES
    if table.found[spellings.GYROSCOPE[0].name].unit is not None:
        return stream
    if any(shows_gravity(steady_sizes(stream), gravity) for gravity in (1.0, 9.8)):
        warnings.append(
            "The columns gx, gy and gz look like gravity, so are not used as turn rates."
        )
        return NO_SAMPLES
    sizes = np.linalg.norm(stream.xyz[:: 1 + len(stream) // 50_000], axis=1)
    in_degrees = np.median(sizes) > 0.7 or np.quantile(sizes, 0.98) > 5
    unit = "deg/s" if in_degrees else "rad/s"
    warnings.append(f"The gyroscope names no unit. By its size, {unit} was taken.")
    return Stream(stream.time_s, np.radians(stream.xyz)) if in_degrees else stream


def _scale(
    source: Source, named: list[bool], sizes: np.ndarray, warnings: list[str]
) -> tuple[float, bool]:
    """The factor to m/s², and whether gravity is in the values. Unnamed units show in its size."""
    size = float(np.median(sizes))
    remedy = "Set --acceleration-unit to g, m/s2 or ft/s2, or convert the values."
    if any(named) and not all(named):
        raise source.error("Only some axes of acceleration name their unit.", remedy)
    for unit, scale in (("m/s²", 1.0), ("g", STANDARD_GRAVITY_MPS2)):
        if not shows_gravity(sizes, STANDARD_GRAVITY_MPS2 / scale):
            continue
        if not any(named):
            warnings.append(
                f"The acceleration names no unit. Gravity reads {size:.2f}, so {unit} was taken."
            )
        elif scale != 1:
            cause = f"Gravity reads {size:.2f} m/s², so the acceleration seems to be in g."
            raise source.error(cause, remedy)
        return scale, True
    if size < _WITHOUT_GRAVITY_MPS2:
        return (1.0 if all(named) else np.nan), False
    raise source.error(f"Gravity reads {size:.3g}, where 9.8 m/s² or 1 g is expected.", remedy)


def _take_fix_rows(frame: pd.DataFrame, time_s: np.ndarray) -> pd.DataFrame:
    """Move the GPS columns out. Of a fix that is repeated on every row, one a second is kept."""
    names = [c.name for c in (*spellings.POSITION, *spellings.FIX_DETAILS) if c.name in frame]
    kept = np.zeros(len(frame), bool)
    for start in range(0, len(frame) if names else 0, 1 << 16):
        part = slice(max(start - 1, 0), start + (1 << 16))
        values = frame.iloc[part].filter(["lat_deg", "lon_deg", "speed_mps"]).to_numpy()
        rows = np.flatnonzero(np.isfinite(values).any(axis=1))
        times = time_s[part][rows] - time_s[0] + 1e-6
        changed = np.diff(np.nan_to_num(values[rows]), axis=0, prepend=np.nan).any(axis=1)
        new = changed | (np.diff(np.floor(times), prepend=np.nan) != 0)
        apart = np.diff(np.floor(times[new] * _FASTEST_FIXES_HZ), prepend=np.nan) != 0
        chosen = part.start + rows[new][apart | (new.mean() < 0.5 if len(new) else False)]
        kept[chosen[chosen >= start]] = True
    columns = {name: frame.pop(name).to_numpy()[kept] for name in names}
    return pd.DataFrame({"time_s": time_s[kept], **columns})


def _fixes(
    table: Table, rows: pd.DataFrame, zero_s: float, unit_set: bool, warnings: list[str]
) -> Fixes | None:
    if rows.empty:
        return None
    unit = table.found["speed_mps"].unit if "speed_mps" in table.found else None
    return checked_fixes(as_fixes(rows, zero_s), unit, warnings, unit_set=unit_set)
