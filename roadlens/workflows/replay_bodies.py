"""A recording as Sensor Logger's push bodies, from which the service reads it back unchanged."""

import hashlib
from datetime import UTC, datetime, timedelta

import numpy as np
import orjson

from roadlens.ingest.mqtt.publisher import Session
from roadlens.ingest.phone_readings import LOCATION, UNIX_TIMES_S
from roadlens.mobile_sensors.recording import Recording

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_Sensor = tuple[str, tuple[str, ...], np.ndarray, np.ndarray]  # name, fields, times and values


def as_session(recording: Recording, undated_end_s: float, batch_s: float = 1.0) -> Session:
    """The same recording gives the same ids, so replaying it twice stores it once.

    A recording without a date is sent as if it had ended at the Unix time `undated_end_s`.
    """
    sensors = _sensors(recording)
    times_s = np.concatenate([sensor[2] for sensor in sensors])
    origin_ns = _origin_ns(recording) or int(undated_end_s - times_s.max()) * 10**9
    first_s = times_s.min()
    batches = np.unique((times_s - first_s) // batch_s)
    ends = [np.searchsorted((s[2] - first_s) // batch_s, batches, side="right") for s in sensors]
    # The push body names no platform. This one says that the signs are Android's.
    signs = {"platform": "android"} if recording.signs_known else {}
    tails, digest = [], hashlib.sha256()
    for number in range(len(batches)):
        payload = []
        for (name, fields, time_s, values), end in zip(sensors, ends, strict=True):
            rows = slice(end[number - 1] if number else 0, end[number])
            time_ns = origin_ns + np.rint(time_s[rows] * 1e9).astype(np.int64)
            payload += [
                {"name": name, "time": time, "values": dict(zip(fields, row, strict=True))}
                for time, row in zip(time_ns.tolist(), values[rows].tolist(), strict=True)
            ]
        tails.append(orjson.dumps(signs | {"payload": payload})[1:])
        digest.update(tails[-1])
    name = "".join(filter(str.isprintable, recording.name))[:80]
    return Session(f"{name}-{digest.hexdigest()[:12]}", tails, ((batches + 1) * batch_s).tolist())


def _sensors(recording: Recording) -> list[_Sensor]:
    # Each name tells the reader what is known of gravity and of the signs.
    name = "totalacceleration" if recording.signs_known else "accelerometeruncalibrated"
    name = name if recording.includes_gravity else "accelerometer"
    axes, time_s = ("x", "y", "z"), recording.time_s
    sensors: list[_Sensor] = [(name, axes, time_s, recording.acceleration_mps2)]
    if (turn_rate := recording.turn_rate_radps) is not None:
        known = np.isfinite(turn_rate).all(axis=1)
        sensors.append(("gyroscope", axes, time_s[known], turn_rate[known]))
    if (fixes := recording.fixes) is not None:
        bearing_deg = (90 - np.degrees(fixes.course_rad)) % 360
        columns = (fixes.lat, fixes.lon, fixes.speed_mps, bearing_deg, fixes.accuracy_m)
        sensors.append(("location", LOCATION, fixes.time_s, np.column_stack(columns)))
    return sensors


def _origin_ns(recording: Recording) -> int | None:
    """None also for a clock that was never set, whose dates the service would refuse."""
    if not recording.clock_origin:
        return None
    origin = datetime.fromisoformat(recording.clock_origin)
    since = (origin if origin.tzinfo else origin.replace(tzinfo=UTC)) - _EPOCH
    plausible = UNIX_TIMES_S[0] < since.total_seconds() < UNIX_TIMES_S[1]
    return since // timedelta(microseconds=1) * 1000 if plausible else None
