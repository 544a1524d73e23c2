"""Random changes to routes. Each keeps a route a simple path along links, or reports failure.

A route is a row with room for twice the nodes allowed, and with their count in its last cell.
"""

import numpy as np

from roadlens.core.compiled import inner_kernel, new_count
from roadlens.planning.routes.evaluation import NEVER, Tables

# Of a hundred proposals. Many fail before they are evaluated, and those cost little.
_REGROW, _REROUTE, _TURN_BACK, _SWAP_TAILS = 12, 45, 8, 20
_LONGEST_DETOUR = 4


@inner_kernel
def below(state: np.ndarray, count: int) -> int:
    """A random whole number, from the high bits of Knuth's 64-bit congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(state[0] >> np.uint64(33)) * count >> 31  # type: ignore[return-value]


@inner_kernel
def propose(tables: Tables, routes: np.ndarray, pair: np.ndarray, state: np.ndarray) -> tuple:
    """Write changed routes to `pair`, and return their rows: -1 for each that is not changed."""
    first, second, kind = below(state, len(routes)), -1, below(state, 100)
    route, other, spare = pair[0], pair[1], pair[2]
    _either_way(routes[first], route, state)
    wanted = route[-1]
    if kind < _REGROW:
        cut = below(state, 4) if below(state, 8) else below(state, wanted)
        route[-1] = max(wanted - cut, 1)
        if not below(state, 3):
            _reverse(route, new_count(), route[-1])
        wanted += below(state, 3) - 1 if below(state, 2) else 1
        done = True
    elif kind < _REGROW + _REROUTE:
        done = _reroute(tables, route, spare, state)
    elif kind < _REGROW + _REROUTE + _TURN_BACK:
        done = _turn_back(tables, route, state)
    else:
        second = below(state, len(routes))
        _either_way(routes[second], other, state)
        tails = kind < _REGROW + _REROUTE + _TURN_BACK + _SWAP_TAILS
        done = first != second and _exchange(route, other, spare, tails, state)
        done = done and _fit(tables, other, routes[second, -1], state)
    if done and _fit(tables, route, wanted, state) and not _same(route, routes[first]):
        return first, second
    return -1, -1


@inner_kernel
def copy_route(source: np.ndarray, target: np.ndarray) -> None:
    for place in range(source[-1]):
        target[place] = source[place]
    target[-1] = source[-1]


@inner_kernel
def _either_way(source: np.ndarray, target: np.ndarray, state: np.ndarray) -> None:
    copy_route(source, target)
    if below(state, 2):
        _reverse(target, new_count(), target[-1])


@inner_kernel
def _reverse(route: np.ndarray, start: int, stop: int) -> None:
    for step in range((stop - start) // 2):
        route[start + step], route[stop - 1 - step] = route[stop - 1 - step], route[start + step]


@inner_kernel
def _same(route: np.ndarray, other: np.ndarray) -> bool:
    count = route[-1]
    forward = backward = count == other[-1]
    place = 0
    while place < count and (forward or backward):
        forward &= route[place] == other[place]
        backward &= route[place] == other[count - 1 - place]
        place += 1
    return forward or backward


@inner_kernel
def _place_of(route: np.ndarray, node: int) -> int:
    for place in range(route[-1]):
        if route[place] == node:
            return place
    return -1


@inner_kernel
def _neighbour(tables: Tables, node: int, state: np.ndarray) -> int:
    return tables.neighbours[node, below(state, tables.neighbours[node, -1])]


@inner_kernel
def _append(route: np.ndarray, source: np.ndarray, start: int, stop: int) -> bool:
    """False if the stretch meets the route again."""
    for place in range(start, stop):
        if _place_of(route, source[place]) >= 0:
            return False
        route[route[-1]] = source[place]
        route[-1] += 1
    return True


@inner_kernel
def _fit(tables: Tables, route: np.ndarray, wanted: int, state: np.ndarray) -> bool:
    """Extend an end to about `wanted` nodes and on to a terminal, or trim to the limit."""
    tries = 2 * (wanted - route[-1]) + 6
    while tries > 0 and (route[-1] < wanted or not tables.terminal[route[route[-1] - 1]]):
        node = _neighbour(tables, route[route[-1] - 1], state)
        tries -= 1
        if _place_of(route, node) < 0 and route[-1] < len(route) - 1:
            route[route[-1]] = node
            route[-1] += 1
    if route[-1] > tables.max_nodes:
        _reverse(route, new_count(), route[-1])
        route[-1] = tables.max_nodes
        while route[-1] > tables.min_nodes and not tables.terminal[route[route[-1] - 1]]:
            route[-1] -= 1
    return route[-1] > 1


@inner_kernel
def _reroute(tables: Tables, route: np.ndarray, old: np.ndarray, state: np.ndarray) -> bool:
    """Leave the route and rejoin it further on: this inserts, removes or replaces nodes."""
    copy_route(route, old)
    start = below(state, old[-1] - 1)
    route[-1] = start + 1
    for _ in range(2 * _LONGEST_DETOUR):
        node = _neighbour(tables, route[route[-1] - 1], state)
        place = _place_of(old, node)
        if place > start + (route[-1] == start + 1):
            done = _append(route, old, place, old[-1])
            if below(state, 2):
                _reverse(route, new_count(), route[-1])
            return done
        if place < 0 and _place_of(route, node) < 0 and route[-1] <= start + _LONGEST_DETOUR:
            route[route[-1]] = node
            route[-1] += 1
    return False


@inner_kernel
def _turn_back(tables: Tables, route: np.ndarray, state: np.ndarray) -> bool:
    """Run a stretch, or the tail, the other way round."""
    start = below(state, route[-1] - 1)
    end = _place_of(route, _neighbour(tables, route[start], state))
    if end <= start + 1:
        return False
    if end + 1 < route[-1] and tables.link_ticks[route[start + 1], route[end + 1]] == NEVER:
        route[-1] = end + 1
    _reverse(route, start + 1, end + 1)
    return True


@inner_kernel
def _exchange(
    route: np.ndarray, other: np.ndarray, old: np.ndarray, tails: bool, state: np.ndarray
) -> bool:
    """Swap what follows a shared node: the whole tails, or the stretches up to another."""
    here = below(state, route[-1])
    there = _place_of(other, route[here])
    if there < 0:
        return False
    stop, other_stop = route[-1], other[-1]
    if not tails:
        stop = here + 1 + below(state, route[-1] - here)
        other_stop = _place_of(other, route[stop - 1]) + 1
        if other_stop <= there + 1:
            return False
    copy_route(route, old)
    route[-1] = here
    # Tails that would cross their new route are cut short there.
    if not (_append(route, other, there, other_stop) or tails):
        return False
    _append(route, old, stop, old[-1])
    # What the other route keeps waits behind the old one, since its place is needed.
    kept, end = old[-1], old[-1] + other[-1] - other_stop
    for place in range(kept, end):
        old[place] = other[other_stop + place - kept]
    other[-1] = there
    if not (_append(other, old, here, stop) or tails):
        return False
    _append(other, old, kept, end)
    return True
