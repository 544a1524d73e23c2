"""Does calibration improve travel times and the TTC distribution on a period it never saw?

    python -m benchmarks.calibration SHARED_FOLDER [--methods cma,spsa] [--seeds 0,1] [--out FOLDER]

The recording is SUMO's, with Krauss drivers. The scenario has its network and departures, and
Roadlens's default IDM drivers. It is fitted to the first 90 s and judged on the last 60 s.
"""

import argparse
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import yaml

from roadlens.workflows.calibrate_scenario import run_calibrate_scenario

SHOWN = [
    ("travel_times", "RMSE"),
    ("travel_times", "RMSPE"),
    ("ttc", "Kolmogorov-Smirnov distance"),
    ("ttc", "Wasserstein distance"),
]


def write_calibration(data: Path, folder: Path, budget: int, replications: int) -> Path:
    vehicles = [
        {"depart_s": float(each.attrib["depart"]), "route": each[0].attrib["edges"].split()}
        for each in ElementTree.parse(data / "junctions.rou.xml").iter("vehicle")
    ]
    scenario = {
        "network": str(data / "junctions.net.xml"),
        "duration_s": 150,
        "vehicle_types": {"car": {"length_m": 5}},
        "vehicles": vehicles,
    }
    calibration = {
        "scenario": "scenario.yaml",
        "observations": [str(data / "fcd.xml.gz")],
        "validation": {"period_s": [90, 150], "runs": 10},
        "budget": budget,
        "replications": replications,
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "scenario.yaml").write_text(yaml.safe_dump(scenario))
    (folder / "calibration.yaml").write_text(yaml.safe_dump(calibration))
    return folder / "calibration.yaml"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--methods", default="cma")
    parser.add_argument("--seeds", default="0")
    parser.add_argument("--budget", type=int, default=150)
    parser.add_argument("--replications", type=int, default=2)
    parser.add_argument("--out", type=Path, help="Keep the results here.")
    given = parser.parse_args()
    data = given.shared.resolve() / "data/trajectories/sumo-junctions"
    with tempfile.TemporaryDirectory() as scratch:
        file = write_calibration(data, given.out or Path(scratch), given.budget, given.replications)
        for method in given.methods.split(","):
            for seed in map(int, given.seeds.split(",")):
                out = file.parent / f"{method}-{seed}"
                summary = run_calibrate_scenario(file, out=out, method=method, seed=seed)
                print(f"{method}, seed {seed}, {summary['compute_seconds']:.0f} s")
                checks = pd.read_csv(out / "validation.csv", index_col=["measure", "statistic"])
                print(checks.loc[SHOWN, ["before", "after", "observations"]].round(3))
                print(summary["headline"], summary["parameters"], flush=True)


if __name__ == "__main__":
    main()
