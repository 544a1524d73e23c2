"""Several recordings of one place and time as one trajectory table."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from roadlens.core.completion import complete_trajectories
from roadlens.core.errors import InputError
from roadlens.core.placing import in_crs
from roadlens.core.trajectories import SMOOTH_COLUMNS, Trajectories


def join_recordings(recordings: Sequence[Trajectories]) -> Trajectories:
    """Put all on the plane and clock of the first. Ids that recur get their file as a prefix."""
    first = recordings[0]
    ids = pd.Index(np.concatenate([r.table["track_id"].cat.categories for r in recordings]))
    names = [PurePath(r.source).name.split(".")[0] for r in recordings]
    if len(set(names)) < len(names):
        names = [str(number + 1) for number in range(len(names))]
    smoothed = any(SMOOTH_COLUMNS[0] in r.table for r in recordings)
    tables = []
    for recording, name in zip(recordings, names, strict=True):
        table = recording.table.assign(time_s=recording.column("time_s") + _lag(recording, first))
        if smoothed:
            table[SMOOTH_COLUMNS[0]], table[SMOOTH_COLUMNS[1]] = recording.centres_m
        prefix = f"{name}:" if ids.has_duplicates else ""
        table["track_id"] = prefix + table["track_id"].astype("str")
        tables.append(_on_plane(table, recording, first.crs))
    return complete_trajectories(
        pd.concat(tables, ignore_index=True),
        crs=first.crs,
        clock_origin=first.clock_origin,
        source=", ".join(PurePath(r.source).name for r in recordings),
        warnings=[warning for r in recordings for warning in r.warnings],
    )


def _lag(recording: Trajectories, first: Trajectories) -> float:
    """Seconds from the first recording's clock origin to this one's."""
    if recording.clock_origin is None and first.clock_origin is None:
        return 0.0
    own, other = pd.Timestamp(recording.clock_origin), pd.Timestamp(first.clock_origin)
    if own is pd.NaT or other is pd.NaT or (own.tz is None) != (other.tz is None):
        raise InputError(
            f"its clock cannot be set against that of {first.source}",
            file=recording.source,
            remedy="give all files dates in the same way, or all the seconds from one start",
        )
    return (own - other).total_seconds()


def _on_plane(table: pd.DataFrame, recording: Trajectories, crs: str | None) -> pd.DataFrame:
    own = recording.crs
    if own == crs:
        return table
    if own is None or crs is None:
        raise InputError(
            "only some of the files have a coordinate system",
            file=recording.source,
            remedy="name it with --crs",
        )
    return in_crs(replace(recording, table=table), crs).table
