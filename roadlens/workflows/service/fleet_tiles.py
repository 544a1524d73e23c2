"""The map's tiles, in which defects are fused, and the places within them that are ranked."""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from roadlens.mobile_sensors.anomalies import SEVERITIES_G
from roadlens.mobile_sensors.survey import PhoneSurvey, harsh_only

PLACE_DEG = 0.0025  # 278 m from south to north
PLACES_ACROSS = 4  # a tile
# A tile also holds what lies around it, so that a defect on its edge is fused whole.
JOLT_MARGIN_M = 100.0
COVERAGE_MARGIN_M = 160.0
SEVERITIES = list(SEVERITIES_G)

COVERAGE = np.dtype(
    [(name, "<f8") for name in ("time_s", "along_m", "lat", "lon", "bearing_deg")]
    + [("searched", "?"), ("judged", "?")]  # for jolts; for manoeuvres
)
JOLT = np.dtype(
    [(name, "<f8") for name in ("time_s", "lat", "lon", "peak_g")]
    + [("number", "<i8"), ("place", "<i8"), ("type", "<U16"), ("severity", "<U16")]
)
HARSH = np.dtype([("place", "<i8")])

_COLUMNS = round(360 / PLACE_DEG)
_M_PER_DEG = 111_000.0


def place_of(lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    row = np.floor((np.asarray(lat, float) + 90) / PLACE_DEG).astype(np.int64)
    column = np.floor((np.asarray(lon, float) + 180) / PLACE_DEG).astype(np.int64)
    return row * _COLUMNS + column % _COLUMNS


def tile_of_place(place: np.ndarray) -> np.ndarray:
    """A tile has the number of its south-western place."""
    row, column = np.divmod(place, _COLUMNS)
    return (row - row % PLACES_ACROSS) * _COLUMNS + column - column % PLACES_ACROSS


def tile_of(lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    return tile_of_place(place_of(lat, lon))


def tiles_around(tile: int) -> list[int]:
    """The tile and its eight neighbours."""
    (row, column), steps = divmod(tile, _COLUMNS), (-PLACES_ACROSS, 0, PLACES_ACROSS)
    return [(row + up) * _COLUMNS + (column + right) % _COLUMNS for up in steps for right in steps]


def reach_of(tile: int) -> tuple[float, float, float, float]:
    """South, west, north and east of a box around all that the tile holds."""
    (row, column), side = divmod(tile, _COLUMNS), PLACE_DEG * PLACES_ACROSS
    south, west, up = row * PLACE_DEG - 90, column * PLACE_DEG - 180, COVERAGE_MARGIN_M / _M_PER_DEG
    return south - up, west - side, south + side + up, west + 2 * side


def crossings_of(survey: PhoneSurvey) -> Iterator[dict[str, Any]]:
    """The trip cut into tiles, as rows of the table of crossings."""
    road = survey.coverage.assign(judged=survey.manoeuvres_searched)
    if road.empty:
        return
    coverage = _records(road, COVERAGE)
    numbered = survey.anomalies.assign(number=range(len(survey.anomalies)))
    jolts = _records(_placed(numbered, coverage), JOLT)
    harsh = _records(_placed(harsh_only(survey.manoeuvres), coverage), HARSH)
    jolt_rows = _rows_by_tile(jolts, JOLT_MARGIN_M)
    for tile, rows in _rows_by_tile(coverage, COVERAGE_MARGIN_M).items():
        yield {
            "tile": tile,
            "origin": survey.clock_origin,
            "coverage": _packed(coverage[rows]),
            "jolts": _packed(jolts[jolt_rows.get(tile, [])]),
            "harsh": _packed(harsh[tile_of_place(harsh["place"]) == tile]),
        }


def unpacked(data: bytes, kind: np.dtype) -> np.ndarray:
    return np.frombuffer(zlib.decompress(data), kind)


def _packed(records: np.ndarray) -> bytes:
    return zlib.compress(records.tobytes(), 1)


def _records(table: pd.DataFrame, kind: np.dtype) -> np.ndarray:
    records = np.empty(len(table), kind)
    for name in kind.names or ():
        records[name] = table[name].to_numpy()
    return records


def _placed(events: pd.DataFrame, coverage: np.ndarray) -> pd.DataFrame:
    """An event takes the place of its point of coverage, so that it never lacks a pass."""
    events = events.dropna(subset=["lat", "lon"])
    point = np.interp(events["time_s"], coverage["time_s"], np.arange(len(coverage)))
    at = coverage[point.round().astype(int)]
    return events.assign(place=place_of(at["lat"], at["lon"]))


def _rows_by_tile(points: np.ndarray, margin_m: float) -> dict[int, np.ndarray]:
    lat, lon = points["lat"], points["lon"]
    up = margin_m / _M_PER_DEG
    right = np.minimum(up / np.cos(np.radians(lat)), PLACE_DEG * PLACES_ACROSS)
    near = [tile_of(lat + i * up, lon + j * right) for i in (-1, 1) for j in (-1, 0, 1)]
    groups = pd.Series(0, np.concatenate(near)).groupby(level=0).indices
    return {int(tile): np.unique(rows % len(lat)) for tile, rows in groups.items()}
