"""The boxes of a survey as arrays in order of road user and time, for counting."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from roadlens.vision.silhouettes import centres, overlap_ratios, sizes

_LONGEST_BREAK_S = 5.0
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
    ends = order[np.column_stack([bounds[:-1], bounds[1:] - 1])]
    leaders = _leaders(time_s[ends], corners[ends], at_counter)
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


def _leaders(
    time_s: np.ndarray, boxes: np.ndarray, at_counter: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """For each track, the first of its chain. The arrays hold each track's two ends."""
    leaders = np.arange(len(time_s))
    travel = (centres(boxes[:, 1]) - centres(boxes[:, 0])) / sizes(boxes).max(axis=(1, 2))[:, None]
    # A track that hardly moves has no heading, and so contradicts none.
    headings = travel / np.maximum(np.linalg.norm(travel, axis=1, keepdims=True), 0.5)
    lost, found = (np.flatnonzero(at_counter(boxes[:, end])) for end in (1, 0))
    for track in found[np.argsort(time_s[found, 0], kind="stable")]:
        gap_s = time_s[track, 0] - time_s[lost, 1]
        fitting = np.flatnonzero((gap_s > 0) & (gap_s <= _LONGEST_BREAK_S))
        fitting = fitting[overlap_ratios(boxes[lost[fitting], 1], boxes[track, 0]) > _SAME_PLACE]
        fitting = fitting[headings[lost[fitting]] @ headings[track] > -0.3]
        if len(fitting):
            latest = fitting[gap_s[fitting].argmin()]
            leaders[track] = leaders[lost[latest]]
            lost = np.delete(lost, latest)
    return leaders
