"""From departures, fleets and route choices to the trips of one seed."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError
from roadlens.core.trajectories import KINDS
from roadlens.core.units import SECONDS_PER_HOUR
from roadlens.simulation.micro.demand_settings import DESIRED_SPEED, RANDOM_PLACE, Mix, Start, Way
from roadlens.simulation.micro.departures import Departures, gather_departures
from roadlens.simulation.micro.draws import groups, pick, uniform
from roadlens.simulation.micro.fleets import draw_traits
from roadlens.simulation.micro.roadway import Roadway
from roadlens.simulation.micro.route_choice import Choice, Traffic, choose_routes
from roadlens.simulation.micro.routers import (
    Places,
    Route,
    Router,
    checked_route,
    link_lengths_m,
    usable_lanes,
)
from roadlens.simulation.micro.scenario import Scenario
from roadlens.simulation.micro.traffic import Trips
from roadlens.simulation.micro.turning import Turning

NAMED_AT_MOST = 10


@dataclass(frozen=True, eq=False)
class TripMaker:
    """Kinds that may use the same lanes share a router."""

    scenario: Scenario
    roadway: Roadway
    departures: Departures
    ways: list[Way]
    way_of_stream: np.ndarray
    type_shares: np.ndarray  # a row for each mix
    mix_of_stream: np.ndarray
    routers: list[Router]
    router_of_type: np.ndarray
    turnings: list[Turning]
    choices: dict[Traffic, Choice]
    span_s: float  # from the first departure to the last
    unrouted: pd.DataFrame  # way, kinds, vehicles
    warnings: list[str]

    def trips(self, seed: int) -> Trips:
        """The table also has `way` and `router`, places in this maker's lists."""
        scenario, table = self.scenario, self.departures.draw(seed)
        stream, keys = table["stream"].to_numpy(), table["key"].to_numpy()
        of_type, chance = np.zeros(len(table), int), uniform(keys, "type")
        for mix, rows in groups(self.mix_of_stream[stream]):
            of_type[rows] = pick(self.type_shares[mix], chance[rows])
        table["way"], table["router"] = self.way_of_stream[stream], self.router_of_type[of_type]
        routes, table["route"] = self._routes(table)
        routed = table["route"].to_numpy() >= 0
        table = table[routed].reset_index(drop=True)
        stream, keys, of_type = stream[routed], keys[routed], of_type[routed]
        traits, parameters = draw_traits(scenario.vehicle_types, scenario.model, of_type, keys)
        streams = self.departures.streams
        starts = np.array([(*each.start, each.profile) for each in streams])[stream]
        table = table.assign(
            vehicle_type=pd.array(list(scenario.vehicle_types), "str")[of_type],
            **traits,
            **dict(zip((*Start._fields, "profile"), starts.T, strict=True)),
        ).astype({"depart_lane": int, "profile": int})
        bounds = np.cumsum([0, *map(len, routes)])
        links = np.fromiter(chain.from_iterable(routes), np.int32, bounds[-1])
        route = table["route"].to_numpy()
        self._settle_starts(table, links[bounds[route]], links[bounds[route + 1] - 1])
        profiles = tuple(self.departures.profiles)
        return Trips(table.drop(columns=["stream", "key"]), parameters, links, bounds, profiles)

    def _routes(self, table: pd.DataFrame) -> tuple[list[Route], np.ndarray]:
        keys, way, router = (table[name].to_numpy() for name in ("key", "way", "router"))
        interval = (table["depart_s"].to_numpy() // self.scenario.routing.interval_s).astype(int)
        chosen, first_link, chance = (
            np.full(len(keys), -1),
            np.full(len(keys), -1),
            uniform(keys, "route"),
        )
        routes: list[Route] = []
        for code, rows in groups(way * len(self.routers) + router):
            own, number = self.ways[code // len(self.routers)], code % len(self.routers)
            if (choice := self.choices.get((own, number))) is None:
                continue
            if own.is_open:
                first_link[rows] = choice.routes[0][0]
                continue
            chosen[rows] = len(routes)
            if len(choice.routes) > 1:
                shares = choice.shares[np.minimum(interval[rows], len(choice.shares) - 1)]
                chosen[rows] += pick(shares, chance[rows])
            routes += choice.routes
        for number, turning in enumerate(self.turnings):
            rows = np.flatnonzero((first_link >= 0) & (router == number))
            walked, place = turning.walk(first_link[rows], keys[rows])
            chosen[rows] = len(routes) + place
            routes += walked
        return routes, chosen

    def _settle_starts(self, table: pd.DataFrame, first: np.ndarray, last: np.ndarray) -> None:
        lengths_m = link_lengths_m(self.roadway)
        for name, length_m in (("depart_m", lengths_m[first]), ("arrive_m", lengths_m[last])):
            given, drawn = table[name].to_numpy(), uniform(table["key"].to_numpy(), name) * length_m
            place = np.where(given < 0, np.maximum(length_m + given, 0), given)
            table[name] = np.where(given == RANDOM_PLACE, drawn, place)
        table.loc[table["arrive_m"] >= lengths_m[last], "arrive_m"] = np.nan
        limit = self.roadway.lanes["speed_mps"].to_numpy()[self.roadway.first_lane[first]]
        desired = np.minimum(limit * table["speed_factor"], table["top_speed_mps"])
        table.loc[table["depart_speed_mps"] == DESIRED_SPEED, "depart_speed_mps"] = desired


def trip_maker(scenario: Scenario, roadway: Roadway) -> TripMaker:
    departures = gather_departures(scenario, roadway, link_lengths_m(roadway))
    streams, places = departures.streams, Places(roadway.network)
    ways, mixes = dict[Way, int](), dict[Mix, int]()
    way_of = np.array([ways.setdefault(each.way, len(ways)) for each in streams])
    mix_of = np.array([mixes.setdefault(each.mix, len(mixes)) for each in streams])
    shares = np.array([_type_shares(scenario, mix) for mix in mixes])
    kinds = [each.kind for each in scenario.vehicle_types.values()]
    access = {kind: usable_lanes(roadway, KINDS.index(kind)).tobytes() for kind in kinds}
    distinct = list(dict.fromkeys(access.values()))
    routers = [Router(roadway, np.frombuffer(each, bool), places, list(ways)) for each in distinct]
    router_of_type = np.array([distinct.index(access[kind]) for kind in kinds])
    by_router = shares @ np.eye(len(routers))[router_of_type]
    expected = np.zeros((len(ways), len(routers)))
    np.add.at(expected, way_of, by_router[mix_of] * [[each.expected] for each in streams])
    listed = list(ways)
    vehicles = {(listed[w], int(r)): expected[w, r] for w, r in np.argwhere(expected > 0)}
    words = [" or ".join(k for k in access if access[k] == each) for each in distinct]
    warnings, span_s = list(departures.warnings), _span_s(scenario, departures)
    choices = _choices(scenario, routers, vehicles, words, span_s, warnings)
    named = (
        end for e in (*scenario.flows, *scenario.vehicles) for end in (e.origin, e.destination)
    )
    if both := next(filter(places.is_ambiguous, named), None):
        warnings.append(f"'{both}' is both a node and a zone elsewhere. It is taken as the node.")
    turnings = []
    if any(way.is_open for way in ways):
        turnings = [Turning(router, scenario.turns) for router in routers]
    elif scenario.turns:
        warnings.append("The turning shares are not used: every flow has a destination or a route.")
    for number, turning in enumerate(turnings):
        first = [c.routes[0][0] for (w, r), c in choices.items() if w.is_open and r == number]
        warnings += turning.warnings(first)
    lost = [(str(w), words[r], n) for (w, r), n in vehicles.items() if (w, r) not in choices]
    unrouted = pd.DataFrame(lost, columns=["way", "kinds", "vehicles"])
    if lost and not choices:
        remedy = "check the directions of links, banned turns and reserved links"
        raise InputError(f"no vehicle has a route: {_named(unrouted)}", remedy=remedy)
    if lost:
        total = unrouted["vehicles"].sum()
        warnings.insert(
            0, f"About {total:,.0f} vehicles have no route and do not drive: {_named(unrouted)}."
        )
    about = listed, way_of, shares, mix_of, routers, router_of_type, turnings, choices
    return TripMaker(scenario, roadway, departures, *about, span_s, unrouted, warnings)


def _span_s(scenario: Scenario, departures: Departures) -> float:
    first_s, last_s = demand_period_s(scenario, departures)
    return max(last_s - first_s, 60.0)


def demand_period_s(scenario: Scenario, departures: Departures) -> tuple[float, float]:
    """When the first vehicle may set off, and the last, whatever the seed."""
    first_s, last_s = scenario.duration_s, 0.0
    for each in departures.streams:
        times_s = [each.depart_s]
        if each.plan is not None:
            busy = np.flatnonzero(np.diff(each.plan.due))
            times_s = [each.plan.times_s[busy[0]], each.plan.times_s[busy[-1] + 1]]
        first_s, last_s = min(first_s, times_s[0]), max(last_s, times_s[-1])
    return first_s, last_s


def _choices(
    scenario: Scenario,
    routers: list[Router],
    vehicles: dict[Traffic, float],
    kinds: list[str],
    span_s: float,
    warnings: list[str],
) -> dict[Traffic, Choice]:
    choices, per_hour, certain = {}, {}, np.ones((1, 1))
    for (way, number), count in vehicles.items():
        router = routers[number]
        if way.routes:
            routes = tuple(checked_route(router, links, kinds[number]) for links, _ in way.routes)
            shares = np.array([[share for _, share in way.routes]]) if len(routes) > 1 else certain
            choices[way, number] = Choice(routes, shares)
        elif not way.is_open:
            per_hour[way, number] = count * SECONDS_PER_HOUR / span_s
        elif router.is_open[link := router.places.link(str(way.from_link))]:
            choices[way, number] = Choice(((link,),), certain)
    return choices | choose_routes(routers, per_hour, scenario.routing, warnings)


def _type_shares(scenario: Scenario, mix: Mix) -> np.ndarray:
    types = scenario.vehicle_types
    given = dict(mix) or {name: each.share for name, each in types.items()}
    if unknown := [name for name in given if name not in types]:
        remedy = f"add it to vehicle_types, or use {', '.join(types)}"
        raise InputError(f"there is no vehicle type '{unknown[0]}'", remedy=remedy)
    if not (total := sum(given.values())):
        raise InputError("no vehicle type has a share", remedy="give one a share above 0")
    return np.array([given.get(name, 0.0) for name in types]) / total


def _named(unrouted: pd.DataFrame) -> str:
    largest = unrouted.nlargest(NAMED_AT_MOST, "vehicles").itertuples(index=False)
    named = "; ".join(f"{way} ({count:,.4g} by {kinds})" for way, kinds, count in largest)
    more = len(unrouted) - NAMED_AT_MOST
    return f"{named}; and {more:,} more" if more > 0 else named
