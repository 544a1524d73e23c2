"""A fingerprint, by which an observation that two jobs made is given once."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("feed_observations", sa.Column("fingerprint", sa.String(32)))
    op.create_index("ix_feed_observations_fingerprint", "feed_observations", ["fingerprint", "id"])
