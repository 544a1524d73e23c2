"""Fixed-time plans for the signals that a network marks but does not time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from roadlens.core.angles import wrapped
from roadlens.core.network import Network
from roadlens.core.units import KMH_PER_MPS
from roadlens.simulation.micro.roadway_building.lane_turns import ACROSS
from roadlens.simulation.micro.roadway_building.right_of_way import ONCOMING_RAD

ONE_JUNCTION_M = 35.0
AMBER_S, FAST_AMBER_S, FAST_ABOVE_KMH = 3.0, 4.0, 60.5
ALL_RED_S, WIDE_ALL_RED_S = 2.0, 3.0
LEAST_GREEN_S, CYCLE_S_PER_STAGE = 7.0, 30.0
SHORTEST_CYCLE_S, LONGEST_CYCLE_S = 50.0, 120.0
SATURATION_VPH = 1800.0


def webster_cycle_s(lost_s: float, flow_ratio: float) -> float:
    """The cycle of least delay. It is infinite where the junction is oversaturated."""
    return (1.5 * lost_s + 5) / (1 - flow_ratio) if flow_ratio < 1 else np.inf


def stage_phases(
    states: Sequence[str], greens_s: Sequence[float], amber_s: float, all_red_s: float
) -> list[tuple[float, str]]:
    """Each stage's green, amber and all-red, as durations and states."""
    phases = []
    for state, green_s in zip(states, greens_s, strict=True):
        amber = state.replace("G", "y").replace("g", "y")
        phases += [(float(green_s), state), (amber_s, amber), (all_red_s, "r" * len(state))]
    return [phase for phase in phases if phase[0] > 0]


def with_signal_plans(
    network: Network, connectors: pd.DataFrame, flows_vph: np.ndarray | None
) -> tuple[Network, pd.DataFrame, int]:
    """Both with a plan for every signal, and the number of plans that were made.

    The connectors gain `inside`: they leave a link that lies within one signalled junction.
    """
    network, connectors = _without_empty_signals(network, connectors)
    timed = connectors["node"].isin(connectors.loc[connectors["signal"] >= 0, "node"])
    untimed = (connectors["control"] == "signal") & (connectors["signal"] < 0)
    connectors["control"] = connectors["control"].mask(untimed & timed, "yield")
    junction, within = signalled_junctions(
        network, connectors.loc[untimed & ~timed, "node"].unique()
    )
    link, node = connectors["from_link"].to_numpy(), connectors["node"].to_numpy()
    across = (connectors["side"] == ACROSS).to_numpy()
    signal, group = (connectors[name].to_numpy(int).copy() for name in ("signal", "signal_group"))
    inside = within[link]
    held = (junction[node] >= 0) & ~inside & ~connectors["control"].isin(("yield", "stop"))
    approaches = connectors[held].drop_duplicates("from_link")
    speed_kmh = network.links["free_speed_mps"].to_numpy() * KMH_PER_MPS
    signal_of, place_of = np.full((2, len(network.links)), -1)
    ids: list[str] = []
    phases = []
    for _, arms in approaches.groupby(junction[approaches["node"]]):
        stages = _stages(arms["heading"].to_numpy(), arms["node"].to_numpy())
        if len(stages) < 2:
            continue
        rows, number = arms["from_link"].to_numpy(), len(network.signals) + len(ids)
        signal_of[rows], place_of[rows] = number, np.arange(len(rows))
        amber_s = FAST_AMBER_S if (speed_kmh[rows] > FAST_ABOVE_KMH).any() else AMBER_S
        all_red_s = WIDE_ALL_RED_S if arms["node"].nunique() > 1 else ALL_RED_S
        flows = None if flows_vph is None else np.nan_to_num(flows_vph[rows])
        greens = _greens(stages, arms["approach_lanes"].to_numpy(), flows, amber_s + all_red_s)
        # Each approach has two groups: ahead with the kerb turn, and the turn across.
        states = [
            "".join(("Gg" if len(s) > 1 else "GG") if k in s else "rr" for k in range(len(rows)))
            for s in stages
        ]
        phases += [(number, *each) for each in stage_phases(states, greens, amber_s, all_red_s)]
        ids.append(network.nodes["node_id"].iloc[arms["node"].iloc[0]])
    held = held.to_numpy() & (signal_of[link] >= 0)
    signal[held], group[held] = signal_of[link[held]], (2 * place_of[link] + across)[held]
    if ids:
        signals = pd.DataFrame({"signal_id": ids, "offset_s": 0.0})
        plans = pd.DataFrame(phases, columns=network.phases.columns)
        network = replace(
            network,
            signals=pd.concat([network.signals, signals], ignore_index=True),
            phases=pd.concat([network.phases, plans], ignore_index=True),
        )
    inside &= np.isin(junction[node], junction[node[held]])
    return network, connectors.assign(signal=signal, signal_group=group, inside=inside), len(ids)


