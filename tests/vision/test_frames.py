import cv2
import numpy as np
import pytest

from roadlens.ingest.video_files import open_video
from roadlens.vision.frames import Frame, RepeatFilter, even_times

CAR = cv2.GaussianBlur(np.random.default_rng(0).uniform(-400, 400, (30, 60)), (0, 0), 2)


def filtered(places):
    """The filter after a synthetic car at these places, at 30 frames a second."""
    repeats, flags = RepeatFilter(), []
    for k, x in enumerate(places):
        grey = 120 + cv2.warpAffine(CAR, np.array([[1.0, 0, x], [0, 1, 15]]), (400, 60))
        image = cv2.cvtColor(grey.clip(0, 255).astype(np.uint8), cv2.COLOR_GRAY2BGR)
        flags.append(repeats.is_repeat(Frame(k + 1, k / 30, image)))
    return repeats, np.array(flags)


@pytest.mark.parametrize("rate", [7.5, 10, 15, 20, 24, 25])
def test_a_slower_camera_is_recognised_and_gets_even_times(rate):
    shots = np.floor(np.arange(120) * rate / 30 + 1e-9)
    _, flags = filtered(shots * 2.5)
    assert flags[10:].tolist() == (np.diff(shots) == 0)[9:].tolist()
    times_s = even_times(np.arange(120) / 30, flags)
    assert np.diff(times_s[20:100][~flags[20:100]]) == pytest.approx(1 / rate, rel=0.04)
    assert (np.diff(times_s) >= 0).all()
    assert np.abs(times_s - shots / rate).max() < 0.11


def test_uneven_captures_are_timed_by_the_traffic():
    # 40 frames a second, thinned unevenly to 20 and filled up to 30.
    ticks = (8 * np.arange(20)[:, None] + [0, 1, 3, 3, 6, 6]).ravel()
    repeats, flags = filtered(ticks * 1.5)
    kept = np.flatnonzero(~flags)[12:-12]
    speeds = np.diff(ticks[kept] / 40) / np.diff(repeats.capture_times()[kept])
    assert speeds == pytest.approx(1, abs=0.1)


def test_a_car_that_brakes_to_a_crawl_loses_no_frames():
    repeats, flags = filtered(np.cumsum(np.r_[np.linspace(6, 0.3, 40), np.full(40, 0.3)]))
    assert not flags.any()
    assert np.array_equal(repeats.capture_times(), np.arange(80) / 30)


def test_true_timestamps_are_kept():
    varying = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.1, 200))
    regular, frames = np.arange(200) / 30, np.arange(200)
    for times_s, flags in [(varying, frames % 3 == 2), (regular, frames % 50 == 9)]:
        assert np.array_equal(even_times(times_s, flags), times_s)
    assert len(even_times([], [])) == 0


def test_the_repeats_of_a_real_webcam_are_found(shared_data):
    repeats = RepeatFilter()
    video = open_video(shared_data / "video/brest-junction/video.mp4")
    for frame in video.frames((960, 540), only=range(61, 122)):
        repeats.is_repeat(frame)
    assert repeats.repeats == pytest.approx(20, abs=1)  # one in three
