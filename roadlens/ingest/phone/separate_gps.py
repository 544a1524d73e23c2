"""Put a GPS track from another device on the recording's clock."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from roadlens.core.errors import InputError
from roadlens.ingest.phone.streams import DAY_S
from roadlens.mobile_sensors.clock_offset import find_clock_offset
from roadlens.mobile_sensors.recording import Fixes, Recording

# Every whole hour, and the zones between them.
_ODD_ZONES_H = (-9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 8.75, 9.5, 10.5, 12.75, 13.75)
_ZONES_S = 3600.0 * np.array([*sorted(range(-12, 15), key=abs), *_ODD_ZONES_H])
_BY_HAND = "set --gps-offset to the seconds by which the recording's clock is ahead of the track's"
_WITH_ZONE = "check --gps-offset, which must include any difference of time zone, or leave it out"


def with_track(recording: Recording, track: Recording, offset_s: float | None) -> Recording:
    """`offset_s` is added to the track's clock to give the recording's.

    Where only one of the two tells the time, it is the recording's time at the first fix.
    """
    fixes = track.fixes
    if fixes is None:
        raise InputError("This holds no GPS fixes.", remedy="Give a GPS track.", file=track.name)
    if not len(recording.time_s):
        cause = "This has no acceleration to go with a separate GPS track."
        raise InputError(cause, remedy="Give the two one by one.", file=recording.name)
    apart_s = _clocks_apart_s(recording, track)
    origin = recording.clock_origin
    if offset_s is not None:
        shift_s, note = (apart_s or 0) + offset_s, f"{offset_s:+,.1f} s was added to its clock."
        if _tells_time(recording) and _tells_time(track) and not (origin and track.clock_origin):
            shift_s = float(_nearest_day(recording, fixes, np.array(shift_s)))
    elif apart_s is None:
        found = find_clock_offset(recording, fixes)
        if found is None:
            note = (
                f"The GPS track {track.name} was not used: the two files share no clock, and their "
                "motion does not show how they fit. Set --gps-offset to the recording's time at "
                "the first fix."
            )
            return replace(recording, warnings=(*recording.warnings, note))
        shift_s = found.shift_s
        note = f"By the motion in both, it starts at {shift_s:,.1f} s (fit {found.fit:.2f})."
    else:
        shift_s, note = _settled(recording, track, fixes, apart_s)
    if not _overlap_s(recording, fixes, np.array(shift_s)) > 0:
        other = _BY_HAND if offset_s is None else _WITH_ZONE
        raise InputError(
            f"The GPS track does not overlap {recording.name} in time.",
            remedy=f"Give the track of the same drive, or {other}.",
            file=track.name,
        )
    if track.clock_origin and (origin is None or _is_zoned(track)):
        start = datetime.fromisoformat(track.clock_origin) - timedelta(seconds=shift_s)
        origin = start.isoformat()
    return replace(
        recording,
        fixes=replace(fixes, time_s=fixes.time_s + shift_s),
        clock_origin=origin,
        warnings=(*recording.warnings, *track.warnings, f"GPS is from {track.name}. {note}"),
    )


def _settled(
    recording: Recording, track: Recording, fixes: Fixes, apart_s: float
) -> tuple[float, str]:
    """The zone by the overlap, and the remaining seconds by the motion."""
    local = _tells_time(recording) and not (_is_zoned(recording) and _is_zoned(track))
    zones_s = _ZONES_S if local else np.zeros(1)
    shifts_s = apart_s + zones_s
    if local and not (recording.clock_origin and track.clock_origin):
        shifts_s = _nearest_day(recording, fixes, shifts_s)
    overlap_s = _overlap_s(recording, fixes, shifts_s)
    likely = overlap_s >= 0.5 * overlap_s.max()
    if overlap_s.max() <= 0:
        return apart_s, ""
    found = find_clock_offset(recording, fixes, shifts_s[likely])
    best = np.abs(shifts_s - found.shift_s).argmin() if found else overlap_s.round().argmax()
    zone = f"{zones_s[best] / 3600:+g} h for the time zone and " if zones_s[best] else ""
    if found:
        rest_s = found.shift_s - shifts_s[best]
        return found.shift_s, (
            f"Added to its clock: {zone}{rest_s:+.1f} s by the motion in both "
            f"(fit {found.fit:.2f}), {zones_s[best] + rest_s:+,.1f} s in all."
        )
    doubt = "Other time zones would fit too. " if np.ptp(shifts_s[likely]) > 1 else ""
    return float(shifts_s[best]), (
        f"Added to its clock: {zone}0 s, since the motion does not show by how many seconds the "
        f"clocks differ. {doubt}If places look shifted, {_BY_HAND}."
    )


def _clocks_apart_s(recording: Recording, track: Recording) -> float | None:
    """What the track's clock reads at its start, less the recording's; None if unlike in kind."""
    if _tells_time(recording) != _tells_time(track):
        return None
    return _reading_s(track) - _reading_s(recording)


def _reading_s(recording: Recording) -> float:
    if recording.clock_origin is None:
        return recording.clock_start_s
    start = datetime.fromisoformat(recording.clock_origin)
    return start.replace(tzinfo=start.tzinfo or UTC).timestamp()


def _tells_time(recording: Recording) -> bool:
    return bool(recording.clock_origin) or recording.clock_is_time_of_day


def _is_zoned(recording: Recording) -> bool:
    return bool(recording.clock_origin and datetime.fromisoformat(recording.clock_origin).tzinfo)


def _nearest_day(recording: Recording, fixes: Fixes, shift_s: np.ndarray) -> np.ndarray:
    middles_apart_s = shift_s + (fixes.time_s[0] + fixes.time_s[-1] - recording.time_s[-1]) / 2
    return shift_s - DAY_S * np.round(middles_apart_s / DAY_S)


def _overlap_s(recording: Recording, fixes: Fixes, shift_s: np.ndarray) -> np.ndarray:
    end_s = np.minimum(fixes.time_s[-1] + shift_s, recording.time_s[-1])
    return end_s - np.maximum(fixes.time_s[0] + shift_s, 0)
