"""How much traffic was seen: the denominator of a conflict rate, and its speeds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from roadlens.core.pieces import run_bounds
from roadlens.core.trajectories import Trajectories
from roadlens.safety.motion import LONGEST_STEP_S

# A recording with nobody in it for longer than this is taken to have been paused.
PAUSE_S = 300.0
SPEED_BIN_MPS = 0.02
FASTEST_MPS = 150.0
MOVING_MPS = 0.5
ROWS_AT_ONCE = 250_000


@dataclass(frozen=True, eq=False)
class Exposure:
    """The traffic at one site. Exposures of separate recordings add up."""

    road_users: int = 0
    observed_s: float = 0.0  # the recording was running
    traffic_s: float = 0.0  # somebody was moving at the site
    vehicle_m: float = 0.0  # travelled by all but pedestrians
    motor_s: float = 0.0  # spent by motor vehicles
    # Metres that motor vehicles covered at each speed, in bins of SPEED_BIN_MPS.
    motor_m_by_speed: np.ndarray = field(
        default_factory=lambda: np.zeros(round(FASTEST_MPS / SPEED_BIN_MPS) + 1)
    )

    def __add__(self, other: "Exposure") -> "Exposure":
        return Exposure(**{name: mine + getattr(other, name) for name, mine in vars(self).items()})

    @property
    def mean_speed_mps(self) -> float:
        """The space-mean speed of motor vehicles: distance over time, stops included."""
        return float(self.motor_m_by_speed.sum() / self.motor_s) if self.motor_s else np.nan

    def speed_percentile_mps(self, percent: float) -> float:
        """A percentile of spot speeds, as a radar at a random cross-section would find it.

        A vehicle passes cross-sections in proportion to the distance it covers, so speeds are
        weighted by distance, and a queue standing at a signal does not drag them down.
        """
        covered = np.cumsum(self.motor_m_by_speed)
        if covered[-1] == 0:
            return np.nan
        return float(np.searchsorted(covered, covered[-1] * percent / 100) * SPEED_BIN_MPS)


def measure_exposure(
    trajectories: Trajectories, site_of_row: np.ndarray | None = None, sites: int = 1
) -> list[Exposure]:
    """The exposure of each site. `site_of_row` counts from 0, and is -1 outside every site."""
    if site_of_row is None:
        site_of_row = np.broadcast_to(0, len(trajectories))
    # Some pieces at a time, so that memory does not grow with the recording.
    bounds, continues = trajectories.piece_bounds, trajectories.continues
    cuts = np.unique(bounds[np.searchsorted(bounds, np.arange(0, len(continues), ROWS_AT_ONCE))])
    exposures = [Exposure() for _ in range(sites)]
    tracks: list[set[int]] = [set() for _ in range(sites)]
    spells: list[list[np.ndarray]] = [[np.empty((2, 0))] for _ in range(sites)]
    for start, end in pairwise([*cuts, len(continues)]):
        rows = slice(start, end)
        parts = _travel(trajectories.table.iloc[rows], continues[rows], site_of_row[rows])
        for site, exposure, present, moving in parts:
            exposures[site] += exposure
            tracks[site].update(present)
            spells[site].append(moving)
    observed_s = _covered_s(*_piece_times(trajectories), bridge_s=PAUSE_S)
    return [
        replace(
            exposure,
            road_users=len(present),
            observed_s=observed_s if present else 0.0,
            traffic_s=_covered_s(*np.hstack(moving)),
        )
        for exposure, present, moving in zip(exposures, tracks, spells, strict=True)
    ]


def _travel(
    table: pd.DataFrame, continues: np.ndarray, site_of_row: np.ndarray
) -> Iterator[tuple[int, Exposure, list[int], np.ndarray]]:
    """For each site with rows: travel, track codes, and starts and ends of spells of movement."""
    time_s = table["time_s"].to_numpy()
    speed_mps, before_s, after_s, is_vehicle, is_moving = _states(table, continues)
    duration_s = before_s + after_s
    # Speed times time, since summing the steps would count a standing vehicle's jitter as travel.
    distance_m = speed_mps * duration_s
    is_motor = is_vehicle & (table["kind"] != "bicycle").to_numpy()
    order = np.argsort(site_of_row, kind="stable")
    for start, end in pairwise(run_bounds(site_of_row[order])):
        rows = order[start:end]
        if site_of_row[rows[0]] < 0:
            continue
        motor, moving = rows[is_motor[rows]], rows[is_moving[rows]]
        bins = np.rint(np.minimum(speed_mps[motor], FASTEST_MPS) / SPEED_BIN_MPS).astype(int)
        exposure = Exposure(
            vehicle_m=float(distance_m[rows[is_vehicle[rows]]].sum()),
            motor_s=float(duration_s[motor].sum()),
            motor_m_by_speed=np.bincount(bins, distance_m[motor], len(Exposure().motor_m_by_speed)),
        )
        first = moving[(np.diff(moving, prepend=-2) > 1) | (before_s[moving] == 0)]
        last = moving[(np.diff(moving, append=len(time_s) + 1) > 1) | (after_s[moving] == 0)]
        spells = np.array([time_s[first] - before_s[first], time_s[last] + after_s[last]])
        present = pd.unique(table["track_id"].array.codes[rows]).tolist()
        yield int(site_of_row[rows[0]]), exposure, present, spells


def _states(table: pd.DataFrame, continues: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each row's speed, the time it stands for before and after, and if it is a vehicle, moving."""
    speed_mps = np.hypot(table["vx_mps"].to_numpy(), table["vy_mps"].to_numpy())
    # Each state stands for half of the step on either side of it, and for no part of a gap.
    after_s = np.where(continues, np.diff(table["time_s"].to_numpy(), append=0.0), 0.0) / 2
    before_s = np.roll(after_s, 1)
    is_moving = (speed_mps > MOVING_MPS) & (before_s + after_s <= LONGEST_STEP_S)
    return speed_mps, before_s, after_s, (table["kind"] != "pedestrian").to_numpy(), is_moving


