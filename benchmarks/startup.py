"""How long a new user waits: `roadlens --help`, the first demo, and a later one.

Run as `python -m benchmarks.startup`. The first demo gets empty kernel and font caches.
"""

import os
import statistics
import tempfile
from pathlib import Path

from benchmarks.commands import run
from benchmarks.places import demo_folder


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        caches = {"NUMBA_CACHE_DIR": f"{scratch}/numba", "MPLCONFIGDIR": f"{scratch}/matplotlib"}
        os.environ.update(caches)
        demo = ["demo", "--out", demo_folder(Path(scratch))]
        print(f"{'':24}{'runs':>5}{'median s':>10}{'worst s':>10}{'limit s':>10}")
        for name, arguments, runs, limit_s in [
            ("roadlens --help", ["--help"], 9, 0.5),
            ("first demo, compiling", demo, 1, 120),
            ("a later demo", demo, 1, 90),
        ]:
            times = [run(*arguments)[0] for _ in range(runs)]
            median = statistics.median(times)
            print(f"{name:24}{runs:5}{median:10.2f}{max(times):10.2f}{limit_s:10}", flush=True)


if __name__ == "__main__":
    main()
