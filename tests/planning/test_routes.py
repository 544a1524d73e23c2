import shutil
import time
from itertools import combinations, pairwise, permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from roadlens.core.compiled import limited_threads
from roadlens.core.errors import InputError
from roadlens.ingest.transit_instances import instance_files, read_instance
from roadlens.planning.routes.problem import Instance, Limits, journeys
from roadlens.planning.routes.search import Budget, design_routes
from roadlens.workflows.plan_routes import run_plan_routes

EXAMPLE = Path(__file__).parents[2] / "examples" / "planning" / "routes"


def instance_of(links, trips, terminal=None):
    size = len(trips)
    minutes = np.full((size, size), np.inf)
    for (a, b), taken in links.items():
        minutes[a, b] = minutes[b, a] = taken
    terminal = np.ones(size, bool) if terminal is None else np.array(terminal, bool)
    return Instance(np.arange(size), minutes, trips * (1 - np.eye(size)), terminal)


def ring_with_chords(size, seed, terminal_share=1.0):
    random = np.random.default_rng(seed)
    pairs = [(k, (k + 1) % size) for k in range(size)]
    pairs += [tuple(random.choice(size, 2, replace=False)) for _ in range(size)]
    links = {pair: random.uniform(1, 9) for pair in pairs}
    return instance_of(links, random.random((size, size)), random.random(size) < terminal_share)


def is_valid(instance, limits, routes):
    reached = set(routes[0])
    for _ in routes:
        reached = reached.union(*(route for route in routes if reached & set(route)))
    return (len(routes), len(reached)) == (limits.routes, len(instance.ids)) and all(
        limits.min_nodes <= len(route) == len(set(route)) <= limits.max_nodes
        and instance.terminal[route[0]]
        and instance.terminal[route[-1]]
        and all(np.isfinite(instance.link_min[link]) for link in pairwise(route))
        for route in routes
    )


def test_journeys_of_a_worked_example():
    trips = np.zeros((4, 4))
    trips[0, 1], trips[2, 0], trips[0, 3] = 5, 3, 2
    line = instance_of({(0, 1): 2, (1, 2): 3, (2, 3): 4}, trips)
    travel = journeys(line, [np.array(route) for route in ([0, 1], [2, 1], [2, 3])])
    assert travel.average_min == pytest.approx((5 * 2 + 3 * 10 + 2 * 19) / 10)
    assert travel.transfer_shares == pytest.approx([0.5, 0.3, 0.2, 0])


