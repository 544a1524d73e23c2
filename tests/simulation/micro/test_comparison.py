import numpy as np
import pandas as pd
import pytest
from scipy import stats

from roadlens.core.errors import InputError
from roadlens.ingest.scenario_files import make_scenario
from roadlens.simulation.micro import comparison_statistics as statistics
from roadlens.simulation.micro.comparison import (
    Comparison,
    Variant,
    compare_scenarios,
    judged_against,
    run_seeds,
)
from roadlens.simulation.micro.comparison_places import Squares, ends_move, place_differences
from roadlens.simulation.micro.comparison_runs import MEASURES, Measured, measured_hours
from roadlens.simulation.micro.comparison_statistics import StoppingRule
from roadlens.simulation.micro.preparation import prepare
from roadlens.simulation.micro.scenario_changes import listed_changes
from roadlens.simulation.micro.templates import crossroads, roundabout
from tests.changed_scenarios import with_changes

USUAL = dict.fromkeys([*MEASURES, "trips_due"], 100.0) | {"removed": 0.0, "gridlocked": 0.0}


def run(points=(), **values):
    return Measured(0, 0.5, USUAL | values, np.reshape(points, (-1, 2)), np.array([]))


def road(**keys):
    flows = [{"origin": "west", "destination": "east", "vehicles_per_hour": 900}]
    network = {"template": "two_way_road", "options": {"length_m": 150, "speed_kmh": 50}}
    return make_scenario(network=network, flows=flows, duration_s=80, warm_up_s=20, **keys)


def test_intervals_are_paired_t_intervals_that_share_five_percent():
    base, remedy = (pd.DataFrame(x) for x in np.random.default_rng(0).normal(9, 1, (2, 12, 5)))
    found = statistics.paired_differences(base, remedy)
    low, high = stats.ttest_rel(remedy, base).confidence_interval(0.99)
    assert found[["low", "high"]].to_numpy() == pytest.approx(np.c_[low, high])


@pytest.mark.parametrize("shift", [0, 3])
@pytest.mark.parametrize(("cap", "expected"), [(100, 40), (25, 25)])
def test_runs_stop_by_the_width_alone_or_at_the_cap(shift, cap, expected):
    # Differences of ±18 give half-widths of 10.8 after 30 runs and 9.1 after 40; 10 is wanted.
    def batch(numbers):
        others = [run(conflicts=100 - shift + 18 * (-1) ** k) for k in numbers]
        return [run() for _ in numbers], others

    assert (
        len(statistics.run_until_narrow(batch, StoppingRule(max_replications=cap))[1]) == expected
    )


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ({}, "no detectable difference"),
        ({"delay_s": 120}, "no detectable difference in safety"),
        ({"conflicts": 50}, "safer"),
        ({"conflicts_crossing": 50}, "fewer conflicts of some sorts"),
        ({"conflicts_crossing": 50, "conflicts_rear_end": 150}, "mixed"),
        ({"conflicts_serious": 150}, "less safe"),
        ({"conflicts": 50, "conflicts_serious": 150}, "mixed"),
        ({"conflicts": 50, "collisions": 101}, "mixed"),
        ({"conflicts": 50, "vehicles_through": 90, "delay_s": 150}, "carries less traffic"),
        ({"conflicts": 50, "vehicles_through": 90, "trips_due": 90}, "carries less traffic"),
        ({"conflicts": 50, "vehicles_through": 95, "trip_s": 150}, "safer"),
        ({"conflicts": 50, "gridlocked": 1}, "carries less traffic"),
    ],
)
def test_verdicts(values, verdict):
    base, remedy = run(), run(**values)
    found = statistics.differences_between([base] * 3, [remedy] * 3)
    assert statistics.verdict_of(found, pd.Series(base.values), pd.Series(remedy.values)) == verdict


