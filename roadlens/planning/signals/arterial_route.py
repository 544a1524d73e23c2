"""An arterial on a network: the signals on the quickest way through the junctions named."""

from collections.abc import Sequence

import numpy as np

from roadlens.core.angles import wrapped
from roadlens.core.errors import InputError
from roadlens.core.network import Network
from roadlens.core.routing import new_tree, path_to, routing_graph, shortest_tree
from roadlens.core.units import KMH_PER_MPS
from roadlens.planning.signals.arterial import Arterial
from roadlens.planning.signals.network_junctions import Site
from roadlens.planning.signals.settings import ArterialEntry
from roadlens.simulation.micro.roadway_building.lines import end_headings

# For each junction that a route meets: its stream, and the metres and seconds to its stop line.
_Met = dict[int, tuple[int, float, float]]


def find_arterial(
    network: Network, drawn: Network, sites: Sequence[Site], entry: ArterialEntry
) -> tuple[Arterial, list[str]]:
    """`drawn` is the network with coordinates."""
    site_at = {node: k for k, site in enumerate(sites) for node in site.nodes}
    nodes = network.node_rows(entry.through)
    for name, node in zip(entry.through, nodes, strict=True):
        if node not in site_at:
            cause = f"the arterial's node '{name}' has no signal to time"
            raise InputError(cause, remedy="name a signalled one, or add it to `junctions`")
    named = [site_at[node] for node in nodes]
    if len(set(named)) < len(named):
        raise InputError("the arterial names one junction twice", remedy="name each once")
    forward, backward = (
        _signals_met(network, drawn, sites, order, entry.speed_kmh)
        for order in (named, named[::-1])
    )
    if not forward:
        cause = "no road leads through the arterial's junctions in that order"
        raise InputError(cause, remedy="list them in the direction of travel")
    order, ways, notes = list(forward), {"forward": forward}, []
    if list(backward) == order[::-1]:
        ways["backward"] = backward
    elif entry.direction != "forward":
        notes.append("The way back does not pass the same signals, so the arterial is one-way.")
    arrivals = {
        name: ([met[k][0] for k in order], np.array([met[k][2] for k in order]))
        for name, met in ways.items()
    }
    return Arterial(order, np.array([forward[k][1] for k in order]), arrivals), notes


def _signals_met(
    network: Network, drawn: Network, sites: Sequence[Site], named: list[int], speed: float | None
) -> _Met:
    links, first = network.links, sites[named[0]]
    graph = routing_graph(network, np.empty(0, int), with_turns=True)
    cost, tree = np.array(graph.penalty_s), new_tree(graph)
    cost[: len(links)] = links["free_time_s"].fillna(0)

    def onward(start: int, site: Site) -> list[int]:
        shortest_tree(graph, cost, int(graph.head[start]), tree)
        end = int(min(graph.head[site.links], key=lambda vertex: tree.cost[vertex]))
        arcs = path_to(graph, tree, end) if np.isfinite(tree.cost[end]) else []
        return [arc for arc in arcs if arc < len(links)]

    # The platoon reaches the first junction by the approach that points along the road.
    leaves, arrives = end_headings(drawn.link_shapes, 15.0)
    legs = {int(link): leg for link in first.links if (leg := onward(link, sites[named[1]]))}
    if not legs:
        return {}
    outside = ~links["to_node"].isin(first.nodes).to_numpy()
    quickest = min(legs.values(), key=lambda leg: cost[leg].sum())
    heading = leaves[next(link for link in quickest if outside[link])]
    route = [min(legs, key=lambda link: abs(wrapped(arrives[[link]] - heading)[0]))]
    for k in named[1:]:
        if not (leg := onward(route[-1], sites[k])):
            return {}
        route += leg
    at_m = np.r_[0, np.cumsum(links["length_m"].to_numpy()[route[1:]])]
    at_s = at_m * KMH_PER_MPS / speed if speed else np.r_[0, np.cumsum(cost[route[1:]])]
    streams = {link: (k, s) for k, site in enumerate(sites) for s, link in enumerate(site.links)}
    met: _Met = {}
    for link, metres, seconds in zip(route, at_m, at_s, strict=True):
        if link in streams:
            met.setdefault(streams[link][0], (streams[link][1], metres, seconds))
    return met
