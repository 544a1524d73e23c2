"""A network's signals as junctions to time, with the stages that the simulator would run."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from roadlens.core.angles import wrapped
from roadlens.core.errors import InputError
from roadlens.core.network import Network
from roadlens.planning.signals.counted import present_stages
from roadlens.planning.signals.design import NodeStages
from roadlens.planning.signals.junction import Junction, lost_times_s
from roadlens.planning.signals.settings import SignalSettings
from roadlens.simulation.micro.network_changes import driven_turns, scenario_network
from roadlens.simulation.micro.road_settings import SignalPlan
from roadlens.simulation.micro.roadway import Roadway
from roadlens.simulation.micro.roadway_building import build_roadway
from roadlens.simulation.micro.roadway_building.lane_turns import STRAIGHT_RAD
from roadlens.simulation.micro.roadway_building.lines import end_headings
from roadlens.simulation.micro.roadway_building.signal_plans import signalled_junctions
from roadlens.simulation.micro.scenario import Scenario
from roadlens.simulation.micro.signal_stages import stages_of

# More than this for each lane means that the file gives capacities but no lanes, as TNTP does.
MOST_VPH_PER_LANE = 2400.0
_PAIR = ["from_link", "to_link"]


@dataclass(frozen=True, eq=False)
class Site:
    """Where a junction lies. Its streams are the arriving `links`."""

    junction: Junction
    links: np.ndarray
    nodes: np.ndarray
    stages: NodeStages
    turns_apart: bool  # some turn is held while its approach counts as flowing


def with_named_signals(network: Network, settings: SignalSettings) -> Network:
    """With the stages that the study gives, and a signal wherever it asks for one."""
    links, movements = network.links, network.movements
    plain = [name for name, entry in settings.junctions.items() if not entry.stages]
    nodes = network.node_rows(plain)
    if settings.signal_every_junction:
        roads = links[links["motor"] & network.nodes["through"].to_numpy()[links["from_node"]]]
        arms = roads.groupby("to_node")["from_node"].nunique()
        nodes = np.r_[nodes, arms.index[arms >= 3]]
    marked = (links["to_node"].isin(nodes) & links["motor"]).to_numpy()
    untimed = marked[movements["from_link"]] & (movements["signal"] < 0)
    network = replace(
        network,
        links=links.assign(end_control=links["end_control"].mask(marked, "signal")),
        movements=movements.assign(control=movements["control"].mask(untimed, "")),
    )
    plans = {
        name: SignalPlan(stages=tuple(present_stages(entry, settings)), offset_s=entry.offset_s)
        for name, entry in settings.junctions.items()
        if entry.stages
    }
    return scenario_network(Scenario.model_construct(network=network, signals=plans))


def signal_sites(
    network: Network, flows_vph: np.ndarray, settings: SignalSettings
) -> tuple[list[Site], Network, list[str]]:
    """Also the network as drawn, and warnings. The flows time the signals that have no plan."""
    roadway = build_roadway(network, signal_flows=flows_vph)
    turns, head = _turns(roadway), network.links["to_node"].to_numpy()
    timed = head[network.movements.loc[network.movements["signal"] >= 0, "from_link"]]
    marked = np.r_[
        head[network.links["end_control"] == "signal"],
        head[network.movements.loc[network.movements["control"] == "signal", "from_link"]],
    ]
    cluster = signalled_junctions(roadway.network, np.setdiff1d(marked, timed))[0]
    sites, left = [], 0
    for signal, own in turns[turns["signal"] >= 0].groupby("signal"):
        nodes = own["node"].unique()
        if assumed := cluster[nodes[0]] >= 0:
            nodes = np.union1d(nodes, np.flatnonzero(cluster == cluster[nodes[0]]))
        here = turns[turns["node"].isin(nodes)]
        site = _site(roadway.network, int(signal), here, bool(assumed), settings)
        sites += [site] if site else []
        left += site is None
    named = network.node_rows(settings.junctions)
    for node in np.setdiff1d(named, [node for site in sites for node in site.nodes]):
        raise InputError(
            f"no two stages compete for time at junction '{network.nodes['node_id'].iloc[node]}'",
            remedy="give its stages, each with an approach of its own",
        )
    if not sites:
        raise InputError(
            "the network has no signal with two stages to time",
            remedy="name nodes under `junctions`, or set `signal_every_junction: true`",
        )
    return sites, roadway.network, _warnings(network, sites, left)


def _warnings(network: Network, sites: list[Site], left: int) -> list[str]:
    assumed = sum(site.junction.assumed for site in sites)
    notes = [
        (assumed, "Signals whose present timing is not known, so that the base's is assumed"),
        (
            0 if network.has_coordinates else assumed,
            "The network has no coordinates. Signals whose stages may rest on a made-up layout",
        ),
        (
            sum(site.turns_apart for site in sites),
            "Signals with turns that run apart from their approach, and whose own capacity is NOT"
            " checked (time such a junction from its turning counts)",
        ),
        (left, "Signals left as they are, with their delay not counted, for want of rival stages"),
        (
            sum(site.junction.kept.sum() for site in sites),
            "Stages that keep their length, as they serve only turns, overlaps or pedestrians",
        ),
    ]
    return [f"{text}: {count:,}." for count, text in notes if count]


def _turns(roadway: Roadway) -> pd.DataFrame:
    network, lanes = roadway.network, roadway.lanes
    held = lanes[(lanes["to_lane"] >= 0) & (lanes["signal"] >= 0)].sort_values("fallback")
    held = held.assign(from_link=held["link"], to_link=lanes["link"].to_numpy()[held["to_lane"]])
    groups = held.drop_duplicates(_PAIR)[[*_PAIR, "signal", "signal_group"]]
    turns = driven_turns(network)[_PAIR].merge(groups, how="left").fillna(-1).astype(int)
    leaves, arrives = end_headings(network.link_shapes, 15.0)
    angle = wrapped(leaves[turns["to_link"]] - arrives[turns["from_link"]])
    node = network.links["to_node"].to_numpy()[turns["from_link"]]
    return turns.assign(node=node, ahead=np.abs(angle) < STRAIGHT_RAD)


def _site(
    network: Network, signal: int, turns: pd.DataFrame, assumed: bool, settings: SignalSettings
) -> Site | None:
    held, link = (turns["signal"] == signal).to_numpy(), turns["from_link"].to_numpy()
    phases = network.phases[network.phases["signal"] == signal]
    shown, times_s, lead_s = stages_of(phases, turns["signal_group"].to_numpy()[held])
    green = np.ones((len(shown), len(turns)), bool)  # turns that it never holds are always green
    green[:, held] = shown
    links = np.unique(link[held & network.links["motor"].to_numpy()[link]])
    if not (len(links) and green.any(axis=0).all()) or (turns["signal"][~held] >= 0).any():
        return None
    ahead = turns["ahead"].to_numpy()
    serves = np.array([_served(green, held & (link == each), ahead) for each in links]).T
    present_s, amber_s, all_red_s = times_s.T
    # A stage is timed if it is the main one of some approach that the signal stops.
    main = (serves * present_s[:, None]).argmax(axis=0)[~serves.all(axis=0)]
    kept = ~np.isin(np.arange(len(serves)), main)
    if (~kept).sum() < 2:
        return None
    nodes, node_ids = turns["node"].unique(), network.nodes["node_id"].to_numpy()
    named = [name for name in node_ids[nodes] if name in settings.junctions]
    entries = [settings.junctions[name] for name in named]
    given = {name: flow for each in entries for name, flow in each.saturation_vph.items()}
    junction = Junction(
        named[0] if named else node_ids[turns["node"][held].iloc[0]],
        tuple(network.links["link_id"].iloc[links]),
        _saturation_vph(network.links.iloc[links], given, settings.saturation_vph_per_lane),
        serves,
        amber_s,
        all_red_s,
        lost_times_s(amber_s + all_red_s, settings.lost_s_per_stage),
        present_s,
        kept,
        float(network.signals["offset_s"].iloc[signal] + lead_s),
        assumed or any(each.stages and each.stages[0].green_s is None for each in entries),
        tuple(network.links["name"].iloc[links]),
    )
    at = {node_ids[node]: (turns["node"] == node).to_numpy() for node in nodes}
    stages = {name: [_names(network, turns[on], g[on]) for g in green] for name, on in at.items()}
    flowing = serves[:, np.searchsorted(links, link[np.isin(link, links)])]
    apart = (flowing & ~green[:, np.isin(link, links)]).any()
    return Site(junction, links, nodes, stages, bool(apart))


def _served(green: np.ndarray, own: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """An approach flows while its way ahead has green; without one, while all its turns have."""
    main = green[:, own & ahead if (own & ahead).any() else own]
    return np.asarray(main.all(axis=1) if main.all(axis=1).any() else main.any(axis=1))


def _saturation_vph(links: pd.DataFrame, given: dict[str, float], one_lane: float) -> np.ndarray:
    for name in sorted(set(given) - set(links["link_id"])):
        raise InputError(
            f"saturation_vph names '{name}', which is no approach of its junction",
            remedy=f"name one of {', '.join(links['link_id'])}",
        )
    lanes, capacity = links["lanes"].clip(lower=1), links["capacity_vph"]
    usual = capacity.where(capacity > MOST_VPH_PER_LANE * lanes, one_lane * lanes)
    return np.array([given.get(*each) for each in zip(links["link_id"], usual, strict=True)])


def _names(network: Network, turns: pd.DataFrame, green: np.ndarray) -> tuple[str, ...]:
    ids, stopped = network.links["link_id"].to_numpy(), set(turns["from_link"][~green])
    going = turns.loc[green, _PAIR].to_numpy()
    return tuple(
        dict.fromkeys(f"{ids[a]} > {ids[b]}" if a in stopped else ids[a] for a, b in going)
    )
