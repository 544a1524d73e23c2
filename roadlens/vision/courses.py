"""The smooth course of a vehicle that best keeps to the sides of its silhouettes.

This is a forward-backward smoother in information form: one banded least-squares problem over
the whole track. Unlike `core.smoothing` it weighs each side on its own, so a frame may fix one
direction well and the other not at all, and it knows that wheels neither slide nor creep.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solveh_banded

from roadlens.vision.sides import Sides

_JERK_DENSITY = 6.0  # m²/s⁵
_ACCELERATION_DENSITY = 9.0  # m²/s³; keeps the ends of a track from swinging
_ERROR_LASTS_S = 0.5
_DRIFT_PER_ROOT_S = 2.0  # of a side's error, as a multiple of it
_CARRIED_ERROR = 3.0  # how much less is known of a place that was only carried along
_OUTLIER_SIGMAS = 2.0
_HEADING_STEP_M = 1.2
_STANDING_MPS = 0.3
_STANDING_WINDOW_S = 0.8
_ROUNDS = 2  # of reweighting
_BANDS = 8

Term = tuple[np.ndarray, np.ndarray | float, np.ndarray]


@dataclass(frozen=True)
class Course:
    """Complex places and velocities, headings, and by how much each side is missed."""

    places: np.ndarray
    velocities: np.ndarray
    heading: np.ndarray
    misses_m: np.ndarray


def rough_places(sides: Sides, reach_m: np.ndarray) -> np.ndarray:
    """Each frame's own best place."""
    normal = np.dstack([sides.normal.real, sides.normal.imag])
    weighted = (normal * np.maximum(sides.error_m**-2, 1e-3)[..., None]).swapaxes(1, 2)
    gaps = (sides.offset + reach_m)[..., None]
    return -np.linalg.solve(weighted @ normal, weighted @ gaps)[..., 0] @ (1, 1j)


def headings_and_pace(time_s: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, float]:
    """Headings from places well apart, so that a waiting vehicle keeps its own; and its pace."""
    marks, listed = [0], places.tolist()
    for row, place in enumerate(listed):
        if abs(place - listed[marks[-1]]) > _HEADING_STEP_M:
            marks.append(row)
    if len(marks) == 1:
        span_s = max(time_s[-1] - time_s[0], 1e-3)
        step = places[-1] - places[0]
        return np.full(len(places), np.angle(step)), float(abs(step) / span_s)
    steps = np.gradient(places[marks])
    pace_mps = float(np.median(np.abs(steps) / np.gradient(time_s[marks])))
    # A step back is the patch changing shape or the vehicle reversing; it does not turn round.
    angles = np.unwrap(np.angle(steps), period=np.pi)
    angles += np.pi * ((steps * np.exp(-1j * angles)).real.sum() < 0)
    mark = np.searchsorted(marks, np.arange(len(places)), "right") - 1
    progress = (
        mark
        + np.abs(places - places[marks][mark])
        / np.append(np.abs(np.diff(places[marks])), np.inf)[mark]
    )
    return np.interp(progress, np.arange(len(marks)), angles), pace_mps


