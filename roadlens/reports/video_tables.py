"""The counts of a video survey laid out for reading, in the report and in counts.xlsx."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from roadlens.core.units import KMH_PER_MPS
from roadlens.reports.page import counted, format_duration
from roadlens.vision.counting import Counts
from roadlens.vision.loops import BOX

PARTIAL_NOTE = "A partial interval holds what was seen in its observed time; nothing is scaled up."


def count_sheets(counts: Counts, warnings: Sequence[str] = ()) -> dict[str, pd.DataFrame]:
    """The sheets of the workbook: notes first, then totals, intervals and single events."""
    sheets = {"About": _about(counts, warnings)}
    if len(counts.intervals):
        sheets["Totals"] = line_totals(counts)
        if len(peaks := peak_hours(counts)):
            sheets["Peak hours"] = peaks
        sheets["Counts"] = _by_interval(counts.intervals, ["line", "direction"])
    if len(counts.turns):
        sheets["Turning matrix"] = turning_matrix(counts)
        sheets["Turns"] = _by_interval(counts.turns, ["origin", "destination"])
    if len(counts.loop_intervals):
        sheets["Loops"] = loop_table(counts)
        sheets["Loop passages"] = _events(counts.loop_passages, "on_s", counts)
    if len(counts.intervals):
        sheets["Crossings"] = _events(counts.crossings, "time_s", counts)
    return sheets


def line_totals(counts: Counts) -> pd.DataFrame:
    """A row for each line and direction, over the whole recording."""
    keys = ["line", "direction"]
    table = _by_kind(counts.intervals, keys)
    motor = counts.crossings[~counts.crossings["kind"].isin(["pedestrian", "bicycle"])]
    if motor["speed_mps"].notna().any():
        speeds = motor.groupby(keys)["speed_mps"]
        table["With a speed"] = speeds.count().reindex(table.index, fill_value=0)
        table["Mean (km/h)"] = _kmh(speeds.mean())
        table["85th percentile (km/h)"] = _kmh(speeds.quantile(0.85))
    return table.rename_axis(["Line", "Direction"]).reset_index()


def interval_totals(counts: Counts) -> pd.DataFrame:
    """A row for each interval and a column for each line and direction."""
    table = counts.intervals
    totals = table.pivot_table("count", "start_s", ["line", "direction"], "sum", sort=False)
    totals.columns = [f"{line}, {direction}" for line, direction in totals.columns]
    return pd.concat([_periods(table), totals], axis=1).reset_index(drop=True)


def peak_hours(counts: Counts) -> pd.DataFrame:
    """The busiest hour of whole intervals at each line; empty if there is no such hour."""
    rows, per_hour = [], 3600 / counts.interval_s
    whole, periods = counts.intervals[~counts.intervals["partial"]], _periods(counts.intervals)
    for (line, direction), own in whole.groupby(["line", "direction"], sort=False):
        totals = own.groupby("start_s")["count"].sum()
        if per_hour % 1 or len(totals) < per_hour or not totals.any():
            continue
        last = int(totals.rolling(int(per_hour)).sum().argmax())
        hour = totals.iloc[last + 1 - int(per_hour) : last + 1]
        times = periods["From"].loc[hour.index[0]], periods["To"].loc[hour.index[-1]]
        rows.append((line, direction, *times, hour.sum(), round(hour.mean() / hour.max(), 2)))
    return pd.DataFrame(
        rows, columns=["Line", "Direction", "From", "To", "Road users", "Peak-hour factor"]
    )


def turning_matrix(counts: Counts) -> pd.DataFrame:
    """Origins down and destinations across, with totals."""
    names = list(counts.turns["origin"].unique())
    totals = counts.turns.pivot_table("count", "origin", "destination", "sum", fill_value=0)
    cells = totals.reindex(index=names, columns=names, fill_value=0).to_numpy(int)
    cells = np.column_stack([cells, cells.sum(axis=1)])
    matrix = pd.DataFrame(
        np.vstack([cells, cells.sum(axis=0)]), columns=[*(f"To {name}" for name in names), "Total"]
    )
    matrix.insert(0, "From", [*names, "Total"])
    return matrix


def line_note(counts: Counts) -> str:
    note = "A road user counts when the centre of its box passes a line. "
    note += "Directions are those in the picture."
    if counts.crossings["speed_mps"].notna().any():
        note += " Speeds leave out pedestrians, bicycles and whoever was not measured at the line."
    return note


def loop_note(counts: Counts) -> str:
    passages = counts.loop_passages
    note = (
        "A passage counts in the interval in which it begins. Occupancy is the share of the "
        "observed time during which anybody was on the loop."
    )
    if passages["speed_mps"].notna().any():
        note += " The space-mean speed is the harmonic mean."
    if by_box := int((passages["sensed"] == BOX).sum()):
        note += (
            f" In {by_box:,} of {counted(len(passages), 'passage')} the lower part of the box "
            "stands for a footprint that was not measured, so occupancy is approximate."
        )
    return note


def turn_note(counts: Counts) -> str:
    note = "A turn runs from the first line that a road user crossed to the last."
    if counts.without_turn:
        note += f" Left out for crossing only once: {counted(counts.without_turn, 'road user')}."
    return note


def loop_table(counts: Counts) -> pd.DataFrame:
    loops = counts.loop_intervals
    table = _periods(loops).loc[loops["start_s"]].reset_index(drop=True)
    table.insert(0, "Loop", loops["loop"])
    table["Passages"] = loops["count"]
    table["Occupancy (%)"] = (100 * loops["occupancy"]).round(1)
    if loops["with_speed"].any():
        table["With a speed"] = loops["with_speed"]
        table["Time-mean speed (km/h)"] = _kmh(loops["time_mean_speed_mps"])
        table["Space-mean speed (km/h)"] = _kmh(loops["space_mean_speed_mps"])
    return table


def _about(counts: Counts, warnings: Sequence[str]) -> pd.DataFrame:
    start = "not given; times count from the first frame"
    rows = [
        ("First frame", counts.start.isoformat(" ") if counts.start else start),
        ("Recording", format_duration(counts.duration_s)),
        ("Interval", format_duration(counts.interval_s)),
        ("Intervals", PARTIAL_NOTE),
        ("Kinds", "From the measured size, a detector or a correction; otherwise unknown."),
    ]
    notes = [
        ("Lines", line_note(counts), counts.intervals),
        ("Turns", turn_note(counts), counts.turns),
    ]
    notes.append(("Loops", loop_note(counts), counts.loop_intervals))
    for subject, note, table in notes:
        for number, sentence in enumerate(note.split(". ") if len(table) else ()):
            rows.append(("" if number else subject, sentence.removesuffix(".") + "."))
    rows += [("Warning", warning) for warning in warnings]
    return pd.DataFrame(rows, columns=["Video count", "Made by Roadlens"])


def _by_kind(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    wide = table.pivot_table("count", keys, "kind", "sum", sort=False)
    wide = wide.rename(columns=str.capitalize).rename_axis(columns=None)
    return wide.assign(Total=wide.sum(axis=1)).rename(columns={"Unknown": "Kind unknown"})


def _by_interval(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    wide = _by_kind(table, [*keys, "start_s"])
    index = wide.index.to_frame(index=False)
    parts = [
        index[keys].rename(columns=str.capitalize),
        _periods(table).loc[index["start_s"]],
        wide,
    ]
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def _periods(table: pd.DataFrame) -> pd.DataFrame:
    """How each interval is named, by its `start_s`."""
    slots = table.drop_duplicates("start_s").set_index("start_s", drop=False)
    periods = pd.DataFrame(index=slots.index)
    if "start" in slots:
        starts = pd.to_datetime(slots["start"], format="ISO8601")
        length_s = (slots["end_s"] - slots["start_s"]).round(3)
        ends = starts + pd.to_timedelta(length_s, unit="s")
        clock = "%H:%M:%S" if (length_s % 60).any() else "%H:%M"
        periods["Date"] = starts.dt.strftime("%Y-%m-%d")
        periods["From"], periods["To"] = starts.dt.strftime(clock), ends.dt.strftime(clock)
    else:
        periods["From"], periods["To"] = slots["start_s"].map(elapsed), slots["end_s"].map(elapsed)
    periods["Observed (s)"] = slots["observed_s"].round(1)
    periods["Coverage"] = slots["partial"].map({True: "partial", False: "whole"})
    return periods


def elapsed(time_s: float) -> str:
    """Time since the first frame, as a video player shows it."""
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _events(events: pd.DataFrame, time: str, counts: Counts) -> pd.DataFrame:
    table = events.assign(speed_mps=_kmh(events["speed_mps"])).round(2)
    if counts.start:
        clock = pd.Timestamp(counts.start) + pd.to_timedelta(events[time], unit="s")
        table.insert(2, "clock", clock.dt.strftime("%Y-%m-%d %H:%M:%S"))
    headings = {"track_id": "Track", "time_s": "Time (s)", "on_s": "On (s)", "off_s": "Off (s)"}
    headings["speed_mps"] = "Speed (km/h)"
    return table.rename(columns=lambda name: headings.get(name, name.capitalize()))


def _kmh(speed_mps: pd.Series) -> pd.Series:
    return (speed_mps * KMH_PER_MPS).round(1)
