"""The job queue. A worker holds a job by a lease, and loses it unless it keeps renewing it."""

import json
import secrets
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from roadlens.ingest.store.database import writing
from roadlens.ingest.store.schema import metadata
from roadlens.ingest.store.uploads import Record, as_record, find_record

JOBS_FOLDER = "jobs"
JOB_ID = r"job_[0-9a-f]{24}"
LEASE_S = 15.0
MOST_CRASHES = 3
# A lapse is seldom the job's fault, but a job that takes the whole machine down must end too.
MOST_LAPSES = 25

jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("kind", sa.String(32), nullable=False),
    sa.Column("request", sa.Text, nullable=False),  # JSON
    sa.Column("inputs", sa.Text, nullable=False),  # ids of uploads and jobs, parted by spaces
    sa.Column("state", sa.String(16), nullable=False, index=True),
    sa.Column("stage", sa.Text),
    sa.Column("progress", sa.Float),
    sa.Column("error", sa.Text),
    sa.Column("attempts", sa.Integer, nullable=False),  # also tells one lease from the next
    sa.Column("crashes", sa.Integer, nullable=False),  # times that its process died
    sa.Column("lapses", sa.Integer, nullable=False),  # times that its lease ran out
    sa.Column("leased_until", sa.DateTime(timezone=True)),
    sa.Column("published", sa.Boolean, nullable=False),  # to the calibration feeds
    sa.Column("created_by", sa.String(64), nullable=False),
    sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, index=True),
    sa.Column("started_at", sa.DateTime(timezone=True)),
    sa.Column("finished_at", sa.DateTime(timezone=True)),
)
_UNFINISHED = jobs.c.state.in_(("queued", "running"))
_SUCCEEDED = jobs.c.state == "succeeded"


@dataclass(frozen=True)
class FinishedJob:
    id: str
    kind: str
    folder: Path
    finished_at: datetime


def job_folder(data: Path, job_id: str) -> Path:
    return data / JOBS_FOLDER / job_id


def finished_job(engine: sa.Engine, data: Path, job_id: str) -> FinishedJob | None:
    """The kind and result folder of a job, if it has succeeded."""
    if not (job_id.isascii() and job_id.isidentifier()):
        return None
    return next(iter(finished_jobs(engine, data, jobs.c.id == job_id)), None)


def finished_jobs(engine: sa.Engine, data: Path, *conditions: Any) -> list[FinishedJob]:
    """The jobs that have succeeded, oldest first."""
    query = sa.select(jobs.c.id, jobs.c.kind, jobs.c.finished_at).where(_SUCCEEDED, *conditions)
    with engine.connect() as connection:
        rows = connection.execute(query.order_by(jobs.c.finished_at))
        return [FinishedJob(**as_record(row), folder=job_folder(data, row.id)) for row in rows]


def add_job(
    engine: sa.Engine, request: Mapping[str, Any], inputs: Iterable[str], by: str
) -> Record:
    adding = jobs.insert().values(
        id=f"job_{secrets.token_hex(12)}",
        kind=request["kind"],
        request=json.dumps(request),
        inputs=" ".join(inputs),
        state="queued",
        attempts=0,
        crashes=0,
        lapses=0,
        published=False,
        created_by=by,
        created_at=datetime.now(UTC),
    )
    with writing(engine) as connection:
        return as_record(connection.execute(adding.returning(jobs)).one())


def find_job(engine: sa.Engine, job_id: str) -> Record | None:
    return find_record(engine, jobs, job_id)


def unfinished_jobs(engine: sa.Engine, using: str = "") -> list[str]:
    """The ids of queued and running jobs; with `using`, of those that read that upload or job."""
    query = sa.select(jobs.c.id).where(_UNFINISHED, jobs.c.inputs.contains(using, autoescape=True))
    with engine.connect() as connection:
        return list(connection.scalars(query))


