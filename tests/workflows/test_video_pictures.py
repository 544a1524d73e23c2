from types import SimpleNamespace

import av
import cv2
import numpy as np
import pandas as pd
import pytest

from roadlens.core.crossings import CountLine
from roadlens.ingest.video_files import open_video
from roadlens.reports.page import render
from roadlens.reports.video_canvas import AMBER, CYAN, MAGENTA, RED
from roadlens.vision.calibration import ControlPoints, calibrate
from roadlens.vision.rectification import rectify
from roadlens.workflows import video_pictures
from roadlens.workflows.results import result_folder
from roadlens.workflows.video_counts import count_survey

# Five frames a second, with a second missing. The camera pans by a pixel in every frame.
TIMES_S = np.r_[np.arange(10), np.arange(15, 45)] / 5
SIZE = 161, 41
SCALE = 800 / 161


def synthetic_survey(folder):
    """An odd-sized clip whose brightness tells the frame, with two road users."""
    with av.open(str(folder / "clip.mkv"), "w") as container:
        stream = container.add_stream("ffv1", rate=5)
        stream.width, stream.height, stream.pix_fmt = *SIZE, "bgr0"
        for index, time_s in enumerate(TIMES_S):
            frame = av.VideoFrame.from_ndarray(np.full((41, 161, 3), 5 * index, np.uint8), "bgr24")
            frame.pts = round(time_s * 5)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    rows = [
        (index + 1, time_s, track, x, 15.0, x + 12, 30.0)
        for index, time_s in enumerate(TIMES_S)
        for track, x in ((1, 10.0), (4, 60.0))
    ]
    columns = ["frame", "time_s", "track_id", "left", "top", "right", "bottom"]
    boxes, to_frame = pd.DataFrame(rows, columns=columns), np.tile(np.eye(3), (len(TIMES_S), 1, 1))
    to_frame[:, 0, 2] = np.arange(len(TIMES_S))
    filmed = boxes.assign(**{side: boxes[side] + boxes["frame"] - 1 for side in ("left", "right")})
    counters = {"lines": [CountLine("<Süd>", (100, 0), (100, 40))], "loops": {}}
    counters["trajectories"] = None
    conflicts = pd.DataFrame(
        {"time_s": [1.0, 5.0, 7.0], "delta_v_mps": [9.0, 12.0, 3.0], "ttc_s": 0.8, "pet_s": np.nan}
    ).assign(track_a="4", track_b="1", kind_a="car", kind_b="van", type="crossing")
    tracks = pd.DataFrame({"track_id": [1, 4], "start_s": 0.0, "end_s": 8.8, "status": "measured"})
    return SimpleNamespace(
        name="synthetic",
        video=open_video(folder / "clip.mkv"),
        tracking=SimpleNamespace(frame_times_s=TIMES_S, to_frame=to_frame),
        boxes=boxes,
        filmed_boxes=filmed,
        tracks=tracks.assign(kind=None, length_m=np.nan, width_m=np.nan, speed_mps=np.nan),
        counts=count_survey(boxes, kinds={}, duration_s=9.0, start=None, **counters),
        calibration=None,
        conflicts=conflicts.assign(severity=["serious", "serious", "slight"]),
        corrections=None,
        **counters,
    )


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pictures")
    survey, summary = synthetic_survey(folder), {"frames": 40, "repeated_frames": 0, "warnings": []}
    with (
        pytest.MonkeyPatch.context() as patch,
        result_folder(folder / "out", command="video", inputs=[], settings={}) as result,
    ):
        patch.setattr(video_pictures, "MOST_CLIPS", 1)
        pictures = video_pictures.write_pictures(survey, result, annotated=True, clips=True)
    return folder / "out", render(video_pictures.survey_page(survey, summary, pictures))


def shown_at(path, time_s):
    with av.open(str(path)) as container:
        frame = next(frame for frame in container.decode(video=0) if frame.time >= time_s - 1e-3)
        return frame.to_ndarray(format="bgr24")


def colour_at(image, x, y):
    return pytest.approx(image[int((y + 0.5) * SCALE), int((x + 0.5) * SCALE)].tolist(), abs=60)


def test_the_annotated_video_keeps_true_time_and_follows_a_moving_camera(drawn):
    path = drawn[0] / "annotated.mp4"
    with av.open(str(path)) as container:
        codec = container.streams.video[0].codec_context
        assert (codec.name, codec.pix_fmt) == ("h264", "yuv420p")
        assert container.duration / av.time_base == pytest.approx(9.0, abs=0.01)
    content = path.read_bytes()
    assert content.index(b"moov") < content.index(b"mdat")
    for time_s, index in ((1.0, 5), (2.6, 9), (5.0, 20)):
        image = shown_at(path, time_s)
        assert image[100:150, 760:].mean() == pytest.approx(5 * index, abs=3)
        assert colour_at(image, 100 + index, 25) == list(MAGENTA)
        assert colour_at(image, 60 + index, 25) == list(AMBER)


def test_the_worst_conflict_gets_a_linked_clip_and_the_cap_is_stated(drawn, open_page):
    (clip,) = (drawn[0] / "clips").iterdir()
    critical = shown_at(clip, 2.0)  # the clip starts at 3 s, after the missing second
    assert critical[100:150, 760:].mean() == pytest.approx(100, abs=3)
    assert colour_at(critical, 80, 25) == list(RED)
    assert colour_at(critical, 30, 25) == list(CYAN)
    page = open_page(drawn[1])
    links = [link.get_attribute("href") for link in page.locator("main a").all()]
    assert links == ["annotated.mp4", "counts.xlsx", f"clips/{clip.name}"]
    assert "only 1 of the 2 serious conflicts" in page.inner_text("main")
    assert "<Süd>" in page.inner_text("main")


@pytest.mark.parametrize("slip_m", [0, 300])
def test_a_square_on_the_road_is_in_its_place_from_above_even_with_a_mistyped_point(slip_m):
    def filmed(ground_m):
        """A level pinhole camera 8 m up at the origin, looking north; the horizon is in view."""
        x, y = np.transpose(ground_m)
        return np.column_stack([320 + 400 * x / y, 60 + 400 * 8 / y])

    points_m = np.array([(-6, 12), (6, 12), (8, 30), (-8, 30), (1, 20), (-5, 21), (4, 25)], float)
    given_m = points_m + np.outer(np.arange(7) == 4, (0, slip_m))
    calibration = calibrate(ControlPoints(filmed(points_m), given_m), (640, 360))
    image = np.zeros((360, 640, 3), np.uint8)
    square = filmed([(1, 14), (5, 14), (5, 18), (1, 18)])
    cv2.fillPoly(image, [square.round().astype(np.int32)], (255, 255, 255))
    view = rectify(image, calibration, 400)
    rows, columns = np.nonzero(view.image[..., 0] > 127)
    corners = np.array([(columns.min(), rows.min()), (columns.max(), rows.max())])
    assert corners == pytest.approx(view.to_pixels(np.array([(1, 18), (5, 14)])), abs=1.5)
    # A pixel covers y² / 3200 m of road, which is 0.65 m at 46 m. The picture starts at 10.7 m.
    assert view.extent_m[2:] == pytest.approx((10.7, 46), abs=2)
    assert view.image[-1, 0, 3] == 0
