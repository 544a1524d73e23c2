"""Links the silhouettes of successive frames into tracks, whatever detector found them."""

from array import array
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment

from roadlens.vision.frames import Frame
from roadlens.vision.silhouettes import (
    DIRECTIONS,
    SIDES,
    adjoin,
    areas,
    boxes_of,
    centres,
    overlap_ratios,
    shared_areas,
    sizes,
)

_LOST_S = 0.4  # unseen for longer, a track ends; repair may still join it to a later one
_ESTABLISHED_S = 0.4
_APART_S = 0.1
_VELOCITY_MEMORY_S = 0.25
_LEAST_LIKENESS = 0.45  # correlation with a vehicle's last clear picture


@dataclass(frozen=True)
class ImageTrack:
    """One road user in the picture. `clear` is false where its patch was shared with another.

    There its silhouette is the last clear one, carried along by its own features.
    """

    time_s: np.ndarray
    silhouettes: np.ndarray
    clear: np.ndarray
    kind: str | None = None  # where a detector or a correction has named it

    @property
    def boxes(self) -> np.ndarray:
        return boxes_of(self.silhouettes)

    def __getitem__(self, rows: np.ndarray | slice) -> "ImageTrack":
        return ImageTrack(self.time_s[rows], self.silhouettes[rows], self.clear[rows], self.kind)


class _OpenTrack:
    def __init__(self, frame: Frame, silhouette: np.ndarray) -> None:
        self.rows = array("d")
        self.first_s = self.last_s = self.whole_s = frame.time_s
        self.origin = centres(boxes_of(silhouette))
        self.silhouette = silhouette
        self.velocity = np.zeros(2)
        self.established = False
        self.add(frame, silhouette, clear=True)

    def predict(self, time_s: float) -> np.ndarray:
        return self.silhouette + DIRECTIONS @ self.velocity * (time_s - self.last_s)

    def add(self, frame: Frame, silhouette: np.ndarray, *, clear: bool) -> None:
        box, elapsed_s = boxes_of(silhouette), frame.time_s - self.last_s
        if elapsed_s > 0:
            age_s = frame.time_s - self.first_s
            moved = (box - boxes_of(self.silhouette)).reshape(2, 2) / elapsed_s - self.velocity
            # When a patch gains or loses a piece only one side jumps, so trust the calmer side.
            surprise = np.where(np.abs(moved[0]) < np.abs(moved[1]), moved[0], moved[1])
            if age_s < _VELOCITY_MEMORY_S or np.abs(moved[0] - moved[1]).max() * elapsed_s < 4:
                surprise = moved.mean(axis=0)
            self.velocity += surprise * min(1.0, elapsed_s / min(age_s, _VELOCITY_MEMORY_S))
            if not self.established and age_s >= _ESTABLISHED_S:
                travelled = np.hypot(*(centres(box) - self.origin))
                self.established = bool(travelled > 0.4 * sizes(box).min() or age_s > 1.5)
        self.silhouette, self.last_s = silhouette, frame.time_s
        self.rows.extend((frame.time_s, clear, *silhouette))
        if clear:
            left, top, right, bottom = np.ceil(box).clip(0).astype(int)
            self.picture = frame.image[top:bottom, left:right].copy()

    def find(self, frame: Frame, expected: np.ndarray) -> np.ndarray | None:
        """Look for the vehicle's last clear picture near where it is expected."""
        height, width = self.picture.shape[:2]
        reach = 3 + max(height, width) // 10
        left, top = np.ceil(boxes_of(expected)[:2]).astype(int) - reach
        right, bottom = left + width + 2 * reach, top + height + 2 * reach
        left, top = max(left, 0), max(top, 0)
        window = frame.image[top : max(bottom, 0), left : max(right, 0)]
        if not (0 < height <= window.shape[0] and 0 < width <= window.shape[1]):
            return None
        scores = cv2.matchTemplate(window, self.picture, cv2.TM_CCOEFF_NORMED)
        _, likeness, _, (x, y) = cv2.minMaxLoc(scores)
        if likeness < _LEAST_LIKENESS:
            return None
        return expected + DIRECTIONS @ (
            np.array([left + x, top + y]) - 0.5 - boxes_of(expected)[:2]
        )

    def close(self) -> ImageTrack:
        rows = np.array(self.rows).reshape(-1, 2 + SIDES)
        return ImageTrack(rows[:, 0], rows[:, 2:], rows[:, 1] > 0)


