"""Observations for calibration."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    head = op.create_table("feed_head", sa.Column("last_id", sa.BigInteger, nullable=False))
    op.bulk_insert(head, [{"last_id": 0}])
    op.create_table(
        "feed_sources",
        sa.Column("source", sa.String(64), primary_key=True),
        sa.Column("device", sa.String(64), index=True),
        sa.Column("digest", sa.String(64), nullable=False),
        sa.Column("first_id", sa.BigInteger, nullable=False),
        sa.Column("last_id", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "feed_observations",
        sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("feed", sa.String(16), nullable=False),
        sa.Column("source", sa.String(64), nullable=False),
        sa.Column("recording", sa.Text),
        sa.Column("site", sa.Text),
        sa.Column("start", sa.Double),
        sa.Column("lat", sa.Double),
        sa.Column("lon", sa.Double),
        sa.Column("simulated", sa.Boolean, nullable=False),
        sa.Column("measures", sa.LargeBinary, nullable=False),
    )
    op.create_index("ix_feed_observations_feed", "feed_observations", ["feed", "id"])
    op.create_index("ix_feed_observations_source", "feed_observations", ["source", "feed", "id"])
    op.create_index("ix_feed_observations_start", "feed_observations", ["feed", "start"])
    op.create_table(
        "feed_withdrawals",
        sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("first_id", sa.BigInteger, nullable=False),
        sa.Column("last_id", sa.BigInteger, nullable=False),
        sa.Column("reason", sa.String(16), nullable=False),
        sa.Column("at", sa.Double, nullable=False),
    )
