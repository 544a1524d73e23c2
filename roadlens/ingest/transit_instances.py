"""Read an instance of the transit routing problem: a folder with nodes, links and demand."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError, naming_file
from roadlens.core.network import Network, make_network
from roadlens.ingest.demand_files import read_demand
from roadlens.ingest.tables import Column, Table, read_table
from roadlens.planning.routes.problem import Instance

MOST_NODES = 1000  # an evaluation takes time as the cube of their number
_NODES = (
    Column("id", "text", ("node_id", "node")),
    Column("lat", aliases=("latitude", "y"), required=False),
    Column("lon", aliases=("longitude", "lng", "x"), required=False),
    Column("terminal", "text", ("is_terminal", "terminus"), required=False, blanks=False),
)
_LINKS = (
    Column("from", "text", ("from_node", "from_node_id")),
    Column("to", "text", ("to_node", "to_node_id")),
    Column("travel_time_min", aliases=("time",), default_unit="min"),
)
_TRUTH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_TABLE_ENDINGS = r"(txt|csv|tsv|xlsx|parquet)(\.gz)?"


class InstanceFiles(NamedTuple):
    nodes: Path
    links: Path
    demand: Path


def instance_files(folder: Path) -> InstanceFiles:
    remedy = "give a folder with NAME_nodes.txt, NAME_links.txt and NAME_demand.txt"
    if not folder.is_dir():
        raise InputError("this is not a folder", file=folder, remedy=remedy)
    files = []
    for part in InstanceFiles._fields:
        pattern = re.compile(rf"([^.~].*[_ -]|\w[_ -])?{part}\.{_TABLE_ENDINGS}", re.IGNORECASE)
        found = sorted(path for path in folder.iterdir() if pattern.fullmatch(path.name))
        if len(found) != 1:
            names = " and ".join(path.name for path in found)
            cause = f"both {names} could hold the {part}" if found else f"no file holds the {part}"
            raise InputError(cause, file=folder, remedy=remedy)
        files += found
    return InstanceFiles(*files)


def read_instance(files: InstanceFiles) -> tuple[Instance, Network, list[str]]:
    """The instance, its network and warnings. The network's coordinates give only a shape."""
    nodes, links = read_table(files.nodes, _NODES), read_table(files.links, _LINKS)
    ids = _ids(nodes)
    start, end = (_rows(links, column, ids) for column in ("from", "to"))
    time_s = 60 * links.frame["travel_time_min"].to_numpy()
    if (wrong := (time_s <= 0) | np.isinf(time_s)).any():
        row = int(wrong.argmax())
        raise links.error(row, "travel_time_min", "A link must take some time.", "Correct it.")
    with naming_file(files.links):
        network = make_network(
            {"node_id": ids, **_places(nodes.frame)},
            {"link_id": range(len(start)), "from_node": start, "to_node": end}
            | {"free_time_s": time_s, "length_m": time_s},
            units_known=False,
        )
    demand = read_demand(files.demand, network)
    warnings = [*nodes.warnings, *links.warnings]
    warnings += [text for text in demand.warnings if "read as node ids" not in text]
    trips = np.zeros((len(ids), len(ids)))
    trips[demand.zone_nodes[demand.origin], demand.zone_nodes[demand.destination]] = demand.trips
    if staying := trips.trace():
        warnings.append(f"Trips that begin and end at one node were left out: {staying:,.6g}.")
        np.fill_diagonal(trips, 0)
    if not trips.any():
        raise InputError("no trip leaves its node", file=files.demand, remedy="check the file")
    link_min = _two_way_minutes(network, warnings)
    return Instance(ids.to_numpy(), link_min, trips, _terminals(nodes)), network, warnings


def _plain(labels: pd.Series) -> pd.Series:
    """Without the decimals that a spreadsheet adds to whole numbers."""
    return labels.astype(str).str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True)


def _ids(nodes: Table) -> pd.Index:
    ids = pd.Index(_plain(nodes.frame["id"]))
    for wrong, cause, remedy in (
        (ids.duplicated(), "This id is used twice.", "Rename one."),
        (ids.str.contains("-"), "A hyphen parts the nodes of a route.", "Use an id without one."),
        (np.arange(len(ids)) >= MOST_NODES, f"The limit is {MOST_NODES:,} nodes.", "Merge stops."),
    ):
        if wrong.any():
            raise nodes.error(int(wrong.argmax()), "id", cause, remedy)
    return ids


def _rows(links: Table, column: str, ids: pd.Index) -> np.ndarray:
    labels = _plain(links.frame[column])
    rows = ids.get_indexer(labels)
    if (rows < 0).any():
        row = int(rows.argmin())
        raise links.error(row, column, f"There is no node '{labels.iloc[row]}'.", "Add the node.")
    return rows


def _terminals(nodes: Table) -> np.ndarray:
    if "terminal" not in nodes.frame:
        return np.ones(len(nodes.frame), bool)
    terminal = _plain(nodes.frame["terminal"]).str.lower().map(_TRUTH)
    if (wrong := terminal.isna().to_numpy()).any():
        raise nodes.error(int(wrong.argmax()), "terminal", "This is not 1 or 0.", "Correct it.")
    return terminal.to_numpy(bool)


def _places(nodes: pd.DataFrame) -> dict[str, np.ndarray]:
    if not {"lat", "lon"} <= set(nodes):
        return {}
    y, x = nodes["lat"].to_numpy(), nodes["lon"].to_numpy()
    # Generated instances put grid positions under these headers, and those span more than a town.
    in_degrees = np.ptp(y) < 2 and abs(y).max() < 85
    return {"x_m": x * (np.cos(np.radians(y.mean())) if in_degrees else 1), "y_m": y}


def _two_way_minutes(network: Network, warnings: list[str]) -> np.ndarray:
    links, size = network.links, len(network.nodes)
    minutes = np.full((size, size), np.inf)
    np.minimum.at(minutes, (links["from_node"], links["to_node"]), links["free_time_s"] / 60)
    np.fill_diagonal(minutes, np.inf)
    listed = np.isfinite(minutes)
    if not (listed & listed.T).any():
        warnings.append("No link is listed both ways, so each was taken to be two-way.")
        return np.minimum(minutes, minutes.T)
    if one_way := np.sum(listed & ~listed.T):
        warnings.append(f"Routes run both ways, so one-way links were left out: {one_way:,}.")
    if uneven := np.sum(listed & listed.T & ~np.isclose(minutes, minutes.T)) // 2:
        warnings.append(f"Links whose two directions differ were given the mean time: {uneven:,}.")
    return (minutes + minutes.T) / 2
