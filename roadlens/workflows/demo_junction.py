"""The demo's crossroads: its scenario, its remedies, and its drivers as they truly are."""

from typing import Any

import pandas as pd

from roadlens.core.trajectories import COLUMNS, Trajectories
from roadlens.ingest.scenario_files import make_scenario
from roadlens.simulation.micro.simulation import Simulation

# What an engineer would write before the survey: the right roads, a guess at the traffic.
SCENARIO: dict[str, Any] = {
    "name": "Give-way crossroads",
    "network": {"template": "crossroads", "options": {"arm_m": 70}},
    "warm_up_s": 60,
    "duration_s": 660,
    "flows": [{"origin": "west", "destination": "east", "vehicles_per_hour": 300}],
}
REMEDIES = (
    {"name": "Limit of 30 km/h", "network": {"options": {"speed_kmh": 30}}},
    {"name": "Roundabout", "network": {"template": "roundabout"}},
)
# The study is never told these: calibration has to find them in the tracks.
_DRIVERS = {
    "hasty": {
        "parameters": {"T": 0.8},
        "critical_gap_s": 3.0,
        "speed_factor": {"mean": 1.2, "sd": 0.1},
    },
    "careful": {
        "parameters": {"T": 1.8},
        "critical_gap_s": 7.0,
        "speed_factor": {"mean": 0.85, "sd": 0.05},
    },
}
_CLEARANCE_S = {"careful": {"clearance_s": 3.0}}
_VEHICLES_PER_HOUR = {
    "west": {"east": 350, "north": 60, "south": 50},
    "east": {"west": 320, "north": 50, "south": 60},
    "north": {"south": 110, "east": 40, "west": 40},
    "south": {"north": 100, "east": 40, "west": 40},
}


def junction_traffic(drivers: str, duration_s: float, seed: int) -> pd.DataFrame:
    """Tracks as a survey would give them, without links or lanes."""
    truth = {
        "duration_s": SCENARIO["warm_up_s"] + duration_s,
        "vehicle_types": {"car": _DRIVERS[drivers]},
        "behaviour": _CLEARANCE_S.get(drivers, {}),
        "flows": [
            {"origin": origin, "destination": destination, "vehicles_per_hour": flow}
            for origin, flows in _VEHICLES_PER_HOUR.items()
            for destination, flow in flows.items()
        ],
    }
    parts: list[Trajectories] = []
    scenario = make_scenario(**SCENARIO | truth)
    Simulation(scenario, seed=seed, conflicts=False, on_trajectories=parts.append).run()
    table = pd.concat([part.table[list(COLUMNS)] for part in parts], ignore_index=True)
    table["track_id"] = table["track_id"].astype(str).factorize()[0] + 1
    table["time_s"] -= SCENARIO["warm_up_s"]
    return table.sort_values(["track_id", "time_s"])
