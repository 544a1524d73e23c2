"""Corrections, reuse of tracks, and resuming, on a small synthetic clip."""

import json
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from roadlens.core.errors import InputError
from roadlens.ingest.correction_files import correction_row
from roadlens.ingest.video_output import write_video
from roadlens.vision.corrections import Correction
from roadlens.workflows import video_tracking
from roadlens.workflows.video import run_video, survey_video

LINE = [(80, 0, 80, 96)]
FRAMES = 50


def blocks(seed):
    """Three textured blocks, in lanes on paving, that pass x = 80 after 1.5, 2.5 and 3.5 s."""
    random = np.random.default_rng(seed)
    road = random.integers(50, 120, (16, 37, 1), np.uint8).repeat(6, 0).repeat(6, 1).repeat(3, 2)
    bodies = random.integers(160, 255, (3, 4, 6, 3), np.uint8).repeat(4, 1).repeat(4, 2)
    for frame in range(FRAMES):
        image = road.copy()
        for lane, body in enumerate(bodies):
            if 0 <= (left := 98 + 6 * (frame - 15 - 10 * lane)) < 196:
                image[8 + 30 * lane : 24 + 30 * lane, left : left + 24] = body
        yield image[:, 30:190]


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("blocks") / "clip.mp4"
    write_video(path, blocks(0), fps=10)
    return path


@pytest.fixture(scope="module")
def uninterrupted(clip):
    run_video(clip, lines=LINE, out=clip.parent / "out")
    return contents(clip.parent / "out")


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """Drawing takes longer than tracking these few frames, and has tests of its own."""
    pictures = SimpleNamespace(warnings=[])
    monkeypatch.setattr("roadlens.workflows.video.write_pictures", lambda *_, **__: pictures)
    monkeypatch.setattr("roadlens.workflows.video.survey_page", lambda *_: None)
    monkeypatch.setattr("roadlens.workflows.results.Result.write_report", lambda *_: None)


def contents(out):
    (raw,) = out.glob("raw_tracks/*")
    with np.load(raw) as saved:
        arrays = {name: saved[name].tobytes() for name in saved if name != "key"}
    return arrays | {name: (out / name).read_bytes() for name in ("tracks.txt", "crossings.csv")}


def interrupt(clip, out, after_frame):
    """Ctrl-C, with a checkpoint after every frame."""
    write = video_tracking.write_checkpoint

    def write_then_stop(path, key, state):
        if state[0] == after_frame:
            write(path, key, state)
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(video_tracking, "CHECKPOINT_EVERY_S", 0)
        patch.setattr(video_tracking, "write_checkpoint", write_then_stop)
        run_video(clip, lines=LINE, out=out)
    assert [path.name for path in out.iterdir()] == [".checkpoints"]


def test_corrections_are_followed_without_tracking_again(clip, tmp_path, monkeypatch):
    run_video(clip, lines=LINE, out=tmp_path)
    anchors = pd.read_csv(tmp_path / "road_users.csv")["anchor"]
    file = tmp_path / "corrections.csv"
    text = f"action,anchor,kind\ndelete,{anchors[0]},\nreclassify,{anchors[2]},bus\n"
    file.write_text(text := text + "delete,t0.1_x150_y90,\n")
    with monkeypatch.context() as patch:
        patch.delattr(video_tracking, "Pipeline")
        summary = run_video(clip, lines=[(110, 0, 110, 96)], corrections=file, out=tmp_path)

    crossings = pd.read_csv(tmp_path / "crossings.csv")
    assert crossings["track_id"].tolist() == [2, 3]
    assert crossings["time_s"].tolist() == pytest.approx([3, 4], abs=0.15)
    assert crossings["kind"].iloc[1] == "bus"
    assert set(np.loadtxt(tmp_path / "tracks.txt", delimiter=",")[:, 1]) == {2, 3}
    assert summary["corrections"] == {"given": 3, "applied": 2}
    assert "line 4: no track is at the anchor" in summary["warnings"][0]

    forgotten = run_video(clip, lines=LINE, out=tmp_path)
    assert forgotten["crossings"] == 3
    assert "--corrections" in forgotten["warnings"][-1]
    assert file.read_text() == text


def test_a_merge_across_a_long_gap_is_pointed_out(clip, tmp_path):
    """Two frames a second: boxes are seen until 4.5 s, from 7 to 9.5 s, and from 22 s."""
    frames = [*range(1, 11), *range(15, 21), *range(45, 51)]
    rows = [
        f"{frame},-1,{10 + 8 * (frame - first)},{top},24,16,1"
        for frame in frames
        for first, top in [(1, 5) if frame < 15 else (15, 40) if frame < 45 else (45, 75)]
    ]
    (tmp_path / "boxes.txt").write_text("\n".join(rows))
    options = {"fps": 2, "detections": tmp_path / "boxes.txt", "stabilise": False}
    first, second, third = survey_video(clip, **options).tracks["anchor"]
    file = tmp_path / "corrections.csv"
    file.write_text(f"action,anchor,other_anchor\nmerge,{first},{second}\nmerge,{third},{second}\n")
    survey = survey_video(clip, corrections=file, **options)
    (warning,) = [text for text in survey.warnings if "bridges" in text]
    assert "line 3 bridges 12 s between tracks 1 and 3" in warning
    assert len(survey.tracks) == 1


