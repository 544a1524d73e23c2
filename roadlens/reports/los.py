"""The report of `roadlens plan los`."""

from collections import Counter
from collections.abc import Sequence

from roadlens.planning.los.facilities import Facilities, Rated
from roadlens.planning.los.rating import EDITION
from roadlens.reports.los_diagrams import diagram
from roadlens.reports.los_tables import frame, heading, overview, readable
from roadlens.reports.page import (
    Block,
    KeyFigures,
    Page,
    Paragraph,
    Section,
    Warnings,
    counted,
    format_value,
)

MAX_DIAGRAMS = 60  # each takes about a tenth of a second

_KINDS = {
    "motorways": ("Motorway segments", "Chapter 12. The letter goes by density."),
    "weaves": ("Weaves", "Chapter 13. The letter goes by density."),
    "ramps": ("Ramps", "Chapter 14. The letter goes by density in the two lanes beside the ramp."),
    "two_lane_roads": (
        "Two-lane roads",
        "Chapter 15. The letter goes by the density of vehicles that are following another.",
    ),
    "signals": (
        "Signals",
        "Chapter 19. Letters go by control delay, and a lane group above capacity is F.",
    ),
    "two_way_stops": (
        "Two-way stops",
        "Chapter 20. Letters go by control delay, and a lane above capacity is F. The manual"
        " gives none to the major road or to the whole junction.",
    ),
    "roundabouts": (
        "Roundabouts",
        "Chapter 22. Letters go by control delay, and a lane above capacity is F.",
    ),
}


def headline(rated: Sequence[Rated]) -> str:
    levels = Counter(each.rating.los or each.rating.worst_los for each in rated)
    text = ", ".join(f"{levels[los]:,} at {los}" for los in sorted(levels))
    text = f"Levels of service: {text}."
    if overloaded := [each.facility.name for each in rated if each.rating.overloaded]:
        more = f" and {len(overloaded) - 5:,} more" if len(overloaded) > 5 else ""
        text += f" Demand is above capacity (F) at {'; '.join(overloaded[:5])}{more}."
    return text


def los_page(rated: Sequence[Rated], facilities: Facilities, source: str) -> Page:
    metric = facilities.report_units == "metric"
    table = overview(rated, metric)
    table = table.drop(columns=[name for name in table.columns[6:] if table[name].isna().all()])
    blocks: list[Block] = [
        Paragraph(headline(rated)),
        readable(
            table.assign(kind=table["kind"].str.replace("_", " ")),
            "A is free flow and F is failure, in the busiest 15 minutes of the hour. The worst part"
            " is a lane or a segment; a two-way stop is counted by it. pc is passenger cars.",
        ),
        Paragraph(
            "The manual's coefficients describe drivers in the United States, and were taken from"
            " public transcriptions of it. Each facility is rated alone: no queue reaches another.",
            quiet=True,
        ),
    ]
    worst = sorted(rated, key=lambda each: each.rating.worst_los, reverse=True)[:MAX_DIAGRAMS]
    drawn = {each.facility.name for each in worst}
    if len(rated) > MAX_DIAGRAMS:
        blocks.append(Paragraph(f"Only the worst {MAX_DIAGRAMS} have a diagram.", quiet=True))
    sections = [Section("Summary", blocks)]
    for kind, (title, method) in _KINDS.items():
        own = [
            _facility(each, facilities, each.facility.name in drawn)
            for each in rated
            if each.kind == kind
        ]
        sections += [Section(title, [Paragraph(method, quiet=True)], own)] if own else []
    return Page("Levels of service", sections, f"{source} · {EDITION}")


def _facility(rated: Rated, facilities: Facilities, drawn: bool) -> Section:
    rating, metric = rated.rating, facilities.report_units == "metric"
    blocks: list[Block] = [Warnings(rating.warnings)]
    if drawn:
        blocks.append(diagram(rated, metric, facilities.drives_on_left))
    parts = frame(rating.parts, metric)
    if "part" in parts:
        parts["part"] = parts["part"].str.replace(" ", "\N{NO-BREAK SPACE}")
    if "part" not in parts:
        figures = {}
        for column, value in parts.dropna(axis=1).iloc[0].items():
            words, form = heading(str(column))
            figures[words] = format_value(value, form)
        blocks.append(KeyFigures(figures))
    elif rating.approaches:
        caption = "Lanes are named by their turns: left, through and right. Flows are peak rates."
        blocks.append(readable(parts.drop(columns=["approach", "lanes"]), caption))
    else:
        blocks.append(readable(parts, f"{counted(len(parts), 'segment')}, in driving order."))
    level = f"level {rating.los}" if rating.los else f"worst lane {rating.worst_los}"
    if rating.overloaded:
        whole = len(rating.overloaded) == len(rating.parts)
        level += ", above capacity" if whole else ", in part above capacity (F)"
    return Section(f"{rated.facility.name}: {level}", blocks)
