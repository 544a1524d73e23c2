"""IDM fitted to each pair, beside SciPy's differential evolution on a numba objective.

Both run on one thread, already compiled. Roadlens's time also covers the population's fit and
the check of which parameters are determined. The scorer's own replay is the peer's objective.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import pandas as pd
from scipy.optimize import differential_evolution

from benchmarks.places import DATA, scorer
from roadlens.core.compiled import limited_threads
from roadlens.safety.following_pairs import SERIES
from roadlens.simulation.calibration.pair_fits import fit_pairs, fitting_of

PAIRS = DATA / "trajectories/ngsim-i80-pairs/pairs.csv.gz"
BOUNDS = {"v0": (5, 40), "T": (0.1, 4), "s0": (0.1, 10), "a": (0.1, 4), "b": (0.1, 5)}


def scipy_fits(series: pd.DataFrame, gap_error: Any) -> pd.DataFrame:
    fits = []
    for pair, rows in series.groupby("pair"):
        columns = tuple(rows[name].to_numpy(float).copy() for name in SERIES)
        found = differential_evolution(
            lambda idm, *record: gap_error(*record, idm), list(BOUNDS.values()), columns, seed=0
        )
        fits.append((pair, *found.x))
    return pd.DataFrame(fits, columns=["pair", *BOUNDS])


def main() -> None:
    scoring, series = scorer("following"), pd.read_csv(PAIRS, dtype={"pair": str})
    gap_error = numba.njit(scoring["gap_error"])
    fitters: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
        "Roadlens": lambda rows: fit_pairs(fitting_of(rows, "idm")).fits,
        "SciPy": lambda rows: scipy_fits(rows, gap_error),
    }
    seconds = {}
    with limited_threads(1), tempfile.TemporaryDirectory() as folder:
        for name, fit in fitters.items():
            fit(series.head(100))
            cpu, wall = time.process_time(), time.perf_counter()
            fits = fit(series)
            seconds[name], wall = time.process_time() - cpu, time.perf_counter() - wall
            fits.to_csv(Path(folder, "fits.csv"), index=False)
            error = scoring["score"](PAIRS, Path(folder, "fits.csv"))["median_gap_nrmse"]
            print(f"{name}: gap error {error:.4f}, {seconds[name]:.2f} s CPU, {wall:.2f} s wall")
    print(f"{seconds['SciPy'] / seconds['Roadlens']:.1f} times as fast, by CPU time")


if __name__ == "__main__":
    main()
