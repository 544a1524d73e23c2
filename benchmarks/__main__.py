"""Measure the figures of docs/figures.md: all of them, or those of the benchmarks named.

Those that are timed run first, one by one; the rest then run two at a time. Each one's output goes
to NAME.txt in the results folder as it comes, and its outcome and wall time to summary.txt.
The names `timed` and `untimed` stand for those two groups. Only the first needs a quiet machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks import machine
from benchmarks.catalogue import BENCHMARKS, Benchmark
from benchmarks.places import ROOT, SCRATCH_VARIABLE

LONGEST_S = 1800  # so that one that hangs does not hold up the rest


def _fault(name: str, log: Path, environment: dict[str, str]) -> str | None:
    """Run a benchmark, and say what went wrong, if anything did."""
    command = [sys.executable, "-u", "-m", f"benchmarks.{name}"]
    with log.open("w") as output:
        child = psutil.Popen(command, cwd=ROOT, env=environment, stdout=output, stderr=output)
        try:
            child.communicate(timeout=LONGEST_S)
        except subprocess.TimeoutExpired:
            for process in (*child.children(recursive=True), child):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            child.wait()
            return f"stopped after {LONGEST_S} s"
    return f"exit status {child.returncode}" if child.returncode else None


def _note(out: Path, name: str, start: float, outcome: str) -> None:
    line = f"{name:20}{time.perf_counter() - start:7.0f} s  {outcome}"
    print(line, flush=True)
    with (out / "summary.txt").open("a") as summary:
        print(line, file=summary)


def _measure(benchmark: Benchmark, out: Path, scratch: str) -> bool:
    """Whether it ran well or was skipped."""
    name, start = benchmark.name, time.perf_counter()
    if reason := benchmark.lacks():
        _note(out, name, start, f"skipped: {reason}")
        return True
    environment = os.environ | {SCRATCH_VARIABLE: scratch}
    if not benchmark.timed:
        # Idle threads of linear algebra spin, on the core that the other benchmark needs.
        environment["OPENBLAS_NUM_THREADS"] = "1"
    fault = _fault(name, out / f"{name}.txt", environment)
    _note(out, name, start, f"FAILED: {fault}; see {name}.txt" if fault else "done")
    return not fault


def measure_all(benchmarks: Sequence[Benchmark], out: Path) -> list[str]:
    """The names of those that failed."""
    out.mkdir(parents=True, exist_ok=True)
    (out / "machine.txt").write_text(machine.description())
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        passed = {each: _measure(each, out, scratch) for each in benchmarks if each.timed}
        rest = [each for each in benchmarks if not each.timed]
        passed |= zip(rest, pool.map(lambda each: _measure(each, out, scratch), rest), strict=True)
    failed = [each.name for each, well in passed.items() if not well]
    _note(out, "all", start, f"FAILED: {', '.join(failed)}" if failed else "done")
    return failed


def main() -> None:
    names = ["timed", "untimed", *(each.name for each in BENCHMARKS)]
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(names)}")
    parser.add_argument("--out", type=Path, help="default: a new folder in bench-results")
    given = parser.parse_args()
    if unknown := [name for name in given.names if name not in names]:
        parser.error(f"there is no {', '.join(unknown)}. Choose from {', '.join(names)}")
    out = given.out or ROOT / "bench-results" / time.strftime("%Y-%m-%d-%H%M%S")
    print(f"Results go to {out}", flush=True)
    wanted = set(given.names or names)
    chosen = [b for b in BENCHMARKS if wanted & {b.name, "timed" if b.timed else "untimed"}]
    sys.exit(1 if measure_all(chosen, out) else 0)


if __name__ == "__main__":
    main()
