"""What a survey found, drawn over its frames: road users, trails, lines, loops and counts."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.crossings import CountLine
from roadlens.core.trajectories import Trajectories
from roadlens.core.units import KMH_PER_MPS
from roadlens.reports.charts import short_label
from roadlens.reports.video_canvas import (
    AMBER,
    CYAN,
    GREEN,
    GREY,
    MAGENTA,
    RED,
    WHITE,
    Canvas,
    Colour,
)
from roadlens.reports.video_tables import elapsed
from roadlens.vision.counting import Counts
from roadlens.vision.frames import Frame
from roadlens.vision.silhouettes import centres

_Label = tuple[str, Any, Colour]
_SIDES = ["left", "top", "right", "bottom"]
_TRAIL_S = 2.0
_SPEED_WITHIN_S = 0.15
_FLASH_S = 0.25  # for which a line thickens when it has counted


class Overlay:
    """Draws any frame of a survey, in a time that does not grow with the survey's length.

    `boxes`, `lines` and `loops` are in the steadied view, which `to_frame` takes to each frame.
    """

    def __init__(
        self,
        size: tuple[int, int],
        *,
        boxes: pd.DataFrame,
        filmed_boxes: pd.DataFrame,
        to_frame: np.ndarray | None,
        kinds: Mapping[int, object],
        trajectories: Trajectories | None,
        lines: Sequence[CountLine],
        loops: Mapping[str, np.ndarray],
        counts: Counts,
    ) -> None:
        self._size, self._to_frame, self._kinds = size, to_frame, kinds
        self._lines, self._loops, self._start = lines, loops, counts.start
        self._filmed = _Timeline(filmed_boxes, _SIDES, "frame")
        self._steadied = _Timeline(boxes, _SIDES)
        self._speeds = None
        if trajectories is not None:
            ids = trajectories.table["track_id"].cat.categories.astype(int)
            states = {"time_s": trajectories.column("time_s"), "speed": trajectories.speed_mps}
            table = pd.DataFrame(states | {"track_id": ids[trajectories.track_codes]})
            self._speeds = _Timeline(table, ["speed"])
        self._crossed: dict[str, dict[str, np.ndarray]] = {line.name: {} for line in lines}
        for (line, direction), own in counts.crossings.groupby(["line", "direction"]):
            self._crossed[line][direction] = own["time_s"].to_numpy()
        passages = counts.loop_passages
        self._passages = {
            name: passages.loc[passages["loop"] == name, ["on_s", "off_s"]].to_numpy().T
            for name in loops
        }

    def draw(self, frame: Frame, pair: Sequence[int] = (), title: str = "") -> Canvas:
        """With a `pair` of tracks, only they are labelled, and lines and loops are left out."""
        canvas = Canvas(frame.image, self._size)
        seconds, tenths = divmod(round(frame.time_s * 10), 10)
        clock = f"{elapsed(seconds)}.{tenths}"
        if self._start:
            clock += f"   {self._start + timedelta(seconds=seconds):%Y-%m-%d %H:%M:%S}"
        stamp = f"{clock}   frame {frame.number}   {title}".strip()
        # Labels are drawn last, so that no line runs through them.
        labels: list[_Label] = [(stamp, (0, self._size[1]), WHITE)]
        if not pair:
            labels += self._draw_counters(canvas, frame)
        trail_ids, trails = self._steadied.between(frame.time_s - _TRAIL_S, frame.time_s + 1e-6)
        trails, speeds = self._in_frame(centres(trails), frame), self._speeds_at(frame.time_s)
        for track, box in zip(*self._filmed.between(frame.number, frame.number), strict=True):
            if pair and track not in pair:
                canvas.box(box, GREY, 1)
                continue
            colour = GREEN if track in speeds else AMBER
            if pair:
                colour = RED if track == pair[0] else CYAN
            canvas.line(trails[trail_ids == track], colour, 2 if pair else 1)
            canvas.box(box, colour, 3 if pair else 2)
            kind = self._kinds.get(track)
            text = f"{track} {kind}" if isinstance(kind, str) else f"{track}"
            if track in speeds:
                text += f" {speeds[track] * KMH_PER_MPS:.0f} km/h"
            labels.append((text, box[:2], colour))
        for label in labels:
            canvas.label(*label)
        return canvas

    def _draw_counters(self, canvas: Canvas, frame: Frame) -> list[_Label]:
        now_s, labels = frame.time_s + 1e-6, list[_Label]()
        for line in self._lines:
            ends, crossed = self._in_frame([line.start, line.end], frame), self._crossed[line.name]
            so_far = {way: np.searchsorted(times_s, now_s) for way, times_s in crossed.items()}
            fresh = any(n and now_s - crossed[way][n - 1] < _FLASH_S for way, n in so_far.items())
            canvas.line(ends, MAGENTA, 4 if fresh else 2)
            tally = ", ".join(f"{count} {way}" for way, count in so_far.items()) or "0"
            labels.append((f"{short_label(line.name, 24)}: {tally}", ends[0], MAGENTA))
        for name, polygon in self._loops.items():
            corners, (on_s, off_s) = self._in_frame(polygon, frame), self._passages[name]
            begun = on_s <= now_s
            canvas.line(corners, CYAN, 4 if (off_s[begun] >= now_s).any() else 2, closed=True)
            highest = corners[corners.sum(axis=1).argmin()]
            labels.append((f"{short_label(name, 24)}: {begun.sum()}", highest, CYAN))
        return labels

    def _in_frame(self, pixels: np.ndarray | list[tuple[float, float]], frame: Frame) -> np.ndarray:
        points = np.asarray(pixels, float)
        if self._to_frame is None:
            return points
        matrix = self._to_frame[frame.number - 1]
        mapped = points @ matrix[:, :2].T + matrix[:, 2]
        return mapped[:, :2] / mapped[:, 2:]

    def _speeds_at(self, time_s: float) -> dict[int, float]:
        if self._speeds is None:
            return {}
        ids, speeds = self._speeds.between(time_s - _SPEED_WITHIN_S, time_s + _SPEED_WITHIN_S)
        return {track: speeds[ids == track].mean() for track in set(ids)}


class _Timeline:
    """Some columns of a table of tracks, for quick look-up by time or frame."""

    def __init__(self, table: pd.DataFrame, columns: list[str], key: str = "time_s") -> None:
        if not table[key].is_monotonic_increasing:
            table = table.sort_values(key, kind="stable")
        self._keys, self._ids = table[key].to_numpy(), table["track_id"].to_numpy()
        self._values = table[columns].to_numpy(np.float32)

    def between(self, first: float, last: float) -> tuple[np.ndarray, np.ndarray]:
        rows = slice(self._keys.searchsorted(first), self._keys.searchsorted(last, "right"))
        return self._ids[rows], self._values[rows]
