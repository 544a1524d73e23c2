"""A reviewer's corrections to tracks: merge, split, delete and reclassify; and verdicts.

Track numbers change with the method, the settings and the version. A correction therefore names
a road user by an anchor: where it is in the video at one moment.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from roadlens.vision.open_tracks import ImageTrack
from roadlens.vision.pipeline import Tracking, through_homography
from roadlens.vision.repair import boxes_at
from roadlens.vision.silhouettes import areas, boxes_of, centres, overlap_ratios, sizes

VERDICTS = {"confirm": "confirmed", "reject": "rejected"}  # on the conflict of two road users
ACTIONS = ("merge", "split", "delete", "reclassify", *VERDICTS)

# Two methods' boxes round one vehicle overlap by more than this; a wheel and its vehicle by less.
_LEAST_OVERLAP = 0.4
_ROUNDING_S = 0.02  # of a time that was typed, or read from a player
_SHORTEST_PART_S = 0.25
_TRIED_MOMENTS = 25


@dataclass(frozen=True)
class Anchor:
    """A pixel that a road user covers at a moment, in the frame as it was filmed.

    With a `size` it is the centre of the road user's box. That keeps the anchor of a false track
    from passing to the vehicle behind it once the false track is no longer found.
    """

    time_s: float
    pixel: tuple[float, float]
    size: tuple[float, float] | None = None


@dataclass(frozen=True)
class Correction:
    action: str
    anchor: Anchor
    other: Anchor | None = None  # the road user to merge with, or the other in a conflict
    time_s: float | None = None  # where to split, if not at the anchor; when the conflict is
    kind: str | None = None
    by: str | None = None
    note: str | None = None


@dataclass(frozen=True)
class Outcome:
    """What became of a correction. `applied` also holds where the tracks were right already."""

    applied: bool
    text: str
    track_id: int | None = None
    other_track_id: int | None = None
    gap_s: float = 0.0  # of a merge: how long neither track was seen
    after: int = 0  # of a verdict: how many merges and splits came before it


@dataclass(frozen=True)
class Corrected:
    tracking: Tracking
    track_ids: np.ndarray  # of `tracking.tracks`, rising
    outcomes: list[Outcome]


class _NotApplicableError(Exception):
    pass


def apply_corrections(tracking: Tracking, corrections: Iterable[Correction]) -> Corrected:
    """Apply each correction to the result of those before it. Other tracks keep their numbers."""
    review = _Review(tracking)
    corrections, outcomes = list(corrections), []
    for correction in corrections:
        try:
            outcomes.append(review.apply(correction))
        except _NotApplicableError as reason:
            outcomes.append(Outcome(False, str(reason)))
    for row, correction in enumerate(corrections):
        if correction.action in VERDICTS and outcomes[row].applied:
            outcomes[row] = review.followed(outcomes[row], correction.time_s or 0.0)
    numbers = sorted(review.tracks.keys() - review.deleted)
    corrected = replace(tracking, tracks=[review.tracks[number] for number in numbers])
    return Corrected(corrected, np.array(numbers, int), outcomes)


def anchor_at(tracking: Tracking, track: ImageTrack, time_s: float) -> Anchor:
    """The anchor of a track in the frame nearest to `time_s` that shows it."""
    frame = _nearest_frame(tracking, float(np.clip(time_s, *track.time_s[[0, -1]])))
    time_s = float(tracking.frame_times_s[frame])
    box = _box_near(track, time_s)
    pixel = centres(box)
    if tracking.to_frame is not None:
        pixel = through_homography(tracking.to_frame[frame], pixel[None])[0]
    (x, y), (width, height) = pixel.tolist(), sizes(box).tolist()
    return Anchor(time_s, (x, y), (width, height))


def best_anchors(tracking: Tracking) -> list[Anchor]:
    """For each track, a moment at which any method should see it: alone, large and mid-way."""
    tracks = tracking.tracks
    starts_s, ends_s = np.array([track.time_s[[0, -1]] for track in tracks]).reshape(-1, 2).T
    anchors = []
    for index, track in enumerate(tracks):
        share = np.linspace(0, 1, _TRIED_MOMENTS)
        tried = track[np.round(share * (len(track.time_s) - 1)).astype(int)]
        others = np.flatnonzero((starts_s <= ends_s[index]) & (ends_s >= starts_s[index]))
        others = others[others != index]
        rows = [tracks[k].time_s[:-1].searchsorted(tried.time_s) for k in others]
        theirs = np.array([tracks[k].silhouettes[at] for k, at in zip(others, rows, strict=True)])
        present = (starts_s[others, None] <= tried.time_s) & (tried.time_s <= ends_s[others, None])
        ratios = overlap_ratios(tried.boxes, boxes_of(theirs.reshape(-1, *tried.silhouettes.shape)))
        overlap = (ratios * present).max(axis=0, initial=0)
        largeness = np.sqrt(areas(tried.boxes) / areas(tried.boxes).max())
        merit = tried.clear + largeness - 2 * np.abs(share - 0.5) - 10 * overlap
        anchors.append(anchor_at(tracking, track, tried.time_s[merit.argmax()]))
    return anchors


class _Review:
    """The tracks by number, as the corrections so far have left them."""

    def __init__(self, tracking: Tracking) -> None:
        self._tracking = tracking
        self._last_number = len(tracking.tracks)
        self._reclassified: set[int] = set()
        # For each merge and split: a track, the time from which it has another number, and that.
        self._renumberings: list[tuple[int, float, int]] = []
        self.tracks = dict(enumerate(tracking.tracks, 1))
        # Deleted tracks can still be found, or a repeated row would delete a neighbour.
        self.deleted: set[int] = set()

    def apply(self, correction: Correction) -> Outcome:
        number = self._find(correction.anchor, "anchor")
        if correction.action == "delete":
            text = "already deleted" if number in self.deleted else "deleted"
            self.deleted.add(number)
            return Outcome(True, text, number)
        self._check_kept(number)
        if correction.action == "reclassify":
            self.tracks[number] = replace(self.tracks[number], kind=correction.kind)
            self._reclassified.add(number)
            return Outcome(True, f"reclassified as {correction.kind}", number)
        if correction.action == "split":
            time_s = correction.anchor.time_s if correction.time_s is None else correction.time_s
            return self._split(number, time_s)
        assert correction.other is not None
        other = self._find(correction.other, "other anchor")
        self._check_kept(other)
        if correction.action in VERDICTS:
            word = VERDICTS[correction.action]
            return Outcome(True, word, number, other, after=len(self._renumberings))
        return self._merge(*sorted((number, other)))

    def followed(self, verdict: Outcome, time_s: float) -> Outcome:
        """A verdict with the numbers that its road users have after the rows below it."""
        pair = [verdict.track_id, verdict.other_track_id]
        for old, from_s, new in self._renumberings[verdict.after :]:
            pair = [new if number == old and time_s >= from_s else number for number in pair]
        return replace(verdict, track_id=pair[0], other_track_id=pair[1])

    def _check_kept(self, number: int) -> None:
        if number in self.deleted:
            raise _NotApplicableError(f"an earlier row deletes track {number}")

    def _find(self, anchor: Anchor, name: str) -> int:
        pixel = np.array(anchor.pixel)
        if (to_frame := self._tracking.to_frame) is not None:
            frame = _nearest_frame(self._tracking, anchor.time_s)
            pixel = through_homography(np.linalg.inv(to_frame[frame]), pixel[None])[0]
        misfits = sorted(
            (misfit, number)
            for number, track in self.tracks.items()
            if track.time_s[0] - _ROUNDING_S <= anchor.time_s <= track.time_s[-1] + _ROUNDING_S
            and (misfit := _misfit(_box_near(track, anchor.time_s), pixel, anchor.size)) is not None
        )
        if not misfits:
            sized = " of that size" if anchor.size else ""
            raise _NotApplicableError(f"no track{sized} is at the {name}")
        if len(misfits) > 1 and misfits[1][0] <= 1.5 * misfits[0][0]:
            raise _NotApplicableError(
                f"tracks {misfits[0][1]} and {misfits[1][1]} are both at the {name}"
            )
        return misfits[0][1]

    def _split(self, number: int, time_s: float) -> Outcome:
        track = self.tracks[number]
        row = int(np.searchsorted(track.time_s, time_s - 0.001))
        before, after = track[:row], track[row:]
        if any(len(p.time_s) < 2 or np.ptp(p.time_s) < _SHORTEST_PART_S for p in (before, after)):
            raise _NotApplicableError(
                f"track {number} lasts from {track.time_s[0]:.2f} s to {track.time_s[-1]:.2f} s, "
                f"so it cannot be split at {time_s:.2f} s"
            )
        self._last_number += 1
        self.tracks[number], self.tracks[self._last_number] = before, after
        self._renumberings.append((number, time_s, self._last_number))
        return Outcome(True, f"split at {time_s:.2f} s", number, self._last_number)

    def _merge(self, number: int, other: int) -> Outcome:
        if number == other:
            return Outcome(True, "already one track", number)
        merged = _merged(self.tracks[number], self.tracks[other])
        if merged is None:
            raise _NotApplicableError(
                f"tracks {number} and {other} are seen far apart at the same time"
            )
        # A reviewer's word on the kind outweighs a detector's, and a long track a short one.
        ranked = sorted(
            (number, other), key=lambda n: (n not in self._reclassified, -len(self.tracks[n].clear))
        )
        kind = self.tracks[ranked[0]].kind or self.tracks[ranked[1]].kind
        if other in self._reclassified:
            self._reclassified.add(number)
        starts_s, ends_s = np.array([self.tracks[n].time_s[[0, -1]] for n in (number, other)]).T
        gap_s = max(0.0, float(starts_s.max() - ends_s.min()))
        self.tracks[number] = replace(merged, kind=kind)
        del self.tracks[other]
        self._renumberings.append((other, -np.inf, number))
        return Outcome(True, "merged", number, other, gap_s)


def _misfit(box: np.ndarray, pixel: np.ndarray, size: Sequence[float] | None) -> float | None:
    """How badly a box suits an anchor, from 0; None if not at all."""
    if size is None:
        return 0.0 if (np.abs(pixel - centres(box)) <= sizes(box) / 2).all() else None
    half = np.array(size) / 2
    overlap = float(overlap_ratios(box, np.concatenate([pixel - half, pixel + half])))
    return 1 - overlap if overlap >= _LEAST_OVERLAP else None


def _merged(first: ImageTrack, second: ImageTrack) -> ImageTrack | None:
    """One track of two. While both are seen, as a lorry and its trailer are, it covers both."""
    time_s = np.union1d(first.time_s, second.time_s)
    parts = (first, second)
    one, two = (boxes_at(part, time_s) for part in parts)
    gaps = np.abs(centres(one) - centres(two)) - (sizes(one) + sizes(two)) / 2
    apart = (gaps / np.maximum(sizes(one), sizes(two))).max(axis=1)
    if np.isfinite(apart).any() and np.nanmedian(apart) > 1:
        return None
    reaches = [
        [np.interp(time_s, part.time_s, side, np.nan, np.nan) for side in part.silhouettes.T]
        for part in parts
    ]
    clear = [np.interp(time_s, part.time_s, part.clear, 1, 1) == 1 for part in parts]
    return ImageTrack(time_s, np.fmax(*np.array(reaches)).T.copy(), clear[0] & clear[1])


def _box_near(track: ImageTrack, time_s: float) -> np.ndarray:
    return boxes_at(track, np.clip([time_s], *track.time_s[[0, -1]]))[0]


def _nearest_frame(tracking: Tracking, time_s: float) -> int:
    times_s = tracking.frame_times_s
    later = int(np.clip(np.searchsorted(times_s, time_s), 1, len(times_s) - 1))
    return later - int(time_s - times_s[later - 1] < times_s[later] - time_s)
