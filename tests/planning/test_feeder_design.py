"""Catchments, candidate routes, the selection, and the whole command."""

import zipfile
from itertools import combinations, pairwise, permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from roadlens.core.compiled import limited_threads
from roadlens.core.demand import Demand
from roadlens.core.errors import InputError
from roadlens.core.network import make_network
from roadlens.planning.feeder.candidates import candidate_lines, shortest_tour, spaced_out
from roadlens.planning.feeder.catchments import find_catchments
from roadlens.planning.feeder.district import District
from roadlens.planning.feeder.selection import select
from roadlens.planning.feeder.settings import FeederSettings
from roadlens.workflows.plan_feeder import run_plan_feeder

EXAMPLE = Path(__file__).parents[2] / "examples/planning/feeder"


def district_of(points, roads, per_hour, stations, one_way=(), movements=None, **settings):
    """Everyone travels to the first station."""
    ends = np.array([*roads, *((b, a) for a, b in roads), *one_way])
    x, y = np.array(points, float).T
    network = make_network(
        {"node_id": range(len(points)), "x_m": x, "y_m": y},
        {"link_id": range(len(ends)), "from_node": ends[:, 0], "to_node": ends[:, 1]},
        movements=movements,
    )
    nodes, count = np.array([stations[0], *per_hour]), len(per_hour)
    trips = np.array(list(per_hour.values()), float)
    demand = Demand(
        tuple(map(str, nodes)), nodes, np.arange(count) + 1, np.zeros(count, int), trips
    )
    trunk = [{"name": "M", "stops": stations, "headway_min": 4, "places": 900}]
    district = District(network, demand, FeederSettings(trunk=trunk, lines=1, **settings))
    return district, find_catchments(district, demand)


def street(**settings):
    points = [(x, 0) for x in (0, 400, 1000, 1200, 1600, 4000, 5000)]
    per_hour = {1: 500, 2: 10, 3: 30, 4: 20, 5: 5}
    return district_of(points, list(pairwise(range(7))), per_hour, [0, 6], **settings)


def test_catchments_on_one_street():
    district, found = street()
    assert found.feeder_trips == 65  # the 500 trips from 400 m away walk
    assert found.hub.tolist() == [0, 0, 0, 0, 0, 6]
    assert np.flatnonzero(found.target).tolist() == [3, 4, 5]  # 3 absorbs 2
    assert district.trunk_line(district.settings.trunk[0]).cycle_min == pytest.approx(20)
    assert street(hub_count=1)[1].hubs.tolist() == [0]
    assert street(catchments={4: 6})[1].hub.tolist() == [0, 0, 0, 0, 6, 6]


def routes(**more):
    """Round a square of 1 km, from a station at its corner 0."""
    points = [(0, 0), (1000, 0), (1000, 1000), (0, 1000), (-9000, 0)]
    more = {"roads": [(0, 1), (1, 2), (2, 3), (3, 0), (0, 4)]} | more
    district, found = district_of(points, per_hour={1: 9, 2: 9, 3: 9}, stations=[0, 4], **more)
    lines = candidate_lines(district, found)
    return {"|".join("".join(map(str, run.stops)) for run in each.runs): each for each in lines}


def test_a_loop_tours_the_zones_and_direct_routes_come_back_the_same_way():
    found = routes()
    assert set(found) - {"012|210", "032|230"} == {"01230", "01|10", "03|30"}
    assert len(found) == 4  # of two equal paths, one is kept
    assert (found["01230"].length_km, found["01230"].cycle_min) == pytest.approx((4, 20))
    assert set(routes(max_length_km=3)) == {"01|10", "03|30"}


def test_buses_keep_to_one_way_streets_and_turn_bans():
    one_way = routes(roads=[(0, 4)], one_way=[(0, 3), (3, 2), (2, 1), (1, 0)])
    assert set(one_way) == {"03210", "03|3210", "032|210", "0321|10"}
    banned = routes(movements={"from_link": [0], "to_link": [1], "banned": [True]})
    assert "032|230" in banned
    assert not any("012" in stops for stops in banned)


