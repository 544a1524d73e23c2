"""The routes to choose from: loops through a hub's zones, and direct routes to each."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from roadlens.core.errors import InputError
from roadlens.core.paths import k_shortest_paths
from roadlens.core.progress import progress
from roadlens.core.routing import Graph, graph_of_arcs, new_tree, routing_graph, shortest_tree
from roadlens.planning.feeder.catchments import Catchments
from roadlens.planning.feeder.district import District
from roadlens.planning.feeder.lines import Line

PATHS = 20
LONGER_BY = 1.05
# Nobody would ride a longer detour, and the bound keeps each search near its hub.
LONGEST_DETOUR = 2.0
# The way back keeps to the streets of the way out wherever it may.
_SAME_STREET_COST = 0.01
_NO_WAY_M = 1e6


def candidate_lines(district: District, catchments: Catchments) -> list[Line]:
    settings, bus = district.settings, district.settings.bus
    graph = routing_graph(district.network, district.nodes, district.bus_links)
    found: dict[tuple[tuple[int, ...], ...], Line] = {}
    with progress("Laying routes", len(catchments.hubs)) as advance:
        for station in catchments.hubs:
            hub = int(district.kerb[station])
            stops = district.kerb[district.zones[catchments.target & (catchments.hub == station)]]
            routes = [("loop", [links]) for links in _loops(district, hub, stops)]
            routes += [("direct", w) for stop in stops for w in _direct(district, graph, hub, stop)]
            for kind, ways in routes:
                runs = tuple(district.run(way, bus.speed_kmh) for way in ways)
                line = Line("", kind, runs, bus.places)
                if settings.min_length_km <= line.length_km <= settings.max_length_km:
                    # A longer way past the same stops serves nobody better.
                    found.setdefault(tuple(tuple(run.stops) for run in runs), line)
            advance(1)
    if not found:
        raise InputError(
            f"no route from a hub to its zones is between {settings.min_length_km:g} and "
            f"{settings.max_length_km:g} km there and back",
            remedy="check the network's units, or change min_length_km and max_length_km",
        )
    return list(found.values())


def shortest_tour(metres: np.ndarray) -> list[int]:
    """A round trip from 0: nearest neighbours, then the best reversal or move while one helps."""
    tour = [0]
    while len(tour) < len(metres):
        tour.append(min(set(range(len(metres))) - set(tour), key=lambda k: metres[tour[-1], k]))
    tour.append(0)
    while True:
        reversing, moving = _changes_m(metres[np.ix_(tour, tour)])
        if min(reversing.min(), moving.min()) > -1e-6:
            return tour
        if reversing.min() <= moving.min():
            first, last = np.add(np.unravel_index(reversing.argmin(), reversing.shape), 1)
            tour[first : last + 1] = tour[first : last + 1][::-1]
        else:
            row, leg = np.unravel_index(moving.argmin(), moving.shape)
            tour.insert(leg + (leg <= row), tour.pop(row + 1))


def _changes_m(metres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What a tour gains in length, given the distances among its stops in their order.

    `[i, j]` is for reversing stops i + 1 to j + 1, and for moving stop i + 1 into leg j.
    """
    legs = np.diagonal(metres, 1)
    backwards = np.cumsum(np.diagonal(metres, -1) - legs)[:-1]
    reversing = metres[:-2, 1:-1] + metres[1:-1, 2:] - legs[:-1, None] - legs[1:]
    skipping = np.diagonal(metres, 2) - legs[:-1] - legs[1:]
    moving = skipping[:, None] + metres[:-1, 1:-1].T + metres[1:-1, 1:] - legs
    elsewhere = np.triu(moving, 2) + np.tril(moving, -1)
    return np.triu(reversing + backwards - backwards[:, None], 1), elsewhere


def spaced_out(lengths: Sequence[float]) -> list[int]:
    """Of rising lengths, those that are at least 5 % above the last one kept."""
    kept: list[int] = []
    for k, length in enumerate(lengths):
        if not kept or length >= LONGER_BY * lengths[kept[-1]] - 1e-9:
            kept.append(k)
    return kept


def _loops(district: District, hub: int, stops: np.ndarray) -> Iterator[list[int]]:
    """The tour of all stops. One that is too long is cut where its longer half is shortest."""
    if len(stops) < 2:
        return
    places = np.r_[hub, stops]
    metres = district.drive_m(places).clip(max=_NO_WAY_M)
    tour = np.array(shortest_tour(metres))
    with suppress(InputError):  # the turns at its stops may leave a bus no way on
        links = district.drive(places[tour].tolist())
        if district.length_m[links].sum() <= 1000 * district.settings.max_length_km:
            yield links
            return
    along = np.cumsum(metres[tour[:-1], tour[1:]])
    first = along[:-2] + metres[tour[1:-2], 0]
    second = metres[0, tour[2:-1]] + along[-1] - along[1:-1]
    for half in np.split(places[tour[1:-1]], [np.maximum(first, second).argmin() + 1]):
        yield from _loops(district, hub, half)


def _direct(district: District, graph: Graph, hub: int, stop: int) -> Iterator[list[list[int]]]:
    links, metres, tree = len(district.length_m), district.arc_metres(graph), new_tree(graph)
    source, sink = int(graph.source[hub]), int(graph.sink[stop])
    shortest_tree(graph, metres, source, tree)
    if tree.cost[sink] > 1000 * district.settings.max_length_km:
        return
    longest_m = LONGEST_DETOUR * tree.cost[sink]
    metres[tree.cost[graph.tail] + metres + _metres_to(graph, metres, sink) > longest_m] = np.inf
    turns = links if len(graph.tail) > links else None
    paths = k_shortest_paths(graph, metres, source, sink, PATHS, turns)
    outs = [
        [arc for arc in path if arc < links] for path in paths if metres[path].sum() <= longest_m
    ]
    tail, head, nodes = district.link_tail, district.link_head, len(district.place_of)
    for k in spaced_out([district.length_m[out].sum() for out in outs]):
        cost, out = district.road_m.copy(), outs[k]
        opposite = np.isin(head * nodes + tail, tail[out] * nodes + head[out])
        cost[np.flatnonzero(opposite)] *= _SAME_STREET_COST
        with suppress(InputError):  # there may be no way back
            yield [out, district.drive([stop, hub], cost)]


def _metres_to(graph: Graph, metres: np.ndarray, sink: int) -> np.ndarray:
    """From the end of each arc."""
    is_open, tree = np.isin(np.arange(len(metres)), graph.out_arc), new_tree(graph)
    ends = graph.sink, graph.source
    back = graph_of_arcs(graph.head, graph.tail, is_open, *ends, graph.penalty_s, len(tree.cost))
    shortest_tree(back, metres, sink, tree)
    return tree.cost[graph.head]
