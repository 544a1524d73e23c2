import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import yaml

from roadlens.core.coordinates import unproject
from roadlens.core.errors import InputError
from roadlens.ingest.trajectory_files import read_trajectories
from roadlens.workflows.study import run_study
from tests.network_files import write_tntp

CRS, EAST_M, NORTH_M = "EPSG:32632", 500_000, 5_000_000


def road(pairs=12, near_misses=3):
    """Every 20 s two cars drive 300 m north at 10 m/s. In a near miss the follower closes at
    5 m/s to a gap of 5 m, at about 150 m: a TTC of exactly 1 s."""
    tracks = []
    time_s = np.arange(301) / 10
    for pair in range(pairs):
        closing = (pair < near_misses) & (time_s > 13) & (time_s <= 16)
        gap_m = 20 - 5 * np.clip(time_s - 13, 0, 3) * (pair < near_misses)
        for name, y_m, speed in (
            ("leader", 10 * time_s, 10.0),
            ("follower", 10 * time_s - 4 - gap_m, 10.0 + 5 * closing),
        ):
            track = pd.DataFrame({"time_s": time_s + 20 * pair, "y_m": y_m, "vy_mps": speed})
            tracks.append(track[track["y_m"] >= 0].assign(track_id=f"{name} {pair}"))
    table = pd.concat(tracks).assign(x_m=EAST_M, vx_mps=0.0, length_m=4.0, width_m=2.0, kind="car")
    return table.assign(y_m=table["y_m"] + NORTH_M)


def drive(duration_s):
    """A phone that goes north along the same road at 15 m/s."""
    time_s = np.arange(0, duration_s, 0.02)
    lat, lon = unproject(np.full(len(time_s), EAST_M), NORTH_M + 15 * time_s, CRS)
    phone = pd.DataFrame({"time_s": time_s, "ax_mps2": 0.0, "ay_mps2": 0.0, "lat": lat, "lon": lon})
    phone["az_mps2"] = 9.81 + np.random.default_rng(1).normal(0, 0.05, len(time_s))
    return phone


def run(folder, sites, settings=(), **files):
    for name, table in files.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.yaml").write_text(yaml.safe_dump({"sites": sites, **dict(settings)}))
    run_study(folder / "study.yaml", folder / "out")
    return lambda name: pd.read_csv(folder / "out" / f"{name}.csv", index_col="site")


def test_stretches_hold_their_conflicts_and_share_out_the_travel(tmp_path):
    source = {"trajectories": "road.csv", "crs": CRS}
    read = run(tmp_path, [{"name": "A1", "stretch_m": 100, "sources": [source]}], road=road())
    ranking = read("ranking")
    worst = ranking.loc["A1 100-200 m"]
    assert (worst["rank"], worst["conflicts"], ranking["conflicts"].sum()) == (1, 3, 3)
    assert worst["vehicle_km"] == pytest.approx(2.4, rel=0.01)
    assert worst["rate_per_100km"] == pytest.approx(125, rel=0.01)
    assert ranking.loc["A1 0-100 m", "rate_high_per_100km"] == pytest.approx(368.9 / 2.4, rel=0.01)
    assert read("indicators").loc["A1 100-200 m", "min_ttc_s"] == pytest.approx(1.0, abs=0.01)
    assert read("indicators").loc["A1 0-100 m", "mean_speed_kmh"] == pytest.approx(36)

    first = json.loads((tmp_path / "out/sites.geojson").read_text())["features"][0]
    conflicts = read("conflicts")
    assert first["properties"]["site"] == "A1 100-200 m"
    outline = shapely.geometry.shape(first["geometry"])
    assert shapely.contains_xy(outline, conflicts["lon"], conflicts["lat"]).tolist() == [True] * 3
    assert read_trajectories(tmp_path / "out/trajectories/01-road.parquet").crs == CRS


