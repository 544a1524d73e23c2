"""The streets that may change, and the lanes that each may have in each direction."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from roadlens.core.errors import InputError
from roadlens.core.network import Network
from roadlens.planning.opposite_links import with_opposite_links
from roadlens.planning.streets.settings import StreetChoice, StreetSettings

_FIXED_FACILITIES = "motorway|freeway|interstate|expressway|trunk|ramp|_link|connector|centroid"


@dataclass(frozen=True, eq=False)
class Street:
    """`options` are (forward lanes, backward lanes); the first is today's."""

    name: str
    forward: np.ndarray
    backward: np.ndarray
    options: tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Candidates:
    """A layout is an array with the number of an option for each street; all zeros is today.

    `network` has an added link against each of the one-way links `reversed_links`.
    """

    network: Network
    streets: tuple[Street, ...]
    reversed_links: np.ndarray
    lanes_today: np.ndarray
    notes: tuple[str, ...] = ()

    @property
    def counts(self) -> np.ndarray:
        return np.array([len(street.options) for street in self.streets])

    @property
    def layout_count(self) -> int:
        return math.prod(self.counts.tolist())

    def lanes(self, layout: np.ndarray) -> np.ndarray:
        lanes = self.lanes_today.copy()
        for number in np.flatnonzero(layout):
            street = self.streets[number]
            lanes[street.forward], lanes[street.backward] = street.options[layout[number]]
        return lanes


def opposites(network: Network) -> np.ndarray:
    """For each motor link, the one that runs back along the same road, or -1."""
    links, opposite = network.links, np.full(len(network.links), -1)
    waiting, length = defaultdict[tuple[int, int], list[int]](list), links["length_m"].to_numpy()
    for row, a, b in links.loc[links["motor"], ["from_node", "to_node"]].itertuples():
        # Two one-way roads may join the same nodes; their lengths tell them apart.
        misfit = {k: abs(length[k] - length[row]) for k in waiting[b, a]}
        alike = [k for k in misfit if not misfit[k] > 0.25 * max(length[k], length[row])]
        if alike and a != b:
            other = min(alike, key=misfit.__getitem__)
            waiting[b, a].remove(other)
            opposite[row], opposite[other] = other, row
        else:
            waiting[a, b].append(row)
    return opposite


def find_candidates(
    network: Network, zone_nodes: np.ndarray, flow: np.ndarray, settings: StreetSettings
) -> Candidates:
    """The listed streets, or else the busiest by today's `flow` on each link."""
    links, opposite, notes = network.links, opposites(network), []
    lanes = links["lanes"].to_numpy().clip(1)
    against = np.where(opposite >= 0, lanes[opposite], 0)
    kept = np.zeros(len(links), bool)
    kept[network.link_rows(settings.keep)] = True
    kept |= (opposite >= 0) & kept[opposite]
    if settings.streets:
        chains = [_listed(network, *each) for each in settings.streets.items()]
        names = list(settings.streets)
        _check_listed(network, dict(zip(names, chains, strict=True)), opposite, kept)
    else:
        chains = _chains(network, opposite, _changeable(network, opposite) & ~kept, zone_nodes)
        if len(chains) > settings.max_streets:
            notes.append(
                f"Only the {settings.max_streets} busiest of {len(chains):,} streets may change."
                " List the streets of your study under `streets`, or raise `max_streets`."
            )
            both = flow + np.where(opposite >= 0, flow[opposite], 0)
            busiest = np.argsort([-both[chain].max() for chain in chains], kind="stable")
            chains = [chains[k] for k in np.sort(busiest[: settings.max_streets])]
        names = [_name(network, chain) for chain in chains]
    if not chains:
        raise InputError("no street may change", remedy="list some under `streets` in --settings")
    every = np.concatenate(chains)
    lone = every[opposite[every] < 0]
    opposite[lone] = len(links) + np.arange(len(lone))
    streets = []
    for name, chain in zip(names, chains, strict=True):
        today = int(lanes[chain[0]]), int(against[chain[0]])
        if (lanes[chain] != today[0]).any() or (against[chain] != today[1]).any():
            cause = f"the lanes or directions of '{name}' change along it"
            raise InputError(cause, remedy="list each uniform part as a street of its own")
        streets.append(Street(name, chain, opposite[chain], _options(name, today, settings)))
    today_lanes = np.r_[lanes, np.zeros(len(lone), int)]
    widened = with_opposite_links(network, lone)
    return Candidates(widened, tuple(streets), lone, today_lanes, tuple(notes))


