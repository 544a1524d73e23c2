"""What the store has kept of a device's uploads."""

import sqlalchemy as sa

from roadlens.ingest.store.messages import trips


def count_messages(connection, device):
    total = sa.select(sa.func.sum(trips.c.messages)).where(trips.c.device == device)
    return int(connection.scalar(total) or 0)
