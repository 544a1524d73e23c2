import cv2
import numpy as np
import pandas as pd
import pytest

from roadlens.core.compiled import limited_threads
from roadlens.vision import silhouettes as shapes
from roadlens.vision.detection import BackgroundDetector
from roadlens.vision.frames import Frame
from roadlens.vision.open_tracks import Fragment, ImageTrack
from roadlens.vision.patches import View
from roadlens.vision.pipeline import METHODS, Pipeline, Tracking, crowding
from roadlens.vision.track_ends import trimmed

ROAD = np.random.default_rng(0).normal(120, 3, (100, 240, 1)).repeat(3, 2).astype(np.uint8)
SIDES = ["left", "top", "right", "bottom"]


def picture(*corners, gain=1.0):
    """Cars of 24 x 12 pixels with a windscreen, lamps and a shadow."""
    image = ROAD.copy()
    for x, y in corners:
        cv2.rectangle(image, (x + 4, y + 6), (x + 27, y + 17), (75, 75, 75), -1)
    for x, y in corners:
        cv2.rectangle(image, (x, y), (x + 23, y + 11), (40, 40, 190), -1)
        cv2.rectangle(image, (x + 14, y + 2), (x + 18, y + 9), (20, 20, 20), -1)
        cv2.rectangle(image, (x + 4, y + 3), (x + 8, y + 8), (200, 200, 200), -1)
    return cv2.convertScaleAbs(image, alpha=gain)


def follow(images, boxes_of=None, **options):
    pipeline = Pipeline(images[::2], (240, 100), outside=boxes_of is not None, **options)
    frames = [Frame(i + 1, i / 10, image) for i, image in enumerate(images)]
    assert list(pipeline.run(frames, boxes_of)) == [frame.number for frame in frames]
    return pipeline.finish()


def travels(tracking):
    return sorted(track.boxes[-1, 0] - track.boxes[0, 0] for track in tracking.tracks)


