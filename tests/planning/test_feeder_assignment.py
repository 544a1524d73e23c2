"""Optimal strategies, crowding, frequencies and the objective, against theory and print."""

import numpy as np
import pytest
from scipy.optimize import linprog

from roadlens.planning.feeder.assignment import assign, assign_crowded, crowded_minutes
from roadlens.planning.feeder.lines import Line, Run, transit_of, walks_between
from roadlens.planning.feeder.service import (
    change_percent,
    needed_per_hour,
    serve,
    totals,
    weighted_cost,
)
from roadlens.planning.feeder.settings import Bus, FeederSettings, Weights
from roadlens.planning.feeder.strategies import Trips

SETTINGS = FeederSettings(
    trunk=[{"name": "M", "stops": ["a", "b"], "headway_min": 5, "places": 1}], lines=1
)


def line(stops, minutes, per_hour=np.nan, places=110):
    run = Run(np.array(stops), np.array(minutes, float), 200.0 * sum(minutes))
    return Line("", "direct", (run,), places, per_hour)


def walks(places, given=(), centroids=()):
    minutes = np.full((places, places), np.inf)
    for start, end, time in given:
        minutes[start, end] = time
    return walks_between(minutes, ~np.isin(range(places), centroids))


def trips(places, origin, destination, count=1.0):
    return Trips(np.array([destination]), count * np.eye(places)[[origin]])


def loaded(lines, ways, demand, method=assign, **more):
    transit = transit_of(lines, ways)
    loading = method(transit, np.array([each.per_hour for each in lines]), demand, **more)
    return loading, loading.load @ transit.segments.minutes + loading.walk_min + loading.wait_min


def test_the_example_of_spiess_and_florian():
    """Worked by hand, backwards from B. Lines 1 to 4 come every 12, 12, 30 and 6 minutes.

    A stop costs (1/2 + Σ f·c) / Σ f, over the lines whose onward time c is below that cost.
    Y: lines 3 (c = 4) and 4 (10) give (1/2 + 4/30 + 10/6) / (1/30 + 1/6) = 11.5, split 1 : 5.
    X: lines 3 (8) and 2 (6 + 11.5) give (1/2 + 8/30 + 17.5/12) / (1/30 + 1/12) = 267/14.
    Line 2's riders stay aboard at X, since 17.5 is less than that, and change at Y.
    A: lines 2 (7 + 17.5) and 1 (25) give (1/2 + 24.5/12 + 25/12) / (2/12) = 27.75, split 1 : 1.
    """
    a, x, y, b = range(4)
    lines = [
        line([a, b], [25], 5),
        line([a, x, y], [7, 6], 5),
        line([x, y, b], [4, 4], 2),
        line([y, b], [10], 10),
    ]
    loading, minutes = loaded(lines, walks(4), trips(4, a, b))
    assert minutes == pytest.approx(27.75)
    assert loading.load == pytest.approx([1 / 2, 1 / 2, 1 / 2, 0, 1 / 12, 5 / 12])
    assert loading.boardings.sum() - loading.riders == pytest.approx(0.5)
    assert loaded(lines, walks(4), trips(4, x, b))[1] == pytest.approx(267 / 14)
    assert loaded(lines, walks(4), trips(4, y, b))[1] == pytest.approx(11.5)
    for limit_min, lost in ((27.7, 1), (27.8, 0)):
        assert loaded(lines, walks(4), trips(4, a, b), lost_after_min=limit_min)[0].slow == lost


def linear_program(lines, walk_min, destination, demand):
    """On the paper's own graph, with arcs to board, ride and alight. Returns cost and loads."""
    places = nodes = len(demand)
    arcs = [(i, j, walk_min[i, j], 0) for i in range(places) for j in range(places) if i != j]
    rides = []
    for each in lines:
        (run,) = each.runs
        for k, minutes in enumerate(run.minutes):
            rides.append(len(arcs))
            arcs.append((nodes + k, nodes + k + 1, minutes, 0))
            arcs.append((run.stops[k], nodes + k, 0, each.per_hour / 60))
            arcs.append((nodes + k + 1, run.stops[k + 1], 0, 0))
        nodes += len(run.stops)
    balance, waiting = np.zeros((nodes, len(arcs) + places)), []
    for k, (tail, head, _, frequency) in enumerate(arcs):
        balance[tail, k], balance[head, k] = 1, -1
        if frequency:
            waiting.append(np.zeros(len(arcs) + places))
            waiting[-1][[k, len(arcs) + tail]] = 1, -frequency / 0.5
    supply = np.r_[demand, np.zeros(nodes - places)]
    supply[destination] -= demand.sum()
    cost = np.r_[[arc[2] for arc in arcs], np.ones(places)]
    best = linprog(cost, np.array(waiting), np.zeros(len(waiting)), balance, supply)
    return best.fun, best.x[rides]