def test_a_polygon_clips_sources_in_different_coordinate_systems(tmp_path):
    east, north = np.array([-9, 9, 9, -9]) + EAST_M, np.array([100, 100, 200, 200]) + NORTH_M
    corners = np.column_stack(unproject(east, north, CRS)).tolist()
    degrees = road(near_misses=2)
    degrees["lat"], degrees["lon"] = unproject(degrees.pop("x_m"), degrees.pop("y_m"), CRS)
    sources = [
        {"trajectories": "a.csv", "crs": CRS},
        {"trajectories": "b.csv", "crs": "EPSG:25832"},
    ]
    site = {"name": "Bridge", "polygon_lat_lon": corners, "sources": sources}
    found = run(tmp_path, [site], a=road(), b=degrees)("ranking").loc["Bridge"]
    assert (found["conflicts"], found["road_users"], found["observed_s"]) == (5, 48, 500)
    assert found["vehicle_km"] == pytest.approx(4.8, rel=0.01)


def test_lone_traces_and_glimpses_never_read_as_safe(tmp_path):
    traffic = road()
    sources = [{"trajectories": "road.csv"}, {"phone": "phone.csv"}, {"trajectories": "lone.csv"}]
    name = '=A1 <b>"$x^$'
    read = run(
        tmp_path,
        [
            {"name": "Glimpse", "sources": [{"trajectories": "glimpse.csv"}]},
            {"name": "Patrol", "sources": sources[1:2]},
            {"name": "Plain", "sources": sources[:1]},
            {"name": name, "sources": sources},
        ],
        road=traffic,
        phone=drive(120),
        lone=traffic[traffic["track_id"] == "leader 0"],
        glimpse=traffic[traffic["time_s"].between(100, 105)],
    )
    ranking = read("ranking")
    by_conflicts = ranking.iloc[:, : ranking.columns.get_loc("phone_rank")]
    assert "rate_per_100km" in by_conflicts
    assert by_conflicts.loc[f"'{name}"].equals(by_conflicts.loc["Plain"])
    assert ranking["status"].tolist() == ["ranked"] * 2 + ["too little to rank"] * 2
    assert ranking.loc[["Glimpse", "Patrol"], ["rank", "rate_per_100km"]].isna().all(axis=None)
    patrol = read("indicators").loc["Patrol"]
    assert np.isnan(patrol["conflicts"])
    assert patrol["mean_speed_kmh"] == pytest.approx(54, rel=0.02)
    html = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Too little to rank: only 5.0 s of traffic" in html
    assert "<b>" not in html
    assert re.search(r"(Plain and [^(]{1,60}| and Plain) \(road.csv\)", html)  # a map of two sites


def test_a_polygon_beside_the_road_is_refused_and_leaves_nothing(tmp_path):
    site = {"name": "A1", "polygon": [[0, 0], [9, 0], [9, 9]]}
    with pytest.raises(InputError, match=r"study.yaml, site 'A1': no track enters.*500000"):
        run(tmp_path, [site | {"sources": [{"trajectories": "road.csv"}]}], road=road())
    assert not (tmp_path / "out").exists()


def test_the_field_study_ranks_only_what_was_watched_for_long(tmp_path, shared_data):
    example = (Path(__file__).parents[2] / "examples/field-study.yaml").read_text()
    example = example.replace("../../shared/data", str(shared_data))
    (tmp_path / "study.yaml").write_text(example + "conflicts: {drop_track_ends: false}")
    run_study(tmp_path / "study.yaml", tmp_path / "out")
    ranking = pd.read_csv(tmp_path / "out/ranking.csv", index_col="site")
    assert ranking.index[ranking["rank"].notna()].str[:4].tolist() == ["I-80"] * 5
    assert ranking.loc["Songdo junction", "road_users"] == 144
    speeds = pd.read_csv(tmp_path / "out/indicators.csv")["p85_speed_kmh"]
    assert speeds.between(20, 110).all()
    # The conflicts that pile up where I-80's tracks end are doubted before the ranking is shown.
    summary = (tmp_path / "out/report.html").read_text(encoding="utf-8").split("<h2>Ranking")[0]
    assert "I-80 400-502 m: 2" in summary and "peak just as a track" in summary


