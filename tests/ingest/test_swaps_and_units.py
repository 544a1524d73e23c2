"""Swapped latitude and longitude, and km/h given as m/s, on a synthetic drive round a block."""

import json

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from roadlens.core.coordinates import metric_crs, project
from roadlens.core.errors import InputError
from roadlens.ingest.count_lines import read_count_lines
from roadlens.ingest.networks import read_network
from roadlens.ingest.observation_tables import doubt_speeds, read_observation_table
from roadlens.ingest.pair_files import read_pairs
from roadlens.ingest.phone import read_recording
from roadlens.ingest.sources import Source
from roadlens.ingest.trajectory_files import (
    TrajectoryOptions,
    read_trajectories,
    write_trajectories,
)
from tests.file_samples import FEATURE, SAMPLES, result

SWAP = {"lat": "lon", "lon": "lat"}
PLACES = {"Stuttgart": (48.76, 9.01), "Bogotá": (4.65, -74.1), "Cape Town": (-33.9, 18.4)}


def drive(lat=48.76, lon=9.01):
    """At 12 m/s, one row a second."""
    bearings, rows = np.repeat([10, 100, 190, 280], 20), []
    for time_s, bearing in enumerate(bearings):
        rows.append((1, time_s, lat, lon, 12.0, bearing))
        lon, lat, _ = Geod(ellps="WGS84").fwd(lon, lat, bearing, 12)
    frame = pd.DataFrame(rows, columns=["id", "time_s", "lat", "lon", "speed_mps", "bearing_deg"])
    x_m, y_m = project(frame["lat"], frame["lon"], metric_crs(lat, lon))
    return frame.assign(x_m=x_m - x_m[0], y_m=y_m - y_m[0])


def table(frame):
    return Source.from_bytes(frame.to_csv(index=False).encode(), "drive.csv")