class Tracker:
    """Feed it every frame with `update`, then take the tracks from `finish`."""

    def __init__(self) -> None:
        self._open: list[_OpenTrack] = []
        self._closed: list[ImageTrack] = []

    def update(self, frame: Frame, silhouettes: np.ndarray) -> None:
        tracks = self._open
        unused = np.ones(len(silhouettes), bool)
        if tracks and len(silhouettes):
            expected = np.array([track.predict(frame.time_s) for track in tracks])
            waiting = np.ones(len(tracks), bool)
            self._share_patches(frame, silhouettes, expected, waiting, unused)
            self._match(frame, silhouettes, expected, waiting, unused)
        self._open = []
        for track in tracks:
            if frame.time_s - track.last_s <= (_LOST_S if track.established else _LOST_S / 3):
                self._open.append(track)
            else:
                self._close(track)
        self._open += [_OpenTrack(frame, silhouette) for silhouette in silhouettes[unused]]

    def finish(self) -> list[ImageTrack]:
        for track in self._open:
            self._close(track)
        self._open = []
        return sorted(self._closed, key=lambda track: track.time_s[0])

    def _close(self, track: _OpenTrack) -> None:
        if len(track.rows) >= 3 * (2 + SIDES):
            self._closed.append(track.close())

    def _share_patches(
        self,
        frame: Frame,
        silhouettes: np.ndarray,
        expected: np.ndarray,
        waiting: np.ndarray,
        unused: np.ndarray,
    ) -> None:
        """Where known vehicles have run together into one patch, find each by its looks."""
        ours, found = boxes_of(expected), boxes_of(silhouettes)
        inside = shared_areas(ours[:, None], found) / areas(ours)[:, None]
        home = overlap_ratios(ours[:, None], found).argmax(axis=1)
        housed = inside[np.arange(len(ours)), home] > 0.6
        housed &= [track.established for track in self._open]
        for patch in np.flatnonzero(np.bincount(home[housed]) > 1):
            members = np.flatnonzero(housed & (home == patch))
            largest = members[areas(ours[members]).argmax()]
            # What is small beside the largest, or lies within it, is a piece of the same vehicle.
            apart = shared_areas(ours[members], ours[largest]) < 0.8 * areas(ours[members])
            apart &= areas(ours[members]) > 0.1 * areas(ours[largest])
            if not apart.any():
                continue
            places = {i: self._open[i].find(frame, expected[i]) for i in (largest, *members[apart])}
            seen = {i: place for i, place in places.items() if place is not None}
            if not seen:
                continue
            for i, place in seen.items():
                self._open[i].add(frame, place, clear=False)
            waiting[members], unused[patch] = False, False

    def _match(
        self,
        frame: Frame,
        silhouettes: np.ndarray,
        expected: np.ndarray,
        waiting: np.ndarray,
        unused: np.ndarray,
    ) -> None:
        """Pair the remaining tracks and patches one to one, then gather loose pieces."""
        ours, found = boxes_of(expected), boxes_of(silhouettes)
        overlap = overlap_ratios(ours[:, None], found)
        gain = np.where(overlap > 0.15, overlap, 0.0)
        # A new track has no velocity yet, so at a low frame rate its next patch may not overlap.
        new = np.array([track.first_s == track.last_s for track in self._open])
        steps = np.linalg.norm(centres(ours)[:, None] - centres(found), axis=-1)
        steps /= sizes(ours).max(axis=1)[:, None]
        alike = np.abs(np.log(areas(ours)[:, None] / areas(found))) < 0.7
        gain = np.maximum(gain, 0.1 * (1.5 - steps) * (new[:, None] & alike)).clip(0)
        gain *= np.array([1.5 if track.established else 1.0 for track in self._open])[:, None]
        gain *= waiting[:, None] & unused
        pairs = [(i, j) for i, j in zip(*linear_sum_assignment(-gain), strict=True) if gain[i, j]]
        unused[[j for _, j in pairs]] = False
        within = shared_areas(ours[:, None], found) > 0.7 * areas(found)
        for i, j in pairs:
            track = self._open[i]
            pieces = np.flatnonzero(within[i] & unused)
            attached = adjoin(found[j], found[pieces]) if len(pieces) else np.ones(0, bool)
            if attached.all():
                track.whole_s = frame.time_s
            # Pieces that stay apart are vehicles that came into view together.
            elif frame.time_s - track.whole_s > _APART_S:
                pieces = pieces[attached]
            unused[pieces] = False
            track.add(frame, silhouettes[[j, *pieces]].max(axis=0), clear=True)
