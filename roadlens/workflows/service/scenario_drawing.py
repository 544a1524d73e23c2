"""A roadway as an editor shows it: links, junctions and signal stages as they will be simulated."""

import numpy as np
import pandas as pd

from roadlens.core.coordinates import unproject
from roadlens.core.network import Network
from roadlens.core.units import KMH_PER_MPS
from roadlens.simulation.micro.roadway import Roadway
from roadlens.simulation.micro.signal_stages import stages_of
from roadlens.workflows.service.scenario_plans import (
    PlanLink,
    PlanNode,
    Position,
    RoadPlan,
    SignalPlan,
    Stage,
)


def plan_of(roadway: Roadway, closed: set[str]) -> RoadPlan:
    """Of the links that vehicles use, and those that the scenario has `closed`."""
    network = roadway.network
    ids, has_lanes = network.nodes["node_id"].to_numpy(), np.diff(roadway.first_lane) > 0
    shown = network.links[has_lanes | network.links["link_id"].isin(closed)]
    pairs = set(zip(shown["from_node"], shown["to_node"], strict=True))
    xy = network.nodes[["x_m", "y_m"]].to_numpy()
    # Far enough apart to pick either direction when the whole network is in view.
    aside_m = np.clip(np.ptp(network.link_shapes.points, axis=0).max() / 110, 2, 12)
    aside = aside_m * (1j if network.drives_on_left else -1j)
    links = []
    for link in shown.itertuples():
        line = network.link_shapes[link.Index] @ [1, 1j]
        along = np.exp(1j * np.angle(np.gradient(line)))
        line = line + along * aside * ((link.to_node, link.from_node) in pairs)
        speed_kmh = round(link.free_speed_mps * KMH_PER_MPS, 1)
        links.append(
            PlanLink(
                id=link.link_id,
                name=link.name,
                from_node=ids[link.from_node],
                to_node=ids[link.to_node],
                lanes=link.lanes,
                speed_kmh=speed_kmh if speed_kmh > 0 else None,
                control=link.end_control,
                open=link.link_id not in closed,
                heading_deg=round(np.degrees(np.angle(along[-1])), 1),
                path=_positions(network, line.real, line.imag),
            )
        )
    arms = np.bincount(np.unique(np.sort(list(pairs)), axis=0).ravel(), minlength=len(ids))
    is_end = (arms == 1) | np.isin(np.arange(len(ids)), network.zones["node"])
    signals, used = _signals(roadway), np.flatnonzero(arms).tolist()
    nodes = [
        PlanNode(id=ids[row], position=position, is_end=is_end[row], signal=signals.get(row))
        for row, position in zip(used, _positions(network, *xy[used].T), strict=True)
    ]
    return RoadPlan(geographic=bool(network.crs), links=links, nodes=nodes)


def _positions(network: Network, x_m: np.ndarray, y_m: np.ndarray) -> list[Position]:
    if network.crs:
        return np.column_stack(unproject(x_m, y_m, network.crs)[::-1]).round(7).tolist()
    return np.c_[x_m, y_m].round(2).tolist()


def _signals(roadway: Roadway) -> dict[int, SignalPlan]:
    network, lanes = roadway.network, roadway.lanes
    ids, connectors = network.links["link_id"].to_numpy(), lanes[lanes["to_lane"] >= 0]
    turns = connectors.assign(
        node=network.links["to_node"].to_numpy()[connectors["link"]],
        arriving=ids[connectors["link"]],
        leaving=ids[lanes["link"].to_numpy()[connectors["to_lane"]]],
    )
    plans = {}
    for (node, signal), _ in turns[turns["signal"] >= 0].groupby(["node", "signal"]):
        own = turns[(turns["node"] == node) & turns["signal"].isin([signal, -1])]
        stages, lead_s = _stages(own, network.phases[network.phases["signal"] == signal])
        if stages:
            offset_s = network.signals["offset_s"].iloc[signal] + lead_s
            plans[node] = SignalPlan(stages=stages, offset_s=offset_s)
    return plans


def _stages(turns: pd.DataFrame, phases: pd.DataFrame) -> tuple[list[Stage], float]:
    """Also the time in the cycle at which the first of them begins.

    Turns that the signal never holds, as inside a junction of several nodes, have green throughout.
    """
    held = (turns["signal"] >= 0).to_numpy()
    shown, times_s, lead_s = stages_of(phases, turns["signal_group"].to_numpy()[held])
    green = np.zeros((len(shown), len(turns)), bool)
    green[:, held] = shown
    always = _green(turns, ~held)
    stages = [
        Stage(green=[*_green(turns, on), *always], green_s=go_s, amber_s=amber_s, all_red_s=red_s)
        for on, (go_s, amber_s, red_s) in zip(green, times_s.tolist(), strict=True)
    ]
    return stages, lead_s


def _green(turns: pd.DataFrame, is_green: np.ndarray) -> list[str]:
    held = set(turns.loc[~is_green, "arriving"])
    going = turns.loc[is_green, ["arriving", "leaving"]].to_numpy()
    return list(dict.fromkeys(f"{a} > {b}" if a in held else a for a, b in going))
