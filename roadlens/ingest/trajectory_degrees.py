"""Hold a trajectory table's latitude and longitude against its other columns."""

import numpy as np

from roadlens.core.coordinates import check_latitude_longitude, parse_crs
from roadlens.ingest.swapped_degrees import MOVE_S, check_in_area, check_travel, moves_m, swapped
from roadlens.ingest.trajectory_units import Reading, stated_heading_origin

_DEGREES = ["lat_deg", "lon_deg"]


def check_degrees(reading: Reading) -> None:
    """Refuse a swap that the coordinate system, x and y, the headings or the speeds show."""
    frame, crs = reading.frame, reading.options.crs
    check_latitude_longitude(frame["lat_deg"], frame["lon_deg"])
    if crs and not parse_crs(crs).is_geographic:
        check_in_area(frame["lat_deg"][:10_000], frame["lon_deg"][:10_000], crs)
    start, end = reading.steps(_DEGREES, None if "time_s" in reading.unknown else MOVE_S)
    moves, step = moves_m(start[_DEGREES].to_numpy(), end[_DEGREES].to_numpy()), end - start
    if {"x_m", "y_m"} <= set(step):
        _check_against_plane(moves, (step["x_m"] + 1j * step["y_m"]).to_numpy())
        return
    speed, course_rad = np.full((2, len(step)), np.nan)
    timed = "time_s" not in reading.unknown
    if timed and "speed_mps" in step:
        speed = (start["speed_mps"] + end["speed_mps"]).to_numpy() / 2
    headed = "heading_rad" in step and "heading_rad" not in reading.unknown
    if headed and (origin := stated_heading_origin(reading)):
        heading = np.angle(
            sum(np.exp(1j * rows["heading_rad"].to_numpy()) for rows in (start, end))
        )
        course_rad = np.pi / 2 - heading if origin == "north" else heading
    known = "speed_mps" not in reading.unknown
    check_travel(moves, step["time_s"].to_numpy(), speed, course_rad, speed_in_mps=known)


def _check_against_plane(moves: np.ndarray, plane: np.ndarray) -> None:
    """One turn and one scale take true moves to x and y, mirrored if y points down the picture."""
    usable = (np.abs(moves) > 2).all(axis=0) & (np.abs(plane) > 0)
    if usable.sum() < 8:
        return
    moves, plane = moves[:, usable], plane[usable]

    def misfit(ground: np.ndarray) -> float:
        ratios = (plane / ground, plane.conj() / ground)
        return min(float(np.median(np.abs(ratio / ratio.mean() - 1))) for ratio in ratios)

    if misfit(moves[1]) < 0.02 and misfit(moves[0]) > 0.1:
        raise swapped("the paths have the shape that x and y give", "check x and y")
