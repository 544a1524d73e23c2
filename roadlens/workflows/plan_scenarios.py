"""A road design as files for `roadlens compare`: a base scenario, and a remedy for each design."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import yaml

from roadlens.core.demand import Demand
from roadlens.core.network import Network
from roadlens.reports.exports import write_csv
from roadlens.workflows.network import write_gmns
from roadlens.workflows.results import Result

FOLDER = "scenarios"
Keys = Mapping[str, Any]


def write_plan_scenarios(
    result: Result,
    network: Network,
    demand: Demand | None,
    designs: Mapping[str, Keys],
    base: Keys | None = None,
) -> list[str]:
    """Write `scenarios/base.yaml`, and `scenarios/NAME.yaml` with each design's changes to it.

    The folder holds the network and the trips too, so it can be moved. `base` adds or replaces
    keys of the base, such as `flows`, `signals` or `duration_s`. Returns warnings: nothing is
    written for a network without units. The summary's `scenarios` lists the files, base first.
    """
    result.summary["scenarios"] = []
    if not network.units_known:
        return [
            "No scenario for `roadlens compare` was written, because the network states no units."
            " Give --length-unit and --time-unit."
        ]
    write_gmns(network, result.path(f"{FOLDER}/network/link.csv").parent)
    keys: dict[str, Any] = {"name": "Today", "network": "network"}
    keys |= {"duration_s": 1200, "warm_up_s": 300}
    if demand is not None:
        write_csv(_trips_by_node(network, demand), result.path(f"{FOLDER}/demand.csv"))
        keys |= {"demand": {"file": "demand.csv"}, "routing": "assignment"}
    files = {"base": keys | dict(base or {})}
    files |= {name: {"base": "base.yaml", "name": name, **each} for name, each in designs.items()}
    for name, content in files.items():
        text = yaml.safe_dump(
            _plain(content), sort_keys=False, allow_unicode=True, default_flow_style=None
        )
        result.path(f"{FOLDER}/{name}.yaml").write_text(text, encoding="utf-8")
        result.summary["scenarios"].append(f"{FOLDER}/{name}.yaml")
    return []


def lane_changes(
    network: Network, lanes: np.ndarray, before: np.ndarray | None = None
) -> dict[str, dict[str, Any]]:
    """A scenario's `links`, given the lanes of every link; a link with none is closed.

    `before` is the lanes in the base, if they are not the network's. So a link that only a design
    has goes in the network, `lane_changes(network, today)` closes it in the base, and
    `lane_changes(network, design, today)` opens it. Capacity follows the lanes.
    """
    before = network.links["lanes"].to_numpy() if before is None else before
    ids, changes = network.links["link_id"].to_numpy(), dict[str, dict[str, Any]]()
    for row in np.flatnonzero(lanes != before):
        changes[ids[row]] = {"lanes": int(lanes[row])} if lanes[row] else {"closed": True}
        if not before[row]:
            changes[ids[row]]["closed"] = False
    return changes


def _trips_by_node(network: Network, demand: Demand) -> pd.DataFrame:
    """By node, since GMNS keeps only one zone for each."""
    nodes = network.nodes["node_id"].to_numpy()[demand.zone_nodes]
    ends = {"origin_node": nodes[demand.origin], "destination_node": nodes[demand.destination]}
    trips = pd.DataFrame(ends | {"vehicles_per_hour": demand.trips})
    return trips.groupby(list(ends), as_index=False, sort=False).sum()


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
