import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.video_scenes import film
from benchmarks.video_synthetic import errors_against
from roadlens.core.completion import complete_trajectories
from roadlens.core.errors import InputError
from roadlens.ingest.study_sources import VideoSource
from roadlens.safety.conflicts import ConflictSettings
from roadlens.simulation.synthetic.camera import SyntheticCamera
from roadlens.workflows.results import result_folder
from roadlens.workflows.study_sources import check_sources, survey_sources
from roadlens.workflows.video import run_video, survey_video


@pytest.fixture(scope="module")
def filmed(tmp_path_factory):
    """A car in view from the start at 10 m/s, an oncoming bus at 12 m/s, and a car that brakes."""
    t = np.arange(61) / 10
    paths = {
        "car": (-15 + 10 * t, -2, "car"),
        "bus": (45 - 12 * t, 2, "bus"),
        "braking": (-2, 42 - 10 * t + 0.7 * t**2, "car"),
    }
    tables = [
        pd.DataFrame({"track_id": name, "time_s": t, "x_m": x, "y_m": y, "kind": kind})
        for name, (x, y, kind) in paths.items()
    ]
    truth = complete_trajectories(pd.concat(tables))
    return truth, *film(truth, tmp_path_factory.mktemp("filmed"))


@pytest.fixture(scope="module")
def surveyed(filmed, tmp_path_factory):
    _, clip, points = filmed
    out = tmp_path_factory.mktemp("surveyed")
    line = SyntheticCamera().pixels(np.array([(10, -7, 0), (10, 9, 0)])).ravel().tolist()
    return run_video(clip, points=points, lines=[line], out=out), out


def test_a_synthetic_view_gives_back_its_traffic(filmed, surveyed):
    truth, (summary, out) = filmed[0], surveyed
    errors = errors_against(
        truth, complete_trajectories(pd.read_parquet(out / "trajectories.parquet"))
    )
    assert sorted(errors.groupby("track_id")["true_id"].first()) == ["braking", "bus", "car"]
    assert errors["position_m"].mean() < 0.3
    assert errors["position_m"].max() < 1.0
    assert (errors["speed_mps"] / errors["true_speed_mps"]).abs().mean() < 0.03
    assert errors["length_m"].abs().max() < 0.6

    crossings = pd.read_csv(out / "crossings.csv")
    assert crossings["direction"].tolist() == ["right", "left"]
    assert crossings["time_s"].tolist() == pytest.approx([2.5, 35 / 12], abs=0.2)

    # The first car starts at (-15, -2), and MOTChallenge counts frames and pixels from 1.
    rows = np.loadtxt(out / "tracks.txt", delimiter=",")
    # Its bonnet is low, so only its rear and its underside are where a box of its size has them.
    edges = [(row[2] - 1.5, row[3] + row[5] - 1.5) for row in rows[rows[:, 0] == 1]]
    corners = [(-15 + x, -2 + y, z) for x in (-2.25, 2.25) for y in (-0.9, 0.9) for z in (0, 1.5)]
    x, y = SyntheticCamera().pixels(np.array(corners)).T
    assert min(np.hypot(left - x.min(), bottom - y.max()) for left, bottom in edges) < 1.5
    assert json.loads((out / "summary.json").read_text()) == summary
    assert "never move" in (out / "report.html").read_text(encoding="utf-8")


def test_a_study_reuses_the_tracks_and_its_trajectories_follow_corrections(
    filmed, surveyed, tmp_path
):
    (_, clip, points), (summary, out) = filmed, surveyed
    shutil.copytree(out / "raw_tracks", tmp_path / "out/raw_tracks")
    first, second, third = pd.read_csv(out / "road_users.csv")["anchor"]
    (tmp_path / "fixes.csv").write_text(
        f"action,anchor,kind\ndelete,{first},\nreclassify,{second},van\nreclassify,{third},truck\n"
    )
    (tmp_path / "site.yaml").write_text(f"points: {points}\ncorrections: fixes.csv\n")
    sources = {"clip": VideoSource.model_construct(video=clip, site=tmp_path / "site.yaml")}
    with result_folder(tmp_path / "out", command="study", inputs=[], settings={}) as result:
        table = survey_sources(sources, ConflictSettings(), result)["clip"].trajectories.table
    assert result.summary["reused_frames"] == summary["frames"]
    assert dict(zip(table["track_id"], table["kind"], strict=True)) == {"2": "van", "3": "truck"}
    assert (table["position_sd_m"] > 0).all()

    other = sources["clip"].model_copy(update={"video": Path(shutil.copy(clip, tmp_path))})
    with pytest.raises(InputError, match=r"fixes\.csv.*used for several"):
        check_sources([sources["clip"], other])


def test_an_empty_road_gives_empty_results_and_says_so(filmed, tmp_path):
    _, clip, points = filmed
    site = tmp_path / "site.yaml"
    site.write_text(f"points: {points}\nignore: [[[0, 0], [640, 0], [640, 360], [0, 360]]]\n")
    summary = run_video(clip, site=site, lines=[(0, 9, 99, 9)], out=tmp_path / "out")
    assert summary["tracks"] == 0
    assert "No moving road user was found." in summary["warnings"]
    assert "trajectories.parquet" not in summary["files"]


def test_collinear_points_stop_the_command_and_leave_nothing(filmed, roadlens, tmp_path):
    points = tmp_path / "line.csv"
    points.write_text("pixel_x,pixel_y,x_m,y_m\n" + "".join(f"{i}0,{i}0,{i},0\n" for i in range(5)))
    done = roadlens("video", filmed[1], "--points", points, "--out", tmp_path / "out")
    assert done.returncode == 2
    assert "collinear" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_real_junction_has_town_speeds_despite_repeated_frames(shared_data):
    folder = shared_data / "video/brest-junction"
    survey = survey_video(folder / "video.mp4", points=folder / "control_points.csv")
    assert survey.repeated_frames == pytest.approx(68, abs=3)
    assert survey.tracks["speed_mps"].count() >= 5
    assert 15 < survey.tracks["speed_mps"].median() * 3.6 < 50
    assert survey.trajectories.speed_mps.max() * 3.6 < 70
