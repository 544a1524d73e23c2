"""A site's recorded tracks in the coordinates of its scenario."""

from dataclasses import replace

import numpy as np

from roadlens.core.coordinates import project, unproject
from roadlens.core.errors import InputError
from roadlens.core.trajectories import SMOOTH_COLUMNS, Trajectories
from roadlens.ingest.study_scenarios import SiteScenario


def on_scenario(tracks: Trajectories, lie: SiteScenario, crs: str | None) -> Trajectories:
    """`crs` is that of the scenario's network."""

    def placed(points: np.ndarray) -> np.ndarray:
        if origin is not None:
            return (points - origin) * np.exp(-1j * np.radians(lie.rotation_deg))
        assert tracks.crs and crs
        x_m, y_m = project(*unproject(points.real, points.imag, tracks.crs), crs)
        return x_m + 1j * y_m

    origin = _origin(lie, tracks.crs)
    if origin is None and (tracks.crs is None or crs in (None, tracks.crs)):
        return replace(tracks, crs=crs)
    table = tracks.table.copy()
    first = complex(table["x_m"].iloc[0], table["y_m"].iloc[0])
    turn = np.angle(np.diff(placed(np.array([first, first + 1])))[0])
    for x, y in (("x_m", "y_m"), SMOOTH_COLUMNS):
        if x in table:
            points = placed(tracks.column(x) + 1j * tracks.column(y))
            table[x], table[y] = points.real, points.imag
    velocity = (tracks.column("vx_mps") + 1j * tracks.column("vy_mps")) * np.exp(1j * turn)
    table["vx_mps"], table["vy_mps"] = velocity.real, velocity.imag
    table["heading_rad"] = np.angle(np.exp(1j * (tracks.column("heading_rad") + turn)))
    return replace(tracks, table=table, crs=crs)


def _origin(lie: SiteScenario, crs: str | None) -> complex | None:
    if lie.origin_lat_lon is None:
        return complex(*lie.origin) if lie.origin else None
    if crs is None:
        raise InputError(
            "the recording has no coordinate system, so origin_lat_lon cannot place the scenario",
            remedy="give the source a crs, or the scenario an origin in the tracks' x and y",
        )
    return complex(*map(float, project(*lie.origin_lat_lon, crs)))
