"""Signal timing under equilibrium, and the command with its scenarios."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from roadlens.core.demand import Demand
from roadlens.core.errors import InputError
from roadlens.core.network import make_network
from roadlens.ingest.scenario_files import read_scenario
from roadlens.ingest.settings_files import read_settings
from roadlens.planning.signals.network_timing import signalled_traffic, time_network
from roadlens.planning.signals.policies import local_policy, onto_simplex
from roadlens.planning.signals.settings import SignalSettings
from roadlens.planning.signals.webster import in_whole_seconds
from roadlens.simulation.micro.comparison_statistics import StoppingRule
from roadlens.simulation.micro.preparation import prepare
from roadlens.simulation.micro.templates import crossroads
from roadlens.workflows.compare import run_compare
from roadlens.workflows.plan_signals import read_roads, run_plan_signals

EXAMPLES = Path(__file__).parents[2] / "examples" / "planning"
TIMES_S = {"15": 72, "16": 90, "35": 45, "36": 63, "52": 72, "54": 54, "62": 45, "64": 54}
SHIFT = np.array([1, -1])
IN_MEMORY = {"network": "given", "demand": "given"}


def case_t3(**changes):
    network = make_network(
        {
            "node_id": list("123456"),
            "x_m": [-900, 900, -900, 900, 0, 0],
            "y_m": [500, 500, -500, -500, 300, -300],
        },
        {
            "link_id": list(TIMES_S),
            "from_node": [int(name[0]) - 1 for name in TIMES_S],
            "to_node": [int(name[1]) - 1 for name in TIMES_S],
            "free_time_s": list(TIMES_S.values()),
            "capacity_vph": 1800.0,
        },
    )
    demand = Demand(
        tuple("1234"), np.arange(4), np.array([0, 2]), np.array([1, 3]), np.array([1100.0, 1300])
    )
    keys = {
        "junctions": {"5": {"stages": [[15], [35]]}, "6": {"stages": [[16], [36]]}},
        "all_red_s": 1,
        "min_green_s": 1,
        "min_cycle_s": 10,
        "theta_s": 10,
    }
    return network, demand, SignalSettings(**IN_MEMORY | keys | changes)


def grid():
    settings = read_settings(EXAMPLES / "signals-network.yaml", SignalSettings)
    return *read_roads(EXAMPLES, settings), settings


def test_t3_local_policy_without_signal_delay_in_route_costs():
    network, demand, settings = case_t3(signal_delay_in_routes=False, tolerance=0.06)
    traffic = signalled_traffic(network, demand, settings)[0]
    steps = list(local_policy(traffic, settings))
    flows = [(318, 782, 1116, 184), (326, 774, 1097, 203), (328, 772, 1092, 208)]
    assert np.array([step.flow[:4] for step in steps]) == pytest.approx(np.array(flows), abs=0.6)
    assert [step.change for step in steps[1:]] == pytest.approx([0.0921, 0.0514], abs=1e-4)
    greens_s = [[[17, 59], [23, 6]], [[17, 56], [23, 6]]]
    junctions = [site.junction for site in traffic.sites]
    whole_s = [in_whole_seconds(junctions, step.greens_s, settings) for step in steps[:2]]
    assert np.array(whole_s).tolist() == greens_s


def test_signal_delay_is_in_route_costs_by_default():
    timing = time_network(*case_t3(method="local"))
    flows = timing.flow_table.set_index("link_id")["flow_vph"]
    streams = timing.design.stream_table.set_index("stream")

    def route_s(first, second):
        x = np.array([streams["degree_of_saturation"][first], flows[second] / 1800])
        return [TIMES_S[first], TIMES_S[second]] @ (1 + 0.15 * x**4) + streams["delay_s"][first]

    logit = (route_s("16", "62") - route_s("15", "52")) / 10
    assert np.log(flows["15"] / flows["16"]) == pytest.approx(logit, abs=1e-3)
    assert abs(flows["15"] - 328) > 50


@pytest.mark.parametrize("case", [case_t3, lambda: case_t3(signal_delay_in_routes=False), grid])
def test_gradient_agrees_with_finite_differences(case):
    traffic = signalled_traffic(*case())[0]
    greens_s = [site.junction.present_s + 3 * SHIFT for site in traffic.sites]
    flow = traffic.equilibrium(greens_s, target=1e-11).flow
    for k, slope in enumerate(traffic.gradient(greens_s, flow)):
        more, less = (
            traffic.equilibrium(
                [g + h * SHIFT if n == k else g for n, g in enumerate(greens_s)], flow, 1e-11
            ).hours
            for h in (1e-3, -1e-3)
        )
        assert slope[0] - slope[1] == pytest.approx((more - less) / 2e-3, rel=1e-3)


def test_gradient_finds_the_best_whole_greens_at_its_cycles():
    timing, traffic = time_network(*case_t3()), signalled_traffic(*case_t3())[0]
    five, six = timing.design.greens_s
    flow = timing.states["gradient"].flow
    best = min(
        traffic.equilibrium([five + a * SHIFT, six + b * SHIFT], flow).hours
        for a in range(-3, 4)
        for b in range(-3, 4)
        if min(*(five + a * SHIFT), *(six + b * SHIFT)) >= 1
    )
    assert timing.converged
    assert timing.hours["gradient"] == pytest.approx(best, rel=1e-3)
    assert timing.hours["gradient"] <= timing.hours["local"] < timing.hours["base"]


def test_projection_onto_the_simplex():
    assert onto_simplex(np.array([9.0, 5, -4]), 10) == pytest.approx([7, 3, 0])


def test_an_overloaded_network_is_named():
    network, demand, settings = case_t3(method="local")
    design = time_network(network, replace(demand, trips=2 * demand.trips), settings).design
    assert design.oversaturated == ["5", "6"]


def test_a_protected_turn_of_the_present_plan_is_kept():
    network = crossroads(control="signal", lanes=2, protected_turn=True)
    ends = network.node_rows(["west", "east", "north", "south"])
    demand = Demand(
        tuple("wens"), ends, np.array([0, 2]), np.array([1, 3]), np.array([1500.0, 200])
    )
    stages = time_network(network, demand, SignalSettings(**IN_MEMORY)).design.stage_table
    kept = stages[stages["length_kept"]]
    assert len(kept) == len(stages) - 2 > 0
    assert kept["green_s"].tolist() == kept["base_green_s"].tolist()


def test_an_arterial_takes_in_the_signals_on_its_way():
    plan = time_network(*grid()).design.coordination
    assert plan.arterial.at_m.tolist() == [0, 380, 800]
    assert plan.ways["backward"].arrival_s == pytest.approx(np.array([800, 420, 0]) * 3.6 / 50)


@pytest.mark.parametrize("name", ["junction", "arterial", "network"])
def test_the_simulator_gets_the_timings_of_the_tables(name, tmp_path):
    summary = run_plan_signals(EXAMPLES / f"signals-{name}.yaml", out=tmp_path)
    prepared = prepare(read_scenario(tmp_path / summary["scenarios"][1]))
    network, table = prepared.roadway.network, pd.read_csv(tmp_path / "junctions.csv")
    cycles_s = network.phases.groupby("signal")["duration_s"].sum()
    signals = network.signals.assign(cycle_s=cycles_s).set_index("signal_id").loc[table["junction"]]
    columns = ["cycle_s", "offset_s"]
    assert signals[columns].to_numpy().tolist() == table[columns].to_numpy().tolist()
    assert prepared.unrouted.empty


WAVE = """
arterial: {speed_kmh: 50}
junctions:
  A: {at_m: 0, flows_vph: {west: 600, north: 400}, stages: &two [[west], [north]]}
  B: {at_m: 200, flows_vph: {west: 650, north: 400}, stages: *two}
  C: {at_m: 400, flows_vph: {west: 550, north: 400}, stages: *two}
