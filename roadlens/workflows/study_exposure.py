"""What a study keeps of each site's traffic, so that any period can be ranked and drawn later."""

import json
from typing import Any

import numpy as np
import pandas as pd
import shapely

from roadlens.core.coordinates import unproject
from roadlens.reports.exports import write_parquet
from roadlens.reports.findings import StudyFindings, View
from roadlens.safety.exposure import exposure_by_slot
from roadlens.workflows.results import Result

SLOT_S = 10.0
EXPOSURE_FILE, PATHS_FILE = "site_exposure.parquet", "site_paths.json"
_COLUMNS = "site source period current clock start_s observed_s traffic_s vehicle_m entered left"
_PATHS_OF_STUDY, _PATHS_OF_VIEW, _PATH_TOLERANCE_M = 3_000, 80, 0.25


def write_site_traffic(study: StudyFindings, result: Result) -> None:
    write_parquet(_exposure_table(study), result.path(EXPOSURE_FILE))
    views = [(site.name, view) for site in study.sites for view in site.views if len(view.rows)]
    most = int(np.clip(_PATHS_OF_STUDY // max(len(views), 1), 2, _PATHS_OF_VIEW))
    plans = [{"site": name, **_plan(view, most)} for name, view in views]
    result.path(PATHS_FILE).write_text(json.dumps(plans), encoding="utf-8")


def _exposure_table(study: StudyFindings) -> pd.DataFrame:
    """Only of recordings that could show conflicts, as in the ranking."""
    tables = []
    for source in study.sources:
        if not (tracks := source.trajectories) or "conflicts" not in source.events:
            continue
        seen = [(s, view) for s in study.sites for view in s.views if view.source is source]
        slots = exposure_by_slot(tracks, [view.rows for _, view in seen], SLOT_S)
        for (site, view), table in zip(seen, slots, strict=True):
            # A camera also runs before its first track and after its last.
            table["observed_s"] *= view.exposure.observed_s / (table["observed_s"].sum() or 1.0)
            names = {"site": site.name, "source": source.name, "period": source.period or ""}
            current, clock = view in site.current.views, tracks.clock_origin or ""
            tables.append(table.assign(**names, current=current, clock=clock))
    return (pd.concat(tables) if tables else pd.DataFrame()).reindex(columns=_COLUMNS.split())


def _plan(view: View, most: int) -> dict[str, Any]:
    """Some of the paths, spread over the recording."""
    tracks = view.source.trajectories
    assert tracks is not None
    ends = np.flatnonzero((np.diff(view.rows) > 1) | ~tracks.continues[view.rows[:-1]]) + 1
    pieces = [rows for rows in np.split(view.rows, ends) if len(rows) > 1]
    x_m, y_m = tracks.column("x_m"), tracks.column("y_m")
    paths = []
    for rows in pieces[:: 1 + len(pieces) // most]:
        line = shapely.linestrings(x_m[rows], y_m[rows])
        xy = shapely.get_coordinates(line.simplify(_PATH_TOLERANCE_M, preserve_topology=False))
        if tracks.crs:
            xy = np.column_stack(unproject(xy[:, 0], xy[:, 1], tracks.crs)[::-1])
        paths.append(xy.round(7 if tracks.crs else 2).tolist())
    return {"source": view.source.name, "geographic": bool(tracks.crs), "paths": paths}
