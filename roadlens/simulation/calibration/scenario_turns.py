"""Turning counts: which simulated trips make a turn, and the demand that matches the counts.

A crossroads has twelve movements, too many for a search, but their flows follow from the counts.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from roadlens.core.goodness_of_fit import GOOD_GEH, geh
from roadlens.core.network import Network
from roadlens.core.units import SECONDS_PER_HOUR
from roadlens.simulation.calibration.scenario_parameters import scaled_stream
from roadlens.simulation.calibration.targets import TURN
from roadlens.simulation.micro.demand_settings import Way
from roadlens.simulation.micro.preparation import Prepared, prepare
from roadlens.simulation.micro.scenario import Scenario
from roadlens.simulation.micro.traffic import Trips

DRAWS, ITERATIONS = 10, 200


class TurnedDemand(NamedTuple):
    scenario: Scenario
    changes: list[tuple[str, float, float]]  # a name, and its value before and after
    unserved: list[str]  # turns that were counted, and that nobody in the scenario makes
    unmatched: list[str]  # turns that are made, but that no factors bring near their counts


def turn_use(trips: Trips, network: Network, turns: Iterable[str]) -> np.ndarray:
    """`[turn, trip]`: 0 if it never takes the first link, 2 if it then takes the second, else 1.

    Links may lie between the two, as at a roundabout.
    """
    links, starts = trips.route_links, trips.route_bounds[:-1]
    place, use = np.arange(len(links)), []
    for turn in turns:
        first, second = network.link_rows(turn.split(TURN))
        enters = np.minimum.reduceat(np.where(links == first, place, len(links)), starts)
        leaves = np.maximum.reduceat(np.where(links == second, place, -1), starts)
        use.append((enters < len(links)).astype(int) + (leaves > enters))
    return np.array(use)[:, trips.table["route"].to_numpy(int)]


def demand_from_turns(prepared: Prepared, counted: pd.DataFrame) -> TurnedDemand:
    """First the turning shares of the counted approaches, then a factor on each flow.

    `counted` has place, start_s, end_s, weight, and as its value the vehicles an hour.
    """
    counts_vph = _by_turn(counted, counted[["value"]].to_numpy(float))[0]
    scenario, changes = _with_shares(prepared, counts_vph)
    prepared = prepare(scenario) if changes else prepared
    ways, flows_vph = _turn_flows(prepared, counted)
    own = {flow.way for flow in scenario.flows}
    free = np.array([way in own for way in ways]) & flows_vph.any(0)
    counts, factors = counts_vph.to_numpy(float), np.ones(len(ways))
    # Expectation-maximisation for Poisson counts: flows that the counts do not tell apart keep
    # their proportions.
    for _ in range(ITERATIONS):
        ratios = counts / np.maximum(flows_vph @ factors, 1e-9)
        factors[free] *= ratios @ flows_vph[:, free] / flows_vph[:, free].sum(0)
    moved = {way: round(float(f), 4) for way, f, x in zip(ways, factors, free, strict=True) if x}
    flows = tuple(scaled_stream(flow, moved.get(flow.way, 1.0)) for flow in scenario.flows)
    changes += [(f"flow {way}", 1.0, factor) for way, factor in moved.items()]
    unserved = counts_vph.index[(counts > 0) & ~flows_vph.any(1)].tolist()
    far = (geh(flows_vph @ factors, counts) >= GOOD_GEH) & flows_vph.any(1)
    scenario = scenario.model_copy(update={"flows": flows})
    return TurnedDemand(scenario, changes, unserved, counts_vph.index[far].tolist())


def _by_turn(counted: pd.DataFrame, values: np.ndarray) -> pd.DataFrame:
    """The mean of each column of `values`, over the times in which a turn was counted."""
    shares = counted["weight"] / counted.groupby("place")["weight"].transform("sum")
    weighted = pd.DataFrame(values * shares.to_numpy(float)[:, None])
    return weighted.groupby(counted["place"].to_numpy(str)).sum()


def _with_shares(
    prepared: Prepared, counts_vph: pd.Series
) -> tuple[Scenario, list[tuple[str, float, float]]]:
    """The counted ways on divide what they had between them. Any others keep their shares."""
    scenario, changes = prepared.scenario, []
    if not any(way.is_open for way in prepared._maker.ways):
        return scenario, []
    links, turns = prepared.roadway.network.links.set_index("link_id"), dict(scenario.turns)
    counted = pd.Series(
        counts_vph.to_numpy(), pd.MultiIndex.from_tuples(t.split(TURN) for t in counts_vph.index)
    )
    for link in counted.index.unique(0):
        onward = links[links["from_node"] == links.at[link, "to_node"]]
        counts = counted[link][lambda own, onward=onward: own.index.isin(onward.index)]
        ahead = onward.index[onward["to_node"] != links.at[link, "from_node"]]
        before = pd.Series(turns.get(link) or dict.fromkeys(ahead, 1.0), dtype=float)
        before = (before / before.sum()).reindex(before.index.union(counts.index), fill_value=0.0)
        if len(counts) > 1 and counts.any() and before[counts.index].any():
            after = before.copy()
            after[counts.index] = before[counts.index].sum() * counts / counts.sum()
            turns[link] = after.round(4).to_dict()
            changes += [(f"share {link}{TURN}{to}", before[to], after[to]) for to in counts.index]
    return scenario.model_copy(update={"turns": turns}), changes


def _turn_flows(prepared: Prepared, counted: pd.DataFrame) -> tuple[list[Way], np.ndarray]:
    """The ways of the scenario's traffic, and `[turn, way]`: the vehicles an hour expected.

    Flows may vary, so each turn's are those of the very times in which it was counted.
    """
    maker, network = prepared._maker, prepared.roadway.network
    ends_s, ways = counted[["start_s", "end_s"]].to_numpy(float).T, len(maker.ways)
    due = np.zeros((ways, len(counted)))
    for way, stream in zip(maker.way_of_stream, maker.departures.streams, strict=True):
        if stream.plan is None:
            before, after = (stream.depart_s < ends_s).astype(float)
        else:
            before, after = np.interp(ends_s, *stream.plan).clip(max=stream.expected)
        due[way] += after - before
    rates_vph = _by_turn(counted, (due * SECONDS_PER_HOUR / (ends_s[1] - ends_s[0])).T)
    turns = rates_vph.index
    drawn, turning = np.zeros(ways), np.zeros((len(turns), ways))
    for trips in map(prepared.trips, range(DRAWS)):
        way = trips.table["way"].to_numpy(int)
        drawn += np.bincount(way, minlength=ways)
        turning += [np.bincount(way, use == 2, ways) for use in turn_use(trips, network, turns)]
    return maker.ways, rates_vph.to_numpy() * turning / drawn.clip(1)
