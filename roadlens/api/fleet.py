"""What the fleet has found: defects, events, roughness and the ranking of places."""

from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import APIRouter, Depends, Query, Request
from pydantic import Field

from roadlens.api.access import analysts
from roadlens.api.fleet_schemas import (
    DefectStatus,
    FleetAnomaly,
    FleetDefect,
    FleetManoeuvre,
    FleetQuery,
    FleetRoughness,
    Id,
    Measure,
    RankedPlace,
    equal,
    instant,
)
from roadlens.api.listing import Rows, SqlRows, listed
from roadlens.ingest.store.fleet import anomalies, defects, manoeuvres, places, roughness, visitors

router = APIRouter(prefix="/v1/fleet", tags=["fleet"], dependencies=[Depends(analysts)])

# As in the files of `roadlens phone`.
_DECIMALS = dict.fromkeys(["lat", "lon"], 7) | {"bearing_deg": 1, "length_m": 1}
_DECIMALS |= dict.fromkeys(["speed_mps", "peak_mps2", "passes"], 2)
_DECIMALS |= dict.fromkeys(["time_s", "start_s", "end_s", "peak_g", "roughness", "vehicle_km"], 3)
_DECIMALS |= dict.fromkeys(["share", "share_low", "share_high"], 3)

_PASSED = {"first_passed": "first_time", "last_passed": "last_time"}
_PLACE_FIELDS = tuple(RankedPlace.model_fields)
_PLACE_DECIMALS = [(name, _DECIMALS[name]) for name in _PLACE_FIELDS if name in _DECIMALS]


class DefectQuery(FleetQuery):
    status: DefectStatus | None = None


class FindingQuery(FleetQuery):
    trip_id: Id | None = None


class AnomalyQuery(FindingQuery):
    defect_id: Id | None = None


class RankingQuery(FleetQuery):
    measure: Measure = Field("jolts", description="What the places are ranked by.")


@listed(router, "/defects", FleetDefect, geojson=True)
def fleet_defects(request: Request, query: Annotated[DefectQuery, Query()]) -> Rows:
    """Jolts fused by place and direction: confirmed defects first, and the hardest among them.

    Time and device choose the defects that were felt then and by it. Each is still judged by
    all passes.
    """
    own = defects.c
    chosen = sa.select(defects).where(
        query.within(own.lat, own.lon), equal(own.status, query.status)
    )
    if query.device or query.since or query.until:
        felt = sa.exists().where(
            anomalies.c.defect_id == own.defect_id,
            equal(anomalies.c.device, query.device),
            query.overlaps(anomalies.c.time, anomalies.c.time),
        )
        chosen = chosen.where(query.overlaps(own.first_time, own.last_time), felt)
    ordered = chosen.order_by(own.urgency, own.peak_g.desc(), own.defect_id)
    return SqlRows(request.app.state.engine, ordered, _rounded)


@listed(router, "/anomalies", FleetAnomaly, geojson=True)
def fleet_anomalies(request: Request, query: Annotated[AnomalyQuery, Query()]) -> Rows:
    """Every jolt that a trip felt, in order of time."""
    return _findings(request, anomalies, query, equal(anomalies.c.defect_id, query.defect_id))


@listed(router, "/manoeuvres", FleetManoeuvre, geojson=True)
def fleet_manoeuvres(request: Request, query: Annotated[FindingQuery, Query()]) -> Rows:
    """Harsh manoeuvres, and speeding where the service has a network, in order of time."""
    return _findings(request, manoeuvres, query)


@listed(router, "/roughness", FleetRoughness, geojson=True)
def fleet_roughness(request: Request, query: Annotated[FindingQuery, Query()]) -> Rows:
    """The roughness of each 100 m of each trip, at its middle, in order of time."""
    return _findings(request, roughness, query)


@listed(router, "/ranking", RankedPlace, geojson=True)
def fleet_ranking(request: Request, query: Annotated[RankingQuery, Query()]) -> Rows:
    """Places of up to 280 m across, the worst first.

    Filters choose the places; their figures and ranks rest on all trips. A time chooses those
    whose span from first to last pass overlaps it.
    """
    own = places.c
    chosen = sa.select(*(own[_PASSED.get(name, name)] for name in _PLACE_FIELDS)).where(
        own.measure == query.measure,
        query.within(own.lat, own.lon),
        query.overlaps(own.first_time, own.last_time),
    )
    if query.device:
        visited = sa.select(visitors.c.place_id).where(visitors.c.device == query.device)
        chosen = chosen.where(own.place_id.in_(visited))
    return SqlRows(request.app.state.engine, chosen.order_by(own.position, own.place_id), _place)


def _findings(request: Request, table: sa.Table, query: FindingQuery, *more: Any) -> Rows:
    own = table.c
    chosen = sa.select(table).where(
        equal(own.device, query.device),
        equal(own.trip_id, query.trip_id),
        query.overlaps(own.time, own.time),
        query.within(own.lat, own.lon),
        *more,
    )
    ordered = chosen.order_by(own.time, own.trip_id, own.number)
    decimals = _DECIMALS | {"start_s": 2, "end_s": 2} if table is roughness else _DECIMALS

    def finding(row: Any) -> dict[str, Any]:
        return _rounded(row, decimals) | {"time": instant(row.time)}

    return SqlRows(request.app.state.engine, ordered, finding)


def _place(row: Any) -> dict[str, Any]:
    """With just the fields that are given out, so that the list need not copy it."""
    record = dict(zip(_PLACE_FIELDS, row, strict=True))
    for name, decimals in _PLACE_DECIMALS:
        if record[name] is not None:
            record[name] = round(record[name], decimals)
    for name in _PASSED:
        record[name] = instant(record[name])
    return record


def _rounded(row: Any, decimals: dict[str, int] = _DECIMALS) -> dict[str, Any]:
    record = dict(zip(map(str, row._fields), row, strict=True))
    for name in decimals.keys() & record.keys():
        if record[name] is not None:
            record[name] = round(record[name], decimals[name])
    return record
