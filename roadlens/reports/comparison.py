"""The report of a comparison. A study takes its blocks too."""

import pandas as pd

from roadlens.core.units import SECONDS_PER_HOUR
from roadlens.reports.comparison_charts import change_chart, risk_map
from roadlens.reports.page import Block, Page, Paragraph, Section, Table, Warnings, format_duration
from roadlens.simulation.micro import comparison_statistics as statistics
from roadlens.simulation.micro.comparison import Comparison, Remedy, Variant
from roadlens.simulation.micro.comparison_runs import MEASURES
from roadlens.simulation.micro.comparison_statistics import HIGHER, LOWER, NO_DIFFERENCE
from roadlens.simulation.micro.scenario_changes import listed_changes

PLACES_SHOWN, CHANGES_SHOWN = 8, 12
_HEADLINES = {
    "conflicts": "Conflicts an hour",
    "conflicts_serious": "Serious ones",
    "delay_s": "Delay, s",
    "trip_s": "Trip time, s",
    "co2_kg": "CO2, kg an hour",
}
_MEANINGS = {
    NO_DIFFERENCE: "Every interval includes 0. A change within the intervals is still possible.",
    statistics.SAME_SAFETY: "The conflicts do not differ detectably, but the traffic does.",
    statistics.SAFER: "Conflicts, serious ones or collisions fall, and none of the three rises.",
    statistics.LESS_SAFE: "Conflicts, serious ones or collisions rise, and none of them falls.",
    statistics.MIXED: "The conflicts change in kind, without a clear gain or loss overall.",
    statistics.SOME_FEWER: "Neither all conflicts nor the serious ones change detectably.",
    statistics.SOME_MORE: "Neither all conflicts nor the serious ones change detectably.",
    statistics.BLOCKED: "Fewer vehicles get through or traffic sticks, so it is not called safer.",
}


def comparison_page(comparison: Comparison) -> Page:
    sections = [Section("Verdict", verdict_blocks(comparison)), *remedy_sections(comparison)]
    sections.append(Section("How to read this", method_blocks(comparison)))
    return Page("Remedies compared", sections, f"Against {comparison.base.name}, in simulation")


def verdict_blocks(comparison: Comparison, *, warnings: bool = True) -> list[Block]:
    """All remedies side by side."""
    base, rule = comparison.base, comparison.rule
    rows = [[base.name, "The base", *(_number(base.means[name]) for name in _HEADLINES)]]
    rows += [
        [each.name, each.verdict.capitalize(), *(_headline(each, name) for name in _HEADLINES)]
        for each in comparison.remedies
    ]
    within = f"the intervals of conflicts, delay and CO2 were within {100 * rule.precision:g} %"
    capped = comparison.summary["stopped_by"] == "cap"
    period = format_duration(base.runs[0].hours * SECONDS_PER_HOUR)
    runs = (
        f"Each scenario ran {len(base.runs)} times, with {period} measured in each. "
        f"Runs stopped {'at the cap, before' if capped else 'once'} {within}."
    )
    table = pd.DataFrame(rows, columns=["Scenario", "Verdict", *_HEADLINES.values()])
    caption = (
        "The base's figures, and each remedy's change with its 95 % interval. A conflict is "
        "serious by the speeds at which the two would have crashed, however narrowly they missed."
    )
    return [
        Paragraph(_conclusion(comparison)),
        Table(table, caption),
        Warnings(comparison.warnings if warnings else ()),
        change_chart(comparison),
        Paragraph(runs, quiet=True),
    ]


def _conclusion(comparison: Comparison) -> str:
    if not (safest := comparison.safest):
        return "No remedy is detectably safer than the base."
    best, *equals = safest
    if len(comparison.remedies) == 1:
        return f"“{best.name}” is safer than the base."
    text = f"Of the remedies that are safer, “{best.name}” leaves the fewest serious conflicts."
    if equals:
        names = ", ".join(f"“{each.name}”" for each in equals)
        return f"{text} It is not detectably safer than {names}."
    return f"{text} It is the safest of those tried."


def _changes_made(base: Variant, remedy: Remedy) -> list[Block]:
    rows = listed_changes(base.prepared.scenario, remedy.prepared.scenario)
    table = pd.DataFrame(rows, columns=["What it changes", "Base", "Remedy"]).replace("", "default")
    return [Table(table, max_rows=CHANGES_SHOWN)] if rows else []


def remedy_sections(comparison: Comparison) -> list[Section]:
    """For each remedy: every measure, and where the conflicts have gone."""
    return [
        Section(
            f"{each.name}: {each.verdict}",
            [
                Paragraph(_finding(each)),
                *_changes_made(comparison.base, each),
                _measure_table(each),
                *_places(comparison, each),
            ],
        )
        for each in comparison.remedies
    ]


