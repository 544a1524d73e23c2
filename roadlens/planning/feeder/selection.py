"""Choosing a number of routes from the candidates, by the genetic search."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from roadlens.core.compiled import map_in_threads
from roadlens.core.progress import progress
from roadlens.core.search import batches
from roadlens.core.search_methods import Genetic

CROSSOVER = 0.85


class Selections:
    """A design is a sorted row of distinct candidates."""

    def __init__(self, candidates: int) -> None:
        self._all = np.arange(candidates)

    def sample(self, start: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        others = [random.choice(self._all, len(start), replace=False) for _ in range(count - 1)]
        return np.sort([start, *others])

    def nearby(
        self, point: np.ndarray, count: int, progress: float, random: np.random.Generator
    ) -> np.ndarray:
        """One route is swapped for another."""
        rows, unused = np.tile(point, (count, 1)), np.setdiff1d(self._all, point)
        if len(unused):
            rows[range(count), random.integers(len(point), size=count)] = random.choice(
                unused, count
            )
        return np.sort(rows)

    def bred(
        self, mothers: np.ndarray, fathers: np.ndarray, progress: float, random: np.random.Generator
    ) -> np.ndarray:
        """The routes that both parents have, and half of the rest from each. Copies mutate."""
        children = []
        for mother, father in zip(mothers, fathers, strict=True):
            hers, his = np.setdiff1d(mother, father), np.setdiff1d(father, mother)
            if len(hers) < 2 or random.random() >= CROSSOVER:
                children.append(self.nearby(mother, 1, progress, random)[0])
                continue
            half = len(hers) // 2
            mixed = np.r_[random.permutation(hers)[half:], random.permutation(his)[:half]]
            children.append(np.union1d(np.intersect1d(mother, father), mixed))
        return np.array(children)


def select(
    cost_of: Callable[[tuple[int, ...]], float],
    candidates: int,
    lines: int,
    *,
    population: int,
    generations: int,
    seed: int,
) -> tuple[tuple[int, ...], pd.DataFrame]:
    """The cheapest design found, and the record of each generation."""
    random, budget = np.random.default_rng(seed), population * generations
    start = np.sort(random.choice(candidates, lines, replace=False))
    search = Genetic(start, budget, random, Selections(candidates), population=population)
    known: dict[tuple[int, ...], float] = {}

    def costs_of(rows: np.ndarray) -> np.ndarray:
        designs = [tuple(row) for row in rows.tolist()]
        new = [design for design in dict.fromkeys(designs) if design not in known]
        known.update(zip(new, map_in_threads(cost_of, new), strict=True))
        return np.array([known[design] for design in designs])

    record = []
    with progress("Choosing lines", budget) as advance:
        for generation, (_, costs) in enumerate(batches(search, costs_of, budget), 1):
            record.append((generation, min(known.values()), costs.mean(), len(known)))
            advance(len(costs))
    columns = ["generation", "best_cost", "mean_cost", "designs"]
    return min(known, key=known.__getitem__), pd.DataFrame(record, columns=columns)
