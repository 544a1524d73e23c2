"""Mean trip time beside SUMO's on the same files, with Krauss, in uncongested towns."""

import json
import tempfile
from pathlib import Path

from benchmarks import sumo_peer
from benchmarks.commands import run

GRID = ("--grid", "--grid.number", 4, "--grid.length", 200, "--grid.attach-length", 150)
SIGNALS = ("--default-junction-type", "traffic_light")
# Name: seconds between departures, then the network.
TOWNS = {
    "priority": (2.5, *GRID),
    "priority-2-lanes": (1.5, *GRID, "-L", 2),
    "right-before-left": (3, *GRID, "--default-junction-type", "right_before_left"),
    "signals": (2.5, *GRID, *SIGNALS),
    "signals-2-lanes": (1.2, *GRID, "-L", 2, *SIGNALS),
    "spider": (2.5, "--spider", "--spider.arm-number", 5, "--spider.circle-number", 3),
    "random": (2.5, "--rand", "--rand.iterations", 40, "--seed", 3, "--tls.guess"),
}


def main() -> None:
    print("town               SUMO s  Roadlens s  difference  arrived  collisions  removed")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for town, layout in TOWNS.items():
            configuration = sumo_peer.town(folder, town, *layout)
            theirs = sumo_peer.mean_trip_seconds(configuration)
            run("simulate", configuration, "--no-conflicts", "--out", folder / "out")
            summary = json.loads((folder / "out/summary.json").read_text())
            ours = summary["mean_trip_seconds"]
            print(
                f"{town:18}{theirs:7.1f}{ours:12.1f}{ours / theirs - 1:+12.1%}"
                f"{summary['arrived']:9}{summary['collisions']:12}{summary['removed']:9}"
            )


if __name__ == "__main__":
    main()
