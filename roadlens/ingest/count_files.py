"""Traffic counts on links and turns, and the flows that an assignment wrote."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError
from roadlens.core.network import Network
from roadlens.ingest.tables import Column, Table, open_table, read_table
from roadlens.ingest.tables.collectors import without_defusing

_FROM = Column("from_node", "text", ("from_node_id", "from", "a_node", "init_node"))
_TO = Column("to_node", "text", ("to_node_id", "to", "b_node", "term_node"))
_VIA = Column("via_node", "text", ("via_node_id", "via", "node_id", "node", "at", "junction"))
_LINK = Column("link_id", "text", ("link",))
_COUNT_NAMES = ("count_vph", "counts", "flow_vph", "flow", "volume", "vph", "vehicles", "observed")
_COUNT = Column("count", aliases=_COUNT_NAMES, blanks=True, counted=True)
_SHARE = Column("share", aliases=("percent", "proportion", "ratio", "probability"))
_NOT_HOURLY = re.compile(r"day|daily|adt|min|/\s*d\b|\d\s*h", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Counts:
    """`table` has the place of each count, and `count` in vehicles an hour or as a share."""

    table: pd.DataFrame
    warnings: list[str]
    shares: bool = False


def read_turns(path: Path, minutes: float | None = None) -> Counts:
    """from_node, via_node, to_node, count."""
    file = open_table(path)
    shares = not file.has(_COUNT) and file.has(_SHARE)
    table = file.read([_FROM, _VIA, _TO, _SHARE if shares else _COUNT])
    turns = _ids(table, ["from_node", "via_node", "to_node"])
    _refuse_repeats(table, turns, "from_node")
    ids = pd.Series(pd.unique(turns.to_numpy().ravel()))
    if len(alike := ids[ids.str.casefold().duplicated()]):
        table.warnings.append(
            f"'{alike.iloc[0]}' differs from another node only in letter case, and was taken as a "
            "node of its own."
        )
    turns["count"] = _amounts(table, "share") if shares else _hourly(table, minutes)
    _refuse(table, turns["count"].isna(), "count", "The count is blank.", "Give it, or 0.")
    if shares:
        total = turns.groupby(["from_node", "via_node"])["count"].transform("sum")
        wrong = ~(np.isclose(total, 1, rtol=0.021) | np.isclose(total, 100, rtol=0.021))
        cause = "The shares of this approach add up to neither 1 nor 100."
        _refuse(table, wrong, "share", cause, "Correct them, or add the missing turn.")
    return Counts(turns, table.warnings, shares)


def read_entries(path: Path, turns: pd.DataFrame, minutes: float | None = None) -> Counts:
    """from_node, to_node, count: the traffic that begins on approaches of the `turns`."""
    table = read_table(path, [_FROM, _TO, _COUNT])
    entries = _ids(table, ["from_node", "to_node"])
    _refuse_repeats(table, entries, "from_node")
    approaches = pd.MultiIndex.from_frame(turns[["from_node", "via_node"]])
    unknown = ~pd.MultiIndex.from_frame(entries).isin(approaches)
    remedy = "Give the from_node and via_node of a turn."
    _refuse(table, unknown, "from_node", "No turn is counted from this link.", remedy)
    entries["count"] = _hourly(table, minutes)
    _refuse(table, entries["count"].isna(), "count", "The flow is blank.", "Give it, or 0.")
    return Counts(entries, table.warnings)


def read_link_counts(
    path: Path, network: Network, minutes: float | None = None
) -> tuple[Counts, np.ndarray]:
    """The counts, and for each link the row of its count or -1.

    A count between two nodes is that of all links from the one to the other.
    """
    file, links = open_table(path), link_names(network)
    by_nodes = file.has(_FROM, _TO)
    places = [_FROM, _TO] * by_nodes + [_LINK] * (file.has(_LINK) or not by_nodes)
    table, keys = file.read([*places, _COUNT]), [column.name for column in places]
    counts = _ids(table, keys)
    _refuse_repeats(table, counts, keys[0])
    known = pd.MultiIndex.from_frame(links.loc[network.links["motor"], keys])
    cause = "The network has no such link for motor traffic."
    unknown = ~pd.MultiIndex.from_frame(counts).isin(known)
    _refuse(table, unknown, keys[0], cause, "Check its ids and its direction.")
    counts["count"], warnings = _hourly(table, minutes), list(table.warnings)
    if (blank := counts["count"].isna()).all():
        raise InputError("every count is blank", file=path, remedy="fill them in")
    if blank.any():
        warnings.append(f"Links whose count is blank, taken as not counted: {blank.sum():,}.")
    counts = counts[~blank].reset_index(drop=True)
    rows = pd.MultiIndex.from_frame(counts[keys]).get_indexer(pd.MultiIndex.from_frame(links[keys]))
    return Counts(counts, warnings), rows


def read_flows(path: Path, network: Network) -> pd.DataFrame:
    """An assignment's `flow`, `cost` and `time` of each link, from flows.csv or its folder."""
    amounts = [Column("flow", aliases=("volume",)), Column("cost", blanks=True)]
    amounts.append(Column("time", aliases=("time_min",), required=False))
    table = read_table(flows_file(path), [_FROM, _TO, *amounts])
    ends = ["from_node", "to_node"]
    given, links = _numbered(_ids(table, ends)), _numbered(link_names(network)[ends])
    remedy = "Give the flows that were assigned to this network."
    _refuse(table, ~given.isin(links), "from_node", "The network has no such link.", remedy)
    rows = given.get_indexer(links)
    if (rows < 0).any():
        cause = "the link from '{}' to '{}' is missing".format(*links[int(rows.argmin())])
        raise InputError(cause, file=flows_file(path), remedy=remedy)
    flows = {
        name: _amounts(table, name)[rows]
        for name in ("flow", "cost", "time")
        if name in table.frame
    }
    return pd.DataFrame({"time": flows["cost"]} | flows)


