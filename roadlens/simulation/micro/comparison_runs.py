"""What a comparison measures in one run. Little is kept, so that many runs fit in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from roadlens.core.compiled import limited_threads
from roadlens.core.units import SECONDS_PER_HOUR
from roadlens.safety.encounters import TYPES
from roadlens.safety.indicators import SEVERITIES
from roadlens.simulation.micro.preparation import Prepared
from roadlens.simulation.micro.simulation import Simulation


class Measure(NamedTuple):
    label: str
    unit: str


def _name_of(sort: str) -> str:
    return f"conflicts_{sort.replace('-', '_')}"


MEASURES = {
    "conflicts": Measure("All conflicts", "per hour"),
    "conflicts_per_1000_vehicles": Measure("All conflicts", "per 1,000 vehicles"),
    **{_name_of(s): Measure(f"{s.capitalize()} conflicts", "per hour") for s in TYPES + SEVERITIES},
    "conflicts_by_pet_alone": Measure("PET-only conflicts", "per hour"),
    "collisions": Measure("Simulated collisions", "per hour"),
    "vehicles_through": Measure("Vehicles through", "per hour"),
    "delay_s": Measure("Delay, with the wait to enter", "s per vehicle"),
    "entry_wait_s": Measure("Wait to enter", "s per vehicle"),
    "trip_s": Measure("Trip time", "s per vehicle"),
    "trip_m": Measure("Trip length", "m per vehicle"),
    "co2_kg": Measure("CO2", "kg per hour"),
    "co2_g_per_vehicle": Measure("CO2", "g per vehicle"),
}


@dataclass(frozen=True, eq=False)
class Measured:
    """`values` has the MEASURES, and `trips_due`, `left_waiting`, `removed` and `gridlocked`."""

    seed: int
    hours: float
    values: dict[str, float]
    points: np.ndarray  # x and y of each conflict
    types: np.ndarray


def measured_hours(prepared: Prepared) -> float:
    """The same for every seed. A run that goes on until the road is empty counts its demand's."""
    scenario, end_s = prepared.scenario, prepared.scenario.duration_s
    if scenario.until_empty and prepared.demand_end_s > scenario.warm_up_s:
        end_s = min(end_s, prepared.demand_end_s)
    return (end_s - scenario.warm_up_s) / SECONDS_PER_HOUR


def measure_run(variants: Sequence[tuple[Prepared, float]], task: tuple[int, int]) -> Measured:
    """`variants` come with their hours; the task is a place among them, and a seed."""
    (prepared, hours), seed = variants[task[0]], task[1]
    warm_up_s, ttc_limit_s = prepared.scenario.warm_up_s, prepared.scenario.conflicts.ttc_s
    with limited_threads(1):
        simulation = Simulation(prepared, seed=seed)
        simulation.run_until(warm_up_s)
        arrived_before = _arrived(simulation.counts)
        run = simulation.run()
    assert run.conflicts is not None
    # Whenever they set off: of the trips due in the period, a lower limit alone lets fewer finish.
    through = _arrived(run.counts) - arrived_before
    trips, conflicts, co2_g = run.trips, run.conflicts, run.links["co2_g"].sum()
    sorts = pd.concat([conflicts["type"].astype(str), conflicts["severity"]]).value_counts()
    totals = {
        "conflicts": len(conflicts),
        **{_name_of(sort): sorts.get(sort, 0) for sort in TYPES + SEVERITIES},
        "conflicts_by_pet_alone": (~(conflicts["ttc_s"] <= ttc_limit_s)).sum(),
        "collisions": (run.collisions["time_s"] >= warm_up_s).sum(),
        "vehicles_through": through,
        "co2_kg": co2_g / 1000,
        "trips_due": len(trips),
    }
    values = {name: total / hours for name, total in totals.items()} | {
        "conflicts_per_1000_vehicles": 1000 * len(conflicts) / through if through else np.nan,
        "co2_g_per_vehicle": co2_g / through if through else np.nan,
        # Over all who were due, so that those stuck or still outside count with their time so far.
        "delay_s": (trips["delay_s"].fillna(0) + trips["entry_delay_s"]).mean(),
        "entry_wait_s": trips["entry_delay_s"].mean(),
        "trip_s": (trips["trip_s"] + trips["entry_delay_s"]).mean(),
        "trip_m": trips.loc[trips["trip_s"].notna(), "distance_m"].mean(),
        "left_waiting": (trips["status"] == "waiting").sum(),
        "removed": run.counts["removed"],
        "gridlocked": len(run.gridlock) > 0,
    }
    points, types = conflicts[["x_m", "y_m"]].to_numpy(float), conflicts["type"].to_numpy(str)
    return Measured(
        seed, hours, {name: float(values[name]) for name in MEASURES | values}, points, types
    )


def _arrived(counts: dict[str, int]) -> int:
    return counts["inserted"] - counts["driving"] - counts["removed"]
