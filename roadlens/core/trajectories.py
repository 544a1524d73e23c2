"""The trajectory table, shared by observed and simulated traffic."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from roadlens.core.pieces import find_pieces

REQUIRED_COLUMNS = ("track_id", "time_s", "x_m", "y_m")
COLUMNS = (*REQUIRED_COLUMNS, "vx_mps", "vy_mps", "heading_rad", "length_m", "width_m", "kind")
# Present where velocities were derived from noisy positions: the path that they belong to.
SMOOTH_COLUMNS = ("x_smooth_m", "y_smooth_m")

# Length and width in metres, assumed where a file gives none.
TYPICAL_SIZE_M = {
    "car": (4.5, 1.8),
    "van": (5.5, 2.0),
    "truck": (10.0, 2.5),
    "bus": (12.0, 2.55),
    "motorcycle": (2.1, 0.8),
    "bicycle": (1.8, 0.6),
    "pedestrian": (0.5, 0.5),
}
TYPICAL_HEIGHT_M = {
    "car": 1.5,
    "van": 2.1,
    "truck": 3.4,
    "bus": 3.1,
    "motorcycle": 1.5,
    "bicycle": 1.7,
    "pedestrian": 1.7,
}
KINDS = tuple(TYPICAL_SIZE_M)


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Road users' states in SI units, sorted by track and time, without blanks.

    Position is the centre of the footprint; heading is anticlockwise from east. `track_id` and
    `kind` are categorical text. Make one with `complete_trajectories`.
    """

    table: pd.DataFrame
    crs: str | None = None
    clock_origin: str | None = None  # ISO 8601: the instant at which time_s is 0
    source: str = ""
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.table)

    def column(self, name: str) -> np.ndarray:
        return self.table[name].to_numpy()

    @property
    def track_codes(self) -> np.ndarray:
        """For each row, its track's place in `table.track_id.cat.categories`."""
        return self.table["track_id"].array.codes

    @property
    def speed_mps(self) -> np.ndarray:
        return np.hypot(self.column("vx_mps"), self.column("vy_mps"))

    @property
    def centres_m(self) -> tuple[np.ndarray, np.ndarray]:
        """The best estimate of x and y: smoothed where the given positions were noisy."""
        x, y = SMOOTH_COLUMNS if SMOOTH_COLUMNS[0] in self.table else ("x_m", "y_m")
        return self.column(x), self.column(y)

    @cached_property
    def piece_bounds(self) -> np.ndarray:
        """Piece k, a run of one track without a gap, is rows `bounds[k]:bounds[k + 1]`."""
        return find_pieces(self.track_codes, *map(self.column, ("time_s", "x_m", "y_m")))

    @property
    def continues(self) -> np.ndarray:
        """For each row, whether the next row is the same track with no gap between."""
        continues = np.ones(len(self), bool)
        continues[self.piece_bounds[1:] - 1] = False
        return continues

    def select(self, rows: np.ndarray) -> "Trajectories":
        """The rows where the boolean array is true."""
        table = self.table[rows].reset_index(drop=True)
        table["track_id"] = table["track_id"].cat.remove_unused_categories()
        return replace(self, table=table)
