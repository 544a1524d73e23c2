"""Recordings in JSON: Sensor Logger's export and push bodies, and OwnTracks locations."""

import json
import math
import re
from array import array
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError
from roadlens.ingest.phone.sensor_logger import read_sensor_logger
from roadlens.ingest.phone.streams import instant, stale_rows
from roadlens.ingest.phone_readings import (
    FORMS,
    SHAPE_FAULTS,
    THREE_AXES,
    Reading,
    explained,
    owntracks_readings,
    push_readings,
    sensor_values,
    whole_number,
)
from roadlens.ingest.sources import MEBIBYTE, Source
from roadlens.mobile_sensors.recording import Recording

_FIX = ("lat_deg", "lon_deg", "speed_mps", "bearing_deg", "accuracy_m")
# The OwnTracks Recorder writes a time and a topic before each message.
_RECORDER_PREFIX = r"\d{4}-\d\d-\d\dT[\d:]+Z\s[^{\n]*"
JSON_START = re.compile(rf'\s*(\[\s*[{{\]]|\{{\s*"|{_RECORDER_PREFIX}\{{\s*")')
_BETWEEN = re.compile(rf"(?:[\s,\[\]\ufeff]+|{_RECORDER_PREFIX})*")
_LONGEST_MESSAGE = 64 * MEBIBYTE


class Messages:
    """Collects the decoded messages of one recording, in any order and however often repeated."""

    def __init__(self, one_sender: bool = False) -> None:
        self._one_sender = one_sender  # known already, whatever the messages say of it
        self.warnings: list[str] = []
        self.start: str | None = None
        self._said: dict[str, str] = {}
        self._columns: dict[str, list[array[float]]] = {}
        self._senders: dict[str, str] = {}
        self._base_ns: int | None = None
        self._pressed = False  # whether times count from the press of the button

    def add(self, message: object) -> None:
        """Take one message. An `InputError` says what is wrong with it."""
        if not isinstance(message, dict):
            raise InputError("The message is not a JSON object.", remedy=FORMS)
        try:
            if "payload" in message:
                self._add_push_body(message)
            elif "sensor" in message:
                self._add_exported(message)
            elif "_type" in message:
                self._add_owntracks(message)
            elif isinstance(inner := message.get("data", message.get("locations")), list):
                for location in inner:  # an answer of the OwnTracks Recorder
                    self._add_owntracks({"_type": "location", **location})
            else:
                raise InputError("This JSON is no phone recording.", remedy=FORMS)
        except SHAPE_FAULTS as fault:
            raise explained(fault) from None

    def _add_push_body(self, body: dict[str, Any]) -> None:
        self._check_sender(body, "sessionId", "deviceId")
        self._add_readings(push_readings(body))
        if body.get("platform") == "android":  # not from the app: a replay vouches for its signs
            self._said["platform"] = "android"

    def _add_exported(self, row: dict[str, Any]) -> None:
        sensor = row["sensor"].lower()
        if sensor == "metadata":
            self._said = {name: str(value).lower() for name, value in row.items()}
        elif sensor == "location" or sensor in THREE_AXES:
            elapsed_s = float(row["seconds_elapsed"])
            if not self._pressed:
                self._base_ns, self._pressed = (
                    whole_number(row["time"]) - round(elapsed_s * 1e9),
                    True,
                )
            self._append(sensor, elapsed_s, sensor_values(sensor, row))

    def _add_owntracks(self, message: dict[str, Any]) -> None:
        if readings := owntracks_readings(message):
            self._check_sender(message, "topic")
            self._add_readings(readings)

    def _check_sender(self, message: dict[str, Any], *keys: str) -> None:
        for key in () if self._one_sender else keys:
            if key in message and self._senders.setdefault(key, message[key]) != message[key]:
                cause = f"The messages are of several recordings: '{key}' changes."
                raise InputError(cause, remedy="Give each recording its own file.")

    def _add_readings(self, readings: list[Reading]) -> None:
        for sensor, time_ns, values in readings:
            if self._base_ns is None:
                self._base_ns = time_ns // 10**9 * 10**9
            self._append(sensor, (time_ns - self._base_ns) / 1e9, values)

    def _append(self, sensor: str, time_s: float, values: tuple[float, ...]) -> None:
        row = (time_s, *values)
        if not math.isfinite(time_s):
            raise ValueError("the time is not a number")
        if sensor not in self._columns:
            self._columns[sensor] = [array("d") for _ in row]
        for column, value in zip(self._columns[sensor], row, strict=True):
            column.append(value)

    def recording(self, source: Source) -> Recording:
        """The recording that the messages make. This uses them up."""
        if not self._pressed and self._columns:
            self._count_from_first_reading()
        self.start = instant(None, self._base_ns / 1e9) if self._base_ns else None
        return read_sensor_logger(source, self)

    def _count_from_first_reading(self) -> None:
        firsts = []
        for columns in self._columns.values():
            time_s = np.unique(np.frombuffer(columns[0]))
            firsts.append(time_s[stale_rows(time_s)])
        zero_s = math.floor(min(firsts))
        self._base_ns = (self._base_ns or 0) + zero_s * 10**9
        for columns in self._columns.values():
            np.frombuffer(columns[0])[:] -= zero_s

    def rows(self, sensor: str) -> pd.DataFrame:
        names = ["time_s", *(_FIX if sensor == "location" else "xyz")]
        columns = [np.frombuffer(column) for column in self._columns.pop(sensor, [])]
        if columns and not self._pressed:
            # Late and repeated batches are ordinary, and call for no warning.
            rows = np.unique(columns[0], return_index=True)[1]
            for index in range(len(columns)):
                columns[index] = columns[index][rows]
        return pd.DataFrame(dict(zip(names, columns, strict=False)), copy=False)

    def metadata(self) -> Mapping[str, str]:
        return self._said


