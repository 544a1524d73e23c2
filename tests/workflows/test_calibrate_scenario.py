import pandas as pd
import pytest

from roadlens import Simulation
from roadlens.core.compiled import limited_threads
from roadlens.core.errors import InputError
from roadlens.ingest.calibration_files import Observation
from roadlens.ingest.scenario_files import read_scenario
from roadlens.simulation.calibration.scenario_fit import Effort, fit_scenario
from roadlens.simulation.calibration.scenario_runs import Journal
from roadlens.simulation.calibration.scenario_tracks import joined
from roadlens.simulation.micro.preparation import prepare
from roadlens.workflows import calibration_sources as sources
from roadlens.workflows.calibrate_scenario import run_calibrate_scenario

SCENARIO = """
network: {template: two_way_road, options: {length_m: 200, speed_kmh: 50}}
duration_s: 240
warm_up_s: 60
behaviour: {step_s: 0.5}
vehicle_types: {car: {speed_factor: 1.0}}
flows: [{origin: west, destination: east, vehicles_per_hour: 400, headways: constant}]
"""
CALIBRATION = """
scenario: road.yaml
observations: counts.csv
parameters: {demand: [0.8, 1.8]}
validation: {runs: 1}
budget: 14
replications: 1
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "road.yaml").write_text(SCENARIO)
    rows = "".join(f"eastbound,{s},{s + 60},10\n" for s in (60, 120, 180))
    (tmp_path / "counts.csv").write_text("link,start_s,end_s,count\n" + rows)
    (tmp_path / "fit.yaml").write_text(CALIBRATION)
    return tmp_path / "fit.yaml"


def test_demand_is_recovered_and_an_interrupted_run_ends_the_same(file, tmp_path, monkeypatch):
    with limited_threads(1):
        whole = run_calibrate_scenario(file, out=tmp_path / "whole")
    assert (whole["verdict_before"], whole["verdict"]) == ("fail", "pass")
    assert whole["evaluations"] == 14
    assert len({seed for seeds in whole["seeds"].values() for seed in seeds}) == 4
    fitted = read_scenario(tmp_path / "whole/calibrated.yaml")
    # In the two minutes that are fitted to, a count moves in halves of a vehicle: 15 an hour.
    assert fitted.flows[0].vehicles_per_hour[0] == pytest.approx(600, abs=15)

    def add_until_stopped(self, key, errors, add=Journal.add):
        if len(self.known) == 9:
            raise KeyboardInterrupt
        add(self, key, errors)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Journal, "add", add_until_stopped)
        run_calibrate_scenario(file, out=tmp_path / "cut")
    (journal,) = (tmp_path / "cut").glob(".journal-*")
    journal.write_text(journal.read_text() + '["torn')
    assert run_calibrate_scenario(file, out=tmp_path / "cut")["resumed_evaluations"] == 9
    assert not journal.exists()
    tables = (pd.read_csv(tmp_path / name / "evaluations.csv") for name in ("whole", "cut"))
    pd.testing.assert_frame_equal(*tables)


def fitted_to_slow_drivers(file, parameters, measures, budget, seed=0):
    scenario, parts = read_scenario(file.parent / "road.yaml"), []
    hidden = scenario.changed(vehicle_types={"car": {"speed_factor": 0.75}})
    Simulation(hidden, seed=99, conflicts=False, on_trajectories=parts.append).run()
    prepared, entry = prepare(scenario), Observation(file="trajectories", measures=measures)
    own = [sources.track_source(joined(parts, parts[0]), entry, prepared)]
    targets = (sources.targets_of(own, p) for p in sources.periods(own, prepared, None, None))
    return fit_scenario(prepared, *targets, parameters, Effort(budget, "cma", seed, 1, 1))


@pytest.mark.parametrize("seed", [0, 3])
def test_a_hidden_desired_speed_comes_back_from_trajectories(file, seed):
    parameters = {"speed_factor": (0.6, 1.2)}
    found = fitted_to_slow_drivers(file, parameters, ["speeds", "travel_times"], 12, seed)
    assert found.values["speed_factor"] == pytest.approx(0.75, rel=0.02), found.evaluations
    assert (found.before.passed, found.after.passed) == (False, True)


def test_screening_drops_a_parameter_that_moves_nothing(file):
    parameters = {"clearance_s": None, "speed_factor": None}  # the road has no junction
    found = fitted_to_slow_drivers(file, parameters, ["speeds"], 36)
    assert found.parameters["status"].tolist() == ["kept: little effect", "fitted"]
    assert found.values == pytest.approx({"clearance_s": 1.0, "speed_factor": 0.75}, rel=0.02)
    assert found.scenario.behaviour == read_scenario(file.parent / "road.yaml").behaviour


@pytest.mark.parametrize(
    ("validation", "words"),
    [
        ("{period_s: [120, 240]}\nperiod_s: [60, 180]", "overlap"),
        ("{observations: counts.csv}", "very data"),
        ("{period_s: [180, 900]}", "is measured from 60 to 240"),
    ],
)
def test_validation_needs_data_of_its_own(file, tmp_path, validation, words):
    file.write_text(CALIBRATION.replace("{runs: 1}", validation))
    with pytest.raises(InputError, match=words):
        run_calibrate_scenario(file, out=tmp_path / "out")
