"""Roads and traffic for counted junctions, so that their timings can be simulated."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np

from roadlens.core.network import Network, make_network
from roadlens.core.units import KMH_PER_MPS
from roadlens.planning.signals.counted import OPPOSITE, compass_turn
from roadlens.planning.signals.design import NodeStages, SignalDesign

ARM_M, SPEED_KMH, SEPARATE_M = 250.0, 50.0, 1000.0
_TOWARDS = {"west": -1, "east": 1, "north": 1j, "south": -1j}


class Schematic(NamedTuple):
    network: Network
    traffic: dict[str, Any]  # a scenario's `flows` and `turns`
    stages: list[NodeStages]


def schematic(design: SignalDesign) -> Schematic | None:
    """Crossroads in a row from west to east; None unless every stream is named by its arms."""
    turns = [[compass_turn(stream) for stream in each.streams] for each in design.junctions]
    arms = [[turn for turn in own if turn] for own in turns]
    if arms != turns:
        return None
    roads, stages = _Roads(design, arms), []
    shares: dict[str, Counter[str]] = defaultdict(Counter)
    for k, (junction, own) in enumerate(zip(design.junctions, arms, strict=True)):
        pairs = [(roads.arriving(k, start), roads.leaving(k, end)) for start, end in own]
        for (start, end), flow in zip(pairs, design.flows_vph[k].tolist(), strict=True):
            shares[start][end] += flow
        names = np.array([" > ".join(pair) for pair in pairs], object)
        stages.append({junction.name: [tuple(names[on]) for on in junction.serves]})
    return Schematic(roads.network(shares), _traffic(shares), stages)


def _traffic(shares: dict[str, Counter[str]]) -> dict[str, Any]:
    """Where neighbouring counts disagree, the difference joins or leaves between the junctions."""
    flows, turns = [], {}
    for link, onward in shares.items():
        surplus = sum(onward.values()) - sum(each[link] for each in shares.values())
        if surplus > 0:
            flows.append({"from_link": link, "vehicles_per_hour": surplus})
        if used := {k: v for k, v in {**onward, "exit": -surplus}.items() if v > 0}:
            turns[link] = used
    return {"flows": flows, "turns": turns}


class _Roads:
    def __init__(self, design: SignalDesign, arms: list[list[tuple[str, str]]]) -> None:
        self.names, self.in_a_row = [j.name for j in design.junctions], bool(design.coordination)
        apart_m = SEPARATE_M * np.arange(len(arms))
        at_m = design.coordination.arterial.at_m if design.coordination else apart_m
        self.places = dict(zip(self.names, at_m.astype(complex), strict=True))
        self.ends: dict[str, tuple[str, str]] = {}
        self.lanes: Counter[tuple[int, str]] = Counter()
        self.link_lanes: dict[str, int] = {}
        arterial, one_lane = design.settings.arterial, design.settings.saturation_vph_per_lane
        self.speed_kmh = (arterial.speed_kmh if arterial else None) or SPEED_KMH
        self.one_lane_vph, self.drives_on_left = one_lane, design.settings.drives_on_left
        for k, (junction, own) in enumerate(zip(design.junctions, arms, strict=True)):
            for (start, _), saturation in zip(own, junction.saturation_vph, strict=True):
                self.lanes[k, start] += max(round(saturation / one_lane), 1)

    def arriving(self, k: int, arm: str) -> str:
        link, beside = f"{self.names[k]}-{arm}-in", self._neighbour(k, arm)
        start = self._end_of_arm(k, arm) if beside is None else self.names[beside]
        self.ends[link], self.link_lanes[link] = (start, self.names[k]), self.lanes[k, arm]
        return link

    def leaving(self, k: int, arm: str) -> str:
        beside = self._neighbour(k, arm)
        if beside is not None and self.lanes[beside, OPPOSITE[arm]]:
            return self.arriving(beside, OPPOSITE[arm])
        link = f"{self.names[k]}-{arm}-out"
        self.ends[link] = self.names[k], self._end_of_arm(k, arm)
        self.link_lanes[link] = max(self.lanes[k, OPPOSITE[arm]], 1)
        return link

    def network(self, shares: dict[str, Counter[str]]) -> Network:
        nodes, links = list(self.places), list(self.ends)
        xy = np.array(list(self.places.values()))
        return make_network(
            {"node_id": nodes, "x_m": xy.real, "y_m": xy.imag},
            {
                "link_id": links,
                "from_node": [nodes.index(self.ends[link][0]) for link in links],
                "to_node": [nodes.index(self.ends[link][1]) for link in links],
                "lanes": [self.link_lanes[link] for link in links],
                "capacity_vph": [self.one_lane_vph * self.link_lanes[link] for link in links],
                "free_speed_mps": self.speed_kmh / KMH_PER_MPS,
            },
            movements=[
                {"from_link": links.index(start), "to_link": links.index(end)}
                for start, onward in shares.items()
                for end in onward
            ],
            drives_on_left=self.drives_on_left,
        )

    def _neighbour(self, k: int, arm: str) -> int | None:
        beside = k + {"west": -1, "east": 1}.get(arm, 0)
        return beside if self.in_a_row and beside != k and 0 <= beside < len(self.names) else None

    def _end_of_arm(self, k: int, arm: str) -> str:
        node, here, length_m = f"{self.names[k]}-{arm}", self.places[self.names[k]], ARM_M
        if (beside := self._neighbour(k, arm)) is not None:
            length_m = abs(self.places[self.names[beside]] - here) / 2
        self.places[node] = here + length_m * _TOWARDS[arm]
        return node
