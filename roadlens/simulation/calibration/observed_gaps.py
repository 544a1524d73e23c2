"""The gaps that drivers accept and reject where they give way, found from the paths alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from roadlens.core.trajectories import Trajectories
from roadlens.safety.motion import motion_of
from roadlens.safety.traffic.counts import bound

# A path has a point for each metre, so these lengths are also numbers of points.
ACROSS_M = 25  # from the waiting place, through the junction
AT_LINE_M = 2  # a driver this near the waiting place is at the head of the queue
APPROACH_M, QUEUE_M = 15, 50
SAME_PLACE_M, SAME_EXIT_M, CONTACT_M = 2.5, 5.0, 1.5
SAME_WAY_RAD = np.radians(30)
HALT_S = 1.5  # to take this long over a metre is to halt
FEWEST_HALTS, MOST_HALTS = 3, 10_000  # more are thinned, since all are compared
# If more of a stream halts, it has no standing right of way: there is a signal, or it yields too.
MOST_HALTING = 0.25
LONG_WAIT_S = 6.0
GAP_COLUMNS = {"place": int, "direction": str, "turn": str, "x_m": float, "y_m": float}
GAP_COLUMNS |= {"track_id": str, "time_s": float, "gap_s": float, "lag": bool, "accepted": bool}


@dataclass(frozen=True, eq=False)
class _Path:
    track_id: str
    at: np.ndarray  # complex places
    time_s: np.ndarray
    heading: np.ndarray  # complex, of length 1
    halts: np.ndarray


class _Paths:
    def __init__(self, tracks: Trajectories) -> None:
        self.all = list(_paths(tracks))
        self._first = np.cumsum([0, *(len(path.at) for path in self.all)])
        self._tree = KDTree(_xy(np.concatenate([np.empty(0), *(path.at for path in self.all)])))

    def near(self, places: np.ndarray, reach_m: float) -> list[tuple[_Path, int]]:
        """The paths that come so near, each with its first point that does."""
        points = np.unique(np.concatenate(self._tree.query_ball_point(_xy(places), reach_m)))
        owners, firsts = np.unique(self._first.searchsorted(points, "right") - 1, return_index=True)
        steps = (points[firsts] - self._first[owners]).astype(int)
        return [(self.all[owner], int(step)) for owner, step in zip(owners, steps, strict=True)]


def observed_gaps(tracks: Trajectories) -> pd.DataFrame:
    """A row for each gap offered to a driver at the head of a queue.

    A `place` is where several drivers halt before making one movement across, or into, a stream
    that seldom halts. All who make it count, also those who roll through. The first gap is a
    `lag`, from the driver's arrival. An accepted gap that no vehicle was seen to close is blank.
    """
    paths, rows, number = _Paths(tracks), [], 0
    covered: dict[_Path, list[int]] = {}
    for model, step in _waiting_places(paths.all):
        if any(abs(step - other) <= QUEUE_M for other in covered.get(model, ())):
            continue
        way, heading = model.at[step : step + ACROSS_M + 1], model.heading[step]
        drivers = list(_drivers(paths, way, heading))
        passed_s, along = _priority_passages(paths, way, heading)
        if not len(passed_s) or _held_by_signal(drivers, passed_s):
            continue
        number += 1
        turn_deg = np.angle(model.heading[step + ACROSS_M] / heading, deg=True)
        turn = "through" if abs(turn_deg) < 40 else "left" if turn_deg > 0 else "right"
        place = number, bound(_xy(heading)[0]), turn, way[0].real, way[0].imag
        for path, line in drivers:
            if not any(abs(line - other) <= ACROSS_M for other in covered.get(path, ())):
                covered.setdefault(path, []).append(line)
                rows += [(*place, path.track_id, *g) for g in _offered(path, line, passed_s, along)]
    return pd.DataFrame(rows, columns=list(GAP_COLUMNS)).astype(GAP_COLUMNS)


def _paths(tracks: Trajectories) -> Iterator[_Path]:
    m = motion_of(tracks)
    named = tracks.table[["track_id", "kind"]].iloc[m.bounds[:-1]].astype(str).to_numpy()
    for (track_id, kind), (first, end) in zip(named, pairwise(m.bounds), strict=True):
        distance, rows = m.distance[first:end], slice(first, end)
        if kind != "pedestrian" and distance[-1] > APPROACH_M:
            metres = np.arange(distance[-1])
            at = np.interp(metres, distance, m.x[rows] + 1j * m.y[rows])
            time_s = np.interp(metres, distance, m.time[rows])
            heading = np.exp(1j * np.interp(metres, distance, np.unwrap(m.heading[rows])))
            yield _Path(track_id, at, time_s, heading, np.flatnonzero(np.diff(time_s) > HALT_S))


def _waiting_places(paths: list[_Path]) -> Iterator[tuple[_Path, int]]:
    """A typical halt for each place and movement, in order of the time waited there.

    The head of a queue so comes before the places behind it, and those that drivers creep on to.
    """
    halts = [
        (path, int(step))
        for path in paths
        for step in path.halts[path.halts < len(path.at) - ACROSS_M]
    ]
    if not halts:
        return
    halts = halts[:: 1 + len(halts) // MOST_HALTS]
    waited_s = np.array([path.time_s[step + 1] - path.time_s[step] for path, step in halts])
    starts, ends = np.array([path.at[[step, step + ACROSS_M]] for path, step in halts]).T
    alike = [
        np.array(near)[np.abs(ends[near] - end) <= SAME_EXIT_M]
        for near, end in zip(
            KDTree(_xy(starts)).query_ball_point(_xy(starts), SAME_PLACE_M), ends, strict=True
        )
    ]
    used = np.zeros(len(halts), bool)
    for k in np.argsort([-waited_s[group].sum() for group in alike], kind="stable"):
        group = alike[k][~used[alike[k]]]
        if len({halts[member][0] for member in group}) >= FEWEST_HALTS:
            used[group] = True
            middle = np.average(starts[group], weights=waited_s[group])
            yield halts[group[np.abs(starts[group] - middle).argmin()]]


def _drivers(paths: _Paths, way: np.ndarray, heading: complex) -> Iterator[tuple[_Path, int]]:
    for path, first in paths.near(way[:1], SAME_PLACE_M):
        line = first + int(np.abs(path.at[first : first + 6] - way[0]).argmin())
        if (
            AT_LINE_M <= line < len(path.at) - ACROSS_M
            and abs(np.angle(path.heading[line] / heading)) < SAME_WAY_RAD
            and abs(path.at[line + ACROSS_M] - way[-1]) <= SAME_EXIT_M
        ):
            yield path, line


def _priority_passages(
    paths: _Paths, way: np.ndarray, heading: complex
) -> tuple[np.ndarray, np.ndarray]:
    """When vehicles with right of way reach the way, in order, and how far along it."""
    rows = []
    for path, step in paths.near(way[AT_LINE_M:], CONTACT_M):
        angle = np.angle(path.heading[max(step - APPROACH_M, 0)] / heading)
        if abs(angle) > SAME_WAY_RAD:
            side = 0 if abs(angle) > 0.75 * np.pi else np.sign(angle)
            halted = ((path.halts > step - QUEUE_M) & (path.halts <= step)).any()
            rows.append((path.time_s[step], np.abs(way - path.at[step]).argmin(), side, halted))
    time_s, along, sides, halting = np.array(sorted(rows), float).reshape(-1, 4).T
    prior = [side for side in set(sides) if halting[sides == side].mean() <= MOST_HALTING]
    kept = np.isin(sides, prior)
    return time_s[kept], along[kept].astype(int)


def _held_by_signal(drivers: list[tuple[_Path, int]], passed_s: np.ndarray) -> bool:
    """Whether most who waited long still stood there long after the last vehicle had passed."""
    stays = [path.time_s[[line - AT_LINE_M, line + AT_LINE_M]] for path, line in drivers]
    idle = [
        not ((passed_s > left_s - LONG_WAIT_S) & (passed_s < left_s + LONG_WAIT_S / 2)).any()
        for arrived_s, left_s in stays
        if left_s - arrived_s > 1.5 * LONG_WAIT_S
    ]
    return sum(idle) > len(idle) / 2


def _offered(
    path: _Path, line: int, passed_s: np.ndarray, along: np.ndarray
) -> Iterator[tuple[float, float, bool, bool]]:
    arrived_s = path.time_s[line - AT_LINE_M]
    before = passed_s < path.time_s[line + along]
    opened_s = np.r_[arrived_s, passed_s[before & (passed_s > arrived_s)]]
    closing_s = passed_s[passed_s > opened_s[-1]]
    gaps_s = np.diff(opened_s, append=closing_s[0] if len(closing_s) else np.nan)
    for k, gap_s in enumerate(gaps_s):
        yield opened_s[k], gap_s, k == 0, k == len(gaps_s) - 1


def _xy(places: np.ndarray | complex) -> np.ndarray:
    return np.column_stack([np.real(places), np.imag(places)])
