"""Whether one control point contradicts the others.

The point that is missed most when left out is usually just the farthest or the outermost. So a
miss is weighed against how well the others can predict that place: the F-test of a deleted
residual, on the homography linearised round the fit of the others.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from roadlens.vision.homography import mapped

# Takes pixels and ground places; gives the homography from the one to the other, or None.
Fit = Callable[[np.ndarray, np.ndarray], np.ndarray | None]

FEWEST_TO_SINGLE_OUT = 6
_PIXEL_ERROR = 1.5  # a careful click
_GROUND_ERROR_M = 0.3  # a place read off an aerial photograph
_PRIOR_FREEDOM = 6  # the weight of these usual errors beside the residuals
_FALSE_ALARMS = 0.002  # of sets of good points
_WORST_SCATTER = 6.0  # in usual errors; points that scatter more are no witnesses
_RIVAL = 6.0  # in variances: an explanation that fits worse by this is twenty times less likely


class _Trial(NamedTuple):
    misfit: float  # of the others: their squared residuals, in usual errors
    variance: float
    excess: float  # the miss of the point left out, over the largest that chance explains


def suspects(pixels: np.ndarray, ground: np.ndarray, fit: Fit) -> list[int]:
    """The point without which the others agree; several if the data can't tell which."""
    if len(pixels) < FEWEST_TO_SINGLE_OUT:
        return []
    trials = {i: trial for i in range(len(pixels)) if (trial := _trial(pixels, ground, fit, i))}
    if not trials:
        return []
    best = min(trials.values())
    if best.excess < 1 or best.variance > _WORST_SCATTER**2:
        return []
    return [i for i, trial in trials.items() if trial.misfit < best.misfit + _RIVAL * best.variance]


def misfit(to_ground: np.ndarray, pixels: np.ndarray, ground: np.ndarray) -> float:
    """The sum of squared residuals, in usual errors."""
    missed = (ground - mapped(to_ground, pixels))[..., None]
    return float(((_weights(to_ground, pixels) @ missed) ** 2).sum())


def _trial(pixels: np.ndarray, ground: np.ndarray, fit: Fit, left_out: int) -> _Trial | None:
    others = np.arange(len(pixels)) != left_out
    if (to_ground := fit(pixels[others], ground[others])) is None:
        return None
    predicted = mapped(to_ground, pixels)
    # A bad fit can excuse its misses by putting the horizon next to them. So each is also
    # weighed at the pixel where the fit expects the point, and the stricter scale counts.
    expected = mapped(np.linalg.inv(to_ground), ground)
    weights, there = _weights(to_ground, pixels), _weights(to_ground, expected)
    stricter = np.abs(np.linalg.det(there)) > np.abs(np.linalg.det(weights))
    stricter &= np.isfinite(expected).all(axis=1)
    weights[stricter] = there[stricter]
    missed = (weights @ (ground - predicted)[..., None])[..., 0]
    places = np.where(others[:, None], ground, predicted) - ground[others].mean(axis=0)
    slopes = weights @ _slopes(places / np.abs(places[others]).max())
    design = slopes[others].reshape(-1, 8)
    solve = np.linalg.pinv(design, rcond=1e-9)
    step = solve @ missed[others].ravel()
    missed -= slopes @ step
    squares = float((missed[others] ** 2).sum())
    # The step only reweighs a good fit. It is too crude to rescue a bad one.
    squares = max(squares, 0.2 * float(((design @ step) ** 2).sum()))
    freedom = len(design) - round(np.trace(solve @ design)) + _PRIOR_FREEDOM
    variance = max(1.0, (squares + _PRIOR_FREEDOM) / freedom)
    if np.isnan(missed[left_out]).any():  # its pixel is in the sky
        return _Trial(squares, variance, np.inf)
    reach = slopes[left_out] @ solve
    distance = missed[left_out] @ np.linalg.solve(np.eye(2) + reach @ reach.T, missed[left_out])
    limit = 2 * variance * fdtri(2, freedom, 1 - _FALSE_ALARMS / len(pixels))
    return _Trial(squares, variance, float(distance / limit))


def _weights(to_ground: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Matrices (n, 2, 2) that turn misses on the ground into multiples of the usual error."""
    here = mapped(to_ground, pixels)
    depth = pixels @ to_ground[2, :2] + to_ground[2, 2]
    steps = (to_ground[:2, :2] - here[:, :, None] * to_ground[2, :2]) / depth[:, None, None]
    axes, metres, _ = np.linalg.svd(np.nan_to_num(steps))
    return axes.transpose(0, 2, 1) / np.hypot(_PIXEL_ERROR * metres, _GROUND_ERROR_M)[:, :, None]


def _slopes(places: np.ndarray) -> np.ndarray:
    """How places (n, 2) move with the eight parameters of a homography near the identity."""
    x, y = places.T
    one, zero = np.ones(len(x)), np.zeros(len(x))
    east = [x, y, one, zero, zero, zero, x * x, x * y]
    north = [zero, zero, zero, x, y, one, x * y, y * y]
    return np.array([east, north]).transpose(2, 0, 1)
