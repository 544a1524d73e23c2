"""Image tracks to trajectories on the road, keeping only what is measured well.

A tracking error looks like a swerve or a near miss, so doubtful positions are left out.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from roadlens.core.pieces import GAP_S
from roadlens.core.trajectories import COLUMNS, TYPICAL_SIZE_M
from roadlens.vision.calibration import Calibration
from roadlens.vision.courses import Course, headings_and_pace, rough_places, smooth_course
from roadlens.vision.footprints import TYPICAL_CAR, Body, find_sun, fit_body
from roadlens.vision.frames import COARSEST_M_PER_PIXEL, working_size
from roadlens.vision.sides import Sides, sides_of
from roadlens.vision.silhouettes import centres, touch_border
from roadlens.vision.tracking import ImageTrack

MEASURED = "measured"
TOO_FAR = "too far from the camera"
TOO_BRIEF = "not in clear view for long enough"
TOO_POOR = "too unsteady in shape or motion"

_SHORTEST_S = 0.8
_FEWEST_POSITIONS = 5
_LEAST_TRAVEL_M = 2.0
_FASTEST_MPS = 70.0
_HARDEST_MPS2 = 10.0  # beyond the grip of tyres
_WIDEST_M = 3.2
_WORST_SD_M = 0.8
_WORST_END_SD_M = 0.6
_VIEWS = 16  # of a track, for its size
_SUN_PERIOD_S = 900.0  # the sun moves by under 4 degrees
_SUN_CARS = 20
_COLUMNS = [*COLUMNS, "position_sd_m"]


@dataclass(frozen=True)
class GroundTracks:
    """Smoothed states of the measured tracks; and for every track, a verdict and its kind.

    `position_sd_m` is the expected distance (RMS) from the true centre of the footprint, given
    the calibration. A kind is None only where too little of a track is below the horizon.
    """

    positions: pd.DataFrame
    verdicts: list[str]
    kinds: list[str | None]


@dataclass(frozen=True)
class _Sighting:
    """The part of a track that can be placed, with a first idea of its course."""

    track: ImageTrack
    sides: Sides
    pixel_m: np.ndarray
    whole: np.ndarray  # clear of others and of the picture's edge
    places: np.ndarray

    def views(self, places: np.ndarray, count: int) -> np.ndarray:
        """Good frames, spread along the way, so that a long wait counts as one view."""
        near = self.pixel_m < COARSEST_M_PER_PIXEL
        choices = (self.whole & near, self.whole, self.track.clear, self.pixel_m > 0)
        rows = np.flatnonzero(next(good for good in choices if good.sum() >= 3))
        steps = np.abs(np.diff(places, prepend=places[0])).clip(0.01, 1.0) / self.pixel_m
        way = np.cumsum(steps[rows])
        return rows[np.unique(np.searchsorted(way, (np.arange(count) + 0.5) * way[-1] / count))]


def place_on_ground(
    tracks: list[ImageTrack], calibration: Calibration, size: tuple[int, int]
) -> GroundTracks:
    """Tracks are numbered from 1. Their pixels and the calibration's are those of `size`."""
    verdicts, kinds = [TOO_FAR] * len(tracks), [track.kind for track in tracks]
    measured = {}
    start_s = np.array([track.time_s[0] for track in tracks])
    periods = 1 + int(np.ptp(start_s) / _SUN_PERIOD_S) if tracks else 1
    for numbers in np.array_split(np.argsort(start_s), periods):
        seen = {n: found for n in numbers if (found := _sighting(tracks[n], calibration, size))}
        sun = _sun(list(seen.values()))
        for n in numbers:
            if n not in seen:
                verdicts[n] = TOO_BRIEF if len(tracks[n].time_s) < _FEWEST_POSITIONS else TOO_FAR
                continue
            kind, outcome = _measure(seen[n], sun, calibration.origin_m)
            kinds[n] = kinds[n] or kind
            verdicts[n] = outcome if isinstance(outcome, str) else MEASURED
            if not isinstance(outcome, str):
                measured[n] = outcome.assign(track_id=str(n + 1), kind=kinds[n])
    tables = [measured[n] for n in sorted(measured)]
    positions = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return GroundTracks(positions.reindex(columns=_COLUMNS), verdicts, kinds)


