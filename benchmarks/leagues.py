"""The leagues of car-following models in docs/calibration-pairs.md, on three recordings."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.commands import run
from benchmarks.places import DATA

RECORDINGS = {
    "I-80": "ngsim-i80-pairs/pairs.csv.gz",
    "ACC": "openacc-zalazone/dynamic_part8.csv.gz",
    "Human": "openacc-zalazone/handling_part22.csv.gz",
}


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for name, file in RECORDINGS.items():
            out = Path(scratch, name)
            run("calibrate", DATA / "trajectories" / file, "--model", "all", "--out", out)
            league, fits = (pd.read_csv(out / f"{table}.csv") for table in ("league", "fits"))
            print(f"{name}, {len(fits)} pairs\n{league.round(3).to_string(index=False)}\n")


if __name__ == "__main__":
    main()
