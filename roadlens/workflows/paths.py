"""Routes, skims and isochrones, at free flow or at an assignment's costs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError, naming_file
from roadlens.core.network import Network
from roadlens.core.paths import k_shortest_paths, reached_shares, skim
from roadlens.core.routing import Graph, routing_graph
from roadlens.ingest.count_files import flows_file, link_names, read_flows
from roadlens.ingest.networks import read_network
from roadlens.ingest.networks.options import NetworkOptions
from roadlens.reports.exports import write_geojson
from roadlens.reports.network_export import link_features
from roadlens.reports.paths import isochrone_page, link_parts, paths_page, skim_page
from roadlens.simulation.assignment.problem import COST_UNIT_S, DISTANCE_UNIT_M
from roadlens.workflows.results import Result, result_folder

LIMITS_MIN = (5.0, 10.0, 15.0)
MOST_SKIM_PLACES = 3000
PAIRS_NAMED = 5


@dataclass(frozen=True, eq=False)
class _Roads:
    """Each link's cost, time and distance: in minutes and kilometres if the units are known."""

    network: Network
    amounts: np.ndarray
    basis: str

    @property
    def columns(self) -> list[str]:
        units = ("_min", "_km") if self.network.units_known else ("", "")
        return ["cost", f"time{units[0]}", f"distance{units[1]}"]

    def routing(self, nodes: np.ndarray) -> tuple[Graph, np.ndarray]:
        """The graph between the nodes, and the amounts of each of its arcs."""
        is_open = self.network.links["motor"].to_numpy() & np.isfinite(self.amounts[0])
        graph = routing_graph(self.network, nodes, is_open)
        amounts = np.zeros((3, len(graph.tail)))
        amounts[:2] = graph.penalty_s / (COST_UNIT_S if self.network.units_known else 1.0)
        amounts[:, : len(is_open)] = self.amounts
        amounts[0, np.flatnonzero(~is_open)] = np.inf
        return graph, amounts


@contextmanager
def _opened(
    command: str,
    path: Path,
    flows: Path | None,
    out: Path,
    options: NetworkOptions | None,
    exports: Sequence[str] | None,
    settings: dict[str, Any],
) -> Iterator[tuple[_Roads, Result]]:
    network = read_network(path, options)
    links, units = network.links, (COST_UNIT_S, DISTANCE_UNIT_M) if network.units_known else (1, 1)
    cost = time = links["free_time_s"].to_numpy() / units[0]
    if flows:
        cost, time = read_flows(flows, network)[["cost", "time"]].to_numpy().T
    elif len(unknown := links.loc[links["motor"] & np.isnan(cost), "link_id"]):
        place, remedy = f"link '{unknown.iloc[0]}'", "give it a length and a free speed"
        raise InputError("the travel time is unknown", file=path, place=place, remedy=remedy)
    basis = "At the costs of the assignment." if flows else "At free flow."
    if not network.units_known:
        basis += " Times and distances are in the network file's own units."
    roads = _Roads(network, np.array([cost, time, links["length_m"] / units[1]]), basis)
    with (
        result_folder(
            out,
            command=f"network {command}",
            inputs=[path, *([flows_file(flows)] if flows else [])],
            settings=settings | {"network": options},
            exports=exports,
        ) as result,
        naming_file(path),
    ):
        result.summary["warnings"] = list(network.warnings)
        yield roads, result


def run_paths(
    path: Path,
    origin: str,
    destination: str,
    out: Path,
    routes: int = 1,
    flows: Path | None = None,
    options: NetworkOptions | None = None,
    exports: Sequence[str] | None = None,
) -> dict[str, Any]:
    """The cheapest routes from one node to another."""
    if origin == destination:
        raise InputError("the route begins where it ends", remedy="give two different nodes")
    settings = {"origin": origin, "destination": destination, "routes": routes}
    with _opened("paths", path, flows, out, options, exports, settings) as (roads, result):
        network, names = roads.network, link_names(roads.network)
        with result.computing():
            graph, amounts = roads.routing(network.node_rows([origin, destination]))
            ends = graph.source[0], graph.sink[1]
            found = k_shortest_paths(graph, amounts[0], *ends, routes, len(names))
        if not found:
            cause = f"there is no route from node '{origin}' to node '{destination}'"
            raise InputError(cause, remedy="look for the gap with roadlens network check")
        if len(found) < routes:
            result.summary["warnings"].append(f"Only {len(found)} of {routes} routes were found.")
        driven = [[arc for arc in arcs if arc < len(names)] for arcs in found]
        table = pd.DataFrame([amounts[:, arcs].sum(axis=1) for arcs in found], None, roads.columns)
        table.insert(0, "path", table.index + 1)
        table["nodes"] = [" > ".join([origin, *names["to_node"].iloc[r]]) for r in driven]
        steps = pd.DataFrame(
            [(p, s, link) for p, r in enumerate(driven, 1) for s, link in enumerate(r, 1)],
            columns=["path", "step", "link"],
        )
        rows = steps.pop("link").to_numpy()
        result.write_table("paths", table)
        result.write_table("path_links", steps.join(names.iloc[rows].reset_index(drop=True)))
        _write_layer(link_parts(network, rows), steps, "paths", result)
        result.summary.update(paths=len(found), cost=table["cost"].iloc[0])
        warnings = result.summary["warnings"]
        result.write_report(paths_page(network, table, driven, roads.basis, warnings))
    return result.summary


