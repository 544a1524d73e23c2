"""Which lane leads to which: as the file says, or else as a road would be marked."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from roadlens.core.angles import wrapped
from roadlens.core.network import Network, permitted_turns
from roadlens.simulation.micro.roadway_building.link_lanes import CAR

STRAIGHT_RAD = np.radians(45)
# A turn into a link shorter than this may end in any lane, since there is little room to change.
SHORT_LINK_M = 80.0
KERB, AHEAD, ACROSS = -1, 0, 1
_PAIR = ["from_link", "to_link"]
_NO_MOVEMENT: dict[str, str | int] = {"control": "", "signal": -1, "signal_group": -1}


class _Turn(NamedTuple):
    from_link: int
    to_link: int
    angle: float  # positive away from the kerb
    side: int


def lane_turns(
    network: Network, lanes: pd.DataFrame, headings: tuple[np.ndarray, np.ndarray]
) -> pd.DataFrame:
    """A row for each connector, sorted by junction.

    `from_lane, to_lane, from_link, to_link, node, fallback, side, control, signal, signal_group`,
    and `movement`: the row of the network's movements for just these lanes, or -1.
    """
    links, movements = network.links, network.movements
    counts = np.bincount(lanes["link"], minlength=len(links))
    turns = _link_turns(network, counts, headings)
    allowed = movements[~movements["banned"]]
    said = _said_lanes(allowed, lanes).merge(turns[_PAIR])
    marked = _marked_lanes(network, lanes, turns, said)
    regular = pd.concat([said, marked], ignore_index=True).drop_duplicates(["from_lane", "to_lane"])
    table = pd.concat(
        [regular.assign(fallback=False), _fallbacks(regular, lanes).assign(fallback=True)],
        ignore_index=True,
    ).merge(turns[[*_PAIR, "side"]])
    # A connector that the file does not list is controlled like one of the same turn that it does.
    like = pd.concat([said, allowed[_PAIR].assign(movement=allowed.index)]).drop_duplicates(_PAIR)
    like = table[_PAIR].merge(like, how="left")["movement"].fillna(-1)
    rows = np.where(table["movement"] >= 0, table["movement"], like).astype(int)
    for name, default in _NO_MOVEMENT.items():
        table[name] = np.append(movements[name].to_numpy(), default)[rows]
    at_end = links["end_control"].to_numpy()[table["from_link"]]
    table["control"] = np.where(table["control"] == "", at_end, table["control"])
    table["node"] = links["to_node"].to_numpy()[table["from_link"]]
    return table.sort_values(["node", "from_lane", "to_lane"], ignore_index=True)


def _link_turns(
    network: Network, counts: np.ndarray, headings: tuple[np.ndarray, np.ndarray]
) -> pd.DataFrame:
    """Each link has at most one way AHEAD, and the others lie to either side of that."""
    links, turns = network.links, permitted_turns(network)
    if ((counts > 0) != links["motor"]).any():
        turns = pd.concat([turns, permitted_turns(network, counts > 0)])
    turns = turns[_PAIR].drop_duplicates(ignore_index=True).astype(int)
    a, b = turns.to_numpy().T
    angle = wrapped(headings[0][b] - headings[1][a]) * (-1 if network.drives_on_left else 1)
    angle[np.abs(angle) > np.radians(172)] = np.pi
    ring, priority = links["roundabout"].to_numpy(), links["priority"].to_numpy()
    circling = ring[a] & ring[b]
    only_way = (np.bincount(a)[a] == 1) & (np.bincount(b)[b] == 1)
    # At a fork, the road that keeps its class and its lanes is the one that goes on.
    cost = np.abs(angle) + 0.3 * (priority[b] < priority[a]) + 0.2 * (counts[b] < counts[a])
    cost[(np.abs(angle) > STRAIGHT_RAD) & ~only_way] = np.inf
    cost[ring[a] != ring[b]] = np.inf
    cost[circling] = -1
    ahead = np.isfinite(cost) & (pd.Series(cost).groupby(a).rank(method="first") == 1).to_numpy()
    beside = angle - np.bincount(a, angle * ahead)[a]
    side = np.where(ahead, AHEAD, np.where(beside > 0, ACROSS, KERB))
    side[~ring[a] & ring[b]] = KERB
    return turns.assign(angle=angle, side=side)


def _said_lanes(movements: pd.DataFrame, lanes: pd.DataFrame) -> pd.DataFrame:
    known = pd.MultiIndex.from_frame(lanes[["link", "place"]])
    table = movements[_PAIR].assign(movement=movements.index)
    for end in ("from", "to"):
        wanted = pd.MultiIndex.from_frame(movements[[f"{end}_link", f"{end}_lane"]])
        table[f"{end}_lane"] = known.get_indexer(wanted)
    return table[(table["from_lane"] >= 0) & (table["to_lane"] >= 0)]


def _marked_lanes(
    network: Network, lanes: pd.DataFrame, turns: pd.DataFrame, said: pd.DataFrame
) -> pd.DataFrame:
    """Lanes for the turns that have none, and ways into the lanes that a link gains."""
    link, for_cars = lanes["link"].to_numpy(), (lanes["kinds"].to_numpy() & CAR) > 0
    first = np.searchsorted(link, np.arange(len(network.links) + 1))
    counts, drawn = np.diff(first).tolist(), lanes["drawn"].to_numpy()
    is_said = pd.MultiIndex.from_frame(turns[_PAIR]).isin(pd.MultiIndex.from_frame(said[_PAIR]))
    turns = turns[~is_said | ~drawn[first[turns["from_link"]]]]
    given, exits, feeders = defaultdict(list), defaultdict(list), defaultdict(list)
    for a, b, i, j in said[[*_PAIR, "from_lane", "to_lane"]].to_numpy().tolist():
        given[a, b].append((i - first[a], j - first[b]))
    listed = [_Turn(*row) for row in turns.itertuples(index=False)]
    for turn in listed:
        exits[turn.from_link].append(turn)
        if turn.side == AHEAD:
            feeders[turn.to_link].append(turn.angle)
    short = network.links["length_m"].to_numpy() < SHORT_LINK_M
    ring = network.links["roundabout"].to_numpy()
    rows = []
    for turn in listed:
        a, b = turn[:2]
        if (a, b) in given:
            pairs = given[a, b]
        elif ring[a] and not ring[b]:
            pairs = [(k, k) for k in range(min(counts[a], counts[b]))]
        else:
            pairs = _lane_pairs(turn, exits[a], feeders[b], counts)
        if len(feeders[b]) == 1 if turn.side == AHEAD else short[b] and not ring[b]:
            pairs = [*pairs, *_fanned_out(pairs, counts[b])]
        numbers = [(first[a] + i, first[b] + j) for i, j in pairs]
        if not any(for_cars[i] and for_cars[j] for i, j in numbers):
            cars = [first[k] + np.flatnonzero(for_cars[first[k] : first[k + 1]]) for k in (a, b)]
            if all(map(len, cars)):
                i, j = (c[np.abs(c - n).argmin()] for c, n in zip(cars, numbers[0], strict=True))
                numbers.append((i, j))
        rows += [(a, b, -1, i, j) for i, j in numbers]
    columns = [*_PAIR, "movement", "from_lane", "to_lane"]
    return pd.DataFrame(np.array(rows, int).reshape(-1, 5), columns=columns)


def _lane_pairs(
    turn: _Turn, exits: list[_Turn], feeders: list[float], counts: list[int]
) -> list[tuple[int, int]]:
    """`exits` are the turns from the same link; `feeders` the angles of all ways AHEAD into it."""
    have, room = counts[turn.from_link], counts[turn.to_link]
    sides = {each.side for each in exits}
    going_on = sum(counts[each.to_link] for each in exits if each.side == AHEAD)
    spare = max(have - going_on, 0)
    # Lanes that do not go on become turning lanes. With no turn to take, the kerb lane ends.
    across = 0 if ACROSS not in sides else (spare + 1) // 2 if KERB in sides else spare
    if turn.side == AHEAD:
        used, start = min(have, room), spare - across
        joins_from_kerb = len(feeders) > 1 and turn.angle == min(feeders)
        target = 0 if joins_from_kerb or (ACROSS in sides and len(feeders) == 1) else room - used
    elif turn.side == KERB:
        used, start, target = min(max(spare - across, 1), room), 0, 0
    else:
        used = 1 if turn.angle == np.pi else min(max(across, 1), room)
        start, target = have - used, 0 if turn.angle == np.pi else room - used
    return [(start + k, target + k) for k in range(used)]


def _fanned_out(pairs: list[tuple[int, int]], room: int) -> Iterator[tuple[int, int]]:
    (kerb_from, kerb_to), (far_from, far_to) = min(pairs), max(pairs)
    yield from ((kerb_from, j) for j in range(kerb_to))
    yield from ((far_from, j) for j in range(far_to + 1, room))


def _fallbacks(regular: pd.DataFrame, lanes: pd.DataFrame) -> pd.DataFrame:
    """From every other lane, to where the nearest lane that is meant for the turn leads."""
    every = pd.DataFrame({"from_link": lanes["link"], "lane": lanes.index})
    table = regular.merge(every)
    own, target = (table[name].to_numpy() for name in ("lane", "to_lane"))
    kinds, apart = lanes["kinds"].to_numpy(), own - table["from_lane"].to_numpy()
    barred = (kinds[own] & ~kinds[target] & CAR > 0) | (kinds[own] & kinds[target] == 0)
    index = lanes["index"].to_numpy()[target]
    table["cost"] = 1e4 * barred + 100 * np.abs(apart) - np.sign(apart) * index
    table = table.sort_values("cost", kind="stable").drop_duplicates(["lane", "to_link"])
    table = table[table["lane"] != table["from_lane"]]
    return table.assign(from_lane=table["lane"], movement=-1)[regular.columns]
