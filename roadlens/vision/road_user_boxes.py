"""A detector's objects as road users. Rows are left, top, right, bottom, confidence and kind."""

import cv2
import numpy as np

from roadlens.core.trajectories import KINDS
from roadlens.vision.silhouettes import areas, centres, shared_areas, sizes

_PERSON, _BICYCLE, _MOTORCYCLE = map(KINDS.index, ("pedestrian", "bicycle", "motorcycle"))
_SAME_OBJECT = 0.5  # intersection over union


def within_picture(rows: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Boxes cut to the picture, without those of which less than a pixel is left."""
    edges = rows[:, :4].clip(-0.5, np.tile(size, 2) - 0.5)
    return np.hstack([edges, rows[:, 4:]])[(edges[:, 2:] - edges[:, :2] >= 1).all(axis=1)]


def one_box_each(rows: np.ndarray) -> np.ndarray:
    """Drop duplicates and passengers, and join riders to what they ride. Surest first."""
    is_person, is_cycle = rows[:, 5] == _PERSON, np.isin(rows[:, 5], (_BICYCLE, _MOTORCYCLE))
    # One object is often both a car and a truck, or both a bicycle and a motorcycle.
    people, cycles, vehicles = (
        _without_duplicates(rows[group]) for group in (is_person, is_cycle, ~is_person & ~is_cycle)
    )
    cycles, people = _with_riders(cycles, people)
    rows = np.vstack([vehicles, cycles, people[~_are_inside(people[:, :4], vehicles[:, :4])]])
    return rows[np.argsort(-rows[:, 4], kind="stable")]


def _without_duplicates(rows: np.ndarray) -> np.ndarray:
    rectangles = np.hstack([rows[:, :2], sizes(rows[:, :4])]).tolist()
    return rows[np.array(cv2.dnn.NMSBoxes(rectangles, rows[:, 4].tolist(), 0, _SAME_OBJECT), int)]


def _with_riders(cycles: np.ndarray, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cycles grown to hold their riders, and the people who are left on foot."""
    bodies, frames = people[:, :4], cycles[:, :4]
    share = shared_areas(bodies[:, None], frames) / areas(bodies)[:, None]
    middle, feet = centres(bodies)[:, :1], bodies[:, 3:]
    astride = (middle > frames[:, 0]) & (middle < frames[:, 2]) & (bodies[:, 1:2] < frames[:, 1])
    # Someone whose feet are below the wheels walks in front of them.
    share *= astride & (feet < frames[:, 3] + 0.1 * sizes(frames)[:, 1])
    seats = np.where(cycles[:, 5] == _MOTORCYCLE, 2, 1)
    cycles, on_foot = cycles.copy(), np.ones(len(people), bool)
    for person, cycle in sorted(np.argwhere(share > 0.2).tolist(), key=lambda at: -share[*at]):
        if on_foot[person] and seats[cycle]:
            on_foot[person] = False
            seats[cycle] -= 1
            cycles[cycle, :2] = np.minimum(cycles[cycle, :2], people[person, :2])
            cycles[cycle, 2:5] = np.maximum(cycles[cycle, 2:5], people[person, 2:5])
    return cycles, people[on_foot]


def _are_inside(people: np.ndarray, vehicles: np.ndarray) -> np.ndarray:
    """Drivers and passengers end at the windows; someone in front reaches down to the wheels."""
    covered = shared_areas(people[:, None], vehicles) > 0.9 * areas(people)[:, None]
    return (covered & (people[:, 3:] < vehicles[:, 3] - 0.25 * sizes(vehicles)[:, 1])).any(axis=1)