def method_blocks(comparison: Comparison) -> list[Block]:
    limits = comparison.base.prepared.scenario.conflicts
    joined = "and" if limits.preset else "or"
    texts = (
        f"A conflict has a TTC of at most {limits.ttc_s:g} s {joined} a PET of at most "
        f"{limits.pet_s:g} s. Its severity is that of the crash it would have been. Types go by "
        "angle: merging counts as lane-change, and a turn across oncoming traffic as crossing or "
        "head-on. Simulated drivers keep to the rules, and a change in conflicts is not "
        "the same change in crashes. A PET-only conflict is a close passage without a short TTC, "
        "as when a driver takes a tight gap. Detours outside the network are not counted.",
        f"A remedy's {len(MEASURES)} intervals hold together with 95 % confidence, so one that "
        "changes nothing is called different at most about once in twenty. So do those of its "
        "places. They cover chance in the traffic, not errors of the model or the demand.",
        "Delay is the time lost against the driver's desired speed, and the wait to enter. A lower "
        "limit lowers that speed too, so its cost shows in the trip time.",
    )
    return [Paragraph(text) for text in texts]


def _finding(remedy: Remedy) -> str:
    text, found = _MEANINGS[remedy.verdict], remedy.differences["verdict"]
    sorts = found[found.index.str.startswith("conflicts_") & ~found.index.str.contains("per")]
    for verdict, word in ((LOWER, "Fewer"), (HIGHER, "More")):
        if names := [MEASURES[name].label.split()[0] for name in sorts.index[sorts == verdict]]:
            text += f" {word}: {', '.join(names).lower()}."
    return text


def _measure_table(remedy: Remedy) -> Table:
    names = pd.DataFrame(list(MEASURES.values()), list(MEASURES), ["Measure", "Unit"])
    return Table(names.join(_changes(remedy.differences)), formats=_FORMATS)


def _places(comparison: Comparison, remedy: Remedy) -> list[Block]:
    places = remedy.places
    if places.empty:
        return [Paragraph("There were no conflicts to map.")]
    risen = places.loc[places["verdict"] == HIGHER, "place"]
    text = "Conflicts have not risen detectably at any place."
    if len(risen):
        more = f"; and at {len(risen) - 3} more" if len(risen) > 3 else ""
        text = f"Conflicts have risen here: {'; '.join(risen[:3])}{more}."
    shown = places.sort_values("verdict", key=lambda found: found == NO_DIFFERENCE, kind="stable")
    table = _changes(shown)
    table.insert(0, "Place", shown["place"])
    caption = f"Conflicts an hour in squares of {places['side_m'].iloc[0]:g} m."
    return [
        Paragraph(text),
        risk_map(comparison.base, remedy),
        Table(table, caption, _FORMATS, max_rows=PLACES_SHOWN),
    ]


_FORMATS = {"Base": ",.1f", "Remedy": ",.1f", "Change": "+,.1f", "Change, %": "+,.0f"}


def _changes(rows: pd.DataFrame) -> pd.DataFrame:
    absent = (rows["base"] == 0) & (rows["remedy"] == 0)
    columns = {
        "Base": rows["base"],
        "Remedy": rows["remedy"],
        "Change": rows["difference"].round(1) + 0.0,
        "Change, %": rows["percent"].round().where(rows["base"] >= 1) + 0.0,
        "95 % interval": rows.apply(_interval, axis=1).mask(absent),
        "Finding": rows["verdict"].mask(absent, "none in either"),
    }
    return pd.DataFrame(columns)


def _headline(remedy: Remedy, measure: str) -> str:
    row = remedy.differences.loc[measure]
    if row["base"] == row["remedy"] == 0:
        return "none"
    change = "not detectable" if row["verdict"] == NO_DIFFERENCE else f"{row['difference']:+,.1f}"
    return f"{change} ({_interval(row)})"


def _interval(row: pd.Series) -> str:
    if pd.isna(row["low"]):
        return "unknown"
    reach = max(abs(row["low"]), abs(row["high"]))
    near_zero = 0 < min(abs(row["low"]), abs(row["high"])) < 0.05  # or it would read as 0.0
    digits = 2 if reach < 1 or near_zero else 1 if reach < 100 else 0
    return f"{row['low']:+,.{digits}f}\xa0to\xa0{row['high']:+,.{digits}f}"


def _number(value: float) -> str:
    return f"{value:,.1f}"
