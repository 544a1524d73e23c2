from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from roadlens.core.compiled import limited_threads
from roadlens.core.demand import Demand
from roadlens.core.errors import InputError
from roadlens.core.network import make_network
from roadlens.core.search_methods import Annealing
from roadlens.ingest.demand_files import read_demand
from roadlens.ingest.networks import read_network
from roadlens.ingest.scenario_files import read_scenario
from roadlens.planning.streets.conflict_points import ConflictPoints
from roadlens.planning.streets.design import plan_streets, prepare
from roadlens.planning.streets.scores import Score, Scores
from roadlens.planning.streets.searching import non_dominated, search_layouts
from roadlens.planning.streets.settings import StreetSettings
from roadlens.planning.streets.space import Layouts
from roadlens.simulation.assignment.methods import assign
from roadlens.simulation.assignment.settings import AssignmentSettings
from roadlens.simulation.micro.network_changes import scenario_network
from roadlens.workflows.plan_streets import run_plan_streets

EXAMPLE = Path(__file__).parents[2] / "examples/planning/streets"
RING = {
    "west": ["B1", "B2"],
    "east": ["B2", "B3"],
    "north": ["A2", "B2"],
    "north-west": ["B1", "A1", "A2"],
    "north-east": ["A2", "A3", "B3"],
}


def roads(places, ends, **columns):
    x, y = np.array(places, float).T
    a, b = np.array(ends).T
    links = {"link_id": [f"{i}-{j}" for i, j in ends], "from_node": a, "to_node": b}
    links |= {"free_speed_mps": 10.0, "capacity_vph": 1000.0} | columns
    return make_network({"node_id": np.arange(len(x)), "x_m": x, "y_m": y}, links)


def trips(a, b, count):
    return Demand(("a", "b"), np.array([a, b]), np.array([0]), np.array([1]), np.array([count]))


@pytest.fixture(scope="module")
def town():
    network = read_network(EXAMPLE / "network")
    demand = read_demand(EXAMPLE / "trips.csv", network)
    return network, replace(demand, trips=3 * demand.trips)


@pytest.fixture(scope="module")
def enumerated(town):
    streets = {name: {"nodes": nodes} for name, nodes in RING.items()}
    settings = StreetSettings(streets=streets, return_trips=False)
    return settings, plan_streets(*town, settings)


@pytest.mark.parametrize(
    ("final", "rate"), [(0.1, 0.989), (0.01, 0.977), (1e-3, 0.966), (1e-4, 0.955)]
)
def test_cooling_over_200_plateaus(final, rate):
    search = Annealing(
        np.zeros(1), 20_000, np.random.default_rng(0), batch=50, heat=1, cooling=final, plateau=100
    )
    seen = []
    for _ in range(4):
        search.tell(search.ask(), np.ones(50))
        seen.append(search.temperature)
    assert seen == pytest.approx([1, rate, rate, rate**2], abs=1e-3)
    assert round(seen[1], 3) == rate


def test_neighbourhoods_have_the_published_sizes():
    n1, n2, random = 3, 4, np.random.default_rng(0)
    counts = np.array([3] * n1 + [4] * n2)
    start = random.integers(counts)
    sizes = [
        len(np.unique([start, *Layouts(counts, reach).neighbours(start, random)], axis=0))
        for reach in (1, 2)
    ]
    assert sizes == [2 * n1 + 3 * n2 + 1, 2 * n1**2 + 4.5 * n2**2 + 6 * n1 * n2 - 1.5 * n2 + 1]


@pytest.mark.parametrize("on_left", [False, True])
def test_conflict_points_of_textbook_junctions(on_left):
    ends = [(k, 0) for k in (1, 2, 3, 4)] + [(0, k) for k in (1, 2, 3, 4)]
    network = roads([(0, 0), (90, 0), (0, 90), (-90, 0), (0, -90)], ends)
    points = ConflictPoints(replace(network, drives_on_left=on_left))
    masks = ("11111111", "11101110", "11000011", "10100000")
    assert [points.count(np.array([*mask]) == "1") for mask in masks] == [32, 9, 5, 0]