"""


def test_compare_finds_more_delay_with_the_green_wave_reversed(tmp_path):
    (tmp_path / "wave.yaml").write_text(WAVE)
    summary = run_plan_signals(tmp_path / "wave.yaml", out=tmp_path)
    base, retimed = (tmp_path / name for name in summary["scenarios"])
    traffic = yaml.safe_load(base.read_text())
    assert {"from_link": "B-west-in", "vehicles_per_hour": 50} in traffic["flows"]
    assert traffic["turns"]["C-west-in"] == {"C-east-out": 550, "exit": 100}
    base.write_text(yaml.safe_dump(traffic | {"duration_s": 600, "warm_up_s": 100}))
    plans = yaml.safe_load(retimed.read_text())["signals"]
    offsets = {node: {"offset_s": -plan["offset_s"]} for node, plan in plans.items()}
    other = retimed.with_name("reversed.yaml")
    other.write_text(yaml.safe_dump({"base": "retimed.yaml", "signals": offsets}))
    rule = StoppingRule(min_replications=2, max_replications=2)
    run_compare(retimed, [other], out=tmp_path / "compared", rule=rule)
    table = pd.read_csv(tmp_path / "compared" / "differences.csv", index_col="measure")
    assert table.loc["delay_s", "difference"] > 3


ONE = "junctions: {X: {flows_vph: {west: 500, north: 300}, stages: %s}}"
TOWN = f"network: {EXAMPLES}/signals-town\ndemand: {EXAMPLES}/signals-town/trips.csv\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ONE % "[[west], [nort]]", "no flow for 'nort'"),
        (ONE % "[[west], [west]]", "never gives green to 'north'"),
        (ONE % "[[west], [north], []]", "stage for no traffic"),
        (ONE % "[[west], [north]]" + "\nmethod: local", "only to a network"),
        (ONE % "[[west], [north]]" + "\narterial: {speed_kmh: 40}", "at_m"),
        (TOWN + "arterial: {through: [A, west]}", "'west' has no signal"),
        (TOWN + "junctions: {A: {saturation_vph: {A-B: 900}}}", "no approach"),
        (TOWN + "junctions: {west: {}}", "no two stages"),
    ],
)
def test_bad_studies_are_refused(text, message, tmp_path):
    (tmp_path / "study.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        run_plan_signals(tmp_path / "study.yaml", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
