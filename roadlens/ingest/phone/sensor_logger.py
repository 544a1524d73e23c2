"""The Sensor Logger app: a table for each sensor, each at its own rate."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Protocol

import numpy as np
import pandas as pd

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
from roadlens.ingest.phone_readings import THREE_AXES
from roadlens.ingest.sources import Source
from roadlens.ingest.tables import Column, read_table
from roadlens.mobile_sensors.recording import STANDARD_GRAVITY_MPS2, Recording

_SENSORS = (*THREE_AXES, "location", "metadata")
_STALE_S = -2.0  # rows from longer before the start were left over in the phone's cache

# `time` is Unix time; `seconds_elapsed` counts from the press of the button.
_CLOCKS = [
    Column("elapsed_s", aliases=("seconds_elapsed",), default_unit="s"),
    Column("time_s", "time", default_unit="ns"),
]
_MOTION = [Column(axis, blanks=True) for axis in "xyz"]
_LOCATION = [
    Column("lat_deg", aliases=("latitude",), blanks=True, default_unit="deg"),
    Column("lon_deg", aliases=("longitude",), blanks=True, default_unit="deg"),
    Column("speed_mps", required=False, default_unit="m/s"),
    Column("bearing_deg", required=False, default_unit="deg"),
    Column("accuracy_m", aliases=("horizontalAccuracy",), required=False, default_unit="m"),
]


class Export(Protocol):
    """The app's data in any of its forms."""

    warnings: list[str]
    start: str | None  # the instant from which `time_s` counts

    def rows(self, sensor: str) -> pd.DataFrame:
        """`time_s`, and x, y and z or the columns of a fix. Asked once for each sensor."""

    def metadata(self) -> Mapping[str, str]:
        """In lower case."""


def sensor_files(source: Source, members: Mapping[str, Source]) -> dict[str, Source]:
    """The export's files by sensor; none if this is not a Sensor Logger export."""
    named = [
        (PurePosixPath(name).name.lower().removesuffix(".gz").removesuffix(".csv"), member)
        for name, member in members.items()
    ]
    named = [(sensor, member) for sensor, member in named if sensor in _SENSORS]
    files = dict(named)
    # Other apps use the same file names, but not this header.
    heads = (file.head(512).lower().replace(b"\0", b"") for file in files.values())
    if "metadata" not in files and not any(b"seconds_elapsed" in head for head in heads):
        return {}
    if len(files) < len(named):
        raise source.error("This holds several recordings.", "Give each as its own zip.")
    return files


@dataclass
class CsvExport:
    files: Mapping[str, Source]
    warnings: list[str] = field(default_factory=list)
    start: str | None = None

    def has(self, sensor: str) -> bool:
        return sensor in self.files and bool(self.files[sensor].head(512).strip())

    def rows(self, sensor: str) -> pd.DataFrame:
        if not self.has(sensor):
            return pd.DataFrame()
        columns = _LOCATION if sensor == "location" else _MOTION
        table = read_table(self.files[sensor], [*_CLOCKS, *columns], allow_empty=True)
        self.warnings += table.warnings
        rows = table.frame
        if self.start is None and len(rows):
            lead_s = rows["time_s"].iloc[-1] - rows["elapsed_s"].iloc[-1]
            self.start = instant(table.found["time_s"].origin, lead_s)
        del rows["time_s"]
        return rows.rename(columns={"elapsed_s": "time_s"})

    def metadata(self) -> Mapping[str, str]:
        if not self.has("metadata"):
            return {}
        columns = [Column(name, "text", required=False) for name in ("platform", "standardisation")]
        rows = read_table(self.files["metadata"], columns, allow_empty=True).frame
        return {str(name): str(value).lower() for name in rows for value in rows[name][:1]}


def read_sensor_logger(source: Source, export: Export) -> Recording:
    location = _fresh_rows(export, "location")
    samples, includes_gravity, android_only = _acceleration(source, export)
    if not len(samples) and location.empty:
        raise source.error(
            "The export has no accelerometer samples and no GPS fixes.",
            "Record again with Accelerometer, Gravity and Location switched on.",
        )
    said = export.metadata()
    if said.get("platform") == "ios" and said.get("standardisation") != "true":
        np.negative(samples.xyz, out=samples.xyz)
    gyroscope = _motion(source, export, "gyroscope") if len(samples) else NO_SAMPLES
    turn_rate_radps = gyroscope.at(samples.time_s) if len(gyroscope) else None
    del gyroscope
    zero_s = float(samples.time_s[0] if len(samples) else location["time_s"].min())
    time_s = samples.time_s - zero_s
    if len(time_s) and zero_s < _STALE_S:
        # Old iPhones stamp motion by a clock that stops while they sleep.
        export.warnings.append(
            f"The accelerometer's clock is {-zero_s:,.0f} s behind. Its first sample was taken "
            "as the start of the recording, so places may be off by a second's travel."
        )
        zero_s = 0.0
    return Recording(
        name=source.name,
        time_s=time_s,
        acceleration_mps2=samples.xyz,
        includes_gravity=includes_gravity,
        fixes=None if location.empty else as_fixes(location, zero_s),
        clock_origin=instant(export.start, zero_s) if export.start else None,
        warnings=tuple(dict.fromkeys(export.warnings)),
        turn_rate_radps=turn_rate_radps,
        signs_known=android_only or said.get("platform") in ("ios", "android"),
    )


def _fresh_rows(export: Export, sensor: str) -> pd.DataFrame:
    rows = export.rows(sensor)
    if rows.empty:
        return rows
    stale = (rows["time_s"] < _STALE_S).to_numpy()
    if not stale.any() or (stale.all() and sensor != "location"):
        return rows
    export.warnings.append(
        f"Stale rows from before the recording were left out of {sensor}: {stale.sum():,}."
    )
    leading = int(stale.argmin())
    return rows.iloc[leading:] if leading == stale.sum() else rows[~stale]


def _motion(source: Source, export: Export, sensor: str) -> Stream:
    rows = _fresh_rows(export, sensor)
    if rows.empty:
        return NO_SAMPLES
    stream = as_stream(
        rows["time_s"].to_numpy(),
        take_axes(rows, "xyz", np.float32 if sensor in ("gravity", "gyroscope") else float),
        sensor,
        lambda row, cause, remedy: source.error(cause, remedy, f"{sensor}, sample {row + 1}"),
        export.warnings,
    )
    return stream if len(stream) >= 2 else NO_SAMPLES


def _acceleration(source: Source, export: Export) -> tuple[Stream, bool, bool]:
    """The best record of acceleration, whether it includes gravity, and if only Android has it."""
    if len(total := _motion(source, export, "totalacceleration")):
        return total, True, True
    linear = _motion(source, export, "accelerometer")
    if len(linear) and len(gravity := _motion(source, export, "gravity")):
        total = with_gravity(linear, gravity, export.warnings)
    if len(total):
        return total, True, False
    if len(raw := _motion(source, export, "accelerometeruncalibrated")):
        # In g on iOS and in m/s² on Android.
        if shows_gravity(steady_sizes(raw), 1.0):
            np.multiply(raw.xyz, STANDARD_GRAVITY_MPS2, out=raw.xyz)
        return raw, True, False
    return linear, len(linear) > 0 and shows_gravity(steady_sizes(linear), 9.8), False