def test_a_box_holds_the_car_without_its_shadow_while_exposure_drifts():
    boxes = follow([picture((10 + 5 * i, 40), gain=1.2 - i / 80) for i in range(36)]).boxes()
    expected = [(9.5 + 5 * i, 39.5, 33.5 + 5 * i, 51.5) for i in range(36)]
    assert boxes[SIDES].to_numpy() == pytest.approx(np.array(expected), abs=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_alone_follows_two_cars_at_their_speeds(method):
    images = [picture((10 + 4 * i, 20), (200 - 3 * i, 65)) for i in range(40)]
    tracks = follow(images, method=method).tracks
    speeds = [np.polyfit(t.time_s, t.boxes[:, ::2].mean(axis=1), 1)[0] for t in tracks]
    assert sorted(speeds) == pytest.approx([-30, 40], rel=0.05)


def test_cars_on_a_plain_road_do_not_drag_the_picture_along():
    cars = [[(10 + 4 * i + x, y) for x, y in ((0, 10), (30, 40), (5, 70))] for i in range(40)]
    tracking = follow([np.where(picture(*at) == ROAD, 120, picture(*at)) for at in cars])
    assert tracking.to_frame is None
    assert travels(tracking) == pytest.approx([156] * 3)


def test_a_car_that_waits_for_most_of_the_clip_is_seen_from_the_start_and_leaves_no_ghost():
    (track,) = follow([picture((20 + 6 * max(0, i - 45), 40)) for i in range(70)]).tracks
    assert track.time_s[[0, -1]] == pytest.approx([0, 6.9])


@pytest.mark.parametrize("method", ["combined", "blocks"])
def test_a_car_that_waits_at_a_red_light_is_one_track(method):
    places = np.cumsum(np.r_[np.linspace(6, 0, 25), np.zeros(60), np.linspace(0, 6, 25)])
    tracking = follow([picture((10 + round(x), 40)) for x in places], method=method)
    assert travels(tracking) == pytest.approx([144], abs=15)


def test_cars_that_touch_in_passing_keep_their_identities():
    tracking = follow([picture((10 + 4 * i, 40), (200 - 4 * i, 49)) for i in range(46)])
    assert travels(tracking) == pytest.approx([-180, 180])
    assert not any(track.clear.all() for track in tracking.tracks)


def test_a_car_that_brakes_while_it_touches_another_is_carried_by_its_features():
    places = 10 + np.cumsum(np.r_[np.full(20, 5), np.linspace(5, 1, 10), np.ones(20)]).round()
    images = [picture((40 + 2 * i, 49), (int(x), 39)) for i, x in enumerate(places)]
    braking = min(follow(images).tracks, key=lambda track: track.boxes[0, 1])
    assert braking.clear.mean() < 0.7
    assert braking.boxes[:, 0] == pytest.approx(places - 0.5, abs=2.5)


def test_cars_that_come_into_view_touching_are_two_from_the_start():
    tracking = follow([picture((10 + 3 * i, 40), (22 + 4 * i, 50)) for i in range(45)])
    assert travels(tracking) == pytest.approx([132, 176], abs=4)


def test_a_car_hidden_for_a_moment_is_one_track():
    images = [picture() if 18 <= i < 26 else picture((10 + 4 * i, 40)) for i in range(46)]
    assert follow(images).boxes()["track_id"].tolist() == [1] * 46


def test_a_leaving_car_does_not_hand_its_track_to_an_arriving_one():
    tracks = follow([picture((120 + 5 * i, 40), (335 - 5 * i, 49)) for i in range(50)]).tracks
    assert [np.sign(t.boxes[-1, 0] - t.boxes[0, 0]) for t in tracks] == [1, -1]


def test_a_flashing_sign_is_no_road_user():
    assert not follow([picture((50, 40)) if i % 10 < 4 else picture() for i in range(40)]).tracks


def test_repeated_frames_give_no_standstill():
    tracking = follow([picture((10 + 6 * (2 * i // 3), 40)) for i in range(2, 48)])
    (track,) = tracking.tracks
    assert tracking.repeated_frames == 15
    assert (np.diff(track.boxes[:, 0]) / np.diff(track.time_s))[2:-2] == pytest.approx(40, rel=0.1)


def test_outside_boxes_are_tracked_through_a_missed_stretch_and_name_the_kind():
    def boxes_of(frame):
        left = 9.5 + 4 * (frame.number - 1)
        rows = [(left, 39.5, left + 24, 51.5, 0.9, 0)] * (not 15 < frame.number < 21)
        return np.array(rows).reshape(-1, 6)

    tracking = follow([picture((10 + 4 * i, 40)) for i in range(40)], boxes_of)
    assert [track.kind for track in tracking.tracks] == ["car"]
    assert tracking.boxes()["left"].to_numpy() == pytest.approx(9.5 + 4 * np.arange(40), abs=0.3)


def test_the_number_of_threads_changes_no_box():
    images = [picture((10 + 4 * i, 40), (200 - 4 * i, 49)) for i in range(46)]
    with limited_threads(1):
        single = follow(images).boxes()
    with limited_threads(2):
        pd.testing.assert_frame_equal(follow(images).boxes(), single, check_exact=True)


def test_crowding_is_the_share_of_boxes_that_overlap_another():
    rows = [(1, 0, 0, 9, 9), (1, 5, 5, 14, 14), (1, 20, 0, 29, 9), (2, 0, 0, 9, 9)]
    assert crowding(pd.DataFrame(rows, columns=["frame", *SIDES])) == 0.5


def test_a_track_starts_with_the_car_and_not_with_the_hard_shadow_ahead_of_it():
    images = [picture((-40 + 4 * i, 40)) for i in range(50)]
    for i, image in enumerate(images):
        cv2.rectangle(image, (-16 + 4 * i, 44), (-7 + 4 * i, 51), (25, 25, 25), -1)
    (track,) = follow(images).tracks
    assert track.time_s[0] == pytest.approx(0.5)  # the shadow is in view from 0.2 s


def test_a_car_that_takes_over_a_fleck_of_light_has_not_stood_there():
    time_s = np.arange(40) / 10
    corners = [
        [(50, 40), (55, 45)] if i < 20 else [(2 * i, 30), (2 * i + 40, 50)] for i in range(40)
    ]
    silhouettes = np.array(
        [shapes.silhouette_of(np.array([a, b, (a[0], b[1])])) for a, b in corners]
    )
    track = ImageTrack(time_s, silhouettes, np.ones(40, bool))
    assert trimmed(Fragment(track, np.zeros(3))).time_s[[0, -1]] == pytest.approx([2, 3.9])


def test_a_car_that_drives_into_view_is_no_fleck_although_it_grows_as_fast():
    time_s = np.arange(40) / 30
    silhouettes = shapes.silhouettes_of(
        [np.array([(0, 0), (99, 0), (99, 3 * i), (0, 3 * i)]) for i in range(40)]
    )
    track = ImageTrack(time_s, silhouettes, np.ones(40, bool))
    assert len(trimmed(Fragment(track, np.zeros(3))).time_s) == 40


def test_a_car_is_whole_across_a_caption_and_out_to_the_margin_that_shake_hides():
    seen = np.full(ROAD.shape[:2], 255, np.uint8)
    seen[:, :8] = seen[44:48, :100] = 0
    image = picture((2, 40), (150, 40))
    patches = BackgroundDetector([ROAD] * 3).detect(View(0.0, image, image[..., 0], seen, seen))
    boxes = sorted(shapes.boxes_of(shapes.silhouettes_of(patches.outlines)).tolist())
    assert np.array(boxes) + 0.5 == pytest.approx(np.array([(0, 40, 26, 52), (150, 40, 174, 52)]))


def tracking_of(boxes, to_frame=None):
    time_s = np.arange(len(boxes)) / 30
    silhouettes = shapes.silhouettes_of([np.reshape(box, (2, 2)) for box in boxes]) - 0.5
    return Tracking([ImageTrack(time_s, silhouettes, time_s >= 0)], time_s, 0, to_frame)


def test_a_box_that_slips_out_of_view_keeps_an_area():
    boxes = tracking_of([(0, 0, right, 9) for right in (40, 30, 20, 10, 1, 1)]).boxes()
    assert (boxes["right"] - boxes["left"]).min() == pytest.approx(1)


def test_a_filmed_box_ends_at_the_edge_of_its_frame_and_is_left_out_beyond_it():
    poses = np.array([[[1, 0, x], [0, 1, 0], [0, 0, 1]] for x in (5, -5, -15, 60)], float)
    filmed = tracking_of([(-0.5, 40, 10, 50)] * 4, poses).filmed_boxes(size=(240, 100))
    expected = np.array([(1, -0.5, 15), (2, -0.5, 5), (4, 59.5, 70)])
    assert filmed[["frame", "left", "right"]].to_numpy() == pytest.approx(expected, abs=1e-3)