def smooth_course(
    time_s: np.ndarray,
    sides: Sides,
    reach_m: np.ndarray,
    clear: np.ndarray,
    start: Course | None = None,
    *,
    wheeled: bool = True,
) -> Course:
    """Improve on `start`, or on each frame's own best place. Needs four frames or more."""
    places = rough_places(sides, reach_m) if start is None else start.places
    step_s = np.diff(time_s)
    gaps = sides.offset + reach_m
    error_m = sides.error_m * np.where(clear, 1, _CARRIED_ERROR)[:, None]
    share = (np.median(step_s) / _ERROR_LASTS_S).clip(max=1)
    change_error_m = np.maximum(sides.error_m[1:], sides.error_m[:-1])
    change_normals = np.stack([-sides.normal[:-1], sides.normal[1:]], axis=-1)
    drift = _DRIFT_PER_ROOT_S**2 * step_s[:, None]
    motion = [_roughness(time_s, 3, _JERK_DENSITY), _roughness(time_s, 2, _ACCELERATION_DENSITY)]
    if start is not None:
        motion.append(_rolling(time_s, start, wheeled))
    for _ in range(_ROUNDS):
        misses_m = sides.distances(places) + reach_m
        # A side that jumps, as when a shadow joins the patch, still shows motion before and after.
        changes = _robust(np.diff(misses_m, axis=0), change_error_m * np.sqrt(drift + 0.1), 1.0)
        terms = [
            (sides.normal[..., None], gaps, share * _robust(misses_m, error_m, _OUTLIER_SIGMAS)),
            (change_normals, np.diff(gaps, axis=0), changes),
        ]
        places = _solve([*terms, *motion], places)
    velocities = np.gradient(places, time_s, edge_order=2)
    if start is not None:
        velocities[_standing(time_s, start.places) & (np.abs(velocities) < _STANDING_MPS)] = 0
    heading = headings_and_pace(time_s, places)[0]
    return Course(places, velocities, heading, sides.distances(places) + reach_m)


def _robust(misses: np.ndarray, error: np.ndarray, sigmas: float) -> np.ndarray:
    """Cauchy weights."""
    return 1 / (error**2 + (misses / sigmas) ** 2)


def _roughness(time_s: np.ndarray, order: int, density: float) -> Term:
    """A derivative of this order is white noise; it is found by divided differences."""
    windows = sliding_window_view(time_s, order + 1)
    spans = windows[:, :, None] - windows[:, None] + np.eye(order + 1)
    factors = np.prod(np.arange(1, order + 1)) / spans.prod(axis=2)
    weights = (windows[:, -1] - windows[:, 0]) / order / density
    return factors[:, None] * np.array([[1], [1j]]), 0.0, weights[:, None]


def _standing(time_s: np.ndarray, places: np.ndarray) -> np.ndarray:
    before, after = (
        (time_s + way * _STANDING_WINDOW_S / 2).clip(time_s[0], time_s[-1]) for way in (-1, 1)
    )
    moved = np.interp(after, time_s, places) - np.interp(before, time_s, places)
    return np.abs(moved) < _STANDING_MPS * (after - before)


def _rolling(time_s: np.ndarray, course: Course, wheeled: bool) -> Term:
    """Wheels move little sideways, and nothing moves while it stands."""
    step_s, standing = np.diff(time_s), _standing(time_s, course.places)
    sideways_mps = 0.05 + 0.15 * np.abs(course.velocities[1:]) if wheeled else np.inf + step_s
    allowed_mps = np.column_stack([np.inf + step_s, sideways_mps])
    allowed_mps[standing[1:] & standing[:-1]] = 0.02
    facing = np.exp(1j * course.heading)
    axes = np.outer((facing[1:] + facing[:-1]) / 2 / step_s, (1, 1j))
    return axes[..., None] * (-1, 1), 0.0, step_s[:, None] / _ERROR_LASTS_S / allowed_mps**2


def _solve(terms: list[Term], near: np.ndarray) -> np.ndarray:
    """Minimise the sum of `weight (Σ factor · place + constant)²` over runs of places.

    A term has complex factors (runs, equations, places in a run), constants and weights.
    What the terms leave open stays `near` where it was.
    """
    bands, right = np.zeros((_BANDS, 2 * len(near))), 1e-4 * near.astype(complex).view(float)
    bands[0] = 1e-4
    for factors, constants, weights in terms:
        design = np.ascontiguousarray(factors, complex).view(float)
        weighted = design * weights[..., None]
        normal = weighted.swapaxes(1, 2) @ design
        pull = (weighted * np.asarray(constants)[..., None]).sum(axis=1)
        runs, width = pull.shape
        for column in range(width):
            places = slice(column, column + 2 * runs, 2)
            bands[: width - column, places] += normal[:, column:, column].T
            right[places] -= pull[:, column]
    return solveh_banded(bands, right, lower=True).view(complex)
