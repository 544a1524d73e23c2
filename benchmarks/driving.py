"""Reorientation and harsh driving on real drives, and samples a second on one thread.

python -m benchmarks.driving
"""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import butter, sosfiltfilt
from scipy.spatial.transform import Rotation

from benchmarks.places import DATA
from roadlens.core.compiled import limited_threads
from roadlens.ingest.phone import read_recording
from roadlens.mobile_sensors.alignment import reorient
from roadlens.mobile_sensors.gps import build_track
from roadlens.mobile_sensors.manoeuvres import find_manoeuvres
from roadlens.mobile_sensors.recording import Fixes, Recording

TOLERANCE_S = 1.0
TURNINGS = 10


def events_of(recording: Recording) -> pd.DataFrame:
    track = build_track(recording.fixes)
    return find_manoeuvres(track, reorient(recording, track)).events


def forward_correlation(recording: Recording) -> float:
    """With the change in GPS speed, both low-passed at 0.2 Hz. Unknown forward counts as zero."""
    track = build_track(recording.fixes)
    signal = reorient(recording, track)
    if signal.forward_mps2 is None:
        return float("nan")
    start, end = max(track.time_s[0], signal.time_s[0]), min(track.time_s[-1], signal.time_s[-1])
    grid = np.arange(start, end, 0.01)
    forward = np.interp(grid, signal.time_s, np.nan_to_num(signal.forward_mps2))
    change = np.gradient(np.interp(grid, track.time_s, track.speed_mps), grid)
    low_pass = butter(2, 0.2, fs=100, output="sos")
    return float(np.corrcoef(sosfiltfilt(low_pass, [forward, change]))[0, 1])


def unchanged(recording: Recording, sign: int) -> int:
    """How many random rotations leave events and left as they were; `sign` -1 negates too."""
    track = build_track(recording.fixes)
    expected, left, same = events_of(recording), reorient(recording, track).left_mps2, 0
    for matrix in Rotation.random(TURNINGS, 1).as_matrix():
        spin = recording.turn_rate_radps
        turned = replace(
            recording,
            acceleration_mps2=sign * recording.acceleration_mps2 @ matrix,
            turn_rate_radps=None if spin is None else spin @ matrix,
            signs_known=False,
        )
        events = events_of(turned)
        same += (
            events["type"].tolist() == expected["type"].tolist()
            and np.allclose(events["time_s"], expected["time_s"], rtol=0, atol=0.01)
            and np.allclose(reorient(turned, track).left_mps2, left, atol=0.01, equal_nan=True)
        )
    return same


def labelled(folder: Path) -> pd.DataFrame:
    """The labels of a trip, each with the types of the events timed within a second of it."""
    events = events_of(read_recording(folder / "recording.csv.gz"))
    labels = pd.read_csv(folder / "labels.csv")
    near = [
        events["time_s"].between(start - TOLERANCE_S, end + TOLERANCE_S)
        for start, end in zip(labels["start_s"], labels["end_s"], strict=True)
    ]
    labels["found"] = [" ".join(sorted(set(events["type"][rows]))) for rows in near]
    print(f"trip {folder.name}: {np.sum(~np.any(near, axis=0))} events in unlabelled stretches")
    return labels


def samples_a_second(drive: Recording, part_s: tuple[float, float]) -> float:
    """Through reorientation, with GPS and gyroscope, on part of a drive repeated to ten hours."""
    assert drive.fixes is not None and drive.turn_rate_radps is not None
    samples = 3_600_000
    time_s = np.arange(samples) / 100
    rows = np.searchsorted(drive.time_s, part_s[0] + time_s % np.ptp(part_s))
    track = build_track(drive.fixes)
    seconds = time_s[::100]
    speed, course = (
        np.interp(part_s[0] + seconds % np.ptp(part_s), track.time_s, values)
        for values in (track.speed_mps, np.unwrap(track.course_rad))
    )
    blank = np.full(len(seconds), np.nan)
    track = build_track(Fixes(seconds, blank, blank, speed, course, blank))
    long = Recording(
        "long", time_s, drive.acceleration_mps2[rows], turn_rate_radps=drive.turn_rate_radps[rows]
    )
    with limited_threads(1):
        start = time.process_time()
        reorient(long, track)
        return samples / (time.process_time() - start)


def main() -> None:
    phone = DATA / "phone"
    labels = pd.concat([labelled(phone / "manoeuvres" / trip) for trip in ("17", "20")])
    print(labels.groupby(["type", "found"]).size().to_string())
    harsh, hit = labels["type"] != "gentle", labels["found"] != ""
    turns = labels[labels["type"].str.endswith("_turn")]
    print(f"harsh events found: {(harsh & hit).sum()} of {harsh.sum()}")
    print(f"turns on the right side: {(turns['type'] == turns['found']).sum()} of {len(turns)}")
    print(f"gentle events flagged: {(~harsh & hit).sum()} of {(~harsh).sum()}")
    drive = read_recording(phone / "app-exports" / "sensor-logger-android-car.zip")
    iphone = read_recording(phone / "pittsburgh-potholes" / "trip2.csv")
    for title, recording in (("Android drive", drive), ("Pittsburgh trip 2", iphone)):
        print(f"{title}: forward correlates {forward_correlation(recording):.3f} with GPS")
        print(f"  events: {events_of(recording)['type'].value_counts().to_dict()}")
        for name, sign in (("rotated", 1), ("rotated and negated", -1)):
            print(f"  {name}: unchanged {unchanged(recording, sign)} of {TURNINGS} times")
    # The phone is handled at both ends of the drive.
    for name, part_s in (("left alone", (5, 195)), ("handled every 200 s", (0, 202))):
        rate = samples_a_second(drive, part_s) / 1e6
        print(f"phone {name}: {rate:.1f} million samples reoriented a CPU second")


if __name__ == "__main__":
    main()
