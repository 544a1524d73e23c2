"""Trajectories in another frame. Velocities and headings turn with the positions."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from roadlens.core.coordinates import project, unproject
from roadlens.core.trajectories import SMOOTH_COLUMNS, Trajectories


def turned_and_shifted(tracks: Trajectories, turn_rad: float, shift_m: complex) -> Trajectories:
    """Turned anticlockwise about the origin, and then shifted east and north."""
    if not turn_rad and not shift_m:
        return tracks
    return _mapped(tracks, lambda points: points * np.exp(1j * turn_rad) + shift_m)


def in_crs(tracks: Trajectories, crs: str | None) -> Trajectories:
    """Where either system is unknown, the coordinates are taken to be the same."""
    source = tracks.crs
    if source is None or crs is None or source == crs:
        return replace(tracks, crs=crs)

    def converted(points: np.ndarray) -> np.ndarray:
        x_m, y_m = project(*unproject(points.real, points.imag, source), crs)
        return x_m + 1j * y_m

    return replace(_mapped(tracks, converted), crs=crs)


def _mapped(tracks: Trajectories, place: Callable[[np.ndarray], np.ndarray]) -> Trajectories:
    table = tracks.table.copy()
    # Grid north differs between projections: see where one metre to the east ends up.
    centres = tracks.column("x_m") + 1j * tracks.column("y_m")
    turn = np.angle(place(centres + 1) - place(centres))
    for x, y in (("x_m", "y_m"), SMOOTH_COLUMNS):
        if x in table:
            points = place(tracks.column(x) + 1j * tracks.column(y))
            table[x], table[y] = points.real, points.imag
    velocity = (tracks.column("vx_mps") + 1j * tracks.column("vy_mps")) * np.exp(1j * turn)
    table["vx_mps"], table["vy_mps"] = velocity.real, velocity.imag
    table["heading_rad"] = np.angle(np.exp(1j * (tracks.column("heading_rad") + turn)))
    return replace(tracks, table=table)
