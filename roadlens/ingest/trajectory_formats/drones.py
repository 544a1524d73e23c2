"""The drone data sets highD, inD, rounD, exiD and INTERACTION. All count in metres."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from roadlens.core.angles import wrapped
from roadlens.core.coordinates import metric_crs, project
from roadlens.ingest.tables import Column, TableFile, read_table
from roadlens.ingest.trajectory_formats.rows import Rows, keep_apart, recoded
from roadlens.ingest.trajectory_kinds import standard_kinds
from roadlens.ingest.trajectory_options import TrajectoryOptions, option

_USUAL_FPS = 25.0
_FASTEST_WALK_MPS = 2.8
_ORIGIN = ("xUtmOrigin", "yUtmOrigin", "latLocation", "lonLocation")


def _number(name: str, unit: str, *aliases: str, required: bool = False) -> Column:
    return Column(name, "number", aliases, required, blanks=True, default_unit=unit)


_VELOCITY = [_number("vx_mps", "m/s", "xVelocity"), _number("vy_mps", "m/s", "yVelocity")]
_SIZE = [_number("length_m", "m"), _number("width_m", "m")]
_CENTRE = [_number(f"{axis}_m", "m", f"{axis}Center", required=True) for axis in "xy"]
_CLASS = Column("kind", "text", ("class", "agent_type"), required=False)


def read_highd(file: TableFile, options: TrajectoryOptions) -> Rows | None:
    """x and y are the upper left corner of a box in a picture, whose `width` runs along x."""
    if not file.has("frame", "id", "x", "y", "width", "height", "xVelocity", "laneId"):
        return None
    columns = [Column("track_id", "text", ("id",)), Column("frame"), *_CENTRE, *_VELOCITY, _CLASS]
    columns += [Column("width"), Column("height"), Column("lane", "text", ("laneId",), False)]
    table = file.read(columns, decimal=options.decimal)
    frame = table.frame.rename(columns={"width": "length_m", "height": "width_m"})
    frame["x_m"] += frame["length_m"] / 2
    frame["y_m"] = -(frame["y_m"] + frame["width_m"] / 2)
    if "vy_mps" in frame:
        frame["vy_mps"] *= -1
    return _with_meta_files(Rows(frame, table.warnings), file, options)


def read_ind(file: TableFile, options: TrajectoryOptions) -> Rows | None:
    """inD, rounD and exiD: centres, and headings in degrees anticlockwise from east."""
    if not file.has("trackId", "frame", "xCenter", "yCenter") or not (
        file.has("recordingId") or file.has("trackLifetime")
    ):
        return None
    columns = [Column("track_id", "text"), Column("frame"), *_CENTRE, *_VELOCITY, *_SIZE, _CLASS]
    columns += [_number("heading_rad", "deg"), Column("recording_id", "text", (), False, False)]
    table = file.read(columns, decimal=options.decimal)
    if "heading_rad" in table.frame:
        table.frame["heading_rad"] = wrapped(table.frame["heading_rad"].to_numpy())
    rows = _with_meta_files(Rows(table.frame, table.warnings), file, options)
    _separate(rows, "recording")
    return rows


def read_interaction(file: TableFile, options: TrajectoryOptions) -> Rows | None:
    if not file.has("track_id", "frame_id", "timestamp_ms", "agent_type", "x", "y"):
        return None
    columns = [Column("track_id", "text"), Column("time_s", "time", ("timestamp",)), _CLASS]
    columns += [*_CENTRE, *_VELOCITY, *_SIZE, _number("heading_rad", "rad", "psi")]
    table = file.read(
        [*columns, Column("case_id", "text", (), False, False)], decimal=options.decimal
    )
    frame, origin = table.frame, table.found["time_s"].origin
    rows = Rows(frame, table.warnings, clock_origin=origin, options_used=("kinds", "decimal"))
    _separate(rows, "case")
    either = (frame["kind"] == "pedestrian/bicycle").to_numpy()
    words = {"pedestrian/bicycle": "pedestrian", **options.kinds}
    frame["kind"] = standard_kinds(frame["kind"].array, words, rows.warnings)
    if either.any() and "vy_mps" in frame and "pedestrian/bicycle" not in options.kinds:
        speed = pd.Series(np.hypot(frame["vx_mps"], frame["vy_mps"]))
        usual = speed.groupby(frame["track_id"], observed=True).transform("quantile", 0.85)
        frame.loc[either & (usual > _FASTEST_WALK_MPS), "kind"] = "bicycle"
        rows.warnings.append(
            "The file has one class for pedestrians and cyclists; those that keep up more than "
            f"{_FASTEST_WALK_MPS * 3.6:.0f} km/h were taken as cyclists."
        )
    return rows


def _separate(rows: Rows, word: str) -> None:
    if f"{word}_id" in rows.frame:
        groups = rows.frame.pop(f"{word}_id").array
        keep_apart(rows, groups.codes, [f"{word} {name}" for name in groups.categories], f"{word}s")


def _meta_file(file: TableFile, part: str) -> Path | None:
    """`01_tracksMeta.csv` or `01_recordingMeta.csv`, if it lies beside `01_tracks.csv`."""
    path = file.source.content
    if not isinstance(path, Path) or not (named := re.match(r"(.*)tracks", path.name.lower())):
        return None
    wanted = f"{named[1]}{part}meta."
    return min(
        (p for p in path.parent.iterdir() if p.name.lower().startswith(wanted)), default=None
    )


def _with_meta_files(rows: Rows, file: TableFile, options: TrajectoryOptions) -> Rows:
    frame, recording = rows.frame, dict[str, float]()
    rows.options_used = ("fps", "kinds", "decimal")
    several = "recording_id" in frame and frame["recording_id"].nunique() > 1
    if not several and (path := _meta_file(file, "recording")):
        columns = [Column("frameRate"), *(Column(name, required=False) for name in _ORIGIN)]
        meta = read_table(path, columns)
        recording = meta.frame.iloc[0].dropna().to_dict()
        if recording["frameRate"] <= 0:
            raise meta.error(0, "frameRate", "The frame rate is not positive.", "Correct it.")
    if not (fps := options.fps or recording.get("frameRate")):
        fps = _USUAL_FPS
        rows.warnings.append(
            f"No recordingMeta file was found for this one, so the usual {fps:g} frames a second "
            f"were assumed. To state the rate, set {option('fps')}."
        )
    frame["time_s"] = frame.pop("frame") / fps
    if set(_ORIGIN) <= set(recording) and not options.crs:
        rows.crs = _shifted_utm(*(recording[name] for name in _ORIGIN))
    if not several and "kind" not in frame and (path := _meta_file(file, "tracks")):
        tracks = read_table(path, [Column("track_id", "text", ("id",)), _CLASS]).frame.dropna()
        if "kind" in tracks:
            classes = dict(zip(tracks["track_id"], tracks["kind"], strict=True))
            ids = frame["track_id"].array
            frame["kind"] = recoded([classes.get(name) for name in ids.categories], ids.codes)
    if "kind" in frame:
        frame["kind"] = standard_kinds(frame["kind"].array, options.kinds, rows.warnings)
    else:
        rows.warnings.append(
            "No tracksMeta file was found for this one, so kinds were judged by size and speed."
        )
        _name_sizeless(frame)
    return rows


def _name_sizeless(frame: pd.DataFrame) -> None:
    """inD gives pedestrians and cyclists a size of 0. They must not become cars."""
    if {"length_m", "vx_mps", "vy_mps"} <= set(frame):
        speed = pd.Series(np.hypot(frame["vx_mps"], frame["vy_mps"]))
        keys = [frame[name] for name in ("recording_id", "track_id") if name in frame]
        fast = speed.groupby(keys, observed=True).transform("quantile", 0.85) > _FASTEST_WALK_MPS
        codes = np.where(frame["length_m"] == 0, fast.to_numpy(int), -1)
        frame["kind"] = recoded(["pedestrian", "bicycle"], codes)


def _shifted_utm(x_m: float, y_m: float, lat: float, lon: float) -> str | None:
    """UTM with its origin moved to the recording's, so that x and y stay as the file has them."""
    utm = metric_crs(lat, lon)
    east, north = project(lat, lon, utm)
    if np.hypot(east - x_m, north - y_m) > 20_000:
        return None
    return (
        f"+proj=tmerc +lon_0={int(utm[-2:]) * 6 - 183} +k=0.9996 +x_0={500_000 - x_m:.3f} "
        f"+y_0={(1e7 if lat < 0 else 0) - y_m:.3f} +datum=WGS84 +units=m"
    )
