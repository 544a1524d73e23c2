"""Leader-follower pairs: the episodes on which a car-following law is calibrated."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from roadlens.core.angles import wrapped
from roadlens.core.trajectories import Trajectories
from roadlens.safety.leaders import headways
from roadlens.safety.motion import Motion, common_clock, motion_of

SERIES = ("time_s", "gap_m", "follower_speed_mps", "leader_speed_mps")
_ENDS = ("pair", "follower", "leader", "follower_kind", "leader_kind", "x_m", "y_m")
# In a queue a headway is endless, but a driver this close still follows.
QUEUE_GAP_M = 30.0
# For so long a leader may be lost at a greater gap.
LONGEST_LAPSE_S = 1.0


@dataclass(frozen=True, eq=False)
class FollowingPairs:
    series: pd.DataFrame  # `pair` and SERIES; the gap is from bumper to bumper
    pairs: pd.DataFrame  # for each: who follows whom, and where the follower is at first


def following_pairs(tracks: Trajectories, shortest_s: float = 10.0) -> FollowingPairs:
    """Every unbroken episode in which one motor vehicle follows another, numbered from 1.

    It ends at a change of leader, a gap in either track, an overlap, or a headway above 5 s
    outside a queue. Times are those of the recording.
    """
    series, ends = [], []
    if len(tracks):
        motion = motion_of(tracks)
        instants = common_clock(motion)
        named = tracks.table[["track_id", "kind"]].iloc[motion.bounds[:-1]].astype(str)
        ids, kinds = named.to_numpy().T
        motor = ~np.isin(kinds, ["pedestrian", "bicycle"])
        for follower, leader, led_s in _spells(headways(motion, instants)):
            if not (motor[follower] and motor[leader]) or np.ptp(led_s) < shortest_s:
                continue
            first, last = np.searchsorted(instants, led_s[[0, -1]])
            time_s = instants[first : last + 1]
            behind, ahead = _states(motion, follower, time_s), _states(motion, leader, time_s)
            gap_m = _gaps(behind, ahead)
            columns = np.column_stack([time_s, gap_m, behind["speed"], ahead["speed"]])
            for rows in _episodes(time_s, gap_m, np.isin(time_s, led_s), shortest_s):
                series.append(columns[rows])
                who = (ids[follower], ids[leader], kinds[follower], kinds[leader])
                ends.append((len(series), *who, behind["x"][rows][0], behind["y"][rows][0]))
    table = pd.DataFrame(np.concatenate([np.empty((0, 4)), *series]), columns=SERIES)
    table.insert(0, "pair", np.repeat(np.arange(len(series)) + 1, [len(s) for s in series]))
    return FollowingPairs(table, pd.DataFrame(ends, columns=_ENDS))


def _spells(found: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
    """Follower, leader, and the instants at which it led with no other leader in between."""
    found = found[np.lexsort((found[:, 0], found[:, 1]))]
    changes = np.flatnonzero(np.diff(found[:, 1:3], axis=0).any(axis=1)) + 1
    for spell in np.split(found, changes) if len(found) else ():
        yield int(spell[0, 1]), int(spell[0, 2]), spell[:, 0]


def _states(motion: Motion, piece: int, time_s: np.ndarray) -> dict[str, np.ndarray]:
    rows = slice(motion.bounds[piece], motion.bounds[piece + 1])
    columns = {
        "x": motion.x[rows],
        "y": motion.y[rows],
        "speed": np.hypot(motion.vx[rows], motion.vy[rows]),
        "heading": np.unwrap(motion.heading[rows]),
        "length": motion.length[rows],
    }
    return {name: np.interp(time_s, motion.time[rows], v) for name, v in columns.items()}


def _gaps(behind: dict[str, np.ndarray], ahead: dict[str, np.ndarray]) -> np.ndarray:
    """Along the circular arc that turns from the one heading to the other."""
    turn = wrapped(ahead["heading"] - behind["heading"])
    dx, dy = ahead["x"] - behind["x"], ahead["y"] - behind["y"]
    middle = behind["heading"] + turn / 2
    chord = np.copysign(np.hypot(dx, dy), dx * np.cos(middle) + dy * np.sin(middle))
    return chord / np.sinc(turn / (2 * np.pi)) - (ahead["length"] + behind["length"]) / 2


def _episodes(
    time_s: np.ndarray, gap_m: np.ndarray, led: np.ndarray, shortest_s: float
) -> list[slice]:
    following = gap_m > 0
    for lapse in _runs(~led & (gap_m > QUEUE_GAP_M)):
        if np.ptp(time_s[lapse]) > LONGEST_LAPSE_S:
            following[lapse] = False
    runs = [run for run in _runs(following) if led[run].any()]
    return [run for run in runs if np.ptp(time_s[run]) >= shortest_s]


def _runs(true: np.ndarray) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.r_[False, true, False]))
    return [slice(start, end) for start, end in edges.reshape(-1, 2)]