def test_a_jolt_goes_to_the_stretch_where_it_was_felt(tmp_path):
    phone = drive(40)
    phone.loc[phone["time_s"].between(16.6, 16.7), "az_mps2"] += 12  # 250 m along the road
    sources = [{"trajectories": "road.csv", "crs": CRS}, {"phone": "phone.csv"}]
    sites = [
        {"name": "A1", "stretch_m": 100, "sources": sources},
        {"name": "No GPS", "sources": [{"phone": "blind.csv"}]},
    ]
    read = run(tmp_path, sites, road=road(), phone=phone, blind=phone.drop(columns=["lat", "lon"]))
    assert read("anomalies").index.tolist() == ["A1 200-300 m", "No GPS"]
    assert read("indicators")["anomalies"].tolist() == [0, 0, 1, 1]


def test_phone_sites_have_an_order_of_their_own(tmp_path):
    phone = drive(18)
    phone.loc[phone["time_s"].between(10, 10.1), "az_mps2"] -= 12  # 150 m along the road
    drives = {f"p{n}": phone.assign(ax_mps2=n / 100) for n in range(4)}
    sources = [{"phone": f"{name}.csv"} for name in drives]
    sites = [
        {"name": "Patrol", "stretch_m": 100, "sources": sources},
        {"name": "Filmed", "sources": [{"trajectories": "road.csv", "crs": CRS}, sources[0]]},
    ]
    ranking = run(tmp_path, sites, road=road(), **drives)("ranking")
    worst = ranking.loc["Patrol 100-200 m"]
    assert (worst.phone_rank, worst.passes, worst.confirmed_defects) == (1, 4, 1)
    # Four events: Garwood's limits are 1.09 and 10.24.
    rates = worst[["defects_per_pass", "defects_low_per_pass", "defects_high_per_pass"]]
    assert rates.tolist() == pytest.approx([1, 1.09 / 4, 10.24 / 4], abs=0.01)
    assert ranking.loc["Patrol 0-100 m", "defects_per_pass"] == 0
    assert pd.isna(worst["rank"]) and pd.isna(ranking.loc["Filmed", "phone_rank"])


def test_a_study_of_phones_alone_ranks_nothing(tmp_path):
    read = run(tmp_path, [{"name": "Patrol", "sources": [{"phone": "p.csv"}]}], p=drive(40))
    assert read("ranking")["status"].tolist() == ["too little to rank"]
    assert read("conflicts").empty
    assert "No conflict was found" not in (tmp_path / "out/report.html").read_text("utf-8")


def test_sites_drawn_in_qgis_meet_their_crashes(tmp_path):
    def box(south, north, half=9):
        return shapely.box(EAST_M - half, NORTH_M + south, EAST_M + half, NORTH_M + north)

    shapes = {
        "<b>Ends": shapely.MultiPolygon([box(-20, 250, 20) - box(50, 200)]),
        "=Middle": shapely.Point(EAST_M, NORTH_M + 150),
        "Exit": shapely.LineString([(EAST_M, NORTH_M + 250), (EAST_M, NORTH_M + 300)]),
    }
    features = [
        {"type": "Feature", "properties": {"Name": name}, "geometry": shape.__geo_interface__}
        for name, shape in shapes.items()
    ]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    layer = {"type": "FeatureCollection", "crs": crs, "features": features}
    (tmp_path / "sites.geojson").write_text(json.dumps(layer))
    site = {"name": "A1", "geojson": "sites.geojson"}
    site["sources"] = [{"trajectories": "road.csv", "crs": CRS}]
    crashes = pd.DataFrame({"site": ["=middle", "=Middle", "Exit"], "crashes": [2, 3, 0]})
    settings = {"crashes": {"file": "crashes.csv"}, "interval_s": 60}
    read = run(tmp_path, [site], settings, road=road(), crashes=crashes)
    ranking = read("ranking")
    assert ranking.loc["'=Middle", ["rank", "conflicts", "crashes_observed"]].tolist() == [1, 3, 5]
    assert ranking.loc["'=Middle", "vehicle_km"] == pytest.approx(24 * 0.06, rel=0.02)
    assert ranking.loc["<b>Ends", "vehicle_km"] == pytest.approx(24 * 0.1, rel=0.02)
    assert np.isnan(ranking.loc["<b>Ends", "crashes_observed"])
    assert read("time_slots").loc["'=Middle", "conflicts"].tolist()[:2] == [3, 0]
    assert read("extremes").loc["'=Middle", "reason"].startswith("too few")
    assert "<b>Ends" not in (tmp_path / "out/report.html").read_text("utf-8")


