"""Links the patches of successive frames into tracks, whatever detector found them."""

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment

from roadlens.vision.carrying import Carrier
from roadlens.vision.open_tracks import (
    Fragment,
    ImageTrack,
    OpenTrack,
    centre_of,
    colour_within,
    size_of,
)
from roadlens.vision.patches import Patches, View
from roadlens.vision.sharing import divide_outline, find_homes, share_outline, two_lobes
from roadlens.vision.silhouettes import (
    SIDES,
    boxes_of,
    gaps,
    silhouette_areas,
    silhouettes_of,
    whole_picture,
)

__all__ = ["ImageTrack", "Tracker"]

_LOST_S = 0.4  # unseen for longer, a track ends; repair may still join it to a later one
_HIDDEN_S = 2.0  # the longest that a track without features is kept within another's patch
_APART_S = 0.25
_GROUP_S = 0.45
_DOUBT_S = 0.5  # a sudden change of size is believed after this long
_YOUNG_S = 0.6
_PROVEN_S = 0.7  # alone for this long, a track is a vehicle and no piece of one
_TOGETHER_S = 0.8
_OTHER_COLOUR = 60.0  # grey levels


class Tracker:
    """Feed it every frame with `update`, then take the fragments from `finish`."""

    def __init__(self, *, features: bool = True) -> None:
        self._carrier = Carrier() if features else None
        self._open: list[OpenTrack] = []
        self._closed: list[Fragment] = []
        self._count = 0

    def update(self, view: View, patches: Patches) -> None:
        tracks, time_s = list(self._open), view.time_s
        motions = self._carrier.motions(view, tracks) if self._carrier else [None] * len(tracks)
        for track, motion in zip(tracks, motions, strict=True):
            track.advance(time_s, motion)
        found = silhouettes_of(patches.outlines)
        unused = np.ones(len(found), bool)
        if tracks and len(found):
            if patches.kinds is None:
                self._share(view, tracks, patches.outlines, found, unused)
            for i, j in _pairs(view, tracks, found, unused):
                tracks[i].record(time_s, found[j], clear=True)
                unused[j] = False
                if patches.kinds is not None and patches.kinds[j] >= 0:
                    tracks[i].votes[patches.kinds[j]] += size_of(found[j])
        for silhouette in found[unused]:
            self._start(time_s, silhouette).record(time_s, silhouette, clear=True)
        for track in list(self._open):
            if track.last_s < time_s:
                track.record(time_s)
            if track.seen_s == time_s:
                dark = _at_border(view, track) and patches.only_shadow(boxes_of(track.silhouette))
                track.note_light(time_s, only_shadow=dark)
            # Features bridge a longer gap than a guess at the velocity does.
            patience_s = _LOST_S * (2 if track.followed_s == time_s else 1)
            if time_s - track.seen_s > (patience_s if track.established else _LOST_S / 3):
                self._close(track)
        if self._carrier:
            self._carrier.renew(view, patches.mask, self._open)

    def finish(self) -> list[Fragment]:
        for track in list(self._open):
            self._close(track)
        return self._closed

    def _start(self, time_s: float, silhouette: np.ndarray) -> OpenTrack:
        self._count += 1
        self._open.append(OpenTrack(self._count, time_s, silhouette))
        return self._open[-1]

    def _close(self, track: OpenTrack) -> None:
        self._open.remove(track)
        if fragment := track.close():
            self._closed.append(fragment)

    def _share(
        self,
        view: View,
        tracks: list[OpenTrack],
        outlines: list[np.ndarray],
        found: np.ndarray,
        unused: np.ndarray,
    ) -> None:
        """Give each track the patch that it lies in, with any loose pieces within it."""
        expected = np.array([track.silhouette for track in tracks])
        visible = np.minimum(expected, whole_picture(view.grey.shape[::-1]))
        homes, hosts = find_homes(visible, found)
        unused[hosts >= 0] = False
        sharers: dict[int, list[OpenTrack]] = {}
        for track, home in zip(tracks, homes.tolist(), strict=True):
            sharers.setdefault(home, []).append(track)
        sharers.pop(-1, None)
        patches = {home: [home] for home in sharers}
        for patch, home in enumerate(hosts.tolist()):
            if home not in (-1, patch):
                patches[home].append(patch)
        for home, members in sharers.items():
            parts = patches[home]
            outline = np.concatenate([outlines[j] for j in parts])
            if len(members) > 1:
                members = self._distinct(view, members)
            if len(members) == 1 and not _doubtful(view, members[0], found[parts].max(axis=0)):
                self._settle(view, members[0], found[parts], outline)
            else:
                self._carry(view, members, outline)

    def _distinct(self, view: View, members: list[OpenTrack]) -> list[OpenTrack]:
        """The tracks in a patch that are vehicles in their own right. The others are ended."""
        members = sorted(members, key=lambda track: -size_of(track.silhouette))
        kept = members[:1]
        for track in members[1:]:
            host = kept[
                gaps(np.array([each.silhouette for each in kept]), track.silhouette).argmin()
            ]
            if not _is_piece(view, track, host):
                kept.append(track)
                continue
            if track.single_s > _PROVEN_S and host.single_s > _PROVEN_S:
                self._close(track)
                continue
            if track.first_s < host.first_s:
                kept[kept.index(host)], track, host = track, host, track
            host.absorb(track)
            self._open.remove(track)
            if self._carrier:
                self._carrier.take_over(host, track)
        return kept

    def _settle(self, view: View, track: OpenTrack, parts: np.ndarray, outline: np.ndarray) -> None:
        """A track has its patches to itself. They may yet turn out to be two vehicles."""
        track.single_s += view.time_s - track.last_s
        track.record(view.time_s, parts.max(axis=0), clear=True)
        loose = _loose(parts)
        if loose is None:
            track.whole_s = view.time_s
        if loose is not None and view.time_s - track.whole_s > _APART_S:
            self._split(view, track, parts[~loose].max(axis=0), parts[loose].max(axis=0))
        else:
            self._regroup(view, track, outline)

    def _carry(self, view: View, members: list[OpenTrack], outline: np.ndarray) -> None:
        """Several tracks in one patch, or one in a patch that has suddenly changed."""
        expected = np.array([track.silhouette for track in members])
        sizes_px = np.array([size_of(silhouette) for silhouette in expected])
        entering = np.array([_at_border(view, track) for track in members])
        fitted, clear, newcomer = share_outline(outline, expected, sizes_px, entering)
        for track, silhouette, seen in zip(members, fitted, clear, strict=True):
            known = seen or view.time_s - max(track.followed_s, track.alone_s) < _HIDDEN_S
            track.record(
                view.time_s, silhouette if known else None, clear=seen and len(members) > 1
            )
            track.whole_s = view.time_s
        if newcomer is not None:
            self._start(view.time_s, newcomer).record(view.time_s, newcomer)

    def _regroup(self, view: View, track: OpenTrack, outline: np.ndarray) -> None:
        """Two vehicles that touch leave a notch in their outline, and their features part."""
        if self._carrier is None or view.time_s - track.grouped_s < _GROUP_S:
            return
        track.grouped_s, hull = view.time_s, cv2.convexHull(outline.astype(np.float32))
        if cv2.contourArea(outline.astype(np.float32)) > 0.92 * cv2.contourArea(hull):
            return
        groups = self._carrier.second_vehicle(track)
        if groups is None and track.established:
            # A wheel or a mirror makes a waist for a moment, and another vehicle a lasting one.
            lobes, before_s = two_lobes(outline), track.waisted_s
            track.waisted_s = view.time_s if lobes else before_s
            groups = lobes if view.time_s - before_s < 3 * _GROUP_S else None
        if groups:
            own, theirs = divide_outline(outline, *sorted(groups, key=len, reverse=True))
            areas = silhouette_areas(np.array([own, theirs, np.minimum(own, theirs)]))
            if areas[2] < 0.3 * areas[:2].min() and areas[:2].min() > 0.1 * areas[:2].max():
                self._split(view, track, own, theirs)

    def _split(self, view: View, track: OpenTrack, own: np.ndarray, theirs: np.ndarray) -> None:
        other = self._start(view.time_s, theirs)
        other.velocity, other.established = track.velocity, track.established
        track.grouped_s = other.grouped_s = view.time_s
        if self._carrier:
            self._carrier.hand_over(track, other, own)
        else:
            other.record(view.time_s, theirs)
            track.rewrite(np.array([view.time_s]), own[None])


