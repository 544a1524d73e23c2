"""What a fit minimises: for one pair, and for a population. Points are in the unit cube."""

from dataclasses import dataclass

import numpy as np

from roadlens.simulation.calibration.pair_space import Space
from roadlens.simulation.calibration.replay import Episodes, residuals, squared_errors

# Gaps are compared by their ratio above this, and by their difference near zero and below.
SHORT_GAP_M = 2.0
# Beyond this misfit, a pair's cost grows only in proportion (the pseudo-Huber loss).
USUAL_MISFIT = 0.3
# One standard deviation of the prior: of a positive value's logarithm, or else of the bounds.
PRIOR_LOG_SD, PRIOR_SD = 0.5, 0.25
# Against the prior each pair is one observation, but a few pairs count as this many.
LEAST_OBSERVATIONS = 10


@dataclass(frozen=True, eq=False)
class GapError:
    """The sum over the pairs of the squared gap error."""

    space: Space
    episodes: Episodes

    def residuals(self, points: np.ndarray) -> np.ndarray:
        return residuals(self.space.law, self.episodes.rows, self.space.drivers(points))

    def costs(self, points: np.ndarray) -> np.ndarray:
        return squared_errors(self.space.law, self.episodes.rows, self.space.drivers(points))


class GapRatio(GapError):
    """Twice the recorded gap is as wrong as half of it, and an odd pair weighs little.

    By the gap error, too long a gap can cost any amount and too short a one at most 1, so one
    set for drivers who differ would follow closer than the typical driver does.
    """

    def residuals(self, points: np.ndarray) -> np.ndarray:
        rows, sizes = self.episodes.rows, np.diff(self.episodes.bounds)
        gaps = rows["gap"] + super().residuals(points) / rows["weight"]
        misses = np.arcsinh(gaps / SHORT_GAP_M) - np.arcsinh(rows["gap"] / SHORT_GAP_M)
        squares = self.episodes.sums(misses**2) / sizes
        weights = 2 / (1 + np.sqrt(1 + squares / USUAL_MISFIT**2)) / sizes
        return misses * np.repeat(np.sqrt(weights), sizes, axis=1)

    def costs(self, points: np.ndarray) -> np.ndarray:
        return (self.residuals(points) ** 2).sum(axis=1)


class GapRatioWithPrior(GapRatio):
    """What the data say little about stays near its default, as `s0` where nobody halts.

    The prior is weighed against the misfit that remains, so it leaves an exact fit alone.
    """

    def residuals(self, points: np.ndarray) -> np.ndarray:
        misses = super().residuals(points)
        variance = (misses**2).sum(axis=1) / max(len(self.episodes), LEAST_OBSERVATIONS)
        return np.hstack([misses, np.sqrt(variance)[:, None] * self._deviations(points)])

    def _deviations(self, points: np.ndarray) -> np.ndarray:
        space = self.space
        positive = (space.low >= 0) & (space.defaults > 0)
        ratios = space.values(points) / np.where(positive, space.defaults, 1.0)
        logarithms = np.log(np.maximum(ratios, 1e-6))
        return np.where(positive, logarithms / PRIOR_LOG_SD, (points - space.usual) / PRIOR_SD)
