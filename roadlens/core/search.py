"""Minimising a costly function on the unit cube, without gradients.

A method proposes a batch of points with `ask`, and learns their losses with `tell`. The size of a
batch never depends on the machine, so a seed gives the same search at any thread count.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from roadlens.core.errors import InputError
from roadlens.core.search_cma import CovarianceAdaptation
from roadlens.core.search_methods import Annealing, Genetic, SimultaneousPerturbation


class Search(Protocol):
    def ask(self) -> np.ndarray:
        """A row for each point to evaluate."""

    def tell(self, points: np.ndarray, losses: np.ndarray) -> None:
        """The whole of the last batch, with finite losses."""


# Each is made from a start, a budget of evaluations and a random generator.
METHODS: dict[str, Callable[[np.ndarray, int, np.random.Generator], Search]] = {
    "cma": CovarianceAdaptation,
    "annealing": Annealing,
    "genetic": Genetic,
    "spsa": SimultaneousPerturbation,
}
_SPELLINGS = {"cma-es": "cma", "cmaes": "cma", "ga": "genetic", "sa": "annealing"}


def method_name(text: str) -> str:
    name = _SPELLINGS.get(text.lower(), text.lower())
    if name not in METHODS:
        raise InputError(f"there is no search method '{text}'", remedy=f"use {', '.join(METHODS)}")
    return name


def minimise(
    losses_of: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    *,
    budget: int,
    method: str = "cma",
    seed: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """All `budget` points that were evaluated, in order, and their losses."""
    search = METHODS[method_name(method)](start.astype(float), budget, np.random.default_rng(seed))
    points, losses = [np.empty((0, len(start)))], [np.empty(0)]
    while budget > 0:
        batch = search.ask()
        points.append(batch[:budget])
        losses.append(np.asarray(losses_of(points[-1]), float))
        budget -= len(batch)
        if budget > 0:
            search.tell(batch, losses[-1])
    return np.concatenate(points), np.concatenate(losses)
