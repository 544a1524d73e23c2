"""Signal timing on a real network: travel time by each method, and the gradient's accuracy.

python -m benchmarks.plan_signals
"""

import time

import numpy as np

from benchmarks.places import DATA, ROOT
from roadlens.planning.signals.equilibrium import Traffic
from roadlens.planning.signals.network_timing import signalled_traffic, time_network
from roadlens.planning.signals.settings import SignalSettings
from roadlens.workflows.plan_signals import read_roads

STUDIES = {
    "Bellevue (synthetic demand)": SignalSettings.model_validate(
        {
            "network": str(DATA / "phone" / "seattle-bellevue" / "bellevue.osm.gz"),
            "demand": str(ROOT / "examples" / "scenarios" / "bellevue-synthetic-demand.csv"),
        }
    ),
}


def gradient_error(traffic: Traffic, checked: int = 3, step_s: float = 1e-3) -> float:
    """The worst relative error against central differences, at the steepest junctions."""
    greens_s = [site.junction.present_s for site in traffic.sites]
    flow = traffic.equilibrium(greens_s, target=1e-10).flow
    slopes = np.array([each[0] - each[1] for each in traffic.gradient(greens_s, flow)])
    errors = []
    for k in np.argsort(-np.abs(slopes))[:checked]:
        hours = []
        for move_s in (step_s, -step_s):
            moved_s = [each.copy() for each in greens_s]
            moved_s[k][:2] += move_s, -move_s
            hours.append(traffic.equilibrium(moved_s, flow, 1e-10).hours)
        errors.append(abs(slopes[k] * 2 * step_s / (hours[0] - hours[1]) - 1))
    return float(max(errors))


def main() -> None:
    print(f"{'':28} signals  oversat.      base     local  gradient  converged  CPU s  slope error")
    for name, settings in STUDIES.items():
        network, demand = read_roads(ROOT, settings)
        error = gradient_error(signalled_traffic(network, demand, settings)[0])
        began = time.process_time()
        timing = time_network(network, demand, settings)
        seconds = time.process_time() - began
        hours = "".join(f"{total:10,.1f}" for total in timing.hours.values())
        print(
            f"{name:28} {len(timing.sites):7} {len(timing.design.oversaturated):9}{hours}"
            f" {timing.converged!s:>10} {seconds:6.1f} {error:12.1e}"
        )


if __name__ == "__main__":
    main()