def _sighting(
    track: ImageTrack, calibration: Calibration, size: tuple[int, int]
) -> _Sighting | None:
    pixel_m = calibration.metres_per_pixel(centres(track.boxes)) * size[0] / working_size(size)[0]
    # What is far is only needed to name the kind of a track that never comes near.
    near = pixel_m < COARSEST_M_PER_PIXEL
    rows = near if near.sum() >= _FEWEST_POSITIONS else np.isfinite(pixel_m)
    if rows.sum() < _FEWEST_POSITIONS:
        return None
    track = track[rows]
    sides = sides_of(track.silhouettes, calibration, size)
    places = rough_places(sides, TYPICAL_CAR.reach_m(sides, np.zeros(len(track.time_s))))
    whole = track.clear & ~touch_border(track.boxes, size)
    return _Sighting(track, sides, pixel_m[rows], whole, places)


def _first_headings(seen: _Sighting) -> tuple[np.ndarray, float]:
    """A patch that the picture's edge cuts does not move as its vehicle does, so it is skipped."""
    time_s, uncut = seen.track.time_s, np.isfinite(seen.sides.error_m[:, ::2]).all(axis=1)
    rows = uncut if uncut.sum() >= _FEWEST_POSITIONS else slice(None)
    heading, pace_mps = headings_and_pace(time_s[rows], seen.places[rows])
    return np.interp(time_s, time_s[rows], heading), pace_mps


def _sun(sightings: list[_Sighting]) -> complex | None:
    """From the tracks that are seen best. Most are cars, and the others fit no sun at all."""
    quality = [np.abs(np.diff(seen.places))[seen.whole[1:]].sum() for seen in sightings]
    cars = []
    for n in np.argsort(quality)[::-1][:_SUN_CARS]:
        if quality[n] > 2 * _LEAST_TRAVEL_M:
            rows = sightings[n].views(sightings[n].places, 5)
            cars.append((sightings[n].sides[rows], _first_headings(sightings[n])[0][rows]))
    return find_sun(cars)


