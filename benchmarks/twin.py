"""The twin test: simulate with hidden parameters, film, track, calibrate, and compare.

python -m benchmarks.twin

The calibration sees only the tracked video, the roads and the signal plan. The car-following
parameters come from the population fit to the pairs, and the desired speed from `observe`. The
recorded arrivals are replayed, as when a study calibrates a site. The true run's interval is the
exact Poisson one for its count of conflicts on the whole network. Shown beside the verdict are the
default drivers, random arrivals at the observed flows, and the spread of the true model's runs.
"""

import argparse
import math
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import chi2

from benchmarks.video_scenes import film, markings
from roadlens import Simulation, make_scenario
from roadlens.core.completion import complete_trajectories
from roadlens.core.trajectories import COLUMNS
from roadlens.ingest.trajectory_files import read_trajectories, write_trajectories
from roadlens.simulation.calibration.observed import observe
from roadlens.simulation.calibration.pair_fits import fit_population
from roadlens.simulation.micro.network_changes import scenario_network
from roadlens.simulation.synthetic.camera import SyntheticCamera
from roadlens.workflows.study_demand import recorded_trips
from roadlens.workflows.video import survey_video

FPS, WARM_UP_S, FILMED_S = 10, 40, 240
LIMIT_MPS = 50 / 3.6
LAYOUT = {
    "network": {
        "template": "crossroads",
        "options": {"control": "signal", "greens_s": [35, 15], "arm_m": 200},
    },
    "duration_s": WARM_UP_S + FILMED_S,
    "warm_up_s": WARM_UP_S,
    "conflicts": {"ttc_s": 3.0},
}
CAMERA = SyntheticCamera((0, 0), 45, 90, math.radians(85), math.radians(76), (960, 400))
HIDDEN_T_S, HIDDEN_SPEED_FACTOR = 1.5, 1.2
HIDDEN_FLOWS = {
    "west": {"east": 380, "south": 50, "north": 20},
    "east": {"west": 340, "north": 50, "south": 20},
    "north": {"south": 110, "west": 40},
    "south": {"north": 110, "east": 40},
}


def true_scenario(seed):
    flows = [
        {"origin": origin, "destination": destination, "vehicles_per_hour": rate}
        for origin, rates in HIDDEN_FLOWS.items()
        for destination, rate in rates.items()
    ]
    car = {
        "parameters": {"T": {"mean": HIDDEN_T_S, "sd": 0.15}},
        "speed_factor": {"mean": HIDDEN_SPEED_FACTOR, "sd": 0.08},
    }
    return make_scenario(**LAYOUT, flows=flows, vehicle_types={"car": car}, seed=seed)


def tracked(seed, folder):
    """What the video survey makes of the true run. Time counts from the first frame."""
    if not (folder / "tracked.parquet").exists():
        folder.mkdir(parents=True, exist_ok=True)
        periods = []
        Simulation(true_scenario(seed), on_trajectories=periods.append).run()
        table = pd.concat(period.table for period in periods)[list(COLUMNS)]
        table = table[table["time_s"] >= WARM_UP_S]
        truth = complete_trajectories(table.assign(time_s=table["time_s"] - WARM_UP_S))
        write_trajectories(truth, folder / "truth.parquet")
        clip, points = film(truth, folder, CAMERA, FPS, seed=seed, markings_m=markings())
        survey = survey_video(clip, points=points)
        write_trajectories(survey.trajectories, folder / "tracked.parquet")
    return read_trajectories(folder / "tracked.parquet")


def calibrated_car(found):
    fitted = fit_population(found.following.series, "idm")
    desired = found.desired_speeds.set_index("kind").loc["car", ["mean_mps", "sd_mps"]] / LIMIT_MPS
    return {
        "parameters": {name: fitted[name] for name in ("T", "s0", "a", "b")},
        "speed_factor": {"mean": desired["mean_mps"], "sd": desired["sd_mps"]},
    }


def replayed_arrivals(tracks):
    """On the signal plan's clock, on which the film begins after the warm-up."""
    trips = recorded_trips(tracks, scenario_network(true_scenario(0)), seed=0)
    return {"arrivals": trips.assign(time_s=trips["time_s"] + WARM_UP_S)}


def random_arrivals(found):
    rates = found.demand.arrivals.groupby("from_link").size() * 3600 / found.duration_s
    flows = [{"from_link": link, "vehicles_per_hour": rate} for link, rate in rates.items()]
    return {"flows": flows, "turns": found.demand.turn_shares}


def mean_conflicts(demand, car, runs):
    """Under seeds that no true run has."""
    scenario = make_scenario(**LAYOUT, **demand, vehicle_types={"car": car})
    return np.mean(conflict_counts(scenario, runs))


def conflict_counts(scenario, runs):
    seeds = range(10_000, 10_000 + runs)
    return np.array([len(Simulation(scenario.changed(seed=s)).run().conflicts) for s in seeds])


@cache
def true_model_counts(runs):
    return conflict_counts(true_scenario(0), runs)


def twin_test(seed, folder, runs):
    tracks = tracked(seed, folder)
    found = observe(tracks)
    car, per_hour = calibrated_car(found), 3600 / FILMED_S
    print(
        f"seed {seed}: {len(found.following.pairs)} pairs, {len(found.demand.arrivals)} arrivals, "
        f"{found.driver_speeds['free'].sum()} free drivers; fitted "
        + ", ".join(f"{name} {value:.2f}" for name, value in car["parameters"].items())
    )
    met = []
    for name, value, true in (
        ("time gap (s)", car["parameters"]["T"], HIDDEN_T_S),
        ("desired speed (km/h)", 50 * car["speed_factor"]["mean"], 50 * HIDDEN_SPEED_FACTOR),
    ):
        met.append(abs(value / true - 1) <= 0.1)
        print(f"  {name}: {value:.2f}, true {true:.2f}, {value / true - 1:+.1%}", flush=True)
    count = len(Simulation(true_scenario(seed)).run().conflicts)
    low, high = np.nan_to_num(chi2.ppf([0.025, 0.975], [2 * count, 2 * count + 2])) / 2 * per_hour
    calibrated, default, drawn, drawn_default = (
        mean_conflicts(demand, drivers, runs) * per_hour
        for demand in (replayed_arrivals(tracks), random_arrivals(found))
        for drivers in (car, {})
    )
    met.append(low <= calibrated <= high)
    rates = true_model_counts(runs) * per_hour
    print(
        f"  conflicts an hour: {calibrated:.0f}, true {count * per_hour:.0f} "
        f"({low:.0f} to {high:.0f}), default drivers {default:.0f}\n"
        f"  with random arrivals: {drawn:.0f}, default drivers {drawn_default:.0f}\n"
        f"  the true model's runs: mean {rates.mean():.0f}, deviation {rates.std(ddof=1):.0f}\n"
        f"  {'pass' if all(met) else 'FAIL'}",
        flush=True,
    )
    return all(met)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--runs", type=int, default=20, help="of each model, for its conflict rate")
    parser.add_argument("--keep", type=Path, help="a folder in which tracks are kept and reused")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        passed = [twin_test(seed, folder / str(seed), options.runs) for seed in options.seeds]
    raise SystemExit(not all(passed))


if __name__ == "__main__":
    main()
