import numpy as np
import pandas as pd
import pytest
from scipy.stats import wasserstein_distance

from roadlens import Simulation, make_scenario
from roadlens.core.completion import complete_trajectories
from roadlens.core.errors import InputError
from roadlens.safety.conflicts import ConflictSettings, find_conflicts
from roadlens.simulation.calibration.scenario_following import anchored_by_pairs
from roadlens.simulation.calibration.scenario_parameters import parameters_of, with_values
from roadlens.simulation.calibration.scenario_runs import Trial
from roadlens.simulation.calibration.scenario_surface import surface_minimum
from roadlens.simulation.calibration.scenario_tracks import View, joined, track_target
from roadlens.simulation.calibration.sensitivity import elementary_effects
from roadlens.simulation.calibration.targets import MEASURES, misfit
from roadlens.simulation.micro.preparation import prepare


def road(**keys):
    flows = [{"origin": "west", "destination": "east", "vehicles_per_hour": 600}]
    return make_scenario(network={"template": "two_way_road"}, flows=flows, duration_s=60, **keys)


def test_morris_effects_of_a_plane_are_its_slopes():
    effects = elementary_effects(lambda points: points @ [3.0, 0.0, -1.0], 3, walks=5, seed=1)
    assert effects[..., 0] == pytest.approx(np.tile([3, 0, -1], (5, 1)))


def test_values_move_other_types_in_proportion_and_keep_the_spread():
    car = {"share": 9, "parameters": {"T": {"mean": 1.0, "sd": 0.1, "low": 0.8}}}
    scenario = road(vehicle_types={"lorry": {"parameters": {"T": 2.0}}, "car": car})
    changed = with_values(scenario, {"T": 1.5, "demand.west": 1.1, "lorry.a": 0.7})
    gap = changed.vehicle_types["car"].parameters["T"]
    assert (gap.mean, gap.sd, gap.low) == pytest.approx((1.5, 0.1, 1.3))
    assert changed.vehicle_types["lorry"].parameters == {"T": 3.0, "a": 0.7}
    assert changed.flows[0].vehicles_per_hour == {0: 660}
    for asked in ({"tee": None}, {"T": (0.0, 2.0)}, {"demand.north": None}):
        with pytest.raises(InputError):
            parameters_of(scenario, asked, counted=True)


def test_tracks_are_measured_only_where_the_recording_saw_traffic():
    roadway = prepare(road()).roadway
    start, end = roadway.shapes[roadway.first_lane[0]][[0, -1], :2]
    link, ahead = roadway.network.links["link_id"][0], (end - start) / np.hypot(*(end - start))

    def cars(from_m, to_m, aside_m=0.0):
        along = np.arange(from_m, to_m + 1, 2.0)
        x, y = (start + along[:, None] * ahead).T
        tables = [
            pd.DataFrame({"track_id": str(k), "time_s": 5 * k + along / 10, "x_m": x, "y_m": y})
            for k in range(3)
        ]
        table = pd.concat(tables, ignore_index=True)
        return complete_trajectories(table.assign(y_m=table["y_m"] + aside_m))

    readings = View(roadway, cars(100, 200)).measure(cars(0, 300), (0, 60), [])
    assert readings["counts"].to_dict() == {link: 180}
    assert readings["speeds"][link] == pytest.approx(10)
    assert readings["travel_times"][link] == pytest.approx(10, abs=0.21)
    with pytest.raises(InputError, match="not on the scenario's roads"):
        View(roadway, cars(100, 200, aside_m=50))


def test_a_trial_measures_what_the_simulator_and_the_conflict_engine_give():
    ends = [("west", "east"), ("north", "south"), ("east", "north")]
    flows = [{"origin": a, "destination": b, "vehicles_per_hour": 500} for a, b in ends]
    times = {"duration_s": 120, "warm_up_s": 20, "behaviour": {"step_s": 0.2}}
    scenario = make_scenario(network={"template": "crossroads"}, flows=flows, **times)
    prepared, parts = prepare(scenario), []
    Simulation(prepared, seed=3, conflicts=False, on_trajectories=parts.append).run()
    tracks = joined(parts, parts[0])
    target = track_target("", tracks, View(prepared.roadway, tracks), (20, 120), list(MEASURES))
    events = find_conflicts(tracks, ConflictSettings(ttc_s=4, pet_s=0)).events
    (readings,) = Trial(prepared, [target])(({}, 3))
    assert len(events) > 5
    for name, column in (("ttc", "ttc_s"), ("drac", "drac_mps2")):
        assert sorted(readings[name]) == pytest.approx(sorted(events[column]))
    for name, seen in target.observed.items():
        assert sorted(readings[name].loc[seen.index]) == pytest.approx(sorted(seen)), name


