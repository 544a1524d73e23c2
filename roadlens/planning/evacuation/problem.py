"""An evacuation as arrays. Roads carry vehicles; only inputs and results count people."""

from dataclasses import dataclass, replace

import numpy as np

from roadlens.core.errors import InputError
from roadlens.core.network import Network, permitted_turns
from roadlens.core.routing import Graph, graph_of_arcs, new_tree, shortest_tree
from roadlens.planning.evacuation.departures import random_population
from roadlens.planning.evacuation.settings import ZONES, Danger, EvacuationSettings, Roads

HIGH, MEDIUM, SAFE = range(3)
# A link with more capacity than its lanes can have (TNTP states no lanes) is taken to be wider.
MOST_VPH_PER_LANE = 2400.0


@dataclass(frozen=True, eq=False)
class Evacuation:
    network: Network
    settings: EvacuationSettings
    # For each node
    people: np.ndarray  # who must and can drive to a shelter
    cut_off: np.ndarray  # people without a way to one
    already_safe: np.ndarray  # people who are at one
    zone: np.ndarray
    is_shelter: np.ndarray
    room: np.ndarray  # people; infinite without a limit
    # For each link
    tail: np.ndarray
    head: np.ndarray
    is_open: np.ndarray
    time_min: np.ndarray
    capacity_vpm: np.ndarray  # vehicles that can pass in a minute
    storage: np.ndarray  # vehicles that fit on it
    obeys_turns: bool

    @property
    def vehicles(self) -> np.ndarray:
        return self.people / self.settings.people_per_vehicle

    @property
    def usable(self) -> np.ndarray:
        """Nobody leaves a shelter, or drives through a centroid."""
        may_enter = self.network.nodes["through"].to_numpy() | self.is_shelter
        loop = self.tail == self.head
        return self.is_open & ~self.is_shelter[self.tail] & may_enter[self.head] & ~loop


