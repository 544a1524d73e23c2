import numpy as np
import pandas as pd
import pytest
import yaml

from roadlens.core.completion import complete_trajectories
from roadlens.core.errors import InputError
from roadlens.ingest.scenario_files import read_scenario
from roadlens.ingest.study_scenarios import SiteScenario
from roadlens.workflows.study import run_study
from roadlens.workflows.study_placing import on_scenario
from roadlens.workflows.study_remedies import chosen_sites

ROAD = {
    "network": {"template": "two_way_road", "options": {"length_m": 200, "speed_kmh": 50}},
    "duration_s": 90,
    "flows": [{"origin": "east", "destination": "west", "vehicles_per_hour": 100}],
}
NORTHWARDS = {"file": "road.yaml", "origin": [1000, 2000], "rotation_deg": 90}


def northbound():
    """A car every 6 s at 10 m/s, on the right of a road that leads north from (1000, 2000)."""
    time_s = np.arange(0, 20, 0.2)
    car = pd.DataFrame({"x_m": 1001.75, "y_m": 2000 + 10 * time_s})
    cars = pd.concat(car.assign(track_id=k, time_s=time_s + 6 * k) for k in range(20))
    return cars[cars["time_s"] <= 120]


def study(folder, rules=(), **site):
    northbound().to_csv(folder / "tracks.csv", index=False)
    (folder / "road.yaml").write_text(yaml.safe_dump(ROAD))
    (folder / "slow.yaml").write_text("base: road.yaml\nlinks: {eastbound: {speed_kmh: 30}}")
    site = {
        "name": "Lane",
        "sources": [{"trajectories": "tracks.csv"}],
        "scenario": NORTHWARDS,
    } | site
    quick = {"parameters": {"speed_factor": [0.65, 0.8]}, "budget": 5, "max_replications": 2}
    quick |= {"replications": 1, "validation_runs": 1, **dict(rules)}
    (folder / "study.yaml").write_text(yaml.safe_dump({"sites": [site], "simulation": quick}))
    return run_study(folder / "study.yaml", folder / "out")


def test_remedies_are_tried_on_the_recorded_traffic_and_a_failed_validation_is_told(tmp_path):
    summary = study(tmp_path, remedies=["slow.yaml", {"name": "Nothing", "links": {}}])
    (trial,) = summary["remedies"]
    home = tmp_path / "out" / trial["folder"]
    for file in ("calibration/calibrated.yaml", "comparison/remedy-1.yaml"):
        scenario = read_scenario(home / file)
        (flow,) = scenario.flows
        assert (flow.origin, flow.destination) == ("west", "east")
        assert flow.vehicles_per_hour[0] == pytest.approx(600, rel=0.06)
        assert scenario.vehicle_types["car"].speed_factor.mean == pytest.approx(36 / 50, abs=0.081)
    assert scenario.links["eastbound"].speed_kmh == 30
    assert [each["name"] for each in trial["remedies"]] == ["slow", "Nothing"]
    assert trial["remedies"][1]["verdict"] == "no detectable difference"
    assert trial["validated"] is False  # on seven cars
    for page in (tmp_path / "out", home / "comparison"):
        assert "Lane failed validation" in (page / "report.html").read_text(encoding="utf-8")


def test_a_misplaced_scenario_leaves_the_ranking_standing(tmp_path):
    summary = study(tmp_path, scenario="road.yaml")
    assert summary["ranked_sites"] == 1 and summary["remedies"][0]["folder"] is None
    assert "check the origin" in summary["warnings"][-1].lower()


@pytest.mark.parametrize(
    ("site", "words"),
    [
        ({"remedies": [{"name": "Slow", "link": {}}]}, "remedy 'Slow'.*links"),
        ({"remedies": [{"links": {"high-street": {"speed_kmh": 30}}}]}, "high-street"),
        ({"remedies": [{"flows": ROAD["flows"]}]}, "taken from the recording"),
        ({"remedies": ["slow.yaml"], "scenario": None}, "no scenario"),
        ({"rules": {"sites": ["Lame"]}}, "use Lane"),
    ],
)
def test_faults_are_refused_before_the_work(tmp_path, site, words):
    with pytest.raises(InputError, match=words):
        study(tmp_path, **site)
    assert not (tmp_path / "out").exists()


def test_the_worst_site_with_a_scenario_is_chosen():
    ranking = pd.DataFrame({"site": list("ABCD"), "status": ["ranked"] * 3 + ["too little"]})
    assert chosen_sites(ranking, ["C", "A"], None) == (["A"], [])
    names, (note,) = chosen_sites(ranking, ["C", "B"], None)
    assert names == ["B"] and "A, has no scenario" in note
    assert chosen_sites(ranking, ["D"], None)[0] == []
    assert chosen_sites(ranking, ["A", "D"], ["D"]) == (["D"], [])


def test_tracks_are_turned_onto_the_scenario():
    lie = SiteScenario(**NORTHWARDS | {"file": __file__})
    placed = on_scenario(complete_trajectories(northbound()), lie, None).table
    row = placed.loc[50, ["x_m", "y_m", "vx_mps", "vy_mps", "heading_rad"]]
    assert row.tolist() == pytest.approx([100, -1.75, 10, 0, 0], abs=1e-3)
