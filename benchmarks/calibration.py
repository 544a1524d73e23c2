"""Does calibration improve travel times and the TTC distribution on a period it never saw?

    python -m benchmarks.calibration [--models idm] [--methods cma] [--seeds 0,1]

The recording is SUMO's, with Krauss drivers. The scenario has its network and departures, and
Roadlens's default drivers of each model. It is fitted to 90 s and judged on the next 60 s.
The noise floor is what a perfect model would score: each run of the scenario against the others.
"""

import argparse
import tempfile
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import yaml

from benchmarks.places import DATA
from roadlens.core.goodness_of_fit import kolmogorov_smirnov, rmse, rmspe, wasserstein
from roadlens.ingest.calibration_files import read_calibration
from roadlens.ingest.scenario_files import read_scenario
from roadlens.simulation.calibration.scenario_runs import Trial
from roadlens.simulation.calibration.targets import pooled
from roadlens.simulation.micro.preparation import prepare
from roadlens.workflows.calibrate_scenario import run_calibrate_scenario
from roadlens.workflows.calibration_sources import read_source

HELD_OUT_S, RUNS = (90, 150), 20
SHOWN = [
    ("travel_times", "RMSE"),
    ("travel_times", "RMSPE"),
    ("ttc", "Kolmogorov-Smirnov distance"),
    ("ttc", "Wasserstein distance"),
]


def write_calibration(
    data: Path, folder: Path, budget: int, replications: int, model: str = "idm"
) -> Path:
    vehicles = [
        {"depart_s": float(each.attrib["depart"]), "route": each[0].attrib["edges"].split()}
        for each in ElementTree.parse(data / "junctions.rou.xml").iter("vehicle")
    ]
    scenario = {
        "network": str(data / "junctions.net.xml"),
        "duration_s": 150,
        "model": model,
        "vehicle_types": {"car": {"length_m": 5}},
        "vehicles": vehicles,
    }
    calibration = {
        "scenario": "scenario.yaml",
        "observations": [str(data / "fcd.xml.gz")],
        "validation": {"period_s": list(HELD_OUT_S), "runs": RUNS},
        "budget": budget,
        "replications": replications,
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "scenario.yaml").write_text(yaml.safe_dump(scenario))
    (folder / "calibration.yaml").write_text(yaml.safe_dump(calibration))
    return folder / "calibration.yaml"


def noise_floor(file: Path) -> pd.DataFrame:
    """Quantiles of each run's distance from the other runs, in the held-out period."""
    settings = read_calibration(file)
    prepared = prepare(read_scenario(file.parent / settings.scenario))
    target = read_source(settings.observations[0], file.parent, prepared).target(HELD_OUT_S)
    runs = [Trial(prepared, [target])(({}, seed))[0] for seed in range(RUNS)]
    rows = []
    for own in runs:
        others = [run for run in runs if run is not own]
        times = own["travel_times"].reindex(target.observed["travel_times"].index).dropna()
        ttc = pooled("ttc", own["ttc"], others)
        made = pooled("travel_times", times, others)
        distances = kolmogorov_smirnov(ttc, own["ttc"]), wasserstein(ttc, own["ttc"])
        rows.append((rmse(made, times), rmspe(made, times), *distances))
    return (
        pd.DataFrame(rows, columns=pd.MultiIndex.from_tuples(SHOWN)).quantile([0.05, 0.5, 0.95]).T
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", default="idm,krauss")
    parser.add_argument("--methods", default="cma")
    parser.add_argument("--seeds", default="0,1,2")
    parser.add_argument("--budget", type=int, default=150)
    parser.add_argument("--replications", type=int, default=2)
    parser.add_argument("--out", type=Path, help="Keep the results here.")
    given = parser.parse_args()
    data = DATA / "trajectories/sumo-junctions"
    with tempfile.TemporaryDirectory() as scratch:
        for model in given.models.split(","):
            folder = (given.out or Path(scratch)) / model
            file = write_calibration(data, folder, given.budget, given.replications, model)
            print(f"{model}, noise floor\n{noise_floor(file).round(3)}", flush=True)
            for method, seed in product(given.methods.split(","), given.seeds.split(",")):
                out = folder / f"{method}-{seed}"
                summary = run_calibrate_scenario(file, out=out, method=method, seed=int(seed))
                print(f"{model}, {method}, seed {seed}, {summary['compute_seconds']:.0f} s")
                checks = pd.read_csv(out / "validation.csv", index_col=["measure", "statistic"])
                print(checks.loc[SHOWN, ["before", "after", "observations"]].round(3))
                print(summary["headline"], summary["parameters"], flush=True)


if __name__ == "__main__":
    main()