def test_of_equally_quick_journeys_the_direct_one_counts():
    square = instance_of({(0, 1): 1, (1, 2): 1, (0, 3): 3, (3, 2): 4}, np.ones((4, 4)))
    travel = journeys(square, [np.array(route) for route in ([0, 1], [1, 2], [0, 3, 2])])
    assert (travel.minutes[0, 2], travel.transfers[0, 2]) == (7, 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_what_enumeration_finds(seed):
    instance, limits = ring_with_chords(6, seed), Limits(2, 3, 4)
    paths = [np.array(p) for n in (3, 4) for p in permutations(range(6), n) if p[0] < p[-1]]
    paths = [path for path in paths if np.isfinite(instance.clock_min(path)[-1])]
    valid = [pair for pair in combinations(paths, 2) if is_valid(instance, limits, pair)]
    found = design_routes(instance, limits, Budget(steps=20_000))
    best = min(journeys(instance, pair).average_min for pair in valid)
    assert journeys(instance, found.routes).average_min == pytest.approx(best)


@pytest.mark.parametrize(
    ("size", "limits", "terminal_share"),
    [
        (9, Limits(1, 9, 50), 1),
        (12, Limits(11, 2, 2), 1),
        (32, Limits(6, 8, 8), 1),
        (33, Limits(8, 4, 10), 0.3),
        (70, Limits(12, 5, 16), 0.5),
    ],
)
def test_route_sets_are_valid_and_the_quick_loss_is_the_true_one(size, limits, terminal_share):
    instance = ring_with_chords(size, size, terminal_share)
    found = design_routes(instance, limits, Budget(steps=40_000))
    assert is_valid(instance, limits, found.routes)
    exact = journeys(instance, found.routes).average_min
    assert found.history[-1, 1] == pytest.approx(exact, rel=1e-3)


def test_steps_give_the_same_routes_at_any_thread_count_and_seconds_end_a_search():
    instance, limits, found = ring_with_chords(20, 0), Limits(5, 2, 8), []
    for threads in (1, 3):
        with limited_threads(threads):
            routes = design_routes(instance, limits, Budget(steps=5000), seed=4).routes
        found.append([route.tolist() for route in routes])
    assert found[0] == found[1]
    began = time.perf_counter()
    design_routes(instance, limits, Budget(seconds=0.5, steps=10**12))
    assert 0.45 <= time.perf_counter() - began < 10


@pytest.mark.parametrize(
    ("limits", "terminal", "words"),
    [
        (Limits(2, 3, 2), None, "cannot be"),
        (Limits(2, 5, 5), None, "only 4 nodes"),
        (Limits(2, 2, 2), None, "at most 3 of the 4"),
        (Limits(1, 2, 4), None, "3 dead ends"),
        (Limits(2, 2, 3), [1, 1, 0, 1], "node 2 is a dead end"),
        (Limits(2, 4, 4), None, "no valid route set"),
    ],
)
def test_what_is_impossible_on_a_star_is_refused(limits, terminal, words):
    star = instance_of({(0, 1): 1, (0, 2): 1, (0, 3): 1}, np.ones((4, 4)), terminal)
    with pytest.raises(InputError, match=words):
        design_routes(star, limits, Budget(steps=1000))


def test_the_example(tmp_path):
    limits = Limits(4, 3, 7)
    summary = run_plan_routes(EXAMPLE, out=tmp_path, evaluations=20_000, **vars(limits))
    instance, _, warnings = read_instance(instance_files(EXAMPLE))
    lines = pd.read_csv(tmp_path / "routes.csv")["nodes"]
    routes = [np.array(line.split("-"), int) - 1 for line in lines]
    assert is_valid(instance, limits, routes)
    assert (instance.terminal.sum(), instance.link_min[0, 1], warnings) == (10, 4, [])
    assert summary["average_travel_time_min"] == journeys(instance, routes).average_min
    assert "Trips without a transfer" in (tmp_path / "report.html").read_text()


def read_written(folder, **texts):
    plain = {"nodes": "id\na\nb\nc", "demand": "from,to,demand\na,c,5\nb,b,2"}
    for part, text in (plain | texts).items():
        (folder / f"{part}.csv").write_text(text + "\n")
    return read_instance(instance_files(folder))


def test_links_are_made_two_way_with_a_warning(tmp_path):
    links = "from,to,travel_time (s)\na,b,60\nb,a,180\nb,c,30\nc,b,30\na,c,6"
    instance, _, warnings = read_written(tmp_path, links=links)
    assert instance.link_min[[0, 1, 0], [1, 2, 2]].tolist() == [2, 0.5, np.inf]
    assert (instance.trips.sum(), len(warnings)) == (5, 3)
    instance, _, _ = read_written(tmp_path, links="from,to,travel_time\na,b,1\nb,c,2")
    assert instance.link_min[2, 1] == 2


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ({"links": "from,to,travel_time\na,d,1"}, "no node 'd'"),
        ({"links": "from,to,travel_time\na,b,-1"}, "must take some time"),
        ({"nodes": "id,terminal\na,1\nb,2\nc,1"}, "not 1 or 0"),
        ({"nodes": "id,terminal\na,1\nb-1,1\nc,1"}, "hyphen"),
    ],
)
def test_faults_in_the_files_are_named(tmp_path, texts, words):
    with pytest.raises(InputError, match=words):
        read_written(tmp_path, **{"links": "from,to,travel_time\na,b,1\nb,c,2"} | texts)


def test_a_folder_with_two_instances_is_refused(tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "both")
    shutil.copy(folder / "town_links.txt", folder / "city_links.txt")
    with pytest.raises(InputError, match="city_links"):
        instance_files(folder)
