"""What a finished job's result folder holds for the calibration feeds."""

import hashlib
import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.coordinates import unproject
from roadlens.core.errors import InputError
from roadlens.safety.following_pairs import SERIES, following_pairs
from roadlens.workflows.published_files import read_written
from roadlens.workflows.published_recordings import (
    Recording,
    is_simulated,
    recordings,
    traffic_tables,
)
from roadlens.workflows.service.feeds_traversals import (
    Observation,
    link_observations,
    observations,
    unix_time,
)

_log = logging.getLogger(__name__)
_TABLES = ("counts", "movements", "turns", "loop_counts", "crossings", "cells", "road_users")
Tables = Mapping[str, pd.DataFrame]


def job_observations(kind: str, folder: Path) -> list[Observation]:
    summary = json.loads((folder / "summary.json").read_bytes())
    simulated = any(is_simulated(Path(entry["file"]).name) for entry in summary["inputs"][:1])
    inputs = " ".join(sorted(entry["sha256"] for entry in summary["inputs"]))
    if kind in ("match", "phone"):
        return _labelled(_link_times(folder), None, simulated, inputs)
    rows: list[Observation] = []
    seen: dict[str | None, Recording] = {}
    for recording in recordings(folder, summary):
        found = _pairs(recording)
        if kind == "study":
            found += _study_traffic(recording)
        rows += _labelled(found, recording.name, recording.simulated, _content(recording) or inputs)
        seen[recording.name] = recording
    if kind in ("video", "traffic"):
        for name, tables in _by_file(folder).items():
            own = seen.get(name) if name else next(iter(seen.values()), None)
            found = _traffic(tables, own, filmed=kind == "video")
            if own:
                rows += _labelled(found, own.name, own.simulated, _content(own) or inputs)
            else:
                rows += _labelled(found, name, simulated, f"{inputs} {name}")
    return rows


def _labelled(
    rows: list[Observation], name: str | None, simulated: bool, content: str
) -> list[Observation]:
    labels = {"recording": name, "simulated": simulated}
    return [row | labels | {"fingerprint": _fingerprint(row, content)} for row in rows]


def _fingerprint(row: Observation, content: str) -> str:
    """Free of the recording's name, which is a pair's `site` and differs between uploads."""
    seen = row | {"site": None} if row["feed"] == "pairs" else row
    return hashlib.sha256(f"{content} {sorted(seen.items())}".encode()).hexdigest()[:32]


def _content(recording: Recording) -> str | None:
    """None if nobody was seen, since empty recordings are not the same recording."""
    points = np.array([recording.tracks.column(name) for name in ("time_s", "x_m", "y_m")], float)
    return hashlib.sha256(points.tobytes()).hexdigest() if points.size else None


def _study_traffic(recording: Recording) -> list[Observation]:
    try:
        return _traffic(traffic_tables(recording), recording, filmed=False)
    except InputError as error:
        _log.warning("A recording gives no counts: %s", error)
        return []


def _by_file(folder: Path) -> dict[str | None, dict[str, pd.DataFrame]]:
    found: dict[str | None, dict[str, pd.DataFrame]] = {}
    for name in _TABLES:
        if (path := folder / f"{name}.csv").is_file():
            table = read_written(path)
            for file, part in table.groupby("file") if "file" in table else [(None, table)]:
                found.setdefault(file, {})[name] = part
    return found


def _link_times(folder: Path) -> list[Observation]:
    if not (folder / "link_times.csv").is_file():
        return []
    times = read_written(folder / "link_times.csv")
    names = {"mean_time_s": "travel_time_s", "slot_start_s": "time_of_day_s"}
    return link_observations(times[["link_id", "passes", "length_m", *names]].rename(columns=names))


def _pairs(recording: Recording) -> list[Observation]:
    tracks = recording.tracks
    found = following_pairs(tracks)
    series = [rows for _, rows in found.series.round(3).groupby("pair")]
    ends = found.pairs.drop(columns=["pair", "x_m", "y_m"]).assign(
        site=recording.name,
        start=[unix_time(tracks.clock_origin) + rows["time_s"].iloc[0] for rows in series],
    )
    if tracks.crs and series:
        ends["lat"], ends["lon"] = unproject(found.pairs["x_m"], found.pairs["y_m"], tracks.crs)
    return [
        row | {name: rows[name].tolist() for name in SERIES}
        for row, rows in zip(observations("pairs", ends), series, strict=True)
    ]