def test_one_more_gridlock_in_a_hundred_runs_is_chance():
    base, remedy = run(gridlocked=0.01), run(conflicts=50, gridlocked=0.02)
    found = statistics.differences_between([base] * 100, [remedy] * 100)
    assert statistics.verdict_of(found, pd.Series(base.values), pd.Series(remedy.values)) == "safer"


def test_the_safest_comes_with_those_that_it_does_not_beat():
    def variant(name, serious, swing=0):
        runs = [run(conflicts_serious=serious + swing * (-1) ** k) for k in range(10)]
        return Variant(name, prepare(road()), runs)

    base, rule = variant("base", 100), StoppingRule()
    others = [
        variant("fair", 60),
        variant("close", 22, 9),
        variant("best", 20),
        variant("bad", 150),
    ]
    judged = [judged_against(base, each, rule) for each in others]
    assert Comparison(base, judged, rule, []).summary["safest"] == ["best", "close"]


def test_a_run_until_empty_is_scaled_by_the_stated_demand():
    flows = {"west to east": {"vehicles_per_hour": 120, "end_s": 140}}
    sparse = with_changes(road(), {"until_empty": True, "duration_s": 900, "flows": flows})
    assert measured_hours(prepare(sparse)) == pytest.approx(120 / 3600)


def test_a_roundabout_ends_where_the_crossroads_does():
    assert not ends_move(crossroads(), roundabout())
    assert ends_move(crossroads(), crossroads(arm_m=232))


def test_a_remedy_is_listed_and_its_side_effects_are_named():
    base = road(links={"eastbound": {"speed_kmh": 60}})
    changes = {
        "network": {"options": {"speed_kmh": 30}},
        "flows": {"west to east": {"vehicles_per_hour": 90}},
    }
    remedy = with_changes(base, changes)
    assert listed_changes(base, remedy) == [
        ("network.options.speed_kmh", "50", "30"),
        ("flows.west to east.vehicles_per_hour", "900", "90"),
    ]
    warnings = " ".join(
        compare_scenarios(base, [remedy], StoppingRule(max_replications=4)).warnings
    )
    assert "Its demand differs by -" in warnings
    assert "still set speed_kmh of eastbound" in warnings


def test_risk_is_followed_into_another_layout():
    runs = [[run([(3, 3), (-5, 2)])] * 3, [run([(-10, 4), (-120, -2), (-130, -2)])] * 3]
    found = place_differences([crossroads(), roundabout()], runs, Squares.over(crossroads()))
    assert found[["place", "difference", "verdict"]].to_numpy().tolist() == [
        ["125 m west of centre (west-in, west-out)", 4, "higher"],
        ["At centre", -2, "lower"],
    ]


def test_another_seed_shares_no_run():
    assert not set(run_seeds(0, 0, 500)) & set(run_seeds(0, 1, 500))
    assert not set(run_seeds(0, 0, 500, instead=1)) & set(run_seeds(0, 1, 500, instead=1))
    assert run_seeds(0, 0, 9, instead=4) == run_seeds(4, 4, 20)[:9]


def test_a_blocked_road_is_not_safer_and_its_waits_count():
    base = with_changes(road(), {"flows": {"west to east": {"headways": "constant"}}})
    closed = with_changes(base, {"incidents": [{"link": "eastbound", "from_m": 25}]})
    found = compare_scenarios(base, [closed], StoppingRule(max_replications=3))
    (remedy,) = found.remedies
    assert remedy.verdict == "carries less traffic"
    assert found.base.means["vehicles_through"] == pytest.approx(900, abs=61)
    # Those due in the measured minute have waited half of it, on average.
    assert remedy.means["delay_s"] == pytest.approx(30, abs=3)
    assert "100 % fewer vehicles" in found.warnings[0]
    assert "Queues reach the edge" in found.warnings[1]


def test_conflicts_must_be_defined_alike():
    with pytest.raises(InputError, match="defined otherwise"):
        compare_scenarios(road(), [road(conflicts={"ttc_s": 1})])