def test_a_loop_that_is_too_long_is_split():
    points = [(0, 0), (900, 0), (900, 900), (-900, 0), (-900, -900), (0, 9000)]
    roads = [(0, 1), (1, 2), (2, 0), (0, 3), (3, 4), (4, 0), (0, 5)]
    town = district_of(points, roads, dict.fromkeys([1, 2, 3, 4], 9), [0, 5], max_length_km=4)
    loops = [set(each.runs[0].stops) for each in candidate_lines(*town) if each.kind == "loop"]
    assert sorted(loops, key=max) == [{0, 1, 2}, {0, 3, 4}]


def test_of_two_ways_past_the_same_stops_only_the_shorter_is_a_candidate():
    points = [(0, 0), (1000, 0), (500, 400), (0, 9000)]
    town = district_of(points, [(0, 1), (0, 2), (2, 1), (0, 3)], {1: 9}, [0, 3])
    assert [each.length_km for each in candidate_lines(*town)] == [2]
    town = district_of(points, [(0, 1), (0, 2), (2, 1), (0, 3)], {1: 9, 2: 1}, [0, 3])
    assert [0, 2, 1] in [each.runs[0].stops.tolist() for each in candidate_lines(*town)]


def test_a_path_is_kept_if_a_twentieth_longer_than_the_last_one_kept():
    assert spaced_out([10, 10.3, 10.5, 10.9, 11.1]) == [0, 2, 4]


@pytest.mark.parametrize("seed", range(5))
def test_small_tours_are_the_shortest(seed):
    points = np.random.default_rng(seed).random((7, 2))
    metres = np.linalg.norm(points[:, None] - points, axis=2)
    tours = np.array([shortest_tour(metres), *([0, *p, 0] for p in permutations(range(1, 7)))])
    lengths = metres[tours[:, :-1], tours[:, 1:]].sum(1)
    assert sorted(tours[0, 1:]) == list(range(7))
    assert lengths[0] == pytest.approx(lengths[1:].min())


def test_no_reversal_or_move_shortens_a_tour_of_one_way_streets():
    metres = np.random.default_rng(0).uniform(1, 9, (25, 25)) * (1 - np.eye(25))
    tours = [tour := shortest_tour(metres)]
    for first, end in combinations(range(1, 26), 2):
        part = tour[first:end]
        changes = (part[::-1], part[1:] + part[:1], part[-1:] + part[:-1])
        tours += [tour[:first] + changed + tour[end:] for changed in changes]
    lengths = [metres[each[:-1], each[1:]].sum() for each in tours]
    assert sorted(tour[1:]) == list(range(25))
    assert lengths[0] == pytest.approx(min(lengths))


def test_the_search_finds_what_enumeration_finds_at_any_thread_count():
    distance = np.random.default_rng(1).random((18, 40))

    def cost(design):
        assert len(set(design)) == 4
        return distance[list(design)].min(0).sum()

    found = []
    for threads in (1, 2):
        with limited_threads(threads):
            found.append(select(cost, 18, 4, population=20, generations=30, seed=0))
    assert found[0][0] == min(combinations(range(18), 4), key=cost)
    assert found[0][1].equals(found[1][1])


def run(folder, network=EXAMPLE / "network", **changes):
    settings = yaml.safe_load((EXAMPLE / "feeder.yaml").read_text())
    settings |= {"population": 10, "generations": 6} | changes
    (folder / "feeder.yaml").write_text(yaml.safe_dump(settings))
    return run_plan_feeder(
        network, demand=EXAMPLE / "trips.csv", settings=folder / "feeder.yaml", out=folder / "out"
    )


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("feeder")
    return run(folder), folder / "out"


def test_the_example_beats_its_existing_lines_and_its_tables_agree(example):
    summary, out = example
    lines, segments = pd.read_csv(out / "lines.csv"), pd.read_csv(out / "segments.csv")
    assert summary["cost_change_percent"] < 0
    assert summary["cost"] == pytest.approx(pd.read_csv(out / "search.csv")["best_cost"].iloc[-1])
    assert (summary["lines"], summary["fleet"]) == (6, lines["fleet"].sum())
    assert summary["ride_min"] == pytest.approx(segments["load"] @ segments["time_min"])
    assert lines["boardings"].sum() == pytest.approx(summary["riders"] + summary["transfers"])
    assert pd.read_csv(out / "existing_lines.csv")["headway_min"].tolist() == [4, 20, 20, 15]


