"""Setting up a survey through the API. No worker runs, so jobs stay queued."""

import cv2
import numpy as np
import pandas as pd
import pytest
from pyproj import Geod, Transformer

from roadlens.ingest.video_files import open_video
from roadlens.ingest.video_sites import read_video_site
from tests.job_service import api_client
from tests.near_miss import CAMERA, LINE, film_near_miss

POINTS = CAMERA.control_points().to_dict("records")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("surveys")
    with api_client(folder / "data") as client:
        client.clip = film_near_miss(folder)[0]
        client.video = client.upload("clip.mp4", client.clip.read_bytes())
        yield client


def create(client, name="North", **site):
    made = client.post("/v1/surveys", json={"name": name, "clips": [client.video], "site": site})
    return made.raise_for_status().headers["Location"]


def test_frames_count_from_one(client):
    survey = create(client)
    video = client.get(survey).json()["video"]
    assert (video["size_px"], video["frames"]) == ([384, 216], 70)
    assert video["duration_s"] == pytest.approx(7)
    filmed = np.array([frame.image for frame in open_video(client.clip).frames()], np.float32)
    for number in (1, 33):
        jpeg = np.frombuffer(client.get(f"{survey}/frames/{number}").content, np.uint8)
        misses = ((filmed - cv2.imdecode(jpeg, cv2.IMREAD_COLOR)) ** 2).mean(axis=(1, 2, 3))
        assert misses.argmin() == number - 1
    assert [client.get(f"{survey}/frames/{n}").status_code for n in (0, 70, 71)] == [422, 200, 404]


def test_the_preview_recovers_the_camera_and_names_a_wrong_point(client):
    wrong = POINTS[2] | {"x_m": POINTS[2]["x_m"] + 6}
    survey = create(client, points=[{"pixel_x": 5, "pixel_y": 5}, *POINTS[:2], wrong, *POINTS[3:]])
    preview = client.get(f"{survey}/preview").json()
    assert preview["problems"] == ["Give coordinates for, or delete, control point 1."]
    fit = preview["calibration"]
    assert fit["camera_height_m"] == pytest.approx(CAMERA.height_m, abs=0.05)
    (suspect,) = (point for point in fit["points"] if point["suspect"])
    assert suspect["index"] == 3 and "Control point 4 contradicts" in fit["warnings"][0]
    assert suspect["residual_m"] == pytest.approx(6, abs=0.01) and fit["rms_m"] < 0.01
    drawn_m = np.subtract(suspect["given_px"], suspect["seen_px"]) * fit["view_m_per_px"]
    assert drawn_m == pytest.approx([6, 0], abs=0.01)


@pytest.mark.parametrize(
    ("site", "cause"),
    [
        ({"points": POINTS[:3]}, "too few control points"),
        ({"points": [*POINTS, {"pixel_x": 9, "pixel_y": 9, "lat": 1, "lon": 2}]}, "point 9"),
        ({"lines": {"far": [500, 0, 600, 0]}}, "count line 'far'"),
        ({"loops": {"bow": [[0, 0], [9, 9], [9, 0], [0, 9]]}}, "loop 'bow' crosses itself"),
    ],
)
def test_unfinished_work_is_kept_but_does_not_run(client, site, cause):
    survey = create(client, **site)
    assert cause in client.get(f"{survey}/preview").json()["problems"][0]
    for answer in (client.post(f"{survey}/runs"), client.get(f"{survey}/site.yaml")):
        assert answer.status_code == 409 and cause in answer.json()["error"]["message"]


@pytest.mark.parametrize(
    "site",
    [
        {"points": "points.csv"},
        {"points": [{"pixel_x": 1, "pixel_y": 1, "x_m": 1}]},
        {"points": [{"pixel_x": 1, "pixel_y": 1, "lat": 91, "lon": 0}]},
        {"lens": {"k1": -0.2}},
        {"lines": {" ": LINE}},
    ],
)
def test_a_bad_site_is_refused_and_the_old_one_stays(client, site):
    survey = create(client, lines={"a": LINE})
    assert client.put(survey, json={"name": "North", "site": site}).status_code == 422
    assert client.get(survey).json()["site"]["lines"] == {"a": LINE}