def test_closing_the_shortcut_ends_braess_paradox():
    # Minutes: 10 x, 50 + x and 10 + x. Six drivers take 92 each, and 83 without the shortcut.
    free, slope = np.array([1e-6, 50, 50, 1e-6, 10]), np.array([10, 1, 1, 10, 1])
    network = roads(
        [(0, 0), (50, 50), (50, -50), (100, 0)],
        [(0, 1), (0, 2), (1, 3), (2, 3), (1, 2)],
        free_time_s=60 * free,
        bpr_alpha=slope / free,
        bpr_beta=1.0,
        capacity_vph=1.0,
    )
    plan = plan_streets(network, trips(0, 3, 6.0))
    times = plan.layouts.set_index("layout")["travel_time"]
    assert times[["today", plan.quickest]].tolist() == pytest.approx([9.2, 8.3])
    closed = plan.changes[plan.changes["layout"] == plan.quickest]
    assert closed[["street", "change"]].to_numpy().tolist() == [["1 to 2", "closed"]]


def test_lanes_follow_the_tide_unless_it_turns():
    network = roads([(0, 0), (600, 0)], [(0, 1), (1, 0)], lanes=2, capacity_vph=2000.0)
    morning = plan_streets(network, trips(0, 1, 3000.0), StreetSettings(return_trips=False))
    assert morning.changes[["forward_lanes", "backward_lanes"]].to_numpy().tolist() == [[3, 1]]
    assert morning.layouts["travel_time"].tolist() == pytest.approx(
        [57.5, 50 * (1 + 0.15 * 1.5**4)]
    )
    assert list(plan_streets(network, trips(0, 1, 3000.0)).front) == ["today"]


def test_a_signal_costs_websters_delay():
    ends = [(1, 0), (2, 0), (0, 3)]
    places = [(0, 0), (-600, 0), (0, 600), (600, 0)]
    network = roads(places, ends, capacity_vph=1800.0, end_control=["signal", "signal", ""])
    zones = ("a", "b", "c"), np.array([1, 2, 3])
    demand = Demand(*zones, np.array([0, 1]), np.array([2, 2]), np.array([720.0, 720.0]))
    settings = StreetSettings(cost="signal", return_trips=False)
    cycle, green = 85, 38.5 / 85  # Y = 0.8 and L = 8 s
    x = 0.4 / green
    delay = 0.45 * (cycle * (1 - green) ** 2 / 0.6 + x / (0.5 * green * (1 - x)))
    seconds = 60 * (2 + 0.15 * x**4 + 0.15 * 0.8**4) + delay
    today = plan_streets(network, demand, settings).front["today"]
    assert today.score.time == pytest.approx(1440 * seconds / 3600)


@pytest.mark.parametrize(("trips", "warned"), [(900.0, False), (2700.0, True)])
def test_a_link_over_capacity_is_named(trips, warned):
    network = roads([(0, 0), (900, 0)], [(0, 1), (1, 0)])
    network = replace(network, links=network.links.assign(capacity_vph=1800.0))
    demand = Demand(("a", "b"), np.array([0, 1]), np.array([0]), np.array([1]), np.array([trips]))
    warnings = " ".join(plan_streets(network, demand).warnings)
    assert ("OVER CAPACITY" in warnings) == ("today's worst is 1.50" in warnings) == warned


@pytest.mark.parametrize(
    "method",
    [
        "tabu",
        "genetic",
        "annealing",
        "tabu-genetic",
        "genetic-tabu",
        "tabu-relinking",
        "hill-climbing-2",
    ],
)
def test_searches_find_the_optimum_of_enumeration(town, enumerated, method):
    settings, whole = enumerated
    assert whole.solved + whole.cut_off == 4**5
    best = whole.front[whole.quickest]
    assert best.score.streets_changed >= 2
    settings = settings.model_copy(update={"evaluations": 600})
    candidates, traffic, _ = prepare(*town, settings)
    scores = Scores(candidates, traffic, settings.gap)
    with limited_threads(1):
        record = search_layouts(candidates, scores, method, settings)
    assert record[-1][0] <= 600
    found = min(scores.known, key=lambda key: scores.loss(scores.known[key]))
    assert found == best.layout.tobytes()


