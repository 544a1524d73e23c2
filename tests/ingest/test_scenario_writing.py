import shutil
from pathlib import Path

import pandas as pd
import pytest

from roadlens.core.errors import InputError
from roadlens.ingest.scenario_files import make_scenario, read_scenario, write_scenario
from roadlens.simulation.micro.preparation import prepare
from tests.changed_scenarios import with_changes

EXAMPLES = Path(__file__).parents[2] / "examples" / "scenarios"
NET = """<net><edge id="a" from="1" to="2"><lane id="a_0" index="0" speed="14" length="200"
shape="0,0 200,0"/></edge><junction id="1" type="dead_end" x="0" y="0"/>
<junction id="2" type="dead_end" x="200" y="0"/></net>"""
ROUTES = """<routes><vType id="slow" tau="1.4"/><route id="r" edges="a"/>
<vehicle id="v" type="slow" route="r" depart="3" departSpeed="5"/>
<flow id="f" route="r" end="60" period="exp(0.2)"/></routes>"""


def assert_same_trips(one, other):
    pd.testing.assert_frame_equal(prepare(one).trips(1).table, prepare(other).trips(1).table)


@pytest.mark.parametrize("name", ["crossroads", "roundabout", "bottleneck"])
def test_a_written_scenario_runs_from_its_own_folder(name, tmp_path):
    source = shutil.copytree(EXAMPLES, tmp_path / "source")
    scenario = read_scenario(source / f"{name}.yaml")
    write_scenario(scenario, tmp_path / "out" / "s.yaml")
    shutil.rmtree(source)
    assert_same_trips(scenario, read_scenario((tmp_path / "out").rename(tmp_path / "b") / "s.yaml"))


@pytest.mark.parametrize("later_s", [0, 2])
def test_a_sumo_scenario_is_written_with_its_changes(later_s, tmp_path):
    (source := tmp_path / "source").mkdir()
    (source / "n.net.xml").write_text(NET)
    (source / "r.rou.xml").write_text(ROUTES)
    (source / "run.sumocfg").write_text(
        '<configuration><net-file value="n.net.xml"/><route-files value="r.rou.xml"/>'
        "</configuration>"
    )
    scenario = read_scenario(source / "run.sumocfg", model="idm")
    table = scenario.arrivals[0].table
    changes = {"vehicle_types": {"slow": {"speed_factor": 0.7}}}
    changes["arrivals"] = [table.assign(time_s=table["time_s"] + later_s)]
    scenario = with_changes(scenario, changes)
    write_scenario(scenario, tmp_path / "s.yaml")
    shutil.rmtree(source)
    again = read_scenario(tmp_path / "s.yaml")
    assert again.vehicle_types == scenario.vehicle_types
    assert_same_trips(scenario, again)


def test_a_table_of_arrivals_is_written_as_a_file(tmp_path):
    table = pd.DataFrame({"time_s": [3700.0, 3704.5], "route": [["eastbound"], ["westbound"]]})
    scenario = make_scenario(network={"template": "two_way_road"}, arrivals=table, duration_s=4000)
    write_scenario(scenario, tmp_path / "s.yaml")
    assert_same_trips(scenario, read_scenario(tmp_path / "s.yaml"))


def test_a_base_is_merged_and_keeps_its_own_files(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "site")
    (tmp_path / "a.yaml").write_text(
        "base: site/roundabout.yaml\nlinks: {west-in: {speed_kmh: 30, lanes: 2}}\nseed: 4"
    )
    (tmp_path / "b.yaml").write_text("base: a.yaml\nlinks: {west-in: {lanes: null}}")
    scenario = read_scenario(tmp_path / "b.yaml")
    change = scenario.links["west-in"]
    assert (scenario.name, scenario.seed, change.speed_kmh, change.lanes) == ("b", 4, 30, None)
    names = [file.name for file in scenario.input_files]
    assert names == ["b.yaml", "a.yaml", "roundabout.yaml", "roundabout-demand.csv"]


def test_flows_are_changed_by_name():
    flows = [{"origin": a, "destination": "east", "vehicles_per_hour": {0: 5, 9: 7}} for a in "ab"]
    base = make_scenario(network={"template": "ring"}, flows=flows)
    changes = {"a to east": None, "b to east": {"destination": "c", "vehicles_per_hour": {0: 1}}}
    (flow,) = with_changes(base, {"flows": changes}).flows
    assert (flow.name, flow.destination, flow.vehicles_per_hour) == ("b to east", "c", {0: 1})
    with pytest.raises(InputError, match="a to east, b to east"):
        with_changes(base, {"flows": {"a to west": {"lane": 1}}})


def test_the_base_is_found_in_any_letter_case(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    (tmp_path / "s.yaml").write_text("Base: crossroads.yaml\nDuration_s: 1234,5\n")
    scenario = read_scenario(tmp_path / "s.yaml")
    assert scenario.duration_s == 1234.5
    assert scenario.flows == read_scenario(EXAMPLES / "crossroads.yaml").flows


def test_a_flow_with_grouped_thousands_is_no_trickle(tmp_path):
    text = "network: {template: ramp}\nflows:\n- {origin: west, destination: east, "
    (path := tmp_path / "s.yaml").write_text(text + "vehicles_per_hour: {0: 1.200}}")
    with pytest.raises(InputError, match=r"line 3.*may mean 1200 or 1\.2 "):
        read_scenario(path)
    path.write_text(text + "vehicles_per_hour: 1.2}")
    assert read_scenario(path).flows[0].vehicles_per_hour == {0: 1.2}


def test_an_endless_negative_option_is_refused():
    network = {"template": "ring", "options": {"lanes": -(10**400)}}
    with pytest.raises(InputError, match="lanes is negative"):
        prepare(make_scenario(network=network, placed={"count": 1}))


def test_another_template_keeps_the_options_that_it_shares():
    base = read_scenario(EXAMPLES / "crossroads.yaml")
    changed = with_changes(base, {"network": {"template": "roundabout"}, "signals": None})
    assert (changed.network.options, changed.signals) == ({"lanes": 2}, {})
    assert changed.flows == base.flows
    assert list(base.signals) == ["centre"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("base: r.yaml", "builds on itself"),
        ("base: gone.yaml", "r.yaml: the base .* is not there"),
        ("base: crossroads.yaml\nsignals: {center: null}", "'center' is to be removed.* centre"),
        ("base: crossroads.yaml\nlinks:\n  west-in: {speed: 3}", "line 3.*speed_kmh"),
    ],
)
def test_faults_in_changes_are_named(text, message, tmp_path):
    shutil.copy(EXAMPLES / "crossroads.yaml", tmp_path)
    (tmp_path / "r.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_scenario(tmp_path / "r.yaml")
