"""Which file of a result holds which rows, and their places and times."""

import json
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet
from pydantic import BaseModel

from roadlens.workflows import published_rows as rows
from roadlens.workflows.published import NotFoundError, PublishedResult
from roadlens.workflows.published_files import as_rows, read_rows
from roadlens.workflows.service.feeds_traversals import unix_time

_DAY_S = 86_400
_LINK = {"site": "link_id"}
_DERIVED = "trajectories"
# For each kind of row and command: the file, and the fields that it calls otherwise.
_FILES: dict[type[BaseModel], dict[str, tuple[str, dict[str, str]]]] = {
    rows.SiteRank: {"study": ("ranking.csv", {}), "simulate": ("ranking.csv", _LINK)},
    rows.ScreenedRank: {"screen": ("ranking.csv", {})},
    rows.SiteIndicators: {"study": ("indicators.csv", {})},
    rows.Conflict: {
        "study": ("conflicts.csv", {}),
        "video": ("conflicts.csv", {}),
        "conflicts": ("conflicts.csv", {"source": "file"}),
        "simulate": ("conflicts.csv", _LINK),
    },
    rows.Anomaly: {
        "study": ("anomalies.csv", {}),
        "phone": ("anomalies.csv", {"source": "recording"}),
    },
    rows.Defect: {"study": ("defects.csv", {}), "phone": ("defects.csv", {})},
    rows.Count: {
        "study": (_DERIVED, {"site": "line"}),
        "video": ("counts.csv", {"site": "line"}),
        "traffic": ("counts.csv", {"site": "line", "source": "file"}),
    },
    rows.LinkPerformance: {
        "study": (_DERIVED, {"site": "road"}),
        "traffic": ("cells.csv", {"site": "road", "source": "file"}),
        "simulate": ("links.csv", _LINK),
        "assign": ("flows.csv", _LINK | {"time": "clock"}),  # its `time` is a travel time
        "match": ("link_times.csv", _LINK),
        "phone": ("link_times.csv", _LINK),
    },
}
# The layer that has the shapes of a command's sites, and the property that names them.
_LAYERS = {
    "study": ("sites.geojson", "site"),
    "simulate": ("ranking.geojson", "link_id"),
    "assign": ("flows.geojson", "link_id"),
    "match": ("route.geojson", "link_id"),
}
Stamp = tuple[int, ...]


def result_table(result: PublishedResult, row: type[BaseModel]) -> pd.DataFrame:
    """The row's fields; `geometry` for sites and links; `first_s` and `last_s` as Unix times."""
    command = result.written_summary()["command"]
    if command not in _FILES[row]:
        kinds = ", ".join(_FILES[row])
        raise NotFoundError(f"A {command} job has no such table. These kinds have it: {kinds}.")
    name = _FILES[row][command][0]
    optional = command != "study" or name in ("defects.csv", _DERIVED)
    if optional and not (result.folder / name).exists():
        # An empty list would say that there was a search, and that it found nothing.
        raise NotFoundError(f"The result has no {name}: its inputs did not allow for it.")
    with result.reading(name) as path:
        return _table(
            result, row, command, (*_stamp(path), *_stamp(path.with_name("summary.json")))
        )


def site_shapes(result: PublishedResult) -> dict[str, dict[str, Any]]:
    """The GeoJSON geometry of each georeferenced site or link."""
    if (command := result.written_summary()["command"]) not in _LAYERS:
        return {}
    name, key = _LAYERS[command]
    with result.reading(name) as path:
        return _shapes(path, key, _stamp(path)) if path.exists() else {}


def _stamp(path: Path) -> Stamp:
    """It changes with the file, and so ends the use of what was cached."""
    status = path.stat()
    return status.st_ino, status.st_mtime_ns, status.st_size


@lru_cache(maxsize=8)
def _shapes(path: Path, key: str, stamp: Stamp) -> dict[str, dict[str, Any]]:
    features = json.loads(path.read_bytes())["features"]
    return {str(f["properties"][key]): f["geometry"] for f in features if f["geometry"]}


@lru_cache(maxsize=32)
def _table(
    result: PublishedResult, row: type[BaseModel], command: str, stamp: Stamp
) -> pd.DataFrame:
    name, headers = _FILES[row][command]
    if name == _DERIVED:
        found = _study_traffic(result, stamp).get("counts" if row is rows.Count else "cells")
        if found is None:
            raise NotFoundError("None of the study's sources shows a road or junction's traffic.")
        table = as_rows(found.rename(columns={headers["site"]: "site"}), row)
    else:
        table = read_rows(result.folder / name, row, headers)
    if row is rows.SiteRank or (row is rows.LinkPerformance and name != _DERIVED):
        shapes = site_shapes(result)
        table["geometry"] = pd.Series([shapes.get(site) for site in table["site"]], dtype=object)
    table["first_s"], table["last_s"] = _span(result, table)
    if "time" in table:
        times = [None if s != s else datetime.fromtimestamp(s, UTC) for s in table["first_s"]]
        table["time"] = pd.Series(times, dtype=object)
    return table


@lru_cache(maxsize=8)
def _study_traffic(result: PublishedResult, stamp: Stamp) -> dict[str, pd.DataFrame]:
    from roadlens.workflows.published_recordings import study_traffic

    return study_traffic(result.folder, result.written_summary())


def _span(result: PublishedResult, table: pd.DataFrame) -> tuple[Any, Any]:
    """An event, or an interval's start, is an instant. A defect lasts while it is felt."""
    if "first_felt" in table:
        first, last = (
            np.array([unix_time(day and f"{day}T00:00Z") for day in table[name]], float)
            for name in ("first_felt", "last_felt")
        )
        return first, last + _DAY_S - 1e-3
    if "start" in table:
        start = np.array([unix_time(clock) for clock in table["start"]], float)
    elif "time" in table:
        origins = _clock_origins(result)
        origin = np.array([origins.get(source, np.nan) for source in table["source"]], float)
        start = origin + table["time_s" if "time_s" in table else "start_s"].to_numpy(float)
    else:
        start = np.full(len(table), np.nan)
    return start, start


def _clock_origins(result: PublishedResult) -> dict[str | None, float]:
    """By source. A result with one recording does not name it."""
    summary, folder = result.written_summary(), result.folder
    if summary["command"] in ("conflicts", "traffic"):
        from roadlens.workflows.published_recordings import input_clocks

        found: dict[str | None, float] = {
            name: unix_time(clock) for name, clock in input_clocks(folder, summary).items()
        }
        return {None: next(iter(found.values()))} if len(found) == 1 else found
    files = {s["name"]: s["trajectories"] for s in summary.get("sources", ())}
    if summary["command"] == "video":
        files = {None: "trajectories.parquet"}
    return {name: _clock_origin(folder / file) for name, file in files.items() if file}


def _clock_origin(path: Path) -> float:
    if not path.is_file():
        return np.nan
    written = json.loads(pyarrow.parquet.read_schema(path).metadata[b"roadlens"])
    return unix_time(written.get("clock_origin"))
