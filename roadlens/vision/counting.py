"""Crossings of count lines, in the picture, so that counting needs no calibration."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from roadlens.core.crossings import CountLine, find_passes
from roadlens.vision.box_paths import BoxPaths, box_paths, picture_directions
from roadlens.vision.silhouettes import centres, sizes

__all__ = ["UNKNOWN", "CountLine", "Counts", "find_crossings", "on_lines", "path_crossings"]

UNKNOWN = "unknown"  # the kind of a road user that was neither measured nor named by a detector
_COLUMNS = ["line", "track_id", "frame", "time_s", "direction"]
_CARRIED_S = 0.3  # how far the motion at a track's ends is continued


@dataclass(frozen=True, eq=False)
class Counts:
    """The tables of a survey's lines and loops; docs/video-counts.md lists their columns."""

    crossings: pd.DataFrame
    intervals: pd.DataFrame  # by line, direction, kind and interval
    turns: pd.DataFrame  # by origin, destination, kind and interval
    loop_passages: pd.DataFrame
    loop_intervals: pd.DataFrame
    without_turn: int  # road users that crossed only once, and so are in no turn
    duration_s: float
    interval_s: float
    start: datetime | None


def find_crossings(boxes: pd.DataFrame, lines: Sequence[CountLine]) -> pd.DataFrame:
    """A row for each time the centre of a box passes a line; dithering on it counts once."""
    return path_crossings(box_paths(boxes, lambda ends: on_lines(ends, lines)), lines)[_COLUMNS]


def on_lines(boxes: np.ndarray, lines: Sequence[CountLine]) -> np.ndarray:
    """Whether one of the lines runs through each box."""
    found, middles, halves = np.zeros(len(boxes), bool), centres(boxes), sizes(boxes) / 2
    for line in lines:
        ends = np.array([line.start, line.end])
        near = (np.abs(middles - ends.mean(axis=0)) <= halves + np.ptp(ends, axis=0) / 2).all(1)
        found |= near & (np.abs((middles - ends[0]) @ line.normal) <= halves @ np.abs(line.normal))
    return found


def path_crossings(
    paths: BoxPaths, lines: Sequence[CountLine], duration_s: float = np.inf
) -> pd.DataFrame:
    """The crossings in order of time, each with the number of its `path`."""
    rows, directions, names = [np.empty(0, int)], [np.empty(0, str)], [np.empty(0, str)]
    for line in lines if len(paths.time_s) else ():
        found, forward = _passes(paths, line, duration_s)
        rows.append(found)
        directions.append(picture_directions(np.where(forward[:, None], 1, -1) * line.normal))
        names.append(np.full(len(found), line.name))
    at = np.concatenate(rows)
    crossings = pd.DataFrame(
        {
            "line": np.concatenate(names),
            "track_id": paths.track_id[at],
            "frame": paths.frame[at],
            "time_s": paths.time_s[at],
            "direction": np.concatenate(directions),
            "path": paths.path_of(at),
        }
    )
    return crossings.sort_values(["time_s", "line", "track_id"], ignore_index=True)


def _passes(paths: BoxPaths, line: CountLine, duration_s: float) -> tuple[np.ndarray, np.ndarray]:
    """The first row beyond the line of each pass, and whether it went forward."""
    points, bounds = centres(paths.boxes), paths.bounds
    # Only a box that has left the line altogether can pass it again: the box of a waiting vehicle
    # swells and shrinks as others touch it.
    clearance = sizes(paths.boxes) @ np.abs(line.normal) / 2
    away = np.abs((points - line.start) @ line.normal) > clearance / 2
    firsts, lasts = bounds[:-1], bounds[1:] - 1
    for ends, others in ((firsts, lasts), (lasts, firsts)):
        carried = on_lines(paths.boxes[ends], [line])
        for end, other in zip(ends[carried], others[carried], strict=True):
            points[end] += _carried_on(paths, end, other, duration_s)
    rows, forward, _ = find_passes(points, bounds, line, clearance)
    # What never gets a quarter of its box away from the line has only trembled on it.
    real = np.logical_or.reduceat(away, firsts)[paths.path_of(rows)]
    return rows[real], forward[real]


def _carried_on(paths: BoxPaths, end: int, other: int, duration_s: float) -> np.ndarray:
    """The step that a path would have made just beyond one end, within the recording.

    A vehicle that is found or lost in motion, with the line through its box, did cross it.
    """
    rows = np.arange(min(end, other), max(end, other) + 1)
    inner = rows[np.abs(np.abs(paths.time_s[rows] - paths.time_s[end]) - _CARRIED_S).argmin()]
    span_s = paths.time_s[end] - paths.time_s[inner]
    if span_s == 0:
        return np.zeros(2)
    until_s = np.clip(paths.time_s[end] + np.sign(span_s) * _CARRIED_S, 0, duration_s)
    step = centres(paths.boxes[end]) - centres(paths.boxes[inner])
    return step * (until_s - paths.time_s[end]) / span_s
