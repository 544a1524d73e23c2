"""Memory over a long survey: a short clip, repeated without re-encoding, through the command.

python -m benchmarks.video_hour [--minutes 60] [--clip CLIP --points FILE]

Resident memory is read from /proc, so this runs on Linux only.
"""

import argparse
import json
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import av

from benchmarks.video_scenes import SCENES, write_sequence
from benchmarks.video_synthetic import FIRST_SEEDS

# The installed program, but with a line of progress several times a second.
PROGRAM = "from roadlens.cli import display, main; display.LOG_EVERY_S = 0.2; main()"


def repeat_clip(clip, path, duration_s):
    """Write the clip's packets again and again, until at least `duration_s` is filled."""
    with av.open(str(clip)) as source:
        packets = [packet for packet in source.demux(video=0) if packet.size]
        span = max(p.pts + p.duration for p in packets) - min(p.pts for p in packets)
        repeats = math.ceil(duration_s / (span * source.streams.video[0].time_base))
        with av.open(str(path), "w") as target:
            stream = target.add_stream_from_template(source.streams.video[0])
            for repeat in range(repeats):
                for original in packets:
                    packet = av.Packet(bytes(original))
                    packet.pts = original.pts + repeat * span
                    packet.dts = original.dts + repeat * span
                    packet.duration, packet.time_base = original.duration, original.time_base
                    packet.is_keyframe, packet.stream = original.is_keyframe, stream
                    target.mux(packet)


def resident_mb(pid):
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def watch(arguments):
    """Run the command. Give its memory at each share of the tracking, and its peak."""
    command = [sys.executable, "-c", PROGRAM, *map(str, arguments)]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    readings, last_line = {}, ""
    for last_line in process.stderr:
        if share := re.match(r"Tracking.*: (\d+)%", last_line):
            readings[int(share[1]) / 100] = resident_mb(process.pid)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"The survey failed: {last_line}")
    return readings, usage.ru_maxrss * 1024 / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--clip", type=Path, help="default: the first of video_synthetic")
    parser.add_argument("--points", type=Path, help="the clip's control points")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        video, out = Path(name) / "long.mp4", Path(name) / "out"
        clip, points = options.clip, options.points
        if clip is None:
            # In a process of its own: a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write_sequence, SCENES[0], FIRST_SEEDS[0], Path(name)).result()
            clip, points = Path(name, "video.mp4"), Path(name, "points.csv")
        repeat_clip(clip, video, options.minutes * 60)
        calibration = ["--points", points] if points else []
        start = time.perf_counter()
        readings, peak_mb = watch(["video", video, *calibration, "--out", out])
        elapsed_s = time.perf_counter() - start
        summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    minutes, (width, height) = summary["duration_s"] / 60, summary["size_px"]
    print(f"{minutes:.1f} min at {width} x {height} took {elapsed_s / 60:.1f} min")
    for mark in (*(m for m in (1, 5, 15, 30, 45) if m < minutes), minutes):
        share = min(readings, key=lambda share: abs(share * minutes - mark))
        print(f"After {share * minutes:4.1f} min of video: {readings[share]:5.0f} MB")
    print(f"Peak, with measuring and reporting: {peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
