"""Time slots that cover a recording and follow its clock."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError
from roadlens.core.trajectories import Trajectories

MAX_SLOTS = 50_000


@dataclass(frozen=True, eq=False)
class Slots:
    edges_s: np.ndarray
    seen_edges_s: np.ndarray  # the first and last are cut to the recording
    clock_origin: str | None = None

    def __len__(self) -> int:
        return len(self.edges_s) - 1

    def locate(self, time_s: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges_s[1:-1], time_s, "right")

    def table(self) -> pd.DataFrame:
        observed_s, whole_s = np.diff(self.seen_edges_s), np.diff(self.edges_s)
        table = pd.DataFrame({"start_s": self.edges_s[:-1], "end_s": self.edges_s[1:]})
        if self.clock_origin:
            since = pd.to_timedelta(table["start_s"], unit="s")
            starts = (pd.Timestamp(self.clock_origin) + since).dt.round("ms")
            table["start"] = starts.map(pd.Timestamp.isoformat)
        return table.assign(observed_s=observed_s, partial=observed_s < 0.99 * whole_s)


def make_slots(tracks: Trajectories, length_s: float) -> Slots:
    time_s = tracks.column("time_s")
    return slots_between(time_s.min(), time_s.max(), length_s, tracks.clock_origin)


def slots_between(
    first_s: float, last_s: float, length_s: float, clock_origin: str | None = None
) -> Slots:
    """Slots begin at multiples of their length, from midnight where the clock is known."""
    shift_s = 0.0
    if clock_origin:
        origin = pd.Timestamp(clock_origin)
        shift_s = (origin - origin.normalize()).total_seconds()
    first = np.floor((first_s + shift_s) / length_s + 1e-9)
    last = max(first + 1, np.ceil((last_s + shift_s) / length_s - 1e-9))
    if last - first > MAX_SLOTS:
        raise InputError(
            f"{last_s - first_s:,.0f} s make {last - first:,.0f} slots of {length_s:g} s",
            remedy="raise --interval-s or --cell-s, or split the recording",
        )
    edges_s = np.arange(first, last + 1) * length_s - shift_s
    return Slots(edges_s, edges_s.clip(first_s, last_s), clock_origin)
