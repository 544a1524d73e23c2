"""Devices and their trips."""

import json
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import APIRouter, HTTPException, Path, Query, Request

from roadlens.api.access import Admin, Analyst, Anyone
from roadlens.api.fleet_schemas import (
    Device,
    Erasure,
    FleetQuery,
    Trip,
    TripStatus,
    equal,
    instant,
)
from roadlens.api.listing import Rows, SqlRows, listed
from roadlens.ingest.store.fleet import analyses
from roadlens.ingest.store.messages import dead_letters, trips
from roadlens.ingest.store.schema import tokens
from roadlens.ingest.store.tokens import LONGEST_NAME
from roadlens.workflows.published import NotFoundError
from roadlens.workflows.service.fleet_retention import erase_device

router = APIRouter(prefix="/v1", tags=["devices"])

Name = Annotated[str, Path(min_length=1, max_length=LONGEST_NAME)]  # it may hold slashes
_TRIPS = trips.outerjoin(analyses, analyses.c.trip_id == trips.c.id)
_STATUS = sa.case((trips.c.messages > trips.c.taken, "open"), else_=analyses.c.status)
_INSTANTS = ("first_upload", "last_upload", "started_at", "ended_at", "analysed_at")
_FROM_ANALYSIS = [name for name in Trip.model_fields if name in analyses.c]


class TripQuery(FleetQuery):
    status: TripStatus | None = None


@listed(router, "/devices", Device)
def devices(request: Request, query: Annotated[FleetQuery, Query()], _: Analyst) -> Rows:
    """Devices that have a token or data. Time and area choose those with a trip then and there."""
    chosen = _devices(query.device)
    if query.since or query.until or query.bbox:
        driving = sa.select(trips.c.device).select_from(_TRIPS).where(*_trip_filters(query))
        chosen = chosen.where(chosen.selected_columns.name.in_(driving))
    return SqlRows(request.app.state.engine, chosen, _dated)


@router.get("/devices/{name:path}")
def device(request: Request, name: Name, holder: Anyone) -> Device:
    """What is stored of one device. A device may ask only about itself."""
    if holder.role == "device" and holder.name != name:
        raise HTTPException(403, "A device may read only itself.")
    with request.app.state.engine.connect() as connection:
        row = connection.execute(_devices(name)).first()
    if row is None:
        raise NotFoundError(f"There is no device {name!r}.")
    return Device(**_dated(row))


@router.delete("/devices/{name:path}/data")
def erase_device_data(request: Request, name: Name, _: Admin) -> Erasure:
    """Erase its messages, files, findings, dead letters and feed rows, for good.

    Defects and the ranking follow as their tiles are fused again. Its token stays in force.
    """
    # Routes see the decoded path, where the address of a device "bus/data" would erase "bus".
    if request.scope["raw_path"].lower().endswith(b"%2fdata"):
        raise HTTPException(405, headers={"Allow": "GET"})
    engine, letters = request.app.state.engine, sa.exists().where(dead_letters.c.device == name)
    with engine.connect() as connection:
        if not connection.execute(_devices(name)).first() and not connection.scalar(
            letters.select()
        ):
            raise NotFoundError(f"There is no device {name!r}.")
    trip_count, message_count = erase_device(engine, request.app.state.settings.data, name)
    return Erasure(device=name, trips=trip_count, messages=message_count)


@listed(router, "/trips", Trip, geojson=True)
def fleet_trips(request: Request, query: Annotated[TripQuery, Query()], _: Analyst) -> Rows:
    """Trips, the newest first. A trip's geometry is the box around it, which `bbox` must meet."""
    chosen = _trips().where(*_trip_filters(query), equal(_STATUS, query.status))
    return SqlRows(request.app.state.engine, chosen.order_by(trips.c.id.desc()), _trip)


@router.get("/trips/{trip_id}")
def fleet_trip(request: Request, trip_id: Annotated[int, Path(ge=1, lt=2**31)], _: Analyst) -> Trip:
    """One trip, with its warnings or the reason why it could not be analysed."""
    with request.app.state.engine.connect() as connection:
        row = connection.execute(_trips().where(trips.c.id == trip_id)).first()
    if row is None:
        raise NotFoundError(f"There is no trip {trip_id}.")
    return Trip(**{name: value for name, value in _trip(row).items() if name != "geometry"})


def _devices(name: str | None) -> Any:
    of_device = (tokens.c.role == "device") & equal(tokens.c.name, name)
    names = sa.union(
        sa.select(tokens.c.name).where(of_device),
        sa.select(trips.c.device).where(equal(trips.c.device, name)),
    ).subquery()
    in_force = sa.exists().where(
        of_device, tokens.c.name == names.c.name, tokens.c.revoked_at.is_(None)
    )
    return (
        sa.select(
            names.c.name,
            in_force.label("has_token"),
            sa.func.coalesce(sa.func.sum(trips.c.messages), 0).label("messages"),
            sa.func.count(trips.c.id).label("trips"),
            sa.func.min(trips.c.first_received_s).label("first_upload"),
            sa.func.max(trips.c.last_received_s).label("last_upload"),
        )
        .select_from(names.outerjoin(trips, trips.c.device == names.c.name))
        .group_by(names.c.name)
        .order_by(names.c.name)
    )


def _trips() -> sa.Select[Any]:
    own = [
        trips.c.id.label("trip_id"),
        _STATUS.label("status"),
        *trips.c["device", "session", "messages"],
        analyses.c.messages.label("analysed_messages"),
        trips.c.first_received_s.label("first_upload"),
        trips.c.last_received_s.label("last_upload"),
    ]
    rest = [analyses.c[name] for name in _FROM_ANALYSIS if name not in {c.name for c in own}]
    return sa.select(*own, *rest).select_from(_TRIPS)


def _trip_filters(query: FleetQuery) -> list[sa.ColumnElement[bool]]:
    """A trip's time is the phone's; before it is analysed, that of its uploads."""
    own = analyses.c
    first = sa.func.coalesce(own.started_at, trips.c.first_received_s)
    last = sa.func.coalesce(own.ended_at, trips.c.last_received_s)
    filters = [equal(trips.c.device, query.device), query.overlaps(first, last)]
    if box := query.box:
        join = sa.and_ if box.west <= box.east else sa.or_
        filters += [own.north >= box.south, own.south <= box.north]
        filters += [join(own.east >= box.west, own.west <= box.east)]
    return filters


def _dated(row: Any) -> dict[str, Any]:
    record = dict(zip(map(str, row._fields), row, strict=True))
    names = record.keys() & {*_INSTANTS, "raw_expired_at"}
    return record | {name: instant(record[name]) for name in names}


def _trip(row: Any) -> dict[str, Any]:
    west, south, east, north = row.west, row.south, row.east, row.north
    ring = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    box = None if west is None else {"type": "Polygon", "coordinates": [ring]}
    return _dated(row) | {"warnings": json.loads(row.warnings or "[]"), "geometry": box}
