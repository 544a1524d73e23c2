"""The roads as walkers and buses use them, and the places between which people travel."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from roadlens.core.demand import Demand
from roadlens.core.errors import InputError
from roadlens.core.network import Network
from roadlens.core.routing import (
    Graph,
    graph_of_arcs,
    new_tree,
    path_to,
    routing_graph,
    shortest_tree,
)
from roadlens.planning.feeder.lines import Line, Run, walks_between
from roadlens.planning.feeder.settings import SPEEDS_KMH, FeederSettings, GivenLine, TrunkLine
from roadlens.planning.feeder.strategies import Trips

_NO_WALKING = "motorway|freeway"
_NO_BUSES = "^(?:service|living_street|track)$"
_SHORTEST_LINK_M = 0.01  # so that no two places coincide


class District:
    """Places are the zones, the given lines' stops, and the nearest node of each that buses reach.

    `nodes` has each place's row in the network, and `kerb` the place where its bus stops.
    """

    def __init__(self, network: Network, demand: Demand, settings: FeederSettings) -> None:
        check_lengths(network)
        self.network, self.settings = network, settings
        self.length_m = network.links["length_m"].to_numpy().clip(_SHORTEST_LINK_M)
        self.link_tail, self.link_head = network.links[["from_node", "to_node"]].to_numpy().T
        self.bus_links = _bus_links(network, network.link_rows(settings.closed_links))
        given = [self._stop_nodes(line) for line in [*settings.trunk, *settings.existing]]
        wanted = np.unique(np.concatenate([demand.zone_nodes, *given]))
        walking = self._walking_graph()
        served = np.unique(self.link_head[self.bus_links])
        kerbs = wanted.copy()
        for k, node in enumerate(wanted):
            metres = self._walk_from(walking, node, served)
            kerbs[k] = served[metres.argmin()] if np.isfinite(metres.min()) else node
        self.nodes = np.union1d(wanted, kerbs)
        self.place_of = np.full(len(network.nodes), -1)
        self.place_of[self.nodes] = np.arange(len(self.nodes))
        self.kerb = np.arange(len(self.nodes))
        self.kerb[self.place_of[wanted]] = self.place_of[kerbs]
        self.has_bus = np.isin(self.nodes[self.kerb], served)
        self.walk_m = np.array([self._walk_from(walking, node, self.nodes) for node in self.nodes])
        np.fill_diagonal(self.walk_m, 0.0)
        through = network.nodes["through"].to_numpy()[self.nodes]
        self.walks = walks_between(_minutes(self.walk_m, settings.walk_kmh), through)
        self.zones = self.place_of[demand.zone_nodes]
        self.trips = self._trips(demand)
        self.roads = routing_graph(network, self.nodes, self.bus_links, with_turns=True)
        self.road_m = self.arc_metres(self.roads)

    def arc_metres(self, graph: Graph) -> np.ndarray:
        return np.r_[self.length_m, np.zeros(len(graph.tail) - len(self.length_m))]

    def name(self, place: int) -> str:
        return str(self.network.nodes["node_id"].iloc[self.nodes[place]])

    def places(self, node_ids: Sequence[str]) -> np.ndarray:
        return self.place_of[self.network.node_rows(node_ids)]

    def drive_m(self, stops: np.ndarray) -> np.ndarray:
        """A bus's shortest distances among these places."""
        tree, rows = new_tree(self.roads), []
        for stop in stops:
            shortest_tree(self.roads, self.road_m, int(self.roads.source[stop]), tree)
            rows.append(np.where(stops == stop, 0.0, tree.cost[self.roads.sink[stops]]))
        return np.array(rows)

    def drive(self, stops: Sequence[int], arc_cost: np.ndarray | None = None) -> list[int]:
        """The links from stop to stop, with only permitted turns, at the stops too."""
        tree, links = new_tree(self.roads), list[int]()
        cost = self.road_m if arc_cost is None else arc_cost
        for start, end in pairwise(stops):
            root = self.roads.head[links[-1]] if links else self.roads.source[start]
            shortest_tree(self.roads, cost, int(root), tree)
            if not (arcs := path_to(self.roads, tree, int(self.roads.sink[end]))):
                raise InputError(
                    f"no bus can drive from '{self.name(start)}' to '{self.name(end)}'",
                    remedy="check the stops and closed_links",
                )
            links += [arc for arc in arcs if arc < len(self.length_m)]
        return links

    def run(self, links: Sequence[int], speed_kmh: float) -> Run:
        """A bus stops at every place that it passes."""
        passed = self.place_of[np.r_[self.link_tail[links[0]], self.link_head[list(links)]]]
        at = np.flatnonzero(passed >= 0)
        along_m = np.r_[0, np.cumsum(self.length_m[list(links)])]
        # Round a block and back to the same stop is part of the next segment.
        at = at[np.r_[True, np.diff(passed[at]) != 0]]
        minutes = _minutes(np.diff(along_m[at]), speed_kmh)
        return Run(passed[at], minutes, along_m[at[-1]], tuple(links[: at[-1]]), tuple(at))

    def trunk_line(self, given: TrunkLine) -> Line:
        stops = self.places(given.stops)
        if given.times_min:
            minutes = np.array(given.times_min)
        else:
            points = self.network.nodes[["x_m", "y_m"]].to_numpy()[self.nodes[stops]]
            metres = np.hypot(*np.diff(points, axis=0).T)
            if not (metres > 0).all() or not self.is_to_scale():
                raise InputError(
                    f"the network's coordinates do not give the length of line '{given.name}'",
                    remedy="give its times_min",
                )
            minutes = _minutes(metres, given.speed_kmh or SPEEDS_KMH[given.mode])
        runs = (Run(stops, minutes), Run(stops[::-1], minutes[::-1]))
        ways = 1 if stops[0] == stops[-1] else 2
        return Line(given.name, "trunk", runs[:ways], given.places, 60 / given.headway_min)

    def existing_line(self, given: GivenLine) -> Line:
        kerbs, bus = self.kerb[self.places(given.stops)], self.settings.bus
        stops = kerbs[np.r_[True, np.diff(kerbs) != 0]].tolist()
        if len(stops) < 2:
            raise InputError(
                f"line '{given.name}' is not on roads that buses may use", remedy="check its stops"
            )
        ways = [stops] if stops[0] == stops[-1] else [stops, stops[::-1]]
        runs = tuple(self.run(self.drive(way), given.speed_kmh or bus.speed_kmh) for way in ways)
        places = given.places or bus.places
        return Line(given.name, "existing", runs, places, 60 / given.headway_min)

    def is_to_scale(self) -> bool:
        """Whether the coordinates are metres, as those of a schematic network are not."""
        drawn_m = self.network.link_shapes.lengths_m()
        known = np.isfinite(drawn_m)
        return bool(known.any() and 0.6 < drawn_m[known].sum() / self.length_m[known].sum() < 1.25)

    def _stop_nodes(self, line: GivenLine) -> np.ndarray:
        try:
            rows = self.network.node_rows(line.stops)
        except InputError as error:
            error.place = f"line '{line.name}'"
            raise
        if not (through := self.network.nodes["through"].to_numpy()[rows]).all():
            raise InputError(
                f"stop '{line.stops[through.argmin()]}' is a zone's centroid",
                place=f"line '{line.name}'",
                remedy="use a node of the roads",
            )
        return rows

    def _walking_graph(self) -> Graph:
        """Both ways along every link. Terminals are all nodes, and no walk passes a centroid."""
        closed = ~self.network.nodes["through"].to_numpy()
        each = np.arange(len(closed))
        arrival = np.where(closed, len(closed) + np.cumsum(closed) - 1, each)
        barred = self.network.links["facility_type"].str.contains(_NO_WALKING, case=False)
        tail, head = np.r_[self.link_tail, self.link_head], np.r_[self.link_head, self.link_tail]
        is_open, vertices = ~np.tile(barred.to_numpy(bool), 2), len(closed) + closed.sum()
        return graph_of_arcs(
            tail, arrival[head], is_open, each, arrival, np.zeros(len(tail)), vertices
        )

    def _walk_from(self, walking: Graph, node: int, ends: np.ndarray) -> np.ndarray:
        tree = new_tree(walking)
        shortest_tree(walking, np.tile(self.length_m, 2), int(node), tree)
        return tree.cost[walking.sink[ends]]

    def _trips(self, demand: Demand) -> Trips:
        origin, destination = self.zones[demand.origin], self.zones[demand.destination]
        apart = origin != destination
        destinations, row = np.unique(destination[apart], return_inverse=True)
        per_hour = np.zeros((len(destinations), len(self.nodes)))
        np.add.at(per_hour, (row, origin[apart]), demand.trips[apart])
        return Trips(destinations, per_hour)


