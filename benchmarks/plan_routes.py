"""Average travel time of `roadlens plan routes` on the standard instances, on one thread.

python -m benchmarks.plan_routes [SECONDS]
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.places import DATA, scorer
from roadlens.core.compiled import limited_threads
from roadlens.workflows.plan_routes import run_plan_routes

# Routes, their fewest and most nodes, the target, and the figure of Ahmed et al. (2019).
CASES = {
    "Mandl1": (6, 2, 8, 10.22, 10.18),
    "Mumford0": (12, 2, 15, 14.1, 14.09),
    "Mumford1": (15, 10, 30, 21.7, 21.69),
}


def main(seconds: float) -> None:
    score = scorer("transit")["score"]
    print("instance  minutes  target  published  route time  seconds  evaluations")
    with tempfile.TemporaryDirectory() as scratch, limited_threads(1):
        for name, (routes, fewest, most, target, published) in CASES.items():
            folder, out = DATA / "networks/transit-design" / name, Path(scratch, name)
            summary = run_plan_routes(
                folder, out=out, routes=routes, min_nodes=fewest, max_nodes=most, seconds=seconds
            )
            minutes = score(folder, out / "routes.csv")["average_travel_time_min"]
            print(
                f"{name:8}  {minutes:7.3f}  {target:6.2f}  {published:9.2f}"
                f"  {summary['route_time_min']:10,.0f}  {summary['compute_seconds']:7.1f}"
                f"  {summary['evaluations']:11,}",
                flush=True,
            )


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 10.0)
