import numpy as np
import pytest

from roadlens.simulation.synthetic.bodies import random_body
from roadlens.simulation.synthetic.camera import SyntheticCamera
from roadlens.vision.calibration import ControlPoints, calibrate
from roadlens.vision.ground import MEASURED, TOO_FAR, TOO_POOR, place_on_ground
from roadlens.vision.silhouettes import DIRECTIONS, boxes_of
from roadlens.vision.tracking import ImageTrack

CAMERA = SyntheticCamera(height_m=18)
POINTS = CAMERA.control_points().to_numpy()
CALIBRATION = calibrate(ControlPoints(POINTS[:, :2], POINTS[:, 2:]), CAMERA.size)
TIME_S = np.arange(60) / 10
SIZES_M = {"car": (4.1, 1.8), "van": (5.9, 2), "truck": (8, 2.5), "pedestrian": (0.5, 0.5)}


def outlines(places, heading=0.0, kind="car", sun=0):
    """The pixels of a body's corners and of their shadows, at complex places."""
    corners = random_body(kind, *SIZES_M[kind], np.random.default_rng(0)).corners.reshape(-1, 3)
    turn = np.exp(1j * heading * np.ones(len(places)))[:, None]
    plan = places[:, None] + turn * (corners[:, :2] @ (1, 1j))
    heights = np.broadcast_to(corners[:, 2], plan.shape)
    plan, heights = np.hstack([plan, plan + sun * heights]), np.hstack([heights, 0 * heights])
    return CAMERA.pixels(np.dstack([plan.real, plan.imag, heights]))


def track_of(pixels, noise_px=0.3, clear=True, kind=None):
    silhouettes = (pixels @ DIRECTIONS.T).max(axis=1) + 0.5
    silhouettes += np.random.default_rng(1).normal(0, noise_px, silhouettes.shape)
    return ImageTrack(TIME_S, silhouettes, np.broadcast_to(clear, TIME_S.shape), kind)


def placed(*tracks):
    return place_on_ground(list(tracks), CALIBRATION, CAMERA.size)


def errors_m(states, places):
    return np.abs(states["x_m"] + 1j * states["y_m"] - np.interp(states["time_s"], TIME_S, places))


@pytest.mark.parametrize(("kind", "speed_mps"), [("car", 7), ("truck", 7), ("pedestrian", 1.3)])
def test_the_footprint_is_found_below_a_tall_silhouette(kind, speed_mps):
    places = speed_mps * (TIME_S - 3) - 10j
    ground = placed(track_of(outlines(places, kind=kind)))
    states = ground.positions
    assert ground.kinds == [kind]
    assert len(states) > 40
    assert errors_m(states, places).mean() < 0.25
    assert states["length_m"][0] == pytest.approx(SIZES_M[kind][0], abs=0.3)
    assert states["vx_mps"].to_numpy() == pytest.approx(speed_mps, abs=0.25)


def test_a_waiting_vehicle_stands_still_and_keeps_its_heading():
    places = -1.5 * (3 - TIME_S).clip(0) ** 2 * np.exp(0.7j)
    states = placed(track_of(outlines(places, 0.7), noise_px=0.5)).positions
    waiting = states[states["time_s"] > 3.3]
    assert len(waiting) == 26
    assert not waiting[["vx_mps", "vy_mps"]].to_numpy().any()
    assert waiting["heading_rad"].to_numpy() == pytest.approx(0.7, abs=0.06)
    assert np.hypot(*states.loc[15, ["vx_mps", "vy_mps"]]) == pytest.approx(4.5, rel=0.04)


