"""Least squares on the unit cube, for residuals that are cheap to find in batches.

Bounded Levenberg-Marquardt runs from several starts at once. Where they end at different errors
the surface is rough, as with thresholds, and differential evolution takes over.

The methods of `search` see only a loss, and are made for a few costly evaluations. Fitting a pair
gives residuals and can afford thousands, so it gains from their derivatives.
"""

from typing import Protocol

import numpy as np

STARTS = 3
SCREENED = 32
MOST_ITERATIONS = 30
# In the unit cube. It is wide enough to see across the small jumps of a threshold.
DIFFERENCE = 2e-3
CONVERGED = 1e-3
AGREED = 0.02
GENERATIONS = 40
_DAMPINGS = np.array([0.1, 1.0, 30.0])


class Squares(Protocol):
    def residuals(self, points: np.ndarray) -> np.ndarray:
        """A row for each point."""

    def costs(self, points: np.ndarray) -> np.ndarray:
        """Each point's sum of squared residuals."""


def best_point(squares: Squares, usual: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The search begins at `usual`, and coordinates that change nothing stay there."""
    points = random.random((SCREENED, len(usual)))
    points[::2] = (points[::2] + usual) / 2
    points[0] = usual
    costs = squares.costs(points)
    starts = np.r_[0, 1 + np.argsort(costs[1:])[: STARTS - 1]]
    points[starts], costs[starts] = _descend(squares, points[starts], costs[starts])
    best, second = np.sort(costs[starts])[:2]
    if second > (1 + AGREED) * best + 1e-8:
        _evolve(squares, points, costs, random)
        top = np.argsort(costs)[:1]
        points[top], costs[top] = _descend(squares, points[top], costs[top])
    return _usual_where_idle(squares, points[costs.argmin()], usual)


def refined_point(squares: Squares, usual: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The best near a point that was found on part of the data."""
    points, _ = _descend(squares, np.array([point]), squares.costs(point[None]))
    return _usual_where_idle(squares, points[0], usual)


def _descend(
    squares: Squares, points: np.ndarray, costs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    count, size = points.shape
    identity, damping, stalls = np.eye(size), np.full(count, 0.01), np.zeros(count)
    for _ in range(MOST_ITERATIONS):
        if not len(going := np.flatnonzero(stalls < 2)):
            break
        here = points[going]
        steps = np.where(here > 0.5, -DIFFERENCE, DIFFERENCE)
        probes = np.concatenate([here[:, None], here[:, None] + steps[:, None] * identity], axis=1)
        found = squares.residuals(probes.reshape(-1, size)).reshape(len(going), size + 1, -1)
        found[:, 1:] -= found[:, :1].copy()
        products = found @ found.transpose(0, 2, 1)
        gradient = products[:, 0, 1:] / steps
        # A coordinate that presses against its bound sits this step out.
        free = ~(((here <= 0) & (gradient > 0)) | ((here >= 1) & (gradient < 0)))
        scale = free / steps
        curvature = products[:, 1:, 1:] * scale[:, None] * scale[:, :, None]
        dampings = damping[going, None] * _DAMPINGS
        ridge = dampings * (np.trace(curvature, axis1=1, axis2=2)[:, None] / size) + 1e-12
        systems = curvature[:, None] + ridge[..., None, None] * identity
        moves = np.linalg.solve(systems, (gradient * free)[:, None, :, None])[..., 0]
        trials = np.clip(here[:, None] - moves, 0, 1)
        tried = squares.costs(trials.reshape(-1, size)).reshape(dampings.shape)
        pick = np.arange(len(going)), tried.argmin(axis=1)
        better = tried[pick] < costs[going]
        stalls[going] = np.where(tried[pick] < (1 - CONVERGED) * costs[going], 0, stalls[going] + 1)
        damping[going] = np.where(better, np.maximum(dampings[pick], 1e-8), dampings[:, -1] * 30)
        points[going[better]], costs[going[better]] = trials[pick][better], tried[pick][better]
    return points, costs


def _evolve(
    squares: Squares, points: np.ndarray, costs: np.ndarray, random: np.random.Generator
) -> None:
    """In place. Each member moves towards one of the best few, plus a difference of two others."""
    count = len(points)
    for _ in range(GENERATIONS):
        good = points[np.argsort(costs)[random.integers(count // 5, size=count)]]
        difference = points[random.permutation(count)] - points[random.permutation(count)]
        mutants = points + random.uniform(0.4, 0.9, (count, 1)) * (good - points + difference)
        trials = np.clip(np.where(random.random(points.shape) < 0.9, mutants, points), 0, 1)
        tried = squares.costs(trials)
        better = tried <= costs
        points[better], costs[better] = trials[better], tried[better]


def _usual_where_idle(squares: Squares, point: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """A coordinate that changes nothing gets its usual value, not what the search left there."""
    size = len(point)
    costs = squares.costs(np.where(np.eye(size + 1, size, dtype=bool), usual, point))
    for index in np.flatnonzero(costs[:-1] <= costs[-1] * (1 + 1e-6)):
        both = np.array([point, point])
        both[1, index] = usual[index]
        fitted, reset = squares.costs(both)
        point = both[int(reset <= fitted * (1 + 1e-6))]
    return point