def test_a_correction_finds_its_road_user_under_another_number(clip, tmp_path):
    row = correction_row(Correction("delete", survey_video(clip).anchor(2, 2.5), by="analyst"))
    pd.DataFrame([row]).to_csv(tmp_path / "corrections.csv", index=False)
    (tmp_path / "site.yaml").write_text(
        "corrections: corrections.csv\nmethod: background\n"
        "ignore: [[[0, 0], [160, 0], [160, 30], [0, 30]]]\n"
    )
    survey = survey_video(clip, site=tmp_path / "site.yaml", lines=LINE)
    assert survey.corrections[["track_id", "by"]].to_numpy().tolist() == [[1, "analyst"]]
    assert survey.crossings["time_s"].tolist() == pytest.approx([3.5], abs=0.15)


@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGKILL")
def test_a_killed_command_resumes_and_gives_the_same_result(clip, uninterrupted, tmp_path):
    program = """
import os, signal
from roadlens.cli import main
from roadlens.workflows import video_tracking
video_tracking.CHECKPOINT_EVERY_S = 0
written = iter(range(25))
os.fsync = lambda _: next(written, None) is None and os.kill(os.getpid(), signal.SIGKILL)
main()
"""
    arguments = ["video", clip, "--line", "80,0,80,96", "--out", tmp_path]
    assert subprocess.run([sys.executable, "-c", program, *arguments]).returncode == -signal.SIGKILL
    assert not list(tmp_path.glob("[!.]*"))

    assert run_video(clip, lines=LINE, out=tmp_path)["reused_frames"] == 25
    assert contents(tmp_path) == uninterrupted
    assert not list(tmp_path.glob(".*"))


def test_a_damaged_checkpoint_is_passed_over(clip, uninterrupted, tmp_path):
    interrupt(clip, tmp_path, after_frame=20)
    (checkpoint,) = tmp_path.glob(".checkpoints/*")
    checkpoint.write_bytes(checkpoint.read_bytes()[:-100])
    assert run_video(clip, lines=LINE, out=tmp_path)["reused_frames"] == 0
    assert contents(tmp_path) == uninterrupted


def test_only_the_same_video_settings_and_version_are_taken_up(clip, tmp_path, monkeypatch):
    out, other = tmp_path / "out", tmp_path / "clip.mp4"
    write_video(other, blocks(1), fps=10)
    interrupt(clip, out, after_frame=3)
    assert run_video(other, out=out)["reused_frames"] == 0
    assert list(out.glob(".checkpoints/*")), "the first video can still be resumed"
    assert run_video(clip, fps=12, out=out)["reused_frames"] == 0
    assert run_video(clip, fps=12, out=out)["reused_frames"] == FRAMES
    monkeypatch.setattr("roadlens.__version__", "99")
    assert run_video(clip, fps=12, out=out)["reused_frames"] == 0
    assert len(list(out.glob("raw_tracks/*"))) == 1
    assert not list(out.glob(".*"))


def test_detections_from_a_file_are_tracked_and_hashed(clip, tmp_path):
    file = tmp_path / "det.txt"
    file.write_text("".join(f"{n},-1,{4 * n},40,20,14,0.5,-1,-1,-1\n" for n in range(1, 33)))
    assert run_video(clip, detections=file, lines=LINE, out=tmp_path / "out")["crossings"] == 1
    assert run_video(clip, detections=file, confidence=0.5, out=tmp_path / "out")["tracks"] == 1
    inputs = json.loads((tmp_path / "out/summary.json").read_text())["inputs"]
    assert [entry["file"] for entry in inputs] == [str(clip), str(file)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "--method magic.*one of combined"),
        ({"interval_s": 0}, "--interval-s 0"),
        ({"confidence": 0.5}, "only to a neural detector"),
        ({"method": "blocks", "detector": "model.onnx"}, "two ways"),
        ({"lines": [(200, 0, 300, 96)]}, "no length within"),
        ({"loops": [(0, 0, 50, 50, 50, 0, 0, 50)]}, "crosses itself"),
        ({"corrections": "absent.csv"}, "absent.csv"),
    ],
)
def test_bad_options_are_refused_before_tracking(clip, tmp_path, monkeypatch, options, message):
    monkeypatch.delattr(video_tracking, "Pipeline")
    with pytest.raises(InputError, match=message):
        run_video(clip, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
