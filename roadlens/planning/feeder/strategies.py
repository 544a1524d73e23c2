"""Optimal strategies (Spiess and Florian, 1989), at fixed costs. Times are minutes.

A passenger at a stop either walks on, or boards the first vehicle of a set of attractive lines.
Boarding is free, so a stop's lines turn up in order of cost if vertices, and not arcs as in the
paper, are taken from the heap.
"""

from typing import NamedTuple

import numpy as np

from roadlens.core.compiled import kernel, new_count
from roadlens.core.routing import Tree, heap_lift, heap_pop

# The expected wait as a share of the combined headway.
WAIT_FACTOR = 0.5


class Walks(NamedTuple):
    """Walks between places. Those that end at place p are `first_in[p]:first_in[p + 1]`."""

    first_in: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    minutes: np.ndarray
    through: np.ndarray  # for each place; False for a centroid


class Segments(NamedTuple):
    """Rides from a stop to the next. `arriving[first_in[p]:first_in[p + 1]]` end at place p."""

    first_in: np.ndarray
    arriving: np.ndarray
    tail: np.ndarray
    previous: np.ndarray  # the vehicle's segment before this one, or -1
    minutes: np.ndarray


class Trips(NamedTuple):
    """`per_hour[k, p]` go from place p to place `destinations[k]`."""

    destinations: np.ndarray
    per_hour: np.ndarray


@kernel
def load_strategies(
    walks: Walks,
    segments: Segments,
    ride_cost: np.ndarray,
    per_minute: np.ndarray,
    trips: Trips,
    lost_after_min: float,
    tree: Tree,
    load: np.ndarray,
    boardings: np.ndarray,
) -> tuple[float, float, float, float, float]:
    """Add to each segment's `load` and `boardings`.

    Returns the minutes walked and waited, and the trips that ride, take too long, and have no way.
    The vertices of `tree` are the places and then the segments. `via` is a place's walk, or -1 if
    people board there; for a segment it is the next vertex.
    """
    cost, via, places = tree.cost, tree.via, len(walks.through)
    vertices = len(cost)
    order, attractive = np.empty(vertices, np.int32), np.empty(vertices, np.bool_)
    clock, riding, volume = np.empty(vertices), np.empty(vertices), np.empty(vertices)
    combined, cost_sum, clock_sum = np.empty(places), np.empty(places), np.empty(places)
    walked = waited = riders = slow = stranded = 0.0
    for row in range(len(trips.destinations)):
        for vertex in range(vertices):
            cost[vertex], via[vertex], volume[vertex], attractive[vertex] = np.inf, -1, 0.0, False
        for place in range(places):
            combined[place], cost_sum[place], clock_sum[place] = 0.0, WAIT_FACTOR, WAIT_FACTOR
        goal = trips.destinations[row]
        cost[goal] = clock[goal] = riding[goal] = 0.0
        tree.heap[0], size, reached = goal, new_count() + 1, 0
        while size:
            vertex = heap_pop(tree, size)
            size, here, way = size - 1, cost[vertex], via[vertex]
            order[reached], reached = vertex, reached + 1
            if vertex >= places:
                segment = vertex - places
                clock[vertex] = segments.minutes[segment] + clock[way]
                before, stop = segments.previous[segment], segments.tail[segment]
                if before >= 0 and here + ride_cost[before] < cost[places + before]:
                    cost[places + before], via[places + before] = here + ride_cost[before], vertex
                    size = heap_lift(tree, places + before, size)
                if here < cost[stop]:
                    attractive[vertex] = True
                    combined[stop] += per_minute[segment]
                    cost_sum[stop] += per_minute[segment] * here
                    clock_sum[stop] += per_minute[segment] * clock[vertex]
                    expected = max(cost_sum[stop] / combined[stop], here)
                    if expected < cost[stop]:
                        cost[stop], via[stop] = expected, -1
                        size = heap_lift(tree, stop, size)
                continue
            if vertex != goal:
                if way >= 0:
                    clock[vertex] = walks.minutes[way] + clock[walks.head[way]]
                    riding[vertex] = riding[walks.head[way]]
                else:
                    clock[vertex], riding[vertex] = clock_sum[vertex] / combined[vertex], 1.0
                if not walks.through[vertex]:
                    continue
            for walk in range(walks.first_in[vertex], walks.first_in[vertex + 1]):
                start, there = walks.tail[walk], here + walks.minutes[walk]
                if there < cost[start]:
                    cost[start], via[start] = there, walk
                    size = heap_lift(tree, start, size)
            for k in range(segments.first_in[vertex], segments.first_in[vertex + 1]):
                before = segments.arriving[k]
                if here + ride_cost[before] < cost[places + before]:
                    cost[places + before], via[places + before] = here + ride_cost[before], vertex
                    size = heap_lift(tree, places + before, size)

        for place in range(places):
            people = trips.per_hour[row, place]
            if cost[place] == np.inf:
                stranded += people
            else:
                volume[place] = people
                riders += people * riding[place]
                slow += people * (clock[place] > lost_after_min)
        for k in range(reached - 1, 0, -1):
            vertex = order[k]
            way = via[vertex]
            if vertex >= places:
                segment = vertex - places
                stop = segments.tail[segment]
                if attractive[vertex] and via[stop] < 0:
                    boarding = volume[stop] * per_minute[segment] / combined[stop]
                    boardings[segment] += boarding
                    volume[vertex] += boarding
                load[segment] += volume[vertex]
                volume[way] += volume[vertex]
            elif way >= 0:
                walked += volume[vertex] * walks.minutes[way]
                volume[walks.head[way]] += volume[vertex]
            else:
                waited += volume[vertex] * WAIT_FACTOR / combined[vertex]
    return walked, waited, riders, slow, stranded
