"""CMA-ES on the unit cube. It uses only the order of losses, so noise and outliers hurt little."""

import math

import numpy as np

from roadlens.core.search_spaces import reflected

FIRST_STEP = 0.25


class CovarianceAdaptation:
    """With Hansen's default rates. It searches all of space, which is folded into the cube."""

    def __init__(self, start: np.ndarray, budget: int, random: np.random.Generator) -> None:
        n = len(start)
        self._mean, self._step, self._random, self._rounds = start, FIRST_STEP, random, 0
        self._size = 4 + int(3 * math.log(n))
        weights = math.log((self._size + 1) / 2) - np.log(np.arange(self._size // 2) + 1)
        self._weights = weights / weights.sum()
        self._covariance, self._step_path, self._path = np.eye(n), np.zeros(n), np.zeros(n)
        self._draws = self._moves = np.empty((0, n))

    def ask(self) -> np.ndarray:
        values, vectors = np.linalg.eigh(self._covariance)
        self._draws = self._random.standard_normal((self._size, len(self._mean)))
        self._moves = self._draws @ (vectors * np.sqrt(values.clip(1e-20))) @ vectors.T
        return reflected(self._mean + self._step * self._moves)

    def tell(self, points: np.ndarray, losses: np.ndarray) -> None:
        n, weights = len(self._mean), self._weights
        mass = 1 / np.sum(weights**2)
        step_rate, path_rate = (mass + 2) / (n + mass + 5), (4 + mass / n) / (n + 4 + 2 * mass / n)
        rank_one = 2 / ((n + 1.3) ** 2 + mass)
        rank_many = min(1 - rank_one, 2 * (mass - 2 + 1 / mass) / ((n + 2) ** 2 + mass))
        damping = 1 + step_rate + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1)
        usual_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))

        best = np.argsort(losses, kind="stable")[: len(weights)]
        moves, self._rounds = self._moves[best], self._rounds + 1
        self._mean = self._mean + self._step * (weights @ moves)
        self._step_path *= 1 - step_rate
        self._step_path += (
            math.sqrt(step_rate * (2 - step_rate) * mass) * weights @ self._draws[best]
        )
        length = float(np.linalg.norm(self._step_path)) / usual_length
        steady = length / math.sqrt(1 - (1 - step_rate) ** (2 * self._rounds)) < 1.4 + 2 / (n + 1)
        renewal = path_rate * (2 - path_rate)
        self._path *= 1 - path_rate
        self._path += steady * math.sqrt(renewal * mass) * (weights @ moves)
        self._covariance *= 1 - rank_one - rank_many + (not steady) * rank_one * renewal
        self._covariance += rank_one * np.outer(self._path, self._path)
        self._covariance += rank_many * (moves.T * weights) @ moves
        self._step = min(self._step * math.exp(step_rate / damping * (length - 1)), 0.5)
