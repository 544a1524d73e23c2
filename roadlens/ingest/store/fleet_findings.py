"""Replacing and removing what trips have shown, in the caller's transaction."""

import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import sqlalchemy as sa

from roadlens.ingest.store.database import inserting
from roadlens.ingest.store.fleet import anomalies, crossings, manoeuvres, roughness, tiles

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
FINDING_TABLES = (anomalies, manoeuvres, roughness, crossings)


class Findings(NamedTuple):
    """One trip's results."""

    summary: Row
    rows: dict[str, list[Row]]  # by the name of their table
    route: "pd.DataFrame | None"  # its link traversals, if it was matched
    clock_origin: str | None


def replace_findings(connection: sa.Connection, trip_id: int, device: str, new: Findings) -> None:
    before = connection.scalars(sa.select(crossings.c.tile).filter_by(trip_id=trip_id))
    _mark_stale(connection, {*before, *(row["tile"] for row in new.rows[crossings.name])})
    for table in FINDING_TABLES:
        connection.execute(table.delete().where(table.c.trip_id == trip_id))
        if rows := new.rows[table.name]:
            connection.execute(table.insert().values(trip_id=trip_id, device=device), rows)


def remove_findings(connection: sa.Connection, trip_ids: list[int]) -> None:
    crossed = sa.select(crossings.c.tile).where(crossings.c.trip_id.in_(trip_ids)).distinct()
    _mark_stale(connection, connection.scalars(crossed).all(), urgent=True)
    for table in FINDING_TABLES:
        connection.execute(table.delete().where(table.c.trip_id.in_(trip_ids)))


def _mark_stale(connection: sa.Connection, changed: Iterable[int], *, urgent: bool = False) -> None:
    """Tiles are locked in order and before their anomalies, as in fusing, against deadlocks."""
    since = 0.0 if urgent else time.time()
    new = {"changes": 1, "stale_since": since, "rests_until": 0.0}
    changes: Row = {"changes": tiles.c.changes + 1}
    changes["stale_since"] = since if urgent else sa.func.coalesce(tiles.c.stale_since, since)
    if urgent:
        changes["rests_until"] = 0.0
    if rows := [{"tile": tile} | new for tile in sorted(changed)]:
        insert = inserting(connection, tiles)
        upsert = insert.on_conflict_do_update(index_elements=["tile"], set_=changes)
        connection.execute(upsert, rows)
