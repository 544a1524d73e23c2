"""Delay to a lane group at a signal (Chapter 19). Flows are in veh/h and times in seconds."""

import math
from collections.abc import Sequence

from roadlens.planning.los.junctions import PERIOD_H

Interval = tuple[float, float]  # a duration, and the rate at which the queue can leave in it


def uniform_delay(cycle: float, green: float, ratio: float, on_green: float) -> float:
    """Equations 19-19 to 19-21. `on_green` is the share of traffic that arrives on green."""
    share, ratio = green / cycle, min(1.0, ratio)
    if on_green >= 1:
        return 0.0
    y = ratio * share
    progression = (1 - on_green) / (1 - share) * (1 - y) / (1 - ratio * on_green)
    progression *= 1 + y * (1 - on_green / share) / (1 - share)
    return progression * 0.5 * cycle * (1 - share) ** 2 / (1 - y)


def polygon_delay(cycle: float, served: Sequence[Interval], sneakers: float, flow: float) -> float:
    """Uniform delay as the area under one lane's queue (Equations 19-34 to 19-36).

    `sneakers` leave when the last interval ends. The flow must not be above capacity.
    """
    arriving = max(flow, 1e-3) / 3600
    intervals = [(max(0.0, cycle - sum(seconds for seconds, _ in served)), 0.0), *served]
    queue = area = 0.0
    for _ in range(3):  # the queue empties in every cycle, so it repeats from the second on
        area = 0.0
        for seconds, rate in intervals:
            growth = arriving - rate / 3600
            lasting = min(seconds, queue / -growth) if growth < 0 else seconds
            area += lasting * (queue + growth * lasting / 2)
            queue = max(0.0, queue + growth * lasting)
        queue = max(0.0, queue - sneakers)
    return area / (arriving * cycle)


def actuated_factor(passage_s: float, ratio_at_max_green: float) -> float:
    """The k of Equations 19-22 and 19-23; a fixed green has 0.5."""
    least = max(0.04, -0.375 + 0.354 * passage_s - 0.0910 * passage_s**2 + 0.00889 * passage_s**3)
    least = min(0.5, least)
    return min(0.5, max(least, (1 - 2 * least) * (ratio_at_max_green - 0.5) + least))


def incremental_delay(ratio: float, capacity: float, factor: float) -> float:
    """Equation 19-26 for an isolated junction."""
    random = 8 * factor * ratio / (capacity * PERIOD_H)
    return 900 * PERIOD_H * (ratio - 1 + math.sqrt((ratio - 1) ** 2 + random))
