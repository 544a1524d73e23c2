"""A study's result tables and its map layer."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from shapely.geometry import mapping

from roadlens.core.units import KMH_PER_MPS
from roadlens.reports.exports import feature
from roadlens.reports.findings import SiteFindings
from roadlens.reports.plan import CONFLICT_MARKS
from roadlens.safety import conflicts as engine
from roadlens.safety.indicator_tables import by_time_slot, indicator_totals
from roadlens.safety.indicators import SEVERITIES

# The columns that a table has even when no recording could fill it.
EVENT_COLUMNS = {
    "conflicts": [*engine.EVENT_COLUMNS, "lat", "lon"],
    "overlaps": [*engine.OVERLAP_COLUMNS, "lat", "lon"],
    "anomalies": ["time_s", "type", "lat", "lon", "speed_mps", "severity", "peak_g"],
    "manoeuvres": ["time_s", "type", "lat", "lon", "speed_mps", "peak_mps2"],
}
_TYPE_COLUMNS = {name: name.replace("-", "_") for name in CONFLICT_MARKS}


def event_table(sites: Sequence[SiteFindings], kind: str) -> pd.DataFrame:
    """All the sites' events of one kind, with the site and the source of each."""
    tables = [
        view.events[kind].assign(site=site.name, source=view.source.name)
        for site in sites
        for view in site.views
        if kind in view.events
    ]
    if not tables:
        return pd.DataFrame(
            columns=["site", "source", *EVENT_COLUMNS[kind.removeprefix("rejected_")]]
        )
    table = pd.concat([t for t in tables if len(t)] or tables[:1], ignore_index=True)
    return table[["site", "source", *table.columns.drop(["site", "source"])]]


def severity_counts(site: SiteFindings) -> list[int]:
    severity = event_table([site], "conflicts")["severity"]
    return [int((severity == name).sum()) for name in SEVERITIES]


def time_slot_table(sites: Sequence[SiteFindings], slot_s: float) -> pd.DataFrame:
    """Source by source, since each has its own clock."""
    tables = [
        by_time_slot(view.events["conflicts"], view.events["moments"], slot_s).assign(
            site=site.name, source=view.source.name
        )
        for site in sites
        for view in site.views
        if len(view.events.get("moments", ()))
    ]
    if not tables:
        return pd.DataFrame(columns=["site", "source"])
    table = pd.concat(tables, ignore_index=True)
    return table[["site", "source", *table.columns.drop(["site", "source"])]]


def indicator_table(sites: Sequence[SiteFindings]) -> pd.DataFrame:
    counts = dict.fromkeys([*EVENT_COLUMNS, *_TYPE_COLUMNS.values(), "at_track_end"], "Int64")
    table = pd.DataFrame([_indicators(site) for site in sites])
    counts |= {name: "Int64" for name in SEVERITIES if name in table}
    return table.astype(counts | {"lat": float, "lon": float})


def _indicators(site: SiteFindings) -> dict[str, Any]:
    traffic, conflicts = site.traffic, event_table([site], "conflicts")
    known = site.count("conflicts") is not None
    middle = site.outline.representative_point() if site.outline else None
    row = {
        "site": site.name,
        "road_users": traffic.road_users,
        "observed_s": traffic.observed_s,
        "vehicle_km": traffic.vehicle_m / 1000,
        "mean_speed_kmh": traffic.mean_speed_mps * KMH_PER_MPS,
        "p85_speed_kmh": traffic.speed_percentile_mps(85) * KMH_PER_MPS,
        "conflicts": site.count("conflicts"),
        **{
            column: (conflicts["type"] == name).sum() if known else None
            for name, column in _TYPE_COLUMNS.items()
        },
        "at_track_end": conflicts["at_track_end"].sum() if known else None,
        "min_ttc_s": float(conflicts["ttc_s"].min()),
        "min_pet_s": float(conflicts["pet_s"].min()),
        "max_drac_mps2": float(conflicts["drac_mps2"].max()),
        **{kind: site.count(kind) for kind in ("overlaps", "anomalies", "manoeuvres")},
        "lat": middle.y if middle else None,
        "lon": middle.x if middle else None,
    }
    if not known:
        return row
    moments = pd.concat([v.events["moments"] for v in site.views if "moments" in v.events])
    totals = indicator_totals(conflicts, moments)
    return row | {name: value for name, value in totals.items() if name not in row}


def site_features(
    sites: Sequence[SiteFindings], ranking: pd.DataFrame, indicators: pd.DataFrame
) -> list[dict[str, Any]]:
    """The georeferenced sites in ranking order."""
    outlines = {site.name: site.outline for site in sites if site.outline}
    ranks = ranking[["site", *ranking.columns.difference(indicators.columns, sort=False)]]
    if "exposure" in ranking:  # the rates beside it rest on the ranking's distance
        indicators = indicators.drop(columns="vehicle_km").merge(ranking[["site", "vehicle_km"]])
    return [
        feature(mapping(outlines[row["site"]]), row)
        for row in ranks.merge(indicators, on="site").to_dict("records")
        if row["site"] in outlines
    ]


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Without digits that mean nothing. Seven decimals of a degree are a centimetre."""
    return table.round({name: 7 if name in ("lat", "lon") else 4 for name in table.columns})