def test_the_misfit_of_a_sample_is_its_wasserstein_distance_in_half_deviations():
    random = np.random.default_rng(0)
    seen, made = pd.Series(random.normal(3, 0.5, 400)), pd.Series(random.uniform(1, 4, 900))
    expected = wasserstein_distance(seen, made) / (seen.std() / 2)
    assert misfit("ttc", seen, made) == pytest.approx(expected, rel=0.02)


def test_a_surface_sees_through_noise_that_misleads_the_best_point():
    random = np.random.default_rng(0)
    points, truth = random.random((150, 4)), np.array([0.3, 0.6, 0.5, 0.7])
    residuals = (points - truth) @ random.normal(size=(4, 30)) + random.normal(0, 0.5, (150, 30))
    best = points[np.linalg.norm(residuals, axis=1).argmin()]
    found = surface_minimum(points, residuals, best, lambda _, errors: np.linalg.norm(errors))
    assert np.abs(found - truth).max() < 0.04 < np.abs(best - truth).max()


def test_a_run_without_traffic_is_a_misfit_and_not_an_error():
    prepared, parts = prepare(road()), []
    Simulation(prepared, seed=1, conflicts=False, on_trajectories=parts.append).run()
    tracks = joined(parts, parts[0])
    target = track_target("", tracks, View(prepared.roadway, tracks), (0, 60), list(MEASURES))
    trial = Trial(prepared, [target])
    compared = {name: rest for _, name, *rest in trial.compared([trial(({"demand": 1e-6}, 1))])}
    assert not compared["counts"][1].any()
    assert misfit("top_speeds", *compared["top_speeds"]) == 4


def test_an_error_in_travel_time_counts_by_its_share():
    seen = pd.Series({"main road": 9.25, "minor road": 92.5})
    for made in ([10.75, 92.5], [9.25, 107.5]):  # 15 % of the mean of the two, at one place of two
        assert misfit("travel_times", seen, pd.Series(made, seen.index)) == pytest.approx(0.5**0.5)


def test_pairs_anchor_the_parameters_of_the_law_and_no_others():
    time_s = np.arange(0, 20, 0.5)
    # At 8 m/s, far below any desired speed, the IDM keeps s0 + vT: 3 m and 1.5 s.
    steady = {"time_s": time_s, "gap_m": 15.0, "follower_speed_mps": 8.0, "leader_speed_mps": 8.0}
    standing = steady | {"gap_m": 3.0, "follower_speed_mps": 0.0, "leader_speed_mps": 0.0}
    fast = steady | {"gap_m": 33.5, "follower_speed_mps": 20.0, "leader_speed_mps": 20.0}
    pairs = [
        pd.DataFrame(rows).assign(pair=k) for k, rows in enumerate([steady, standing, fast] * 2)
    ]
    scenario = road(vehicle_types={"car": {"parameters": {"s0": 3.0}}})
    asked = parameters_of(scenario, {"T": None, "speed_factor": None}, counted=False)
    gap, speed = anchored_by_pairs(scenario, asked, pd.concat(pairs).assign(kind="car"))
    assert (gap.start, gap.anchor) == pytest.approx((1.05, 1.5), rel=0.03)
    assert speed == asked[1]
    assert anchored_by_pairs(scenario, asked, pd.concat(pairs).assign(kind="bus")) == asked
    # A follower that waits at a line while its leader drives off shows nothing of its time gap.
    waiting = standing | {"gap_m": 3 + 5 * time_s, "leader_speed_mps": 5.0}
    held = [pd.DataFrame(waiting).assign(pair=k, kind="car") for k in range(6, 12)]
    mixed = pd.concat([*pairs, *held]).assign(kind="car")
    assert anchored_by_pairs(scenario, asked, mixed) == [gap, speed]
    for useless in (pd.concat(held), mixed[:0]):
        assert anchored_by_pairs(scenario, asked, useless) == asked
