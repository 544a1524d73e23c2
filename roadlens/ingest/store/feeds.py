"""Observations for calibration, numbered in the order in which they became visible.

A sequence would not do: in PostgreSQL a lower number can be committed after a higher one, and
a reader's cursor would skip it. Writers take numbers from one row, whose lock lasts to the commit.
"""

import hashlib
import time
from collections.abc import Mapping, Sequence
from typing import Any

import orjson
import sqlalchemy as sa

from roadlens.ingest.store.schema import metadata

_ROWS_AT_ONCE = 5000
_SEARCHED = ("feed", "recording", "site", "start", "lat", "lon", "simulated", "fingerprint")

head = sa.Table("feed_head", metadata, sa.Column("last_id", sa.BigInteger, nullable=False))

# A job's or a trip's observations have the ids from `first_id` to `last_id`.
sources = sa.Table(
    "feed_sources",
    metadata,
    sa.Column("source", sa.String(64), primary_key=True),
    sa.Column("device", sa.String(64), index=True),
    sa.Column("digest", sa.String(64), nullable=False),
    sa.Column("first_id", sa.BigInteger, nullable=False),
    sa.Column("last_id", sa.BigInteger, nullable=False),
)
observations = sa.Table(
    "feed_observations",
    metadata,
    sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("feed", sa.String(16), nullable=False),
    sa.Column("source", sa.String(64), nullable=False),
    sa.Column("recording", sa.Text),
    sa.Column("site", sa.Text),
    sa.Column("start", sa.Double),  # Unix time
    sa.Column("lat", sa.Double),
    sa.Column("lon", sa.Double),
    sa.Column("simulated", sa.Boolean, nullable=False),
    sa.Column("measures", sa.LargeBinary, nullable=False),  # JSON: the feed's other fields
    sa.Column("fingerprint", sa.String(32)),  # equal where jobs saw the same in one recording
    sa.Index("ix_feed_observations_fingerprint", "fingerprint", "id"),
    sa.Index("ix_feed_observations_feed", "feed", "id"),
    sa.Index("ix_feed_observations_source", "source", "feed", "id"),
    sa.Index("ix_feed_observations_start", "feed", "start"),
)
# Only numbers, so that nothing of an erased device stays.
withdrawals = sa.Table(
    "feed_withdrawals",
    metadata,
    sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("first_id", sa.BigInteger, nullable=False),
    sa.Column("last_id", sa.BigInteger, nullable=False),
    sa.Column("reason", sa.String(16), nullable=False),
    sa.Column("at", sa.Double, nullable=False),
)


def replace_source(
    connection: sa.Connection, source: str, device: str | None, rows: Sequence[Mapping[str, Any]]
) -> None:
    """Append `rows` and withdraw the source's earlier ones. The same rows again change nothing."""
    stored = [_stored(row) for row in rows]
    digest = hashlib.sha256(repr(stored).encode()).hexdigest()
    _take_ids(connection, 0)
    own = sources.c.source == source
    if connection.scalar(sa.select(sources.c.digest).where(own)) == digest:
        return
    withdraw_sources(connection, own, "replaced")
    if stored:
        _append(connection, source, device, digest, stored)


def _append(
    connection: sa.Connection,
    source: str,
    device: str | None,
    digest: str,
    stored: Sequence[Mapping[Any, Any]],
) -> None:
    first = _take_ids(connection, len(stored))
    numbered = [{**row, "id": id_, "source": source} for id_, row in enumerate(stored, first)]
    for start in range(0, len(numbered), _ROWS_AT_ONCE):
        connection.execute(observations.insert(), numbered[start : start + _ROWS_AT_ONCE])
    span = {"first_id": first, "last_id": first + len(stored) - 1}
    connection.execute(sources.insert().values(source=source, device=device, digest=digest, **span))


def withdraw_sources(connection: sa.Connection, which: sa.ColumnElement[bool], reason: str) -> None:
    """Sources that repeat the withdrawn rows are numbered anew, or a cursor would miss them."""
    end = _take_ids(connection, 0)
    heirs = _withdraw(connection, which, reason)
    while heirs:
        waiting = sources.select().where(sources.c.source.in_(heirs), sources.c.first_id < end)
        if not (heir := connection.execute(waiting.order_by(sources.c.first_id)).first()):
            break
        own = observations.select().where(observations.c.source == heir.source)
        rows = connection.execute(own.order_by(observations.c.id)).mappings().all()
        heirs |= _withdraw(connection, sources.c.source == heir.source, "replaced")
        _append(connection, heir.source, heir.device, heir.digest, rows)


def _withdraw(connection: sa.Connection, which: sa.ColumnElement[bool], reason: str) -> set[str]:
    """Gives the later sources that repeat some of the rows."""
    heirs: set[str] = set()
    c, later = observations.c, observations.alias().c
    leaving = sources.delete().where(which).returning(sources.c.first_id, sources.c.last_id)
    for first, last in sorted(map(tuple, connection.execute(leaving))):
        repeats = c.id.between(first, last), later.fingerprint == c.fingerprint, later.id > last
        heirs.update(connection.scalars(sa.select(later.source).where(*repeats).distinct()))
        connection.execute(observations.delete().where(observations.c.id.between(first, last)))
        notice = {"first_id": first, "last_id": last, "reason": reason, "at": time.time()}
        connection.execute(withdrawals.insert().values(id=_take_ids(connection, 1), **notice))
    return heirs


def newest_id(connection: sa.Connection) -> int:
    """Everything up to this id is committed, and nothing new will ever appear below it."""
    return connection.execute(sa.select(head.c.last_id)).scalar_one()


def as_observation(row: sa.Row[Any]) -> dict[str, Any]:
    fields = row._asdict()
    del fields["feed"], fields["fingerprint"]
    measures = orjson.loads(fields.pop("measures"))
    return fields | measures


def _take_ids(connection: sa.Connection, count: int) -> int:
    """The first of `count` new ids. Other writers now wait until this transaction ends."""
    taking = head.update().values(last_id=head.c.last_id + count).returning(head.c.last_id)
    return connection.execute(taking).scalar_one() - count + 1


def _stored(row: Mapping[str, Any]) -> dict[str, Any]:
    measures = {name: value for name, value in row.items() if name not in _SEARCHED}
    searched = {name: row.get(name) for name in _SEARCHED} | {
        "simulated": bool(row.get("simulated"))
    }
    return searched | {"measures": orjson.dumps(measures, option=orjson.OPT_SERIALIZE_NUMPY)}