def gpx(frame):
    names = {"speed_mps": "speed", "bearing_deg": "course"}
    points = "".join(
        f'<trkpt lat="{row["lat"]}" lon="{row["lon"]}"><time>'
        f"{pd.Timestamp(1.7e9 + row['time_s'], unit='s').isoformat()}Z</time>"
        + "".join(f"<{tag}>{row[name]}</{tag}>" for name, tag in names.items() if name in row)
        + "</trkpt>"
        for row in frame.to_dict("records")
    )
    return Source.from_bytes(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>".encode(), "a.gpx")


READERS = {
    "trajectories": lambda frame: read_trajectories(table(frame)),
    "phone": lambda frame: read_recording(table(frame)),
    "gpx": lambda frame: read_recording(gpx(frame)),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("reader", "evidence"),
    [(reader, [column]) for reader in READERS for column in ("speed_mps", "bearing_deg")]
    + [("trajectories", ["x_m", "y_m"])],
)
def test_a_swap_is_refused_and_the_right_order_is_not(reader, evidence, place):
    frame = drive(*PLACES[place])[["id", "time_s", "lat", "lon", *evidence]]
    READERS[reader](frame)
    with pytest.raises(InputError, match="seem to be swapped"):
        READERS[reader](frame.rename(columns=SWAP))


def test_a_swap_shows_through_the_scatter_of_a_phones_speeds():
    frame = drive()[["time_s", "lat", "lon", "speed_mps"]]
    frame = frame.assign(speed_mps=12 + np.random.default_rng(1).normal(0, 1.2, len(frame)))
    read_recording(table(frame))
    with pytest.raises(InputError, match="seem to be swapped"):
        read_recording(table(frame.rename(columns=SWAP)))


def test_a_coordinate_system_shows_a_swap(tmp_path):
    frame = drive()[["id", "time_s", "lat", "lon"]].rename(columns=SWAP)
    with pytest.raises(InputError, match=r"swapped.*EPSG:25832"):
        read_trajectories(table(frame), TrajectoryOptions(crs="EPSG:25832"))
    line = {"type": "LineString", "coordinates": [[48.76, 9.01], [48.7601, 9.01]]}
    (tmp_path / "line.geojson").write_text(json.dumps(FEATURE | {"geometry": line}))
    with pytest.raises(InputError, match="swapped"):
        read_count_lines([str(tmp_path / "line.geojson")], "EPSG:32632")


@pytest.mark.parametrize("reader", ["phone", "gpx"])
def test_gps_speeds_in_kilometres_an_hour_are_put_right(reader):
    recording = READERS[reader](drive().assign(speed_mps=43.2))
    assert recording.fixes.speed_mps == pytest.approx(12)
    assert any("as km/h" in warning for warning in recording.warnings)


def test_trajectory_speeds_in_kilometres_an_hour_are_refused():
    with pytest.raises(InputError, match="If they are in km/h"):
        READERS["trajectories"](drive().drop(columns=["x_m", "y_m"]).assign(speed_mps=43.2))


def write_gmns(folder, x, y, speed_unit):
    corners = drive().iloc[::20]
    nodes = pd.DataFrame({"node_id": range(4), "x_coord": corners[x], "y_coord": corners[y]})
    nodes.to_csv(folder / "node.csv", index=False)
    links = "".join(f"{k},{k},{(k + 1) % 4},240,50\n" for k in range(4))
    (folder / "link.csv").write_text(f"link_id,from_node_id,to_node_id,length,free_speed\n{links}")
    (folder / "config.csv").write_text(f"long_length,speed,crs\nm,{speed_unit},4326\n")
    return folder


def test_a_network_shows_a_swap_and_a_wrong_speed_unit(tmp_path):
    assert read_network(write_gmns(tmp_path, "lon", "lat", "km/h")).crs == "EPSG:32632"
    with pytest.raises(InputError, match="seem to be swapped"):
        read_network(write_gmns(tmp_path, "lat", "lon", "km/h"))
    with pytest.raises(InputError, match="km/h may be given as m/s"):
        read_network(write_gmns(tmp_path, "lon", "lat", "m/s"))


def test_control_points_show_a_swap(tmp_path):
    rows = "100,900,48.76,9.01\n900,900,48.76,9.0102\n700,300,48.7604,9.0102\n300,300,48.7604,9.01"
    (tmp_path / "p.csv").write_text(f"pixel_x,pixel_y,lon,lat\n{rows}\n")
    with pytest.raises(InputError, match="seem to be swapped"):
        result("points.csv", tmp_path / "p.csv")


def test_pairs_in_kilometres_an_hour_are_refused_until_the_unit_is_set():
    text = SAMPLES["pairs.csv"][0].replace(",12.5,14", ",45,50.4")
    pairs = Source.from_bytes(text.encode(), "pairs.csv")
    with pytest.raises(InputError, match="km/h seem to be given as m/s"):
        read_pairs(pairs)
    series = read_pairs(pairs, TrajectoryOptions(speed_unit="km/h")).series
    assert series["leader_speed_mps"].tolist() == pytest.approx([14] * 22)


def test_detector_speeds_in_kilometres_an_hour_are_noticed(tmp_path):
    def read(speed):
        (tmp_path / "seen.csv").write_text(f"link,speed_mps\na,{speed}\n")
        rows, _ = read_observation_table(tmp_path / "seen.csv", {}, ["a"], [])
        return doubt_speeds(rows, pd.Series({"a": 10.0}))

    assert read(9) == []
    assert "3.2 times" in read(32)[0]
    with pytest.raises(InputError, match="km/h seem to be given as m/s"):
        read(50)


def test_the_error_of_positions_is_kept(tmp_path):
    frame = drive()[["id", "time_s", "x_m", "y_m"]].assign(position_sd_cm=25)
    write_trajectories(read_trajectories(table(frame)), tmp_path / "own.parquet")
    assert set(read_trajectories(tmp_path / "own.parquet").column("position_sd_m")) == {0.25}
