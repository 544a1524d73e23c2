"""Virtual loops: when each road user stands on a polygon drawn on the road."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

from roadlens.core.trajectories import Trajectories
from roadlens.vision.box_paths import BoxPaths, picture_directions
from roadlens.vision.calibration import Calibration
from roadlens.vision.silhouettes import centres, sizes

FOOTPRINT, BOX = "footprint", "lower part of the box"
_TYPES = {"loop": str, "track_id": int, "on_s": float, "off_s": float, "direction": str}
_TYPES["sensed"] = str
# Two outlines of a road user, as shares of its box from the top left. The first times a passage.
# The second, its core, must touch the loop too, so that grazing it from the next lane is none.
_LOWER_PART = np.array(
    [
        [(0, 1 / 2), (1, 1 / 2), (1, 1), (0, 1)],
        [(1 / 4, 2 / 3), (3 / 4, 2 / 3), (3 / 4, 1), (1 / 4, 1)],
    ]
)
# The same two on the road, in lengths along and widths across the vehicle.
_FOOTPRINT = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * np.array([[(0.5, 0.5)], [(0.5, 0.2)]])


def near_loops(boxes: np.ndarray, loops: Mapping[str, np.ndarray], margin: float = 0) -> np.ndarray:
    """Whether each box, grown by `margin` of its size all round, meets the bounds of a loop."""
    found, middles = np.zeros(len(boxes), bool), centres(boxes)
    reach = sizes(boxes) * (0.5 + margin)
    for polygon in loops.values():
        low, high = np.min(polygon, axis=0), np.max(polygon, axis=0)
        found |= (np.abs(middles - (low + high) / 2) <= reach + (high - low) / 2).all(axis=1)
    return found


def find_passages(
    paths: BoxPaths,
    loops: Mapping[str, np.ndarray],
    trajectories: Trajectories | None = None,
    calibration: Calibration | None = None,
) -> pd.DataFrame:
    """A row for each passage over a loop, whose polygon is in pixels, in order of time.

    A passage lasts until the road user has got well away, so dithering on an edge counts once.
    """
    outlines, passages = _Outlines(paths, trajectories, calibration), []
    for name, corners in loops.items():
        polygon = shapely.make_valid(shapely.Polygon(corners))
        shapely.prepare(polygon)
        near = np.flatnonzero(near_loops(paths.boxes, {name: corners}, margin=0.5))
        cuts = np.flatnonzero((np.diff(near) > 1) | (np.diff(paths.path_of(near)) > 0)) + 1
        for visit in np.split(near, cuts) if len(near) else ():
            shapes, sensed = outlines.at(visit)
            whole, core = shapely.intersects(polygon, shapely.polygons(shapes)).T
            if not core.any():
                continue
            first, last = (whole | core).nonzero()[0][[0, -1]]
            # The change came, on average, halfway between two frames.
            before, after = max(first - 1, 0), min(last + 1, len(visit) - 1)
            on_s, off_s = paths.time_s[visit[[[before, first], [last, after]]]].mean(axis=1)
            travel = np.diff(centres(paths.boxes[visit[[0, -1]]]), axis=0)
            track_id = paths.track_id[visit[first]]
            passages.append((name, track_id, on_s, off_s, picture_directions(travel)[0], sensed))
    table = pd.DataFrame(passages, columns=list(_TYPES)).astype(_TYPES)
    return table.sort_values(["on_s", "loop", "track_id"], ignore_index=True)


def occupied_seconds(on_s: np.ndarray, off_s: np.ndarray, edges_s: np.ndarray) -> np.ndarray:
    """For each interval between edges, the time during which anybody was present."""
    if not len(on_s):
        return np.zeros(len(edges_s) - 1)
    order = np.argsort(on_s)
    ends = np.maximum.accumulate(off_s[order])
    starts = np.maximum(on_s[order], np.r_[-np.inf, ends[:-1]])
    total = np.r_[0, np.cumsum(ends - starts)]
    times, totals = np.column_stack([starts, ends]), np.column_stack([total[:-1], total[1:]])
    return np.diff(np.interp(edges_s, times.ravel(), totals.ravel()))


class _Outlines:
    """Where road users touch the road, in pixels."""

    def __init__(
        self, paths: BoxPaths, trajectories: Trajectories | None, calibration: Calibration | None
    ) -> None:
        self._paths, self._calibration = paths, calibration
        self._states: dict[int, np.ndarray] = {}
        if trajectories is not None and calibration is not None:
            measures = map(trajectories.column, ("time_s", "heading_rad", "length_m", "width_m"))
            states = np.column_stack([*measures, *trajectories.centres_m])
            ids = trajectories.table["track_id"]
            bounds = np.searchsorted(trajectories.track_codes, range(len(ids.cat.categories) + 1))
            for name, (start, stop) in zip(ids.cat.categories, pairwise(bounds), strict=True):
                self._states[int(name)] = states[start:stop]

    def at(self, rows: np.ndarray) -> tuple[np.ndarray, str]:
        """Outlines and cores (rows, 2, 4, 2) of consecutive rows of a path, and what they are."""
        shares, sensed = self._footprint_shares(rows), FOOTPRINT
        if shares is None:
            shares, sensed = _LOWER_PART, BOX
        boxes = self._paths.boxes[rows, None, None]
        return boxes[..., :2] + shares * sizes(boxes), sensed

    def _footprint_shares(self, rows: np.ndarray) -> np.ndarray | None:
        """The footprint as shares of the box, which carries it through unmeasured moments."""
        paths = self._paths
        path = paths.path_of(rows[:1])[0]
        own = slice(*paths.bounds[path : path + 2])
        parts = [self._states[i] for i in pd.unique(paths.track_id[own]) if i in self._states]
        if not parts or self._calibration is None:
            return None
        time_s, heading, length, width, x, y = np.concatenate(parts).T[:, :, None, None]
        along, across = _FOOTPRINT[..., 0] * length, _FOOTPRINT[..., 1] * width
        corners = x + 1j * y + (along + 1j * across) * np.exp(1j * heading)
        ground_m = np.column_stack([corners.real.ravel(), corners.imag.ravel()])
        pixels = self._calibration.to_pixels(ground_m).reshape(-1, 2, 4, 2)
        time_s = time_s.ravel()
        boxes = _at_times(time_s, paths.time_s[own], paths.boxes[own])[:, None, None]
        shares = (pixels - boxes[..., :2]) / sizes(boxes)
        known = np.isfinite(shares).all(axis=(1, 2, 3))
        return _at_times(paths.time_s[rows], time_s[known], shares[known]) if known.any() else None


def _at_times(wanted_s: np.ndarray, time_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    columns = [np.interp(wanted_s, time_s, column) for column in values.reshape(len(values), -1).T]
    return np.column_stack(columns).reshape(-1, *values.shape[1:])
