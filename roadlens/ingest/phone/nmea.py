"""NMEA 0183: RMC, GGA and GLL sentences of any satellite system, with dates from RMC or ZDA."""

import re
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import reduce
from operator import xor

import pandas as pd

from roadlens.ingest.phone.streams import DAY_S, gps_recording
from roadlens.ingest.sources import Source
from roadlens.mobile_sensors.recording import Recording

SENTENCE = re.compile(r"\$([A-Z]{2}(RMC|GGA|GLL|ZDA),[^$*\n]*)(?:\*([0-9A-Fa-f]{2}))?")
_KNOT_MPS = 1852 / 3600


@dataclass
class _Log:
    """Time runs on from the first day's midnight, whichever sentence first tells the date."""

    fixes: dict[float, dict[str, float]] = field(default_factory=dict)
    void: set[float] = field(default_factory=set)
    midnight_s: float | None = None  # Unix time
    last_s: float | None = None

    def add(self, kind: str, cells: list[str]) -> None:
        if kind == "ZDA":
            if cells[1] and cells[4] and self.midnight_s is None:
                self._time_s(cells[1], _date(int(cells[4]), cells[3], cells[2]))
            return
        clock, place, valid = {
            "RMC": (cells[1], cells[3:7], cells[2] == "A" and cells[12:13] not in (["N"], ["E"])),
            "GGA": (cells[1], cells[2:6], cells[6] not in ("", "0", "6")),
            "GLL": (cells[5], cells[1:5], cells[6] == "A"),
        }[kind]
        if not clock:
            return
        date_s = None
        if kind == "RMC" and valid and (date := cells[9]):
            year = int(date[4:])
            date_s = _date(year + (2000 if year < 80 else 1900), date[2:4], date[:2])
        time_s = self._time_s(clock, date_s)
        if not valid:
            self.void.add(time_s)
            return
        fix = {"time_s": time_s, "lat_deg": _degrees(*place[:2]), "lon_deg": _degrees(*place[2:])}
        if kind == "RMC":
            fix["speed_mps"] = float(cells[7] or "nan") * _KNOT_MPS
            fix["bearing_deg"] = float(cells[8] or "nan")
        self.fixes.setdefault(time_s, {}).update(fix)

    def _time_s(self, clock: str, date_s: float | None) -> float:
        hour, minute, second = int(clock[:2]), int(clock[2:4]), float(clock[4:])
        if hour > 23 or minute > 59 or not 0 <= second < 61:
            raise ValueError(clock)
        time_s = 3600 * hour + 60 * minute + second
        if date_s is not None and self.midnight_s is not None:
            time_s += date_s - self.midnight_s
        else:
            days = 0 if self.last_s is None else round((self.last_s - time_s) / DAY_S)
            time_s += days * DAY_S
            if date_s is not None:
                self.midnight_s = date_s - days * DAY_S
        self.last_s = time_s
        return round(time_s, 3)


def read_nmea(source: Source) -> Recording:
    log, damaged, summed = _Log(), 0, False
    with source.open_text() as stream:
        for body, kind, checksum in (found for line in stream for found in SENTENCE.findall(line)):
            # Where a receiver writes checksums, a sentence without one was cut off.
            summed = summed or bool(checksum)
            try:
                if summed and int(checksum, 16) != reduce(xor, body.encode()):
                    raise ValueError(body)
                log.add(kind, body.strip().split(","))
            except (ValueError, IndexError, OverflowError):
                damaged += 1
    warnings = []
    if damaged:
        warnings.append(f"Sentences that are cut off or fail their checksum: {damaged:,} left out.")
    if void := len(log.void - set(log.fixes)):
        warnings.append(f"Times at which the receiver had no fix were left out: {void:,}.")
    if not log.fixes:
        cause = " ".join(["The NMEA log has no valid fix.", *warnings])
        raise source.error(cause, "Give the log as the receiver wrote it, with RMC or GGA.")
    rows = pd.DataFrame(list(log.fixes.values()))
    if log.midnight_s is None:
        warnings.append("The log has no RMC or ZDA sentence, so its date is not known.")
        return replace(gps_recording(source, rows, warnings), clock_is_time_of_day=True)
    origin = datetime.fromtimestamp(log.midnight_s, UTC).isoformat()
    return gps_recording(source, rows, warnings, origin)


def _date(year: int, month: str, day: str) -> float:
    return datetime(year, int(month), int(day), tzinfo=UTC).timestamp()


def _degrees(written: str, hemisphere: str) -> float:
    """From dddmm.mmmm."""
    degrees, minutes = divmod(float(written), 100)
    if hemisphere not in ("N", "S", "E", "W") or not minutes <= 60:
        raise ValueError(written)
    return (degrees + minutes / 60) * (-1 if hemisphere in "SW" else 1)
