"""The features of each track, which carry it out of clear view and betray a second vehicle."""

import cv2
import numpy as np

from roadlens.vision.blocks import BLOCK, motion_field
from roadlens.vision.features import HISTORY, Features, as_pixels, common_motion
from roadlens.vision.grouping import two_motions
from roadlens.vision.open_tracks import OpenTrack, centre_of, size_of
from roadlens.vision.patches import View
from roadlens.vision.silhouettes import (
    DIRECTIONS,
    boxes_of,
    corners_of,
    gaps,
    moved,
    silhouette_areas,
)

_SEEK_S = 0.3
_BASELINES_S = (0.5, 1.5)


class Carrier:
    def __init__(self) -> None:
        self._features = Features()
        self._before: np.ndarray | None = None
        self._before_s = self._now_s = 0.0

    def motions(self, view: View, tracks: list[OpenTrack]) -> list[tuple[float, complex] | None]:
        """Each track's scale and shift since the last frame, where its features agree on one."""
        features = self._features
        old = features.place.astype(complex)
        self._before, self._before_s, self._now_s = features.grey, self._now_s, view.time_s
        features.follow(view.grey, view.time_s)
        new = features.place.astype(complex)
        motions: list[tuple[float, complex] | None] = []
        order = np.argsort(features.owner, kind="stable")
        old, new, numbers = old[order], new[order], [track.number for track in tracks]
        firsts, stops = features.owner[order].searchsorted(np.add.outer([0, 1], numbers))
        for track, first, stop in zip(tracks, firsts, stops, strict=True):
            slots, agree = slice(first, stop), np.zeros(stop - first, bool)
            elapsed_s = view.time_s - track.last_s
            motion = common_motion(old[slots], new[slots], track.velocity * elapsed_s, agree)
            step = (motion[0] - 1) * centre_of(track.silhouette) + motion[1]
            surprise = abs(step - track.velocity * elapsed_s)
            # No vehicle stops dead, so features that do are caught on something else.
            plausible = surprise < 1.5 + 0.5 * abs(track.velocity) * elapsed_s
            sure = np.count_nonzero(agree) >= 2 and (plausible or not track.established)
            motions.append(motion if sure else None)
        return motions

    def renew(self, view: View, mask: np.ndarray, tracks: list[OpenTrack]) -> None:
        """Drop the features that have left their track, and find more for tracks with few."""
        features = self._features
        slots = np.flatnonzero(features.owner >= 0)
        if not tracks:
            features.owner[slots] = -1
            return
        numbers = np.array([track.number for track in tracks])
        silhouettes = np.array([track.silhouette for track in tracks])
        rows = np.searchsorted(numbers, features.owner[slots]).clip(0, len(tracks) - 1)
        outside = (as_pixels(features.place[slots]) @ DIRECTIONS.T - silhouettes[rows]).max(axis=1)
        features.owner[slots[(outside > 2) | (numbers[rows] != features.owner[slots])]] = -1
        for track in tracks:
            if view.time_s - track.sought_s >= _SEEK_S and track.seen_s == view.time_s:
                track.sought_s = view.time_s
                touching = (gaps(silhouettes, track.silhouette) < 0) & (numbers != track.number)
                self._seek(view, mask, track, silhouettes[touching])
                track.look(view.image)

    def second_vehicle(self, track: OpenTrack) -> tuple[np.ndarray, np.ndarray] | None:
        """The pixels of a track's features in two groups, if they move as two vehicles."""
        features = self._features
        slots = features.of(track.number)
        for baseline_s in _BASELINES_S:
            frames = features.frames_within(baseline_s)
            slots = slots[features.age[slots] >= frames]
            places = features.place[slots]
            second = two_motions(features.earlier(slots, frames), places, size_of(track.silhouette))
            if second is not None:
                return as_pixels(places[~second]), as_pixels(places[second])
        return None

    def hand_over(self, track: OpenTrack, other: OpenTrack, own: np.ndarray) -> None:
        """Divide a track's features and its past between it, now `own`, and a new track."""
        features = self._features
        slots = features.of(track.number)
        reach = as_pixels(features.place[slots]) @ DIRECTIONS.T
        theirs = (reach - other.silhouette).max(axis=1) < (reach - own).max(axis=1)
        features.owner[slots[theirs]] = other.number
        times_s, both = track.recent(HISTORY)
        groups = (slots[theirs], other.silhouette), (slots[~theirs], own)
        # If one was there from the start, the patch was born of both; else since the later came.
        lives = [np.sort(np.append(features.age[group], [0, 0]))[-2] for group, _ in groups]
        both = both[-1 - (max(lives) if max(lives) >= len(both) - 3 else min(lives)) :]
        their_past, own_past = (self._past(*group, both) for group in groups)
        for each, past in ((other, their_past), (track, own_past)):
            each.rewrite(times_s[-len(past) :], past)
            if (back := min(len(past), 4)) > 1:
                step = centre_of(past[-1]) - centre_of(past[-back])
                each.velocity = step / (times_s[-1] - times_s[-back])

    def take_over(self, track: OpenTrack, other: OpenTrack) -> None:
        self._features.owner[self._features.of(other.number)] = track.number

    def _past(self, slots: np.ndarray, silhouette: np.ndarray, both: np.ndarray) -> np.ndarray:
        """A silhouette carried backwards by its features, within what was seen of `both`."""
        paths = self._features.earlier(slots, np.arange(len(both)))
        past, step = [silhouette], 0j
        for new, old in zip(paths[:-1].astype(complex), paths[1:].astype(complex), strict=True):
            known = np.isfinite(old)
            agree = np.zeros(known.sum(), bool)
            scale, shift = common_motion(new[known], old[known], step, agree)
            if agree.sum() < 3:  # then it keeps its place within the patch
                now, before = both[-len(past)], both[-1 - len(past)]
                scale = size_of(before) / size_of(now)
                shift = centre_of(before) - scale * centre_of(now)
            step = (scale - 1) * centre_of(past[-1]) + shift
            earlier = np.minimum(moved(past[-1], shift, scale), both[-1 - len(past)])
            if silhouette_areas(earlier) < 12:
                break
            past.append(earlier)
        return np.array(past[::-1])

    def _seek(self, view: View, mask: np.ndarray, track: OpenTrack, others: np.ndarray) -> None:
        size_px = size_of(track.silhouette)
        wanted = int(min(6 + size_px / 3, 36))
        missing = wanted - len(self._features.of(track.number))
        if missing < 0.35 * wanted:
            return
        left, top, right, bottom = np.ceil(boxes_of(track.silhouette)).clip(0).astype(int)
        corner, window = np.array([left, top]), mask[top:bottom, left:right]
        if min(window.shape) < 4:
            return
        own = np.zeros_like(window)
        for silhouette, shade in ((track.silhouette - 1, 255), *((other, 0) for other in others)):
            cv2.fillConvexPoly(own, (corners_of(silhouette) - corner).astype(np.int32), (shade,))
        places = self._features.corners(own & window, corner, missing, max(3.0, size_px / 8))
        if len(places) < missing / 2 and track.established:
            track.sought_s += _SEEK_S  # a plain vehicle has no more to give for now
        velocity: complex | np.ndarray = track.velocity
        if len(places) and track.followed_s < view.time_s and not track.established:
            velocity = self._first_velocities(view, places)
            track.velocity = complex(np.median(velocity.real), np.median(velocity.imag))
        self._features.add(track.number, places, velocity)

    def _first_velocities(self, view: View, places: np.ndarray) -> np.ndarray:
        """Lucas-Kanade reaches only a few pixels, so block matching gives it a start."""
        if self._before is None:
            return np.zeros(len(places), complex)
        columns, rows = (as_pixels(places) // BLOCK).astype(int).T
        active = np.zeros([-(-side // BLOCK) for side in view.grey.shape], bool)
        active[rows, columns] = True
        field = motion_field(self._before, view.grey, active)
        return np.nan_to_num(field[rows, columns] @ (1, 1j) / (view.time_s - self._before_s))