def test_the_feed_holds_together_and_says_what_the_design_says(example):
    with zipfile.ZipFile(example[1] / "gtfs.zip") as archive:
        feed = {name[:-4]: pd.read_csv(archive.open(name)) for name in archive.namelist()}
    for key, home, *users in (
        ("agency_id", "agency", "routes"),
        ("route_id", "routes", "trips"),
        ("service_id", "calendar", "trips"),
        ("trip_id", "trips", "stop_times", "frequencies"),
        ("stop_id", "stops", "stop_times"),
    ):
        assert feed[home][key].is_unique
        assert feed[home].notna().all(axis=None)
        assert all(set(feed[user][key]) == set(feed[home][key]) for user in users)
    assert feed["calendar"].iloc[0, 1:].tolist() == [1, 1, 1, 1, 1, 0, 0, 20270104, 20271231]
    # Easting 500 km is the ninth meridian, and northing 4,650 km is 42° north.
    assert feed["stops"]["stop_lon"].between(8.99, 9.07).all()
    assert feed["stops"]["stop_lat"].between(41.99, 42.04).all()
    times = feed["stop_times"].merge(feed["stops"]).merge(feed["trips"]).merge(feed["frequencies"])
    on_shape = times.merge(feed["shapes"], on=["shape_id", "shape_dist_traveled"])
    assert len(on_shape) == len(times)
    assert on_shape["stop_lat"].tolist() == on_shape["shape_pt_lat"].tolist()
    times["minute"] = pd.to_timedelta(times["arrival_time"]).dt.total_seconds() / 60 - 7 * 60
    ends = times.groupby("trip_id").last().groupby("route_id")
    lines = pd.read_csv(example[1] / "lines.csv", index_col="line").loc[list(ends.groups)]
    assert np.allclose(ends["minute"].sum(), lines["cycle_min"], atol=0.02)
    assert np.allclose(ends["shape_dist_traveled"].sum() / 1000, lines["length_km"], atol=0.02)
    assert np.allclose(ends["headway_secs"].max() / 60, lines["headway_min"], atol=0.01)


def test_overloaded_existing_lines_are_named(tmp_path):
    existing = [
        {"name": "Tiny", "stops": [60, 64, 42, 9], "headway_min": 10, "places": 1},
        {"name": "Roomy", "stops": [60, 56, 89, 111], "headway_min": 10, "places": 1000},
    ]
    warnings = run(tmp_path, existing=existing, generations=2)["warnings"]
    (warning,) = [each for each in warnings if "existing network" in each]
    assert "Tiny" in warning
    assert "Roomy" not in warning


def test_without_a_coordinate_system_there_is_a_design_but_no_feed(tmp_path):
    for name in ("node.csv", "link.csv", "config.csv"):
        text = (EXAMPLE / "network" / name).read_text().replace("EPSG:32632", "")
        (tmp_path / "net").mkdir(exist_ok=True)
        (tmp_path / "net" / name).write_text(text)
    summary = run(tmp_path, tmp_path / "net", existing=[], crowding=True, generations=2)
    assert any("No GTFS" in warning and "--crs" in warning for warning in summary["warnings"])
    assert "gtfs.zip" not in summary["files"]
    assert summary["baseline"] == "trunk_only"
    assert summary["crowding_min"] > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hubs": [5]}, "hub '5' is not a stop of a trunk line"),
        ({"existing": [{"name": "A", "stops": [1, "x"], "headway_min": 9}]}, "'A'.*no node 'x'"),
        ({"catchments": {"moon": 60}}, "no zone 'moon'"),
        ({"min_length_km": 24}, "no route from a hub"),
        ({"bus": {"place": 60}}, "Did you mean 'places'"),
    ],
)
def test_bad_settings_are_named_and_leave_nothing(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, **changes)
    assert not (tmp_path / "out").exists()
