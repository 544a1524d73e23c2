import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from roadlens.core.errors import InputError
from roadlens.core.network import make_network
from roadlens.ingest.networks import read_network
from roadlens.ingest.scenario_files import read_scenario
from roadlens.ingest.settings_files import read_settings
from roadlens.planning.evacuation import design_search
from roadlens.planning.evacuation.contraflow import on_design, plan_contraflow
from roadlens.planning.evacuation.departures import departure_shares, random_population
from roadlens.planning.evacuation.free import evacuate_freely, route_shares
from roadlens.planning.evacuation.problem import choices_of, evacuation_of
from roadlens.planning.evacuation.program import Design
from roadlens.planning.evacuation.settings import EvacuationSettings
from roadlens.planning.evacuation.strategies import compare_strategies
from roadlens.simulation.micro.comparison import compare_scenarios
from roadlens.simulation.micro.comparison_statistics import StoppingRule
from roadlens.workflows.plan_evacuation import run_plan_evacuation

EXAMPLES = Path(__file__).parents[2] / "examples" / "planning" / "evacuation"
PUBLISHED_PEAKS = [3, 8, 8, 2, 5, 2, 6, 8, 14, 4, 12, 14, 26, 10, 25]


@pytest.fixture(scope="module")
def six():
    keys = read_settings(EXAMPLES / "six-nodes.yaml", EvacuationSettings)
    return evacuation_of(read_network(EXAMPLES / "six-nodes"), keys)


def case(links, people, shelters, movements=None, **keys):
    """Links are (from, to, minutes, vehicles an hour), driven at 60 km/h."""
    tail, head, minutes, capacity = map(np.array, zip(*links, strict=True))
    network = make_network(
        {"node_id": range(max(tail.max(), head.max()) + 1)},
        {
            "link_id": range(len(links)),
            "from_node": tail,
            "to_node": head,
            "length_m": 1000.0 * minutes,
            "free_time_s": 60.0 * minutes,
            "capacity_vph": capacity,
        },
        movements=movements,
    )
    usual = {"people_per_vehicle": 1, "departure_window_min": 1, "deadline_min": 30}
    keys = usual | keys | {"people": people, "shelters": shelters}
    return evacuation_of(network, EvacuationSettings.model_validate(keys))


def test_departure_curve_has_the_worked_values():
    leaving = 1000 * departure_shares(50)
    assert (len(leaving), leaving[19], leaving.sum()) == pytest.approx(
        (40, 31.2617, 1000), abs=1e-4
    )
    assert random_population(200_000, 23, seed=1).sum() == 200_000


def test_six_nodes_split_at_first_as_worked_out(six):
    shares, _ = route_shares(six, choices_of(six), 1, six.time_min)
    assert shares[:3] == pytest.approx([0.2173, 0.3914, 0.3914], abs=1e-4)


def test_six_nodes_clear_in_50_minutes_with_the_published_peaks(six):
    free = evacuate_freely(six)
    assert free.clearance_min == 50
    assert free.peak_load == pytest.approx(PUBLISHED_PEAKS, abs=1)


@pytest.mark.parametrize(("horizon", "objective"), [(50, -40_178), (200, -190_178)])
def test_six_node_plan_has_the_known_optimum(six, horizon, objective):
    rules = six.settings.plan.model_copy(update={"horizon_min": horizon})
    six = replace(six, settings=six.settings.model_copy(update={"plan": rules}))
    plan = plan_contraflow(six, 1, np.zeros(15))
    assert (plan.objective, plan.gap) == pytest.approx((objective, 0), abs=1e-3)
    assert plan.outcome.clearance_min == 22
    assert not (plan.design.used & plan.reversed).any()


@pytest.mark.parametrize("gap", [0.5, 0])
def test_a_staged_search_encloses_the_optimum(six, monkeypatch, gap):
    monkeypatch.setattr(design_search, "_SOLVED_AT_ONCE", 0)
    monkeypatch.setattr(design_search, "_SKETCH_FLOWS", 75)
    rules = six.settings.plan.model_copy(update={"gap": gap})
    six = replace(six, settings=six.settings.model_copy(update={"plan": rules}))
    plan = plan_contraflow(six, 1, np.zeros(15))
    assert 9000 < plan.bound <= 50_000 - 40_178 + 1e-6 <= plan.cost + 2e-6
    assert plan.gap <= gap + 1e-6


