"""From roads, trips and trunk lines to a feeder network."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from roadlens.core.demand import Demand
from roadlens.core.network import Network
from roadlens.planning.feeder.assignment import CROWDING_GAP
from roadlens.planning.feeder.candidates import candidate_lines
from roadlens.planning.feeder.catchments import Catchments, find_catchments
from roadlens.planning.feeder.district import District
from roadlens.planning.feeder.lines import Line
from roadlens.planning.feeder.selection import select
from roadlens.planning.feeder.service import SETTLED_CHANGE, Service, crowded, serve, totals
from roadlens.planning.feeder.settings import FeederSettings


@dataclass(frozen=True, eq=False)
class FeederDesign:
    """`services` is keyed by the network (design, existing or trunk_only) and by crowding."""

    district: District
    demand: Demand
    catchments: Catchments
    candidates: list[Line]
    chosen: tuple[int, ...]
    services: dict[tuple[str, bool], Service]
    search: pd.DataFrame

    @property
    def service(self) -> Service:
        """The design, under the assignment by which it was chosen."""
        return self.services["design", self.district.settings.crowding]

    @property
    def baseline(self) -> str:
        return "existing" if self.district.settings.existing else "trunk_only"

    def totals(self, network: str) -> dict[str, float]:
        settings = self.district.settings
        return totals(self.services[network, settings.crowding], settings)


def design_feeders(
    network: Network, demand: Demand, settings: FeederSettings, seed: int = 0
) -> FeederDesign:
    district = District(network, demand, settings)
    trunk = [district.trunk_line(line) for line in settings.trunk]
    existing = [district.existing_line(line) for line in settings.existing]
    catchments = find_catchments(district, demand)
    candidates = candidate_lines(district, catchments)

    def served(buses: list[Line]) -> Service:
        return serve([*trunk, *buses], district.walks, district.trips, settings)

    def cost_of(design: tuple[int, ...]) -> float:
        service = served([candidates[k] for k in design])
        if settings.crowding:
            service = crowded(service, district.trips, settings)
        return totals(service, settings)["cost"]

    chosen, search = select(
        cost_of,
        len(candidates),
        min(settings.lines, len(candidates)),
        population=settings.population,
        generations=settings.generations,
        seed=seed,
    )
    prefix = "F"
    while any(line.name.startswith(prefix) and line.name[-1].isdigit() for line in trunk):
        prefix += "F"
    lines = [replace(candidates[k], name=f"{prefix}{n}") for n, k in enumerate(chosen, 1)]
    networks = {"design": lines, "existing": existing, "trunk_only": []}
    services = {}
    for name, buses in networks.items():
        if buses or name == "trunk_only":
            services[name, False] = served(buses)
            services[name, True] = crowded(services[name, False], district.trips, settings)
    return FeederDesign(district, demand, catchments, candidates, chosen, services, search)


def doubts(design: FeederDesign) -> list[str]:
    """What a planner should know before trusting the design."""
    settings, service = design.district.settings, design.service
    today = _overloaded_today(design) if settings.existing else []
    transit, loading = service.transit, service.loading
    names = np.array([line.name for line in transit.lines])
    factor = transit.peaks(loading.load / transit.capacity(service.per_hour))
    is_bus = np.array([line.kind != "trunk" for line in transit.lines])
    leeway = SETTLED_CHANGE * (is_bus & (service.per_hour < settings.bus.max_per_hour))
    full = names[factor > settings.bus.load_factor * (1 + leeway)]
    empty = names[is_bus & (factor < 0.1)]
    cost, gap = (
        design.totals("design")["cost"],
        max(s.loading.gap for s in design.services.values()),
    )
    best = design.search["best_cost"].to_numpy()
    found = {
        f"There are only {len(design.candidates)} candidates, so all were taken.": (
            len(design.candidates) < settings.lines
        ),
        f"{loading.stranded:,.0f} trips an hour have no way, even on foot. They count as lost.": (
            loading.stranded >= 0.5
        ),
        f"These lines are overloaded: {', '.join(full)}. Capacity is not a hard limit.": len(full),
        f"In the existing network these lines are overloaded: {', '.join(today)}. The comparison "
        "lets them carry all their riders.": len(today),
        f"These lines never fill a tenth of their places: {', '.join(empty)}. Ask for fewer lines, "
        "or raise bus.min_per_hour.": len(empty),
        "The frequencies had not settled when their setting stopped.": not service.settled,
        f"An assignment with crowding stopped at a relative gap of {gap:.2g}.": gap > CROWDING_GAP,
        "The cost was still falling when the search ended. Raise generations.": (
            best[-1] < 0.995 * best[-min(len(best), 6)]
        ),
        "The design costs more than the existing lines.": (
            settings.existing and cost > design.totals("existing")["cost"]
        ),
        "The design costs more than running no feeder buses.": (
            cost > design.totals("trunk_only")["cost"]
        ),
    }
    return [message for message, holds in found.items() if holds]


def _overloaded_today(design: FeederDesign) -> list[str]:
    settings = design.district.settings
    service = design.services["existing", settings.crowding]
    transit = service.transit
    factor = transit.peaks(service.loading.load / transit.capacity(service.per_hour))
    return [transit.lines[k].name for k in np.flatnonzero(factor > settings.bus.load_factor)]
