import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roadlens.core.errors import InputError
from roadlens.simulation.synthetic.camera import SyntheticCamera
from roadlens.vision.calibration import ControlPoints, calibrate

SIZE = (640, 360)


def points_of(camera):
    values = camera.control_points().to_numpy()
    return ControlPoints(values[:, :2], values[:, 2:])


@given(bearing=st.floats(0, 6.28), height=st.floats(15, 60), east=st.sampled_from([0, 680_000]))
def test_control_points_on_the_road_also_fix_heights(bearing, height, east):
    camera = SyntheticCamera(target_m=(east, 8 * east), bearing_rad=bearing, height_m=height)
    calibration = calibrate(points_of(camera), SIZE)
    roof = np.array([east + 5, 8 * east - 3, 3])
    seen = calibration.projection @ [*(roof[:2] - calibration.origin_m), 3, 1]
    assert seen[:2] / seen[2] == pytest.approx(camera.pixels(roof), abs=0.3)
    assert calibration.rms_m < 0.01
    assert not calibration.warnings


def test_a_misplaced_point_shows_when_it_is_left_out():
    points = points_of(SyntheticCamera())
    points = ControlPoints(points.pixels, points.ground_m + np.outer(np.arange(8) == 2, (4, 0)))
    calibration = calibrate(points, SIZE)
    assert calibration.leave_one_out_m[2] == pytest.approx(4, abs=0.01)
    assert "point 3" in calibration.warnings[0]


def test_swapped_ground_axes_are_pointed_out():
    points = points_of(SyntheticCamera())
    swapped = ControlPoints(points.pixels, points.ground_m[:, ::-1])
    assert "mirrored" in calibrate(swapped, SIZE).warnings[0]


@pytest.mark.parametrize(
    ("pixels", "ground", "cause"),
    [
        ([(0, 0), (99, 0), (0, 99)], None, "too few"),
        ([(0, 0), (50, 50), (100, 101), (200, 200), (300, 300)], None, "collinear"),
        ([(0, 0), (50, 50), (100, 100), (200, 10)], None, "collinear"),
        ([(0, 0), (99, 0), (0, 99), (0, 99)], None, "collinear"),
        ([(0, 0), (99, 0), (0, 99), (99, 99)], [(0, 0), (1, 0), (2, 0), (3, 0)], "on the ground"),
        ([(0, 0), (99, 0), (0, 99), (99, 99)], [(0, 0), (9, 0), (9, 9), (0, 9)], "no view"),
        ([(0, 0), (99, 0), (0, 99), (999, 99)], None, "outside"),
    ],
)
def test_useless_control_points_are_refused(pixels, ground, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(ControlPoints(np.array(pixels, float), np.array(ground or pixels, float)), SIZE)
