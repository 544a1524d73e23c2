"""Passengers on lines, with and without crowding. Amounts are for one hour."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from roadlens.core.compiled import read_only
from roadlens.core.routing import Tree
from roadlens.planning.feeder.lines import Transit
from roadlens.planning.feeder.strategies import Trips, load_strategies

CROWDING_COEFFICIENT, CROWDING_EXPONENT = 0.5, 2
SETTLED_MIN = 0.5
# Segments are short, so their costs can look settled far from equilibrium. The gap cannot.
CROWDING_GAP = 1e-3
CROWDING_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class Loading:
    load: np.ndarray  # for each segment
    boardings: np.ndarray
    walk_min: float
    wait_min: float
    riders: float  # trips that board at all
    slow: float  # trips that take too long by the clock
    stranded: float  # trips without any way, which are not loaded
    crowding_min: float = 0.0  # felt on top of the time aboard
    gap: float = 0.0


def assign(
    transit: Transit,
    per_hour: np.ndarray,
    trips: Trips,
    lost_after_min: float = np.inf,
    ride_cost: np.ndarray | None = None,
) -> Loading:
    """Everyone follows the strategy of least expected cost. `per_hour` is for each line."""
    count = len(transit.line)
    vertices = len(transit.walks.through) + count
    tree = Tree(np.empty(vertices), *(np.full(vertices, -1, np.int32) for _ in range(3)))
    load, boardings = np.zeros(count), np.zeros(count)
    totals = load_strategies(
        transit.walks,
        transit.segments,
        read_only(transit.segments.minutes if ride_cost is None else ride_cost),
        read_only(per_hour[transit.line] / 60),
        Trips(read_only(trips.destinations, np.int32), read_only(trips.per_hour)),
        float(lost_after_min),
        tree,
        load,
        boardings,
    )
    return Loading(load, boardings, *totals)


def crowded_minutes(minutes: np.ndarray, load: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """How long a ride feels. Capacity is a penalty and no limit."""
    return minutes * (1 + CROWDING_COEFFICIENT * (load / capacity) ** CROWDING_EXPONENT)


def assign_crowded(
    transit: Transit,
    per_hour: np.ndarray,
    trips: Trips,
    lost_after_min: float = np.inf,
    gap: float = CROWDING_GAP,
) -> Loading:
    """The user equilibrium by Frank-Wolfe, with optimal strategies as its subproblem."""
    minutes, capacity = transit.segments.minutes, transit.capacity(per_hour)
    now, before = assign(transit, per_hour, trips, lost_after_min), minutes
    for done in range(CROWDING_ROUNDS + 1):
        felt = crowded_minutes(minutes, now.load, capacity)
        aim = assign(transit, per_hour, trips, lost_after_min, felt)
        line = (minutes, capacity, now, aim)
        spent = felt @ now.load + now.walk_min + now.wait_min
        reached = max(0.0, -_slope(0.0, *line) / spent) if spent else 0.0
        settled = reached <= gap and np.abs(felt - before).max() < SETTLED_MIN
        if settled or not reached or done == CROWDING_ROUNDS:
            break
        step = 1.0 if _slope(1.0, *line) <= 0 else brentq(_slope, 0.0, 1.0, args=line)
        mixed = {k: v + step * (getattr(aim, k) - v) for k, v in vars(now).items()}
        now, before = Loading(**mixed), felt
    return replace(now, crowding_min=float((felt - minutes) @ now.load), gap=reached)


def _slope(
    step: float, minutes: np.ndarray, capacity: np.ndarray, now: Loading, aim: Loading
) -> float:
    """Of the equilibrium's objective, on the way from `now` to `aim`."""
    shift = aim.load - now.load
    off_board = aim.walk_min + aim.wait_min - now.walk_min - now.wait_min
    return float(crowded_minutes(minutes, now.load + step * shift, capacity) @ shift + off_board)
