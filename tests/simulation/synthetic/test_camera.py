import math

import numpy as np
import pandas as pd
import pytest

from roadlens.core.completion import complete_trajectories
from roadlens.simulation.synthetic.camera import (
    Sunlight,
    SyntheticCamera,
    render_frames,
    true_boxes,
)


def test_the_projection_matches_a_pinhole_worked_by_hand():
    # Looking north and down from 50 m away, with a focal length of 320 pixels.
    camera = SyntheticCamera((0, 0), 40, 30, math.pi / 2, math.pi / 2)
    pixels = camera.pixels(np.array([(0, 0, 0), (10, 0, 0), (0, 0, 10)]))
    expected = [(319.5, 179.5), (319.5 + 320 * 10 / 50, 179.5), (319.5, 179.5 - 320 * 8 / 44)]
    assert pixels == pytest.approx(np.array(expected))


def test_frames_span_the_table_and_repeat_with_their_seed():
    table = pd.DataFrame({"track_id": "a", "time_s": [5, 5.5, 6], "x_m": [0, 5, 10], "y_m": 0})
    truth, camera = complete_trajectories(table), SyntheticCamera()
    first, again, other = (list(render_frames(truth, camera, fps=4, seed=s)) for s in (1, 1, 2))
    assert np.shape(first) == (5, 360, 640, 3)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def parked(**vehicles):
    rows = [
        {"track_id": name, "time_s": time_s, "x_m": 0, "y_m": y_m, "heading_rad": 0, "kind": kind}
        for name, (kind, y_m) in vehicles.items()
        for time_s in (0, 0.1)
    ]
    return complete_trajectories(pd.DataFrame(rows))


def test_a_car_behind_a_lorry_is_labelled_as_hidden():
    camera = SyntheticCamera((0, 0), 40, 8, math.pi / 2, math.pi / 2)
    boxes = true_boxes(parked(lorry=("truck", 0), car=("car", 3)), camera, fps=1)
    lorry, car = (boxes.set_index("track_id").loc[name] for name in ("lorry", "car"))
    assert lorry["visible"] > 0.95
    assert car["visible"] < 0.05
    # Ten metres at a range of about 39 m, with a focal length of 320 pixels.
    assert lorry["right"] - lorry["left"] == pytest.approx(320 * 10 / 39, rel=0.02)


def test_the_shadow_falls_where_the_sun_puts_it_and_is_as_deep_as_asked():
    truth, camera = parked(bus=("bus", 0)), SyntheticCamera(bearing_rad=math.pi / 2)
    shaded, plain = (
        next(render_frames(truth, camera, sunlight=Sunlight((0, -1), depth))) for depth in (0.4, 1)
    )
    for y_m, brightness in ((-2.7, 0.4), (-6, 1)):
        x, y = camera.pixels(np.array([0, y_m, 0])).astype(int)
        assert shaded[y, x].mean() / plain[y, x].mean() == pytest.approx(brightness, abs=0.04)