def check_lengths(network: Network) -> None:
    if not network.units_known:
        raise InputError(
            "the network's lengths have no unit", remedy="give --length-unit and --time-unit"
        )
    if len(blank := network.links[network.links["length_m"].isna()]):
        raise InputError(f"link '{blank['link_id'].iloc[0]}' has no length", remedy="give one")


def _minutes(metres: np.ndarray, speed_kmh: float) -> np.ndarray:
    return metres * 0.06 / speed_kmh


def _bus_links(network: Network, closed: np.ndarray) -> np.ndarray:
    """The largest set of fit links among which a bus can go anywhere and come back."""
    links, through = network.links, network.nodes["through"].to_numpy()
    general = links["motor"] & ~links["facility_type"].str.contains(_NO_BUSES, case=False)
    fit = np.array(general | links["allowed_uses"].str.contains(r"\bbus\b"), bool)
    fit &= through[links["from_node"]] & through[links["to_node"]]
    fit[closed] = False
    tail, head = links[["from_node", "to_node"]].to_numpy().T
    joined = coo_array((np.ones(fit.sum()), (tail[fit], head[fit])), shape=(len(through),) * 2)
    part = connected_components(joined, connection="strong")[1]
    sizes = np.bincount(part)
    if sizes.max() < 2:
        raise InputError("no road lets a bus come back", remedy="check the links and closed_links")
    return fit & (part[tail] == sizes.argmax()) & (part[head] == sizes.argmax())
