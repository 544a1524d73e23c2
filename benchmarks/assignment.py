"""The user equilibrium beside AequilibraE, on one core; and on a much larger synthetic network.

AequilibraE comes with the `bench` extra.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.commands import run
from benchmarks.places import DATA
from roadlens.core.demand import Demand
from roadlens.core.network import Network, make_network
from roadlens.ingest.demand_files import read_demand
from roadlens.ingest.networks import read_network
from roadlens.simulation.assignment.equilibrium import user_equilibrium
from roadlens.simulation.assignment.problem import UserClass, make_problem

CHICAGO = DATA / "networks/tntp/Chicago-Sketch"
NET, TRIPS = CHICAGO / "ChicagoSketch_net.tntp", CHICAGO / "ChicagoSketch_trips.tntp.gz"
DISTANCE_WEIGHT, TOLL_WEIGHT = 0.04, 0.02


def street_grid(side: int, zones: int, seed: int) -> tuple[Network, Demand]:
    """A synthetic city: two-way streets, every fifth an arterial, and mostly short trips."""
    rng = np.random.default_rng(seed)
    node = np.arange(side * side).reshape(side, side)
    a, b = (
        np.r_[node[:, :-1].ravel(), node[:-1].ravel()],
        np.r_[node[:, 1:].ravel(), node[1:].ravel()],
    )
    arterial = np.tile(np.where(b - a == 1, a // side, a % side) % 5 == 0, 2)
    xy = np.column_stack([node.ravel() % side, node.ravel() // side]) * 500.0
    xy += rng.uniform(-100, 100, xy.shape)
    links = {
        "link_id": np.arange(2 * len(a)),
        "from_node": np.r_[a, b],
        "to_node": np.r_[b, a],
        "free_speed_mps": np.where(arterial, 20.0, 11.0),
        "capacity_vph": np.where(arterial, 3000.0, 900.0),
    }
    network = make_network({"node_id": node.ravel(), "x_m": xy[:, 0], "y_m": xy[:, 1]}, links)
    places = rng.choice(side * side, zones, replace=False)
    pull = np.exp(-np.hypot(*(xy[places, None] - xy[places]).T) / 4000) * (1 - np.eye(zones))
    trips = 700 * pull / pull.sum(axis=1, keepdims=True)
    origin, destination = np.nonzero(trips > 0.002)
    return network, Demand(
        tuple(map(str, places)), places, origin, destination, trips[origin, destination]
    )


def _peer_seconds(folder: Path) -> tuple[float, int, float]:
    network = read_network(NET)
    demand, links = read_demand(TRIPS, network), network.links
    trips = np.zeros((demand.zone_nodes.max() + 1,) * 2)
    trips[demand.zone_nodes[demand.origin], demand.zone_nodes[demand.destination]] = demand.trips
    np.savez(
        folder / "problem.npz",
        trips=trips,
        a_node=links["from_node"] + 1,
        b_node=links["to_node"] + 1,
        time=np.maximum(links["free_time_s"], 1e-9),  # it refuses zero
        capacity=links["capacity_vph"],
        alpha=links["bpr_alpha"],
        beta=links["bpr_beta"],
        fixed=DISTANCE_WEIGHT * links["length_m"] + TOLL_WEIGHT * links["toll"],
    )
    script = Path(__file__).with_name("aequilibrae_peer.py")
    command = [sys.executable, script, folder / "problem.npz", "1e-6"]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    return float(printed[-3]), int(printed[-2]), float(printed[-1])


def main() -> None:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        weights = "--distance-weight", DISTANCE_WEIGHT, "--toll-weight", TOLL_WEIGHT
        run(
            "assign",
            NET,
            "--demand",
            TRIPS,
            "--gap",
            1e-10,
            *weights,
            "--threads",
            1,
            "--out",
            folder / "out",
        )
        summary = json.loads((folder / "out/summary.json").read_text())
        ours = summary["compute_seconds"]
        gap, objective = summary["relative_gap"], summary["objective"]
        print(f"Chicago Sketch: gap {gap:.1e} in {ours:.2f} s, objective {objective:.4f}")
        seconds, iterations, gap = _peer_seconds(folder)
        print(f"AequilibraE: gap {gap:.1e} in {seconds:.1f} s and {iterations} iterations")
        print(f"It takes {seconds / ours:.0f} times as long", flush=True)
    network, demand = street_grid(97, 1224, seed=0)
    start = time.perf_counter()
    problem = make_problem(network, [UserClass(demand)])
    solution = user_equilibrium(problem, 1e-10)
    saturation = solution.flow / network.links["capacity_vph"]
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"Synthetic city: {len(network.nodes):,} nodes, {len(network.links):,} links, "
        f"{len(problem.trips):,} pairs, {(saturation > 1).mean():.0%} of links over capacity; "
        f"gap {solution.relative_gap:.1e} in {seconds:.0f} s; peak {peak / 1e6:.1f} GB"
    )
    print(solution.convergence.to_string())


if __name__ == "__main__":
    main()
