"""`roadlens convert`: a trajectory file to another format."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.coordinates import unproject
from roadlens.core.errors import InputError
from roadlens.core.interrupts import folder_aside, move_files
from roadlens.core.trajectories import Trajectories
from roadlens.ingest.trajectory_files import (
    TrajectoryOptions,
    read_trajectories,
    write_trajectories,
)
from roadlens.ingest.trajectory_formats.trj import write_trj
from roadlens.ingest.trajectory_options import option
from roadlens.reports.exports import feature, write_csv, write_geojson
from roadlens.reports.workbooks import MAX_ROWS, write_xlsx

SUFFIXES = (".parquet", ".csv", ".xlsx", ".geojson", ".trj")


def convert_file(file: Path, out: Path, options: TrajectoryOptions | None = None) -> Trajectories:
    """Write `file` in the format that the ending of `out` names. Gives what was written."""
    if out.suffix.lower() not in SUFFIXES:
        remedy = f"end the name in one of {', '.join(SUFFIXES)}"
        raise InputError("the name does not say which format to write", file=out, remedy=remedy)
    if out.is_dir() or (out.exists() and file.exists() and out.samefile(file)):
        cause = "this would overwrite the input or a folder"
        raise InputError(cause, file=out, remedy="give another name")
    trajectories = read_trajectories(file, options)
    try:
        # Written aside, so that a failure leaves an earlier file whole.
        with folder_aside(out.parent) as staging:
            warnings = _write(trajectories, staging / out.name)
            move_files(staging, out.parent)
    except OSError as error:
        cause = f"the file cannot be written ({error.strerror})"
        raise InputError(cause, file=out, remedy="close it, or give another folder") from None
    return replace(trajectories, warnings=(*trajectories.warnings, *warnings))


def _write(trajectories: Trajectories, path: Path) -> list[str]:
    match path.suffix.lower():
        case ".parquet":
            write_trajectories(trajectories, path)
        case ".csv":
            write_csv(_table(trajectories), path)
        case ".xlsx":
            write_xlsx({"trajectories": _table(trajectories)}, path)
            if len(trajectories) > MAX_ROWS:
                return ["The rows exceed Excel's limit for a sheet and go on in further sheets."]
        case ".geojson":
            write_geojson(_paths(trajectories), path)
        case _:
            warnings, key = write_trj(trajectories, path)
            if key is not None:
                name = f"{path.name}-ids.csv"
                write_csv(key, path.with_name(name))
                warnings.append(f"A .trj needs whole numbers as ids; {name} says which is which.")
            return warnings
    return []


def _table(trajectories: Trajectories) -> pd.DataFrame:
    table = trajectories.table.round(6)
    if trajectories.crs:
        lat, lon = unproject(table["x_m"], table["y_m"], trajectories.crs)
        return table.assign(lat=lat.round(8), lon=lon.round(8))
    return table


def _paths(trajectories: Trajectories) -> Iterator[dict[str, Any]]:
    """A line for each unbroken run of a track."""
    if not trajectories.crs:
        raise InputError(
            "GeoJSON needs latitude and longitude, but x and y are in no known system",
            file=trajectories.source,
            remedy=f"set {option('crs')}, or write CSV",
        )
    lat, lon = unproject(*trajectories.centres_m, trajectories.crs)
    points = np.column_stack([lon, lat]).round(7)
    time_s, speed_mps = trajectories.column("time_s"), trajectories.speed_mps
    bounds = trajectories.piece_bounds
    firsts = trajectories.table.iloc[bounds[:-1]][["track_id", "kind", "length_m", "width_m"]]
    for (start, end), first in zip(pairwise(bounds), firsts.to_dict("records"), strict=True):
        # A lone position is doubled, so that a GIS finds lines only.
        line = points[start:end].tolist() * (2 if end - start == 1 else 1)
        measures = {
            "start_s": time_s[start],
            "end_s": time_s[end - 1],
            "mean_speed_mps": speed_mps[start:end].mean().round(2),
        }
        yield feature({"type": "LineString", "coordinates": line}, first | measures)
