"""The report of a signal study."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from roadlens.planning.signals.design import SignalDesign
from roadlens.planning.signals.network_timing import NetworkTiming
from roadlens.reports.network_map import network_map
from roadlens.reports.page import Block, KeyFigures, Page, Paragraph, Section, Table, Warnings
from roadlens.reports.plan_signals_charts import descent_chart, stage_diagram, time_space_diagram

MOST_DIAGRAMS = 8
_METHODS = {"base": "Base", "local": "Local policy", "gradient": "Gradient"}
# Column: its heading and format.
_COLUMNS = {
    "junction": ("Junction", ""),
    "status": ("Status", ""),
    "stream": ("Stream", ""),
    "road": ("Road", ""),
    "stage": ("Stage", ""),
    "streams": ("Green for", ""),
    "direction": ("Direction", ""),
    "cycle_s": ("Cycle (s)", "g"),
    "offset_s": ("Offset (s)", "g"),
    "webster_cycle_s": ("Webster's cycle (s)", ".1f"),
    "flow_ratio": ("Flow ratio Y", ".3f"),
    "flow_vph": ("Flow (veh/h)", ",.0f"),
    "capacity_vph": ("Capacity (veh/h)", ",.0f"),
    "degree_of_saturation": ("Saturation x", ".2f"),
    "delay_s": ("Delay (s)", ".1f"),
    "queue_growth_vph": ("Queue growth (veh/h)", ",.0f"),
    "green_s": ("Green (s)", "g"),
    "amber_s": ("Amber (s)", "g"),
    "all_red_s": ("All-red (s)", "g"),
    "base_green_s": ("Base green (s)", "g"),
    "band_s": ("Band (s)", ".1f"),
    "share_of_cycle": ("Of the cycle", ".0%"),
    "shortest_green_s": ("Shortest green (s)", "g"),
}


def signals_page(
    design: SignalDesign, timing: NetworkTiming | None, name: str, warnings: Sequence[str]
) -> Page:
    junctions = design.junction_table.sort_values("degree_of_saturation", ascending=False)
    figures: dict[str, object] = {
        "Junctions": len(junctions),
        "Oversaturated": len(design.oversaturated),
        "Highest saturation": f"{junctions['degree_of_saturation'].max():.2f}",
    }
    if junctions["cycle_s"].nunique() == 1:
        figures["Cycle"] = f"{junctions['cycle_s'].iloc[0]:g} s"
    if timing:
        change = timing.hours[design.settings.method] / timing.hours["base"] - 1
        figures["Travel time against the base"] = f"{change:+.1%}"
    note = (
        "Delays are Webster's, for random arrivals: they leave out what coordination gains. An"
        " oversaturated stream has no steady delay, and so none is given."
    )
    sections = [Section("Summary", [KeyFigures(figures), Warnings(warnings)])]
    if timing:
        sections.append(Section("Network", _network(timing)))
    if plan := design.coordination:
        blocks: list[Block] = [time_space_diagram(design, plan), _table(design.band_table)]
        sections.append(Section("Arterial", blocks))
    return Page(
        "Signal timings",
        [
            *sections,
            Section(
                "Junctions",
                [_table(junctions, "The most saturated first."), Paragraph(note, quiet=True)],
                [_junction(design, k) for k in junctions.index[:MOST_DIAGRAMS]],
            ),
        ],
        name,
    )


def _table(frame: pd.DataFrame, caption: str = "") -> Table:
    shown = frame[[name for name in _COLUMNS if name in frame]]
    headings = {name: heading for name, (heading, _) in _COLUMNS.items()}
    return Table(shown.rename(columns=headings), caption, dict(_COLUMNS.values()), max_rows=40)


def _junction(design: SignalDesign, k: int) -> Section:
    junction, row = design.junctions[k], design.junction_table.iloc[k]
    stages, streams = (
        table[table["junction"] == junction.name].drop(columns="junction")
        for table in (design.stage_table, design.stream_table)
    )
    caption = f"A cycle of {row['cycle_s']:g} s: {row['status']}."
    return Section(
        f"Junction {junction.name}",
        [
            stage_diagram(junction, design.greens_s[k], caption),
            _table(stages, "The base greens are assumed." if junction.assumed else ""),
            _table(streams if any(junction.roads) else streams.drop(columns="road")),
        ],
    )


def _network(timing: NetworkTiming) -> list[Block]:
    saturation, hours = np.full(len(timing.network.links), np.nan), timing.hours
    approaches = np.concatenate([site.links for site in timing.sites])
    saturation[approaches] = timing.design.stream_table["degree_of_saturation"]
    totals = pd.DataFrame(
        [(_METHODS[name], total, total / hours["base"] - 1) for name, total in hours.items()],
        columns=["Timings", "Vehicle-hours", "Against the base"],
    )
    return [
        Table(
            totals,
            "An hour's travel, with the delay at signals, once drivers have chosen their routes.",
            {"Vehicle-hours": ",.1f", "Against the base": "+.1%"},
        ),
        network_map(
            timing.network,
            width=timing.flow_table["flow_vph"],
            colour=saturation,
            colour_label="Degree of saturation",
            colour_up_to=1.0,
            highlight=approaches if approaches.size < len(saturation) / 20 else None,
            caption="Width shows flow under the new timings. Signals' approaches are coloured.",
        ),
        descent_chart(timing.convergence, hours["base"]),
    ]
