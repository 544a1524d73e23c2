"""The counts of a video survey: lines, turns and virtual loops, by interval."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from roadlens.core.crossings import CountLine
from roadlens.core.errors import InputError
from roadlens.core.trajectories import KINDS, Trajectories
from roadlens.reports.video_tables import count_sheets
from roadlens.reports.workbooks import write_xlsx
from roadlens.safety.traffic.counts import count_by_slot, line_movements
from roadlens.safety.traffic.slots import Slots, slots_between
from roadlens.vision.box_paths import box_paths, picture_directions
from roadlens.vision.calibration import Calibration
from roadlens.vision.counting import UNKNOWN, Counts, on_lines, path_crossings
from roadlens.vision.loops import find_passages, near_loops, occupied_seconds
from roadlens.workflows.results import Result

__all__ = ["Counts", "count_survey", "write_counts"]

_SPEED_WITHIN_S = 0.5


def count_survey(
    boxes: pd.DataFrame,
    *,
    lines: list[CountLine],
    loops: dict[str, np.ndarray],
    kinds: Mapping[int, str | None],
    trajectories: Trajectories | None,
    duration_s: float,
    start: datetime | None,
    interval_s: float = 900.0,
    calibration: Calibration | None = None,
) -> Counts:
    """Count boxes at lines and loops, all in the pixels of one view.

    Pass `calibration` with `trajectories`: only then do loops sense footprints on the road.
    """
    if not 1 <= interval_s < np.inf:
        raise InputError(f"the interval is {interval_s:g} s", remedy="give at least 1 second")
    slots = slots_between(0.0, duration_s, interval_s, start.isoformat() if start else None)
    paths = box_paths(boxes, lambda ends: on_lines(ends, lines) | near_loops(ends, loops))
    named = {track: kind for track, kind in kinds.items() if isinstance(kind, str) and kind}

    def described(events: pd.DataFrame, first: str, last: str) -> pd.DataFrame:
        kind = pd.Series([named.get(track, UNKNOWN) for track in events["track_id"]], dtype="str")
        spans = events[["track_id", first, last]].itertuples(index=False, name=None)
        return events.assign(kind=kind, speed_mps=_speeds(list(spans), trajectories))

    crossings = described(path_crossings(paths, lines, duration_s), "time_s", "time_s")
    passages = described(find_passages(paths, loops, trajectories, calibration), "on_s", "off_s")
    order = dict.fromkeys([*KINDS, *sorted(set(named.values())), UNKNOWN])
    seen = [kind for kind in order if (crossings["kind"] == kind).any()] or [UNKNOWN]
    movements = line_movements(crossings.assign(track_id=crossings["path"]))
    return Counts(
        crossings=crossings.drop(columns="path"),
        intervals=_by_slot(crossings, _directions(lines), seen, slots),
        turns=_by_slot(movements, _pairs(lines, movements), seen, slots),
        loop_passages=passages[[*passages.columns.drop("sensed"), "sensed"]],
        loop_intervals=_loop_intervals(passages, list(loops), slots),
        without_turn=crossings["path"].nunique() - len(movements),
        duration_s=duration_s,
        interval_s=interval_s,
        start=start,
    )


def write_counts(counts: Counts, result: Result) -> None:
    """Write crossings.csv always, and the other tables where there are lines or loops for them.

    The workbook is handed on alone, so it repeats the warnings that the summary has by then.
    """
    result.write_table("crossings", counts.crossings)
    if len(counts.intervals):
        result.write_table("counts", counts.intervals)
    if len(counts.turns):
        result.write_table("turns", counts.turns)
    if len(counts.loop_intervals):
        result.write_table("loop_passages", counts.loop_passages)
        result.write_table("loop_counts", counts.loop_intervals)
    if len(counts.intervals) or len(counts.loop_intervals):
        sheets = count_sheets(counts, result.summary.get("warnings", ()))
        write_xlsx(sheets, result.path("counts.xlsx"))


def _speeds(
    spans: Sequence[tuple[int, float, float]], trajectories: Trajectories | None
) -> np.ndarray:
    """The mean speed of a track between two times; failing that, the nearest that was measured."""
    speeds = np.full(len(spans), np.nan)
    if trajectories is None:
        return speeds
    time_s, speed_mps = trajectories.column("time_s"), trajectories.speed_mps
    rows_of = trajectories.table.groupby("track_id", observed=True).indices
    for index, (track_id, first_s, last_s) in enumerate(spans):
        if (rows := rows_of.get(str(track_id))) is not None:
            off_s = np.abs(time_s[rows] - time_s[rows].clip(first_s, last_s))
            if off_s.min() <= _SPEED_WITHIN_S:
                speeds[index] = speed_mps[rows[off_s == off_s.min()]].mean()
    return speeds


def _directions(lines: Sequence[CountLine]) -> pd.DataFrame:
    rows = [
        (line.name, str(direction))
        for line in lines
        for direction in sorted(picture_directions(np.array([line.normal, -line.normal])))
    ]
    return pd.DataFrame(rows, columns=["line", "direction"])


def _pairs(lines: Sequence[CountLine], movements: pd.DataFrame) -> pd.DataFrame:
    """Every pair of two lines, and a line with itself where somebody turned back."""
    names = [line.name for line in lines] if len(lines) > 1 else []
    back = set(movements.loc[movements["origin"] == movements["destination"], "origin"])
    rows = [(a, b) for a in names for b in names if a != b or a in back]
    return pd.DataFrame(rows, columns=["origin", "destination"])


def _by_slot(
    events: pd.DataFrame, groups: pd.DataFrame, kinds: Sequence[str], slots: Slots
) -> pd.DataFrame:
    table = count_by_slot(events, groups, kinds, slots)
    # A few seconds of an interval say little about its hour.
    return table.assign(flow_per_h=table["flow_per_h"].mask(table["partial"]))


def _loop_intervals(passages: pd.DataFrame, names: Sequence[str], slots: Slots) -> pd.DataFrame:
    parts = []
    for name in names or [""]:
        own, table = passages[passages["loop"] == name], slots.table()
        on_s, off_s, speed_mps = own[["on_s", "off_s", "speed_mps"]].to_numpy(float).T
        slot = slots.locate(on_s)
        speeds = pd.Series(speed_mps).groupby(slot)
        table.insert(0, "loop", name)
        table["count"] = np.bincount(slot, minlength=len(slots))
        table["flow_per_h"] = (table["count"] / table["observed_s"] * 3600).mask(table["partial"])
        table["occupied_s"] = occupied_seconds(on_s, off_s, slots.seen_edges_s)
        table["occupancy"] = table["occupied_s"] / table["observed_s"]
        table["with_speed"] = speeds.count().reindex(table.index, fill_value=0)
        table["time_mean_speed_mps"] = speeds.mean()
        # The harmonic mean of spot speeds estimates the mean over a stretch of road (Wardrop).
        table["space_mean_speed_mps"] = 1 / (1 / pd.Series(speed_mps)).groupby(slot).mean()
        parts.append(table)
    whole = pd.concat(parts, ignore_index=True)
    return whole if names else whole.iloc[:0]
