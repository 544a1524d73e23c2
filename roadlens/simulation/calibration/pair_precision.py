"""Which fitted parameters the data determine."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from roadlens.simulation.calibration.pair_losses import GapError

# A replay's residuals are far from independent, so a pair's range is not a confidence interval:
# it holds the values that fit within this share of the best gap error.
TOLERANCE = 0.05
LEAST_GAP_ERROR = 0.01  # no recording is better than this
PAIRS_FOR_INTERVAL = 10
LOOSE = 0.5  # of the value: a parameter that can move so far is undetermined
_DIFFERENCE = 0.01


@dataclass(frozen=True, eq=False)
class Precision:
    low: np.ndarray
    high: np.ndarray
    undetermined: np.ndarray
    at_bound: np.ndarray


def precision_of(loss: GapError, point: np.ndarray) -> Precision:
    """From the Fisher information, which lets the other parameters make up for a change.

    With enough pairs the range is a 95 % interval, by the sandwich estimator over pairs.
    """
    space, episodes = loss.space, loss.episodes
    size, count, values = len(point), len(episodes), space.values(point)
    shifts = _DIFFERENCE * np.eye(size)
    up, down = np.minimum(point + shifts, 1), np.maximum(point - shifts, 0)
    found = loss.residuals(np.vstack([point, up, down]))
    slopes = (found[1 : size + 1] - found[size + 1 :]) / np.diag(up - down)[:, None]
    information = slopes @ slopes.T
    cost = found[0] @ found[0]
    slack = ((1 + TOLERANCE) ** 2 - 1) * max(cost, count * LEAST_GAP_ERROR**2)
    # The ridge stands for the bounds: to make up for another, none may move beyond its range.
    inverse = np.linalg.inv(information + slack / count * np.eye(size))
    if count >= PAIRS_FOR_INTERVAL:
        influence = inverse @ episodes.sums(slopes * found[0])
        reach = stdtrit(count - 1, 0.975) * np.sqrt(count * influence.var(axis=1, ddof=1))
        slack /= count
        reach[slack * np.diag(inverse) > 0.25] = 1.0
    else:
        reach = np.sqrt(slack * np.abs(np.diag(inverse)))
    low, high = space.values(np.clip([point - reach, point + reach], 0, 1))
    # A value near zero is judged against a tenth of its bounds.
    least = np.where(space.logarithmic, 0.0, (space.high - space.low) / 10)
    loose = LOOSE * np.maximum(np.abs(values), least)
    # Slopes miss a limit that binds on one side only, such as a speed that is never reached.
    moved = np.clip([values - np.diag(loose), values + np.diag(loose)], space.low, space.high)
    tried = loss.costs(space.points(moved).reshape(-1, size))
    ends = np.diagonal(moved, axis1=1, axis2=2)
    flat = (tried.reshape(2, size) < cost + slack) & (np.abs(ends - values) > loose / 2)
    low = np.where(flat[0], np.minimum(low, ends[0]), low)
    high = np.where(flat[1], np.maximum(high, ends[1]), high)
    wide = (np.maximum(high - values, values - low) > loose) | (reach >= 0.5)
    return Precision(low, high, wide | flat.any(axis=0), np.abs(point - 0.5) > 0.499)
