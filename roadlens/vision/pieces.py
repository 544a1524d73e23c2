"""Tracks that run side by side and are one road user: a roof, a trailer, a windscreen.

Hindsight tells them from two vehicles: they never part, and together they are no larger than
vehicles are at that place in the picture.
"""

import numpy as np

from roadlens.vision.open_tracks import ImageTrack
from roadlens.vision.silhouettes import boxes_of, centres, gaps, silhouette_areas

_NEIGHBOURS = 12  # passages near a place that give the usual size there


def merge_pieces(tracks: list[ImageTrack]) -> list[ImageTrack]:
    """Give each piece to the track that it belongs to."""
    usual = _UsualSizes(tracks)
    spans_s = np.array([track.time_s[[0, -1]] for track in tracks]).reshape(-1, 2)
    reach = np.array([track.silhouettes.max(axis=0) for track in tracks])
    kept: dict[int, ImageTrack] = dict(enumerate(tracks))

    def neighbours(i: int) -> list[int]:
        near = (spans_s[:, 0] < spans_s[i, 1]) & (spans_s[:, 1] > spans_s[i, 0])
        near[near] = gaps(reach[near], reach[i]) < 10
        return [j for j in np.flatnonzero(near).tolist() if j != i and j in kept]

    # Short tracks go into long ones.
    for i in np.argsort(np.diff(spans_s)[:, 0], kind="stable").tolist():
        others = neighbours(i)
        scores = [_belonging(kept[i], kept[j], usual) for j in others]
        if max(scores, default=0) > 0:
            j = others[int(np.argmax(scores))]
            kept[j] = _united(kept[j], kept.pop(i))
            spans_s[j], reach[j] = kept[j].time_s[[0, -1]], np.maximum(reach[i], reach[j])
    single = []
    for i, track in kept.items():
        doubled = np.zeros(len(track.time_s), bool)
        for j in neighbours(i):
            doubled |= _rides_on(track, kept[j])
        runs = np.split(np.arange(len(doubled)), np.flatnonzero(np.diff(doubled)) + 1)
        own = [track[run] for run in runs if not doubled[run[0]]]
        single += [part for part in own if len(runs) == 1 or np.ptp(part.time_s) > 1]
    sizeable = (track for track in single if not _is_speck(track, usual))
    return sorted(sizeable, key=lambda track: track.time_s[0])