def _traffic(tables: Tables, recording: Recording | None, filmed: bool) -> list[Observation]:
    first_s = 0.0 if filmed else _first_seen_s(tables, recording)
    rows = []
    for name, measure, names in (
        ("counts", "line", {"line": "site"}),
        ("movements", "turn", {"origin": "site", "destination": "to_site"}),
        ("turns", "turn", {"origin": "site", "destination": "to_site"}),
        ("loop_counts", "loop", {"loop": "site", "time_mean_speed_mps": "mean_speed_mps"}),
    ):
        if name in tables:
            table = tables[name]
            if name == "counts":
                table = table.assign(mean_speed_mps=_spot_speeds(table, tables["crossings"]))
            rows += observations("counts", _counts(table.rename(columns=names), measure, first_s))
    origin = unix_time(recording.tracks.clock_origin) if recording else np.nan
    if "cells" in tables:
        cells = tables["cells"][tables["cells"]["spent_s"] > 0].rename(columns={"road": "site"})
        cells = cells.drop(columns=["flow_per_h", "density_per_km", "file"], errors="ignore")
        cells = cells.assign(measure="stretch", start=origin + cells["start_s"])
        rows += observations("link-speeds", cells)
    if filmed and "counts" in tables:
        rows += observations("link-speeds", _line_speeds(tables, origin))
    return rows


def _first_seen_s(tables: Tables, recording: Recording | None) -> float:
    if recording:
        return float(recording.tracks.column("time_s").min())
    return float(tables["road_users"]["start_s"].min())


def _counts(table: pd.DataFrame, measure: str, first_s: float) -> pd.DataFrame:
    """Over the part of each interval that was observed, so that no count passes for a whole one."""
    start_s = table["start_s"].clip(lower=first_s)
    slot_start = table["start"].map(unix_time) if "start" in table else np.nan
    kept = ["site", "to_site", "direction", "kind", "count", "mean_speed_mps", "lat", "lon"]
    counts = table.filter(kept).assign(
        measure=measure,
        start_s=start_s,
        end_s=start_s + table["observed_s"],
        start=slot_start + start_s - table["start_s"],
    )
    return counts[table["observed_s"] >= 0.01]


def _spot_speeds(counts: pd.DataFrame, crossings: pd.DataFrame) -> np.ndarray:
    keys, starts = ["line", "direction", "kind"], np.unique(counts["start_s"])
    slot = np.searchsorted(starts[1:], crossings["time_s"].to_numpy(float), "right")
    means = crossings.assign(start_s=starts[slot]).groupby([*keys, "start_s"])["speed_mps"].mean()
    found: dict[Any, float] = means.to_dict()
    wanted = counts[[*keys, "start_s"]].itertuples(index=False, name=None)
    return np.array([found.get(key, np.nan) for key in wanted], float)


def _line_speeds(tables: Tables, origin: float) -> pd.DataFrame:
    """The harmonic mean of spot speeds estimates the mean over a stretch of road (Wardrop)."""
    passing = tables["crossings"]
    passing = passing[(passing["speed_mps"] > 0) & ~passing["kind"].isin(["pedestrian", "bicycle"])]
    slots = tables["counts"].drop_duplicates("start_s").sort_values("start_s")
    starts = slots["start_s"].to_numpy(float).clip(0)
    slot = np.searchsorted(starts[1:], passing["time_s"].to_numpy(float), "right")
    paces = passing.assign(
        site=passing["line"],
        start_s=starts[slot],
        end_s=(starts + slots["observed_s"].to_numpy())[slot],
        pace=1 / passing["speed_mps"],
    ).groupby(["site", "direction", "start_s", "end_s"])["pace"]
    speeds = pd.DataFrame({"passes": paces.size(), "speed_mps": 1 / paces.mean()}).reset_index()
    return speeds.assign(measure="line", start=origin + speeds["start_s"])
