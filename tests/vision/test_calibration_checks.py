"""Bad points, lenses and marks along a road, against synthetic cameras and OpenCV's lens model."""

import math
from dataclasses import replace

import cv2
import numpy as np
import pytest

from roadlens.core.errors import InputError
from roadlens.simulation.synthetic.camera import SyntheticCamera
from roadlens.vision.calibration import ControlPoints, calibrate
from roadlens.vision.lens import Lens

SIZE = (640, 360)
FOCAL_PX = 320 / math.tan(math.radians(31))
CAMERA = SyntheticCamera()


def exact_points(count=8):
    values = CAMERA.control_points().to_numpy(copy=True)[:count]
    return ControlPoints(values[:, :2], values[:, 2:])


def seen(camera, places):
    return camera.pixels(np.column_stack([places, np.zeros(len(places))]))


def marks(camera, places, **options):
    places = np.array(places, float)
    return ControlPoints(seen(camera, places), places, along_road=True, **options)


def test_the_camera_is_recovered():
    calibration = calibrate(exact_points(), SIZE)
    assert calibration.focal_px == pytest.approx(FOCAL_PX, rel=0.005)
    assert calibration.camera_height_m == pytest.approx(36, rel=0.005)


@pytest.mark.parametrize(("count", "bad"), [(6, 0), (6, 2), (8, 1), (8, 6)])
@pytest.mark.parametrize("slip_m", [20, -90, 1e6])
def test_a_mistyped_point_is_named_and_does_not_drag_the_fit(count, bad, slip_m):
    good = exact_points(count)
    slip = np.outer(np.arange(count) == bad, (slip_m, 0))
    points = replace(good, ground_m=good.ground_m + slip, names=tuple("ABCDEFGH"))
    calibration = calibrate(points, SIZE)
    assert calibration.suspect == bad
    assert f"point {'ABCDEFGH'[bad]} contradicts" in calibration.warnings[0]
    assert calibration.to_ground(good.pixels) == pytest.approx(good.ground_m, abs=0.02)
    assert calibration.rms_m < 0.01


def test_a_pixel_in_the_sky_is_named():
    camera = SyntheticCamera(height_m=8)
    places = np.array([(-9, -9), (3, -15), (12, 0), (-12, 9), (0, 0), (20, 25), (-5, 25)], float)
    pixels = seen(camera, places)
    pixels[4, 1] = 5
    assert calibrate(ControlPoints(pixels, places), SIZE).suspect == 4


def test_noise_accuses_nobody():
    random, good = np.random.default_rng(0), exact_points()
    for _ in range(10):
        pixels, ground_m = random.normal(good.pixels, 1.5), random.normal(good.ground_m, 0.4)
        assert calibrate(ControlPoints(pixels, ground_m), SIZE).suspect is None


def test_a_road_stretched_by_a_wrong_unit_is_pointed_out():
    points = exact_points()
    stretched = replace(points, ground_m=points.ground_m * (3.28, 1))
    assert "longer one way" in calibrate(stretched, SIZE).warnings[-1]


def test_the_lens_follows_opencv():
    lens = Lens(500, (330, 170), k1=-0.3, k2=0.1, p1=0.004, p2=-0.002, k3=-0.01)
    rays = np.random.default_rng(0).uniform(-0.6, 0.6, (50, 2))
    matrix = np.array([[500, 0, 330], [0, 500, 170], [0, 0, 1.0]])
    coefficients = np.array([-0.3, 0.1, 0.004, -0.002, -0.01])
    filmed = cv2.projectPoints(
        np.column_stack([rays, np.ones(50)]), np.zeros(3), np.zeros(3), matrix, coefficients
    )[0][:, 0]
    assert lens.distort(rays * 500 + (330, 170)) == pytest.approx(filmed, abs=1e-6)
    assert lens.undistort(filmed) == pytest.approx(rays * 500 + (330, 170), abs=0.01)


