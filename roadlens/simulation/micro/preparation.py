"""All that a scenario's runs share: the roadway, what stands on it, and the routes."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from roadlens.core.network import Network
from roadlens.core.trajectories import KINDS
from roadlens.core.units import KMH_PER_MPS, SECONDS_PER_HOUR
from roadlens.simulation.micro.fleets import check_models
from roadlens.simulation.micro.network_changes import scenario_network
from roadlens.simulation.micro.road_settings import BusStop, Place, TollBooth
from roadlens.simulation.micro.roadway import Roadway
from roadlens.simulation.micro.roadway_building import build_roadway
from roadlens.simulation.micro.routers import Places, link_lengths_m
from roadlens.simulation.micro.scenario import Scenario
from roadlens.simulation.micro.traffic import (
    Behaviour,
    Detector,
    Restriction,
    Roadside,
    Stop,
    Trips,
)
from roadlens.simulation.micro.trip_making import TripMaker, demand_period_s, trip_maker


@dataclass(frozen=True, eq=False)
class Prepared:
    """It can be pickled: the addresses of the laws are looked up when trips are drawn.

    `route_gaps` has iteration, relative_gap, mean_trip_s and `used` for dynamic routing.
    """

    scenario: Scenario
    roadway: Roadway
    roadside: Roadside
    warnings: tuple[str, ...]
    route_gaps: pd.DataFrame | None
    _maker: TripMaker = field(repr=False)

    @property
    def behaviour(self) -> Behaviour:
        return self.scenario.behaviour

    @property
    def unrouted(self) -> pd.DataFrame:
        """Demand that has no route: way, kinds, and the vehicles expected."""
        return self._maker.unrouted

    @property
    def demand_end_s(self) -> float:
        return demand_period_s(self.scenario, self._maker.departures)[1]

    def trips(self, seed: int) -> Trips:
        return self._maker.trips(seed)


def prepare(scenario: Scenario) -> Prepared:
    check_models(scenario.vehicle_types, scenario.model)
    network = scenario_network(scenario)
    roadway = _roadway(scenario, network, None)
    maker = trip_maker(scenario, roadway)
    if len(roadway.network.phases) > len(network.phases):
        # Signals without a plan are timed for the flows, which are known only now.
        roadway = _roadway(scenario, network, _link_flows_vph(maker))
        maker = trip_maker(scenario, roadway)
    roadside, gaps = _roadside(scenario, roadway), None
    warnings = [*maker.warnings, *scenario.warnings, *roadway.warnings, *network.warnings]
    if scenario.routing.method == "dynamic":
        from roadlens.simulation.micro.dynamic_routes import dynamic_equilibrium

        maker, gaps = dynamic_equilibrium(maker, roadside)
        if (least := gaps["relative_gap"].min()) > scenario.routing.gap:
            warnings.append(
                f"The routes are not in equilibrium: after {len(gaps)} iterations the least "
                f"relative gap is {least:.3f}, above the target of {scenario.routing.gap:g}."
            )
    return Prepared(scenario, roadway, roadside, tuple(dict.fromkeys(warnings)), gaps, maker)


def _roadway(scenario: Scenario, network: Network, flows_vph: np.ndarray | None) -> Roadway:
    named = scenario.overtaking_links
    overtaking = None if named is None else network.link_rows(named)
    roadway = build_roadway(network, signal_flows=flows_vph, overtaking_links=overtaking)
    # A network's uses bar no kind from a road that cars may use, but a reservation does.
    allowed = np.full(len(network.links), -1)
    for row, change in zip(network.link_rows(scenario.links), scenario.links.values(), strict=True):
        if change.reserved_for:
            allowed[row] = sum(1 << KINDS.index(kind) for kind in set(change.reserved_for))
    lanes = roadway.lanes
    return replace(roadway, lanes=lanes.assign(kinds=lanes["kinds"] & allowed[lanes["link"]]))


def _link_flows_vph(maker: TripMaker) -> np.ndarray:
    """From one fixed draw, so that the signal plans are the same for every seed."""
    trips = maker.trips(0)
    on_route = np.bincount(trips.table["route"], minlength=len(trips.route_bounds) - 1)
    weights = np.repeat(on_route, np.diff(trips.route_bounds)) * SECONDS_PER_HOUR / maker.span_s
    return np.bincount(trips.route_links, weights, len(maker.roadway.network.links))


def _roadside(scenario: Scenario, roadway: Roadway) -> Roadside:
    link, lengths_m = Places(roadway.network).link, link_lengths_m(roadway)

    def at_m(place: Place) -> float:
        return place.at_m + (lengths_m[link(place.link)] if place.at_m < 0 else 0.0)

    restrictions = [
        Restriction(
            link=link(each.link),
            lanes=each.lanes or None,
            from_m=each.from_m,
            to_m=each.to_m or np.inf,
            start_s=each.start_s,
            end_s=each.end_s or np.inf,
            speed_mps=each.speed_kmh and each.speed_kmh / KMH_PER_MPS,
        )
        for each in scenario.incidents
    ]
    halts: list[BusStop | TollBooth] = [*scenario.bus_stops, *scenario.toll_booths]
    stops = [
        Stop(
            link=link(each.link),
            at_m=at_m(each),
            dwell_s=each.dwell_s,
            dwell_spread=each.dwell_spread,
            kinds=each.kinds or None,
            kerb_only=isinstance(each, BusStop),
            only=each.only if isinstance(each, BusStop) else (),
        )
        for each in halts
    ]
    detectors = [
        Detector(name=name, link=link(each.link), at_m=at_m(each))
        for name, each in scenario.detectors.items()
    ]
    return Roadside(restrictions, stops, detectors)
