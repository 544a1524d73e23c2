"""A GPS track as a trajectory, and several trips as one table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from roadlens.core.completion import complete_trajectories
from roadlens.core.coordinates import project, unproject
from roadlens.core.pieces import find_pieces
from roadlens.core.placing import in_crs
from roadlens.core.trajectories import COLUMNS, Trajectories
from roadlens.mobile_sensors.alignment import AlignedSignal
from roadlens.mobile_sensors.gps import GpsTrack
from roadlens.mobile_sensors.track_smoothing import smooth_track, speed_gains

# A UTM zone's scale is out by 0.5 % at this distance from its central meridian.
UTM_CENTRE_M = 500_000.0
UTM_REACH_M = 650_000.0
UTM_FAR_SIDE_M = 10_000_000.0
SPEED_INTERVAL = ("speed_low_mps", "speed_high_mps")


def trip_trajectory(
    track: GpsTrack, name: str, clock_origin: str | None, signal: AlignedSignal | None = None
) -> Trajectories | None:
    """The trip as one smoothed track, with a 95 % interval on speed in two more columns."""
    if track.crs is None:
        return None
    pieces = find_pieces(np.zeros(len(track), np.int8), track.time_s, track.x_m, track.y_m)
    if np.diff(pieces).max() < 2:
        return None
    gain_mps = None
    if signal is not None and signal.forward_mps2 is not None:
        gain_mps = speed_gains(track.time_s, signal.time_s, signal.forward_mps2)
    smooth = smooth_track(track, gain_mps)._asdict()
    frame = pd.DataFrame({"track_id": name, "time_s": track.time_s, **smooth, "kind": "car"})
    trip = complete_trajectories(frame, crs=track.crs, clock_origin=clock_origin, source=name)
    # Jitter and a missing size are normal for GPS, and the survey reports the gaps.
    return replace(trip, warnings=())


def join_trips(trips: Sequence[Trajectories]) -> list[Trajectories]:
    """One table for each region: trips a continent apart cannot share a plane."""
    regions: list[list[Trajectories]] = []
    for trip in trips:
        near = next((region for region in regions if _fits(trip, str(region[0].crs))), None)
        if near is None:
            regions.append([trip])
        else:
            near.append(trip)
    return [region[0] if len(region) == 1 else _join(region) for region in regions]


def _fits(trip: Trajectories, crs: str) -> bool:
    x, y = project(*unproject(trip.column("x_m")[:1], trip.column("y_m")[:1], str(trip.crs)), crs)
    return bool(abs(x[0] - UTM_CENTRE_M) < UTM_REACH_M and abs(y[0]) < UTM_FAR_SIDE_M)


def _join(trips: list[Trajectories]) -> Trajectories:
    """On the first trip's plane; on the earliest trip's clock if every trip has a date."""
    crs = str(trips[0].crs)
    origins = [pd.Timestamp(trip.clock_origin) for trip in trips if trip.clock_origin]
    dated = len(origins) == len(trips) and len({origin.tz is None for origin in origins}) == 1
    tables = [_on_plane(trip, crs) for trip in trips]
    if dated:
        for table, origin in zip(tables, origins, strict=True):
            table["time_s"] += (origin - min(origins)).total_seconds()
    undated = (
        "Not every recording has a date, so each trip's time counts from its own start. "
        "Trips that seem to meet in the trajectory file need not have met."
    )
    joined = complete_trajectories(
        pd.concat(tables, ignore_index=True),
        crs=crs,
        clock_origin=min(origins).isoformat() if dated else None,
        source=", ".join(trip.source for trip in trips),
    )
    return replace(joined, warnings=() if dated else (undated,))


def _on_plane(trip: Trajectories, crs: str) -> pd.DataFrame:
    table = in_crs(trip, crs).table.filter([*COLUMNS, *SPEED_INTERVAL])
    return table.astype({"track_id": str, "kind": str})
