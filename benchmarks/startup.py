"""How long a new user waits: `roadlens --help`, the first demo, and later demos.

Run as `python -m benchmarks.startup`. The first demo gets empty kernel and font caches.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROADLENS = Path(sys.executable).with_name("roadlens")


def wall_seconds(arguments: list[str], environment: dict[str, str]) -> float:
    start = time.perf_counter()
    run = subprocess.run([ROADLENS, *arguments], env=environment, capture_output=True, text=True)
    if run.returncode:
        sys.exit(f"roadlens {' '.join(arguments)} failed:\n{run.stderr}")
    return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        caches = {"NUMBA_CACHE_DIR": f"{scratch}/numba", "MPLCONFIGDIR": f"{scratch}/matplotlib"}
        environment = os.environ | caches
        demo = ["demo", "--out", f"{scratch}/demo"]
        print(f"{'':24}{'runs':>5}{'median s':>10}{'worst s':>10}{'limit s':>10}")
        for name, arguments, runs, limit_s in [
            ("roadlens --help", ["--help"], 9, 0.5),
            ("first demo, compiling", demo, 1, 120),
            ("later demos", demo, 3, 90),
        ]:
            times = [wall_seconds(arguments, environment) for _ in range(runs)]
            median = statistics.median(times)
            print(f"{name:24}{runs:5}{median:10.2f}{max(times):10.2f}{limit_s:10}", flush=True)


if __name__ == "__main__":
    main()
