"""A trip's survey as rows for the database."""

import json
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from roadlens.ingest.store.fleet import anomalies, crossings, manoeuvres, roughness
from roadlens.ingest.store.fleet_findings import Findings, Row
from roadlens.mobile_sensors.survey import PhoneSurvey
from roadlens.workflows.service.fleet_tiles import crossings_of


def findings_of(survey: PhoneSurvey) -> Findings:
    origin_s = unix_s(survey.clock_origin)
    rows = {
        anomalies.name: _events(anomalies, survey.anomalies, origin_s),
        manoeuvres.name: _events(manoeuvres, survey.manoeuvres, origin_s),
        roughness.name: _events(roughness, survey.roughness, origin_s),
        crossings.name: list(crossings_of(survey)),
    }
    return Findings(_summary(survey, origin_s), rows, _route(survey), survey.clock_origin)


def unix_s(origin: str | None) -> float:
    if origin is None:
        raise ValueError("the messages hold no reading with a time")
    instant = datetime.fromisoformat(origin)
    return instant.replace(tzinfo=instant.tzinfo or UTC).timestamp()


def plain_rows(table: pd.DataFrame) -> list[Row]:
    """With Python's own types, and None for what is missing."""
    columns = [table[name].to_numpy(object, na_value=None).tolist() for name in table]
    return [dict(zip(table.columns, row, strict=True)) for row in zip(*columns, strict=True)]


def _events(table: sa.Table, events: pd.DataFrame | None, origin_s: float) -> list[Row]:
    if events is None:
        return []
    time_s = events["time_s" if "time_s" in events else "start_s"]
    events = events.assign(number=range(len(events)), time=origin_s + time_s)
    return plain_rows(events.filter(table.c.keys()))


def _summary(survey: PhoneSurvey, origin_s: float) -> Row:
    counts, track = survey.counts, survey.track
    start_s = origin_s + (track.time_s[0] if survey.trace is None and len(track) else 0.0)
    box: dict[str, Any] = dict.fromkeys(["south", "west", "north", "east"])
    if track.crs:
        lat, lon = track.position_at(track.time_s)
        if np.isfinite(lat).any():
            ends = np.nanmin(lat), np.nanmin(lon), np.nanmax(lat), np.nanmax(lon)
            box = dict(zip(box, map(float, ends), strict=True))
    return box | {
        **{kind: counts[kind] for kind in ("anomalies", "manoeuvres", "speeding")},
        "started_at": float(start_s),
        "ended_at": float(start_s + survey.duration_s),
        "duration_s": survey.duration_s,
        "searched_s": survey.searched_s,
        "distance_m": None if survey.distance_m is None else float(survey.distance_m),
        "warnings": json.dumps(survey.warnings),
    }


def _route(survey: PhoneSurvey) -> pd.DataFrame | None:
    """The matched links, each with where the trip was halfway through its time there."""
    if survey.match is None:
        return None
    route = survey.match.route
    lat, lon = survey.track.position_at(((route["enter_s"] + route["leave_s"]) / 2).to_numpy(float))
    return route.assign(lat=lat, lon=lon)
