"""Messages that were refused, with the reason. Only the newest are kept."""

from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from roadlens.ingest.store.messages import dead_letters

MOST_LETTERS = 10_000
MOST_OF_A_DEVICE = 1000  # so that one faulty phone does not push out the others' letters
KEPT_BYTES = 16 * 2**10


class DeadLetter(NamedTuple):
    device: str
    reason: str
    size_bytes: int
    body: bytes


def add_dead_letters(
    connection: sa.Connection, letters: Sequence[DeadLetter], now_s: float
) -> None:
    if not letters:
        return
    rows = [
        {
            "device": _storable(letter.device, 64),
            "received_s": now_s,
            "reason": _storable(letter.reason, 500),
            "size_bytes": letter.size_bytes,
            "body": letter.body[:KEPT_BYTES],
        }
        for letter in letters
    ]
    connection.execute(dead_letters.insert(), rows)
    crowded = (
        sa.select(dead_letters.c.device)
        .where(dead_letters.c.device.in_({row["device"] for row in rows}))
        .group_by(dead_letters.c.device)
        .having(sa.func.count() > MOST_OF_A_DEVICE)
    )
    for device in connection.scalars(crowded).all():
        _keep_newest(connection, MOST_OF_A_DEVICE, dead_letters.c.device == device)
    if (
        connection.scalar(sa.select(sa.func.count()).select_from(dead_letters)) or 0
    ) > MOST_LETTERS:
        _keep_newest(connection, MOST_LETTERS, sa.true())


def _keep_newest(connection: sa.Connection, count: int, among: sa.ColumnElement[bool]) -> None:
    newest = sa.select(dead_letters.c.id).where(among).order_by(dead_letters.c.id.desc())
    last_dropped = connection.scalar(newest.offset(count).limit(1)) or 0
    connection.execute(dead_letters.delete().where(among, dead_letters.c.id <= last_dropped))


def _storable(text: str, length: int) -> str:
    return text[:length].replace("\0", "\ufffd")
