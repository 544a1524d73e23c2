"""Leases, by which services share the fleet's work. That of a killed service runs out.

They only save work. What keeps a trip from counting twice is that its findings are committed
together with the dropping of its messages, which can succeed once.
"""

import time
from typing import Any

import sqlalchemy as sa

from roadlens.ingest.store.database import inserting, writing
from roadlens.ingest.store.fleet import analyses, duties
from roadlens.ingest.store.messages import StoredTrip, trips

LEASE_S = 8.0
FUSION, RANKING = "fusion", "ranking"


def take_trip(engine: sa.Engine, trip: StoredTrip, holder: str) -> bool:
    """False if another holds the trip, or has dealt with it since it was listed."""
    unchanged = sa.select(trips.c.id).where(trips.c.id == trip.id, trips.c.taken == trip.taken)
    with writing(engine) as connection:
        if connection.scalar(unchanged.with_for_update()) is None:
            return False
        return _take(connection, analyses.c.trip_id, trip.id, holder)


def take_fusion(engine: sa.Engine, holder: str) -> bool:
    """Neighbouring tiles hand defects to one another, so one service fuses them all."""
    with writing(engine) as connection:
        return _take(connection, duties.c.name, FUSION, holder)


def renew(engine: sa.Engine, key: sa.Column[Any], value: object, holder: str) -> None:
    _set_end(engine, key, value, holder, time.time() + LEASE_S)


def release(engine: sa.Engine, key: sa.Column[Any], value: object, holder: str) -> None:
    _set_end(engine, key, value, holder, 0.0)


def holds_fusion(connection: sa.Connection, holder: str) -> bool:
    """If so, nobody can take it over before the transaction ends."""
    query = sa.select(duties.c.holder).where(duties.c.name == FUSION)
    return connection.scalar(query.with_for_update()) == holder


def mark_ranking_stale(connection: sa.Connection) -> None:
    insert = inserting(connection, duties).values(name=RANKING, stale_since=time.time())
    stale = {"stale_since": insert.excluded.stale_since}
    connection.execute(insert.on_conflict_do_update(index_elements=["name"], set_=stale))


def _take(connection: sa.Connection, key: sa.Column[Any], value: object, holder: str) -> bool:
    table, now = key.table, time.time()
    lease = {"holder": holder, "held_until": now + LEASE_S}
    insert = inserting(connection, table).values({key.name: value} | lease)
    free = (table.c.held_until < now) | (table.c.holder == holder)
    upsert = insert.on_conflict_do_update(index_elements=[key], set_=lease, where=free)
    return connection.scalar(upsert.returning(key)) is not None


def _set_end(
    engine: sa.Engine, key: sa.Column[Any], value: object, holder: str, until: float
) -> None:
    own = key.table.update().where(key == value, key.table.c.holder == holder)
    with writing(engine) as connection:
        connection.execute(own.values(held_until=until))
