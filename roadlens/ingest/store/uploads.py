"""The record of uploaded files. Their bytes lie in the data folder, under uploads/ID/."""

import secrets
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from roadlens.ingest.store.database import writing
from roadlens.ingest.store.schema import metadata

UPLOADS_FOLDER = "uploads"
UPLOAD_ID = r"up_[0-9a-f]{24}"
Record = dict[str, Any]

uploads = sa.Table(
    "uploads",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("kind", sa.String(16), nullable=False),
    sa.Column("size_bytes", sa.BigInteger, nullable=False),
    sa.Column("sha256", sa.String(64), nullable=False),
    sa.Column("unpacked_files", sa.Integer),  # null unless it is a folder
    sa.Column("created_by", sa.String(64), nullable=False),
    sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, index=True),
)


def new_upload_id() -> str:
    return f"up_{secrets.token_hex(12)}"


def upload_folder(data: Path, upload_id: str) -> Path:
    return data / UPLOADS_FOLDER / upload_id


def add_upload(engine: sa.Engine, **values: Any) -> Record:
    values["created_at"] = datetime.now(UTC)
    with writing(engine) as connection:
        connection.execute(uploads.insert().values(**values))
    return values


def find_upload(engine: sa.Engine, upload_id: str) -> Record | None:
    return find_record(engine, uploads, upload_id)


def remove_upload(engine: sa.Engine, upload_id: str) -> None:
    with writing(engine) as connection:
        connection.execute(uploads.delete().where(uploads.c.id == upload_id))


def find_record(engine: sa.Engine, table: sa.Table, key: str) -> Record | None:
    with engine.connect() as connection:
        row = connection.execute(table.select().where(table.c.id == key)).first()
    return as_record(row) if row else None


def as_record(row: Any) -> Record:
    """SQLite gives times back without their zone."""
    return {
        str(name): v.replace(tzinfo=v.tzinfo or UTC) if isinstance(v, datetime) else v
        for name, v in row._asdict().items()
    }
