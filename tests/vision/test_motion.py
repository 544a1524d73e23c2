import cv2
import numpy as np
import pytest
import shapely

from roadlens.vision.blocks import motion_field, vector_median
from roadlens.vision.features import common_motion
from roadlens.vision.grouping import two_motions
from roadlens.vision.patches import outlines_in
from roadlens.vision.scene import empty_scene
from roadlens.vision.sharing import divide_outline, two_lobes
from roadlens.vision.silhouettes import boxes_of, corners_of, silhouette_areas, silhouette_of

RANDOM = np.random.default_rng(1)


def test_block_matching_finds_a_shift_beyond_the_reach_of_lucas_kanade():
    before = cv2.GaussianBlur(RANDOM.integers(0, 255, (90, 120), np.uint8), (9, 9), 0)
    before = cv2.equalizeHist(before)
    active = np.zeros((15, 20), bool)
    active[5:10, 7:13] = True
    field = motion_field(before, np.roll(before, (-7, 19), (0, 1)), active)
    assert (field[active] == (19, -7)).all()
    assert np.isnan(field[~active]).all()


def test_the_vector_median_removes_a_false_match_and_keeps_an_edge():
    field = np.zeros((5, 8, 2))
    field[:, 4:] = (6, 2)
    spoilt = field.copy()
    spoilt[2, 1] = (-20, 9)
    assert (vector_median(spoilt) == field).all()


def test_features_stuck_on_a_pole_do_not_slow_their_vehicle():
    old = RANDOM.uniform(100, 160, (20, 2)) @ (1, 1j)
    new, agree = 1.02 * old + (3 - 1j), np.zeros(20, bool)
    new[:8] = old[:8]
    scale, shift = common_motion(old, new, 5 + 1.5j, agree)
    assert scale * old[8:] + shift == pytest.approx(new[8:], abs=0.05)
    assert agree.tolist() == [False] * 8 + [True] * 12


def test_two_vehicles_are_told_apart_but_one_that_turns_and_nears_is_not():
    old = np.r_[RANDOM.uniform(0, 40, (12, 2)), RANDOM.uniform(0, 40, (12, 2))] @ (1, 1j)
    old[12:] += 42
    second = two_motions(old, old + np.repeat([10, 10 + 14j], 12), 55)
    assert second[:12].all() != second[12:].all() and second.sum() == 12
    assert two_motions(old, old * 1.2 * np.exp(0.4j) + 30, 55) is None


def test_a_waist_parts_two_vehicles_but_a_long_one_stays_whole():
    def outline(*boxes):
        mask = np.zeros((120, 80), np.uint8)
        for left, top, right, bottom in boxes:
            mask[top:bottom, left:right] = 1
        return outlines_in(mask)[0][0]

    pair = outline((20, 5, 55, 45), (35, 45, 41, 55), (10, 55, 55, 110))
    parts = boxes_of(np.array(divide_outline(pair, *two_lobes(pair))))
    assert parts == pytest.approx(np.array([(20, 5, 55, 50), (10, 50, 55, 110)]), abs=4)
    assert two_lobes(outline((20, 5, 55, 45), (15, 45, 60, 110))) is None


def test_the_road_is_found_under_a_car_that_stands_in_most_samples():
    road = np.full((96, 144, 3), 110, np.uint8)
    road[70:73, 20:50] = 230  # a lane marking is no vehicle
    taken = road.copy()
    taken[28:52, 50:100] = RANDOM.integers(0, 255, (6, 10, 3)).repeat(4, 0).repeat(5, 1)
    assert (empty_scene([taken] * 12 + [road] * 4) == road).all()


def test_a_silhouettes_area_is_that_of_the_polygon_through_its_corners():
    for pixels in RANDOM.uniform(0, 50, (30, 6, 2)):
        silhouette = silhouette_of(pixels)
        polygon = shapely.Polygon(corners_of(silhouette))
        assert silhouette_areas(silhouette) == pytest.approx(polygon.area)
        assert shapely.contains_xy(polygon, *pixels.T).all()