def test_shadows_that_share_a_sun_are_not_taken_for_the_vehicles():
    headings = np.array([0, 1.6, 3.1, 4.7])
    paths = [5 * (TIME_S - 3) * np.exp(1j * heading) for heading in headings]
    tracks = [
        track_of(outlines(p, h, sun=1.1 - 0.6j)) for p, h in zip(paths, headings, strict=True)
    ]
    ground = placed(*tracks)
    assert ground.kinds == ["car"] * 4
    for places, (_, states) in zip(paths, ground.positions.groupby("track_id"), strict=True):
        assert errors_m(states, places).mean() < 0.25
        assert states["length_m"].iloc[0] == pytest.approx(4.1, abs=0.35)


def test_the_corners_of_a_plain_box_are_not_taken_for_the_vehicle():
    places = 6 * (TIME_S - 3) * np.exp(0.4j)
    boxes = boxes_of(track_of(outlines(places, 0.4)).silhouettes)
    corners = boxes[:, [[0, 1], [2, 1], [2, 3], [0, 3]]]
    states = placed(ImageTrack(TIME_S, (corners @ DIRECTIONS.T).max(1), TIME_S >= 0)).positions
    assert errors_m(states, places).mean() < 0.25
    assert states["length_m"][0] == pytest.approx(4.1, abs=0.3)


def test_a_lorry_does_not_brake_as_it_leaves_the_picture():
    places = 4 * TIME_S + 4 - 12j
    pixels = outlines(places, kind="truck")
    cut = (pixels[..., 0] > 639.5).any(axis=1)
    states = placed(track_of(pixels.clip(-1, (639, 359)))).positions
    assert states["time_s"].isin(TIME_S[cut]).sum() > 5
    assert states["vx_mps"].to_numpy() == pytest.approx(4, abs=0.3)


def test_carried_states_are_kept_but_less_certain():
    clear = np.abs(TIME_S - 3) > 1
    states = placed(track_of(outlines(5 * (TIME_S - 3) + 0j), clear=clear)).positions
    assert len(states) == len(TIME_S)
    assert states["position_sd_m"][~clear].mean() > 1.2 * states["position_sd_m"][clear].mean()


def test_far_and_unsteady_tracks_are_kept_off_the_ground_but_have_a_kind():
    jitter_m = np.random.default_rng(0).normal(0, 1.5, len(TIME_S))
    paths = [3 * TIME_S + 0j, 5 * TIME_S + 30 + 90j, 3 * TIME_S + 1j * jitter_m]
    tracks = [track_of(outlines(places)) for places in paths]
    ground = placed(*tracks, track_of(outlines(paths[0]), kind="bus"))
    assert ground.verdicts == [MEASURED, TOO_FAR, TOO_POOR, MEASURED]
    assert ground.kinds == ["car", "car", "car", "bus"]
    assert ground.positions.groupby("track_id")["kind"].first().to_dict() == {
        "1": "car",
        "4": "bus",
    }


def test_no_tracks_give_an_empty_table():
    ground = placed()
    assert ground.positions.empty
    assert ground.verdicts == ground.kinds == []


def test_wild_tracks_get_a_verdict_and_never_an_impossible_state():
    random, tracks = np.random.default_rng(0), []
    for rows in (1, 2, 4, 5, 6, 9, 30, 30, 30, 30, 60, 60):
        time_s = random.choice([0.001, 0.04, 0.04, 0.04, 3], rows).cumsum()
        steps = random.normal(0, random.choice([0, 2, 40]), (rows, 1, 2))
        pixels = random.uniform(0, CAMERA.size) + steps.cumsum(0) + random.normal(0, 15, (4, 2))
        silhouettes = (pixels.clip(0, (639, 359)) @ DIRECTIONS.T).max(axis=1) + 0.5
        tracks.append(ImageTrack(time_s, silhouettes, random.random(rows) < random.random()))
    ground = placed(*tracks, track_of(outlines(3 * TIME_S + 0j)))
    assert len(ground.verdicts) == len(ground.kinds) == 13
    assert ground.verdicts[-1] == MEASURED
    assert ground.positions.notna().all(axis=None)
    assert np.hypot(ground.positions["vx_mps"], ground.positions["vy_mps"]).max() < 70
