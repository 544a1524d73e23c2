"""Designed bus lines as a GTFS Schedule feed, in which trips repeat at a headway."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadlens.core.coordinates import unproject
from roadlens.planning.feeder.design import FeederDesign
from roadlens.planning.feeder.district import District
from roadlens.planning.feeder.lines import Run
from roadlens.planning.feeder.settings import Feed

_BUS = 3
_AGENCY, _SERVICE = "feeder", "weekdays"
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def write_gtfs(design: FeederDesign, feed: Feed, path: Path) -> None:
    """The network needs a coordinate system and coordinates."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, table in _tables(design, feed).items():
            # GTFS allows no tab or line break in a value.
            text = table.replace(r"\s+", " ", regex=True).to_csv(index=False, lineterminator="\n")
            member = zipfile.ZipInfo(f"{name}.txt")  # undated, so that a run repeats exactly
            member.external_attr = 0o644 << 16
            archive.writestr(member, text, zipfile.ZIP_DEFLATED)


def run_shape(district: District, run: Run) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A run's points, the metres along it to each, and the metres to each stop."""
    shapes = district.network.link_shapes.take(np.array(run.links))
    along_m = np.r_[0, np.cumsum(np.hypot(*np.diff(shapes.points, axis=0).T))].round(1)
    stop_m = along_m[np.maximum(shapes.bounds[list(run.links_before)] - 1, 0)]
    moved = np.r_[True, np.diff(along_m) > 0]
    return shapes.points[moved], along_m[moved], stop_m


def _tables(design: FeederDesign, feed: Feed) -> dict[str, pd.DataFrame]:
    district, buses = design.district, design.service.buses
    used = np.unique(np.concatenate([run.stops for line, _ in buses for run in line.runs]))
    names = {place: _stop_name(district, place) for place in used}
    nodes = district.network.nodes.iloc[district.nodes[used]]
    lat, lon = _degrees(district, nodes[["x_m", "y_m"]].to_numpy())
    routes, trips, frequencies, stop_times, shapes = [], [], [], [], []
    for line, per_hour in buses:
        start, end = (names[line.runs[0].stops[k]] for k in (0, -1))
        routes.append(
            {
                "route_id": line.name,
                "agency_id": _AGENCY,
                "route_short_name": line.name,
                "route_long_name": f"{start} loop" if line.kind == "loop" else f"{start} - {end}",
                "route_type": _BUS,
            }
        )
        for direction, run in enumerate(line.runs):
            trip = f"{line.name}-{direction}"
            trips.append(
                {
                    "route_id": line.name,
                    "service_id": _SERVICE,
                    "trip_id": trip,
                    "trip_headsign": names[run.stops[-1]],
                    "direction_id": direction,
                    "shape_id": trip,
                }
            )
            frequencies.append(
                {
                    "trip_id": trip,
                    "start_time": feed.start_time,
                    "end_time": feed.end_time,
                    "headway_secs": round(3600 / per_hour),
                    "exact_times": 0,
                }
            )
            times, shape = _trip_tables(district, run, trip, feed)
            stop_times.append(times)
            shapes.append(shape)
    agency = {
        "agency_id": _AGENCY,
        "agency_name": feed.agency_name.strip(),
        "agency_url": feed.agency_url,
        "agency_timezone": feed.timezone,
    }
    calendar: dict[str, Any] = {
        "service_id": _SERVICE,
        **{day: int(k < 5) for k, day in enumerate(_DAYS)},
        "start_date": f"{feed.start_date:%Y%m%d}",
        "end_date": f"{feed.end_date:%Y%m%d}",
    }
    stops = {"stop_id": nodes["node_id"], "stop_name": list(names.values())}
    return {
        "agency": pd.DataFrame([agency]),
        "stops": pd.DataFrame(stops).assign(stop_lat=lat, stop_lon=lon),
        "routes": pd.DataFrame(routes),
        "trips": pd.DataFrame(trips),
        "stop_times": pd.concat(stop_times, ignore_index=True),
        "calendar": pd.DataFrame([calendar]),
        "frequencies": pd.DataFrame(frequencies),
        "shapes": pd.concat(shapes, ignore_index=True),
    }


def _trip_tables(
    district: District, run: Run, trip: str, feed: Feed
) -> tuple[pd.DataFrame, pd.DataFrame]:
    points, along_m, stop_m = run_shape(district, run)
    start_s = pd.Timedelta(feed.start_time).total_seconds()
    seconds = np.rint(start_s + 60 * np.r_[0, np.cumsum(run.minutes)]).astype(int)
    clock = [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds]
    times = {
        "trip_id": trip,
        "arrival_time": clock,
        "departure_time": clock,
        "stop_id": [district.name(stop) for stop in run.stops],
        "stop_sequence": np.arange(len(clock)) + 1,
        "shape_dist_traveled": stop_m,
        "timepoint": 0,
    }
    lat, lon = _degrees(district, points)
    shape = {
        "shape_id": trip,
        "shape_pt_lat": lat,
        "shape_pt_lon": lon,
        "shape_pt_sequence": np.arange(len(lat)) + 1,
        "shape_dist_traveled": along_m,
    }
    return pd.DataFrame(times), pd.DataFrame(shape)


def _degrees(district: District, points: np.ndarray) -> np.ndarray:
    return np.round(unproject(points[:, 0], points[:, 1], str(district.network.crs)), 7)


def _stop_name(district: District, place: int) -> str:
    """The streets that meet there."""
    node = district.nodes[place]
    meeting = district.network.links["name"][
        (district.link_tail == node) | (district.link_head == node)
    ]
    streets = [name for name in meeting.str.strip().unique() if name]
    return " & ".join(streets[:2]) or f"Stop {district.name(place)}"
