"""Flags that say how to read a trajectory file, shared by the commands that read one."""

from collections.abc import Callable
from typing import Any

from roadlens.cli.flags import with_flags

# Name: type, placeholder, help.
FLAGS: dict[str, tuple[Any, str, str]] = {
    "length_unit": (str, "UNIT", "Of positions and sizes whose header names none: m, ft, ..."),
    "speed_unit": (str, "UNIT", "m/s, km/h, mph, ft/s, ..."),
    "time_unit": (str, "UNIT", "s, ms, ..."),
    "angle_unit": (str, "UNIT", "rad or deg."),
    "heading_from": (str, "SIDE", "east (anticlockwise) or north (a compass bearing)."),
    "fps": (float, "N", "Frames a second, where time is a frame number."),
    "crs": (str, "CODE", "Coordinate system of x and y, such as EPSG:32632."),
    "reference_point": (str, "POINT", "What x and y mark: centre, front or rear."),
    "column": (list[str], "NAME=HEADER", "Read a column from another header."),
    "kind": (list[str], "WORD=KIND", "What a class in the file means, such as 3=truck."),
    "decimal": (str, "MARK", "The decimal mark, . or ,"),
    "date_order": (str, "ORDER", "dmy, mdy or ymd."),
    "sheet": (str, "NAME", "The sheet of a workbook."),
    "sumo_routes": (str, "FILE", "The SUMO file whose vTypes give the sizes of floating-car data."),
}


def with_trajectory_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's `options` parameter, a TrajectoryOptions, by its flags."""
    return with_flags(command, FLAGS, _options)


def _options(**flags: Any) -> object:
    from roadlens.ingest.trajectory_options import TrajectoryOptions

    return TrajectoryOptions.from_flags(**flags)
