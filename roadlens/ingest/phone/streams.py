"""What every reader does to a sensor's rows: order them, and judge gravity and units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from roadlens.core.coordinates import check_latitude_longitude
from roadlens.core.errors import InputError
from roadlens.ingest.phone.fix_checks import checked_fixes
from roadlens.ingest.phone_readings import UNIX_TIMES_S
from roadlens.ingest.sources import Source
from roadlens.mobile_sensors.recording import STANDARD_GRAVITY_MPS2, Fixes, Recording

MOST_REPEATS = 0.1  # share of rows; with more, too much of a slow signal would be lost
SENSOR_RANGE_MPS2 = 40 * STANDARD_GRAVITY_MPS2  # phones saturate at 8 to 32 g
DAY_S = 86400.0
_CHUNK = 1 << 18  # rows worked on at once, to spare memory
_UNCOVERED_S = 0.5

Refusal = Callable[[int, str, str], InputError]  # from a row, a cause and a remedy


@dataclass(frozen=True, eq=False)
class Stream:
    """A three-axis sensor, in rising time."""

    time_s: np.ndarray
    xyz: np.ndarray

    def __len__(self) -> int:
        return len(self.time_s)

    def at(self, time_s: np.ndarray) -> np.ndarray:
        """The values at other rising times, in single precision; NaN where no sample is near."""
        result = np.empty((len(time_s), 3), np.float32)
        for start in range(0, len(time_s), _CHUNK):
            times, part = time_s[start : start + _CHUNK], result[start : start + _CHUNK]
            first, last = np.searchsorted(self.time_s, times[[0, -1]])
            rows = slice(max(first - 1, 0), last + 1)
            own = self.time_s[rows]
            for axis in range(3):
                part[:, axis] = np.interp(times, own, self.xyz[rows, axis])
            bounds, after = np.r_[-np.inf, own, np.inf], np.searchsorted(own, times)
            nearest_s = np.minimum(times - bounds[after], bounds[after + 1] - times)
            part[nearest_s > _UNCOVERED_S] = np.nan
        return result


NO_SAMPLES = Stream(np.empty(0), np.empty((0, 3)))


def take_axes(frame: pd.DataFrame, names: Sequence[str], dtype: type = float) -> np.ndarray:
    """Move three columns out of a frame, one by one, so that none is held twice for long."""
    xyz: np.ndarray = np.empty((len(frame), 3), dtype, order="F")
    for axis, name in enumerate(names):
        xyz[:, axis] = frame.pop(name)
    return xyz


def as_stream(
    time_s: np.ndarray, xyz: np.ndarray, what: str, refuse: Refusal, warnings: list[str]
) -> Stream:
    """The complete samples, one for each instant. `xyz` is used up."""
    usable, started = np.isfinite(time_s), np.zeros(len(time_s), bool)
    for axis in xyz.T:
        usable &= (axis < SENSOR_RANGE_MPS2) & (axis > -SENSOR_RANGE_MPS2)
        started |= np.isfinite(axis)
    if faulty := int((started & ~usable).sum()):
        warnings.append(
            f"Samples of {what} with a blank axis or beyond any sensor's range were left out: "
            f"{faulty:,}."
        )
    if not (usable.all() and (time_s[1:] > time_s[:-1]).all()):
        rows = _in_time_order(time_s, xyz, np.flatnonzero(usable), what, refuse, warnings)
        for axis in xyz.T:
            axis[: len(rows)] = axis[rows]
        time_s, xyz = time_s[rows], xyz[: len(rows)]
    if stale := stale_rows(time_s):
        warnings.append(f"Stale rows from before the recording were left out of {what}: {stale}.")
    return Stream(time_s[stale:], xyz[stale:])


def stale_rows(time_s: np.ndarray) -> int:
    """How many first rows the phone had in its cache: a few, long before a steady run."""
    if len(time_s) < 20 or time_s[19] - time_s[9] > 10:
        return 0
    return int(np.flatnonzero(np.diff(time_s[:6]) > 60).max(initial=-1)) + 1


def _in_time_order(
    time_s: np.ndarray,
    xyz: np.ndarray,
    rows: np.ndarray,
    what: str,
    refuse: Refusal,
    warnings: list[str],
) -> np.ndarray:
    rows = rows[np.argsort(time_s[rows], kind="stable")]
    again = np.flatnonzero(np.diff(time_s[rows]) == 0) + 1
    copied = again[np.all([axis[rows[again]] == axis[rows[again - 1]] for axis in xyz.T], axis=0)]
    if len(copied):
        warnings.append(
            f"Rows of {what} that repeat an earlier row were left out: {len(copied):,}."
        )
        rows = np.delete(rows, copied)
    if (rows[1:] < rows[:-1]).any():
        _refuse_restart(time_s, rows, refuse)
        warnings.append(f"The rows of {what} were not in order of time and have been sorted.")
    step_s = np.diff(time_s[rows])
    again = np.flatnonzero(step_s == 0) + 1
    if not len(again):
        return rows
    share = len(again) / len(rows)
    if share > MOST_REPEATS and not (step_s.any() and np.median(step_s[step_s > 0]) < 0.0201):
        raise refuse(
            int(rows[again[0]]),
            f"Timestamps are repeated with different values in {share:.0%} of the rows.",
            "Export the time with more decimals, and give each recording its own file.",
        )
    warnings.append(f"Rows of {what} with a repeated timestamp were left out: {len(again):,}.")
    return np.delete(rows, again)


def _refuse_restart(time_s: np.ndarray, by_time: np.ndarray, refuse: Refusal) -> None:
    """Sorting two recordings that both count from zero would shuffle them into each other."""
    as_written = np.sort(by_time)
    step_s = np.diff(time_s[as_written])
    backwards = int((step_s < 0).sum())
    parted = int((by_time[1:] < by_time[:-1]).sum())
    if backwards < 0.01 * len(by_time) and parted > 25 + 5 * backwards:
        raise refuse(
            int(as_written[step_s.argmin() + 1]),
            "The clock starts again here, so the same times are used twice.",
            "Give each recording its own file.",
        )


def with_gravity(linear: Stream, gravity: Stream, warnings: list[str]) -> Stream:
    """The sum, where gravity was recorded. `linear` is used up unless the result is empty."""
    added = gravity.at(linear.time_s)
    covered = np.isfinite(added[:, 0])
    if covered.sum() < 2:
        return NO_SAMPLES
    np.add(linear.xyz, added, out=linear.xyz)
    if covered.all():
        return linear
    warnings.append(f"Samples with no record of gravity were left out: {(~covered).sum():,}.")
    return Stream(linear.time_s[covered], linear.xyz[covered])


def steady_sizes(stream: Stream) -> np.ndarray:
    """The sizes of means over about two seconds, in which vibration cancels and gravity remains."""
    samples = max(1, round(2 / np.median(np.diff(stream.time_s[:10_000]))))
    starts = np.arange(0, max(len(stream) - samples + 1, 1), samples)
    sums = np.add.reduceat(stream.xyz, starts)
    return np.linalg.norm(sums, axis=1) / np.diff(starts, append=len(stream))


def gps_recording(
    source: Source, rows: pd.DataFrame, warnings: list[str], origin: str | None = None
) -> Recording:
    """A recording of fixes alone, from rows in the columns that `as_fixes` takes."""
    if rows.empty:
        raise source.error("This holds no GPS fix with a time.", "Export the recorded track.")
    zero_s = float(rows["time_s"].min())
    fixes = checked_fixes(as_fixes(rows, zero_s), "m/s", warnings)
    return Recording(
        name=source.name,
        time_s=NO_SAMPLES.time_s,
        acceleration_mps2=NO_SAMPLES.xyz,
        includes_gravity=False,
        fixes=fixes,
        clock_origin=instant(origin, zero_s),
        warnings=tuple(warnings),
        clock_start_s=zero_s,
    )


def shows_gravity(sizes: np.ndarray, gravity: float) -> bool:
    return bool(np.mean(np.abs(sizes / gravity - 1) < 0.2) > 0.7)


def as_fixes(rows: pd.DataFrame, zero_s: float) -> Fixes:
    """Apps write a negative speed, bearing or accuracy where they have none."""
    # Two location providers may report at the same instant.
    rows = rows.sort_values("time_s", kind="stable").drop_duplicates("time_s")

    def column(name: str) -> np.ndarray:
        return rows[name].to_numpy(float) if name in rows else np.full(len(rows), np.nan)

    def reported(name: str) -> np.ndarray:
        return np.where(column(name) >= 0, column(name), np.nan)

    lat, lon = column("lat_deg"), column("lon_deg")
    check_latitude_longitude(lat, lon)
    course_rad = np.radians(90 - reported("bearing_deg"))
    if np.ptp(np.nan_to_num(course_rad)) == 0:  # a constant stands in for a missing bearing
        course_rad[:] = np.nan
    return Fixes(
        column("time_s") - zero_s,
        lat,
        lon,
        reported("speed_mps"),
        course_rad,
        reported("accuracy_m"),
    )


def instant(origin: str | None, time_s: float) -> str | None:
    """The ISO date and time of `time_s`, if it has an origin or is a Unix time."""
    if origin:
        return (datetime.fromisoformat(origin) + timedelta(seconds=time_s)).isoformat()
    if UNIX_TIMES_S[0] < time_s < UNIX_TIMES_S[1]:
        return datetime.fromtimestamp(time_s, UTC).isoformat()
    return None
