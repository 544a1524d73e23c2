"""Simulated annealing, a genetic algorithm and SPSA, on the unit cube."""

import math

import numpy as np


def reflected(points: np.ndarray) -> np.ndarray:
    """Folded back into the cube, which unlike clipping does not heap points on its faces."""
    return 1 - np.abs(points % 2 - 1)


class Annealing:
    """Metropolis's rule with geometric cooling. The first batch sets the temperature."""

    NEIGHBOURS, FIRST_STEP, LAST_STEP, COOLING = 4, 0.25, 0.01, 1e-4

    def __init__(self, start: np.ndarray, budget: int, random: np.random.Generator) -> None:
        self._point, self._loss, self._random = start, math.inf, random
        self._budget, self._used, self._heat = budget, 0, 0.0

    def ask(self) -> np.ndarray:
        step = self.FIRST_STEP * (self.LAST_STEP / self.FIRST_STEP) ** (self._used / self._budget)
        moves = self._random.normal(0, step, (self.NEIGHBOURS, len(self._point)))
        if not self._used:
            moves[0] = 0
        return reflected(self._point + moves)

    def tell(self, points: np.ndarray, losses: np.ndarray) -> None:
        self._heat = self._heat or float(losses.std())
        temperature = self._heat * self.COOLING ** (self._used / self._budget)
        for point, loss in zip(points, losses, strict=True):
            # A rise is accepted with the probability exp(-rise / temperature).
            if loss - self._loss <= temperature * self._random.exponential():
                self._point, self._loss = point, loss
        self._used += len(points)


class Genetic:
    """Real genes, tournaments, blend crossover, a shrinking mutation, and the fittest survive."""

    CROSSOVER, BLEND = 0.9, 0.4

    def __init__(self, start: np.ndarray, budget: int, random: np.random.Generator) -> None:
        self._start, self._budget, self._used, self._random = start, budget, 0, random
        self._size = int(np.clip(math.sqrt(budget), 6, 40))
        self._members, self._losses = np.empty((0, len(start))), np.empty(0)

    def ask(self) -> np.ndarray:
        random, shape = self._random, (self._size, len(self._start))
        if not self._used:
            return np.vstack([self._start, random.random(shape)[1:]])
        # Members are in order of loss, so the lower of two places wins a tournament.
        mothers, fathers = self._members[random.integers(0, shape[0], (2, 2, shape[0])).min(0)]
        crossed = random.random((shape[0], 1)) < self.CROSSOVER
        blend = random.uniform(-self.BLEND, 1 + self.BLEND, shape) * crossed
        mutated = random.random(shape) < 1 / shape[1]
        mutation = random.normal(0, 0.02 + 0.2 * (1 - self._used / self._budget), shape) * mutated
        return reflected(mothers + blend * (fathers - mothers) + mutation)

    def tell(self, points: np.ndarray, losses: np.ndarray) -> None:
        self._used += len(points)
        members, losses = np.vstack([self._members, points]), np.r_[self._losses, losses]
        fittest = np.argsort(losses, kind="stable")[: self._size]
        self._members, self._losses = members[fittest], losses[fittest]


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