def flows_file(path: Path) -> Path:
    return path / "flows.csv" if path.is_dir() else path


def link_names(network: Network) -> pd.DataFrame:
    """link_id, from_node and to_node, as the user knows them."""
    links, ids = network.links, network.nodes["node_id"].to_numpy()
    return links[["link_id"]].assign(
        from_node=ids[links["from_node"]], to_node=ids[links["to_node"]]
    )


def _numbered(ends: pd.DataFrame) -> pd.MultiIndex:
    """Parallel links are told apart by their order."""
    return pd.MultiIndex.from_frame(ends.assign(order=ends.groupby(list(ends)).cumcount()))


def _ids(table: Table, names: list[str]) -> pd.DataFrame:
    return table.frame[names].astype("str").apply(without_defusing)


def _amounts(table: Table, name: str) -> np.ndarray:
    values = table.frame[name].to_numpy(float)
    _refuse(
        table, (values < 0) | np.isinf(values), name, "It is negative or infinite.", "Correct it."
    )
    return values


def _hourly(table: Table, minutes: float | None) -> np.ndarray:
    if minutes is None and _NOT_HOURLY.search(table.found["count"].header):
        remedy = "Give the length of the count with --minutes."
        raise table.error(0, "count", "These counts do not seem to be hourly.", remedy)
    if minutes is not None and not 0 < minutes < np.inf:
        raise InputError(f"a count cannot last {minutes:g} minutes", remedy="correct --minutes")
    return _amounts(table, "count") * 60 / (minutes or 60)


def _refuse_repeats(table: Table, places: pd.DataFrame, name: str) -> None:
    remedy = "Give one row for each, with its classes and time slots added up."
    _refuse(table, places.duplicated(), name, "This place is listed twice.", remedy)


def _refuse(
    table: Table, wrong: np.ndarray | pd.Series, name: str, cause: str, remedy: str
) -> None:
    if wrong.any():
        raise table.error(int(wrong.argmax()), name, cause, remedy)