def _at_border(view: View, track: OpenTrack) -> bool:
    margin = 12 * view.shaken + 0.1 * abs(track.velocity)
    right, bottom, left, top = track.silhouette[::2].tolist()
    height, width = view.grey.shape
    return min(-left, -top, width - 1 - right, height - 1 - bottom) < 1 + margin


def _doubtful(view: View, track: OpenTrack, silhouette: np.ndarray) -> bool:
    """Whether a patch is too unlike its track: part is hidden, or something else has joined it."""
    if not track.established or track.followed_s < view.time_s:
        return False
    growth = size_of(silhouette) / size_of(track.silhouette)
    if 0.75 < growth < 1.3 or view.time_s - track.alone_s > _DOUBT_S:
        return False
    return not _at_border(view, track)


def _loose(parts: np.ndarray) -> np.ndarray | None:
    """Which of a track's patches, if any, lie too far from the first to be of the same vehicle."""
    if len(parts) == 1:
        return None
    # A pole parts a vehicle by a few pixels; only small bits lie further off.
    areas, loose = silhouette_areas(parts), np.arange(len(parts)) > 0
    reach = 2 + np.where(areas > 0.3 * areas[0], 0.04, 0.2) * size_of(parts[0])
    for _ in range(2):
        loose &= gaps(parts[~loose].max(axis=0), parts) > reach
    return loose if loose.any() else None


