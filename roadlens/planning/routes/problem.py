"""The urban transit routing problem, and what a route set gives its passengers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from roadlens.core.errors import InputError

TRANSFER_MIN = 5.0
# Added to each boarding, to count them and to prefer the fewest among equally quick journeys.
_BOARDING_MARK_MIN = 1e-8


@dataclass(frozen=True, eq=False)
class Instance:
    """`link_min` is symmetric, and infinite where no link is. Routes end only at `terminal`s."""

    ids: np.ndarray
    link_min: np.ndarray
    trips: np.ndarray
    terminal: np.ndarray

    @cached_property
    def quickest_min(self) -> np.ndarray:
        return _quickest(self.link_min)

    @property
    def lower_bound_min(self) -> float:
        """The average travel time if everyone rode the quickest path without a transfer."""
        return float(np.average(self.quickest_min, weights=self.trips))

    def clock_min(self, route: np.ndarray) -> np.ndarray:
        return np.r_[0, np.cumsum(self.link_min[route[:-1], route[1:]])]


@dataclass(frozen=True)
class Limits:
    routes: int
    min_nodes: int
    max_nodes: int


@dataclass(frozen=True, eq=False)
class Journeys:
    """For each pair of nodes. The minutes include the penalty for transfers."""

    minutes: np.ndarray
    transfers: np.ndarray
    trips: np.ndarray

    @property
    def average_min(self) -> float:
        return float(np.average(self.minutes, weights=self.trips))

    @property
    def transfer_shares(self) -> np.ndarray:
        """Of trips with no transfer, one, two, and three or more."""
        trips = np.bincount(self.transfers.clip(0, 3).ravel(), self.trips.ravel(), 4)
        return trips / trips.sum()


def journeys(instance: Instance, routes: Sequence[np.ndarray]) -> Journeys:
    """Quickest journeys in full precision, on routes that join every node."""
    ride_min = np.full_like(instance.link_min, np.inf)
    for route in routes:
        clock, pairs = instance.clock_min(route), np.ix_(route, route)
        ride_min[pairs] = np.minimum(ride_min[pairs], abs(clock[:, None] - clock))
    plain, marked = (_quickest(ride_min + TRANSFER_MIN + mark) for mark in (0, _BOARDING_MARK_MIN))
    boardings = np.rint((marked - plain) / _BOARDING_MARK_MIN).astype(int)
    return Journeys((plain - TRANSFER_MIN).clip(0), (boardings - 1).clip(0), instance.trips)


def check_possible(instance: Instance, limits: Limits) -> None:
    """Refuse what plainly has no valid route set. Passing does not prove that one exists."""
    ids, size = instance.ids, len(instance.ids)
    if limits.routes < 1 or not 2 <= limits.min_nodes <= limits.max_nodes:
        raise InputError(
            f"there cannot be {limits.routes} routes of {limits.min_nodes} to "
            f"{limits.max_nodes} nodes",
            remedy="give at least 1 route, and 2 ≤ --min-nodes ≤ --max-nodes",
        )
    if limits.min_nodes > size:
        raise InputError(f"the instance has only {size} nodes", remedy="lower --min-nodes")
    if (apart := np.isinf(instance.quickest_min[0])).any():
        raise InputError(
            f"no two-way links lead from node {ids[0]} to node {ids[apart.argmax()]}",
            remedy="add the missing links, or remove the node",
        )
    # Each further route shares at least one node with those before it.
    if (reach := limits.routes * (limits.max_nodes - 1) + 1) < size:
        raise InputError(
            f"connected routes within these limits reach at most {reach} of the {size} nodes",
            remedy="raise --routes or --max-nodes",
        )
    dead_end = np.isfinite(instance.link_min).sum(axis=1) == 1
    if (barred := dead_end & ~instance.terminal).any():
        raise InputError(
            f"node {ids[barred.argmax()]} is a dead end but no terminal, so no route can serve it",
            remedy="make it a terminal",
        )
    if instance.terminal.sum() < 2:
        raise InputError("fewer than two nodes are terminals", remedy="mark more with a 1")
    if dead_end.sum() > 2 * limits.routes:
        raise InputError(
            f"the {dead_end.sum()} dead ends need more route ends than {2 * limits.routes}",
            remedy="raise --routes",
        )


def _quickest(minutes: np.ndarray) -> np.ndarray:
    return floyd_warshall(csgraph_from_dense(minutes, null_value=np.inf))
