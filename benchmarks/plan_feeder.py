"""A feeder design of Rome's size on a synthetic town.

python -m benchmarks.plan_feeder
"""

import time

import numpy as np
import pandas as pd

from roadlens.core.compiled import thread_count
from roadlens.core.demand import Demand
from roadlens.core.network import Network, make_network
from roadlens.planning.feeder.design import design_feeders
from roadlens.planning.feeder.settings import FeederSettings

SIDE, BLOCK_M, ZONES, TRIPS = 31, 300.0, 170, 65_000
LIMIT_S = 300


def synthetic_town(side: int, zones: int, trips: float, seed: int = 0) -> tuple[Network, Demand]:
    """A bent grid with streets missing. Every zone sends to every other, most to the middle."""
    random = np.random.default_rng(seed)
    column, row = np.divmod(np.arange(side * side), side)
    points = BLOCK_M * (np.c_[column, row] + random.uniform(-0.22, 0.22, (side * side, 2)))
    north, east = np.flatnonzero(row < side - 1), np.flatnonzero(column < side - 1)
    north = north[(column[north] % 3 == 0) | (random.random(len(north)) > 0.3)]
    tail, head = np.r_[north, east], np.r_[north + 1, east + side]
    names = [f"Avenue {c + 1}" for c in column[north]] + [f"Street {r + 1}" for r in row[east]]
    network = make_network(
        {"node_id": np.arange(side * side), "x_m": points[:, 0], "y_m": points[:, 1]},
        {
            "link_id": np.arange(2 * len(tail)),
            "from_node": np.r_[tail, head],
            "to_node": np.r_[head, tail],
            "name": names * 2,
            "free_speed_mps": 13.9,
        },
    )
    nodes = np.sort(random.choice(side * side, zones, replace=False))
    from_middle = np.hypot(*(points[nodes] - points.mean(0)).T) / (side * BLOCK_M)
    matrix = np.outer(random.uniform(0.4, 1.6, zones), np.exp(-8 * from_middle))
    np.fill_diagonal(matrix, 0)
    origin, destination = np.nonzero(matrix)
    per_hour = matrix[origin, destination] * trips / matrix.sum()
    return network, Demand(tuple(map(str, nodes)), nodes, origin, destination, per_hour)


def rome_sized() -> tuple[Network, Demand, FeederSettings]:
    along = np.arange(0, SIDE, 3)
    stops = {"A": along * SIDE + SIDE // 2, "B": SIDE // 2 * SIDE + along, "C": along * (SIDE + 1)}
    trunk = [
        {"name": name, "stops": each.tolist(), "headway_min": 3, "places": 1200}
        for name, each in stops.items()
    ]
    settings = FeederSettings.model_validate({"trunk": trunk, "lines": 25, "max_length_km": 14})
    return *synthetic_town(SIDE, ZONES, TRIPS), settings


def main() -> None:
    network, demand, settings = rome_sized()
    quick = settings.model_copy(update={"population": 2, "generations": 1})
    design_feeders(*synthetic_town(SIDE, 12, 100), quick)  # compiles
    start, start_cpu = time.perf_counter(), time.process_time()
    design = design_feeders(network, demand, settings)
    seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - start_cpu
    figures = {
        "zones": len(demand.zone_ids),
        "pairs": len(demand.trips),
        "links": len(network.links),
        "hubs": len(design.catchments.hubs),
        "candidates": len(design.candidates),
        "lines": len(design.chosen),
        "segments": len(design.service.transit.line),
        "generations": f"{len(design.search)} of {settings.population}",
        "distinct designs": design.search["designs"].iloc[-1],
        "best cost, first generation": round(design.search["best_cost"].iloc[0]),
        "best cost, last generation": round(design.search["best_cost"].iloc[-1]),
        "threads": thread_count(),
        "CPU seconds": round(cpu_seconds, 1),
        f"seconds (limit {LIMIT_S})": round(seconds, 1),
    }
    print(pd.Series(figures).to_string())


if __name__ == "__main__":
    main()