class _UsualSizes:
    """The median area of the road users that have passed each place in clear view."""

    def __init__(self, tracks: list[ImageTrack]) -> None:
        rows = [np.empty((0, 3))]
        longest = sorted(tracks, key=lambda track: -np.ptp(centres(track.boxes), axis=0).max())
        for track in longest[: min(400, 1 + len(tracks) // 2)]:
            seen = track[track.clear] if track.clear.any() else track
            places = centres(seen.boxes)
            travel = np.cumsum(np.hypot(*np.diff(places, axis=0, prepend=places[:1]).T))
            marks = np.searchsorted(travel, np.linspace(0.05, 0.95, 8) * travel[-1])
            rows.append(np.column_stack([places[marks], silhouette_areas(seen.silhouettes[marks])]))
        self._samples = np.vstack(rows)

    def at(self, places: np.ndarray) -> np.ndarray:
        # Size changes with the row of the picture much more than with the column.
        apart = np.abs((places[:, None] - self._samples[:, :2]) @ (0.4, 1j))
        return np.median(self._samples[np.argsort(apart, axis=1)[:, :_NEIGHBOURS], 2], axis=1)


def silhouettes_at(track: ImageTrack, times_s: np.ndarray) -> np.ndarray:
    """A track's silhouette at any instants, across gaps too; NaN before and after it."""
    sides = [np.interp(times_s, track.time_s, side, np.nan, np.nan) for side in track.silhouettes.T]
    return np.column_stack(sides)


def _belonging(piece: ImageTrack, host: ImageTrack, usual: _UsualSizes) -> float:
    """Above zero if `piece` is a part of `host`; larger for a closer fit."""
    rows = np.flatnonzero((piece.time_s >= host.time_s[0]) & (piece.time_s <= host.time_s[-1]))
    if len(rows) < 0.3 * len(piece.time_s):
        return 0.0
    # Most pairs are far apart at some time, which a glance at two instants shows.
    ends = rows[[len(rows) // 4, 3 * len(rows) // 4]]
    there = host.silhouettes[np.searchsorted(host.time_s, piece.time_s[ends])]
    if gaps(piece.silhouettes[ends], there).max() > 5 + 0.1 * there.sum() / 8:
        return 0.0
    whole_life = len(rows) > 0.6 * len(piece.time_s)
    rows = rows[:: 1 + len(rows) // 24]
    a, b = piece.silhouettes[rows], silhouettes_at(host, piece.time_s[rows])
    both = np.maximum(a, b)
    area_a, area_b, area = (silhouette_areas(each) + 1 for each in (a, b, both))
    if np.quantile(gaps(a, b) / np.sqrt(area), 0.9) > 0.12:
        return 0.0
    inside = silhouette_areas(np.minimum(a, b)) / np.minimum(area_a, area_b)
    if whole_life and np.quantile(inside, 0.25) > 0.7:
        return 2 + float(inside.mean())
    places = [(each[:, :4] - each[:, 4:])[:, ::2] / 2 for each in (a, b)]
    offsets = (places[0] - places[1]) / np.sqrt(area)[:, None]
    sliding = np.hypot(*np.subtract(*np.quantile(offsets, [0.9, 0.1], axis=0)))
    typical = usual.at(places[1])
    bulk, lesser = np.median(area / typical), np.median(np.minimum(area_a, area_b) / typical)
    if sliding < 0.35 and (bulk < 1.35 or lesser < 0.3) and (whole_life or sliding < 0.15):
        return 1 - float(sliding)
    return 0.0


def _rides_on(track: ImageTrack, host: ImageTrack) -> np.ndarray:
    """The rows in which a track goes a long way within a larger one, and so counts it twice."""
    riding = np.zeros(len(track.time_s), bool)
    first, stop = track.time_s.searchsorted(host.time_s[[0, -1]])
    rows = np.arange(first, stop, 3)
    ours, theirs = (
        track.silhouettes[rows],
        host.silhouettes[host.time_s.searchsorted(track.time_s[rows])],
    )
    shared = silhouette_areas(np.minimum(ours, theirs))
    if np.count_nonzero(shared) < 3:
        return riding
    area, host_area = silhouette_areas(ours), silhouette_areas(theirs)
    inside = shared > 0.7 * area
    for run in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(inside)) + 1):
        if inside[run[0]] and area[run].sum() < host_area[run].sum():
            start, end = centres(boxes_of(ours[run[[0, -1]]]))
            far = np.hypot(*end - start) > 2.5 * np.sqrt(host_area[run].mean())
            riding[rows[run[0]] : rows[run[-1]] + 3] = far
    return riding


def _is_speck(track: ImageTrack, usual: _UsualSizes) -> bool:
    """A pedestrian covers a tenth of what a car does; far less is a glint or a scrap of shadow."""
    some = track[:: 1 + len(track.time_s) // 24]
    return bool(
        np.median(silhouette_areas(some.silhouettes) / usual.at(centres(some.boxes))) < 0.04
    )


def _united(host: ImageTrack, piece: ImageTrack) -> ImageTrack:
    time_s = np.union1d(host.time_s, piece.time_s)
    silhouettes = np.fmax(silhouettes_at(host, time_s), silhouettes_at(piece, time_s))
    clear = np.isin(time_s, np.append(host.time_s[host.clear], piece.time_s[piece.clear]))
    return ImageTrack(time_s, silhouettes.astype(np.float32), clear, host.kind or piece.kind)