def exposure_by_slot(
    trajectories: Trajectories, rows_of_sites: Sequence[np.ndarray], slot_s: float
) -> Iterator[pd.DataFrame]:
    """For each site, its exposure in each slot in which the recording ran.

    Road users do not add up, so a slot has those first seen (`entered`) and last seen (`left`).
    """
    time_s, codes = trajectories.column("time_s"), trajectories.track_codes
    speed_mps, before_s, after_s, is_vehicle, is_moving = _states(
        trajectories.table, trajectories.continues
    )
    running = _union(*_piece_times(trajectories), bridge_s=PAUSE_S)
    spans = (running // slot_s).astype(np.int64)
    slots = np.unique(np.concatenate([np.arange(first, last + 1) for first, last in spans]))
    start_s, count = slots * slot_s, len(slots)
    for rows in rows_of_sites:
        slot = np.searchsorted(slots, time_s[rows] // slot_s)
        vehicle_m = speed_mps[rows] * (before_s[rows] + after_s[rows]) * is_vehicle[rows]
        moving, stay = rows[is_moving[rows]], pd.Series(slot).groupby(codes[rows])
        spells = _union(time_s[moving] - before_s[moving], time_s[moving] + after_s[moving])
        yield pd.DataFrame(
            {
                "start_s": start_s,
                "observed_s": _time_within(running, start_s, slot_s),
                "traffic_s": _time_within(spells, start_s, slot_s),
                "vehicle_m": np.bincount(slot, vehicle_m, count),
                "entered": np.bincount(stay.min(), minlength=count),
                "left": np.bincount(stay.max(), minlength=count),
            }
        )


def _union(start_s: np.ndarray, end_s: np.ndarray, bridge_s: float = 1e-6) -> np.ndarray:
    """The intervals merged, as rows of start and end."""
    if len(start_s) == 0:
        return np.zeros((1, 2))
    order = np.argsort(start_s)
    start_s, reach_s = start_s[order], np.maximum.accumulate(end_s[order])
    lull = start_s[1:] - reach_s[:-1] > bridge_s
    return np.column_stack([start_s[np.r_[True, lull]], reach_s[np.r_[lull, True]]])


def _time_within(spells: np.ndarray, start_s: np.ndarray, slot_s: float) -> np.ndarray:
    total_s = np.r_[0.0, np.cumsum(np.diff(spells))].repeat(2)[1:-1]
    first, last = (np.interp(at, spells.ravel(), total_s) for at in (start_s, start_s + slot_s))
    return last - first


def total_exposure(exposures: Sequence[Exposure]) -> Exposure:
    return sum(exposures, Exposure())


def can_show_conflicts(trajectories: Trajectories) -> bool:
    """Whether two road users were ever recorded at once."""
    start_s, end_s = _piece_times(trajectories)
    order = np.argsort(start_s)
    return bool((start_s[order][1:] < np.maximum.accumulate(end_s[order])[:-1]).any())


def _piece_times(trajectories: Trajectories) -> tuple[np.ndarray, np.ndarray]:
    time_s, bounds = trajectories.column("time_s"), trajectories.piece_bounds
    return time_s[bounds[:-1]], time_s[bounds[1:] - 1]


def _covered_s(start_s: np.ndarray, end_s: np.ndarray, bridge_s: float = 0.0) -> float:
    """The length of the union of the intervals, with lulls of up to `bridge_s` filled in."""
    return float(np.diff(_union(start_s, end_s, bridge_s)).sum())
