import json
import math

import numpy as np
import pandas as pd
import pytest

from roadlens.cli.job import run_command
from roadlens.core import confinement
from roadlens.core.compiled import limited_threads
from roadlens.core.errors import InputError
from roadlens.ingest.model_files import load_models
from roadlens.ingest.pair_files import calibration_input, read_pairs
from roadlens.ingest.trajectory_options import TrajectoryOptions
from roadlens.simulation.calibration.league import league_table
from roadlens.simulation.calibration.pair_fits import fit_pairs, fit_population, fitting_of
from roadlens.simulation.micro.engine.running import Engine
from roadlens.simulation.micro.laws import catalogue
from roadlens.simulation.micro.preparation import prepare
from roadlens.simulation.micro.scenario import Scenario

TRUTH = {"v0": 20.0, "T": 1.4, "s0": 3.0, "a": 1.2, "b": 1.7}
COLUMNS = ["pair", "time_s", "gap_m", "follower_speed_mps", "leader_speed_mps"]
OWN_MODEL = """
from roadlens.simulation.micro.laws import Parameter, car_following_model

@car_following_model("helly", T=Parameter(1.0, "s", 0.5, 3.0))
def helly(s, p):
    return 0.2 * (s.gap - p.s0 - p.T * s.speed) + 0.6 * (s.leader_speed - s.speed)
"""


def idm(gap, speed, lead, p=TRUTH):
    approach = speed * (speed - lead) / (2 * math.sqrt(p["a"] * p["b"]))
    wanted = p["s0"] + max(0, speed * p["T"] + approach)
    return p["a"] * (1 - (speed / p["v0"]) ** 4 - (wanted / gap) ** 2)


def synthetic(name="one", law=idm, swing=8.0, period_s=40.0, gap=20.0):
    time_s = np.arange(250) * 0.2
    lead = 10 + swing * np.sin(2 * np.pi * time_s / period_s)
    rows, speed = [], 10.0
    for k in range(len(time_s) - 1):
        rows.append((name, time_s[k], gap, speed, lead[k]))
        new = speed + 0.2 * law(gap, speed, lead[k])
        gap, speed = gap + 0.1 * (lead[k] + lead[k + 1] - speed - new), new
    return pd.DataFrame(rows, columns=COLUMNS)


def several(count=3):
    return pd.concat([synthetic(f"p{n}", period_s=30 + 4 * n) for n in range(count)])


@pytest.mark.parametrize(("model", "reaction_s"), [("idm", 0.0), ("chandler", 0.4), ("gipps", 0.3)])
def test_replay_drives_as_the_engine_does(model, reaction_s):
    lead = {"route": "eastbound", "at_m": 60, "speeds_kmh": {0: 36, 8: 36, 18: 0, 28: 0, 40: 30}}
    scenario = Scenario(
        network={"template": "two_way_road", "options": {"length_m": 1000}},
        vehicle_types={"car": {"model": model, "reaction_s": reaction_s, "speed_factor": 1}},
        vehicles=[lead, {"route": "eastbound", "at_m": 20, "speed_kmh": 30}],
    )
    ready = prepare(scenario)
    engine = Engine(ready.roadway, ready.trips(1), ready.behaviour, ready.roadside, seed=1)
    rows = []
    for step in range(400):
        engine.run_until(0.1 * step + 0.1)
        seen = engine._tables["vehicles"][:2]
        behind, ahead = seen[np.argsort(seen["pos"])]
        gap = ahead["pos"] - ahead["length"] - behind["pos"]
        rows.append((1, 0.1 * step, gap, behind["speed"], ahead["speed"]))
    # A record may begin anywhere: here while speeding up, and while braking.
    for first in (0, 110):
        series = pd.DataFrame(rows[first:], columns=COLUMNS)
        fitting = fitting_of(series, model, reaction_s=reaction_s)
        values = np.r_[behind["desired"], fitting.space.defaults[1:]]
        gaps = fitting.gaps(fitting.episodes, fitting.space.points(values))
        assert np.ptp(series["gap_m"]) > 10
        assert gaps == pytest.approx(series["gap_m"].to_numpy(), abs=1e-9)


def test_known_values_come_back_and_are_determined():
    fit = fit_pairs(fitting_of(synthetic(), "idm")).fits.iloc[0]
    assert fit[list(TRUTH)].to_dict() == pytest.approx(TRUTH, rel=0.01)
    assert (fit["undetermined"], fit["at_bound"]) == ("", "")
    assert fit_population(several(), "idm", seed=3) == pytest.approx(TRUTH, rel=0.01)


def test_steady_following_determines_nothing():
    steady = synthetic(swing=0.0, gap=17 / math.sqrt(1 - 0.5**4))
    fit = fit_pairs(fitting_of(steady, "idm")).fits.iloc[0]
    assert fit["gap_error"] < 1e-3
    assert fit["undetermined"].split() == list(TRUTH)


def test_a_value_beyond_its_bounds_is_named():
    series = synthetic(law=lambda *seen: idm(*seen, TRUTH | {"s0": 20.0}), gap=35.0)
    fit = fit_pairs(fitting_of(series, "idm")).fits.iloc[0]
    assert fit["s0"] == 15 and "s0" in fit["at_bound"].split()


def test_replay_starts_afresh_after_a_break():
    series = synthetic().drop(range(80, 140))
    assert fit_population(series, "idm") == pytest.approx(TRUTH, rel=0.02)


def test_the_true_model_wins_the_league_at_any_thread_count():
    tables = []
    for threads in (1, 2):
        with limited_threads(threads):
            tables.append(league_table(several(2), ["krauss", "idm"], seed=1))
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert tables[0]["model"].tolist() == ["idm", "krauss"]
    assert tables[0]["held_out_error"][0] < 0.002 < tables[0]["behind_best_low"][1]


