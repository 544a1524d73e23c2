import pickle

import cv2
import numpy as np
import pytest

from roadlens.ingest.video_files import open_video
from roadlens.vision import stabilisation
from roadlens.vision.scene import median_of
from roadlens.vision.stabilisation import Stabiliser

SIZE = (240, 180)
GRID = np.mgrid[20:221:50, 20:161:35].reshape(2, -1).T[None].astype(float)


def texture(seed, contrast, shape=(480, 640)):
    rng = np.random.default_rng(seed)
    layers = [cv2.GaussianBlur(rng.normal(size=shape), (0, 0), s) * s for s in (1.5, 4)]
    return 120 + contrast * sum(layers) / sum(layers).std()


ROAD, LORRY = texture(0, 6), texture(1, 50, (120, 150))


def pose_of(x=0.0, y=0.0, degrees=0.0, zoom=1.0, tilt=0.0):
    pose = np.vstack([cv2.getRotationMatrix2D((120, 90), degrees, zoom), [tilt, 0, 1]])
    pose[:2, 2] += x, y
    return pose


def film(pose, lorry_x=None, scene=ROAD, clock=False, blur=1):
    """A synthetic faint road, and a lorry in strong patterns that covers 40 % of the picture."""
    scene = scene.copy()
    if lorry_x is not None:
        scene[180:300, 50 + lorry_x : 200 + lorry_x] = LORRY
    grey = cv2.warpPerspective(scene, pose @ [[1, 0, -200], [0, 1, -150], [0, 0, 1]], SIZE)
    grey = cv2.blur(grey, (blur, 1)).clip(0, 255).astype(np.uint8)
    if clock:
        cv2.putText(grey, "2025-05-14 07:30", (30, 30), 0, 0.5, 255, 1)
    return cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR)


def error_px(aligned, pose):
    found, true = (cv2.perspectiveTransform(GRID, m)[0] for m in (aligned.to_frame, pose))
    return np.hypot(*(found - true).T).mean()


@pytest.fixture(scope="module")
def shaken():
    rng = np.random.default_rng(0)
    poses = [pose_of(), *(pose_of(*rng.uniform(-1, 1, 3) * [10, 10, 1]) for _ in range(39))]
    images = [
        film(pose, (150 + 10 * k) % 400, clock=True, blur=1 + 2 * (k % 3))
        for k, pose in enumerate(poses)
    ]
    return poses, images, pickle.dumps(Stabiliser(images[::3]))


def test_shake_is_measured_on_the_road_not_on_the_lorry_or_the_clock(shaken):
    poses, images, state = shaken
    stabiliser = pickle.loads(state)
    aligned = [stabiliser.align(image) for image in images]
    errors = [error_px(*pair) for pair in zip(aligned, poses, strict=True)]
    assert np.median(errors) < 0.3
    assert max(errors) < 1
    assert stabiliser.warnings == ()
    background = np.median(stabiliser.steady_samples(images[::3]), axis=0)
    assert np.median(np.abs(background - film(pose_of()))) <= 1


def test_what_is_out_of_the_frame_or_under_the_clock_is_not_seen(shaken):
    seen = pickle.loads(shaken[2]).align(film(pose_of(8, 5), clock=True)).seen
    assert seen[40:173, :230].all()
    assert not seen[:, 233:].any()
    assert not seen[16:24, 30:140].any()


def test_a_resumed_run_gives_the_same_poses(shaken):
    _, images, state = shaken
    stabiliser = pickle.loads(state)
    stabiliser.align(images[0])
    resumed = pickle.loads(pickle.dumps(stabiliser))
    for image in images[1:5]:
        assert np.array_equal(resumed.align(image).to_frame, stabiliser.align(image).to_frame)


def test_a_still_camera_is_left_alone_when_a_waiting_lorry_creeps_off():
    places = [190] * 8 + [260, 330, 400, None, None]
    stabiliser = Stabiliser([film(pose_of(), x) for x in places])
    for x in [190, *range(190, 400, 2)]:
        image = film(pose_of(), x)
        aligned = stabiliser.align(image)
        assert aligned.image is image
        assert aligned.seen is None


# In the second case nothing of the first scene is left at the end, so only renewal can hold it.
@pytest.mark.parametrize(("change", "limit_px"), [(0, 0.15), (np.pi / 2, 1)])
def test_a_drone_is_held_while_the_light_changes(monkeypatch, change, limit_px):
    monkeypatch.setattr(stabilisation, "_RENEWAL_STRIDE", 1)
    evening, errors = texture(2, 6), []
    poses = [
        pose_of(25 * np.sin(t), 15 * np.sin(2 * t), 4 * t, 1 + 0.03 * t, 5e-5 * t)
        for t in np.linspace(0, 3, 90)
    ]
    stabiliser = Stabiliser([film(pose) for pose in poses[:20:4]])
    for k, pose in enumerate(poses):
        mixed = change * k / len(poses)
        scene = (ROAD - 120) * np.cos(mixed) + (evening - 120) * np.sin(mixed) + 120 - k / 2
        errors.append(error_px(stabiliser.align(film(pose, scene=scene)), pose))
    assert max(errors) < limit_px


def test_a_knocked_camera_is_followed_and_one_turned_away_is_reported():
    scene = texture(0, 25)
    stabiliser = Stabiliser([film(pose_of(), scene=scene)] * 3)
    for pose in (pose_of(), pose_of(3, 0), pose_of(70, 20, 15), pose_of(70, 20, 15)):
        assert error_px(stabiliser.align(film(pose, scene=scene)), pose) < 0.3
    assert "of the first frame's view" in stabiliser.warnings[0]
    elsewhere = film(pose_of(), scene=texture(5, 25))
    assert not any(stabiliser.align(elsewhere).registered for _ in range(30))
    assert "not found in 30 of 34 frames" in stabiliser.warnings[0]
    back = [stabiliser.align(film(pose_of(), scene=scene)) for _ in range(11)]
    assert error_px(back[-1], pose_of()) < 0.3


def test_a_blank_scene_is_left_alone_and_a_black_first_frame_is_reported():
    rng = np.random.default_rng(0)
    noise = [rng.normal(120, 3, (90, 120, 3)).astype(np.uint8) for _ in range(6)]
    stabiliser = Stabiliser(noise[:5])
    assert stabiliser.align(noise[5]).image is noise[5]
    assert "too little fixed detail" in stabiliser.warnings[0]
    stabiliser = Stabiliser([film(pose_of()) * 0, *[film(pose_of())] * 4])
    assert error_px(stabiliser.align(film(pose_of(4, 2))), pose_of(4, 2)) < 0.3
    assert "first frame does not match" in stabiliser.warnings[0]


def test_a_real_still_camera_is_left_alone(shared_data):
    video = open_video(shared_data / "video/otc-junction/cars-truck.mp4")
    images = [frame.image for frame in video.frames(only=range(1, 61, 2))]
    stabiliser = Stabiliser(images[::5])
    assert all(stabiliser.align(image).image is image for image in images)


def test_the_median_leaves_out_what_is_not_valid():
    rng = np.random.default_rng(0)
    values = rng.integers(0, 256, (9, 500), np.uint8)
    valid = rng.random((9, 500)) > 0.3
    expected = [np.sort(v[ok])[ok.sum() // 2] for v, ok in zip(values.T, valid.T, strict=True)]
    assert median_of(values, valid).tolist() == expected