def _measure(
    seen: _Sighting, sun: complex | None, origin_m: np.ndarray
) -> tuple[str, pd.DataFrame | str]:
    """A track's kind; and its good states, or the reason why it has too few.

    Size needs headings, and places need a size, so the two are found in turn.
    """
    track, sides, pixel_m = seen.track, seen.sides, np.median(seen.pixel_m)
    heading, pace_mps = _first_headings(seen)
    measurable = seen.whole.sum() >= _FEWEST_POSITIONS and _in_long_runs(track.time_s).any()
    rows = seen.views(seen.places, _VIEWS // 2)
    body = fit_body(sides[rows], heading[rows], pace_mps, sun, track.kind)

    def course_of(body: Body, heading: np.ndarray, start: Course | None) -> Course:
        reach_m, wheeled = body.reach_m(sides, heading), body.kind != "pedestrian"
        return smooth_course(track.time_s, sides, reach_m, track.clear, start, wheeled=wheeled)

    if measurable and pixel_m < COARSEST_M_PER_PIXEL:
        course = course_of(body, heading, None)
        rows = seen.views(course.places, _VIEWS)
        views = sides[rows].as_ragged_as(course.misses_m[rows])
        body = fit_body(views, course.heading[rows], pace_mps, sun, track.kind)
    # A patch of a few pixels is as likely a glint on a distant car as a pedestrian or a cycle.
    if pixel_m >= min(0.08 + 0.15 * body.size_m[0], COARSEST_M_PER_PIXEL):
        return "car" if body.kind == "motorcycle" else body.kind, TOO_FAR
    if not measurable:
        return body.kind, TOO_BRIEF
    for _ in range(2):
        course = course_of(body, course.heading, course)
    return body.kind, _states(seen, body, course, origin_m)


def _states(
    seen: _Sighting, body: Body, course: Course, origin_m: np.ndarray
) -> pd.DataFrame | str:
    time_s, (length_m, width_m, _) = seen.track.time_s, body.size_m
    sd_m = _position_sd(seen, body, course)
    acceleration = np.abs(np.gradient(course.velocities, time_s))
    good = (sd_m < _WORST_SD_M) & (acceleration < _HARDEST_MPS2)
    good &= np.abs(course.velocities) < _FASTEST_MPS
    good[good] = _between(time_s[good], sd_m[good] < _WORST_END_SD_M)
    good[good] = _in_long_runs(time_s[good])
    if good.mean() < 0.3 or width_m > _WIDEST_M or length_m > 2 * TYPICAL_SIZE_M[body.kind][0]:
        return TOO_POOR
    places, velocities = course.places[good], course.velocities[good]
    if np.hypot(np.ptp(places.real), np.ptp(places.imag)) < _LEAST_TRAVEL_M:
        return TOO_BRIEF
    return pd.DataFrame(
        {
            "time_s": time_s[good],
            "x_m": places.real + origin_m[0],
            "y_m": places.imag + origin_m[1],
            "vx_mps": velocities.real,
            "vy_mps": velocities.imag,
            "heading_rad": np.angle(np.exp(1j * course.heading[good])),
            "length_m": length_m,
            "width_m": width_m,
            "position_sd_m": sd_m[good],
        }
    )


def _position_sd(seen: _Sighting, body: Body, course: Course) -> np.ndarray:
    """From the sides' geometry and from how badly they are missed in the second around.

    A side's error lasts, so smoothing is not credited with averaging it away.
    """
    sides, time_s = seen.sides, seen.track.time_s
    window = 1 + 2 * int(0.5 / np.median(np.diff(time_s)))
    known = np.isfinite(sides.error_m)
    squares = uniform_filter1d(course.misses_m**2 * known, window, axis=0).clip(0)
    # The fit hides the errors of the sides that it follows, so each also bears the usual miss.
    usual = np.sqrt(squares).sum(axis=1) / (known.sum(axis=1) - 2).clip(1)
    weights = 1 / (sides.error_m**2 + squares + 0.3 * usual[:, None] ** 2)
    # The trace and determinant of the information matrix, in complex form.
    trace = (weights * np.abs(sides.normal) ** 2).sum(axis=1) + 1e-3
    determinant = (trace**2 - np.abs((weights * sides.normal**2).sum(axis=1)) ** 2) / 4
    carried = np.where(seen.track.clear, 0.0, 0.25)
    return np.sqrt(trace / determinant + carried**2 + (0.02 * body.size_m[0]) ** 2)


def _between(time_s: np.ndarray, sure: np.ndarray) -> np.ndarray:
    """Which instants have a sure one before and after them, with no gap between.

    Nothing confirms a doubtful end, and that is where a track slides onto another vehicle.
    """
    runs = np.split(sure, np.flatnonzero(np.diff(time_s) > GAP_S) + 1)
    return np.concatenate([(run.cumsum() > 0) & (run[::-1].cumsum()[::-1] > 0) for run in runs])


def _in_long_runs(time_s: np.ndarray) -> np.ndarray:
    """Which instants belong to a stretch without a gap that is long enough to give a speed."""
    runs = np.split(time_s, np.flatnonzero(np.diff(time_s) > GAP_S) + 1)
    long = [len(run) >= _FEWEST_POSITIONS and np.ptp(run) >= _SHORTEST_S for run in runs]
    return np.repeat(long, [len(run) for run in runs])
