"""Devices' messages, by trip. A message's key outlives its body, so that repeats stay known.

Each function works in the caller's transaction. Times are Unix seconds.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import sqlalchemy as sa

from roadlens.ingest.store.database import inserting
from roadlens.ingest.store.schema import metadata

_SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")
_WAITING = sa.text("messages > taken")
_BODIES_AT_ONCE = 200

_SLASH = "\t"  # stands for a device's own slashes in a trip's name; no device's name holds it

# One for each device and session. Ids are never used again, even after an erasure.
trips = sa.Table(
    "trips",
    metadata,
    sa.Column("id", _SERIAL, primary_key=True),
    sa.Column("name", sa.String(193), nullable=False, index=True, unique=True),  # device/session
    sa.Column("device", sa.String(64), nullable=False, index=True),
    sa.Column("session", sa.String(128), nullable=False),
    sa.Column("messages", sa.Integer, nullable=False),  # stored, numbered from 1 as they came
    sa.Column("taken", sa.Integer, nullable=False),  # bodies up to this number are dropped
    sa.Column("first_received_s", sa.Double, nullable=False),
    sa.Column("last_received_s", sa.Double, nullable=False),  # of a new message, not a repeat
    sa.Index("ix_trips_waiting", "id", sqlite_where=_WAITING, postgresql_where=_WAITING),
    sqlite_autoincrement=True,
)
messages = sa.Table(
    "messages",
    metadata,
    sa.Column("trip_id", sa.BigInteger, primary_key=True),
    sa.Column("key", sa.String(128), primary_key=True),
    sa.Column("digest", sa.BigInteger, nullable=False),
    sqlite_with_rowid=False,
)
# Apart from the keys, so that dropping bodies frees whole pages.
message_bodies = sa.Table(
    "message_bodies",
    metadata,
    sa.Column("trip_id", sa.BigInteger, primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("body", sa.LargeBinary, nullable=False),
)
dead_letters = sa.Table(
    "dead_letters",
    metadata,
    sa.Column("id", _SERIAL, primary_key=True),
    sa.Column("device", sa.String(64), nullable=False, index=True),
    sa.Column("received_s", sa.Double, nullable=False),
    sa.Column("reason", sa.Text, nullable=False),
    sa.Column("size_bytes", sa.BigInteger, nullable=False),
    sa.Column("body", sa.LargeBinary, nullable=False),  # its start, if it is long
    sqlite_autoincrement=True,
)


class StoredTrip(NamedTuple):
    id: int
    device: str
    session: str
    messages: int
    taken: int
    first_received_s: float
    last_received_s: float


class Message(NamedTuple):
    device: str
    session: str
    key: str
    digest: int  # of the content, to tell a repeat from another message under the same key
    body: bytes  # JSON


Outcome = Literal["new", "repeat", "clash"]


def trips_with_new_messages(
    connection: sa.Connection, silent_since_s: float | None = None
) -> list[StoredTrip]:
    """The trips that hold bodies; if a time is given, only those that got nothing after it."""
    query = sa.select(*(trips.c[name] for name in StoredTrip._fields)).where(_WAITING)
    if silent_since_s is not None:
        query = query.where(trips.c.last_received_s <= silent_since_s)
    return [StoredTrip(*row) for row in connection.execute(query.order_by(trips.c.id))]


def read_bodies(connection: sa.Connection, trip: StoredTrip) -> Iterator[tuple[int, bytes]]:
    """Number and JSON of messages `taken` + 1 to `messages`, unless dropped since the listing."""
    columns = message_bodies.c
    query = sa.select(columns.number, columns.body).where(columns.trip_id == trip.id)
    for first in range(trip.taken + 1, trip.messages + 1, _BODIES_AT_ONCE):
        last = min(first + _BODIES_AT_ONCE - 1, trip.messages)
        part = query.where(columns.number.between(first, last)).order_by(columns.number)
        yield from ((number, body) for number, body in connection.execute(part).all())


def drop_bodies(connection: sa.Connection, trip: StoredTrip) -> bool:
    """Drop what `read_bodies` gave. Messages that came after the listing stay, as new ones.

    False, and nothing is dropped, if another process took them first or the trip was erased.
    """
    unchanged = trips.update().where(trips.c.id == trip.id, trips.c.taken == trip.taken)
    if not connection.execute(unchanged.values(taken=trip.messages)).rowcount:
        return False
    taken = (message_bodies.c.trip_id == trip.id) & (message_bodies.c.number <= trip.messages)
    connection.execute(message_bodies.delete().where(taken))
    return True


def erase_device(connection: sa.Connection, device: str) -> list[int]:
    """Delete its trips, keys, bodies and dead letters. Gives the ids of the trips."""
    own = sa.select(trips.c.id).where(trips.c.device == device)
    ids = list(connection.scalars(own.order_by(trips.c.name).with_for_update()))
    for start in range(0, len(ids), 1000):
        for column in (message_bodies.c.trip_id, messages.c.trip_id, trips.c.id):
            connection.execute(column.table.delete().where(column.in_(ids[start : start + 1000])))
    connection.execute(dead_letters.delete().where(dead_letters.c.device == device))
    return ids


def add_messages(
    connection: sa.Connection, batch: Sequence[Message], now_s: float
) -> list[Outcome]:
    """Store those whose key is new. A clash has a known key and other content."""
    if not batch:
        return []
    names = [f"{message.device.replace('/', _SLASH)}/{message.session}" for message in batch]
    ids, counts = _lock_trips(connection, set(names), now_s)
    keys = [(ids[name], message.key) for name, message in zip(names, batch, strict=True)]
    digests = _known_digests(connection, keys)
    outcomes: list[Outcome] = []
    new_keys, new_bodies = [], []
    for key, message in zip(keys, batch, strict=True):
        if key in digests:
            outcomes.append("repeat" if digests[key] == message.digest else "clash")
            continue
        outcomes.append("new")
        digests[key] = message.digest
        counts[key[0]] += 1
        new_keys.append((*key, message.digest))
        new_bodies.append((key[0], counts[key[0]], message.body))
    if new_keys:
        grown = [(counts[trip_id], now_s, trip_id) for trip_id in {row[0] for row in new_keys}]
        for statement, rows in (
            ("INSERT INTO messages (trip_id, key, digest) VALUES (?, ?, ?)", new_keys),
            ("INSERT INTO message_bodies (trip_id, number, body) VALUES (?, ?, ?)", new_bodies),
            ("UPDATE trips SET messages = ?, last_received_s = ? WHERE id = ?", grown),
        ):
            connection.exec_driver_sql(_for_driver(connection, statement), rows)
    return outcomes


def _lock_trips(
    connection: sa.Connection, names: set[str], now_s: float
) -> tuple[dict[str, int], dict[int, int]]:
    """Ids by name and message counts by id. Locks go in order of name, against deadlocks."""
    wanted = trips.c.name.in_(names)
    query = sa.select(trips.c.name, trips.c.id, trips.c.messages).where(wanted)
    locking = query.order_by(trips.c.name).with_for_update()
    rows = connection.execute(query).all()
    missing = names - {row[0] for row in rows}
    if not missing and connection.dialect.name == "sqlite":  # which has locked everything
        return {row[0]: row[1] for row in rows}, {row[1]: row[2] for row in rows}
    blank = {"messages": 0, "taken": 0, "first_received_s": now_s, "last_received_s": now_s}
    while True:  # again only if a trip is erased in between
        parts = [(name, *name.split("/", 1)) for name in sorted(missing)]
        new = [
            {"name": name, "device": device.replace(_SLASH, "/"), "session": session, **blank}
            for name, device, session in parts
        ]
        if new:
            connection.execute(inserting(connection, trips).on_conflict_do_nothing(), new)
        rows = connection.execute(locking).all()
        if not (missing := names - {row[0] for row in rows}):
            return {row[0]: row[1] for row in rows}, {row[1]: row[2] for row in rows}


def _known_digests(
    connection: sa.Connection, keys: Sequence[tuple[int, str]]
) -> dict[tuple[int, str], int]:
    # SQLite would scan the table for a row-value IN, but looks up each row of a CROSS JOIN.
    statement = (
        f"SELECT trip_id, key, digest FROM (VALUES {', '.join(['(?, ?)'] * len(keys))}) AS sent "
        "CROSS JOIN messages WHERE trip_id = sent.column1 AND key = sent.column2"
    )
    values = tuple(value for key in keys for value in key)
    rows = connection.exec_driver_sql(_for_driver(connection, statement), values)
    return {(trip_id, key): digest for trip_id, key, digest in rows}


def _for_driver(connection: sa.Connection, statement: str) -> str:
    """The hot statements go straight to the driver, which spares work on every row."""
    return statement if connection.dialect.name == "sqlite" else statement.replace("?", "%s")
