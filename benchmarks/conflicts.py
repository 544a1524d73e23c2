"""Speed and memory of `roadlens conflicts` on dense synthetic traffic, on one thread."""

import json
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import run

STEP_S = 0.1


def motorway(states: int, vehicles: int = 2000, pace: float = 0.4) -> pd.DataFrame:
    """Eight lanes of stop-and-go waves, at 70 vehicles a kilometre and lane, on a diagonal.

    `pace` is the waves' angular frequency; 0.4 gives accelerations of up to 1.9 m/s².
    """
    time_s = np.arange(states // vehicles) * STEP_S
    number = np.arange(vehicles)[:, None]
    lane, place = number % 8, number // 8
    along = 14 * place + 9 * time_s + 12 * np.sin(pace * time_s + 0.65 * place + lane)
    return _table(np.where(lane < 4, along, 3500 - along) + 3.5j * lane, time_s)


def violent(states: int) -> pd.DataFrame:
    """A stress case: the same with 5 m/s², so that everyone has a near miss every ten seconds."""
    return motorway(states, pace=0.65)


def grid(states: int, vehicles: int = 2000) -> pd.DataFrame:
    """Two-way streets 100 m apart where nobody gives way, so that paths cross all the time."""
    time_s = np.arange(states // vehicles) * STEP_S
    number = np.arange(vehicles)[:, None]
    side, street, place = number % 4, number // 4 % 10, number // 40
    phase = np.random.default_rng(0).uniform(0, 50, 40)[number % 40]
    along = (50 * place + phase + 12 * time_s) % 2500 - 1250
    return _table((along + 1j * (100 * street - 451.75)) * 1j**side, time_s)


def _table(position: np.ndarray, time_s: np.ndarray) -> pd.DataFrame:
    """Positions only, so that velocities, headings and sizes have to be derived."""
    points = position.ravel() * np.exp(0.6j)
    return pd.DataFrame(
        {
            "track_id": np.repeat(np.arange(len(position)), len(time_s)),
            "time_s": np.tile(time_s, len(position)),
            "x_m": points.real,
            "y_m": points.imag,
        }
    )


def _write(traffic: Callable[[int], pd.DataFrame], states: int, file: Path) -> None:
    traffic(states).to_parquet(file)


def main() -> None:
    print("traffic   states  conflicts  compute s  M states/s  whole command s  peak GB")
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "tracks.parquet"), Path(folder, "out")
        # Compiling would count towards the first case's memory.
        _write(violent, 40_000, file)
        run("conflicts", file, "--out", out)
        for traffic in (motorway, grid, violent):
            for states in (1_000_000, 10_000_000):
                # In a process of its own: a child's peak memory starts from its parent's.
                with ProcessPoolExecutor(1) as pool:
                    pool.submit(_write, traffic, states, file).result()
                wall_s, peak_gb = run("conflicts", file, "--out", out, "--threads", 1)
                summary = json.loads((out / "summary.json").read_text())
                seconds = summary["compute_seconds"]
                print(
                    f"{traffic.__name__:9}{states / 1e6:5.0f} M {summary['conflicts']:10,}"
                    f"{seconds:11.2f}{states / seconds / 1e6:12.2f}{wall_s:17.1f}{peak_gb:9.2f}"
                )


if __name__ == "__main__":
    main()