def run_skim(
    path: Path,
    out: Path,
    nodes: Sequence[str] = (),
    flows: Path | None = None,
    options: NetworkOptions | None = None,
    exports: Sequence[str] | None = None,
) -> dict[str, Any]:
    """Cost, time and distance between the nodes; by default the zones, or else all nodes."""
    with _opened("skim", path, flows, out, options, exports, {"nodes": nodes}) as (roads, result):
        network = roads.network
        if nodes or network.zones.empty:
            ids = np.array(list(dict.fromkeys(nodes or network.nodes["node_id"])), object)
            rows = network.node_rows(ids)
        else:
            ids, rows = network.zones["zone_id"].to_numpy(), network.zones["node"].to_numpy()
        if len(ids) > MOST_SKIM_PLACES and not nodes and network.zones.empty:
            cause = f"the network has no zones, and {len(ids):,} nodes are too many for a skim"
            raise InputError(cause, remedy="name the places with --node")
        with result.computing():
            graph, amounts = roads.routing(rows)
            sums = skim(graph, amounts[0], amounts)
        table = pd.DataFrame(
            {"origin": ids.repeat(len(ids)), "destination": np.tile(ids, len(ids))}
        )
        table[roads.columns] = sums.reshape(3, -1).T
        lost = table[table["cost"].isna()]
        if len(lost):
            named = ", ".join(f"{a} to {b}" for a, b in lost.iloc[:PAIRS_NAMED, :2].to_numpy())
            text = f"Pairs without a route, left blank: {len(lost):,}, such as {named}."
            result.summary["warnings"].append(text)
        result.write_table("skim", table.round(6))
        result.summary.update(places=len(ids), pairs_without_route=len(lost))
        page = skim_page(ids, sums[1], roads.columns[1], roads.basis, result.summary["warnings"])
        result.write_report(page)
    return result.summary


def run_isochrones(
    path: Path,
    nodes: Sequence[str],
    out: Path,
    limits: Sequence[float] = LIMITS_MIN,
    flows: Path | None = None,
    options: NetworkOptions | None = None,
    exports: Sequence[str] | None = None,
) -> dict[str, Any]:
    """The parts of links that can be reached from any of the nodes, in bands of travel time."""
    if not all(0 < limit < np.inf for limit in limits):
        raise InputError("a time limit is not above 0", remedy="correct --minutes")
    bands, settings = np.unique(limits), {"from": nodes, "minutes": limits}
    with _opened("isochrones", path, flows, out, options, exports, settings) as (roads, result):
        network, (_, time, distance) = roads.network, roads.columns
        with result.computing():
            graph, amounts = roads.routing(network.node_rows(nodes))
            times = np.where(np.isfinite(amounts[0]), amounts[1], np.inf)
            shares = reached_shares(graph, times, bands)[:, : len(network.links)]
        shares = np.vstack([np.zeros(len(network.links)), shares])
        band, rows = np.nonzero(np.diff(shares, axis=0) > 1e-9)
        start, end = shares[band, rows], shares[band + 1, rows]
        parts = pd.DataFrame({time: bands[band], "from_share": start, "to_share": end})
        parts[distance] = (end - start) * roads.amounts[2, rows]
        names = link_names(network).iloc[rows].reset_index(drop=True)
        result.write_table("isochrones", names.join(parts.round(6)))
        _write_layer(link_parts(network, rows, start, end), parts, "isochrones", result)
        reach = pd.DataFrame({time: bands, distance: shares[1:] @ np.nan_to_num(roads.amounts[2])})
        result.summary.update(links_reached=len(set(rows)), reach=reach.to_dict("records"))
        warnings = result.summary["warnings"]
        result.write_report(isochrone_page(network, shares, reach, roads.basis, warnings))
    return result.summary


def _write_layer(parts: Network, extra: pd.DataFrame, name: str, result: Result) -> None:
    if parts.link_shapes.drawn.any():
        write_geojson(link_features(parts, extra), result.path(f"{name}.geojson"))
