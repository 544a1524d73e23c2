"""The simulator against traffic theory. Each function gives what was simulated, then the theory."""

import numpy as np
import pandas as pd

from roadlens.core.network import make_network
from roadlens.simulation.micro.engine import Engine
from roadlens.simulation.micro.preparation import prepare
from roadlens.simulation.micro.scenario import Scenario

ALIKE = {"car": {"speed_factor": 1.0}}
CRITICAL_GAP_S = 6.5
AMBER_S, ALL_RED_S = 3.0, 2.0
# Near capacity queues last long: one run of six hours has a deviation of a tenth about the formula.
DELAY_SEEDS = 20


def started(record_every: int = 0, **keys: object) -> Engine:
    scenario = Scenario(**keys)
    prepared = prepare(scenario)
    trips, rules = prepared.trips(scenario.seed), prepared.behaviour
    return Engine(
        prepared.roadway,
        trips,
        rules,
        prepared.roadside,
        seed=scenario.seed,
        record_every=record_every,
    )


def _signal(flow_vph: float, green_s: float | None, hours: float, seed: int = 0) -> Engine:
    options = {"control": "signal", "greens_s": [green_s, green_s]} if green_s else {}
    engine = started(
        network={"template": "crossroads", "options": options | {"arm_m": 600}},
        flows=[{"origin": "west", "destination": "east", "vehicles_per_hour": flow_vph}],
        vehicle_types=ALIKE,
        detectors={"line": {"link": "west-in", "at_m": -0.1}},
        duration_s=3600 * hours,
        seed=seed,
    )
    engine.run_until(3600 * hours)
    return engine


def saturation(green_s: float = 30.0) -> tuple[float, float]:
    """Vehicles an hour of green, from the fifth in the queue on; and the effective green."""
    times = _signal(2500, green_s, 0.5).take_passages().query("time_s > 300")["time_s"]
    cycles = [each.to_numpy() for _, each in times.groupby((times.diff() > 10).cumsum())][1:-1]
    headway_s = np.concatenate([np.diff(each[3:]) for each in cycles]).mean()
    return 3600 / headway_s, headway_s * np.mean([len(each) for each in cycles])


def signal_delay(
    flow_vph: float, green_s: float = 30.0, hours: float = 6, seed: int = 0
) -> tuple[float, float]:
    """Beside Webster's three-term formula, with the saturation flow and green as measured."""
    passages = _signal(flow_vph, green_s, hours, seed).take_passages()
    # As in the formula, delay is the time by which the signal puts off passing the stop line.
    unhindered = _signal(flow_vph, None, hours, seed).take_passages()
    simulated = (passages["time_s"] - unhindered["time_s"]).mean()
    saturation_vph, effective_s = saturation(green_s)
    cycle_s, flow = 2 * (green_s + AMBER_S + ALL_RED_S), len(passages) / (3600 * hours)
    share = effective_s / cycle_s
    x = flow * 3600 / (share * saturation_vph)
    uniform = cycle_s * (1 - share) ** 2 / (2 * (1 - share * x))
    random = x**2 / (2 * flow * (1 - x))
    return simulated, uniform + random - 0.65 * (cycle_s / flow**2) ** (1 / 3) * x ** (
        2 + 5 * share
    )


def minor_capacity(major_vph: float, control: str, hours: float = 3) -> tuple[float, float]:
    """Beside Harders's formula, with the critical gap as set.

    The follow-up time is measured as in the field: between minor vehicles that use the same gap.
    """
    flows = [{"origin": "south", "destination": "north", "vehicles_per_hour": 2000}]
    flows += [{"origin": "west", "destination": "east", "vehicles_per_hour": major_vph}]
    engine = started(
        network={"template": "crossroads", "options": {"control": control, "arm_m": 200}},
        flows=flows,
        vehicle_types={"car": {"speed_factor": 1.0, "critical_gap_s": CRITICAL_GAP_S}},
        detectors={arm: {"link": f"{arm}-out", "at_m": 0.1} for arm in ("north", "east")},
        duration_s=3600 * hours,
    )
    engine.run_until(3600 * hours)
    passages = engine.take_passages().query("time_s > 120")
    minor = passages["detector"] == 0
    follow_up_s = passages["time_s"].diff()[minor & minor.shift(fill_value=False)].mean()
    seconds = 3600 * hours - 120
    flow = (~minor).sum() / seconds
    theory = flow * np.exp(-flow * CRITICAL_GAP_S) / (1 - np.exp(-flow * follow_up_s))
    return 3600 * minor.sum() / seconds, 3600 * theory


