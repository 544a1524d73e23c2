"""What is searched: designs as rows of an array, and the ways to vary them."""

from collections.abc import Hashable
from typing import Protocol

import numpy as np


class Space(Protocol):
    """`progress` is the share of the budget that is spent, so that moves may shrink."""

    def sample(self, start: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        """A first population, with `start` as its first row."""

    def nearby(
        self, point: np.ndarray, count: int, progress: float, random: np.random.Generator
    ) -> np.ndarray:
        """Random neighbours."""

    def bred(
        self, mothers: np.ndarray, fathers: np.ndarray, progress: float, random: np.random.Generator
    ) -> np.ndarray:
        """A child of each pair, by crossover and mutation."""


class DiscreteSpace(Space, Protocol):
    def neighbours(self, point: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Every design that is one move away, or a sample if they are too many."""

    def traits(self, point: np.ndarray) -> set[Hashable]:
        """What a design is made of. Tabu search bars the return of a trait that a move gave up."""


def reflected(points: np.ndarray) -> np.ndarray:
    """Folded back into the cube, which unlike clipping does not heap points on its faces."""
    return 1 - np.abs(points % 2 - 1)


class UnitCube:
    """Real genes, with blend crossover, and steps and mutations that shrink."""

    FIRST_STEP, LAST_STEP, CROSSOVER, BLEND = 0.25, 0.01, 0.9, 0.4

    def sample(self, start: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        return np.vstack([start, random.random((count, len(start)))[1:]])

    def nearby(
        self, point: np.ndarray, count: int, progress: float, random: np.random.Generator
    ) -> np.ndarray:
        step = self.FIRST_STEP * (self.LAST_STEP / self.FIRST_STEP) ** progress
        return reflected(point + random.normal(0, step, (count, len(point))))

    def bred(
        self, mothers: np.ndarray, fathers: np.ndarray, progress: float, random: np.random.Generator
    ) -> np.ndarray:
        shape = mothers.shape
        crossed = random.random((shape[0], 1)) < self.CROSSOVER
        blend = random.uniform(-self.BLEND, 1 + self.BLEND, shape) * crossed
        mutated = random.random(shape) < 1 / shape[1]
        mutation = random.normal(0, 0.02 + 0.2 * (1 - progress), shape) * mutated
        return reflected(mothers + blend * (fathers - mothers) + mutation)


UNIT_CUBE = UnitCube()