@pytest.mark.parametrize("fitted", [False, True])
def test_a_wide_lens_is_corrected(fitted):
    lens, points = Lens(FOCAL_PX, k1=-0.25), exact_points()
    distort = lens.centred(SIZE).distort
    points = replace(points, pixels=distort(points.pixels))
    places = np.array([(20.0, -10), (-25, 10), (0, 0)])
    filmed = distort(seen(CAMERA, places))
    plain = calibrate(points, SIZE)
    assert np.abs(plain.to_ground(filmed) - places).max() > 0.4
    assert plain.suspect is None
    calibration = calibrate(points, SIZE, "fit" if fitted else lens)
    assert calibration.lens.k1 == pytest.approx(-0.25, abs=0.005)
    assert calibration.to_ground(filmed) == pytest.approx(places, abs=0.02)
    assert calibration.to_pixels(places) == pytest.approx(filmed, abs=0.1)
    assert calibration.undistort(filmed) == pytest.approx(seen(CAMERA, places), abs=0.1)
    assert not calibration.warnings


def test_a_lens_is_not_fitted_to_noise():
    points = exact_points()
    points = replace(points, pixels=np.random.default_rng(1).normal(points.pixels, 1))
    calibration = calibrate(points, SIZE, "fit")
    assert calibration.lens is None
    assert "not corrected" in calibration.warnings[-1]


def test_the_lens_of_another_picture_size_is_refused():
    with pytest.raises(InputError, match="does not suit"):
        calibrate(exact_points(), SIZE, Lens(1600, (960, 540), k1=-0.2))


def road_camera(bearing_deg):
    return SyntheticCamera(height_m=14, bearing_rad=math.radians(bearing_deg))


LINE = [(-15, 0), (-5, 0), (5, 0), (20, 0)]
LANES = np.array([(-10, 3.5), (15, 3.5), (0, -3.5)])


@pytest.mark.parametrize("bearing_deg", [0, 30, 60, 150, 200, 300])
def test_marks_on_one_line_measure_along_it_and_assume_the_rest(bearing_deg):
    camera = road_camera(bearing_deg)
    calibration = calibrate(marks(camera, LINE), SIZE)
    between = np.array([(-12.0, 0), (11, 0), (26, 0)])
    assert calibration.to_ground(seen(camera, between)) == pytest.approx(between, abs=0.01)
    assert calibration.to_ground(seen(camera, LANES)) == pytest.approx(LANES, abs=0.3)
    assert calibration.cross_direction_assumed
    assert "TTC and PET between lanes" in calibration.warnings[-1]
    assert not calibration.mirrored


@pytest.mark.parametrize(
    ("places", "height_m"), [(LINE, 14), ([*LINE, (8, 7)], None), ([*LINE, (8, -7)], None)]
)
def test_from_the_side_a_height_or_one_more_mark_gives_the_width(places, height_m):
    camera = road_camera(90)
    calibration = calibrate(marks(camera, places, camera_height_m=height_m), SIZE)
    assert calibration.to_ground(seen(camera, LANES)) == pytest.approx(LANES, abs=0.2)


@pytest.mark.parametrize("side", [1, -1])
def test_two_edges_need_no_assumption_whichever_way_offsets_count(side):
    camera = replace(road_camera(40), field_of_view_rad=math.radians(85))
    points = marks(camera, [*LINE, (-15, 7), (20, 7)])
    calibration = calibrate(replace(points, ground_m=points.ground_m * (1, side)), SIZE)
    assert calibration.to_ground(seen(camera, LANES)) == pytest.approx(LANES, abs=0.01)
    assert calibration.camera_height_m == pytest.approx(14, abs=0.1)
    assert not calibration.warnings


def test_a_mistyped_distance_is_named():
    points = marks(road_camera(50), [(x, 0) for x in (-18, -12, -5, 0, 8, 15, 25)])
    points.ground_m[2, 0] = -50
    assert calibrate(points, SIZE).suspect == 2


def test_gaps_given_in_place_of_distances_are_refused():
    points = marks(road_camera(50), LINE)
    points.ground_m[:, 0] = (0, 10, 10, 10)
    with pytest.raises(InputError, match="count from one start"):
        calibrate(points, SIZE)