def _is_piece(view: View, track: OpenTrack, host: OpenTrack) -> bool:
    """Whether a track is only a part of the larger one whose patch it shares."""
    pair = track.silhouette, host.silhouette
    area, host_area, shared = silhouette_areas(np.array([*pair, np.minimum(*pair)])).tolist()
    inside, small = shared / (area + 1), area < 0.25 * host_area
    speed = max(abs(track.velocity), abs(host.velocity))
    together = abs(track.velocity - host.velocity) < 0.25 * speed + 0.05 * size_of(host.silhouette)
    age_s = view.time_s - max(track.first_s, host.first_s)
    if track.established and host.established and age_s > _YOUNG_S:
        # Vehicles also touch and hide each other in a queue, so only motion is evidence.
        if speed < 0.3 * size_of(host.silhouette):
            return False
        as_one = abs(track.velocity - host.velocity) < 0.15 * speed and inside > 0.1
        elapsed_s = view.time_s - track.last_s
        track.together_s = max(track.together_s + (elapsed_s if as_one else -2 * elapsed_s), 0)
        unproven = min(track.single_s, host.single_s) < _PROVEN_S
        return bool(track.together_s > _TOGETHER_S and (unproven or inside > 0.85))
    if min(track.followed_s, host.followed_s) < view.time_s:
        return bool(age_s > 0.1 or inside > 0.5)
    if _at_border(view, track) and not _at_border(view, host):
        return bool(inside > 0.7)
    return bool(inside > 0.7 or (together and (small or inside > 0.3)))


def _pairs(
    view: View, tracks: list[OpenTrack], found: np.ndarray, unused: np.ndarray
) -> list[tuple[int, int]]:
    """Pair the tracks and patches that are left one to one, by overlap and by colour."""
    rows = [i for i, track in enumerate(tracks) if track.last_s < view.time_s]
    columns = np.flatnonzero(unused)
    if not rows or not len(columns):
        return []
    waiting, free = [tracks[i] for i in rows], found[columns]
    expected = np.array([track.silhouette for track in waiting]).reshape(-1, SIDES)
    shared = silhouette_areas(np.minimum(expected[:, None], free))
    ours, theirs = silhouette_areas(expected)[:, None] + 1, silhouette_areas(free) + 1
    overlap = shared / (ours + theirs - shared)
    gain = np.where(overlap > 0.15, overlap, 0.0)
    # A new track has no velocity yet, so at a low frame rate its next patch may not overlap.
    new = np.array([track.first_s == track.last_s for track in waiting])[:, None]
    starts, ends = (np.array([centre_of(each) for each in group]) for group in (expected, free))
    steps = np.abs(starts[:, None] - ends) / np.sqrt(ours)
    gain = np.maximum(gain, 0.05 * (2 - steps) * (new & (np.abs(np.log(ours / theirs)) < 0.7)))
    gain = (
        gain.clip(0) * np.array([1.5 if track.established else 1.0 for track in waiting])[:, None]
    )
    contested = (gain > 0) & (((gain > 0).sum(axis=0) > 1) | ((gain > 0).sum(axis=1) > 1)[:, None])
    for i, j in zip(*np.nonzero(contested), strict=True):
        unlike = np.abs(waiting[i].colour - colour_within(view.image, free[j])).max()
        gain[i, j] /= 1 + np.nan_to_num(unlike / _OTHER_COLOUR) ** 2
    chosen = zip(*linear_sum_assignment(-gain), strict=True)
    return [(rows[i], columns[j]) for i, j in chosen if gain[i, j] > 0]
