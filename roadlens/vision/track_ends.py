"""Cuts off the ends of a track that hold something other than its road user."""

import numpy as np

from roadlens.vision.open_tracks import Fragment, ImageTrack
from roadlens.vision.silhouettes import centres, silhouette_areas

_SLIVER = 0.35  # of the road user's usual area
_LONGEST_SHADOW_S = 1.0  # what stays longer at the picture's edge is a vehicle that waits there
_FLECK_S = 0.5  # the least time that a fleck stands; a vehicle at the edge is small for less
_FLECK = 0.08  # of the area that it has once a vehicle has taken it over
_TAKEOVER_S = 0.6


def trimmed(fragment: Fragment) -> ImageTrack:
    track, (first_s, last_s) = fragment.track, fragment.lit_s
    area, places = silhouette_areas(track.silhouettes), centres(track.boxes)
    unlit = (track.time_s < first_s) | (track.time_s >= last_s)
    # A black bumper passes for shadow too, which is little loss while its vehicle is outside.
    shadow = unlit & (area < _SLIVER * np.quantile(area, 0.75))

    def foreign_rows(inwards: slice) -> int:
        since_s = np.abs(track.time_s[inwards] - track.time_s[inwards][0])
        return max(
            _shadow_rows(since_s, shadow[inwards]),
            _fleck_rows(since_s, places[inwards], area[inwards]),
        )

    start, stop = foreign_rows(np.s_[:]), len(area) - foreign_rows(np.s_[::-1])
    return track[start:stop] if stop - start >= 4 else track


def _shadow_rows(since_s: np.ndarray, shadow: np.ndarray) -> int:
    """How many of the first rows hold only a shadow that comes into view before its vehicle."""
    rows = int(shadow.argmin())
    return rows if since_s[rows] < _LONGEST_SHADOW_S else 0


def _fleck_rows(since_s: np.ndarray, places: np.ndarray, area: np.ndarray) -> int:
    """How many of the first rows hold a fleck of light or shade that a passing vehicle took over.

    The fleck stands, and then is many times as large within a moment, which no road user is.
    """
    stood = int(np.searchsorted(since_s, _FLECK_S))
    usual = np.median(area[:stood])
    grown = int(np.argmax(_FLECK * area > usual))
    if grown < stood:
        return 0
    rows = int(np.flatnonzero(area[:grown] <= 2 * usual)[-1]) + 1
    away = np.hypot(*(places[:rows] - np.median(places[:stood], axis=0)).T)
    sudden = since_s[grown] - since_s[rows - 1] < _TAKEOVER_S
    stands = rows >= stood and np.quantile(away, 0.9) < 0.5 * np.sqrt(usual)
    return rows if stands and sudden else 0
