"""Read a phone recording, whichever app wrote it. The format is recognised by content."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path, PurePath

import numpy as np

from roadlens.core.errors import naming_file
from roadlens.ingest.phone.formats import is_folder, members, open_recording
from roadlens.ingest.phone.grouping import contents, group_sources
from roadlens.ingest.phone.messages import read_messages
from roadlens.ingest.phone.separate_gps import with_track
from roadlens.ingest.phone.wav import is_wav, with_sound
from roadlens.ingest.sources import Source, as_source
from roadlens.mobile_sensors.clock_offset import acceleration_sign
from roadlens.mobile_sensors.recording import Recording

__all__ = ["group_files", "read_recording", "recording_from_messages"]


def read_recording(
    file: Source | Path,
    units: Mapping[str, str] | None = None,
    *,
    gps: Source | Path | None = None,
    sound: Source | Path | None = None,
    gps_offset_s: float | None = None,
) -> Recording:
    """Read a file, or a zip or folder that holds one recording.

    units: of `time`, `speed` or `acceleration` in a plain table.
    gps: a track from another device, which replaces the recording's own.
    sound: a WAV file that starts with the recording.
    gps_offset_s: added to that track's clock to give the recording's; by default from the data.
    """
    source, units = as_source(file), units or {}
    recording, own_gps, own_sound = _read(source, units)
    if gps := gps or own_gps:
        track = _read(as_source(gps), {"speed": units["speed"]} if "speed" in units else {})[0]
        recording = with_track(recording, track, gps_offset_s)
    elif gps_offset_s is not None:
        unused = "--gps-offset was not used: it moves only a separate track, as given with --gps."
        recording = replace(recording, warnings=(*recording.warnings, unused))
    if sound := sound or own_sound:
        recording = with_sound(recording, as_source(sound))
    return _with_android_signs(recording)


def recording_from_messages(messages: Iterable[object], name: str) -> Recording:
    """From decoded push bodies or OwnTracks messages, in any order and with repeats."""
    with naming_file(name):
        return _with_android_signs(read_messages(Source.from_bytes(b"", name), messages))


def group_files(paths: Iterable[Path]) -> list[tuple[Path, Path | None, Path | None]]:
    """Each recording with its separate GPS track and its sound. Folders are looked into."""
    return [
        (Path(g.source.name), *(Path(s.name) if s else None for s in (g.gps, g.sound)))  # type: ignore[misc]
        for g in group_sources(as_source(path) for path in paths)
    ]


def _read(
    source: Source, units: Mapping[str, str]
) -> tuple[Recording, Source | None, Source | None]:
    """The recording, and any track and sound that are packed with it."""
    if not is_folder(source) and is_wav(source):
        raise source.error("This is sound alone.", "Give it together with its recording.")
    gps = sound = None
    if opened := open_recording(source):
        with naming_file(source.name):
            recording = opened.read(units)
        if is_folder(source) or source.is_zip():
            files = (file for file in members(source).values() if not is_folder(file))
            sound = next(filter(is_wav, files), None)
    else:
        inside = list(members(source).values())
        groups = group_sources(inside if len(inside) == 1 else contents(source))
        if len(groups) > 1:
            cause = f"This holds {len(groups)} recordings."
            raise source.error(cause, "Give each as its own file, zip or folder.")
        if not groups:
            raise source.error(
                "This holds no recording of acceleration or GPS.",
                "Give an app's export, or a table with time_s, ax_mps2, ay_mps2 and az_mps2.",
            )
        recording, gps, sound = _read(groups[0].source, units)
        gps, sound = groups[0].gps or gps, groups[0].sound or sound
    return replace(recording, name=PurePath(source.name).name or source.name), gps, sound


def _with_android_signs(recording: Recording) -> Recording:
    if recording.signs_known or not (sign := acceleration_sign(recording)):
        return recording
    warnings = recording.warnings
    if sign < 0:
        np.negative(recording.acceleration_mps2, out=recording.acceleration_mps2)
        warnings += ("The turns show that the acceleration has iOS signs, so it was negated.",)
    return replace(recording, signs_known=True, warnings=warnings)
