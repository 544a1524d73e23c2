"""Simulated annealing, a genetic algorithm, hill climbing and tabu search, in any space."""

import math
from collections.abc import Hashable

import numpy as np

from roadlens.core.search_spaces import UNIT_CUBE, DiscreteSpace, Space


class Annealing:
    """Metropolis's rule with geometric cooling, from `heat` to `cooling` times that.

    Without a `heat`, the spread of the first batch sets it. The temperature falls once in
    `plateau` evaluations.
    """

    def __init__(
        self,
        start: np.ndarray,
        budget: int,
        random: np.random.Generator,
        space: Space = UNIT_CUBE,
        *,
        batch: int = 4,
        heat: float = 0.0,
        cooling: float = 1e-4,
        plateau: int = 1,
    ) -> None:
        self._point, self._loss, self._random, self._space = start, math.inf, random, space
        self._budget, self._used, self._plateau = budget, 0, plateau
        self._batch, self._heat, self._cooling = batch, heat, cooling

    @property
    def temperature(self) -> float:
        cooled = self._used - self._used % self._plateau
        return float(self._heat * self._cooling ** (cooled / self._budget))

    def ask(self) -> np.ndarray:
        progress = self._used / self._budget
        points = self._space.nearby(self._point, self._batch, progress, self._random)
        if not self._used:
            points[0] = self._point
        return points

    def tell(self, points: np.ndarray, losses: np.ndarray) -> None:
        self._heat = self._heat or float(losses.std())
        temperature = self.temperature
        for point, loss in zip(points, losses, strict=True):
            # A rise is accepted with the probability exp(-rise / temperature).
            if loss - self._loss <= temperature * self._random.exponential():
                self._point, self._loss = point, loss
        self._used += len(points)


class Genetic:
    """Parents are chosen by tournaments, and the fittest distinct designs survive.

    `founders` take the place of random members of the first population.
    """

    def __init__(
        self,
        start: np.ndarray,
        budget: int,
        random: np.random.Generator,
        space: Space = UNIT_CUBE,
        *,
        population: int | None = None,
        founders: np.ndarray | None = None,
    ) -> None:
        self._founders = start[None][:0] if founders is None else founders
        self._start, self._budget, self._used, self._random = start, budget, 0, random
        self._space, self._size = space, population or int(np.clip(math.sqrt(budget), 6, 40))
        self._members, self._losses = np.empty((0, len(start)), start.dtype), np.empty(0)

    def ask(self) -> np.ndarray:
        if not self._used:
            members = self._space.sample(self._start, self._size, self._random)
            founders = self._founders[: len(members) // 2]
            return np.vstack([members[: len(members) - len(founders)], founders])
        # Members are in order of loss, so the lower of two places wins a tournament.
        places = self._random.integers(0, len(self._members), (2, 2, self._size)).min(0)
        mothers, fathers = self._members[places]
        return self._space.bred(mothers, fathers, self._used / self._budget, self._random)

    def tell(self, points: np.ndarray, losses: np.ndarray) -> None:
        self._used += len(points)
        members, losses = np.vstack([self._members, points]), np.r_[self._losses, losses]
        distinct = np.sort(np.unique(members, axis=0, return_index=True)[1])
        fittest = distinct[np.argsort(losses[distinct], kind="stable")[: self._size]]
        self._members, self._losses = members[fittest], losses[fittest]


class HillClimbing:
    """Moves to the best neighbour, and asks for nothing once none is better."""

    def __init__(
        self, start: np.ndarray, budget: int, random: np.random.Generator, space: DiscreteSpace
    ) -> None:
        self._point, self._loss, self._random, self._space = start, math.inf, random, space
        self._next = start[None]

    def ask(self) -> np.ndarray:
        return self._next

    def tell(self, points: np.ndarray, losses: np.ndarray) -> None:
        self._next = points[:0]
        if losses.min() < self._loss:
            self._point, self._loss = points[losses.argmin()], losses.min()
            self._next = self._space.neighbours(self._point, self._random)


class Tabu:
    """Moves to the best neighbour that regains no recently lost trait, unless it is a record."""

    def __init__(
        self,
        start: np.ndarray,
        budget: int,
        random: np.random.Generator,
        space: DiscreteSpace,
        *,
        tenure: int | None = None,
    ) -> None:
        self._point, self._record, self._random, self._space = start, math.inf, random, space
        self._tenure, self._moves = tenure or len(start), 0
        self._barred_until: dict[Hashable, int] = {}
        self._loss = math.inf

    @property
    def standing(self) -> tuple[np.ndarray, float]:
        """The design that it is at, and its loss."""
        return self._point, self._loss

    def restart(self, point: np.ndarray, loss: float, barred: set[Hashable]) -> None:
        """Go on from a design that was found elsewhere, with only these traits barred."""
        self._point, self._loss, self._record = point, loss, min(self._record, loss)
        self._barred_until = dict.fromkeys(barred, self._moves + self._tenure)

    def ask(self) -> np.ndarray:
        if not self._moves:
            return self._point[None]
        return self._space.neighbours(self._point, self._random)

    def tell(self, points: np.ndarray, losses: np.ndarray) -> None:
        self._moves += 1
        held = self._space.traits(self._point)

        def allowed(index: int) -> bool:
            gained = self._space.traits(points[index]) - held
            barred = any(self._barred_until.get(trait, 0) >= self._moves for trait in gained)
            return losses[index] < self._record or not barred

        order = np.argsort(losses, kind="stable")
        chosen = next(filter(allowed, order), order[0])
        self._point, self._loss = points[chosen], float(losses[chosen])
        self._record = min(self._record, losses.min())
        # A tenure that varies breaks the cycles into which a fixed one can fall.
        tenure = int(self._random.integers(self._tenure // 2, self._tenure + 1))
        for trait in held - self._space.traits(self._point):
            self._barred_until[trait] = self._moves + tenure