def _options(
    name: str, today: tuple[int, int], settings: StreetSettings
) -> tuple[tuple[int, int], ...]:
    total = sum(today)
    if (choice := settings.streets.get(name)) and choice.options:
        if max(map(sum, choice.options)) > total:
            cause = f"an option of '{name}' has more than the street's {total} lanes"
            raise InputError(cause, remedy="give [forward, backward] lanes that fit")
        return tuple(dict.fromkeys([today, *choice.options]))
    two_way = today[0] if all(today) else (total + 1) // 2
    forward = range(total, -1, -1) if settings.change == "lanes" else (total, two_way, 0)
    options = [(k, total - k) for k in forward if max(k, total - k) <= 12]
    return tuple(dict.fromkeys([today, *options, *[(0, 0)] * settings.closures]))


def _changeable(network: Network, opposite: np.ndarray) -> np.ndarray:
    """Not motorways, roundabouts, zone connectors, or the halves of a dual carriageway."""
    links, through = network.links, network.nodes["through"].to_numpy()
    tail, head = links["from_node"].to_numpy(), links["to_node"].to_numpy()
    fixed = links["roundabout"] | links["facility_type"].str.contains(_FIXED_FACILITIES, case=False)
    free = (links["motor"] & ~fixed & (links["free_time_s"] > 0)).to_numpy()
    free = free & through[tail] & through[head] & (tail != head)
    place = network.nodes[["x_m", "y_m"]].to_numpy() @ [1, 1j]
    heading = np.exp(1j * np.angle(place[head] - place[tail]))
    for _, same_name in links[free & (opposite < 0) & (links["name"] != "")].groupby("name"):
        own = heading[same_name.index]
        free[same_name.index] = ~((own[:, None] * own.conj()).real < -0.9).any(axis=1)
    return free & ((opposite < 0) | free[opposite])


def _chains(
    network: Network, opposite: np.ndarray, free: np.ndarray, zone_nodes: np.ndarray
) -> list[np.ndarray]:
    """Runs of links with the same lanes, from one junction or zone to the next."""
    links = network.links
    tail, head, lanes = (links[name].to_numpy() for name in ("from_node", "to_node", "lanes"))
    profile = list(zip(lanes, np.where(opposite >= 0, lanes[opposite], -1), strict=True))
    roads = links["motor"].to_numpy() & (opposite < np.arange(len(links)))
    passing = np.bincount(np.r_[tail[roads], head[roads]], minlength=len(network.nodes)) == 2
    passing[zone_nodes] = False
    leaving = defaultdict[int, list[int]](list)
    for row in np.flatnonzero(free & passing[tail]).tolist():
        leaving[tail[row]].append(row)
    onward = {
        row: after
        for row in np.flatnonzero(free).tolist()
        for after in leaving[head[row]]
        if after != opposite[row] and profile[after] == profile[row]
    }
    chains, taken, inner = [], set[int](), set(onward.values())
    for row in sorted(np.flatnonzero(free).tolist(), key=inner.__contains__):
        chain = []
        while row >= 0 and row not in taken:
            chain.append(row)
            taken |= {row, int(opposite[row])}
            row = onward.get(row, -1)
        chains += [np.array(chain)] if chain else []
    return chains


def _name(network: Network, chain: np.ndarray) -> str:
    links, ids = network.links.iloc[chain], network.nodes["node_id"].to_numpy()
    ends = f"{ids[links['from_node'].iloc[0]]} to {ids[links['to_node'].iloc[-1]]}"
    return f"{name} ({ends})" if (name := links["name"].iloc[0]) else ends


def _listed(network: Network, name: str, choice: StreetChoice) -> np.ndarray:
    links = network.links
    tail, head, motor = (links[key].to_numpy() for key in ("from_node", "to_node", "motor"))
    if choice.links:
        rows = network.link_rows(choice.links)
        if not motor[rows].all() or (head[rows[:-1]] != tail[rows[1:]]).any():
            cause = f"the links of '{name}' are not one way along a road for motor traffic"
            raise InputError(cause, remedy="list one direction's links, in driving order")
        return rows
    chain = []
    for (a, b), ids in zip(
        pairwise(network.node_rows(choice.nodes)), pairwise(choice.nodes), strict=True
    ):
        if len(rows := np.flatnonzero(motor & (tail == a) & (head == b))) != 1:
            raise InputError(
                f"in '{name}', {len(rows) or 'no'} links lead from '{ids[0]}' to '{ids[1]}'",
                remedy="list its nodes in an order in which it is driven today, or list its links",
            )
        chain.append(rows[0])
    return np.array(chain)


def _check_listed(
    network: Network, chains: dict[str, np.ndarray], opposite: np.ndarray, kept: np.ndarray
) -> None:
    owners = dict.fromkeys(np.flatnonzero(kept).tolist(), "keep")
    for name, chain in chains.items():
        for row in chain.tolist():
            if row in owners:
                link = network.links["link_id"].iloc[row]
                cause = f"the road of link '{link}' is in both '{owners[row]}' and '{name}'"
                raise InputError(cause, remedy="list each road once, in one direction")
            owners |= dict.fromkeys((row, int(opposite[row])), name)
