"""Replay followers behind their recorded leaders, with the simulator's own compiled laws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from roadlens.core.compiled import kernel
from roadlens.core.errors import InputError
from roadlens.core.trajectories import TYPICAL_SIZE_M
from roadlens.safety.following_pairs import SERIES
from roadlens.simulation.micro.engine.driving import CREEPING_MPS, CREEPING_MPS2
from roadlens.simulation.micro.fleets import VehicleType
from roadlens.simulation.micro.situation import MOST_PARAMETERS, SITUATION, call_law

# A driver is a row of numbers: the law's parameters, then these two.
DESIRED_SPEED, CAPACITY = MOST_PARAMETERS, MOST_PARAMETERS + 1
# After a longer break in a record, the follower starts again from its recorded state.
LONGEST_STEP_S = 2.0
_CAR = (
    float(VehicleType().traits()["max_braking_mps2"]),
    float(TYPICAL_SIZE_M["car"][0]),
    CREEPING_MPS,
    CREEPING_MPS2,
)
_FIELDS = "time step gap speed leader_speed leader_acceleration random weight"
ROW = np.dtype([*((name, "f8") for name in _FIELDS.split()), ("delay", "i8"), ("lead_in", "i8")])


@dataclass(frozen=True, eq=False)
class Episodes:
    """Pairs laid end to end. A row's `step` leads up to it, and is 0 where a replay starts.

    The weights make a pair's sum of squared residuals the square of its gap error:
    RMSE(gap) / RMS(recorded gap).
    """

    names: list[object]
    rows: np.ndarray
    bounds: np.ndarray

    def __len__(self) -> int:
        return len(self.names)

    def only(self, pairs: Sequence[int] | np.ndarray) -> "Episodes":
        parts = [self.rows[self.bounds[pair] : self.bounds[pair + 1]] for pair in pairs]
        return _joined([self.names[pair] for pair in pairs], parts)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Over each pair's rows, along the last axis."""
        return np.add.reduceat(values, self.bounds[:-1], axis=-1)


def episodes_of(
    series: pd.DataFrame, reaction_s: float, seed: int, lead_in_s: float = 0.0
) -> Episodes:
    """From `pair` and SERIES, with each pair's rows in order of time.

    For its first reaction time a follower acts on what it saw before the record began, so it
    keeps to the recorded speed. It does so for `lead_in_s`, if that is longer.
    """
    if not len(series):
        raise InputError(
            "No vehicle follows another for long enough to fit a model",
            remedy="give a recording in which some do so for 10 s or more",
        )
    random, values = np.random.default_rng(seed), series[list(SERIES)].to_numpy(float)
    codes, names = pd.factorize(series["pair"])
    ends = np.cumsum(np.bincount(codes))[:-1]
    parts = []
    for part in np.split(values[np.argsort(codes, kind="stable")], ends):
        rows = np.zeros(len(part), ROW)
        rows["time"], rows["gap"], rows["speed"], rows["leader_speed"] = part.T
        steps = np.diff(rows["time"], prepend=-np.inf)
        joined = steps <= LONGEST_STEP_S
        rows["step"] = np.where(joined, steps, 0.0)
        change = np.diff(rows["leader_speed"], prepend=0.0)
        rows["leader_acceleration"] = np.where(joined, change / steps, 0.0)
        # Every candidate meets the same draws, so that a random law has a repeatable error.
        rows["random"] = random.random(len(rows))
        rows["weight"] = 1 / np.linalg.norm(rows["gap"])
        step_s = np.median(steps[joined]) if joined.any() else np.inf
        rows["delay"] = np.rint(reaction_s / step_s)
        rows["lead_in"] = np.rint(max(reaction_s, lead_in_s) / step_s)
        parts.append(rows)
    return _joined(list(names), parts)


def _joined(names: list[object], parts: list[np.ndarray]) -> Episodes:
    return Episodes(names, np.concatenate(parts), np.cumsum([0, *map(len, parts)]))


def squared_errors(law: int, rows: np.ndarray, drivers: np.ndarray) -> np.ndarray:
    """For each driver, the sum over pairs of the squared gap error."""
    return _run(law, rows, drivers, np.empty((0, 0)))


def residuals(law: int, rows: np.ndarray, drivers: np.ndarray) -> np.ndarray:
    """Replayed less recorded gap, times the weight: a row for each driver."""
    kept = np.empty((len(drivers), len(rows)))
    _run(law, rows, drivers, kept)
    return kept


def replayed_gaps(law: int, rows: np.ndarray, driver: np.ndarray) -> np.ndarray:
    return rows["gap"] + residuals(law, rows, driver[None])[0] / rows["weight"]


def _run(law: int, rows: np.ndarray, drivers: np.ndarray, kept: np.ndarray) -> np.ndarray:
    count = len(drivers)
    seen, gaps, squares = np.zeros(count, SITUATION), np.zeros(count), np.zeros(count)
    intentions = np.zeros((rows["delay"].max() + 1, count))
    _replay(law, rows, np.ascontiguousarray(drivers), _CAR, seen, gaps, intentions, squares, kept)
    return squares


@kernel
def _replay(
    law: int,
    rows: np.ndarray,
    drivers: np.ndarray,
    car: tuple[float, float, float, float],
    seen: np.ndarray,
    gaps: np.ndarray,
    intentions: np.ndarray,
    squares: np.ndarray,
    kept: np.ndarray,
) -> None:
    """Delay, coming to rest, braking limit and ballistic move, in the engine's order.

    All drivers take each step together: they are independent, so the processor overlaps them.
    """
    max_braking, leader_length, creeping_mps, creeping_mps2 = car
    first, stride, memory = np.int64(drivers.ctypes.data), drivers.strides[0], len(intentions)
    start = 0
    for k in range(len(rows)):
        row, last = rows[k], rows[k - 1]
        dt = row.step
        if dt == 0:
            start = k
        now, then = k % memory, (k - row.delay) % memory
        advance = (last.leader_speed + row.leader_speed) * dt / 2
        for i in range(len(drivers)):
            s = seen[i]
            if dt == 0:
                gaps[i], s.speed, s.acceleration = row.gap, row.speed, 0.0
                s.desired_speed, s.capacity = drivers[i, DESIRED_SPEED], drivers[i, CAPACITY]
                s.leader_length = leader_length
            else:
                s.gap, s.step, s.random = max(gaps[i], 0.01), dt, row.random
                s.leader_speed, s.leader_acceleration = last.leader_speed, last.leader_acceleration
                wanted = call_law(law, s, first + i * stride)
                # NaN from a law is the hardest braking; 1 g keeps a wild law's errors finite.
                intentions[now, i] = min(wanted, 9.81) if wanted > -max_braking else -max_braking
                wanted, before = intentions[then, i], s.speed
                if k - start <= row.lead_in:
                    wanted = (row.speed - before) / dt
                elif before < creeping_mps and wanted < creeping_mps2:
                    wanted = max(-1.001 * before / dt, -max_braking)
                speed = before + wanted * dt
                if speed >= 0:
                    gaps[i] += advance - (before + speed) * dt / 2
                    s.speed, s.acceleration = speed, wanted
                else:
                    gaps[i] += advance + before * before / (2 * wanted)
                    s.speed, s.acceleration = 0.0, -before / dt
            residual = (gaps[i] - row.gap) * row.weight
            squares[i] += residual * residual
            if len(kept):
                kept[i, k] = residual
