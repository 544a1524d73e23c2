"""The loss of a route set in microseconds: Floyd-Warshall on vectors of 16-bit ticks.

A route is a row of node numbers whose last cell is their count.
"""

from typing import NamedTuple

import numpy as np

from roadlens.core.compiled import inner_kernel
from roadlens.planning.routes.lanes import LANES, distance, load, lower, plus, weighted_sum
from roadlens.planning.routes.problem import TRANSFER_MIN, Instance, Limits

# No journey takes longer than LONGEST ticks, and NEVER less any clock is still longer.
LONGEST, NEVER = 30_000, 65_535
# The loss of each broken rule, in minutes: more than any valid route set's.
FAULT = 1e9
_CACHE_LINE_BYTES = 64


class Tables(NamedTuple):
    link_ticks: np.ndarray  # NEVER where no link is
    neighbours: np.ndarray  # rows with their count last, as routes are
    terminal: np.ndarray
    weights: np.ndarray  # below the diagonal: the share of trips both ways, in minutes a tick
    minutes_per_tick: float
    transfer_ticks: int
    min_nodes: int
    max_nodes: int


def tables_of(instance: Instance, limits: Limits) -> Tables:
    size, linked = len(instance.ids), np.isfinite(instance.link_min)
    slowest_min = np.where(linked, instance.link_min, 0).max(axis=1)
    ticks_per_min = LONGEST / float(np.sum(slowest_min + TRANSFER_MIN))
    ticks_per_min = int(ticks_per_min) or ticks_per_min  # so that whole minutes stay exact
    degree = linked.sum(axis=1)
    neighbours = np.argsort(~linked, axis=1, kind="stable")[:, : degree.max()]
    weights = aligned(size, size, np.float32)
    both_ways = np.tril(instance.trips + instance.trips.T, -1)
    weights[:, :size] = both_ways / both_ways.sum() / ticks_per_min
    return Tables(
        np.where(linked, np.rint(instance.link_min * ticks_per_min), NEVER).astype(np.uint16),
        np.ascontiguousarray(np.c_[neighbours, degree], np.int64),
        np.array(instance.terminal, bool),
        weights,
        1 / ticks_per_min,
        round(TRANSFER_MIN * ticks_per_min),
        limits.min_nodes,
        min(limits.max_nodes, size),
    )


def aligned(rows: int, columns: int, kind: type) -> np.ndarray:
    """Zeros in rows of whole vectors, none of which straddles two cache lines."""
    width, item_bytes = -(-columns // LANES) * LANES, np.dtype(kind).itemsize
    cells: np.ndarray = np.zeros(rows * width + _CACHE_LINE_BYTES, kind)
    first = -cells.ctypes.data % _CACHE_LINE_BYTES // item_bytes
    return cells[first : first + rows * width].reshape(rows, width)


@inner_kernel
def route_faults(tables: Tables, route: np.ndarray) -> int:
    """Nodes that are lacking, and ends that are no terminals."""
    terminals = int(tables.terminal[route[0]]) + int(tables.terminal[route[route[-1] - 1]])
    return max(tables.min_nodes - route[-1], 0) + 2 - terminals


@inner_kernel
def loss_of(tables: Tables, routes: np.ndarray, times: np.ndarray) -> float:
    """Average travel time in minutes, or FAULT for each broken rule.

    `times` is room to work in: a row for each node and each route. Invalid sets differ
    only by their faults, so that a walk wanders freely until it finds a valid one.
    """
    size = len(tables.terminal)
    _direct_rides(tables, routes, times)
    _allow_transfers(times, size)
    faults, hub = 0, routes[0, 0]
    for line in range(len(routes)):
        faults += route_faults(tables, routes[line])
    for node in range(size):
        faults += times[max(node, hub), min(node, hub)] > LONGEST + size
    if faults:
        return faults * FAULT
    total = 0.0
    for block in range(0, size, LANES):
        for node in range(block, size):
            total += weighted_sum(tables.weights, node, block, load(times, node, block))
    # The first boarding is no transfer.
    return total - tables.transfer_ticks * tables.minutes_per_tick


@inner_kernel
def _direct_rides(tables: Tables, routes: np.ndarray, times: np.ndarray) -> None:
    """Each ride with its boarding. Times are symmetric, so blocks above the diagonal are idle."""
    size, width = len(tables.terminal), times.shape[1]
    for row in range(len(times)):
        for column in range(width):
            times[row, column] = NEVER
    for line in range(len(routes)):
        clock, last = 0, routes[line, 0]
        times[size + line, last] = 0
        for place in range(1, routes[line, -1]):
            node = routes[line, place]
            clock += tables.link_ticks[np.uintp(last), np.uintp(node)]
            times[size + line, np.uintp(node)], last = clock, node
    for line in range(len(routes)):
        for place in range(routes[line, -1]):
            node = routes[line, place]
            here, block = times[size + line, np.uintp(node)], 0
            while block <= node:
                rides = distance(load(times, size + line, block), here)
                lower(times, node, block, plus(rides, tables.transfer_ticks))
                block += LANES


@inner_kernel
def _allow_transfers(times: np.ndarray, size: int) -> None:
    for via in range(size):
        for node in range((via // LANES + 1) * LANES, size):
            times[via, np.uintp(node)] = times[np.uintp(node), via]
        for block in range(0, size, LANES):
            onward = load(times, via, block)
            for node in range(block, size):
                lower(times, node, block, plus(onward, times[via, np.uintp(node)]))
