"""`roadlens network check` and `roadlens network convert`."""

from pathlib import Path
from typing import Any

import numpy as np

from roadlens.core.errors import InputError
from roadlens.core.interrupts import folder_aside, move_files
from roadlens.core.network import Network
from roadlens.core.network_checks import (
    finding_table,
    link_parts,
    pairs_without_route,
    part_table,
    suspect_links,
)
from roadlens.ingest.demand_files import read_demand
from roadlens.ingest.networks import NetworkOptions, read_network
from roadlens.ingest.networks.gmns_writer import gmns_tables
from roadlens.reports.exports import write_csv, write_geojson
from roadlens.reports.network import check_page
from roadlens.reports.network_export import link_features
from roadlens.reports.page import counted
from roadlens.workflows.results import result_folder


def run_check(
    path: Path, demand: Path | None, out: Path, options: NetworkOptions | None = None
) -> dict[str, Any]:
    network = read_network(path, options)
    trips = read_demand(demand, network) if demand else None
    inputs = [path, demand] if demand else [path]
    with result_folder(out, command="network check", inputs=inputs, settings=options) as result:
        with result.computing():
            parts, suspects = link_parts(network), suspect_links(network)
            no_route = pairs_without_route(network, trips)
        pieces, warnings = part_table(network, parts), list(network.warnings)
        warnings += trips.warnings if trips else ()
        if not network.units_known:
            warnings.append("The file states no units, so lengths and speeds were not checked.")
        if len(pieces) > 1:
            warnings.append(
                f"The roads fall into {len(pieces):,} parts. The second largest has "
                f"{counted(pieces['links'][1], 'link')}, at nodes {pieces['some_nodes'][1]}."
            )
        if len(no_route):
            origin, destination, _ = no_route.iloc[0]
            load = f" with {no_route['trips'].sum():,.1f} trips" if trips else ""
            warnings.append(
                f"There is no route for {counted(len(no_route), 'pair')} of zones{load}, such as "
                f"from '{origin}' to '{destination}'. See no_route.csv."
            )
        findings = [
            f"{finding}: {counted(count, 'link')} ({some})."
            for finding, count, some in finding_table(suspects).to_numpy()
        ]
        result.write_table("parts", pieces)
        result.write_table("no_route", no_route)
        result.write_table("suspect_links", suspects.drop(columns="link"))
        result.write_report(check_page(network, parts, no_route, suspects, warnings))
        ends = network.links[["from_node", "to_node"]]
        result.summary |= _sizes(network) | {
            "parts": len(pieces),
            "nodes_without_links": len(network.nodes) - len(np.unique(ends)),
            "pairs_without_route": len(no_route),
            "trips_without_route": no_route["trips"].sum() if trips else None,
            "suspect_links": suspects["link"].nunique(),
            "warnings": warnings + findings,
        }
    return result.summary


def run_convert(path: Path, out: Path, options: NetworkOptions | None = None) -> dict[str, Any]:
    """Write GeoJSON if `out` ends in .geojson, and otherwise a GMNS folder."""
    as_geojson = out.suffix.lower() in (".geojson", ".json")
    if out.resolve() == path.resolve():
        raise InputError("this would overwrite the input", file=out, remedy="give another name")
    if out.suffix.lower() in (".csv", ".xlsx", ".xml", ".osm", ".tntp", ".shp", ".gpkg", ".zip"):
        remedy = "name a folder for GMNS, or a file that ends in .geojson"
        raise InputError("this format is not written", file=out, remedy=remedy)
    network = read_network(path, options)
    warnings = list(network.warnings)
    try:
        if as_geojson:
            warnings += _write_layer(network, out)
        else:
            _write_folder(network, path, out, options)
    except OSError as error:
        cause = f"this cannot be written ({error.strerror})"
        raise InputError(cause, file=out, remedy="close it, or give another name") from None
    return _sizes(network) | {"warnings": warnings}


def write_gmns(network: Network, folder: Path) -> None:
    tables = gmns_tables(network)
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")


def _write_folder(network: Network, path: Path, out: Path, options: NetworkOptions | None) -> None:
    # Tables of another network would be overwritten, or be read as part of this one.
    summary = out / "summary.json"
    converted = summary.is_file() and b'"command": "network convert"' in summary.read_bytes()
    if any(out.glob("[lL]ink.*")) and not converted:
        raise InputError("the folder holds a network already", file=out, remedy="name a new one")
    with result_folder(out, command="network convert", inputs=[path], settings=options) as result:
        write_gmns(network, result.path("link.csv").parent)
        result.summary |= _sizes(network) | {"warnings": network.warnings}


def _write_layer(network: Network, out: Path) -> list[str]:
    if not network.link_shapes.drawn.any():
        cause = "GeoJSON needs coordinates, and the network has none"
        raise InputError(cause, file=network.source, remedy="add them to its nodes")
    with folder_aside(out.parent) as staging:
        write_geojson(link_features(network), staging / out.name)
        move_files(staging, out.parent)
    unplaced = "The coordinates are in no known system, so a GIS will misplace them. Set --crs."
    return [] if network.crs else [unplaced]


def _sizes(network: Network) -> dict[str, Any]:
    tables = ("nodes", "links", "zones", "movements", "signals")
    return {name: len(getattr(network, name)) for name in tables}
