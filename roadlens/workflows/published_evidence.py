"""What a finished study shows of its sites: their places, their evidence and replays."""

import json
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import shapely.geometry
from pydantic import BaseModel

from roadlens.core.trajectories import Trajectories
from roadlens.ingest.study_rules import ConflictRules
from roadlens.ingest.trajectory_files import read_trajectories
from roadlens.reports.conflict_replays import conflict_replay
from roadlens.workflows import published_views as views
from roadlens.workflows.published import NotFoundError, PublishedResult
from roadlens.workflows.published_files import read_rows
from roadlens.workflows.published_ranking import Selected, choices, read_slots, select
from roadlens.workflows.published_rows import Conflict, Defect, SiteIndicators
from roadlens.workflows.published_tables import site_shapes
from roadlens.workflows.study_exposure import PATHS_FILE

WORST_SHOWN = 20


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def optional_table(study: PublishedResult, name: str, row: type[BaseModel]) -> pd.DataFrame | None:
    with study.reading(name) as path:
        return read_rows(path, row) if path.is_file() else None


def placed_ranking(study: PublishedResult, selected: Selected) -> pd.DataFrame:
    table = selected.ranking.merge(study.table(SiteIndicators)[["site", "lat", "lon"]], how="left")
    return table[list(views.PlacedRank.model_fields)]


def overview(study: PublishedResult, selection: views.Selection) -> views.Overview:
    slots = read_slots(study)
    selected, defects = (
        select(study, slots, selection),
        optional_table(study, "defects.csv", Defect),
    )
    return views.Overview.model_validate(
        {
            "sites": records(placed_ranking(study, selected)),
            "notes": selected.notes,
            "choices": choices(slots),
            "conflicts": _spots(selected.conflicts),
            "plans": _plans(study),
            "defects": None if defects is None else records(defects),
        }
    )


def _plans(study: PublishedResult) -> list[dict[str, Any]]:
    with study.reading(PATHS_FILE) as path:
        return json.loads(path.read_bytes()) if path.is_file() else []


def _spots(conflicts: pd.DataFrame) -> list[dict[str, Any]]:
    shared, spots = ["site", "source", "type", "severity"], []
    table = conflicts[[*shared, "x_m", "y_m", "lon", "lat"]]
    for _, group in table.groupby(shared, dropna=False):
        geographic = bool(group["lat"].notna().all())
        x, y = (group[name].tolist() for name in (("lon", "lat") if geographic else ("x_m", "y_m")))
        places = {"geographic": geographic, "number": group.index.tolist(), "x": x, "y": y}
        spots.append(group.iloc[0][shared].to_dict() | places)
    return spots


def evidence(study: PublishedResult, site: str, selection: views.Selection) -> views.Evidence:
    def row_of(table: pd.DataFrame | None) -> dict[str, Any] | None:
        return None if table is None else next(iter(records(table[table["site"] == site])), None)

    if not (indicators := row_of(study.table(SiteIndicators))):
        raise NotFoundError(f"The study has no site {site!r}.")
    conflicts = select(study, read_slots(study), selection).conflicts
    own = conflicts[conflicts["site"] == site]
    margin_s = np.fmin(own["ttc_s"].to_numpy(float), own["pet_s"].to_numpy(float))
    worst = own.iloc[np.argsort(margin_s, kind="stable")[:WORST_SHOWN]]
    return views.Evidence.model_validate(
        {
            "worst": records(worst.assign(number=worst.index)),
            "indicators": indicators,
            "extremes": row_of(optional_table(study, "extremes.csv", views.Extremes)),
            "before_after": row_of(optional_table(study, "before_after.csv", views.BeforeAfter)),
            "defects": None if indicators["anomalies"] is None else _defects(study, site),
            "warnings": _warnings(study, site),
            "remedies": _trial(study, site),
        }
    )


def _defects(study: PublishedResult, site: str) -> list[dict[str, Any]] | None:
    defects, shape = optional_table(study, "defects.csv", Defect), site_shapes(study).get(site)
    if defects is None or shape is None:
        return None
    lon, lat = (defects[name].to_numpy(float) for name in ("lon", "lat"))
    return records(defects[shapely.intersects_xy(shapely.geometry.shape(shape), lon, lat)])


def _warnings(study: PublishedResult, site: str) -> list[str]:
    """All but those that name only other sites and recordings."""
    summary = study.summary()
    sources = [f"({plan['source']})" for plan in _plans(study) if plan["site"] == site]
    # A site that was cut into parts is warned of under its own name, which theirs may lack.
    others = set(study.table(SiteIndicators)["site"]) - {site}
    openings = tuple(name + end for name in others for end in (": ", " (", " and others ("))
    return [
        text
        for text in summary.warnings
        if text.startswith((f"{site}: ", f"{site} ("))
        or any(source in text for source in sources)
        or not text.startswith(openings)
    ]


def _trial(study: PublishedResult, site: str) -> dict[str, Any] | None:
    for trial in study.written_summary().get("remedies", ()):
        if trial["site"] == site:
            name = f"remedies/{Path(trial['folder'] or '').name}/comparison/differences.csv"
            differences = optional_table(study, name, views.Difference)
            return {
                "validated": trial["validated"],
                "verdicts": {remedy["name"]: remedy["verdict"] for remedy in trial["remedies"]},
                "differences": [] if differences is None else records(differences),
            }
    return None


def replay_of(study: PublishedResult, number: int) -> views.Replay:
    conflicts, summary = study.table(Conflict), study.written_summary()
    if not 0 <= number < len(conflicts):
        raise NotFoundError(f"The study has no conflict {number}.")
    row = conflicts.iloc[number]
    event = SimpleNamespace(**{str(k): np.nan if v is None else v for k, v in row.items()})
    event.at_track_end = bool(row["at_track_end"])
    with study.reading("summary.json"):
        settings = ConflictRules.model_validate(summary["settings"]["conflicts"]).settings
        file = {source["name"]: source["trajectories"] for source in summary["sources"]}
        name = f"trajectories/{Path(file[event.source]).name}"
    with study.reading(name) as path:
        tracks = _tracks(path, path.stat().st_mtime_ns)
        title = f"{event.type.capitalize()}, {event.severity}"
        shown = conflict_replay(tracks, event, settings, title, 0.0)
    return views.Replay(title=shown.title, caption=shown.caption, data=dict(shown.data))


@lru_cache(maxsize=1)
def _tracks(path: Path, changed_ns: int) -> Trajectories:
    return read_trajectories(path)
