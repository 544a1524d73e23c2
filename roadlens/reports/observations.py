"""The report of `roadlens observe`."""

from collections.abc import Sequence

import pandas as pd

from roadlens.core.units import KMH_PER_MPS
from roadlens.reports.charts import chart, to_block
from roadlens.reports.page import (
    Block,
    KeyFigures,
    Page,
    Paragraph,
    Section,
    Table,
    Warnings,
    format_duration,
)
from roadlens.simulation.calibration.observed import SHORTEST_COUNT_S, Observations
from roadlens.simulation.calibration.observed_speeds import speed_distribution

_NAMING = {
    "links": "Links have the recording's own ids.",
    "legs": "Links are named after the junction's legs, as in the crossroads template.",
    "directions": "Links are named after the direction of travel, as in the two-way road template.",
}


def observations_page(found: Observations, name: str, warnings: Sequence[str]) -> Page:
    figures = {
        "Observed": format_duration(found.duration_s),
        "Vehicles": found.demand.vehicles,
        "Following pairs": len(found.following.pairs),
        "Gaps offered": len(found.gaps),
        "Free drivers": int(found.driver_speeds["free"].sum()),
        "Arrivals": len(found.demand.arrivals),
    }
    summary: list[Block] = [KeyFigures(figures), Warnings(warnings)]
    if len(found.following.pairs):
        summary.append(Paragraph("To fit car-following, give pairs.csv to roadlens calibrate."))
    if len(found.demand.arrivals):
        summary.append(Paragraph("With a network added, demand.yaml runs as a scenario."))
    sections = [Section("Summary", summary)]
    if found.desired_speeds["mean_mps"].notna().any():
        sections.append(Section("Desired speeds", _speed_blocks(found)))
    if len(found.gaps):
        sections.append(Section("Critical gaps", [_gap_table(found.critical_gaps)]))
    if len(found.demand.arrivals) or len(found.demand.turns):
        sections.append(Section("Arrivals and turns", _demand_blocks(found)))
    return Page("Observed driving and demand", sections, name)


def _speed_blocks(found: Observations) -> list[Block]:
    desired = found.desired_speeds
    table = desired[["kind", "drivers", "free"]].rename(columns=str.capitalize)
    for key, title in {"mean": "Mean", "sd": "Deviation", "p85": "85th"}.items():
        table[f"{title} (km/h)"] = desired[f"{key}_mps"] * KMH_PER_MPS
    if (desired["note"] != "").any():
        table["Note"] = desired["note"]
    with chart() as figure:
        axes = figure.subplots()
        for kind in desired.dropna()["kind"]:
            drivers = found.driver_speeds[found.driver_speeds["kind"] == kind]
            speeds, shares = speed_distribution(
                *(drivers[c].to_numpy() for c in ("speed_mps", "free"))
            )
            axes.ecdf(speeds[shares > 0] * KMH_PER_MPS, shares[shares > 0], label=kind)
        axes.set(xlabel="Desired speed (km/h)", ylabel="Share who want no more")
        axes.legend()
        caption = "A driver who was held up counts as wanting at least the speed that was seen."
        return [Table(table), to_block(figure, caption)]


def _gap_table(critical: pd.DataFrame) -> Table:
    titles = {
        name: name.capitalize() for name in ("place", "direction", "turn", "drivers", "rejecting")
    }
    titles |= {"mean_s": "Mean (s)", "low_s": "From (s)", "high_s": "To (s)", "note": "Note"}
    table = critical.assign(place=[str(place or "all") for place in critical["place"]])
    caption = (
        "By maximum likelihood, with the mean's 95 % interval. These are headways in the main "
        "stream. A scenario's critical_gap_s counts from the driver's start, and is longer."
    )
    return Table(table[list(titles)].rename(columns=titles), caption)


def _demand_blocks(found: Observations) -> list[Block]:
    demand = found.demand
    counts = demand.arrivals.groupby("from_link").size()
    entries = {"Link": counts.index, "Arrivals": counts}
    if found.duration_s >= SHORTEST_COUNT_S:
        entries["Per hour"] = counts * 3600 / found.duration_s
    turns = demand.turns.set_axis(["From", "To", "Vehicles", "Share"], axis=1)
    note = f"Vehicles there from the start, which are no arrivals: {demand.there_at_start:,}."
    tables = Table(pd.DataFrame(entries), note), Table(turns, formats={"Share": ".0%"})
    return [Paragraph(_NAMING[demand.named_by]), *tables[: 1 + bool(len(turns))]]
