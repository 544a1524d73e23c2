"""The simulator's speed beside SUMO's on the same files, on one thread; and how it scales.

Usage: python -m benchmarks.simulation [motorway] [grid] [scaling] [compiling]
"""

import json
import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks import sumo_peer
from benchmarks.assignment import street_grid
from benchmarks.commands import run
from roadlens.core.network import permitted_turns
from roadlens.simulation.micro.engine import Engine
from roadlens.simulation.micro.preparation import prepare
from roadlens.simulation.micro.scenario import Scenario

PARTS = ("motorway", "grid", "scaling", "compiling")
ROUTE_LINKS = 12


def _ours(configuration: Path, *flags: str) -> tuple[float, float]:
    """Vehicle updates a second of computing, and the seconds of the whole command."""
    out = configuration.with_name("out")
    wall_s, _ = run("simulate", configuration, "--threads", 1, "--out", out, *flags)
    summary = json.loads((out / "summary.json").read_text())
    return summary["vehicle_updates"] / summary["compute_seconds"], wall_s


def beside_sumo(configuration: Path, conflicts: bool) -> float:
    """Print both rates, and give SUMO's seconds."""
    sumo_s, theirs = sumo_peer.simulate(configuration, *(sumo_peer.SSM if conflicts else ()))
    ours, wall_s = _ours(configuration, *(() if conflicts else ("--no-conflicts",)))
    print(
        f"{configuration.stem}{', with conflicts' * conflicts}: SUMO {theirs:,.0f} updates/s "
        f"({sumo_s:.0f} s), Roadlens {ours:,.0f} ({wall_s:.0f} s): {ours / theirs:.1f} times",
        flush=True,
    )
    return sumo_s


def beside_ssm_device(configuration: Path, device_s: float) -> None:
    """All indicators on SUMO's own traffic, beside the time that its SSM device adds."""
    tracks, out = configuration.with_name("fcd.xml"), configuration.with_name("conflicts")
    sumo_peer.simulate(configuration, "--fcd-output", tracks)
    wall_s, _ = run("conflicts", tracks, "--out", out, "--threads", 1)
    summary = json.loads((out / "summary.json").read_text())
    ours_s = summary["compute_seconds"]
    print(
        f"SUMO's {summary['states']:,} states: {ours_s:.2f} s ({wall_s:.0f} s in all); "
        f"its SSM device adds {device_s:.1f} s: {device_s / ours_s:.0f} times",
        flush=True,
    )


def nanoseconds_an_update(side: int) -> tuple[int, float]:
    """On a two-lane signalised grid with nine vehicles to a link, wandering at random."""
    network, rng = street_grid(side, 2, seed=0)[0], np.random.default_rng(0)
    network = replace(network, links=network.links.assign(lanes=2, end_control="signal"))
    count = 9 * len(network.links)
    prepared = prepare(Scenario(network=network, model="krauss", vehicles=[{"route": ["0"]}]))
    turns = permitted_turns(network)
    first_turn = np.searchsorted(turns["from_link"], np.arange(len(network.links) + 1))
    routes = np.empty((count, ROUTE_LINKS), int)
    routes[:, 0] = rng.integers(len(network.links), size=count)
    for k in range(1, ROUTE_LINKS):
        chosen = rng.integers(first_turn[routes[:, k - 1]], first_turn[routes[:, k - 1] + 1])
        routes[:, k] = turns["to_link"].to_numpy()[chosen]
    one = prepared.trips(0)
    table = one.table.iloc[np.zeros(count, int)].reset_index(drop=True)
    table = table.assign(
        trip_id=np.arange(count).astype(str),
        route=np.arange(count),
        depart_s=np.linspace(0, 40, count),
        speed_factor=rng.normal(1, 0.1, count),
    )
    trips = replace(
        one,
        table=table,
        parameters=np.repeat(one.parameters, count, axis=0),
        route_links=routes.ravel(),
        route_bounds=np.arange(count + 1) * ROUTE_LINKS,
    )
    engine = Engine(prepared.roadway, trips, prepared.behaviour, prepared.roadside, seed=0)
    engine.run_until(45)
    before, start = engine.counts["updates"], time.perf_counter()
    engine.run_until(75)
    seconds = time.perf_counter() - start
    return engine.counts["driving"], 1e9 * seconds / (engine.counts["updates"] - before)


def compiling(folder: Path) -> None:
    """The first run with nothing cached, less the same run again."""
    configuration = sumo_peer.town(
        folder, "small", 20, "--grid", "--grid.number", 3, "--grid.length", 200
    )
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "cache")):
        first, again = (_ours(configuration, "--no-conflicts")[1] for _ in range(2))
        other = _ours(configuration, "--no-conflicts", "--model", "gipps")[1]
        conflicts, conflicts_again = (_ours(configuration)[1] for _ in range(2))
    print(f"Compiling: {first - again:.0f} s; another model {other - again:.1f} s")
    print(
        f"The conflict engine, if no command has used it yet: {conflicts - conflicts_again:.0f} s"
    )


def main() -> None:
    parts = sys.argv[1:] or PARTS
    with tempfile.TemporaryDirectory() as name:
        if "motorway" in parts:
            motorway = sumo_peer.motorway(Path(name))
            plain_s, with_device_s = (beside_sumo(motorway, each) for each in (False, True))
            beside_ssm_device(motorway, with_device_s - plain_s)
        if "grid" in parts:
            beside_sumo(sumo_peer.grid(Path(name)), conflicts=False)
            beside_sumo(sumo_peer.grid(Path(name), sumo_peer.SSM_GRID_S), conflicts=True)
        if "compiling" in parts:
            compiling(Path(name))
    for side in (8, 17, 54) if "scaling" in parts else ():
        print("{:,} vehicles: {:.0f} ns an update".format(*nanoseconds_an_update(side)), flush=True)


if __name__ == "__main__":
    main()
