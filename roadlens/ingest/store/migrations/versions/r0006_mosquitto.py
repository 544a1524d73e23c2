"""Tokens as Mosquitto checks them, and one token in force for each name."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("tokens", sa.Column("mosquitto_hash", sa.String(160)))
    in_force = sa.text("revoked_at IS NULL")
    op.create_index(
        "ix_tokens_in_force",
        "tokens",
        ["name"],
        unique=True,
        sqlite_where=in_force,
        postgresql_where=in_force,
    )
