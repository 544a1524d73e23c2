"""Where the benchmarks find real data and its scorers, and what one leaves for another."""

import os
import runpy
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
DATA = SHARED / "data"
SCRATCH_VARIABLE = "BENCH_SCRATCH"


def scorer(name: str) -> dict[str, Any]:
    """The functions of the scoring script that comes with the data."""
    return runpy.run_path(str(SHARED / "score" / f"{name}.py"))


def demo_folder(own_scratch: Path) -> Path:
    """In a run of several benchmarks, the demo that one has timed is the study of the next."""
    return Path(os.environ.get(SCRATCH_VARIABLE, own_scratch), "demo")
