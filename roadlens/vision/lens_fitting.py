"""Radial distortion estimated from the control points themselves."""

import math

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import fdtri

from roadlens.vision.homography import fit_homography, fix_a_plane, mapped
from roadlens.vision.lens import Lens
from roadlens.vision.point_checks import misfit

FEWEST_FOR_A_LENS = 7
_K1_RANGE = (-0.3, 0.15)  # with half the picture's diagonal as the focal length
_WORTHWHILE = 0.7  # of the leave-one-out error without correction
_LEAST_GAIN_M = 0.03


def fit_lens(
    pixels: np.ndarray, ground: np.ndarray, size: tuple[int, int]
) -> tuple[Lens, np.ndarray] | None:
    """A lens with k1 and each point's leave-one-out miss; None unless it predicts clearly better.

    k1 is estimated afresh without each point. The lens's focal length is only a unit for k1.
    """
    if len(pixels) < FEWEST_FOR_A_LENS:
        return None
    lens = _best_lens(pixels, ground, size)
    plain, corrected = (_misfit(each, pixels, ground) for each in (_lens(0, size), lens))
    freedom = 2 * len(pixels) - 9
    if plain - corrected < fdtri(1, freedom, 0.99) * corrected / freedom:  # F-test: it may be luck
        return None
    misses = np.full((len(pixels), 2), np.nan)
    for i in range(len(pixels)):
        seen, places = np.delete(pixels, i, axis=0), np.delete(ground, i, axis=0)
        if not (fix_a_plane(seen) and fix_a_plane(places)):
            continue
        for column, trial in enumerate([_lens(0, size), _best_lens(seen, places, size)]):
            if (view := fit_homography(trial.undistort(seen), places)) is not None:
                place = mapped(view, trial.undistort(pixels[i]))
                misses[i, column] = np.linalg.norm(place - ground[i])
    known = misses[np.isfinite(misses).all(axis=1)]
    if len(known) < FEWEST_FOR_A_LENS - 1:
        return None
    plain_m, corrected_m = np.sqrt((known**2).mean(axis=0))
    if corrected_m > min(_WORTHWHILE * plain_m, plain_m - _LEAST_GAIN_M):
        return None
    return lens, misses[:, 1]


def _lens(k1: float, size: tuple[int, int]) -> Lens:
    return Lens(math.hypot(*size) / 2, k1=k1).centred(size)


def _misfit(lens: Lens, pixels: np.ndarray, ground: np.ndarray) -> float:
    straight = lens.undistort(pixels)
    view = fit_homography(straight, ground) if lens.covers(pixels).all() else None
    return 1e12 * (1 + abs(lens.k1)) if view is None else misfit(view, straight, ground)


def _best_lens(pixels: np.ndarray, ground: np.ndarray, size: tuple[int, int]) -> Lens:
    best = minimize_scalar(
        lambda k1: math.log1p(_misfit(_lens(k1, size), pixels, ground)),
        bounds=_K1_RANGE,
        method="bounded",
        options={"xatol": 2e-4},
    )
    return _lens(float(best.x), size)