def test_links_hot_spots_and_periods(tmp_path):
    before = road(near_misses=12)
    before["link_id"] = np.where(before["y_m"] < NORTH_M + 100, "2", "10")
    sources = [
        {"trajectories": "before.csv", "period": "before"},
        {"trajectories": "after.csv", "period": "after"},
    ]
    sites = [
        {"name": "Link", "split": "links", "sources": [{"trajectories": "before.csv"}]},
        {"name": "A1", "split": "hot-spots", "sources": sources},
    ]
    read = run(tmp_path, sites, before=before, after=road(near_misses=1))
    counts = {"Link 10": 12, "Link 2": 0, "A1 hot spot 1": 1, "A1 elsewhere": 0}
    assert read("ranking")["conflicts"].to_dict() == counts
    assert (
        read("indicators").loc["Link 2", "tet_s"] == 0 < read("indicators").loc["Link 10", "tet_s"]
    )
    changes = read("before_after")
    assert changes["verdict"].tolist() == ["fewer conflicts", "no detectable change"]
    assert changes["rate_ratio"].iloc[0] == pytest.approx(1 / 12, rel=0.03)
    html = (tmp_path / "out/report.html").read_text("utf-8")
    assert "biased upwards" in html and "regression to the mean" in html


def test_assigned_flows_scale_a_rate_or_serve_as_exposure(tmp_path):
    write_tntp(tmp_path, [(1, 2, 1, 1), (3, 2, 1, 1), (2, 4, 1, 1)])
    flows = pd.DataFrame({"from": [1, 3, 2], "to": [2, 2, 4], "flow": [400, 800, 1200], "cost": 1})
    seen = {"sources": [{"trajectories": "road.csv"}]}
    sites = [
        {"name": "scaled", "assigned": {"links": 1, "length_m": 300}, **seen},
        {
            "name": "partial",
            "assigned": {"node": 2, "length_m": 300},
            "exposure": "assigned",
            **seen,
        },
        {"name": "plain", **seen},
    ]
    settings = {"assignment": {"network": "net.tntp", "flows": "flows.csv"}}
    ranking = run(tmp_path, sites, settings, road=road(), flows=flows)("ranking")
    scaled, partial, plain = (ranking.loc[site["name"]] for site in sites)
    assert (scaled["exposure"], partial["exposure"]) == ("tracks", "assigned")
    assert scaled["vehicle_km"] == plain["vehicle_km"] == partial["tracked_vehicle_km"]
    assert scaled["assigned_conflicts_per_h"] == pytest.approx(3 / 24 * 400, rel=0.05)
    assert partial["vehicle_km"] == pytest.approx(1200 * 0.3 * 250 / 3600)
    assert partial["rank"] == 3 and np.isnan(plain["assigned_conflicts_per_h"])
    assert "per 100 assigned vehicle-km" in (tmp_path / "out/report.html").read_text()
    with pytest.raises(InputError, match="known units"):
        run(tmp_path, [{"name": "a", "assigned": {"links": [1]}, **seen}], settings)
