"""F1 of each anomaly detector, and roughness of good and bad road.

python -m benchmarks.phone

The adaptive detector was fitted on these drives; benchmarks.anomaly_model cross-validates it.
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.places import DATA, scorer
from roadlens.ingest.phone import read_recording
from roadlens.mobile_sensors.alignment import AlignedSignal, reorient
from roadlens.mobile_sensors.anomalies import find_anomalies
from roadlens.mobile_sensors.detectors import DEFAULT_DETECTOR, DETECTORS
from roadlens.mobile_sensors.gps import GpsTrack, build_track
from roadlens.mobile_sensors.roughness import roughness

DATA_SETS = ("anomaly-roads", "pittsburgh-potholes")
REAL_DRIVE = "app-exports/sensor-logger-android-car.zip"


def aligned(path: Path) -> tuple[AlignedSignal, GpsTrack]:
    recording = read_recording(path)
    track = build_track(recording.fixes)
    return reorient(recording, track), track


def print_accuracy(data_set: str) -> None:
    score = scorer("anomalies")["score"]
    drives = {
        labels: aligned(labels.with_name(labels.name.replace("_labels", "")))
        for labels in sorted((DATA / "phone" / data_set).glob("*_labels.csv"))
    }
    for detector in DETECTORS:
        with tempfile.TemporaryDirectory() as scratch:
            for labels, drive in drives.items():
                find_anomalies(*drive, detector).events.to_csv(Path(scratch, labels.name))
            scores = score([(labels, Path(scratch, labels.name)) for labels in drives])
        print(
            f"{data_set:22}{detector:16}{scores['f1']:7.3f}{scores['precision']:11.3f}"
            f"{scores['recall']:8.3f}{'  default' * (detector == DEFAULT_DETECTOR)}"
        )


def print_roughness(folder: Path) -> None:
    indices = {}
    for kind in ("good", "bad"):
        stretches = []
        for path in sorted(folder.glob(f"{kind}*")):
            signal, track = aligned(path)
            searched = find_anomalies(signal, track, DEFAULT_DETECTOR).searched
            stretches.append(roughness(signal, track, searched)["roughness"])
        print(f"Mean roughness of {kind} stretches:", *(f"{s.mean():.2f}" for s in stretches))
        indices[kind] = np.concatenate(stretches)
    ranked = np.mean(indices["bad"][:, None] > indices["good"])
    print(f"The bad segment is the rougher in {ranked:.1%} of pairs")


def main() -> None:
    data = DATA / "phone"
    print(f"{'data set':22}{'detector':16}{'F1':>7}{'precision':>11}{'recall':>8}")
    for data_set in DATA_SETS:
        print_accuracy(data_set)
    print_roughness(data / "pittsburgh-potholes")
    signal, track = aligned(data / REAL_DRIVE)
    found = len(find_anomalies(signal, track, DEFAULT_DETECTOR).events)
    print(f"The Android drive: {found} anomalies in {track.distance_m / 1000:.1f} km")


if __name__ == "__main__":
    main()