@pytest.mark.parametrize("seed", range(25))
def test_optimal_strategies_agree_with_the_linear_program(seed):
    random, places = np.random.default_rng(seed), 8
    points = random.uniform(0, 30, (places, 2))
    walk_min = np.abs(points[:, None] - points).sum(2)
    lines = [
        line(random.permutation(places)[:n], random.uniform(1, 7, n - 1), random.uniform(2, 15))
        for n in random.integers(2, 7, 7)
    ]
    demand = Trips(np.array([0, 3, 5]), random.uniform(0, 100, (3, places)))
    loading, minutes = loaded(lines, walks_between(walk_min, np.ones(places, bool)), demand)
    costs, loads = zip(
        *(linear_program(lines, walk_min, *d) for d in zip(*demand, strict=True)), strict=True
    )
    assert minutes == pytest.approx(sum(costs), rel=1e-9)
    assert loading.load == pytest.approx(sum(loads), abs=1e-6)


def test_nobody_walks_through_a_centroid_and_trips_without_a_way_are_counted():
    ways = walks(4, [(0, 1, 1), (1, 2, 1), (0, 2, 9)], centroids=[1])
    demand = Trips(np.array([2]), np.array([[1.0, 10, 0, 7]]))
    loading, minutes = loaded([line([2, 0], [1], 6)], ways, demand)
    assert (minutes, loading.stranded, loading.riders) == (19, 7, 0)


def test_crowding_fills_a_bus_until_it_feels_as_slow_as_walking():
    # 5 minutes' wait + 10 × (1 + 0.5 × (V / 600)²) = 26.25 minutes' walk, at V = 900.
    lines, ways = [line([0, 1], [10], 6, 100)], walks(2, [(0, 1, 26.25)])
    loading, _ = loaded(lines, ways, trips(2, 0, 1, 2000), assign_crowded, lost_after_min=20)
    assert loading.load == pytest.approx([900])
    assert loading.crowding_min == pytest.approx(900 * 11.25)
    assert (loading.riders, loading.slow) == pytest.approx((900, 1100))


def test_frequencies_follow_the_peak_load_and_a_full_bus_feels_half_as_long_again():
    assert needed_per_hour(np.array([60, 660, 2500]), Bus()) == pytest.approx([1, 5, 15])
    assert crowded_minutes(np.array([8.0]), np.array([550]), np.array([550])) == [12]


def test_a_service_worked_by_hand():
    lines = [line([0, 1], [15]), line([1, 2], [6], 10)]
    service = serve(lines, walks(4, [(2, 3, 4)]), trips(4, 0, 3, 660), SETTINGS)
    assert service.per_hour == pytest.approx([5, 10])
    found = totals(service, SETTINGS)
    expected = {"ride_min": 660 * 21, "wait_min": 660 * 9, "walk_min": 660 * 4, "transfers": 660}
    expected |= {"bus_km": 15 + 12, "bus_hours": 1.25 + 1, "fleet": 2 + 1}
    expected["cost"] = 660 * (21 + 18 + 8 + 5) + 6 * 27 + 240 * 2.25
    assert {name: found[name] for name in expected} == pytest.approx(expected)


# The thesis's Rome cases: walk weight, transfers, ride, walk, wait, lost, and the published cost.
ROME = {
    "1": (8, 96488, 2481530, 764021, 329859, 2183, 692423),
    "2": (10, 93507, 2472508, 758914, 329384, 2078, 838671),
    "3": (12, 94728, 2476392, 756749, 338390, 2270, 989718),
    "existing": (10, 84523, 2564324, 846199, 318649, 2678, 929401),
    "4": (10, 93891, 2474031, 757419, 327999, 2104, 837819),
    "5": (10, 96549, 2458582, 743436, 351629, 2023, 824497),
    "6": (10, 96142, 2439331, 736385, 352642, 2071, 817174),
}


def rome_cost(case):
    walk, *amounts, _ = ROME[case]
    names = ("transfers", "ride_min", "walk_min", "wait_min", "lost_trips", "bus_km", "bus_hours")
    weights = Weights(**dict(zip(names, (0.1, 0.02, walk / 10, 0.04, 4, 0, 0), strict=True)))
    return weighted_cost(dict(zip(names, [*amounts, 0, 0], strict=True)), weights)


@pytest.mark.parametrize("case", ROME)
def test_the_published_costs_of_rome(case):
    assert rome_cost(case) == pytest.approx(ROME[case][-1], rel=7e-4)


def test_the_published_changes_against_romes_existing_lines():
    before, after = ([rome_cost(case), *ROME[case][1:-1]] for case in ("existing", "5"))
    changes = list(map(change_percent, before, after))
    assert changes == pytest.approx([-11.3, 14.2, -4.1, -12.1, 10.3, -24.5], abs=0.05)
