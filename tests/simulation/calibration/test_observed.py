import numpy as np
import pandas as pd
import pytest
import yaml

from roadlens import Simulation, make_scenario
from roadlens.core.completion import complete_trajectories
from roadlens.core.trajectories import COLUMNS
from roadlens.ingest.pair_files import read_pairs
from roadlens.ingest.scenario_files import read_scenario
from roadlens.ingest.trajectory_files import write_trajectories
from roadlens.simulation.calibration.observed import observe
from roadlens.simulation.calibration.observed_critical_gaps import critical_gap
from roadlens.simulation.calibration.observed_demand import observed_demand
from roadlens.simulation.calibration.observed_gaps import observed_gaps
from roadlens.simulation.calibration.observed_speeds import speed_distribution
from roadlens.simulation.micro.network_changes import scenario_network
from roadlens.workflows.observe import run_observe
from roadlens.workflows.study_demand import recorded_trips, under_way

NETWORK = {"template": "crossroads", "options": {"arm_m": 150}}
RATES = {
    ("west", "east"): 350,
    ("east", "west"): 250,
    ("south", "north"): 120,
    ("south", "east"): 60,
}


def simulated(control, duration_s):
    scenario = make_scenario(
        network=NETWORK | {"options": NETWORK["options"] | {"control": control}},
        flows=[
            {"origin": a, "destination": b, "vehicles_per_hour": q} for (a, b), q in RATES.items()
        ],
        duration_s=duration_s,
        behaviour={"step_s": 0.25},
        vehicle_types={"car": {"critical_gap_s": 6.0, "speed_factor": {"mean": 1.15, "sd": 0.1}}},
    )
    periods = []
    run = Simulation(scenario, on_trajectories=periods.append).run()
    return pd.concat(period.table for period in periods), run


@pytest.fixture(scope="module")
def junction():
    return simulated("priority", 1200)


def test_a_simulations_drivers_and_demand_come_back_from_positions(junction):
    table, run = junction
    found = observe(complete_trajectories(table[list(COLUMNS)]))
    assert found.desired_speeds["mean_mps"].item() == pytest.approx(1.15 * 50 / 3.6, rel=0.04)
    assert found.critical_gaps["mean_s"].iloc[0] == pytest.approx(6.0, rel=0.2)
    # Simulated drivers move off before a gap opens, so only a lag must be as long as theirs.
    shortest_s = found.gaps.query("accepted").groupby("lag")["gap_s"].min()
    assert shortest_s[False] < 6.0 <= shortest_s[True]
    assert not any("congestion" in warning for warning in found.warnings)
    assert set(found.gaps["direction"]) == {"northbound"}
    links = table.groupby("track_id", observed=True)["link_id"].agg(["first", "last"]).astype(str)
    arrivals = found.demand.arrivals.join(links, on="trip_id")
    assert len(arrivals) == pytest.approx(len(run.trips), abs=8)
    assert (arrivals["from_link"] == arrivals["first"]).all()
    assert (arrivals["to_link"] == arrivals["last"])[arrivals["to_link"].notna()].all()
    true_share = (links.query("first == 'south-in' != last")["last"] == "north-out").mean()
    assert found.demand.turn_shares["south-in"]["north-out"] == pytest.approx(true_share, abs=0.03)


def test_a_track_cut_short_by_the_recording_does_not_leave_the_network(junction):
    demand = observed_demand(complete_trajectories(junction[0].query("time_s < 300")))
    assert demand.turn_shares["west-in"] == {"east-out": 1.0}
    routes = set(demand.arrivals["route"].dropna())
    assert routes == {f"{a}-in {b}-out" for a, b in RATES}
    assert demand.arrivals["route"].isna().any()


@pytest.fixture(scope="module")
def signalled():
    return simulated("signal", 400)[0]


def test_waiting_at_a_signal_rejects_no_gap(signalled):
    assert observed_gaps(complete_trajectories(signalled[list(COLUMNS)])).empty


def test_a_view_of_the_junction_alone_gives_every_departure_and_its_time(signalled):
    seen = signalled[(np.hypot(signalled["x_m"], signalled["y_m"]) < 70)].query("time_s < 208")
    links = seen.groupby("track_id", observed=True)["link_id"].agg(["first", "last"]).astype(str)
    assert (links["first"] == links["last"]).sum() >= 3  # they have yet to cross
    tracks = complete_trajectories(seen[list(COLUMNS)])
    network = scenario_network(make_scenario(network=NETWORK, placed={"count": 1}))
    trips = recorded_trips(tracks, network, seed=0)
    departs_s = signalled.groupby("track_id", observed=True)["time_s"].min()[links.index]
    true_s = np.sort(departs_s) - seen["time_s"].min()
    assert np.sort(trips["time_s"]) == pytest.approx(true_s, abs=2.5)
    # The first vehicle starts the recording 70 m from the centre, so it is no arrival.
    first = under_way(trips).iloc[0]
    assert (first["time_s"], first["arrived"]) == (0, False)
    assert first["start"].depart_m == pytest.approx(150 - 70, abs=3)
    # On arms shorter than the view, they set off after they were first seen.
    short = make_scenario(network=NETWORK | {"options": {"arm_m": 50}}, placed={"count": 1})
    later_s = recorded_trips(tracks, scenario_network(short), seed=0)["time_s"] - trips["time_s"]
    assert later_s.median() == pytest.approx((150 - 50) / (50 / 3.6), abs=0.1)


