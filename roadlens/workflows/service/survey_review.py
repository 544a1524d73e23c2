"""A survey's stored corrections: as a file, in its jobs, and with what became of each."""

import csv
import io
import json
from pathlib import Path
from threading import Lock
from typing import Any

import sqlalchemy as sa

from roadlens.core.errors import InputError
from roadlens.ingest.store.corrections import survey_corrections
from roadlens.ingest.store.jobs import add_job, job_folder
from roadlens.ingest.store.surveys import find_survey, note_job, survey_jobs
from roadlens.ingest.store.uploads import Record
from roadlens.workflows.review_results import CorrectionOutcome, correction_outcomes
from roadlens.workflows.service.job_records import delete_job

FILE = "corrections.csv"
_COLUMNS = ["action", "anchor", "other_anchor", "time_s", "kind", "by", "note", "made", "number"]
_queueing = Lock()  # so that the last job to be queued has the last correction


def checked_cells(cells: dict[str, Any]) -> dict[str, Any]:
    """A correction as the file's reader understands it, in the file's own spelling."""
    from roadlens.ingest.correction_files import correction_from, correction_row

    def refuse(column: str, cause: str, remedy: str) -> InputError:
        return InputError(cause, place=column, remedy=remedy)

    row = correction_row(correction_from(cells, refuse))
    return {name: cell for name, cell in row.items() if name != "by"}


def corrections_file(engine: sa.Engine, survey_id: str) -> str:
    """Those in force, as `roadlens video --corrections` reads them."""
    import pandas as pd

    from roadlens.reports.exports import csv_bytes

    rows = [
        row | {"made": row["created_at"].isoformat(timespec="seconds")}
        for row in survey_corrections(engine, survey_id)
        if not row["withdrawn_at"]
    ]
    return csv_bytes(pd.DataFrame(rows, columns=_COLUMNS)).decode()


def with_corrections(engine: sa.Engine, survey_id: str, request: Record) -> Record:
    """A video job's request, with the survey's corrections as they stand."""
    if not survey_corrections(engine, survey_id):
        return request
    return request | {
        "site": request["site"] | {"corrections": FILE},
        "attachments": {FILE: corrections_file(engine, survey_id)},
    }


def result_job(jobs: list[Record]) -> Record | None:
    return next((job for job in reversed(jobs) if job["state"] == "succeeded"), None)


def live_jobs(jobs: list[Record]) -> list[Record]:
    return [job for job in jobs if job["state"] not in ("failed", "cancelled")]


def measure_again(engine: sa.Engine, data: Path, survey_id: str, by: str) -> None:
    """Repeat the survey's last run with its corrections, and without tracking.

    A job that is running may finish, so that the figures keep up with a busy reviewer. One that
    is waiting gives way. So there are never more than three: a result, one running, one waiting.
    """
    with _queueing:
        survey = find_survey(engine, survey_id)
        jobs = survey_jobs(engine, survey) if survey else []
        if not (live := live_jobs(jobs)):
            return
        kept = [job["id"] for job in live if job["state"] != "queued"]
        request = with_corrections(engine, survey_id, json.loads(live[-1]["request"]))
        request |= {"tracks_from": kept, "replaces": [job["id"] for job in jobs]}
        note_job(engine, survey_id, add_job(engine, request, live[-1]["inputs"].split(), by)["id"])
        for job in jobs:
            if job["id"] not in kept:
                delete_job(engine, data, job["id"])


def correction_history(
    engine: sa.Engine, data: Path, survey_id: str, result: Record | None
) -> list[Record]:
    """Every correction, with what it did in the result and whether that is behind it."""
    outcomes: dict[int, Record] = {}
    if result and (text := json.loads(result["request"]).get("attachments", {}).get(FILE)):
        numbers = [int(row["number"]) for row in csv.DictReader(io.StringIO(text, newline=""))]
        found = correction_outcomes(job_folder(data, result["id"]))
        outcomes = dict(zip(numbers, found, strict=True))
    return [
        row
        | outcomes.get(row["number"], dict.fromkeys(CorrectionOutcome.model_fields))
        | {"pending": (row["number"] in outcomes) == bool(row["withdrawn_at"])}
        for row in survey_corrections(engine, survey_id)
    ]
