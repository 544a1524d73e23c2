"""Simultaneous perturbation stochastic approximation, on the unit cube."""

import math

import numpy as np


class SimultaneousPerturbation:
    """Spall's SPSA, projected on the bounds. The gain is scaled by the gradients seen so far."""

    ALPHA, GAMMA, PAIRS, FIRST_STEP, PERTURBATION = 0.602, 0.101, 2, 0.12, 0.06

    def __init__(self, start: np.ndarray, budget: int, random: np.random.Generator) -> None:
        self._point, self._random, self._rounds, self._squares = start, random, 0, 0.0
        self._stability = 1 + 0.1 * budget / (2 * self.PAIRS)

    def ask(self) -> np.ndarray:
        reach = self.PERTURBATION / (self._rounds + 1) ** self.GAMMA
        moves = reach * self._random.choice([-1.0, 1.0], (self.PAIRS, len(self._point)))
        centre = self._point.clip(reach, 1 - reach)
        return np.vstack([centre + moves, centre - moves, self._point]).clip(0, 1)

    def tell(self, points: np.ndarray, losses: np.ndarray) -> None:
        up, down = slice(self.PAIRS), slice(self.PAIRS, 2 * self.PAIRS)
        gradient = ((losses[up] - losses[down])[:, None] / (points[up] - points[down])).mean(0)
        decay = (self._stability / (self._stability + self._rounds)) ** self.ALPHA
        self._rounds += 1
        self._squares += float(np.mean(gradient**2))
        if self._squares:
            gain = self.FIRST_STEP * decay / math.sqrt(self._squares / self._rounds)
            self._point = (self._point - gain * gradient).clip(0, 1)
