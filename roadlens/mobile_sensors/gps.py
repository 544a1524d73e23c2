"""GPS fixes made fit for use: faults taken out, and nothing made up across a gap."""

from dataclasses import dataclass, field

import numpy as np

from roadlens.core.coordinates import metric_crs, project, unproject
from roadlens.mobile_sensors.recording import Fixes
from roadlens.mobile_sensors.sampling import split_after

STANDING_MPS = 1.0  # a standing receiver reports up to about this
LONGEST_GAP_S = 5.0  # over a longer one, a straight line may leave the road
EDGE_S = 0.5  # how far before or after a run of fixes its end still holds
WORST_ACCURACY_M = 50.0  # anything coarser comes from masts or Wi-Fi
SAME_PLACE_M = 10.0
LONGEST_STAY_S = 86_400.0
STAY_M = 500.0  # more than the fastest vehicle drives in the longest gap
FASTEST_MPS = 70.0
SCATTER_M = 15.0  # of ordinary fixes between buildings
SHORTEST_RUN = 5  # fewer fixes beside a jump are taken for the fault


def _none() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class GpsTrack:
    """Usable fixes on a metric plane. Empty without GPS; no `crs` where only speed is known."""

    time_s: np.ndarray = field(default_factory=_none)
    x_m: np.ndarray = field(default_factory=_none)
    y_m: np.ndarray = field(default_factory=_none)
    speed_mps: np.ndarray = field(default_factory=_none)
    course_rad: np.ndarray = field(default_factory=_none)  # anticlockwise from the plane's x
    accuracy_m: np.ndarray = field(default_factory=_none)
    runs: tuple[slice, ...] = ()  # fixes with no gap or jump between them
    crs: str | None = None
    rejected: int = 0
    speed_reported: np.ndarray = field(default_factory=_none)  # false where it is from positions

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def distance_m(self) -> float:
        """From speed, since summing noisy positions lengthens a trip. Gaps are left out."""
        speed = np.nan_to_num(self.speed_mps)
        return float(sum(np.trapezoid(speed[run], self.time_s[run]) for run in self.runs))

    def speed_at(self, time_s: np.ndarray) -> np.ndarray:
        return self._at(time_s, self.speed_mps)

    def position_at(self, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude at rising times; NaN where GPS does not cover them."""
        x, y = self._at(time_s, self.x_m), self._at(time_s, self.y_m)
        lat, lon = np.full((2, len(time_s)), np.nan)
        known = np.isfinite(x)
        if self.crs and known.any():
            lat[known], lon[known] = unproject(x[known], y[known], self.crs)
        return lat, lon

    def _at(self, time_s: np.ndarray, values: np.ndarray) -> np.ndarray:
        result = np.full(len(time_s), np.nan)
        for run in self.runs:
            times = self.time_s[run]
            rows = slice(*np.searchsorted(time_s, [times[0] - EDGE_S, times[-1] + EDGE_S]))
            result[rows] = np.interp(time_s[rows], times, values[run])
        return result


def build_track(fixes: Fixes | None) -> GpsTrack:
    """Drop coarse, frozen and stray fixes, and derive the speeds and courses that are missing."""
    if fixes is None:
        return GpsTrack()
    # Receivers without a fix write 0, 0.
    placed = np.isfinite(fixes.lat + fixes.lon) & ((fixes.lat != 0) | (fixes.lon != 0))
    if not placed.any():
        return _speed_only(fixes) if np.isnan(fixes.lat).all() else GpsTrack()
    fixes = fixes.select(placed)
    fixes = fixes.select(_fresh(fixes))
    offered = len(fixes)
    fixes = fixes.select(~(fixes.accuracy_m > WORST_ACCURACY_M))
    if len(fixes) < 2:
        return GpsTrack(rejected=offered - len(fixes))
    crs = metric_crs(fixes.lat, fixes.lon)
    xy = np.column_stack(project(fixes.lat, fixes.lon, crs))
    kept = _without_strays(fixes.time_s, xy)
    if len(kept) < 2:
        return GpsTrack(rejected=offered - len(kept))
    return _on_plane(fixes.select(kept), xy[kept], crs, offered - len(kept))


def _speed_only(fixes: Fixes) -> GpsTrack:
    fixes = fixes.select(np.isfinite(fixes.speed_mps))
    if len(fixes) < 2:
        return GpsTrack()
    fixes = fixes.select(_first_in_period(fixes.time_s, 1.0))
    runs = tuple(split_after(np.diff(fixes.time_s) > LONGEST_GAP_S))
    blank = np.full(len(fixes), np.nan)
    return GpsTrack(fixes.time_s, blank, blank, fixes.speed_mps, fixes.course_rad, blank, runs)


def _first_in_period(time_s: np.ndarray, period_s: float) -> np.ndarray:
    period = np.floor((time_s - time_s[0]) / period_s + 1e-6)
    return np.diff(period, prepend=-1) > 0


def _fresh(fixes: Fixes) -> np.ndarray:
    """Loggers repeat the last fix on every row until the next. Keep each where it first stands."""
    moved = np.r_[True, (np.diff(fixes.lat) != 0) | (np.diff(fixes.lon) != 0)]
    held_s = fixes.time_s - fixes.time_s[moved][np.cumsum(moved) - 1]
    # A fix held at no speed is a standing vehicle; held at speed, it is a frozen receiver.
    standing = (fixes.speed_mps < STANDING_MPS) & (np.diff(np.floor(held_s), prepend=0) > 0)
    fresh = np.flatnonzero(moved | standing)
    if len(fresh) > 1 and np.median(np.diff(fixes.time_s[fresh])) < 0.09:
        # No phone's receiver is this fast: the positions were interpolated onto every row.
        return fresh[_first_in_period(fixes.time_s[fresh], 0.5)]
    return fresh


def _jumps(time_s: np.ndarray, xy: np.ndarray) -> np.ndarray:
    return ~(np.hypot(*np.diff(xy, axis=0).T) <= SCATTER_M + FASTEST_MPS * np.diff(time_s))


def _without_strays(time_s: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """The rows left after single spikes and short excursions are taken out."""
    rows = np.flatnonzero(np.isfinite(xy).all(axis=1))
    if len(rows) < 3:
        return rows
    before, after = np.diff(time_s[rows])[:-1], np.diff(time_s[rows])[1:]
    between = xy[rows[:-2]] + (xy[rows[2:]] - xy[rows[:-2]]) * (before / (before + after))[:, None]
    # At 1 g, a vehicle leaves the line between its neighbours by at most g t1 t2 / 2.
    excess = np.hypot(*(xy[rows[1:-1]] - between).T) - SCATTER_M - 5.0 * before * after
    excess = np.pad(excess, 1)
    rows = rows[~((excess > 0) & (excess >= np.roll(excess, 1)) & (excess >= np.roll(excess, -1)))]
    runs = split_after(_jumps(time_s[rows], xy[rows]))
    lengths = np.array([run.stop - run.start for run in runs])
    return rows[np.repeat(lengths >= min(SHORTEST_RUN, lengths.max()), lengths)]


def _on_plane(fixes: Fixes, xy: np.ndarray, crs: str, rejected: int) -> GpsTrack:
    time_s = fixes.time_s
    # Phones stop reporting while they stand, so a pause that ends where it began is no gap.
    stayed = np.hypot(*np.diff(xy, axis=0).T) < SAME_PLACE_M
    gaps = (np.diff(time_s) > LONGEST_GAP_S + EDGE_S) & ~stayed
    breaks = gaps | _jumps(time_s, xy) | (np.diff(time_s) > LONGEST_STAY_S)
    velocity = _velocity(time_s, xy, tuple(split_after(breaks)))
    reported = fixes.speed_mps <= FASTEST_MPS
    speed = np.where(reported, fixes.speed_mps, np.hypot(*velocity.T))
    # But the speeds at the two ends of a long pause must not pass for travel all through it.
    runs = tuple(split_after(breaks | (np.diff(time_s) * (speed[:-1] + speed[1:]) / 2 > STAY_M)))
    course = fixes.course_rad + _true_east_rad(fixes, xy, crs)
    course = np.where(np.isfinite(course), course, np.arctan2(velocity[:, 1], velocity[:, 0]))
    x_m, y_m = xy.T
    return GpsTrack(
        time_s, x_m, y_m, speed, course, fixes.accuracy_m, runs, crs, rejected, reported
    )


def _velocity(time_s: np.ndarray, xy: np.ndarray, runs: tuple[slice, ...]) -> np.ndarray:
    """The chord from a second before each fix to a second after it, within its run."""
    first, last = np.array([(run.start, run.stop - 1) for run in runs]).T
    start = np.maximum(time_s - 1, np.repeat(time_s[first], last - first + 1))
    end = np.minimum(time_s + 1, np.repeat(time_s[last], last - first + 1))
    chord = [np.interp(end, time_s, axis) - np.interp(start, time_s, axis) for axis in xy.T]
    return np.column_stack(chord) / np.where(end > start, end - start, np.nan)[:, None]


def _true_east_rad(fixes: Fixes, xy: np.ndarray, crs: str) -> np.ndarray:
    """Meridian convergence: true east is up to a few degrees off the plane's x axis."""
    x, y = project(fixes.lat, fixes.lon + 1e-5, crs)
    return np.arctan2(y - xy[:, 1], x - xy[:, 0])