def test_the_tables_are_read_by_a_scenario_and_by_calibrate(junction, tmp_path):
    tracks = complete_trajectories(junction[0].query("time_s < 200")[list(COLUMNS)])
    write_trajectories(tracks, tmp_path / "tracks.parquet")
    summary = run_observe(tmp_path / "tracks.parquet", out=tmp_path / "out")
    assert read_pairs(tmp_path / "out/pairs.csv").series["pair"].nunique() == summary["pairs"] > 0
    file = tmp_path / "out/demand.yaml"
    file.write_text(file.read_text() + yaml.safe_dump({"network": {"template": "crossroads"}}))
    assert len(Simulation(read_scenario(file)).run().trips) == summary["arrivals"] > 20


@pytest.mark.parametrize("kind", ["car", "pedestrian"])
def test_a_lone_short_track_says_why_it_gives_nothing(kind):
    rows = {"track_id": "a", "time_s": [0.0, 1, 2], "x_m": [0.0, 2, 4], "y_m": 0.0, "kind": kind}
    found = observe(complete_trajectories(pd.DataFrame(rows)))
    assert "lasts only 2.0 s" in found.warnings[0]
    assert found.gaps.empty and found.demand.arrivals.empty


def test_the_heads_of_slow_platoons_are_not_trusted_for_a_desired_speed():
    time_s = np.arange(0, 20, 0.5)
    starts_s = np.add.outer(18 * np.arange(5), 2 * np.arange(5)).ravel()
    cars = [
        pd.DataFrame({"track_id": f"{start}", "time_s": time_s + start, "x_m": 8 * time_s})
        for start in starts_s
    ]
    found = observe(complete_trajectories(pd.concat(cars).assign(y_m=0.0, kind="car")))
    assert "congested" in found.desired_speeds["note"].item()
    assert any("Only 5 of 25 drivers" in warning for warning in found.warnings)
    assert any("hourly flow" in warning for warning in found.warnings)


def consistent_drivers(seed, count):
    random = np.random.default_rng(seed)
    own, offered = random.lognormal(np.log(5), 0.2, (count, 1)), random.exponential(6, (count, 80))
    taken = (offered >= own).argmax(axis=1)
    rejected = np.where(np.arange(80) < taken[:, None], offered, 0).max(axis=1)
    return rejected, offered[np.arange(count), taken]


def test_maximum_likelihood_finds_the_critical_gap_of_consistent_drivers():
    found, true_s = [critical_gap(*consistent_drivers(k, 200)) for k in range(20)], 5 * np.exp(0.02)
    assert np.mean([each.mean_s for each in found]) == pytest.approx(true_s, rel=0.02)
    assert np.mean([each.sd_s for each in found]) == pytest.approx(1.03, rel=0.1)
    assert sum(each.low_s < true_s < each.high_s < each.low_s + 1 for each in found) >= 17
    assert np.isnan(critical_gap(*consistent_drivers(0, 9)).mean_s)


def test_held_drivers_raise_the_desired_speed_to_its_true_mean():
    random = np.random.default_rng(0)
    wanted, allowed = random.normal(25, 3, 4000), random.normal(26, 4, 4000)
    speeds, shares = speed_distribution(np.minimum(wanted, allowed), wanted <= allowed)
    assert wanted[wanted <= allowed].mean() < 24.2
    assert speeds @ shares == pytest.approx(25, abs=0.15)


@pytest.mark.parametrize(("leaves_s", "gaps_s"), [(19, [3, 4, 3, 57] * 3), (40, [])])
def test_drivers_who_stay_when_the_way_is_clear_wait_for_a_light(leaves_s, gaps_s):
    def track(name, times_s, places):
        time_s = np.arange(times_s[0], times_s[-1], 0.1)
        at = np.interp(time_s, times_s, places)
        return pd.DataFrame({"track_id": name, "time_s": time_s, "x_m": at.real, "y_m": at.imag})

    times_s, places = np.array([0, 8, leaves_s, leaves_s + 8]), [-50j, -10j, -10j, 30j]
    minor = [track(f"minor {k}", times_s + 64 * k, places) for k in range(3)]
    passing_s = np.add.outer(64 * np.arange(4), [10.7, 14.7, 17.7]).ravel()
    major = [track(f"major {t}", [t - 6, t + 6], [-60, 60]) for t in passing_s]
    gaps = observed_gaps(complete_trajectories(pd.concat(minor + major)))
    assert gaps["gap_s"].tolist() == pytest.approx(gaps_s, abs=0.4)
