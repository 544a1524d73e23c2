"""Scoring layouts: each is solved once, starting from the routes of a layout like it."""

import math
from typing import NamedTuple

import numpy as np

from roadlens.core.compiled import map_in_threads
from roadlens.core.progress import showing_progress
from roadlens.planning.streets.candidates import Candidates
from roadlens.planning.streets.conflict_points import ConflictPoints
from roadlens.planning.streets.traffic import Equilibrium, Starts, Traffic

# A loss is the travel time over today's. Of two equal times, the one with fewer changes wins.
CUT_OFF_LOSS, LOSS_PER_CHANGE = 1e12, 1e-6
KEPT_STARTS, AT_ONCE = 24, 64
LOOSE_GAP, TIGHT_GAP, ERROR_PER_GAP = 1e-8, 1e-10, 100


class Score(NamedTuple):
    time: float
    conflict_points: int
    streets_changed: int


class Finalist(NamedTuple):
    layout: np.ndarray
    score: Score
    error: float  # of the time
    gap: float
    flow: np.ndarray
    saturation: np.ndarray


class Scores:
    """`known` has every layout tried, by its bytes; None stands for one that cuts someone off."""

    def __init__(self, candidates: Candidates, traffic: Traffic, gap: float) -> None:
        self._candidates, self._traffic, self._gap = candidates, traffic, gap
        self._conflicts = ConflictPoints(candidates.network)
        self.known: dict[bytes, Score | None] = {}
        self.unconverged = 0
        layout = np.zeros(len(candidates.streets), np.int8)
        today = traffic.solve(candidates.lanes_today, TIGHT_GAP)
        assert today is not None
        self._starts: list[tuple[np.ndarray, Starts]] = [(layout, today.paths)]
        self.today = self.tightly(layout)
        self.known[layout.tobytes()] = self.today.score

    @property
    def solved(self) -> int:
        return sum(score is not None for score in self.known.values())

    def losses(self, layouts: np.ndarray) -> np.ndarray:
        keys = [layout.tobytes() for layout in layouts.astype(np.int8)]
        new = [np.frombuffer(key, np.int8) for key in dict.fromkeys(keys) if key not in self.known]
        best, least = None, math.inf
        with showing_progress(None):
            for first in range(0, len(new), AT_ONCE):  # routes take room
                some = new[first : first + AT_ONCE]
                for layout, found in zip(some, map_in_threads(self._solve, some), strict=True):
                    self.known[layout.tobytes()] = found and self._score(layout, found)
                    self.unconverged += bool(found and found.gap > self._gap)
                    if found and found.time < least:
                        best, least = (layout, found.paths), found.time
        if best:
            self._starts[1:] = [best, *self._starts[1:KEPT_STARTS]]
        return np.array([self.loss(self.known[key]) for key in keys])

    def loss(self, score: Score | None) -> float:
        if score is None:
            return CUT_OFF_LOSS
        ratio = min(score.time / (self.today.score.time or 1.0), CUT_OFF_LOSS / 2)
        return ratio + LOSS_PER_CHANGE * score.streets_changed

    def tightly(self, layout: np.ndarray) -> Finalist:
        """For a layout that is known to be connected.

        The error is how far the time still moved between two tight gaps, and a margin for the rest.
        """
        lanes = self._candidates.lanes(layout)
        with showing_progress(None):
            loose = self._traffic.solve(lanes, LOOSE_GAP, self._nearest(layout))
            assert loose is not None
            tight = self._traffic.solve(lanes, TIGHT_GAP, loose.paths)
            assert tight is not None
        margin = ERROR_PER_GAP * max(tight.gap, TIGHT_GAP) * tight.time
        error = abs(tight.time - loose.time) + margin + tight.unsettled
        score = self._score(layout, tight)
        return Finalist(layout, score, error, tight.gap, tight.flow, tight.saturation)

    def _solve(self, layout: np.ndarray) -> Equilibrium | None:
        return self._traffic.solve(self._candidates.lanes(layout), self._gap, self._nearest(layout))

    def _nearest(self, layout: np.ndarray) -> Starts:
        return min(self._starts, key=lambda start: np.count_nonzero(start[0] != layout))[1]

    def _score(self, layout: np.ndarray, found: Equilibrium) -> Score:
        conflicts = self._conflicts.count(self._candidates.lanes(layout) > 0)
        return Score(found.time, conflicts, int(np.count_nonzero(layout)))