def test_hybrid_on_the_published_design_takes_47_minutes(six):
    ids = six.network.links["link_id"]
    used = ids.isin(["1-3", "2-1", "2-4", "3-4", "3-6", "4-5", "4-6", "5-6"]).to_numpy()
    design = Design(used, ids.isin(["1-3", "3-4", "4-5"]).to_numpy())
    assert evacuate_freely(on_design(six, design)).clearance_min == 47


def test_a_bottleneck_passes_vehicles_and_not_people():
    # 600 vehicles at 10 a minute: the first reach the end at minute 3, and the last at 62.
    found = compare_strategies(case([(0, 1, 2, 600)], {0: 1500}, [1], people_per_vehicle=2.5))
    for outcome in found.outcomes.values():
        assert outcome.clearance_min == 62
        assert outcome.unsheltered_at(30) == pytest.approx(1500 - 28 * 25)
    assert found.outcomes["free"].delay_min[0] == pytest.approx(600 * 29.5)
    assert "exceed physical storage" in found.warnings[0]


def test_a_run_beyond_flow_capacity_says_so():
    roads = {"model": "load", "storage_min": 600}
    found = compare_strategies(case([(0, 1, 2, 600)], {0: 100}, [1], roads=roads), free_only=True)
    assert "passes 6,000 veh/h, and can pass 600" in found.warnings[0]


def test_contraflow_doubles_the_road_into_a_shelter_unless_forbidden():
    road = [(0, 1, 2, 600), (1, 0, 2, 600)]
    for rules, minutes in (({}, 32), ({"max_reversals": 0}, 62), ({"never_reverse": 1}, 62)):
        found = compare_strategies(case(road, {0: 600}, [1], plan=rules))
        assert [each.clearance_min for each in found.outcomes.values()] == [62, minutes, minutes]


def test_many_short_links_take_their_true_time():
    street = [(k, k + 1, 0.05, 6000) for k in range(100)]
    found = compare_strategies(case(street, {0: 50}, [100]))
    free = found.outcomes["free"]
    # Those who leave within the first minute do so at 0.54 on average, in steps of 5 s.
    assert free.left.sum() / 12 / 50 == pytest.approx(5 + 13 / 24, abs=0.02)
    assert found.outcomes["planned"].clearance_min == 6


def test_a_plan_that_passes_by_the_nearest_shelter_takes_its_true_time():
    # The near shelter is a minute away, and too small. The far one is 100 links of 6 s away.
    street = [(k, k + 1, 0.1, 6000) for k in range(100)]
    roads = [(0, 101, 1, 6000), *street, *((b, a, *rest) for a, b, *rest in street)]
    found = compare_strategies(case(roads, {0: 50}, {101: 30, 100: None}, plan={"gap": 0}))
    planned = found.outcomes["planned"]
    assert planned.clearance_min == 1 + 10
    assert planned.unsheltered_at(10) == pytest.approx(20)


def test_drivers_who_react_take_the_longer_road():
    roads, keys = [(0, 1, 2, 600), (0, 1, 8, 600)], {"departure_window_min": 30}
    blind = evacuate_freely(case(roads, {0: 1000}, [1], **keys))
    keys["route_choice"] = {"reacts_to_congestion": True}
    reacting = evacuate_freely(case(roads, {0: 1000}, [1], **keys))
    assert blind.clearance_min == 102
    # Equal times leave the quicker road with 6 minutes' more vehicles.
    assert reacting.entered == pytest.approx([530, 470], abs=30)


def test_the_plan_keeps_to_a_shelters_room_and_the_free_run_warns():
    roads = [(0, 1, 1, 6000), (0, 2, 9, 6000)]
    found = compare_strategies(case(roads, {0: 100}, {1: 30, 2: None}))
    assert found.outcomes["planned"].arrived[1:] == pytest.approx([30, 70])
    assert "Free: shelter '1' gets 100 people, and has room for 30." in found.warnings


def test_nobody_takes_a_closed_link():
    roads = [(0, 1, 1, 6000), (0, 1, 9, 6000)]
    for outcome in compare_strategies(
        case(roads, {0: 10}, [1], closed_links=[0])
    ).outcomes.values():
        assert outcome.entered == pytest.approx([0, 10])