def cancel_job(engine: sa.Engine, job_id: str) -> None:
    _update(engine, (jobs.c.id == job_id) & _UNFINISHED, **_ending("cancelled"))


def remove_job(connection: sa.Connection, job_id: str) -> None:
    connection.execute(jobs.delete().where(jobs.c.id == job_id))


def claim_unpublished(engine: sa.Engine) -> list[str]:
    """Jobs whose worker died before it gave them to the feeds. They come again after a while."""
    now = datetime.now(UTC)
    left = _SUCCEEDED & ~jobs.c.published & (jobs.c.leased_until < now)
    with engine.connect() as connection:
        found = list(connection.scalars(sa.select(jobs.c.id).where(left).limit(1)))
    later = now + timedelta(minutes=5)
    return [key for key in found if _update(engine, left & (jobs.c.id == key), leased_until=later)]


def mark_published(engine: sa.Engine, job_id: str) -> bool:
    return _update(engine, jobs.c.id == job_id, published=True)


@dataclass(frozen=True)
class Lease:
    """One attempt at a job. Once it is cancelled or taken over, the methods change nothing."""

    engine: sa.Engine
    job: Record

    @property
    def _held(self) -> Any:
        same = (jobs.c.id == self.job["id"]) & (jobs.c.attempts == self.job["attempts"])
        return same & (jobs.c.state == "running")

    def renew(self, stage: str | None, progress: float | None) -> bool:
        return _update(self.engine, self._held, stage=stage, progress=progress, leased_until=_due())

    def succeed(self, move_into_place: Callable[[], None]) -> bool:
        """The result moves while the row is locked, so that no cancelling comes in between."""
        ending = jobs.update().where(self._held).values(_ending("succeeded") | {"progress": 1.0})
        with writing(self.engine) as connection:
            if held := bool(connection.execute(ending).rowcount):
                move_into_place()
        return held

    def fail(self, error: str) -> None:
        _update(self.engine, self._held, **_ending("failed"), error=error)

    def give_back(self) -> None:
        _update(self.engine, self._held, state="queued", stage=None, progress=None)

    def crashed(self) -> None:
        if (crashes := self.job["crashes"] + 1) < MOST_CRASHES:
            _update(self.engine, self._held, state="queued", crashes=crashes)
        else:
            self.fail(
                f"The job's process died {crashes} times, perhaps for lack of memory. "
                "Try a smaller input, or a machine with more memory."
            )


def lease_job(engine: sa.Engine) -> Lease | None:
    """Take the oldest job that is queued, or whose worker has fallen silent."""
    now = datetime.now(UTC)
    free = (jobs.c.state == "queued") | ((jobs.c.state == "running") & (jobs.c.leased_until < now))
    with engine.connect() as connection:
        row = connection.execute(jobs.select().where(free).order_by(jobs.c.created_at).limit(1))
        if not (found := row.first()):
            return None
    job = as_record(found)
    taken = {
        "state": "running",
        "attempts": job["attempts"] + 1,
        "lapses": job["lapses"] + (job["state"] == "running"),
        "leased_until": _due(),
        "started_at": job["started_at"] or now,
    }
    unchanged = (jobs.c.id == job["id"]) & (jobs.c.attempts == job["attempts"]) & free
    if not _update(engine, unchanged, **taken):
        return None  # another worker was quicker
    lease = Lease(engine, job | taken)
    if taken["lapses"] >= MOST_LAPSES:
        lease.fail(f"The service died {MOST_LAPSES} times during this job. Its log may say why.")
        return None
    return lease


def _due() -> datetime:
    return datetime.now(UTC) + timedelta(seconds=LEASE_S)


def _ending(state: str) -> dict[str, Any]:
    return {"state": state, "finished_at": datetime.now(UTC), "stage": None, "progress": None}


def _update(engine: sa.Engine, where: Any, **values: Any) -> bool:
    with writing(engine) as connection:
        return bool(connection.execute(jobs.update().where(where).values(**values)).rowcount)