def _without_empty_signals(
    network: Network, connectors: pd.DataFrame
) -> tuple[Network, pd.DataFrame]:
    phases = network.phases
    timed = np.bincount(phases["signal"], phases["duration_s"], len(network.signals)) > 0
    number = np.r_[np.where(timed, np.cumsum(timed) - 1, -1), -1]

    def renumbered(table: pd.DataFrame) -> pd.DataFrame:
        signal = np.where(table["signal_group"] >= 0, number[table["signal"].to_numpy(int)], -1)
        return table.assign(
            signal=signal, signal_group=table["signal_group"].where(signal >= 0, -1)
        )

    phases = phases.assign(signal=number[phases["signal"]])
    return replace(
        network,
        signals=network.signals[timed].reset_index(drop=True),
        phases=phases[phases["signal"] >= 0].reset_index(drop=True),
        movements=renumbered(network.movements),
    ), renumbered(connectors)


def signalled_junctions(network: Network, signalled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each node's signalled junction or -1, and whether each link lies within one."""
    count, length = len(network.nodes), network.link_shapes.lengths_m()
    tail, head = network.links[["from_node", "to_node"]].to_numpy().T
    marked = np.isin(np.arange(count), signalled)
    near = marked[tail] & marked[head] & (length <= ONE_JUNCTION_M)
    graph = csr_array((np.ones(near.sum()), (tail[near], head[near])), shape=(count, count))
    junction = np.where(marked, connected_components(graph, directed=False)[1], -1)
    return junction, marked[tail] & (junction[tail] == junction[head]) & (
        length < 2 * ONE_JUNCTION_M
    )


def _stages(heading: np.ndarray, node: np.ndarray) -> list[list[int]]:
    """Approaches run with the one that faces them, and with those beside them at other nodes."""
    apart = np.abs(wrapped(heading[:, None] - heading))
    beside = (apart < np.radians(25)) & (node[:, None] != node)
    together = (apart > ONCOMING_RAD) | beside
    stages = [[k] for k in range(len(heading))]
    for pair in np.argsort(-apart, axis=None, kind="stable"):
        a, b = (next(s for s in stages if k in s) for k in divmod(pair, len(heading)))
        if a is not b and together[np.ix_(a, b)].all():
            a += b
            stages.remove(b)
    return stages


def _greens(
    stages: list[list[int]], lanes: np.ndarray, flows_vph: np.ndarray | None, between_s: float
) -> list[float]:
    lost_s = between_s * len(stages)
    if flows_vph is None or not flows_vph.sum() > 0:
        need = np.array([lanes[stage].max() for stage in stages], float)
        cycle_s = min(CYCLE_S_PER_STAGE * len(stages), LONGEST_CYCLE_S)
    else:
        need = np.array([(flows_vph / lanes)[stage].max() for stage in stages]) / SATURATION_VPH
        best_s = webster_cycle_s(lost_s, need.sum())
        cycle_s = min(max(best_s, SHORTEST_CYCLE_S), LONGEST_CYCLE_S)
    return np.maximum(np.round((cycle_s - lost_s) * need / need.sum()), LEAST_GREEN_S).tolist()
