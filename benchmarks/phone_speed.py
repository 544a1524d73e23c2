"""Phone surveys: samples a second on one thread, and the memory that ten hours need."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.commands import run

RATE_HZ = 100
HOURS = 10


def write_drive(path: Path) -> None:
    """Laps of a synthetic block, each from standing to standing, with GPS once a second."""
    import numpy as np

    from roadlens.reports.exports import write_csv
    from roadlens.simulation.synthetic.drive import DEFAULT_ROUTE, synthetic_drive

    lap = synthetic_drive([*DEFAULT_ROUTE, (44.997, 9.006), DEFAULT_ROUTE[0]], rate_hz=RATE_HZ)
    rows = np.arange(HOURS * 3600 * RATE_HZ)
    table = lap.table.iloc[rows % (len(lap.table) // RATE_HZ * RATE_HZ)]
    write_csv(table.assign(time_s=rows / RATE_HZ), path)


def samples_a_second(path: Path) -> float:
    """Through reorientation and the default detector; the median of three runs."""
    from roadlens.core.compiled import limited_threads
    from roadlens.ingest.phone import read_recording
    from roadlens.mobile_sensors.alignment import reorient
    from roadlens.mobile_sensors.anomalies import find_anomalies
    from roadlens.mobile_sensors.detectors import detector_name
    from roadlens.mobile_sensors.gps import build_track

    recording = read_recording(path)
    track, seconds = build_track(recording.fixes), []
    with limited_threads(1):
        for _ in range(3):
            start = time.perf_counter()
            find_anomalies(reorient(recording, track), track, detector_name(None))
            seconds.append(time.perf_counter() - start)
    return len(recording.time_s) / sorted(seconds)[1]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "synthetic-drive.csv")
        # A child's peak starts from its parent's, so this process must stay small until then.
        with ProcessPoolExecutor(1, get_context("spawn")) as writer:
            writer.submit(write_drive, path).result()
        seconds, peak_gb = run("phone", path, "--threads", 1, "--out", Path(scratch, "out"))
        print(f"{HOURS} h at {RATE_HZ} Hz, whole command: {seconds:.1f} s, {peak_gb:.2f} GB")
        print(f"Reorientation and detection: {samples_a_second(path) / 1e6:.2f} million samples/s")


if __name__ == "__main__":
    main()
