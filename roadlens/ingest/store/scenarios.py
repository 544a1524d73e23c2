"""Stored scenarios: a base with its remedies, and the latest job of each sort."""

import json
import secrets
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from roadlens.ingest.store.database import writing
from roadlens.ingest.store.schema import metadata
from roadlens.ingest.store.uploads import Record, find_record

scenarios = sa.Table(
    "scenarios",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("definition", sa.Text, nullable=False),  # JSON
    sa.Column("revision", sa.Integer, nullable=False),
    sa.Column("created_by", sa.String(64), nullable=False),
    sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
    sa.Column("updated_at", sa.DateTime(timezone=True), nullable=False),
)
scenario_jobs = sa.Table(
    "scenario_jobs",
    metadata,
    sa.Column("scenario_id", sa.String(32), primary_key=True),
    sa.Column("variant", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("job_id", sa.String(32), nullable=False),
    sa.Column("upload_id", sa.String(32), nullable=False),  # the files that the job reads
    sa.Column("fingerprint", sa.String(64), nullable=False),  # of the settings that it ran
)


def add_scenario(engine: sa.Engine, definition: Mapping[str, Any], by: str) -> str:
    key, now = f"sc_{secrets.token_hex(12)}", datetime.now(UTC)
    row = {"id": key, "revision": 1, "created_by": by, "created_at": now, "updated_at": now}
    with writing(engine) as connection:
        connection.execute(scenarios.insert().values(**row, definition=json.dumps(definition)))
    return key


def find_scenario(engine: sa.Engine, key: str) -> Record | None:
    return find_record(engine, scenarios, key)


def change_scenario(
    engine: sa.Engine, key: str, definition: Mapping[str, Any], revision: int
) -> bool:
    """False if it is no longer at that revision."""
    change = scenarios.update().filter_by(id=key, revision=revision)
    change = change.values(
        definition=json.dumps(definition), revision=revision + 1, updated_at=datetime.now(UTC)
    )
    with writing(engine) as connection:
        return connection.execute(change).rowcount == 1


def remove_scenario(engine: sa.Engine, key: str) -> None:
    with writing(engine) as connection:
        connection.execute(scenario_jobs.delete().filter_by(scenario_id=key))
        connection.execute(scenarios.delete().filter_by(id=key))


def jobs_of(engine: sa.Engine, key: str) -> dict[int, Record]:
    with engine.connect() as connection:
        rows = connection.execute(scenario_jobs.select().filter_by(scenario_id=key))
        return {row.variant: row._asdict() for row in rows}


def replace_job(engine: sa.Engine, key: str, variant: int, **values: str) -> Record | None:
    """Gives the entry that was there before."""
    own = {"scenario_id": key, "variant": variant}
    with writing(engine) as connection:
        removal = scenario_jobs.delete().filter_by(**own).returning(scenario_jobs)
        before = connection.execute(removal).first()
        connection.execute(scenario_jobs.insert().values(**own, **values))
    return before._asdict() if before else None
