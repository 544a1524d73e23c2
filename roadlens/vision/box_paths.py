"""The boxes of a survey as arrays in order of road user and time, for counting."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from roadlens.vision.silhouettes import centres, overlap_ratios, sizes

_LONGEST_BREAK_S = 5.0
_LONGEST_WAIT_S = 180.0  # a vehicle that is lost while it stands is found when it moves off
_STANDING = 0.1  # of the box's size, moved in a second
_SAME_PLACE = 0.2  # intersection over union of the last box and the next first one


@dataclass(frozen=True, eq=False)
class BoxPaths:
    """Path k is rows `bounds[k]:bounds[k + 1]`: a track, or several that continue each other."""

    track_id: np.ndarray
    frame: np.ndarray
    time_s: np.ndarray
    boxes: np.ndarray
    bounds: np.ndarray

    def path_of(self, rows: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.bounds, rows, "right") - 1


def box_paths(boxes: pd.DataFrame, at_counter: Callable[[np.ndarray], np.ndarray]) -> BoxPaths:
    """Sort the boxes, and join tracks that break where `at_counter` is true of their boxes.

    A vehicle that is lost on a line and found again would otherwise count twice or not at all.
    """
    ids, time_s = boxes["track_id"].to_numpy(int), boxes["time_s"].to_numpy(float)
    corners = boxes[["left", "top", "right", "bottom"]].to_numpy(float)
    order = np.lexsort((time_s, ids))
    lengths = np.unique(ids, return_counts=True)[1]
    bounds = np.r_[0, np.cumsum(lengths)]
    tracks = [order[start:stop] for start, stop in pairwise(bounds)]
    leaders = _leaders(tracks, time_s, corners, at_counter)
    if (leaders != np.arange(len(leaders))).any():
        order = order[np.lexsort((time_s[order], np.repeat(leaders, lengths)))]
        lengths = np.bincount(leaders, lengths).astype(int)
        bounds = np.r_[0, np.cumsum(lengths[lengths > 0])]
    frames = boxes["frame"].to_numpy(int)
    return BoxPaths(ids[order], frames[order], time_s[order], corners[order], bounds)


def picture_directions(steps: np.ndarray) -> np.ndarray:
    """Up, down, left or right for each step (n, 2) in pixels."""
    x, y = steps.T
    sideways, upright = np.where(x > 0, "right", "left"), np.where(y > 0, "down", "up")
    return np.where(np.abs(x) > np.abs(y), sideways, upright)


def _longest_break_s(time_s: np.ndarray, boxes: np.ndarray) -> float:
    last_second = boxes[time_s >= time_s[-1] - 1]
    moved = np.abs(centres(last_second[-1]) - centres(last_second[0])) / sizes(boxes[-1])
    standing = time_s[-1] - time_s[0] >= 1 and moved.max() < _STANDING
    return _LONGEST_WAIT_S if standing else _LONGEST_BREAK_S


def _heading(boxes: np.ndarray) -> np.ndarray:
    """From the first box to the next that is well away; zero for a track that hardly moves."""
    steps = centres(boxes) - centres(boxes[0])
    away = np.flatnonzero(np.hypot(*steps.T) > sizes(boxes[0]).max() / 2)
    return steps[away[0]] if len(away) else np.zeros(2)


def _leaders(
    tracks: list[np.ndarray],
    time_s: np.ndarray,
    boxes: np.ndarray,
    at_counter: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """For each track, given as its rows, the first of the chain that it continues."""
    leaders = np.arange(len(tracks))
    firsts, lasts = (np.array([rows[end] for rows in tracks], int) for end in (0, -1))
    lost, found = (np.flatnonzero(at_counter(boxes[rows])) for rows in (lasts, firsts))
    breaks_s, headings = np.zeros(len(tracks)), np.zeros((len(tracks), 2))
    for track in lost:
        own = boxes[tracks[track]]
        breaks_s[track] = _longest_break_s(time_s[tracks[track]], own)
        headings[track] = -_heading(own[::-1])
    for track in found[np.argsort(time_s[firsts[found]], kind="stable")]:
        gap_s = time_s[firsts[track]] - time_s[lasts[lost]]
        fits = (gap_s > 0) & (gap_s <= breaks_s[lost])
        fits &= overlap_ratios(boxes[lasts[lost]], boxes[firsts[track]]) > _SAME_PLACE
        fits &= headings[lost] @ _heading(boxes[tracks[track]]) >= 0
        if fits.any():
            latest = np.where(fits, gap_s, np.inf).argmin()
            leaders[track] = leaders[lost[latest]]
            lost = np.delete(lost, latest)
    return leaders
