"""A signalled junction, and what a set of greens does to its streams.

Greens are those that drivers see. The effective green adds amber and all-red, less the lost time.
"""

from dataclasses import dataclass

import numpy as np

from roadlens.simulation.assignment import delay as d


@dataclass(frozen=True, eq=False)
class Junction:
    name: str
    streams: tuple[str, ...]
    saturation_vph: np.ndarray  # [stream]
    serves: np.ndarray  # [stage, stream]
    amber_s: np.ndarray  # [stage], as are the rest
    all_red_s: np.ndarray
    lost_s: np.ndarray
    present_s: np.ndarray  # the greens before the study
    kept: np.ndarray  # stages for turns or pedestrians alone, which keep their length
    present_offset_s: float = 0.0
    assumed: bool = False  # no one gave the present greens
    roads: tuple[str, ...] = ()  # the names of the streams' roads, on a network

    @property
    def between_s(self) -> np.ndarray:
        return self.amber_s + self.all_red_s

    @property
    def gained_s(self) -> np.ndarray:
        """Effective less displayed green."""
        return self.between_s - self.lost_s

    @property
    def cycle_lost_s(self) -> float:
        """Webster's L, which includes the stages that are not shared out."""
        return float(np.where(self.kept, self.present_s + self.between_s, self.lost_s).sum())

    @property
    def runs_on(self) -> np.ndarray:
        """[stage, stream]: it keeps its green into the next stage."""
        return self.serves & np.roll(self.serves, -1, axis=0)

    def cycle_s(self, greens_s: np.ndarray) -> float:
        return float((greens_s + self.between_s).sum())

    def green_shares(self, greens_s: np.ndarray) -> np.ndarray:
        effective_s = (greens_s + self.gained_s) @ self.serves + self.lost_s @ self.runs_on
        return effective_s / self.cycle_s(greens_s)

    def green_window(self, greens_s: np.ndarray, stream: int) -> tuple[float, float]:
        """The start in the cycle, and the length, of the stream's longest unbroken green."""
        serves, runs_on = self.serves[:, stream], self.runs_on[:, stream]
        if serves.all():
            return 0.0, self.cycle_s(greens_s)
        whole_s, windows = greens_s + self.between_s, []
        for first in np.flatnonzero(serves & ~np.roll(serves, 1)):
            stage, length_s = first, 0.0
            while runs_on[stage]:
                stage, length_s = (stage + 1) % len(serves), length_s + whole_s[stage]
            windows.append((float(whole_s[:first].sum()), float(length_s + greens_s[stage])))
        return max(windows, key=lambda window: window[1])

    def delays_s(self, greens_s: np.ndarray, flows_vph: np.ndarray) -> np.ndarray:
        """Webster's mean delay. There is none at or above capacity, where the queue only grows."""
        rows, shares = np.zeros((len(flows_vph), d.MARGINAL + 1)), self.green_shares(greens_s)
        rows[:, d.KIND], rows[:, d.BETA], rows[:, d.HOUR] = d.SIGNAL, 4, 3600
        rows[:, d.CYCLE], rows[:, d.GREEN_SHARE] = self.cycle_s(greens_s), shares
        rows[:, d.CAPACITY] = self.saturation_vph * shares
        delays_s = d.arc_times(rows, np.array(flows_vph, float))[0]
        return np.where(flows_vph < rows[:, d.CAPACITY], delays_s, np.nan)


def lost_times_s(between_s: np.ndarray, lost_s_per_stage: float | None) -> np.ndarray:
    """Unless stated, the slow start takes as much of the green as drivers use of the amber."""
    return between_s if lost_s_per_stage is None else np.full(len(between_s), lost_s_per_stage)
