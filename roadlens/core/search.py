"""Minimising a costly function without gradients, for calibration and for planning.

A method proposes a batch of points with `ask`, and learns their losses with `tell`. The size of a
batch never depends on the machine, so a seed gives the same search at any thread count.
"""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from roadlens.core.errors import InputError
from roadlens.core.search_cma import CovarianceAdaptation
from roadlens.core.search_methods import Annealing, Genetic
from roadlens.core.search_spsa import SimultaneousPerturbation


class Search(Protocol):
    def ask(self) -> np.ndarray:
        """A row for each point to evaluate; none if the search has ended."""

    def tell(self, points: np.ndarray, losses: np.ndarray) -> None:
        """The whole of the last batch, with finite losses."""


# For the unit cube. Each is made from a start, a budget of evaluations and a random generator.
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
    """All `budget` points of the unit cube that were evaluated, in order, and their losses."""
    search = METHODS[method_name(method)](start.astype(float), budget, np.random.default_rng(seed))
    points, losses = zip(*batches(search, losses_of, budget), strict=True)
    return np.concatenate(points), np.concatenate(losses)


def batches(
    search: Search, losses_of: Callable[[np.ndarray], np.ndarray], budget: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each batch of points with its losses, until the budget is spent or the search ends."""
    while budget > 0 and len(batch := search.ask()):
        losses = np.asarray(losses_of(batch[:budget]), float)
        yield batch[:budget], losses
        budget -= len(batch)
        if budget > 0:
            search.tell(batch, losses)
