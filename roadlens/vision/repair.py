"""Offline repair of tracks: cut where identity changed, join fragments, drop false ones."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from roadlens.vision.joining import join_fragments
from roadlens.vision.open_tracks import Fragment, ImageTrack
from roadlens.vision.pieces import merge_pieces
from roadlens.vision.silhouettes import centres, sizes
from roadlens.vision.track_ends import trimmed

_SHORTEST_TRACK_S = 0.6
_REVERSAL_S = 1.0
_SMOOTHING_S = 0.07


def repair_tracks(fragments: list[Fragment], *, whole: bool = False) -> list[ImageTrack]:
    """The road users among a tracker's output, in order of appearance.

    `whole` says that the detector found road users singly, and not patches or pieces of them.
    """
    parts = [replace(f, track=part) for f in fragments for part in _cut_at_reversals(f.track)]
    lasting = [fragment for fragment in join_fragments(parts) if _lasts(fragment.track)]
    if whole:
        return [fragment.track for fragment in lasting]
    return merge_pieces([trimmed(fragment) for fragment in lasting if _travels(fragment)])


def _cut_at_reversals(track: ImageTrack) -> list[ImageTrack]:
    """A track that doubles back at speed has passed from a leaving vehicle to an arriving one."""
    time_s, path = track.time_s, centres(track.boxes) @ (1, 1j)
    if time_s[-1] - time_s[0] < _SHORTEST_TRACK_S:
        return [track]
    before = path - np.interp(time_s - _REVERSAL_S, time_s, path)
    after = np.interp(time_s + _REVERSAL_S, time_s, path) - path
    least = np.minimum(np.abs(before), np.abs(after))
    opposed = np.abs(np.angle(after * before.conj())) > np.radians(120)
    rows = np.flatnonzero(opposed & (least > 0.4 * np.median(sizes(track.boxes).min(axis=1))))
    turns = np.split(rows, np.flatnonzero(np.diff(time_s[rows]) > _REVERSAL_S) + 1)
    cuts = [turn[least[turn].argmax()] for turn in turns if len(turn)]
    return [track[start:stop] for start, stop in pairwise([0, *cuts, len(time_s)])]


def _lasts(track: ImageTrack) -> bool:
    return track.time_s[-1] - track.time_s[0] >= _SHORTEST_TRACK_S and len(track.time_s) >= 4


def _travels(fragment: Fragment) -> bool:
    """Foliage, clocks and ghosts flicker or swell in place; a road user moves as a whole."""
    # A few instants suffice, and keep the jitter of a long wait out of the length of the path.
    boxes = fragment.track.boxes[:: 1 + len(fragment.track.time_s) // 60]
    spans = np.ptp(boxes, axis=0)
    travel = np.minimum(spans[:2], spans[2:])
    path = centres(boxes)
    steps = np.linalg.norm(np.diff(path, axis=0), axis=1)
    directness = np.hypot(*np.ptp(path, axis=0)) / max(steps[steps > 1.5].sum(), 1.0)
    size = np.median(sizes(boxes), axis=0).clip(1)
    # A long vehicle at the picture's edge only grows, but its features are seen to travel.
    carried = fragment.carried_px > 10 + 0.4 * size.min() and np.hypot(*spans[:2] + spans[2:]) > 10
    shifted = np.hypot(*travel / size) > 0.5 and np.hypot(*travel) > 8
    return bool((shifted or carried) and directness > 0.3)


def boxes_at(track: ImageTrack, times_s: np.ndarray) -> np.ndarray:
    """A track's box at any instants, across gaps too; NaN before and after it."""
    sides = [np.interp(times_s, track.time_s, side, np.nan, np.nan) for side in track.boxes.T]
    return np.column_stack(sides)


def smoothed(time_s: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """Boxes smoothed forwards and backwards, by a line through the moments round each."""
    rows = np.arange(len(time_s))[:, None] + np.arange(-4, 5)
    inside, rows = (rows >= 0) & (rows < len(time_s)), rows.clip(0, len(time_s) - 1)
    since_s = time_s[rows] - time_s[:, None]
    weights = np.exp(-0.5 * (since_s / _SMOOTHING_S) ** 2) * inside
    first, second = ((weights * since_s**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weights *= second + 1e-12 - first * since_s
    return np.einsum("nk,nkj->nj", weights / weights.sum(axis=1, keepdims=True), boxes[rows])
