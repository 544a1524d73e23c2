"""The report of `roadlens traffic`."""

from collections.abc import Sequence
from pathlib import PurePath

import pandas as pd

from roadlens.core.units import KMH_PER_MPS
from roadlens.reports import traffic_charts
from roadlens.reports.page import (
    Block,
    KeyFigures,
    Page,
    Paragraph,
    Section,
    Table,
    Warnings,
    counted,
    format_duration,
)
from roadlens.safety.traffic.performance import Performance, TrafficSettings

RECORDINGS_SHOWN = 10


def traffic_page(found: Sequence[Performance], settings: TrafficSettings) -> Page:
    names = [PurePath(each.tracks.source).name or "Recording" for each in found]
    parts = [_sections(each, settings) for each in found[:RECORDINGS_SHOWN]]
    method = Section("Method", [_method(settings)])
    if len(found) == 1:
        return Page("Traffic performance", [*parts[0], method], names[0])
    sections = [Section(name, [], part) for name, part in zip(names, parts, strict=False)]
    subtitle = f"{len(parts)} of {counted(len(found), 'recording')}"
    return Page("Traffic performance", [*sections, method], subtitle)


def _sections(found: Performance, settings: TrafficSettings) -> list[Section]:
    tables, exposure, users = found.tables, found.exposure, found.tables["road_users"]
    figures = {
        "Road users": len(users),
        "Observed": format_duration(exposure.observed_s),
        "Mean (km/h)": exposure.mean_speed_mps * KMH_PER_MPS,
        "85th (km/h)": exposure.speed_percentile_mps(85) * KMH_PER_MPS,
        "Mean delay (s)": users["delay_s"].mean(),
        "Stops per vehicle": users["stops"].mean(),
    }
    summary: list[Block] = [
        KeyFigures(figures),
        Warnings([*found.warnings, *found.tracks.warnings]),
        traffic_charts.line_plan(found.tracks, found.lines),
    ]
    sections = [Section("Summary", summary)]
    if len(tables.get("crossings", ())):
        sections.append(Section("Counts and speeds", _count_blocks(tables, settings)))
    if "movements" in tables:
        keys = [name for name in ("origin", "destination", "turn") if name in tables["movements"]]
        table = Table(_by_kind(tables["movements"], keys), "Over the whole recording.")
        sections.append(Section("Turning movements", [table]))
    if found.streams:
        longest = tables["queues"].groupby(["road", "direction"], sort=False, as_index=False)
        queues = longest[["max_queue_m", "max_queue_vehicles"]].max()
        queues.columns = ["Road", "Direction", "Longest queue (m)", "Most vehicles, all lanes"]
        cells = dict(list(tables["cells"].groupby(["road", "direction"])))
        diagrams = [
            Section(
                f"{s.road.capitalize()}, {s.direction}",
                [traffic_charts.diagrams(found.tracks, cells[s.road, s.direction], s)],
            )
            for s in found.streams
        ]
        blocks = [Table(queues, formats={"Longest queue (m)": ".0f"})]
        sections.append(Section("Queues, flow and density", blocks, diagrams))
    return sections


def _by_kind(counts: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    table = counts.pivot_table("count", keys, "kind", "sum")
    return table.assign(total=table.sum(axis=1)).reset_index().rename(columns=str.capitalize)


def _count_blocks(tables: dict[str, pd.DataFrame], settings: TrafficSettings) -> list[Block]:
    counts = tables["counts"]
    speeds = tables["speeds"]
    speeds = speeds[speeds["kind"] == "all motor"].set_index(["line", "direction"])
    speeds = speeds[["mean_speed_mps", "speed_85_mps"]] * KMH_PER_MPS
    speeds.columns = ["Mean (km/h)", "85th percentile (km/h)"]
    totals = _by_kind(counts, ["line", "direction"]).join(speeds, ["Line", "Direction"])
    start = counts["start"].str[:19].str.replace("T", " ") if "start" in counts else None
    slots = counts.assign(
        Start=counts["start_s"] if start is None else start,
        Observed=counts["observed_s"].map(format_duration)
        + counts["partial"].map({True: " (partial)", False: ""}),
        column=counts["line"] + ", " + counts["direction"],
    ).pivot_table("count", ["Start", "Observed"], "column", "sum")
    by_slot = slots.reset_index().rename(columns={"Start": "Start (s)"} if start is None else {})
    caption = f"All road users, in intervals of {format_duration(settings.interval_s)}."
    return [
        Table(totals, "Over the whole recording. Speeds are those of motor vehicles at the line."),
        Table(by_slot, caption, {"Start (s)": ".0f"}, max_rows=96),
    ]


def _method(settings: TrafficSettings) -> Paragraph:
    free = "the 85th-percentile speed of the recording, which understates delay in a jam"
    if settings.free_speed_mps:
        free = f"{settings.free_speed_mps * KMH_PER_MPS:g} km/h"
    return Paragraph(
        "A road user is counted when its centre passes a line. Flow and density are Edie's: the"
        " distance travelled and the time spent by motor vehicles in a cell of"
        f" {settings.cell_m:g} m by {settings.cell_s:g} s, over the cell's area, for all lanes"
        " together. They cover only the vehicles that were tracked. A vehicle stops when it falls"
        " below 5 km/h, until it regains 10 km/h. A queue is a chain of stopped vehicles with gaps"
        f" of at most 20 m. Delay is the time taken beyond that needed at {free}."
    )
