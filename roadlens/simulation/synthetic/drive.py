"""A synthetic drive with known potholes, as a tilted phone with GPS would record it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from roadlens.core.coordinates import metric_crs, project, unproject
from roadlens.core.errors import InputError
from roadlens.mobile_sensors.recording import STANDARD_GRAVITY_MPS2

# Latitude and longitude of 1.4 km with three corners. It follows no real street.
DEFAULT_ROUTE = (
    (45.0000, 9.0000),
    (45.0000, 9.0055),
    (45.0027, 9.0055),
    (45.0027, 9.0105),
    (45.0004, 9.0125),
)

STEP_M = 0.5
CORNER_ROUNDING_M = 8.0
COMFORT_MPS2 = 1.5  # along and across, so that the drive holds no harsh manoeuvre
STANDING_S = 4.0
WHEELBASE_M = 2.7
WHEEL_HOP_HZ = 9.0
WHEEL_HOP_DECAY_S = 0.15


@dataclass(frozen=True, eq=False)
class SyntheticDrive:
    """`table` has the columns of a plain CSV; `potholes` has the true `time_s`, `lat`, `lon`."""

    table: pd.DataFrame
    potholes: pd.DataFrame


def synthetic_drive(
    waypoints: Sequence[tuple[float, float]] = DEFAULT_ROUTE,
    *,
    potholes: int | Sequence[float] = 6,
    cruise_mps: float = 13.0,
    rate_hz: float = 50.0,
    tilt_deg: tuple[float, float, float] = (55.0, -10.0, 30.0),
    gps_error_m: float = 2.0,
    seed: int = 0,
) -> SyntheticDrive:
    """Drive through waypoints of latitude and longitude, from standing to standing.

    `potholes` is a number to spread along the route, or their distances from its start in metres.
    `tilt_deg` turns the phone about the vehicle's forward, left and up axes. GPS columns are
    filled once a second and blank between.
    """
    rng = np.random.default_rng(seed)
    lat, lon = np.asarray(waypoints, float).reshape(-1, 2).T
    crs = metric_crs(lat, lon)
    along_m, path, curvature = _rounded_path(np.column_stack(project(lat, lon, crs)))
    path_speed = _speed_profile(along_m, curvature, cruise_mps)
    steps_s = 2 * np.diff(along_m) / (path_speed[:-1] + path_speed[1:])
    reached_s = STANDING_S + np.r_[0, np.cumsum(steps_s)]

    def place(time_s: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(time_s, reached_s, axis) for axis in path.T])

    time_s = np.arange(0, reached_s[-1] + STANDING_S, 1 / rate_hz)
    speed = np.interp(time_s, reached_s, path_speed)
    hit_s = np.interp(_pothole_distances(potholes, along_m[-1], rng), along_m, reached_s)
    in_vehicle = np.column_stack(
        [
            np.gradient(speed, time_s),
            speed**2 * np.interp(time_s, reached_s, curvature),
            STANDARD_GRAVITY_MPS2 + _jolts(time_s, speed, hit_s, rng),
        ]
    )
    vibration_mps2 = (0.05 + 0.025 * speed)[:, None] * [0.6, 0.6, 1.0]
    in_vehicle += vibration_mps2 * rng.standard_normal(in_vehicle.shape)
    in_phone = Rotation.from_euler("xyz", tilt_deg, degrees=True).inv().apply(in_vehicle)
    table = pd.DataFrame(in_phone.round(4), columns=["ax_mps2", "ay_mps2", "az_mps2"])
    table.insert(0, "time_s", time_s.round(6))

    fix = np.flatnonzero(np.diff(np.floor(table["time_s"]), prepend=-1) > 0)
    x, y = (place(time_s[fix]) + _gps_drift(len(fix), gps_error_m, rng)).T
    table.loc[fix, ["lat", "lon"]] = np.column_stack(unproject(x, y, crs)).round(7)
    table.loc[fix, "speed_mps"] = np.abs(speed[fix] + rng.normal(0, 0.1, len(fix))).round(2)
    x, y = place(hit_s).T
    hit_lat, hit_lon = unproject(x, y, crs)
    return SyntheticDrive(table, pd.DataFrame({"time_s": hit_s, "lat": hit_lat, "lon": hit_lon}))


def _rounded_path(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Distance, position and curvature along the route, with its corners rounded."""
    corner_m = _distances(corners)
    if corner_m[-1] < 20:
        raise InputError("the route is shorter than 20 m", remedy="give waypoints further apart")
    straight_m = np.arange(0, corner_m[-1], STEP_M)
    path = np.column_stack([np.interp(straight_m, corner_m, axis) for axis in corners.T])
    path = gaussian_filter1d(path, CORNER_ROUNDING_M / STEP_M, axis=0, mode="nearest")
    path = path[np.diff(_distances(path), prepend=-1) > 1e-6]
    along_m = _distances(path)
    dx, dy = np.gradient(path, axis=0).T
    return along_m, path, np.gradient(np.unwrap(np.arctan2(dy, dx)), along_m)


def _distances(points: np.ndarray) -> np.ndarray:
    return np.r_[0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]


def _speed_profile(along_m: np.ndarray, curvature: np.ndarray, cruise_mps: float) -> np.ndarray:
    """The fastest speeds within comfort, by v² = u² + 2 a s forwards and backwards."""
    squared = np.minimum(cruise_mps**2, COMFORT_MPS2 / np.maximum(np.abs(curvature), 1e-9))
    squared[[0, -1]] = 0
    ramp = 2 * COMFORT_MPS2 * along_m
    speeding_up = np.minimum.accumulate(squared - ramp) + ramp
    slowing_down = np.minimum.accumulate((squared + ramp)[::-1])[::-1] - ramp
    return np.sqrt(np.maximum(np.minimum(speeding_up, slowing_down), 0))


def _pothole_distances(
    potholes: int | Sequence[float], length_m: float, rng: np.random.Generator
) -> np.ndarray:
    if isinstance(potholes, int):
        shares = (np.arange(potholes) + rng.uniform(0.25, 0.75, potholes)) / max(potholes, 1)
        return length_m * (0.05 + 0.9 * shares)
    distances = np.sort(np.asarray(potholes, float))
    if ((distances <= 0) | (distances >= length_m)).any():
        raise InputError(
            "a pothole lies off the route", remedy=f"give distances from 0 to {length_m:.0f} m"
        )
    return distances


def _jolts(
    time_s: np.ndarray, speed_mps: np.ndarray, hit_s: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each axle drops into each pothole and rings. This tests finding a jolt, not telling its type:
    it has no motion of the body, and the detector calls it a bump."""
    vertical = np.zeros_like(time_s)
    for front_s in hit_s:
        size_mps2 = rng.uniform(0.7, 1.4) * STANDARD_GRAVITY_MPS2
        rear_s = front_s + WHEELBASE_M / max(np.interp(front_s, time_s, speed_mps), 0.5)
        for start_s, share in ((front_s, 1.0), (rear_s, 0.6)):
            since = np.maximum(time_s - start_s, 0)
            ringing = np.sin(2 * np.pi * WHEEL_HOP_HZ * since) * np.exp(-since / WHEEL_HOP_DECAY_S)
            vertical -= share * size_mps2 * ringing
    return vertical


def _gps_drift(fixes: int, error_m: float, rng: np.random.Generator) -> np.ndarray:
    """A receiver's error wanders over some ten fixes; it does not jump from one to the next."""
    drift = gaussian_filter1d(rng.standard_normal((fixes, 2)), 8.0, axis=0)
    return drift * error_m / np.sqrt(np.mean(drift**2))
