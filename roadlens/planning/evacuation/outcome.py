"""What happens in one evacuation, however it is run."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

# Flows are real numbers, so the roads count as clear with less than half a person on them.
NOBODY = 0.5


@dataclass(frozen=True, eq=False)
class Outcome:
    timeline: pd.DataFrame  # time_min, and the people waiting, travelling and sheltered
    arrived: np.ndarray  # people, for each node
    # For each link, in vehicles
    entered: np.ndarray
    peak_load: np.ndarray
    peak_flow_vpm: np.ndarray
    delay_min: np.ndarray  # summed over the vehicles
    saturated_min: np.ndarray  # how long it ran at its limit
    capacity_vpm: np.ndarray
    storage: np.ndarray

    @property
    def left(self) -> pd.Series:
        return self.timeline["people_waiting"] + self.timeline["people_travelling"]

    @property
    def clearance_min(self) -> float | None:
        clear = self.timeline.loc[self.left < min(NOBODY, self.left.iloc[0] / 2), "time_min"]
        return float(clear.iloc[0]) if len(clear) else None

    def unsheltered_at(self, time_min: float) -> float:
        people = float(np.interp(time_min, self.timeline["time_min"], self.left))
        return people if time_min < (self.clearance_min or np.inf) else 0.0


def timeline_of(rows: np.ndarray, step_min: float, people_per_vehicle: float) -> pd.DataFrame:
    """`rows` has the vehicles waiting, travelling and sheltered at first and after each step."""
    columns = ["people_waiting", "people_travelling", "people_sheltered"]
    table = pd.DataFrame(np.maximum(rows, 0) * people_per_vehicle, columns=columns)
    table.insert(0, "time_min", np.round(np.arange(len(rows)) * step_min, 6))
    return table