@pytest.mark.parametrize("banned", [False, True])
def test_any_layout_costs_what_assigning_its_own_network_does(town, banned):
    network, demand = town
    links = network.links[network.links["link_id"] != "A2-A1"].reset_index(drop=True)
    network = make_network(network.nodes, links)
    if banned:
        a, b = network.link_rows(["B1-B2", "B2-A2"])
        ban = {"from_link": [a], "to_link": [b], "banned": [True]}
        network = make_network(network.nodes, links, movements=ban)
    candidates, traffic, _ = prepare(network, demand, StreetSettings(return_trips=False))
    whole, random, solved = candidates.network, np.random.default_rng(1), 0
    for layout in Layouts(candidates.counts).sample(0 * candidates.counts, 25, random):
        lanes = candidates.lanes(layout)
        if (found := traffic.solve(lanes, 1e-10)) is None:
            continue
        capacity = whole.links["capacity_vph"] / whole.links["lanes"] * lanes.clip(1)
        own = replace(whole, links=whole.links.assign(motor=lanes > 0, capacity_vph=capacity))
        truth = assign(own, demand, AssignmentSettings(gap=1e-10))
        assert truth.unrouted.empty
        assert found.flow[0] == pytest.approx(truth.flows["flow"].to_numpy(), abs=0.5)
        solved += 1
    assert 5 < solved < 25


def test_a_gain_within_the_error_does_not_pay_for_a_change():
    scores = [Score(100.0, 32, 0), Score(99.99, 32, 1), Score(99.0, 32, 2), Score(101.0, 9, 1)]
    assert non_dominated(scores) == [2, 1, 0, 3]
    assert non_dominated(scores, [0.01] * 4) == [2, 0, 3]


def test_a_loose_search_reports_tight_times(town, enumerated):
    settings, tight = enumerated
    loose = plan_streets(*town, settings.model_copy(update={"gap": 0.01}))
    best = [plan.front[plan.quickest].score for plan in (loose, tight)]
    assert loose.search_error > 1e-4 * best[0].time
    assert best[0] == pytest.approx(best[1], rel=1e-7)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"streets": {"a": {"nodes": ["A1", "C3"]}}}, "no links lead from 'A1' to 'C3'"),
        ({"streets": {"a": {"nodes": ["west", "B1", "B2"]}}}, "change along it"),
        ({"streets": {"a": {"links": ["B1-B2"]}, "b": {"links": ["B2-B1"]}}}, "both 'a' and 'b'"),
        ({"streets": {"a": {"links": ["B1-B2"], "options": [[2, 1]]}}}, "street's 2 lanes"),
        ({"method": "enumeration"}, "but only 20,000 evaluations"),
    ],
)
def test_impossible_settings_are_named(town, keys, message):
    with pytest.raises(InputError, match=message):
        plan_streets(*town, StreetSettings(**keys))


def test_the_scenarios_hold_the_planned_lanes(tmp_path):
    (tmp_path / "net").mkdir()
    for file in (EXAMPLE / "network").iterdir():
        lines = [line for line in file.read_text().splitlines() if not line.startswith("B1-B2,")]
        (tmp_path / "net" / file.name).write_text("\n".join(lines))
    settings, out = tmp_path / "settings.yaml", tmp_path / "out"
    settings.write_text("{return_trips: false, streets: {High Street: {nodes: [B2, B1]}}}")
    summary = run_plan_streets(
        tmp_path / "net", demand=EXAMPLE / "trips.csv", settings=settings, out=out
    )
    planned = pd.read_csv(out / "links.csv", index_col="link_id")
    assert planned.loc[["B2-B1", "B2-B1-reversed"], "lanes_quickest"].tolist() == [0, 1]
    for name, column in (
        ("base", "lanes_today"),
        (summary["quickest"]["layout"], "lanes_quickest"),
    ):
        links = scenario_network(read_scenario(out / f"scenarios/{name}.yaml")).links
        assert (links["lanes"] * links["motor"]).tolist() == planned[column].tolist()
