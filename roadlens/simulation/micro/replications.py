"""Runs of one scenario with successive seeds, and how far their figures can be trusted."""

from collections.abc import Iterable, Sequence
from contextvars import copy_context
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from roadlens.core.compiled import limited_threads, map_in_threads
from roadlens.core.progress import Advance, progress
from roadlens.core.spreading import is_spreading, spread
from roadlens.simulation.micro.preparation import Prepared
from roadlens.simulation.micro.results.run import Run
from roadlens.simulation.micro.simulation import Simulation, TrajectorySink

CONFIDENCE = 0.95
MEASURES = (
    *("arrived", "mean_trip_seconds", "mean_delay_seconds", "mean_entry_delay_seconds"),
    *("mean_speed_mps", "vehicle_km", "fuel_l", "co2_kg", "conflicts", "collisions"),
)


def replicate(
    prepared: Prepared,
    seeds: Sequence[int],
    *,
    conflicts: bool = True,
    on_trajectories: TrajectorySink | None = None,
) -> list[Run]:
    """A run for each seed, side by side in threads or on a cluster's workers.

    Only the first gives its trajectories.
    """

    def run(seed: int) -> Run:
        sink = on_trajectories if seed == seeds[0] else None
        return Simulation(prepared, seed=seed, conflicts=conflicts, on_trajectories=sink).run()

    if len(seeds) == 1:
        return [run(seeds[0])]
    with progress("Replications", len(seeds)) as advance:
        if is_spreading():
            here = 1 if on_trajectories else 0  # trajectories stream to a file on this machine
            with spread(partial(_run_alone, prepared, conflicts), seeds[here:]) as others:
                return _counted(chain(map(run, seeds[:here]), others), advance)
        with limited_threads(1):
            one_thread = copy_context()  # or each run would start as many threads again
        return _counted(map_in_threads(lambda s: one_thread.copy().run(run, s), seeds), advance)


def _run_alone(prepared: Prepared, conflicts: bool, seed: int) -> Run:
    with limited_threads(1):
        return Simulation(prepared, seed=seed, conflicts=conflicts).run()


def _counted(runs: Iterable[Run], advance: Advance) -> list[Run]:
    done = []
    for run in runs:
        done.append(run)
        advance(1)
    return done


def confidence_intervals(summaries: pd.DataFrame) -> pd.DataFrame:
    """Student's interval for the mean of each measure, from a row for each run."""
    values = summaries[list(MEASURES)].astype(float).dropna(axis=1, how="all")
    mean, deviation, runs = values.mean(), values.std(), values.count()
    half = stdtrit(runs - 1, (1 + CONFIDENCE) / 2) * deviation / np.sqrt(runs)
    columns = {"mean": mean, "low": mean - half, "high": mean + half, "deviation": deviation}
    return pd.DataFrame(columns | {"runs": runs}).rename_axis("measure").reset_index()
