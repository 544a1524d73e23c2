"""A survey's corrections. None is ever changed or removed; one that is undone is marked so."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from roadlens.ingest.store.database import writing
from roadlens.ingest.store.surveys import corrections, surveys
from roadlens.ingest.store.uploads import Record, as_record


def add_correction(engine: sa.Engine, survey_id: str, by: str, **cells: Any) -> Record | None:
    """Append a correction. None if the survey has been deleted."""
    locking = sa.select(surveys.c.id).filter_by(id=survey_id).with_for_update()
    last = sa.select(sa.func.max(corrections.c.number)).where(corrections.c.survey_id == survey_id)
    with writing(engine) as connection:
        if connection.scalar(locking) is None:
            return None
        number = (connection.scalar(last) or 0) + 1
        adding = corrections.insert().values(
            **cells, survey_id=survey_id, number=number, by=by, created_at=datetime.now(UTC)
        )
        return as_record(connection.execute(adding.returning(corrections)).one())


def withdraw_correction(engine: sa.Engine, survey_id: str, number: int, by: str) -> bool:
    """False if there is none of that number in force."""
    marking = corrections.update().filter_by(survey_id=survey_id, number=number, withdrawn_at=None)
    with writing(engine) as connection:
        marked = connection.execute(marking.values(withdrawn_by=by, withdrawn_at=datetime.now(UTC)))
        return bool(marked.rowcount)


def survey_corrections(engine: sa.Engine, survey_id: str) -> list[Record]:
    """With those that were undone, in the order in which they were made."""
    query = corrections.select().filter_by(survey_id=survey_id).order_by(corrections.c.number)
    with engine.connect() as connection:
        return [as_record(row) for row in connection.execute(query)]
