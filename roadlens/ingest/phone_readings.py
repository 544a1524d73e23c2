"""The readings in a phone's message: the one definition of what a valid message is.

It stands apart from `ingest.phone` so that the collector needs neither NumPy nor pandas.
"""

import math
from collections.abc import Mapping
from typing import Any

from roadlens.core.errors import InputError

THREE_AXES = (
    "totalacceleration",
    "accelerometer",
    "accelerometeruncalibrated",
    "gravity",
    "gyroscope",
)
LOCATION = ("latitude", "longitude", "speed", "bearing", "horizontalAccuracy")
UNIX_TIMES_S = (9e8, 4e9)
FORMS = "Give a Sensor Logger export or push body, or OwnTracks locations."
SHAPE_FAULTS = (KeyError, TypeError, ValueError, AttributeError, OverflowError)

EARLIEST_NS, LATEST_NS = (int(limit) * 10**9 for limit in UNIX_TIMES_S)
_SENSORS = frozenset((*THREE_AXES, "location"))
_MOTION_SENSORS = frozenset(THREE_AXES)

Reading = tuple[str, int, tuple[float, ...]]  # sensor, Unix ns, and x, y, z or LOCATION


def push_readings(body: Mapping[str, Any]) -> list[Reading]:
    """Those of the sensors that are analysed. Raises one of `SHAPE_FAULTS`."""
    if not isinstance(body["payload"], list):
        raise TypeError("the payload is not a list")
    readings = []
    for reading in body["payload"]:
        sensor = reading["name"]
        if sensor not in _SENSORS and (sensor := sensor.lower()) not in _SENSORS:
            continue
        # Reading spends its time here, so what needs no conversion takes no call.
        time_ns = reading["time"]
        if type(time_ns) is not int or not EARLIEST_NS < time_ns < LATEST_NS:
            time_ns = _unix_ns(time_ns)
        try:
            values = reading["values"]
            row: tuple[float, ...] = (values["x"] * 1.0, values["y"] * 1.0, values["z"] * 1.0)
        except (KeyError, TypeError):  # a fix, a blank, or numbers written as text
            row = ()
        if not row or sensor == "location":
            row = sensor_values(sensor, reading.get("values", reading))
        readings.append((sensor, time_ns, row))
    return readings


def check_push(body: Mapping[str, Any]) -> None:
    """Raises just what `push_readings` would, but builds nothing for a plain reading of motion."""
    if not isinstance(payload := body["payload"], list):
        push_readings(body)
    others = []
    for reading in payload:
        try:
            if reading["name"] in _MOTION_SENSORS and EARLIEST_NS < reading["time"] < LATEST_NS:
                values = reading["values"]
                0.0 + values["x"] + values["y"] + values["z"]  # only numbers can be added
                continue
        except SHAPE_FAULTS:
            pass
        others.append(reading)
    push_readings({"payload": others})


def owntracks_readings(message: Mapping[str, Any]) -> list[Reading]:
    """A location's fix, and nothing for the app's other types. Raises one of `SHAPE_FAULTS`."""
    if message["_type"] == "encrypted":
        raise InputError("The message is encrypted.", remedy="Turn off the app's encryption.")
    if message["_type"] != "location":
        return []
    speed_mps = _number(message.get("vel")) / 3.6
    fix = (message["lat"], message["lon"], speed_mps, message.get("cog"), message.get("acc"))
    values = sensor_values("location", dict(zip(LOCATION, fix, strict=True)))
    return [("location", _unix_ns(float(message["tst"]) * 1e9), values)]


def sensor_values(sensor: str, values: Mapping[str, Any]) -> tuple[float, ...]:
    """NaN stands for a blank."""
    if sensor != "location":
        return tuple([_number(values.get(axis)) for axis in "xyz"])
    row = tuple([_number(values.get(name)) for name in LOCATION])
    if abs(row[0]) > 90 or abs(row[1]) > 180:
        raise ValueError("latitude is beyond 90 degrees or longitude beyond 180")
    return row


def explained(fault: Exception) -> InputError:
    """One of `SHAPE_FAULTS` in the user's terms."""
    if isinstance(fault, InputError):
        return fault
    if isinstance(fault, KeyError):
        return InputError(f"A reading has no {fault}.", remedy=FORMS)
    cause = f"A reading is not written as the app writes it ({str(fault)[:80]})."
    return InputError(cause, remedy=FORMS)


def whole_number(value: Any) -> int:
    return int(value) if not isinstance(value, str) or value.isdigit() else int(float(value))


def _unix_ns(written: Any) -> int:
    if not EARLIEST_NS < (time_ns := whole_number(written)) < LATEST_NS:
        raise ValueError("the time is no Unix time in the app's unit")
    return time_ns


def _number(value: Any) -> float:
    return math.nan if value is None or value == "" else float(value)
