"""The part of the service that takes jobs from the queue and runs each in a process."""

import json
import logging
import shutil
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from threading import Thread

import sqlalchemy as sa

from roadlens.core.spreading import require_dask
from roadlens.ingest.store import jobs as queue
from roadlens.ingest.store.folders import ASIDE, discard, move_into_place, remove_abandoned
from roadlens.ingest.store.uploads import UPLOADS_FOLDER
from roadlens.workflows.service.feeds import publish_job, withdraw_source
from roadlens.workflows.service.job_attempts import POLL_S, RESULT, Attempt, work_folders
from roadlens.workflows.service.job_launcher import Launcher
from roadlens.workflows.service.job_records import delete_job, job_request
from roadlens.workflows.service.job_uploads import settle_uploads
from roadlens.workflows.service.settings import ServiceSettings, Stop

RENEW_S = 0.5  # also how soon a cancelled job is killed
TIDY_S = 5.0
RETRY_S = 2.0
_REPEATED = ("video", "study", "simulate", "compare")  # one after another, while someone waits
_log = logging.getLogger(__name__)

Task = Callable[[ServiceSettings, sa.Engine, Stop], None]


def run_worker(settings: ServiceSettings, stop: Stop, ready: Callable[[], None]) -> None:
    if settings.scheduler:
        require_dask()
    with settings.open_store() as engine:
        threads = [
            Thread(target=_take_jobs, args=(settings, engine, stop), daemon=True)
            for _ in range(settings.workers)
        ]
        for thread in threads:
            thread.start()
        ready()
        _repeat(_tidy, TIDY_S, settings, engine, stop)
        for thread in threads:
            thread.join()


def _repeat(
    task: Task, pause_s: float, settings: ServiceSettings, engine: sa.Engine, stop: Stop
) -> None:
    while not stop.is_set():
        try:
            task(settings, engine, stop)
        except Exception:  # a full disk or an absent database passes, and the lease then lapses
            _log.exception("The job worker will try again")
            stop.wait(RETRY_S)
        stop.wait(pause_s)


def _take_jobs(settings: ServiceSettings, engine: sa.Engine, stop: Stop) -> None:
    with closing(Launcher(settings.scheduler)) as launcher:
        _repeat(partial(_take_job, launcher), POLL_S, settings, engine, stop)


def _take_job(launcher: Launcher, settings: ServiceSettings, engine: sa.Engine, stop: Stop) -> None:
    if (lease := queue.lease_job(engine)) is None:
        launcher.close_if_idle()
        return
    job = lease.job
    facts = {"job": job["id"], "kind": job["kind"], "attempt": job["attempts"]}
    attempt = Attempt(settings.data.resolve(), job["id"], job["attempts"])
    attempt.folder.mkdir(parents=True, exist_ok=True)
    attempt.write("request", json.loads(job["request"]))
    _log.info("Job started", extra=facts)
    preload = job["kind"] in _REPEATED and not settings.scheduler
    code = launcher.run(attempt, _keeping(lease, attempt, stop), preload=preload)
    outcome = attempt.read("outcome")
    result = queue.job_folder(attempt.data, job["id"])
    if outcome is None and (code is None or stop.is_set()):
        _log.info("Job stopped", extra=facts)
        lease.give_back()
    elif outcome is None:
        _log.error("A job's process died", extra=facts | {"code": code, "output": attempt.log()})
        lease.crashed()
    elif error := outcome["error"]:
        _log.warning("Job failed", extra=facts | {"cause": error, "output": attempt.log()})
        lease.fail(error)
    elif lease.succeed(lambda: move_into_place(attempt.stage / RESULT, result)):
        _log.info("Job succeeded", extra=facts)
    if job["id"] not in queue.unfinished_jobs(engine):
        shutil.rmtree(attempt.folder, ignore_errors=True)
    if outcome:
        _publish(settings, engine, job["id"])


def _keeping(lease: queue.Lease, attempt: Attempt, stop: Stop) -> Callable[[], bool]:
    """A function that renews the lease, and says whether the job should go on."""
    renewed = time.monotonic()

    def wanted() -> bool:
        nonlocal renewed
        if time.monotonic() - renewed >= RENEW_S:
            try:
                if not lease.renew(**attempt.read("progress") or {"stage": None, "progress": None}):
                    return False
                renewed = time.monotonic()
            except sa.exc.SQLAlchemyError:
                if time.monotonic() - renewed > queue.LEASE_S:
                    raise
        return not stop.is_set()

    return wanted


def _publish(settings: ServiceSettings, engine: sa.Engine, job_id: str) -> None:
    if job := queue.finished_job(engine, settings.data, job_id):
        request = job_request(engine, job_id) or {}
        # First, so that the feeds never hold one recording's traffic twice.
        for earlier in request.get("replaces", ()):
            if (job_request(engine, earlier) or {}).get("kind") == job.kind:
                delete_job(engine, settings.data, earlier)
        if not request.get("surveys"):
            publish_job(engine, job.id, job.kind, job.folder)
        if not queue.mark_published(engine, job_id):
            withdraw_source(engine, job_id)  # it was deleted meanwhile


def _tidy(settings: ServiceSettings, engine: sa.Engine, stop: Stop) -> None:
    """Finish, or clear away, what a killed service has left half done."""
    data = settings.data
    for home in (UPLOADS_FOLDER, queue.JOBS_FOLDER):
        for folder in (data / home).glob(f"{ASIDE}*"):
            remove_abandoned(folder)
    settle_uploads(engine, data)
    for folder in work_folders(data).glob("*"):
        job = queue.find_job(engine, folder.name)
        if job and job["state"] in ("failed", "cancelled"):
            discard(queue.job_folder(data, folder.name))  # moved, but never committed
        if not job or job["finished_at"]:
            remove_abandoned(folder)
    for job_id in queue.claim_unpublished(engine):
        _publish(settings, engine, job_id)
