"""The one road network, in the vocabulary of GMNS.

Tables refer to each other by row number. Ids are the file's own, as text, and serve only to
speak to the user. Every link is one-way.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError
from roadlens.core.polylines import Polylines

# Who has to wait. Blank leaves it to the node: the lower `priority` yields.
CONTROLS = ("", "free", "yield", "stop", "all_way_stop", "right_before_left", "signal")
LANE_WIDTH_M = 3.2
MOST_LANES = 1000  # planning models give connectors 99 or 999, to mean no limit

# Each table's columns with their defaults; a type stands for a column that must be given.
NODE_COLUMNS: dict[str, Any] = {
    "node_id": str,
    "x_m": np.nan,
    "y_m": np.nan,
    "through": True,  # False for a centroid, where paths may only begin or end
}
LINK_COLUMNS: dict[str, Any] = {
    "link_id": str,
    "from_node": int,
    "to_node": int,
    "length_m": np.nan,  # where blank, from the shape
    "free_speed_mps": np.nan,
    "free_time_s": np.nan,  # where blank, length over speed
    "lanes": 1,
    "capacity_vph": np.nan,  # of all lanes together
    "bpr_alpha": 0.15,
    "bpr_beta": 4.0,
    "davidson_eta": 0.25,
    "toll": 0.0,
    "grade": 0.0,  # rise over run
    "name": "",
    "facility_type": "",
    "priority": 0,
    "roundabout": False,
    "end_control": "",  # one of CONTROLS
    "allowed_uses": "",  # lower-case words between commas, such as "bus,bike"; blank for all
    "motor": True,  # open to general motor traffic
}
# Only where a file describes single lanes. Lane 0 is at the kerb.
LANE_COLUMNS: dict[str, Any] = {
    "link": int,
    "lane": int,
    "width_m": LANE_WIDTH_M,
    "free_speed_mps": np.nan,
    "allowed_uses": "",
}
# A link with a movement that is not banned may be left only by such movements. Any other may be
# left by every link that is not banned, but by a U-turn only where there is no other way on.
MOVEMENT_COLUMNS: dict[str, Any] = {
    "from_link": int,
    "to_link": int,
    "from_lane": -1,  # -1 for unsaid; otherwise a row for each pair of lanes
    "to_lane": -1,
    "banned": False,
    "penalty_s": 0.0,
    "control": "",  # one of CONTROLS; blank for the link's `end_control`
    "free_speed_mps": np.nan,
    "wait_m": np.nan,  # how far into the junction a yielding vehicle may pull up
    "signal": -1,  # row in `signals`
    "signal_group": -1,  # place in that signal's states
}
SIGNAL_COLUMNS: dict[str, Any] = {"signal_id": str, "offset_s": 0.0}
# In the order of the cycle. `state` has a letter for each signal group: G is green with right of
# way, g green but yielding, y amber and r red.
PHASE_COLUMNS: dict[str, Any] = {"signal": int, "duration_s": float, "state": str}
ZONE_COLUMNS: dict[str, Any] = {"zone_id": str, "node": int}


@dataclass(frozen=True, eq=False)
class Network:
    """Make one with `make_network`.

    A link's shape runs from node to node, along the middle of the whole road where there is a link
    each way. Lane and movement shapes, where a file has them, are the paths that vehicles drive.
    If `units_known` is false, as for TNTP, lengths and times are the file's bare numbers.
    """

    nodes: pd.DataFrame
    links: pd.DataFrame
    lanes: pd.DataFrame
    movements: pd.DataFrame
    signals: pd.DataFrame
    phases: pd.DataFrame
    zones: pd.DataFrame
    link_shapes: Polylines
    lane_shapes: Polylines
    movement_shapes: Polylines
    crs: str | None = None
    units_known: bool = True
    drives_on_left: bool = False
    source: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def has_coordinates(self) -> bool:
        return bool(self.link_shapes.drawn.all())

    def node_rows(self, ids: Iterable[object]) -> np.ndarray:
        return _rows(self.nodes["node_id"], ids, "node")

    def link_rows(self, ids: Iterable[object]) -> np.ndarray:
        return _rows(self.links["link_id"], ids, "link")


Rows = Any  # a DataFrame, a mapping of columns, or None for an empty table


def make_network(
    nodes: Rows,
    links: Rows,
    *,
    lanes: Rows = None,
    movements: Rows = None,
    signals: Rows = None,
    phases: Rows = None,
    zones: Rows = None,
    link_shapes: Polylines | None = None,
    lane_shapes: Polylines | None = None,
    movement_shapes: Polylines | None = None,
    **about: Any,
) -> Network:
    """Fill in defaults, straight shapes, lengths and times, and check the whole."""
    nodes, links = _table(nodes, NODE_COLUMNS), _table(links, LINK_COLUMNS)
    lanes, movements = _table(lanes, LANE_COLUMNS), _table(movements, MOVEMENT_COLUMNS)
    if links.empty:
        raise InputError("the network has no links", remedy="check the export")
    shapes = _with_straight_lines(link_shapes or Polylines.empty(len(links)), nodes, links)
    links["length_m"] = links["length_m"].fillna(pd.Series(shapes.lengths_m()))
    speed = links["free_speed_mps"].where(links["free_speed_mps"] > 0)
    links["free_time_s"] = links["free_time_s"].fillna(links["length_m"] / speed)
    time_s = links["free_time_s"].where(links["free_time_s"] > 0)
    links["free_speed_mps"] = speed.fillna(links["length_m"] / time_s)
    network = Network(
        nodes,
        links,
        lanes,
        movements,
        _table(signals, SIGNAL_COLUMNS),
        _table(phases, PHASE_COLUMNS),
        _table(zones, ZONE_COLUMNS),
        shapes,
        lane_shapes or Polylines.empty(len(lanes)),
        movement_shapes or Polylines.empty(len(movements)),
        **about,
    )
    _check(network)
    return network


def permitted_turns(network: Network, open_links: np.ndarray | None = None) -> pd.DataFrame:
    """`from_link, to_link, penalty_s` for every way on from one open link to another."""
    links, movements, pair = network.links, network.movements, ["from_link", "to_link"]
    links = links[links["motor"] if open_links is None else open_links]
    arriving = links[network.nodes["through"].to_numpy()[links["to_node"]]]
    turns = pd.merge(
        pd.DataFrame(
            {
                "from_link": arriving.index,
                "node": arriving["to_node"],
                "came": arriving["from_node"],
            }
        ),
        pd.DataFrame(
            {"to_link": links.index, "node": links["from_node"], "goes": links["to_node"]}
        ),
    )
    said = movements.groupby(pair, as_index=False).agg({"banned": "all", "penalty_s": "min"})
    turns = turns.merge(said, how="left", on=pair)
    listed = turns["from_link"].isin(said.loc[~said["banned"], "from_link"])
    turns = turns[np.where(turns["banned"].isna(), ~listed, turns["banned"].eq(False))]
    u_turn = (turns["came"] == turns["goes"]) & turns["banned"].isna()
    turns = turns[~u_turn | u_turn.groupby(turns["from_link"]).transform("all")]
    return turns[[*pair, "penalty_s"]].fillna(0.0).sort_values(pair, ignore_index=True)


def _table(rows: Rows, columns: dict[str, Any]) -> pd.DataFrame:
    given, table = pd.DataFrame(rows).reset_index(drop=True), {}
    for name, default in columns.items():
        if isinstance(default, type):
            values = given[name] if len(given) else pd.Series([])
            table[name] = values.astype("str" if default is str else default)
        else:
            values = given[name] if name in given else pd.Series(default, given.index)
            kind = "str" if isinstance(default, str) else type(default)
            table[name] = values.astype(object).where(values.notna(), default).astype(kind)
    return pd.DataFrame(table)


def _with_straight_lines(shapes: Polylines, nodes: pd.DataFrame, links: pd.DataFrame) -> Polylines:
    ends = nodes[["x_m", "y_m"]].to_numpy()[links[["from_node", "to_node"]].to_numpy()]
    straight = ~shapes.drawn & np.isfinite(ends).all(axis=(1, 2))
    points = np.concatenate([shapes.points, ends[straight].reshape(-1, 2)])
    bounds = np.r_[shapes.bounds, len(shapes.points) + 2 * np.arange(1, straight.sum() + 1)]
    chosen = np.where(straight, len(shapes) + np.cumsum(straight) - 1, np.arange(len(shapes)))
    return Polylines(points, bounds).take(chosen)


def _check(network: Network) -> None:
    links, movements = network.links, network.movements
    for table, name in ((network.nodes, "node"), (links, "link")):
        if len(twice := table.loc[table[f"{name}_id"].duplicated(), f"{name}_id"]):
            raise InputError(f"two {name}s have the id '{twice.iloc[0]}'", remedy="rename one")
    for name in (
        "length_m",
        "free_time_s",
        "lanes",
        "capacity_vph",
        "bpr_alpha",
        "bpr_beta",
        "davidson_eta",
    ):
        if len(wrong := links[(links[name] < 0) | np.isinf(links[name])]):
            place = f"link '{wrong['link_id'].iloc[0]}'"
            raise InputError(f"{name} is {wrong[name].iloc[0]:g}", place=place, remedy="correct it")
    if len(wide := links[links["lanes"] > MOST_LANES]):
        cause, place = f"there are over {MOST_LANES:,} lanes", f"link '{wide['link_id'].iloc[0]}'"
        raise InputError(cause, place=place, remedy="correct it")
    ends = links["to_node"].to_numpy()[movements["from_link"]]
    if len(apart := movements[ends != links["from_node"].to_numpy()[movements["to_link"]]]):
        a, b = links["link_id"].iloc[apart[["from_link", "to_link"]].to_numpy()[0]]
        raise InputError(
            f"a movement joins links '{a}' and '{b}', which do not meet", remedy="remove it"
        )


def _rows(known: pd.Series, ids: Iterable[object], noun: str) -> np.ndarray:
    wanted = [str(each) for each in ids]
    rows = pd.Index(known).get_indexer(wanted)
    if (rows < 0).any():
        raise InputError(
            f"the network has no {noun} '{wanted[int(rows.argmin())]}'",
            remedy=f"use its ids, such as '{known.iloc[0]}'",
        )
    return rows
