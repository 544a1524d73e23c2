"""Sioux Falls with 200,000 people: python -m benchmarks.plan_evacuation [SECONDS [CASE]]

`thesis` is the published program: storage equal to the hourly capacity, no limit on flow, one
person a vehicle and no reversal at the shelter. `physical` holds links to their flow capacity.
The thesis does not print its random population, so this draws one.
"""

import sys
import time
from typing import Any

import pandas as pd

from benchmarks.places import DATA
from roadlens.ingest.networks import NetworkOptions, read_network
from roadlens.planning.evacuation.problem import evacuation_of
from roadlens.planning.evacuation.settings import EvacuationSettings
from roadlens.planning.evacuation.strategies import compare_strategies

NETWORK = DATA / "networks/tntp/SiouxFalls/SiouxFalls_net.tntp"
SHARED: dict[str, Any] = {
    "shelters": [24],
    "total_people": 200_000,
    "danger": {"high": list(range(1, 9)), "medium": list(range(9, 21))},
    "departure_window_min": 240,
    "deadline_min": 300,
}
CASES: dict[str, dict[str, Any]] = {
    "thesis": {
        "people_per_vehicle": 1,
        "roads": {"model": "load", "storage_min": 60},
        "route_choice": {"theta_min": 7, "forward_only": False},
        "plan": {"slowdown": 3, "horizon_min": 300, "never_reverse": [74, 75, 76]},
    },
    "physical": {"people_per_vehicle": 2.5, "plan": {"horizon_min": 300}},
}


def measure(case: str, seconds: float) -> dict[str, Any]:
    options = NetworkOptions(time_unit="min", length_unit="mi")
    network = read_network(NETWORK, options)
    limits = {"max_reversals": 12, "max_splits": 12, "seconds": seconds}
    keys = SHARED | CASES[case] | {"plan": CASES[case]["plan"] | limits}
    start = time.perf_counter()
    found = compare_strategies(evacuation_of(network, EvacuationSettings.model_validate(keys)))
    if not (plan := found.plan):
        raise SystemExit(" ".join(found.warnings))
    return {
        "seconds": f"{time.perf_counter() - start:.0f}",
        "objective": f"{plan.objective:,.0f}",
        "gap over the objective": f"{(plan.cost - plan.bound) / abs(plan.objective):.3%}",
        "gap without its constant": f"{plan.gap:.3%}",
        "gap in minutes a person": f"{(plan.cost - plan.bound) / plan.people:.2f}",
        "reversals": plan.reversed.sum(),
    } | {f"clearance, {name}": each.clearance_min for name, each in found.outcomes.items()}


if __name__ == "__main__":
    limit_s = float(sys.argv[1]) if sys.argv[1:] else 120.0
    print(pd.DataFrame({case: measure(case, limit_s) for case in sys.argv[2:] or CASES}))
