import pandas as pd
import pytest

from roadlens import make_scenario
from roadlens.ingest.calibration_files import Observation
from roadlens.simulation.calibration.scenario_runs import Trial
from roadlens.simulation.calibration.scenario_turns import demand_from_turns
from roadlens.simulation.micro.preparation import prepare
from roadlens.workflows.calibration_sources import read_source

COUNTS = pd.Series({"west-in > east-out": 450.0, "west-in > north-out": 150.0})


def junction(template, *flows, **keys):
    network = {"template": template, "options": {"arm_m": 60}}
    return prepare(make_scenario(network=network, flows=flows, duration_s=600, **keys))


def flow(origin, destination, rate):
    ends = {"origin": origin, "destination": destination}
    return ends | {"vehicles_per_hour": rate, "headways": "constant"}


def counted(counts, end_s=600):
    rows = counts.rename_axis("place").reset_index(name="value")
    return rows.assign(start_s=0, end_s=end_s, weight=end_s)


def rates(turned):
    return [each.vehicles_per_hour[0] for each in turned.scenario.flows]


@pytest.mark.parametrize("template", ["crossroads", "roundabout"])
def test_flows_take_the_counts_of_their_turns(template):
    flows = flow("west", "east", 300), flow("west", "north", 300), flow("east", "west", 200)
    counts = pd.concat([COUNTS, pd.Series({"south-in > north-out": 40.0})])
    turned = demand_from_turns(junction(template, *flows), counted(counts))
    assert rates(turned) == pytest.approx([450, 150, 200])
    assert turned.unserved == ["south-in > north-out"]
    assert not turned.unmatched


def test_turns_that_shares_cannot_set_are_named():
    ring = junction("roundabout", {"from_link": "west-in", "vehicles_per_hour": 500})
    counts = pd.Series({"west-in > east-out": 20.0, "west-in > north-out": 500.0})
    assert demand_from_turns(ring, counted(counts)).unmatched == list(counts.index)


def test_a_flow_that_varies_is_matched_at_the_time_when_its_turn_was_counted():
    rising = {0: 300, 300: 900}
    prepared = junction("crossroads", flow("west", "east", rising), flow("west", "north", rising))
    turned = demand_from_turns(prepared, pd.concat([counted(COUNTS[:1], 300), counted(COUNTS[1:])]))
    assert rates(turned) == pytest.approx([450, 300 * 150 / 600])


def test_counted_shares_leave_the_others_as_they_were():
    entering = {"from_link": "west-in", "vehicles_per_hour": 500}
    turns = {"west-in": {"east-out": 40, "north-out": 40, "south-out": 20}}
    turned = demand_from_turns(junction("crossroads", entering, turns=turns), counted(COUNTS))
    shares = {"east-out": 0.6, "north-out": 0.2, "south-out": 0.2}
    assert turned.scenario.turns["west-in"] == pytest.approx(shares)
    assert rates(turned) == pytest.approx([600 / 0.8], rel=0.05)


def test_a_simulated_turn_is_counted_like_an_observed_one(tmp_path):
    flows = flow("west", "east", 450), flow("west", "north", 150)
    prepared = junction("crossroads", *flows, behaviour={"step_s": 0.5})
    text = "from_node,via_node,to_node,count_vph\nwest,centre,east,1\nwest,centre,north,1\n"
    (tmp_path / "turns.csv").write_text(text)
    target = read_source(Observation(file="turns.csv"), tmp_path, prepared).target((120, 600))
    (readings,) = Trial(prepared, [target])(({}, 0))
    assert readings["counts"].tolist() == pytest.approx([450, 150], abs=8)