def test_free_drivers_obey_a_turn_ban():
    roads = [(0, 1, 1, 6000), (1, 2, 1, 6000), (1, 3, 2, 6000), (3, 2, 2, 6000)]
    ban = {"from_link": [0], "to_link": [1], "banned": [True]}
    assert evacuate_freely(case(roads, {0: 10}, [2], ban)).entered.tolist() == [10, 0, 10, 10]


def test_a_horizon_that_is_too_short_keeps_the_free_result():
    found = compare_strategies(case([(0, 1, 2, 600)], {0: 200}, [1], plan={"horizon_min": 10}))
    assert list(found.outcomes) == ["free"]
    assert "none exists that shelters everyone within 10 minutes" in found.warnings[0]


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(["queue", "load"]), st.booleans(), st.booleans())
def test_people_are_conserved(seed, model, forward_only, reacts):
    rng = np.random.default_rng(seed)
    ends = [(2, 0), (6, 7), *rng.integers(0, 7, (12, 2))]
    links = [(a, b, rng.choice([0, 0.1, 0.7, 1, 2.5]), rng.choice([900, 1800])) for a, b in ends]
    people = dict(enumerate(rng.integers(1, 40, 8).tolist()))
    evacuation = case(
        links,
        people,
        [0, 1],
        people_per_vehicle=rng.uniform(1, 3),
        departure_window_min=8,
        danger={"high": [2], "medium": [3, 4]},
        roads={"model": model},
        route_choice={"forward_only": forward_only, "reacts_to_congestion": reacts},
        plan={"gap": 0.2, "horizon_min": 25},
    )
    others = evacuation.cut_off.sum() + evacuation.already_safe.sum()
    assert evacuation.cut_off[7] == people[7]
    outcomes = compare_strategies(evacuation).outcomes
    assert len(outcomes) == 3
    for outcome in outcomes.values():
        everyone = outcome.timeline.drop(columns="time_min").sum(axis=1) + others
        assert everyone.to_numpy() == pytest.approx(sum(people.values()))
        assert outcome.arrived.sum() + others == pytest.approx(sum(people.values()), abs=0.5)


def harbour(folder, people, **keys):
    (folder / "people.csv").write_text(people)
    usual = {"shelters": ["school", "hill"], "people_file": "people.csv", "people_per_vehicle": 2}
    usual |= {"departure_window_min": 2, "deadline_min": 6}
    (folder / "flood.yaml").write_text(yaml.safe_dump(usual | keys))
    return run_plan_evacuation(EXAMPLES / "harbour", folder / "flood.yaml", out=folder / "out")


def test_command_writes_a_design_that_compare_runs(tmp_path):
    harbour(tmp_path, "Node;Population\nE3;200\nhill;5\n", plan={"max_reversals": 1})
    out = tmp_path / "out"
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["people"], summary["vehicles"]) == (205, 100)
    orders = pd.read_csv(out / "plan.csv").set_index("link_id")["use"]
    assert orders[["E3-school", "school-E3"]].tolist() == ["widened", "reversed"]
    assert pd.read_csv(out / "departures.csv")["people"].sum() == pytest.approx(200)
    base, design = (read_scenario(out / name) for name in summary["scenarios"])
    assert (design.links["E3-school"].lanes, design.links["school-E3"].closed) == (2, True)
    rows = compare_scenarios(
        base, [design], StoppingRule(min_replications=2, max_replications=2)
    ).tables()
    delay = rows["differences"].set_index("measure").loc["delay_s"]
    assert delay["remedy"] < delay["base"]


@pytest.mark.parametrize(
    ("people", "keys", "message"),
    [
        ("node,people\nZ9,5\n", {}, "no such node"),
        ("node,people\nA1,5\nA1,6\n", {}, "listed twice"),
        ("node,people\nA1,-5\n", {}, "no number of people"),
        ("node,people\nhill,5\n", {}, "nobody outside the shelters"),
        ("node,people\nA1,5\n", {"shelters": ["church"]}, "flood.yaml.*no node 'church'"),
        ("node,people\nA1,5\n", {"total_people": 5}, "give one of"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(tmp_path, people, keys, message):
    with pytest.raises(InputError, match=message):
        harbour(tmp_path, people, **keys)
    assert not (tmp_path / "out").exists()
