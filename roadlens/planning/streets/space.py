"""The moves between layouts, for the search methods."""

from collections.abc import Hashable

import numpy as np

MOST_NEIGHBOURS = 20_000


class Layouts:
    """Street k has `counts[k]` options. A move changes one street, or with `reach` 2, up to two."""

    CROSSOVER, MUTATION, FIRST_CHANGES = 0.8, 0.5, 3

    def __init__(self, counts: np.ndarray, reach: int = 1) -> None:
        self._counts, self._reach = counts, reach
        self._street = np.repeat(np.arange(len(counts)), counts - 1)
        self._shift = np.concatenate([np.arange(1, count) for count in counts])

    def sample(self, start: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        """Near the start, since most layouts that are drawn at random cut someone off."""
        layouts, changes = (
            np.tile(start, (count, 1)),
            1 + random.integers(self.FIRST_CHANGES, size=count),
        )
        for done in range(self.FIRST_CHANGES):
            layouts[changes > done] = self._mutated(layouts[changes > done], random)
        layouts[0] = start
        return layouts

    def nearby(
        self, point: np.ndarray, count: int, progress: float, random: np.random.Generator
    ) -> np.ndarray:
        return self._mutated(np.tile(point, (count, 1)), random)

    def bred(
        self, mothers: np.ndarray, fathers: np.ndarray, progress: float, random: np.random.Generator
    ) -> np.ndarray:
        """Two-point crossover. A child that is like a parent always mutates."""
        count, genes = mothers.shape
        low, high = np.sort(random.integers(0, genes + 1, (2, count, 1)), axis=0)
        crossed = (random.random((count, 1)) < self.CROSSOVER) & (low <= np.arange(genes))
        children = np.where(crossed & (np.arange(genes) < high), fathers, mothers)
        mutant = (children == mothers).all(axis=1) | (children == fathers).all(axis=1)
        mutant |= random.random(count) < self.MUTATION
        while mutant.any():  # a pair of one-way streets helps only if both change at once
            children[mutant] = self._mutated(children[mutant], random)
            mutant &= random.random(count) < self.MUTATION
        return children

    def neighbours(self, point: np.ndarray, random: np.random.Generator) -> np.ndarray:
        moves = np.arange(len(self._street))
        layouts = self._moved(np.tile(point, (len(moves), 1)), moves)
        if self._reach == 1:
            return layouts
        first, second = np.nonzero(self._street[:, None] < self._street)
        some = random.permutation(len(first))[:MOST_NEIGHBOURS]
        return np.vstack([layouts, self._moved(layouts[first[some]], second[some])])

    def traits(self, point: np.ndarray) -> set[Hashable]:
        return set(enumerate(point.tolist()))

    def _mutated(self, layouts: np.ndarray, random: np.random.Generator) -> np.ndarray:
        return self._moved(layouts, random.integers(0, len(self._street), len(layouts)))

    def _moved(self, layouts: np.ndarray, moves: np.ndarray) -> np.ndarray:
        rows, streets = np.arange(len(layouts)), self._street[moves]
        layouts[rows, streets] = (layouts[rows, streets] + self._shift[moves]) % self._counts[
            streets
        ]
        return layouts
