"""A site's recorded tracks in the coordinates of its scenario."""

from dataclasses import replace

import numpy as np

from roadlens.core.coordinates import project
from roadlens.core.errors import InputError
from roadlens.core.placing import in_crs, turned_and_shifted
from roadlens.core.trajectories import Trajectories
from roadlens.ingest.study_scenarios import SiteScenario


def on_scenario(tracks: Trajectories, lie: SiteScenario, crs: str | None) -> Trajectories:
    """`crs` is that of the scenario's network."""
    origin = _origin(lie, tracks.crs)
    if origin is None:
        return in_crs(tracks, crs)
    turn_rad = -np.radians(lie.rotation_deg)
    return replace(turned_and_shifted(tracks, turn_rad, -origin * np.exp(1j * turn_rad)), crs=crs)


def _origin(lie: SiteScenario, crs: str | None) -> complex | None:
    if lie.origin_lat_lon is None:
        return complex(*lie.origin) if lie.origin else None
    if crs is None:
        raise InputError(
            "the recording has no coordinate system, so origin_lat_lon cannot place the scenario",
            remedy="give the source a crs, or the scenario an origin in the tracks' x and y",
        )
    return complex(*map(float, project(*lie.origin_lat_lon, crs)))