def read_messages(source: Source, messages: Iterable[object] | None = None) -> Recording:
    """The recording in a JSON file, or in `messages` that were decoded already."""
    collected = Messages(one_sender=messages is not None)
    decoded = _decoded(source, collected.warnings) if messages is None else messages
    for number, message in enumerate(decoded, 1):
        try:
            collected.add(message)
        except InputError as error:
            raise source.error(error.cause, error.remedy, f"message {number:,}") from None
    return collected.recording(source)


def _decoded(source: Source, warnings: list[str]) -> Iterator[object]:
    """One object, a list of them or one on each line, without holding the whole text."""
    decode = json.JSONDecoder().raw_decode
    with source.open_text() as stream:
        text, at, lines_before, ended, count = "", 0, 0, False, 0
        while True:
            start = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
            try:
                if not ended and len(text) - start < 4096:
                    raise json.JSONDecodeError("More is needed", "", 0)
                if start == len(text):
                    return
                message, at = decode(text, start)
            except (ValueError, RecursionError) as error:
                if ended or len(text) - at > _LONGEST_MESSAGE:
                    line = lines_before + text.count("\n", 0, getattr(error, "pos", start)) + 1
                    if ended and count and _is_stump(text[start:]):
                        warnings.append(f"The last message (line {line}) is cut off: left out.")
                        return
                    cause = "The JSON is damaged or cut off."
                    raise source.error(cause, "Export it again.", f"line {line}") from None
                more = stream.read(max(MEBIBYTE, len(text) - at))
                lines_before += text.count("\n", 0, at)
                text, at, ended = text[at:] + more, 0, not more
            else:
                count += 1
                yield message


def _is_stump(rest: str) -> bool:
    """Whether this is the start of one message, as a logger leaves it when it is stopped."""
    return "\n" not in rest.strip() and rest.count("{") > rest.count("}") and rest[-1] != "]"
