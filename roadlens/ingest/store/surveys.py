"""Video surveys: a recording, the set-up of its site, and the jobs that measured it."""

import json
import secrets
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from roadlens.ingest.store.database import writing
from roadlens.ingest.store.jobs import jobs
from roadlens.ingest.store.schema import metadata
from roadlens.ingest.store.uploads import Record, as_record

SURVEY_ID = r"sv_[0-9a-f]{24}"
_JSON = ("clips", "video", "site", "jobs")

surveys = sa.Table(
    "surveys",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("clips", sa.Text, nullable=False),  # JSON: ids of uploads, in order
    sa.Column("video", sa.Text, nullable=False),  # JSON: the recording's size and length
    sa.Column("site", sa.Text, nullable=False),  # JSON: keys of a site file
    sa.Column("jobs", sa.Text, nullable=False),  # JSON: ids, oldest first; some may be deleted
    sa.Column("revision", sa.Integer, nullable=False),  # of the name and the site
    sa.Column("created_by", sa.String(64), nullable=False),
    sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
    sa.Column("updated_at", sa.DateTime(timezone=True), nullable=False),
)
corrections = sa.Table(
    "survey_corrections",
    metadata,
    sa.Column("survey_id", sa.String(32), sa.ForeignKey("surveys.id"), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("action", sa.String(16), nullable=False),
    sa.Column("anchor", sa.Text, nullable=False),
    sa.Column("other_anchor", sa.Text),
    sa.Column("time_s", sa.Float),
    sa.Column("kind", sa.String(16)),
    sa.Column("by", sa.String(64), nullable=False),
    sa.Column("note", sa.Text),
    sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
    sa.Column("withdrawn_by", sa.String(64)),
    sa.Column("withdrawn_at", sa.DateTime(timezone=True)),
)


def as_survey(row: Any) -> Record:
    record = as_record(row)
    return record | {name: json.loads(record[name]) for name in _JSON}


def add_survey(engine: sa.Engine, by: str, **values: Any) -> Record:
    now = datetime.now(UTC)
    adding = surveys.insert().values(
        **_stored(values | {"jobs": []}),
        id=f"sv_{secrets.token_hex(12)}",
        revision=1,
        created_by=by,
        created_at=now,
        updated_at=now,
    )
    with writing(engine) as connection:
        return as_survey(connection.execute(adding.returning(surveys)).one())


def find_survey(engine: sa.Engine, survey_id: str) -> Record | None:
    with engine.connect() as connection:
        row = connection.execute(surveys.select().where(surveys.c.id == survey_id)).first()
    return as_survey(row) if row else None


def change_survey(engine: sa.Engine, survey_id: str, revision: int, **values: Any) -> Record | None:
    """None if the survey is no longer at that revision."""
    changing = surveys.update().filter_by(id=survey_id, revision=revision)
    values |= {"revision": revision + 1, "updated_at": datetime.now(UTC)}
    with writing(engine) as connection:
        row = connection.execute(changing.values(_stored(values)).returning(surveys)).first()
    return as_survey(row) if row else None


def note_job(engine: sa.Engine, survey_id: str, job_id: str) -> None:
    """Make it the survey's latest job, and forget those that have been deleted."""
    own = surveys.c.id == survey_id
    with writing(engine) as connection:
        noted = connection.scalar(sa.select(surveys.c.jobs).where(own).with_for_update())
        kept = [job["id"] for job in _jobs(connection, json.loads(noted or "[]"))]
        connection.execute(surveys.update().where(own).values(jobs=json.dumps([*kept, job_id])))


def survey_jobs(engine: sa.Engine, survey: Record) -> list[Record]:
    """Its jobs that still exist, oldest first."""
    with engine.connect() as connection:
        return _jobs(connection, survey["jobs"])


def survey_of_upload(engine: sa.Engine, upload_id: str) -> str | None:
    """The name of a survey that has this upload among its clips."""
    using = surveys.c.clips.contains(upload_id, autoescape=True)
    with engine.connect() as connection:
        return connection.scalar(sa.select(surveys.c.name).where(using).limit(1))


def remove_survey(engine: sa.Engine, survey_id: str) -> None:
    with writing(engine) as connection:
        connection.execute(corrections.delete().where(corrections.c.survey_id == survey_id))
        connection.execute(surveys.delete().where(surveys.c.id == survey_id))


def _jobs(connection: sa.Connection, ids: list[str]) -> list[Record]:
    rows = connection.execute(jobs.select().where(jobs.c.id.in_(ids)))
    return sorted(map(as_record, rows), key=lambda job: ids.index(job["id"]))


def _stored(values: Record) -> Record:
    return {name: json.dumps(v) if name in _JSON else v for name, v in values.items()}
