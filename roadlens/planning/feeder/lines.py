"""Transit lines, and the graph that passengers see."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from roadlens.core.compiled import read_only
from roadlens.planning.feeder.strategies import Segments, Walks


@dataclass(frozen=True, eq=False)
class Run:
    """A vehicle's journey in one direction. `stops` are places.

    On the road it has `links`, and reaches stop k after `links_before[k]` of them.
    """

    stops: np.ndarray
    minutes: np.ndarray
    length_m: float = np.nan
    links: tuple[int, ...] = ()
    links_before: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Line:
    """One run for a loop, and two for a line that goes out and back."""

    name: str
    kind: str  # trunk, existing, loop or direct
    runs: tuple[Run, ...]
    vehicle_places: float
    per_hour: float = np.nan  # blank where the design sets it

    @property
    def length_km(self) -> float:
        return sum(run.length_m for run in self.runs) / 1000

    @property
    def cycle_min(self) -> float:
        return float(sum(run.minutes.sum() for run in self.runs))


@dataclass(frozen=True, eq=False)
class Transit:
    """Segments are in the order of lines, runs and stops."""

    lines: tuple[Line, ...]
    walks: Walks
    segments: Segments
    head: np.ndarray  # each segment's last stop
    line: np.ndarray  # each segment's line

    def peaks(self, load: np.ndarray) -> np.ndarray:
        """Each line's heaviest load."""
        return np.maximum.reduceat(load, np.searchsorted(self.line, range(len(self.lines))))

    def capacity(self, per_hour: np.ndarray) -> np.ndarray:
        """Places an hour on each segment."""
        return (per_hour * [line.vehicle_places for line in self.lines])[self.line]


def walks_between(minutes: np.ndarray, through: np.ndarray) -> Walks:
    """The fewest walks that keep a matrix of shortest times: none passes another place."""
    apart = np.array(minutes, float)
    np.fill_diagonal(apart, np.inf)
    onward = apart[through]
    by_another = np.array(
        [(row[:, None] + onward).min(0, initial=np.inf) for row in apart[:, through]]
    )
    head, tail = np.nonzero((apart + 1e-9 < by_another).T)
    first_in = np.searchsorted(head, np.arange(len(apart) + 1))
    numbers = (read_only(each, np.int32) for each in (first_in, tail, head))
    return Walks._make([*numbers, read_only(apart[tail, head]), read_only(through, bool)])


def transit_of(lines: Sequence[Line], walks: Walks) -> Transit:
    runs = [run for line in lines for run in line.runs]
    tail = np.concatenate([run.stops[:-1] for run in runs])
    head = np.concatenate([run.stops[1:] for run in runs])
    counts = np.array([len(run.minutes) for run in runs])
    previous = np.arange(len(tail)) - 1
    previous[np.cumsum(counts) - counts] = -1
    arriving = np.argsort(head, kind="stable")
    first_in = np.searchsorted(head[arriving], np.arange(len(walks.through) + 1))
    numbers = (read_only(each, np.int32) for each in (first_in, arriving, tail, previous))
    segments = Segments._make([*numbers, read_only(np.concatenate([r.minutes for r in runs]))])
    line_of_run = np.repeat(np.arange(len(lines)), [len(line.runs) for line in lines])
    return Transit(tuple(lines), walks, segments, head, np.repeat(line_of_run, counts))
