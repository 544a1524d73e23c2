"""The trajectories behind a result, and the traffic that a study's trajectories show."""

import json
import logging
import re
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from roadlens.core.coordinates import unproject
from roadlens.core.errors import InputError
from roadlens.core.trajectories import Trajectories
from roadlens.ingest.sources import as_source
from roadlens.ingest.store.jobs import JOBS_FOLDER, job_folder
from roadlens.ingest.trajectory_files import TrajectoryOptions, read_trajectories
from roadlens.ingest.trajectory_formats.trj import is_trj
from roadlens.ingest.xml_files import is_xml
from roadlens.safety.traffic.performance import TrafficSettings, measure_performance
from roadlens.workflows.service.job_uploads import upload_content

_log = logging.getLogger(__name__)
_KEPT, _CLOCKS = "measured-traffic", "clocks.json"
# The simulator and the demo say so in a recording's name. Only simulators write FCD and TRJ.
_SIMULATED = re.compile(r"synthetic|\.(xml|trj)(\.gz)?$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    tracks: Trajectories
    simulated: bool


def is_simulated(name: str) -> bool:
    return bool(_SIMULATED.search(name))


def recordings(folder: Path, summary: Mapping[str, Any]) -> Iterator[Recording]:
    """Those of all the traffic at a place. A phone shows only its own vehicle."""
    command = summary["command"]
    if command in ("traffic", "conflicts"):
        yield from _inputs(folder, summary)
    elif command == "video" and (folder / "trajectories.parquet").is_file():
        tracks = read_trajectories(folder / "trajectories.parquet")
        yield Recording(tracks.source, tracks, is_simulated(tracks.source))
    for source in summary.get("sources", ()) if command == "study" else ():
        if source["trajectories"] and source["kind"] != "phone":
            tracks = read_trajectories(folder / source["trajectories"])
            simulated = is_simulated(source["name"]) or is_simulated(tracks.source)
            yield Recording(source["name"], tracks, simulated)


def _inputs(folder: Path, summary: Mapping[str, Any]) -> Iterator[Recording]:
    from roadlens.workflows.conflicts import read_recordings

    settings = summary["settings"]
    reading = {key: value for key, value in settings["reading"].items() if value is not None}
    names = [e["file"] for e in summary["inputs"] if e["file"] not in settings.get("lines", ())]
    files = [_input_path(folder, name) for name in names]
    if not all(file.is_file() for file in files):
        _log.warning("A result's inputs are gone, so it gives no leader-follower pairs")
        return
    if reading.get("sumo_routes"):
        reading["sumo_routes"] = _input_path(folder, reading["sumo_routes"])
    read = read_recordings(files, TrajectoryOptions.model_validate(reading), settings["together"])
    by_format = [is_trj(source) or is_xml(source) for source in map(as_source, files)]
    by_format = by_format if len(read) == len(files) else [any(by_format)]
    for tracks, simulated in zip(read, by_format, strict=True):
        source = tracks.source
        for file, name in zip(files, names, strict=True):
            source = source.replace(str(file), name)
        yield Recording(source, tracks, simulated or is_simulated(source))


def _input_path(folder: Path, name: str) -> Path:
    """A job names its inputs from an upload's or another job's id on."""
    key, _, rest = name.partition("/")
    if folder.parent.name != JOBS_FOLDER or not key.startswith(("up_", "job_")):
        return Path(name)
    data = folder.parent.parent
    content = upload_content(data, key) or job_folder(data, key)
    return (content if content.name == key else content.parent) / rest


def traffic_tables(recording: Recording) -> dict[str, pd.DataFrame]:
    """What `roadlens traffic` finds by default, with the place of each line where it is known."""
    tracks = recording.tracks
    try:
        measured = measure_performance(tracks, (), TrafficSettings())
    except InputError as error:
        error.file = recording.name
        raise
    tables = dict(measured.tables)
    if tracks.crs and "counts" in tables:
        x, y = ([(line.start[k] + line.end[k]) / 2 for line in measured.lines] for k in (0, 1))
        lat, lon = unproject(x, y, tracks.crs)
        places = pd.DataFrame({"line": [n.name for n in measured.lines], "lat": lat, "lon": lon})
        tables["counts"] = tables["counts"].merge(places.round(7), how="left")
    return tables


def study_traffic(folder: Path, summary: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """The `counts` and `cells` of all sources, as kept or else measured, where there are any."""
    if (folder / _KEPT).is_dir():
        return {path.stem: pd.read_parquet(path) for path in (folder / _KEPT).glob("*.parquet")}
    found: dict[str, list[pd.DataFrame]] = {"counts": [], "cells": []}
    for recording in recordings(folder, summary):
        for name, table in traffic_tables(recording).items():
            if name in found:
                found[name].append(table.assign(source=recording.name))
    return {name: pd.concat(parts, ignore_index=True) for name, parts in found.items() if parts}


def keep_study_traffic(folder: Path) -> None:
    """Measure it in the study's job, so that no request has to."""
    shutil.rmtree(folder / _KEPT, ignore_errors=True)  # of an attempt that was killed
    try:
        tables = study_traffic(folder, json.loads((folder / "summary.json").read_bytes()))
    except InputError:  # The study stands, and a request for these tables is told the cause.
        return
    (folder / _KEPT).mkdir()
    for name, table in tables.items():
        table.to_parquet(folder / _KEPT / f"{name}.parquet")


def input_clocks(folder: Path, summary: Mapping[str, Any]) -> dict[str, str | None]:
    """The clock origin of each recording, as kept or else read from the inputs."""
    if (folder / _CLOCKS).is_file():
        return json.loads((folder / _CLOCKS).read_bytes())
    return {found.name: found.tracks.clock_origin for found in recordings(folder, summary)}


def keep_input_clocks(folder: Path) -> None:
    """So that no request reads the uploads again, and times outlive them."""
    (folder / _CLOCKS).unlink(missing_ok=True)
    clocks = input_clocks(folder, json.loads((folder / "summary.json").read_bytes()))
    (folder / _CLOCKS).write_text(json.dumps(clocks), encoding="utf-8")
