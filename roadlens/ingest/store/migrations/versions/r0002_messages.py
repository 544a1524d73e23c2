"""Devices' messages, their trips, and dead letters."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    serial = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    op.create_table(
        "trips",
        sa.Column("id", serial, primary_key=True),
        sa.Column("name", sa.String(193), nullable=False, index=True, unique=True),
        sa.Column("device", sa.String(64), nullable=False, index=True),
        sa.Column("session", sa.String(128), nullable=False),
        sa.Column("messages", sa.Integer, nullable=False),
        sa.Column("taken", sa.Integer, nullable=False),
        sa.Column("first_received_s", sa.Double, nullable=False),
        sa.Column("last_received_s", sa.Double, nullable=False),
        sqlite_autoincrement=True,
    )
    waiting = sa.text("messages > taken")
    op.create_index(
        "ix_trips_waiting", "trips", ["id"], sqlite_where=waiting, postgresql_where=waiting
    )
    op.create_table(
        "messages",
        sa.Column("trip_id", sa.BigInteger, primary_key=True),
        sa.Column("key", sa.String(128), primary_key=True),
        sa.Column("digest", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "message_bodies",
        sa.Column("trip_id", sa.BigInteger, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "dead_letters",
        sa.Column("id", serial, primary_key=True),
        sa.Column("device", sa.String(64), nullable=False, index=True),
        sa.Column("received_s", sa.Double, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("size_bytes", sa.BigInteger, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sqlite_autoincrement=True,
    )