@dataclass(frozen=True, eq=False)
class Choices:
    """Who can take which link. A place is a node or, where turns count, the end of a link."""

    place: np.ndarray  # for each choice, in rising order
    link: np.ndarray
    penalty_min: np.ndarray
    leads_to: np.ndarray  # for each link, a place
    backwards: Graph  # an arc for each choice, then one from the root to each shelter

    def costs_to_shelter(self, cost: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From each place: the least cost and its first choice. Then the places, nearest first."""
        graph, tree = self.backwards, new_tree(self.backwards)
        arc_cost = np.r_[cost, np.zeros(len(graph.tail) - len(cost))]
        order = shortest_tree(graph, arc_cost, int(graph.source[0]), tree)
        return tree.cost[:-1], tree.via[:-1], order[1:]


def choices_of(evacuation: Evacuation) -> Choices:
    usable, head = evacuation.usable, evacuation.head
    places = nodes = len(evacuation.people)
    link = np.flatnonzero(usable)
    place, penalty, leads_to = evacuation.tail[link], np.zeros(len(link)), head
    if evacuation.obeys_turns:
        turns = permitted_turns(evacuation.network, evacuation.is_open)
        turns = turns[usable[turns["from_link"]] & usable[turns["to_link"]]]
        place, link = np.r_[place, nodes + turns["from_link"]], np.r_[link, turns["to_link"]]
        penalty = np.r_[penalty, turns["penalty_s"] / 60]
        leads_to = np.where(evacuation.is_shelter[head], head, nodes + np.arange(len(head)))
        places += len(head)
    order = np.argsort(place, kind="stable")
    place, link, shelters = place[order], link[order], np.flatnonzero(evacuation.is_shelter)
    tails, heads = np.r_[leads_to[link], np.full(len(shelters), places)], np.r_[place, shelters]
    root, arcs = np.array([places]), len(tails)
    graph = graph_of_arcs(tails, heads, np.ones(arcs, bool), root, root, np.zeros(arcs), places + 1)
    return Choices(place, link, penalty[order], np.array(leads_to), graph)


def quickest_ways(evacuation: Evacuation) -> tuple[np.ndarray, np.ndarray]:
    """For each node, the free-flow minutes to the nearest shelter and the first link, or -1."""
    choices, nodes = choices_of(evacuation), len(evacuation.people)
    minutes, via, _ = choices.costs_to_shelter(evacuation.time_min[choices.link])
    first = np.where((via >= 0) & (via < len(choices.link)), via, -1)
    return minutes[:nodes], np.r_[choices.link, -1][first[:nodes]]


def links_along(evacuation: Evacuation, first_link: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """A mask of the links that lead from the nodes to shelters, given each node's first link."""
    taken = np.zeros(len(evacuation.tail), bool)
    while len(links := first_link[nodes][first_link[nodes] >= 0]):
        nodes = np.unique(evacuation.head[links[~taken[links]]])
        taken[links] = True
    return taken


def evacuation_of(
    network: Network, settings: EvacuationSettings, people: np.ndarray | None = None
) -> Evacuation:
    """`people` has a number for each node, where the settings name a file."""
    links, nodes = network.links, len(network.nodes)
    is_open = links["motor"].to_numpy().copy()
    is_open[network.link_rows(settings.closed_links)] = False
    network.link_rows(settings.plan.never_reverse)
    _check_links(network, is_open)
    shelters, room = network.node_rows(settings.shelters), np.full(nodes, np.inf)
    room[shelters] = [np.inf if limit is None else limit for limit in settings.shelters.values()]
    nobody = np.zeros(nodes)
    empty = Evacuation(
        network,
        settings,
        people=nobody,
        cut_off=nobody,
        already_safe=nobody,
        zone=_zones(network, settings.danger),
        is_shelter=np.isin(np.arange(nodes), shelters),
        room=room,
        tail=links["from_node"].to_numpy(np.int64),
        head=links["to_node"].to_numpy(np.int64),
        is_open=is_open,
        time_min=links["free_time_s"].fillna(0).to_numpy() / 60,
        capacity_vpm=np.where(is_open, links["capacity_vph"] / 60, 1.0),
        storage=_storage(network, settings.roads),
        obeys_turns=not network.movements.empty,
    )
    has_way = quickest_ways(empty)[1] >= 0
    people = _population(empty, has_way) if people is None else people
    if not people[has_way].sum() > 0:
        raise InputError(
            "nobody outside the shelters has a road to one",
            remedy="check the people, the shelters, the closed links and the links' directions",
        )
    return replace(
        empty,
        people=people * has_way,
        cut_off=people * (~has_way & ~empty.is_shelter),
        already_safe=people * empty.is_shelter,
    )


def check_units(network: Network) -> None:
    if not network.units_known:
        raise InputError(
            "the network does not state its units", remedy="give --time-unit and --length-unit"
        )


def _check_links(network: Network, is_open: np.ndarray) -> None:
    links = network.links
    check_units(network)
    for lacking, what in (
        (links["free_time_s"].isna(), "travel time"),
        (~(links["capacity_vph"] > 0), "capacity"),
    ):
        if len(wrong := links.loc[lacking & is_open, "link_id"]):
            raise InputError(
                f"link '{wrong.iloc[0]}' has no {what}",
                remedy="give it in the network, or list it under closed_links",
            )


def _storage(network: Network, roads: Roads) -> np.ndarray:
    """Infinite for connectors, which stand for many streets. Any other link holds a vehicle."""
    links, through = network.links, network.nodes["through"].to_numpy()
    if roads.storage_min:
        return np.fmax(links["capacity_vph"].to_numpy() / 60 * roads.storage_min, 1e-9)
    lanes = np.fmax(links["lanes"], links["capacity_vph"] / MOST_VPH_PER_LANE)
    length_km = links["length_m"].to_numpy() / 1000
    storage = np.fmax(length_km * roads.jam_vehicles_per_lane_km, 1) * lanes
    is_road = through[links["from_node"]] & through[links["to_node"]] & (length_km > 0)
    return np.where(is_road & (storage > 0), storage, np.inf)


def _zones(network: Network, danger: Danger) -> np.ndarray:
    zone, places = np.full(len(network.nodes), SAFE), network.nodes[["x_m", "y_m"]].to_numpy()
    zone[network.node_rows(danger.medium)] = MEDIUM
    for hazard in danger.around:
        away_m = np.hypot(*(places - places[network.node_rows([hazard.node])]).T)
        if np.isnan(away_m).any():
            raise InputError(
                "danger around a node needs the coordinates of every node",
                remedy="list the nodes under high and medium instead",
            )
        within = [away_m <= hazard.high_within_m, away_m <= hazard.medium_within_m]
        zone = np.minimum(zone, np.select(within, [HIGH, MEDIUM], SAFE))
    zone[network.node_rows(danger.high)] = HIGH
    return zone


def _population(empty: Evacuation, has_way: np.ndarray) -> np.ndarray:
    settings, people = empty.settings, np.zeros(len(has_way))
    if settings.people:
        people[empty.network.node_rows(settings.people)] = list(settings.people.values())
    homes = has_way & np.isin(empty.zone, [ZONES.index(zone) for zone in settings.spread_over])
    if settings.total_people and homes.any():
        people[homes] = random_population(settings.total_people, homes.sum(), settings.seed)
    return people