def test_held_out_pairs_take_no_part_in_their_fit():
    wary = synthetic("wary", lambda *seen: idm(*seen, TRUTH | {"T": 2.8}), gap=35.0)
    entry = league_table(pd.concat([synthetic(), wary]), ["idm"]).iloc[0]
    assert entry["own_fit_median"] < 0.002 and entry["held_out_error"] > 0.4


def test_command_fits_a_users_model_to_trajectories(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "_models", dict(catalogue._models))
    pair = synthetic(law=lambda gap, v, lead: 0.2 * (gap - 4 - 1.6 * v) + 0.6 * (lead - v))
    x = ((pair["follower_speed_mps"].rolling(2).mean()).fillna(0) * 0.2).cumsum()
    cars = {"behind": x, "ahead": x + pair["gap_m"] + 4.5}
    tracks = [pair[["time_s"]].assign(track_id=k, x_m=v, y_m=0.0) for k, v in cars.items()]
    pd.concat(tracks).assign(kind="car", length_m=4.5).to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "own.py").write_text(OWN_MODEL)
    files = {"file": tmp_path / "t.csv", "model_file": tmp_path / "own.py", "out": tmp_path / "o"}
    run_command("calibrate", files, None)
    fit = pd.read_csv(tmp_path / "o" / "fits.csv").iloc[0]
    assert (fit["T"], fit["s0"]) == pytest.approx((1.6, 4.0), rel=0.05)
    assert fit["follower"] == "behind"
    summary = json.loads((tmp_path / "o" / "summary.json").read_text())
    assert (summary["model"], summary["undetermined"]) == ("helly", ["v0", "a", "b"])


def test_model_files_are_refused_clearly(tmp_path, monkeypatch):
    file = tmp_path / "own.py"
    for text, cause in (("x = 1", "defines no"), ("\n1 / 0", "line 2.*ZeroDivisionError")):
        file.write_text(text)
        with pytest.raises(InputError, match=cause):
            load_models(file)
    monkeypatch.setattr(confinement, "_root", tmp_path)
    with pytest.raises(InputError, match="a job cannot"):
        load_models(file)


def test_table_is_read_in_any_order_and_unit(tmp_path):
    series, file = synthetic("007"), tmp_path / "pairs.csv"
    saved = series.sample(frac=1, random_state=0)
    saved[COLUMNS[2:]] *= [1 / 0.3048, 3.6, 3.6]
    saved.columns = ["Pair", "Time (s)", "Gap (ft)", "Follower speed (km/h)", "Leader speed (km/h)"]
    saved.to_csv(file, sep=";", decimal=",", index=False)
    assert calibration_input(file, TrajectoryOptions()) == "pairs"
    table = read_pairs(file)
    pd.testing.assert_frame_equal(table.series, series)
    assert table.warnings == []


def test_doubtful_tables_are_named(tmp_path):
    series, file = synthetic(), tmp_path / "pairs.csv"
    in_kmh = series.assign(**{name: 3.6 * series[name] for name in COLUMNS[3:]})
    pd.concat([in_kmh, synthetic("brief").head(3)]).to_csv(file, index=False)
    with pytest.raises(InputError, match=r"0\.28 times.*km/h seem to be given as m/s"):
        read_pairs(file)
    doubled = series.assign(**{name: 2 * series[name] for name in COLUMNS[3:]})
    pd.concat([doubled, synthetic("brief").head(3)]).to_csv(file, index=False)
    left_out, units = read_pairs(file).warnings
    assert left_out.endswith("brief.") and "0.50 times" in units
    pd.concat([series, series.head(1).assign(gap_m=3.0)]).to_csv(file, index=False)
    with pytest.raises(InputError, match=r"line 251.*two different rows"):
        read_pairs(file)
    series.assign(gap_m=np.nan).to_csv(file, index=False)
    with pytest.raises(InputError, match="'gap_m' is empty"):
        read_pairs(file)


def drivers_with(time_gaps_s, swing):
    def driver(number, time_gap_s):
        own = TRUTH | {"T": time_gap_s}
        gap = (3 + 10 * time_gap_s) / math.sqrt(1 - 0.5**4)
        return synthetic(f"p{number}", lambda *seen: idm(*seen, own), swing, gap=gap)

    return pd.concat([driver(*each) for each in enumerate(time_gaps_s)])


def test_the_population_is_the_typical_driver_not_the_closest():
    fitting = fitting_of(drivers_with([0.6, 0.9, 1.4, 2.1, 3.0], swing=8.0), "idm")
    point, middle = fitting.population_point(np.arange(5)), fitting.episodes.only([2])
    gaps = fitting.gaps(fitting.episodes, point)
    assert gaps.mean() == pytest.approx(middle.rows["gap"].mean(), rel=0.03)
    assert fitting.space.values(point) == pytest.approx(list(TRUTH.values()), rel=0.2)


def test_where_nobody_halts_the_standing_gap_stays_near_its_default():
    fitted = fit_population(drivers_with([0.9, 1.4, 2.1], swing=1.0), "idm")
    assert fitted["s0"] == pytest.approx(2.0, rel=0.25)


def test_no_model_has_a_longer_start_on_the_record_than_another():
    # The follower obeys the law only after 0.4 s, which is as long as chandler's delay.
    def lurching():
        calls = iter([-6.0, -6.0])
        return lambda *seen: next(calls, idm(*seen))

    series = pd.concat([synthetic(name, lurching()).head(60) for name in "ab"])
    table = league_table(series, ["idm", "chandler"]).set_index("model")
    assert table.loc["idm", "held_out_error"] < 1e-3
