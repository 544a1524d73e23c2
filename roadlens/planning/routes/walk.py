"""A compiled random walk among route sets, at one temperature."""

import math

import numpy as np

from roadlens.core.compiled import inner_kernel, kernel
from roadlens.planning.routes.evaluation import FAULT, Tables, aligned, loss_of, route_faults
from roadlens.planning.routes.moves import below, copy_route, propose

_DRAWS = 2**30
# A network may be so tight that hardly any move is possible.
_MOST_PROPOSALS_A_STEP = 20


def walked(
    tables: Tables, routes: np.ndarray, steps: int, temperature_min: float, seed: int
) -> tuple[np.ndarray, float]:
    """The best route set met in `steps` evaluations, and its loss."""
    size, best = len(tables.terminal), routes.copy()
    times = aligned(size + len(routes), size, np.uint16)
    pair = np.zeros((3, 2 * tables.max_nodes + 8), np.int64)
    state = np.array([seed], np.uint64)
    loss = _walk(tables, routes.copy(), best, pair, times, steps, temperature_min, state)
    best[:, :-1][np.arange(tables.max_nodes) >= best[:, -1:]] = 0
    return best, loss


@kernel
def _walk(
    tables: Tables,
    routes: np.ndarray,
    best: np.ndarray,
    pair: np.ndarray,
    times: np.ndarray,
    steps: int,
    temperature_min: float,
    state: np.ndarray,
) -> float:
    loss = record = loss_of(tables, routes, times)
    for _ in range(steps * _MOST_PROPOSALS_A_STEP):
        first, second = propose(tables, routes, pair, state)
        if first < 0:
            continue
        faults = route_faults(tables, pair[0])
        faults += route_faults(tables, pair[1]) if second >= 0 else 0
        if faults * FAULT > loss:
            continue
        _swap(routes, first, second, pair)
        trial = loss_of(tables, routes, times)
        if trial - loss <= -temperature_min * math.log((below(state, _DRAWS) + 1) / _DRAWS):
            loss = trial
        else:
            _swap(routes, first, second, pair)
        if loss <= record:
            record = loss
            for line in range(len(routes)):
                copy_route(routes[line], best[line])
        steps -= 1
        if not steps:
            break
    return record


@inner_kernel
def _swap(routes: np.ndarray, first: int, second: int, pair: np.ndarray) -> None:
    for side in range(1 + (second >= 0)):
        route = routes[second if side else first]
        copy_route(route, pair[2])
        copy_route(pair[side], route)
        copy_route(pair[2], pair[side])