def test_a_file_that_is_no_video_is_named_without_its_folder(client):
    clips = [client.upload("notes.mp4", b"not a video")]
    answer = client.post("/v1/surveys", json={"name": "North", "clips": clips})
    assert answer.status_code == 422 and answer.json()["error"]["message"].startswith("notes.mp4")


def test_a_stale_change_is_refused_and_a_frame_rate_changes_the_length(client):
    survey, change = create(client), {"name": "South", "site": {"fps": 20}, "revision": 1}
    assert client.put(survey, json=change).json()["video"]["duration_s"] == pytest.approx(3.5)
    assert client.put(survey, json=change | {"name": "West"}).status_code == 409
    assert client.get(survey).json()["name"] == "South"


def test_the_site_file_reads_back_with_awkward_names(client, tmp_path):
    names = ["no", "007", "1e3", "null", "12:30", "=1+1 <b>'\"", "a: #b", "Straße"]
    points = [point | {"name": name} for point, name in zip(POINTS, names, strict=True)]
    site = {"points": points, "lines": dict.fromkeys(names, LINE), "stabilise": False}
    site |= {"start": "2025-05-14T07:30:00+02:00", "lens": "fit", "interval_s": 60}
    path = tmp_path / "site.yaml"
    path.write_bytes(client.get(f"{create(client, 'yes', **site)}/site.yaml").content)
    read = read_video_site(path)
    assert (read.name, list(read.lines), read.start.isoformat()) == ("yes", names, site["start"])
    assert [point.model_dump(exclude_none=True) for point in read.points] == points
    assert (read.lens.fit, read.stabilise, read.interval_s) == (True, False, 60)


def test_points_of_a_national_grid_become_degrees_at_the_same_distances(client):
    table = pd.DataFrame(POINTS)
    table["easting"], table["northing"] = table.pop("x_m") + 430_000, table.pop("y_m") + 280_000
    path = f"/v1/uploads/{client.upload('p.csv', table.to_csv(index=False))}/control-points"
    assert client.get(path).status_code == 422  # neither a unit nor a system is given
    read = pd.DataFrame(client.get(path, params={"crs": "EPSG:27700"}).json()["points"])
    to_degrees = Transformer.from_crs(27700, 4326, always_xy=True)
    true = to_degrees.transform(table["easting"], table["northing"])
    assert Geod(ellps="WGS84").inv(*true, read["lon"], read["lat"])[2].max() < 0.01


def test_what_a_file_of_points_loses_in_reading_is_said(client):
    table = pd.DataFrame(POINTS)[["pixel_x", "pixel_y", "x_m", "y_m"]]
    upload = client.upload("p.csv", table.to_csv(index=False) + "Total,1,2,3\n")
    read = client.get(f"/v1/uploads/{upload}/control-points").json()
    assert len(read["points"]) == len(POINTS)
    assert read["warnings"] == [f"The row of totals (line {len(POINTS) + 2}) was left out."]


def test_a_new_run_replaces_the_last_and_deleting_frees_the_video(client):
    clips = [client.upload("own.mp4", client.clip.read_bytes())]
    survey = client.post("/v1/surveys", json={"name": "Own", "clips": clips}).headers["Location"]
    first, second = (client.post(f"{survey}/runs").json()["id"] for _ in range(2))
    assert [client.job(job)["state"] for job in (first, second)] == ["cancelled", "queued"]
    assert client.get(survey).json()["job"]["id"] == second
    assert client.delete(f"/v1/uploads/{clips[0]}").status_code == 409
    assert client.delete(survey).status_code == 204
    assert {client.get(path).status_code for path in (survey, f"/v1/jobs/{second}")} == {404}
    assert client.delete(f"/v1/uploads/{clips[0]}").status_code == 204
