"""Read a table of other people's making into the trajectory table's columns and units."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from roadlens.core.coordinates import metres_per_unit, parse_crs
from roadlens.core.errors import InputError
from roadlens.core.trajectories import Trajectories
from roadlens.ingest.tables import Column, Table, TableFile
from roadlens.ingest.tables.dates import DAY_NS, DateParser
from roadlens.ingest.tables.grid import CellError
from roadlens.ingest.tables.units import Unit, find_unit
from roadlens.ingest.trajectory_degrees import check_degrees
from roadlens.ingest.trajectory_formats.rows import Rows
from roadlens.ingest.trajectory_kinds import standard_kinds
from roadlens.ingest.trajectory_layouts import Layout, recognise_layout
from roadlens.ingest.trajectory_options import COLUMNS, TrajectoryOptions, option
from roadlens.ingest.trajectory_positions import (
    georeferenced_sample,
    ground_scale,
    identify_crs,
    offset_m,
    project_rows,
)
from roadlens.ingest.trajectory_units import (
    Reading,
    closest_unit,
    settle_heading,
    settle_motion,
    settle_sizes,
)

_PLANE, _GLOBE = ("x_m", "y_m"), ("lat_deg", "lon_deg")
_POSITION_SD = Column("position_sd_m", required=False)


def read_trajectory_table(file: TableFile, options: TrajectoryOptions) -> Trajectories:
    layout = recognise_layout(file)
    reading, clock_origin = _read(file, layout, options)
    if set(_GLOBE) <= set(reading.frame):
        check_degrees(reading)
    crs, true_east_rad = _place(reading)
    frame, warnings = reading.frame, reading.warnings
    settle_motion(reading)
    settle_sizes(reading)
    settle_heading(reading, true_east_rad)
    if "kind" in frame:
        words = {**layout.kinds, **options.kinds}
        frame["kind"] = standard_kinds(frame["kind"].array, words, warnings)
    reference_point = options.reference_point or layout.reference_point
    return Rows(frame, warnings, reference_point, crs, clock_origin).completed(file.source.name)


def _read(
    file: TableFile, layout: Layout, options: TrajectoryOptions
) -> tuple[Reading, str | None]:
    columns = _columns(file, layout, options)
    table = _read_columns(file, columns, options)
    frame = table.frame
    if "frame" in frame:
        frame["time_s"] = frame.pop("frame") / options.fps
    origin = table.found["time_s"].origin if "time_s" in table.found else None
    if "date" in frame:
        origin = _add_dates(table, options) or origin
        del frame["date"], table.found["date"]
    table.found.pop(_POSITION_SD.name, None)  # in metres already, and only carried along
    for name, found in table.found.items():
        blank = found.unit is None and COLUMNS[name].unit and frame[name].isna().all()
        if blank and name not in _PLANE:
            del frame[name]
    if ("vx_mps" in frame) != ("vy_mps" in frame):
        lone = "vx_mps" if "vx_mps" in frame else "vy_mps"
        table.warnings.append(f"'{table.found[lone].header}' was left out: it has no partner.")
        del frame[lone]
    unknown = {n for n, f in table.found.items() if n in frame and COLUMNS[n].unit and not f.unit}
    x_unit = table.found["x_m"].unit if "x_m" in frame else None
    reading = Reading(frame, table.found, options, table.warnings, unknown)
    reading.length_unit = find_unit(x_unit, "length") if x_unit else None
    return reading, origin


def _add_dates(table: Table, options: TrajectoryOptions) -> str | None:
    """Join clock times to a separate date column, lest traffic of different days should meet."""
    time, dates = table.found["time_s"], table.frame["date"].array
    if time.unit != "ns" or time.origin or len(dates.categories) < 2:
        return None
    if (dates.codes < 0).any():
        raise table.error(
            int(dates.codes.argmin()), "date", "The cell has no value.", "Fill it in."
        )
    parser = DateParser(options.date_order, f"Set {option('date_order')}.")
    try:
        days = parser.nanoseconds(pa.array(list(dates.categories))).to_numpy() // DAY_NS
    except CellError as error:
        row = int((dates.codes == error.row).argmax())
        raise table.error(row, "date", error.cause, error.remedy) from None
    midnight_s = (days - days.min())[dates.codes] * 86400.0
    table.frame["time_s"] = table.frame["time_s"] % 86400 + midnight_s
    return f"{np.datetime64(int(days.min()), 'D')}T00:00:00"


def _columns(file: TableFile, layout: Layout, options: TrajectoryOptions) -> list[Column]:
    """The columns to ask for: times or frames, and x and y or latitude and longitude or both."""

    def present(*names: str) -> bool:
        return all(name in options.columns or file.has(COLUMNS[name]) for name in names)

    columns = dict(COLUMNS)
    frames_only = "frame" in options.columns or (present("frame") and not present("time_s"))
    if frames_only and options.fps is None:
        raise InputError(
            "The table has frame numbers but no times.",
            remedy=f"Set {option('fps')} to the frames a second.",
        )
    del columns["time_s" if options.fps and present("frame") else "frame"]
    in_degrees = bool(options.crs and parse_crs(options.crs).is_geographic)
    if in_degrees:
        for name, axis in (("lon_deg", "x_m"), ("lat_deg", "y_m")):
            more = (columns[axis].stem, *columns[axis].aliases)
            columns[name] = replace(columns[name], aliases=columns[name].aliases + more)
    chose_globe = set(_GLOBE) & set(options.columns) and not set(_PLANE) & set(options.columns)
    some_degrees = present("lat_deg") or present("lon_deg")
    on_globe = in_degrees or chose_globe or (some_degrees and not present(*_PLANE))
    for name in _GLOBE if on_globe else _PLANE:
        columns[name] = replace(columns[name], required=True, blanks=True)
    if "time_s" in columns:
        columns["date"] = Column("date", "text", required=False)
    if file.stated_units([_POSITION_SD], {}).get(_POSITION_SD.name):
        columns[_POSITION_SD.name] = _POSITION_SD
    if on_globe:
        del columns["x_m"], columns["y_m"]
    return [
        replace(
            column,
            default_unit=layout.units.get(name, column.default_unit),
            unit_option=option(f"{column.unit.quantity}_unit") if column.unit else None,
        )
        for name, column in columns.items()
    ]


def _read_columns(file: TableFile, columns: list[Column], options: TrajectoryOptions) -> Table:
    """An option fills in missing units. Where none is missing, it overrules the headers."""
    units: dict[str, str | None] = {"time_s": options.time_unit, "heading_rad": options.angle_unit}
    mapping = dict(options.columns)
    if "x_m" not in (column.name for column in columns):
        mapping = {{"x_m": "lon_deg", "y_m": "lat_deg"}.get(k, k): v for k, v in mapping.items()}
    for quantity, unit in (("length", options.length_unit), ("speed", options.speed_unit)):
        group = [c for c in columns if unit and c.unit and c.unit.quantity == quantity]
        stated = file.stated_units(group, mapping)
        unstated = [name for name, text in stated.items() if text is None]
        units |= dict.fromkeys(unstated or stated, unit)
    return file.read(
        columns,
        units=units,
        mapping=mapping,
        decimal=options.decimal,
        date_order=options.date_order,
        option_names={
            "mapping": option("columns"),
            "decimal": option("decimal"),
            "date_order": option("date_order"),
        },
    )


def _place(reading: Reading) -> tuple[str | None, float]:
    """Leave x and y as the only position. Give their system and the angle of true east in it."""
    frame, crs = reading.frame, reading.options.crs
    if crs and parse_crs(crs).is_geographic:
        crs = None
    unplaced = bool(reading.unknown & set(_PLANE))
    sample = georeferenced_sample(frame)
    if unplaced and crs:
        size = metres_per_unit(crs)
        reading.convert(_PLANE, Unit("m" if size == 1 else "ft", "length", size), f"as in {crs}")
    elif unplaced and sample is not None and (unit := closest_unit(ground_scale(sample), "length")):
        reading.convert(_PLANE, unit, "as that agrees with latitude and longitude")
    true_east_rad = 0.0
    no_plane = "x_m" not in frame or frame["x_m"].isna().all()
    if set(_GLOBE) <= set(frame) and (no_plane or reading.unknown & set(_PLANE)):
        if not no_plane:
            reading.warnings.append("x and y have no unit, so latitude and longitude were used.")
        reading.unknown -= set(_PLANE)
        crs, true_east_rad = project_rows(frame, crs)
        if "vx_mps" in frame:
            cos, sin = np.cos(true_east_rad), np.sin(true_east_rad)
            vx, vy = frame["vx_mps"], frame["vy_mps"]
            frame["vx_mps"], frame["vy_mps"] = vx * cos - vy * sin, vx * sin + vy * cos
    elif (sample := georeferenced_sample(frame)) is not None:
        crs = _checked_crs(sample, crs, reading.warnings)
    for name in set(_GLOBE) & set(frame):
        del frame[name]
    return crs, true_east_rad


def _checked_crs(sample: pd.DataFrame, crs: str | None, warnings: list[str]) -> str | None:
    if crs and (offset := offset_m(sample, crs)) > 10:
        warnings.append(
            f"In {crs}, x and y lie {offset:,.0f} m from the file's latitude and longitude. "
            f"Check {option('crs')}."
        )
    if not (crs := crs or identify_crs(sample)):
        warnings.append(
            "x and y are in no known coordinate system, so results have no place on a map. Set "
            f"{option('crs')}, or map the columns lat and lon with {option('columns')}."
        )
    return crs