def bottleneck() -> dict[str, tuple[float, float]]:
    """The thesis's road of 800, 400 and 800 veh/h, with an hour of 600 veh/h among hours of 300."""
    nodes = {"node_id": list("1234"), "x_m": [0, 10_000, 11_000, 12_000], "y_m": 0}
    links = {"link_id": list("abc"), "from_node": [0, 1, 2], "to_node": [1, 2, 3]}
    network = make_network(
        nodes, links | {"free_speed_mps": 80 / 3.6, "capacity_vph": [800, 400, 800]}
    )
    demand = {"vehicles_per_hour": {0: 300, 3600: 600, 7200: 300}, "headways": "constant"}
    scenario = Scenario(
        network=network, model="van_aerde", vehicle_types=ALIKE, duration_s=5 * 3600,
        flows=[{"origin": "1", "destination": "4", **demand}],
    )  # fmt: skip
    prepared = prepare(scenario)
    trips = prepared.trips(0)
    engine = Engine(prepared.roadway, trips, prepared.behaviour, prepared.roadside, seed=0)
    engine.run_until(scenario.duration_s)
    times = pd.DataFrame({"due": trips.table["depart_s"], "left": engine.trip_results()["left_s"]})
    times = times.dropna()
    usual_s = (times["left"] - times["due"])[times["due"].between(1200, 2400)].mean()
    discharge = times["left"].between(5400, 9000).sum()
    waiting = np.searchsorted(times["due"] + usual_s, times["left"]) - np.arange(len(times)) - 1
    peak = 600 - discharge
    return {
        "discharge, veh/h": (discharge, 400),
        "peak queue, vehicles": (waiting.max(), peak),
        "delay, vehicle-hours": (
            (times["left"] - times["due"] - usual_s)[times["due"] > 3600].sum() / 3600,
            peak * (1 + peak / (discharge - 300)) / 2,
        ),
    }


def ring_speeds(count: int, length_m: float, **parameters: float) -> np.ndarray:
    """Speeds after twenty minutes on a ring, where one driver is a little slower than the rest."""
    engine = started(
        network={"template": "ring", "options": {"length_m": length_m, "speed_kmh": 80}},
        vehicle_types={
            "car": {"speed_factor": 1.0, "parameters": parameters, "perception_error": 0.005}
        },
        placed={"count": count},
        duration_s=1300,
    )
    engine.run_until(1200)
    assert engine.counts["driving"] == count and engine.counts["collisions"] == 0
    return engine.vehicles()["speed_mps"].to_numpy()


def main() -> None:
    print("Saturation flow {:.0f} veh/h; effective green {:.1f} s".format(*saturation()))
    rows = {}
    for q in (200, 400, 600, 700):
        runs = np.array([signal_delay(q, seed=seed) for seed in range(DELAY_SEEDS)])
        rows[f"signal delay at {q} veh/h, s"] = tuple(runs.mean(0))
        errors = runs[:, 0] / runs[:, 1] - 1
        print(f"Single runs at {q} veh/h: {errors.min():+.1%} to {errors.max():+.1%} of Webster's")
    for control in ("yield", "stop"):
        rows |= {
            f"{control} capacity against {q} veh/h": minor_capacity(q, control)
            for q in (200, 500, 800)
        }
    for name, (simulated, theory) in (rows | bottleneck()).items():
        print(f"{name:40}{simulated:8.1f}{theory:8.1f}{simulated / theory - 1:+8.1%}")
    for a in (0.5, 2.5):
        speeds = ring_speeds(60, 1000, a=a)
        print(f"Ring, IDM with a = {a}: speeds from {speeds.min():.1f} to {speeds.max():.1f} m/s")


if __name__ == "__main__":
    main()
