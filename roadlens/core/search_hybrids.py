"""Searches made of other searches: tabu and genetic in series, and tabu with path relinking."""

import math
from collections.abc import Generator

import numpy as np

from roadlens.core.search_methods import Genetic, Tabu
from roadlens.core.search_spaces import DiscreteSpace

# Yields a batch of points, and is sent their losses.
Steps = Generator[np.ndarray, np.ndarray, None]
TABU_SHARE, ELITE, GUIDES = 0.75, 20, 4


class _Stepped:
    """`ask` and `tell` for a search that is written as one loop."""

    def __init__(self, steps: Steps) -> None:
        self._steps, self._batch = steps, next(steps)

    def ask(self) -> np.ndarray:
        return self._batch

    def tell(self, points: np.ndarray, losses: np.ndarray) -> None:
        try:
            self._batch = self._steps.send(losses)
        except StopIteration:
            self._batch = points[:0]


class TabuAndGenetic(_Stepped):
    """In series: the second goes on from the first's best. Tabu has most of the budget."""

    def __init__(
        self,
        start: np.ndarray,
        budget: int,
        random: np.random.Generator,
        space: DiscreteSpace,
        *,
        tabu_first: bool = True,
    ) -> None:
        def steps() -> Steps:
            share = max(1, round(budget * (TABU_SHARE if tabu_first else 1 - TABU_SHARE)))
            first = (Tabu if tabu_first else Genetic)(start, share, random, space)
            best, used = {tuple(start): math.inf}, 0
            while used < share and len(points := first.ask()):
                losses = yield points
                first.tell(points, losses)
                best[tuple(points[losses.argmin()])], used = losses.min(), used + len(points)
            elite = np.array(sorted(best, key=best.__getitem__)[:ELITE], start.dtype)
            rest = max(1, budget - used)
            second = (
                Genetic(elite[0], rest, random, space, founders=elite[1:])
                if tabu_first
                else Tabu(elite[0], rest, random, space)
            )
            while len(points := second.ask()):
                second.tell(points, (yield points))

        super().__init__(steps())


class PathRelinking(_Stepped):
    """Tabu search that walks both ways between each new local minimum and the best earlier ones.

    A walk copies one gene at a time, so any mix of two designs must be a design. If it passes a
    record, tabu search goes on from there, and may not return to either parent.
    """

    def __init__(
        self, start: np.ndarray, budget: int, random: np.random.Generator, space: DiscreteSpace
    ) -> None:
        self._tabu, self._space = Tabu(start, budget, random, space), space
        self._record = math.inf
        super().__init__(self._search())

    def _search(self) -> Steps:
        minima: dict[tuple[int, ...], float] = {}
        falling = True
        while len(points := self._tabu.ask()):
            here, loss = self._tabu.standing
            losses = yield points
            self._tabu.tell(points, losses)
            self._record = min(self._record, losses.min())
            was_falling, falling = falling, self._tabu.standing[1] < loss
            if was_falling and not falling and tuple(here) not in minima:
                for guide in sorted(minima, key=minima.__getitem__)[:GUIDES]:
                    yield from self._walk(here, np.array(guide, here.dtype))
                    yield from self._walk(np.array(guide, here.dtype), here)
                minima[tuple(here)] = loss

    def _walk(self, point: np.ndarray, guide: np.ndarray) -> Steps:
        parents = self._space.traits(point) ^ self._space.traits(guide)
        while len(genes := np.flatnonzero(point != guide)) > 1:
            points = np.tile(point, (len(genes), 1))
            points[np.arange(len(genes)), genes] = guide[genes]
            losses = yield points
            point = points[losses.argmin()]
            if losses.min() < self._record:
                self._record = losses.min()
                self._tabu.restart(point, self._record, parents - self._space.traits(point))
