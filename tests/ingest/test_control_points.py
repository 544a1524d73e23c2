import cv2
import numpy as np
import pytest

from roadlens.core.errors import InputError
from roadlens.ingest.control_points import LensSettings, read_control_points
from roadlens.ingest.video_sites import read_video_site
from roadlens.vision.calibration import calibrate
from roadlens.vision.lens import Lens


def read(tmp_path, text, **options):
    (tmp_path / "points").write_text(text, encoding="utf-8")
    return read_control_points(tmp_path / "points", **options)


def test_degrees_become_utm(tmp_path):
    points = read(tmp_path, "Pixel X;Pixel Y;Latitude;Longitude\n10;20;0,0;9,0\n")
    assert points.crs == "EPSG:32632"
    assert points.pixels.tolist() == [[10, 20]]
    assert points.ground_m[0] == pytest.approx([500_000, 0], abs=1e-3)


def test_feet_are_converted_and_a_missing_unit_is_not_guessed(tmp_path):
    points = read(tmp_path, "x_px,y_px,x (ft),y (ft)\n1,2,10,100\n")
    assert points.ground_m[0] == pytest.approx([3.048, 30.48])
    with pytest.raises(InputError, match="unit"):
        read(tmp_path, "x_px,y_px,x,y\n1,2,10,100\n")


def test_web_mercator_metres_are_halved_at_sixty_degrees_north(tmp_path):
    text = "u,v,easting,northing\n1,2,1000000,8399738\n3,4,1000100,8399738\n"
    first, second = read(tmp_path, text, crs="EPSG:3857").ground_m
    assert np.linalg.norm(first - second) == pytest.approx(50, abs=0.2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "empty"), ("pixel_x,pixel_y\n1,2\n", "lat and lon"), ('{"1": {"x_px": 1}}', "complete")],
)
def test_incomplete_files_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_real_points_give_the_errors_that_come_with_them(shared_data):
    points = read_control_points(shared_data / "video/brest-junction/control_points.csv")
    calibration = calibrate(points, (1280, 720))
    assert calibration.rms_m == pytest.approx(0.53, abs=0.01)
    assert calibration.leave_one_out_rms_m == pytest.approx(1.07, abs=0.02)


def test_open_traffic_cam_calls_the_easting_lon(shared_data):
    points = read_control_points(shared_data / "video/otc-junction/reference_points.json")
    assert points.crs == "EPSG:32632"
    assert points.ground_m[0].tolist() == [844098.58, 5673186.1]


def test_a_site_finds_its_points_beside_itself_and_refuses_a_misspelt_key(tmp_path):
    site = tmp_path / "site.yaml"
    site.write_text("points: p.csv\nlines:\n  north arm: [0, 1, 2, 3]\n")
    assert read_video_site(site).points == tmp_path / "p.csv"
    site.write_text("pionts: p.csv\n")
    with pytest.raises(InputError, match="Did you mean 'points'"):
        read_video_site(site)


def test_the_recovered_camera_is_the_published_one(shared_data):
    folder = shared_data / "video/brest-junction"
    calibration = calibrate(read_control_points(folder / "control_points.csv"), (1280, 720), "fit")
    published = cv2.FileStorage(str(folder / "camera.yml"), cv2.FILE_STORAGE_READ)
    turn, shift, lens = (
        published.getNode(key).mat() for key in ("rot_CF_F", "trans_CF_F", "camera_matrix")
    )
    assert calibration.focal_px == pytest.approx(lens[0, 0], rel=0.02)
    assert calibration.camera_height_m == pytest.approx((turn.T @ shift)[2, 0], rel=0.02)
    assert calibration.suspect is None
    assert calibration.lens is None


def test_a_slip_in_real_points_is_named_by_its_line(shared_data, tmp_path):
    text = (shared_data / "video/brest-junction/control_points.csv").read_text()
    points = read(tmp_path, text.replace("52.104004", "51.104004"))
    assert "point 4 (line 5) contradicts" in calibrate(points, (1280, 720)).warnings[0]


def test_swapped_degrees_are_refused(tmp_path):
    rows = "0,0,50.001,9\n99,0,50.001,9.001\n99,99,50,9.001\n0,99,50,9\n"
    assert read(tmp_path, "u,v,lat,lon\n" + rows).crs == "EPSG:32632"
    with pytest.raises(InputError, match="swapped"):
        read(tmp_path, "u,v,lon,lat\n" + rows)


@pytest.mark.parametrize(
    ("zone", "hemisphere", "northing", "crs"),
    [
        ("32N", "", 5e6, "EPSG:32632"),
        ("32 u", "", 5.5e6, "EPSG:32632"),
        ("56H", "", 6.2e6, "EPSG:32756"),
        ("23S", "", 7.4e6, "EPSG:32723"),
        ("18S", "north", 4.3e6, "EPSG:32618"),
        ("7", "S", 8e6, "EPSG:32707"),
    ],
)
def test_the_zone_may_stand_in_the_file(tmp_path, zone, hemisphere, northing, crs):
    text = f"u,v,easting,northing,zone,hemisphere\n1,2,400000,{northing},{zone},{hemisphere}\n"
    points = read(tmp_path, text)
    assert points.crs == crs
    assert points.ground_m.tolist() == [[400_000, northing]]


@pytest.mark.parametrize(
    ("cells", "crs", "cause"),
    [
        ("400000,4300000,18S", None, "hemisphere"),
        ("400000,5000000,32", None, "hemisphere"),
        ("400000,5000000,61N", None, "1 to 60"),
        ("400000,5000000,32N", "EPSG:32633", "is set to"),
        ("5000000,400000,32N", None, "swapped"),
    ],
)
def test_a_doubtful_zone_is_not_guessed(tmp_path, cells, crs, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, f"u,v,easting,northing,zone\n1,2,{cells}\n", crs=crs)


def test_distances_along_a_road(tmp_path):
    header = "name,pixel_x,pixel_y,distance (ft),offset_m,camera_height_m\n"
    points = read(tmp_path, header + "pole,1,2,0,,9\n,3,4,100,7,\n")
    assert points.along_road
    assert points.ground_m == pytest.approx(np.array([(0, 0), (30.48, 7)]))
    assert points.camera_height_m == 9
    assert points.names == ("pole (line 2)", "2 (line 3)")


def test_a_lens_is_a_word_or_coefficients():
    assert LensSettings.model_validate("Fit").lens() == "fit"
    given = LensSettings.model_validate({"focal_px": 900, "centre_px": [640, 360], "k1": -0.2})
    assert given.lens() == Lens(900, (640, 360), k1=-0.2)
    assert LensSettings.model_validate(given.model_dump()) == given
    for wrong in ("auto", {"k1": -0.2}, {"fit": True, "k1": -0.2}):
        with pytest.raises(ValueError, match=r"focal_px|not both"):
            LensSettings.model_validate(wrong)
