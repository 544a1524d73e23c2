"""Who gives way to whom, where they wait, and which junctions must be kept clear."""

import numpy as np
import pandas as pd

from roadlens.core.angles import wrapped
from roadlens.core.network import Network
from roadlens.simulation.micro.roadway import CROSSING, DIVERGING
from roadlens.simulation.micro.roadway_building.lane_turns import ACROSS, AHEAD

ONCOMING_RAD = np.radians(135)
_SIGNS = ("yield", "stop", "all_way_stop")
_WAIT_MARGIN_M, _LEAST_WAIT_M = 0.3, 1.0


def with_right_of_way(
    network: Network, connectors: pd.DataFrame, pairs: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The connectors with their rules, and the foes with each pair twice."""
    connectors = connectors.assign(
        must_stop=connectors["control"].isin(("stop", "all_way_stop")),
        all_way=connectors["control"] == "all_way_stop",
    )
    a, b = pairs["lane"].to_numpy(), pairs["foe"].to_numpy()
    precedence = np.zeros(len(pairs), np.int8)
    meet = np.flatnonzero(pairs["kind"] != DIVERGING)
    precedence[meet] = _precedence(network, connectors, a[meet], b[meet])
    swap = {"lane": "foe", "enter_m": "foe_enter_m", "leave_m": "foe_leave_m"}
    mirrored = pairs.rename(columns=swap | {new: old for old, new in swap.items()})
    foes = pd.concat(
        [mirrored.assign(gives_way=precedence > 0), pairs.assign(gives_way=precedence < 0)]
    ).sort_values("lane", kind="stable", ignore_index=True)
    return connectors.assign(
        wait_m=_waits(network, connectors, foes), keep_clear=_keep_clear(network, connectors, foes)
    ), foes


def _precedence(
    network: Network, connectors: pd.DataFrame, a: np.ndarray, b: np.ndarray
) -> np.ndarray:
    """1 where a goes first, -1 where b does, and 0 where signals or taking turns settle it."""

    def higher(values: pd.Series | np.ndarray) -> np.ndarray:
        numbers = np.asarray(values, int)
        return np.sign(numbers[a] - numbers[b]).astype(np.int8)

    approach = network.links[["end_control", "roundabout", "priority"]].iloc[
        connectors["from_link"]
    ]
    signal, heading, side = (connectors[name].to_numpy() for name in ("signal", "heading", "side"))
    link, all_way = connectors["from_link"].to_numpy(), connectors["all_way"].to_numpy()
    green, yielding, moving = (_phases_showing(network, connectors, s) for s in ("G", "g", "Ggy"))
    one_signal = (signal[a] >= 0) & (signal[a] == signal[b])
    by_letter = (green[a] & yielding[b] > 0).astype(np.int8) - (green[b] & yielding[a] > 0)
    between = wrapped(heading[b] - heading[a]) * (-1 if network.drives_on_left else 1)
    oncoming = np.abs(between) > ONCOMING_RAD
    not_across = higher(side != ACROSS) * oncoming
    inside = connectors["inside"].to_numpy()
    rules = (
        higher(~connectors["fallback"]),
        by_letter * one_signal,
        not_across * (inside[a] | inside[b]),
        higher(~inside),
        higher(~connectors["control"].isin(_SIGNS)),
        higher(~approach["end_control"].isin(_SIGNS)),
        higher(approach["roundabout"]),
        higher(approach["priority"]),
        not_across,
        higher(side == AHEAD) * (link[a] == link[b]),
        # Traffic that joins a road at a fine angle has no claim to come from the right.
        higher(connectors["approach_lanes"]) * (np.abs(between) < np.pi - ONCOMING_RAD),
        -np.sign(between).astype(np.int8) * (~oncoming & (link[a] != link[b])),
        higher(connectors["from_lane"]),
    )
    precedence = np.zeros(len(a), np.int8)
    for rule in reversed(rules):
        precedence = np.where(rule != 0, rule, precedence)
    never_together = one_signal & (moving[a] & moving[b] == 0)
    return np.where(never_together | (all_way[a] & all_way[b]), 0, precedence)


def _phases_showing(network: Network, connectors: pd.DataFrame, letters: str) -> np.ndarray:
    """For each connector, a bit for each phase in which its signal shows one of the letters."""
    phases = network.phases
    sizes = phases["state"].str.len().to_numpy(int)
    phase = np.repeat(np.arange(len(phases)), sizes)
    group = np.arange(len(phase)) - (np.cumsum(sizes) - sizes)[phase]
    shown = np.isin(list("".join(phases["state"])), list(letters))
    number = phases.groupby("signal").cumcount().to_numpy(int)[phase] % 63
    bits = np.zeros((len(network.signals) + 1, sizes.max(initial=0) + 1), np.int64)
    np.bitwise_or.at(bits, (phases["signal"].to_numpy()[phase], group), shown.astype(int) << number)
    return bits[connectors["signal"].to_numpy(int), connectors["signal_group"].to_numpy(int)]


def _waits(network: Network, connectors: pd.DataFrame, foes: pd.DataFrame) -> np.ndarray:
    """Just short of the first stretch where it gives way, or sooner if the file says so."""
    yielding = foes[foes["gives_way"]]
    first = yielding.groupby("lane")["enter_m"].min().reindex(connectors.index).to_numpy()
    signed = network.links["end_control"].isin((*_SIGNS, "right_before_left")).to_numpy()
    heading, lane = connectors["heading"].to_numpy(), yielding["lane"].to_numpy()
    from_side = np.abs(wrapped(heading[yielding["foe"]] - heading[lane])) < ONCOMING_RAD
    on_major_road = ~signed[connectors["from_link"]] & ~connectors.index.isin(lane[from_side])
    pulls_up = (connectors["side"] == ACROSS) & (on_major_road | (connectors["signal"] >= 0))
    pulls_up &= ~(connectors["fallback"] | connectors["must_stop"])
    wanted = connectors["wait_m"].fillna(pulls_up.map({True: np.inf, False: 0.0})).to_numpy(float)
    wait = np.minimum(wanted, first - _WAIT_MARGIN_M)
    return np.where(wait >= _LEAST_WAIT_M, wait, 0.0)


def _keep_clear(network: Network, connectors: pd.DataFrame, foes: pd.DataFrame) -> np.ndarray:
    """The odd stray on a fallback is no reason to hold back the traffic that it crosses."""
    crossed = (foes["kind"] == CROSSING) & ~connectors["fallback"].to_numpy()[foes["foe"]]
    crosses = np.bincount(foes["lane"], crossed, len(connectors)) > 0
    ring = network.links["roundabout"].to_numpy()
    return (crosses | ring[connectors["to_link"]]) & ~ring[connectors["from_link"]]
