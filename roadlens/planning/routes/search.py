"""The search for a route set: the project's genetic algorithm, with children that walk.

`Genetic` keeps the population, chooses parents and decides who survives, as it does for the other
tools. What is particular to routes is the space: a child takes a route from its father and is then
mutated by a compiled walk of thousands of moves. The walk cannot go through `ask` and `tell`,
since an evaluation takes a few microseconds and a round of Python a hundred.
"""

import time
from dataclasses import dataclass

import numpy as np

from roadlens.core.compiled import map_in_threads
from roadlens.core.errors import InputError
from roadlens.core.progress import progress
from roadlens.core.search import batches
from roadlens.core.search_methods import Genetic
from roadlens.planning.routes.evaluation import FAULT, Tables, tables_of
from roadlens.planning.routes.problem import Instance, Limits, check_possible
from roadlens.planning.routes.walk import walked

POPULATION, GENERATIONS, CROSSOVER = 4, 100, 0.1
# Temperatures of the first and last walks, as shares of the travel time that falls to one stop.
FIRST_HEAT, LAST_HEAT = 0.15, 0.015
_STEPS_TO_GAUGE_SPEED = 10
# Of the seconds allowed. The rest is slack for a last generation that runs slower than foreseen.
_AIM = 0.98


@dataclass(frozen=True)
class Budget:
    """The search ends when either is spent. Without `seconds`, a seed fixes the result."""

    seconds: float | None = None
    steps: int | None = None


@dataclass(frozen=True, eq=False)
class RouteSet:
    """`history` has the steps taken and the best average travel time, after each generation."""

    routes: list[np.ndarray]
    steps: int
    history: np.ndarray


class _Pace:
    """Shares a budget among the generations."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self._began, self.steps = budget, time.perf_counter(), 0

    def spent(self) -> float:
        seconds, steps = self._budget.seconds, self._budget.steps
        by_clock = (time.perf_counter() - self._began) / (seconds * _AIM) if seconds else 0.0
        return max(by_clock, self.steps / steps if steps else 0.0)

    def next_walks(self, count: int) -> int:
        """The steps of each of the next `count` walks."""
        if self._budget.seconds and not self.steps:
            steps = _STEPS_TO_GAUGE_SPEED
        else:
            spent = self.spent()
            whole = self.steps / spent if self.steps else self._budget.steps or 0
            steps = max(1, round(whole * min(1 / GENERATIONS, 1 - spent) / count))
        self.steps += steps * count
        return steps


class _RouteSpace:
    """A point is a route set's rows end to end, and then its loss as the walk found it."""

    def __init__(self, tables: Tables, routes: int, stop_min: float, pace: _Pace) -> None:
        self._tables, self._routes, self._stop_min, self._pace = tables, routes, stop_min, pace

    def rows(self, point: np.ndarray) -> np.ndarray:
        return point[:-1].astype(np.int64).reshape(self._routes, -1)

    def single_links(self, random: np.random.Generator) -> np.ndarray:
        """A start, which walks grow into a valid route set."""
        rows = np.zeros((self._routes, self._tables.max_nodes + 1))
        ends = random.choice(np.flatnonzero(self._tables.terminal), self._routes)
        rows[:, 0], rows[:, 1], rows[:, -1] = ends, self._tables.neighbours[ends, 0], 2
        return np.r_[rows.ravel(), np.inf]

    def sample(self, start: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        starts = [start, *(self.single_links(random) for _ in range(count - 1))]
        return self._walked([self.rows(point) for point in starts], random)

    def nearby(
        self, point: np.ndarray, count: int, progress: float, random: np.random.Generator
    ) -> np.ndarray:
        return self._walked([self.rows(point)] * count, random)

    def bred(
        self, mothers: np.ndarray, fathers: np.ndarray, progress: float, random: np.random.Generator
    ) -> np.ndarray:
        children = [self.rows(mother) for mother in mothers]
        for child, father in zip(children, fathers, strict=True):
            if random.random() < CROSSOVER:
                given, replaced = random.integers(self._routes, size=2)
                child[replaced] = self.rows(father)[given]
        return self._walked(children, random)

    def _walked(self, starts: list[np.ndarray], random: np.random.Generator) -> np.ndarray:
        heat = FIRST_HEAT * (LAST_HEAT / FIRST_HEAT) ** self._pace.spent()
        steps, seeds = self._pace.next_walks(len(starts)), random.integers(2**63, size=len(starts))
        ends = map_in_threads(
            lambda k: walked(self._tables, starts[k], steps, heat * self._stop_min, seeds[k]),
            range(len(starts)),
        )
        return np.array([np.r_[rows.ravel(), loss] for rows, loss in ends])


def design_routes(instance: Instance, limits: Limits, budget: Budget, seed: int = 0) -> RouteSet:
    check_possible(instance, limits)
    if not (budget.seconds or budget.steps):
        raise ValueError("a search needs a budget")
    tables, random = tables_of(instance, limits), np.random.default_rng(seed)
    walked(tables, np.ones((1, tables.max_nodes + 1), np.int64), 0, 0.0, 0)  # compile off the clock
    stop_min, pace = instance.lower_bound_min / (limits.routes * tables.max_nodes), _Pace(budget)
    space = _RouteSpace(tables, limits.routes, stop_min, pace)
    best, history = _evolved(space, pace, random)
    if not history:
        raise InputError(
            f"no valid route set was found in {pace.steps:,} evaluations, and there may be none",
            remedy="allow more routes, a wider range of nodes, more terminals or a longer search",
        )
    routes = [row[: row[-1]] for row in space.rows(best)]
    routes = [route if route[0] < route[-1] else route[::-1] for route in routes]
    return RouteSet(sorted(routes, key=list), pace.steps, np.array(history))


def _evolved(
    space: _RouteSpace, pace: _Pace, random: np.random.Generator
) -> tuple[np.ndarray, list[tuple[int, float]]]:
    # The pace ends the search, since no one knows beforehand how many children the time allows.
    best, endless, history, shown = space.single_links(random), 2**62, [], 0.0
    search = Genetic(best, endless, random, space, population=POPULATION)
    with progress("Searching for routes", 1.0) as advance:
        for points, losses in batches(search, lambda points: points[:, -1], endless):
            if losses.min() < best[-1]:
                best = points[losses.argmin()]
            if best[-1] < FAULT:
                history.append((pace.steps, best[-1]))
            if (spent := pace.spent()) >= 1:
                break
            advance(spent - shown)
            shown = spent
    return best, history
