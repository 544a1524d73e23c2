"""Filters on a result's table. One that cannot apply is an error, never an empty answer."""

from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, Field

from roadlens.api.queries import Box, ByArea, BySite, ByTime
from roadlens.core.errors import InputError
from roadlens.workflows.published import NotFoundError, PublishedResult
from roadlens.workflows.published_rows import (
    Anomaly,
    Conflict,
    ConflictType,
    Defect,
    LinkPerformance,
    SiteRank,
)

if TYPE_CHECKING:
    import pandas as pd

SKIP_UNKNOWN = "Leave out rows without the clock or the place that a filter needs."
NO_CLOCK = "a clock with a time zone"
NO_PLACE = "a georeference"


class ResultQuery(ByTime, ByArea, BySite):
    skip_unknown: bool = Field(False, description=SKIP_UNKNOWN)


class ConflictQuery(ResultQuery):
    type: list[ConflictType] = Field([], description="Only these types. May be repeated.")


def check_applies(name: str, need: str, lacking: int, rows: int, skip: bool) -> None:
    if lacking and (lacking == rows or not skip):
        some = "narrow the other filters, or add skip_unknown=true to leave those rows out"
        raise InputError(
            f"{lacking:,} of {rows:,} rows lack {need}, so this filter cannot apply",
            place=name,
            remedy="leave it out" if lacking == rows else some,
        )


def chosen_rows(
    result: PublishedResult, row: type[BaseModel], query: ResultQuery
) -> "pd.DataFrame":
    table = result.table(row)
    if query.site:
        table = table[_at_sites(result, row, table, query.site)]
    if isinstance(query, ConflictQuery) and query.type:
        table = table[table["type"].isin(query.type)]
    if query.since or query.until:
        lacking = table["first_s"].isna().sum()
        check_applies("since/until", NO_CLOCK, lacking, len(table), query.skip_unknown)
        if query.since:
            table = table[table["last_s"] >= query.since.timestamp()]
        if query.until:
            table = table[table["first_s"] < query.until.timestamp()]
    if box := query.box:
        known, inside = _in_box(table, box)
        check_applies("bbox", NO_PLACE, (~known).sum(), len(table), query.skip_unknown)
        table = table[inside]
    return table.drop(columns=["first_s", "last_s"])


def _at_sites(
    result: PublishedResult, row: type[BaseModel], table: "pd.DataFrame", sites: list[str]
) -> Any:
    """A misspelt site must not read as one where nothing happened."""
    command = result.written_summary()["command"]
    if command == "study" and row in (Conflict, Anomaly, Defect):
        known = set(result.table(SiteRank)["site"])
    elif command == "simulate":
        known = set(result.table(LinkPerformance)["site"])
    else:
        known = set(table["site"].dropna()) if "site" in table else set()
    if not known:
        raise InputError("these rows belong to no sites", place="site", remedy="leave it out")
    for site in sites:
        if site not in known:
            raise NotFoundError(f"The result has no site {site!r}.")
    return table["site"].isin(sites) if "site" in table else _in_outlines(result, table, sites)


def _in_outlines(result: PublishedResult, table: "pd.DataFrame", sites: list[str]) -> Any:
    import shapely.geometry

    from roadlens.workflows.published_tables import site_shapes

    shapes = site_shapes(result)
    check_applies("site", NO_PLACE, sum(site not in shapes for site in sites), len(sites), False)
    area = shapely.union_all([shapely.geometry.shape(shapes[site]) for site in sites])
    return shapely.intersects_xy(area, table["lon"].to_numpy(float), table["lat"].to_numpy(float))


def _in_box(table: "pd.DataFrame", box: Box) -> tuple[Any, Any]:
    """Which rows have a place, and which touch the box."""
    import numpy as np
    import shapely.geometry

    if "geometry" not in table:
        lat, lon = table.reindex(columns=["lat", "lon"]).to_numpy(float).T
        return ~np.isnan(lat + lon), box.holds(lat, lon)
    shapes = np.array([g and shapely.geometry.shape(g) for g in table["geometry"]], object)
    spans = [(box.west, box.east)] if box.west <= box.east else [(box.west, 180), (-180, box.east)]
    touching = [
        shapely.intersects(shapes, shapely.box(w, box.south, e, box.north)) for w, e in spans
    ]
    return table["geometry"].notna().to_numpy(), np.any(touching, axis=0)
