"""The whole product: `roadlens demo`, checked against what it generated, and then served."""

import json

import pandas as pd
import pytest
from pyproj import Geod

from roadlens.workflows.tokens import create_token


@pytest.fixture(scope="module")
def demo(tmp_path_factory, roadlens):
    out = tmp_path_factory.mktemp("run") / "demo"
    run = roadlens("demo", "--out", out)
    assert run.returncode == 0, run.stderr
    assert str(out / "report.html") in run.stdout
    return out


def test_the_ranking_finds_the_true_order(demo):
    ranking = pd.read_csv(demo / "ranking.csv", index_col="site")
    for place in ("crossroads", "queue"):
        hasty = ranking.loc[f"Synthetic {place}, hasty drivers"]
        careful = ranking.loc[f"Synthetic {place}, careful drivers"]
        assert hasty["rank"] < careful["rank"]
        assert hasty.rate_low_per_100km > careful.rate_per_100km
    assert ranking.status["Synthetic five-second glimpse"] == "too little to rank"
    assert ranking.status["Synthetic crossroads, on video"] == "ranked"
    assert ranking.index.str.startswith("Synthetic").all()
    assert "synthetic survey" in (demo / "report.html").read_text(encoding="utf-8")


def test_the_worst_site_is_calibrated_and_its_remedies_compared(demo):
    (trial,) = json.loads((demo / "summary.json").read_text(encoding="utf-8"))["remedies"]
    assert trial["site"] == pd.read_csv(demo / "ranking.csv")["site"][0]
    fits = pd.read_csv(demo / trial["folder"] / "calibration/fits.csv", index_col="parameter")
    assert fits["after"]["speed_factor"] == pytest.approx(1.2, rel=0.1)  # the hidden truth
    assert [each["name"] for each in trial["remedies"]] == ["Limit of 30 km/h", "Roundabout"]


def test_the_potholes_are_found_where_they_were_dug(demo):
    true = pd.read_csv(demo / "synthetic-survey" / "synthetic-drive-true-potholes.csv")
    found = pd.read_csv(demo / "defects.csv").query("status == 'confirmed'")
    assert len(found) == len(true) == 6
    true, found = true.sort_values("lon"), found.sort_values("lon")
    assert Geod(ellps="WGS84").inv(true.lon, true.lat, found.lon, found.lat)[2].max() < 10
    patrol = pd.read_csv(demo / "ranking.csv", index_col="site").loc["Synthetic phone patrol"]
    assert (patrol.phone_rank, patrol.passes, patrol.harsh_per_pass) == (1, 4, 0)


def test_the_service_gives_what_the_files_hold(demo, serving):
    token = create_token(demo, "office", "analyst")
    with serving(demo) as client:
        client.headers["Authorization"] = f"Bearer {token}"
        assert client.get("/v1/studies/demo").json()["sites"] == 7
        for table in ("ranking", "indicators", "conflicts", "anomalies", "defects"):
            features = client.get(f"/v1/studies/demo/{table}.geojson").json()["features"]
            assert all(feature["geometry"] for feature in features)
            served = pd.DataFrame(feature["properties"] for feature in features)
            written = pd.read_csv(demo / f"{table}.csv", dtype={"track_a": str, "track_b": str})
            # Fields that this study has no data for, such as crashes, are served as null.
            served = served.dropna(axis="columns", how="all").drop(columns="time", errors="ignore")
            assert table != "ranking" or "defects_low_per_pass" in served
            pd.testing.assert_frame_equal(served, written[served.columns], check_dtype=False)
